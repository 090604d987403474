"""Solve a run's whole arc, portion by portion and block by block, in threads."""

import functools
import itertools
import threading
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from orbits.time.instants import Indices
from orbits.time.scales import Times
from pipeline.link.interpolation.sharing import SharedSeries
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.network import NetworkBlock, RouteBlock
from pipeline.prediction.execution.run import Run
from pipeline.prediction.execution.workers import in_threads, thread_count

_KEPT_BYTES = 60 * 2**20

Result = TypeVar("Result")


class _SharedRoute(NamedTuple):
    run: Run
    rows: Indices
    series: SharedSeries


def _shared_routes(whole: Run, times: Times) -> Iterator[_SharedRoute]:
    for run, rows in whole.by_route(times):
        own = times if rows.size == len(times) else times[rows]
        yield _SharedRoute(run, rows, SharedSeries(run.received(own)))


class Portion:
    """Blocks that share their series. Any thread may solve any of them."""

    def __init__(self, run: Run, first: int) -> None:
        self._run = run
        stop = min(first + run.cuts.portion_epochs, run.epochs.count)
        self.block_firsts = range(first, stop, run.cuts.block_epochs)
        """The first epoch of each block."""
        self._lock = threading.Lock()
        self._shared: tuple[Times, list[_SharedRoute]] | None = None

    def _times(self) -> Times:
        return self._run.epochs.block(self.block_firsts.start, self._run.cuts.portion_epochs)

    def block(self, first: int) -> Block:
        if len(self.block_firsts) == 1:
            return self._run.solve(self._times(), first)
        with self._lock:
            if self._shared is None:
                times = self._times()
                self._shared = times, list(_shared_routes(self._run, times))
        times, routes = self._shared
        start = first - self.block_firsts.start
        stop = start + self.block_firsts.step
        if not self._run.network:
            share = routes[0].series.share(start, stop)
            return self._run.solve(times[start:stop], first, share=share)
        parts = []
        for run, rows, series in routes:
            low, high = np.searchsorted(rows, [start, stop]).tolist()
            if low < high:
                block = run.solve(times[rows[low:high]], share=series.share(low, high))
                parts.append(RouteBlock(run.route, rows[low:high] - start, block))
        return NetworkBlock(first, times[start:stop], parts, self._run.network.names)


def of_portion(run: Run, work: Callable[[Block], Result], first: int) -> list[Result]:
    """Do `work` on each block of the portion that begins at an epoch."""
    portion = Portion(run, first)
    return [work(portion.block(first)) for first in portion.block_firsts]


def _blocks(run: Run) -> Iterator[tuple[Portion, int]]:
    for start in run.portion_firsts:
        portion = Portion(run, start)
        yield from ((portion, first) for first in portion.block_firsts)


def streamed(
    run: Run, work: Callable[[Block], Result], threads: int | None
) -> Generator[Result, None, None]:
    """Yield `work` done on each block, in order. Only one block for each thread is in memory."""

    def task(block: tuple[Portion, int]) -> Result:
        portion, first = block
        return work(portion.block(first))

    threads = thread_count(threads)
    if len(run.portion_firsts) == 1:  # a short arc, which is one block
        threads = 1
    return in_threads(task, _blocks(run), threads, spare=0)


@functools.cache
def _keep_freed_memory() -> None:
    """Spare each block the page faults of fresh memory, which are a quarter of its time.

    glibc hands freed memory back to the system unless it has once freed an array of half that
    size (M_MMAP_THRESHOLD in mallopt(3)). This one is never touched, so it takes none.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


def gathered(run: Run, work: Callable[[Block], Result], threads: int | None) -> list[Result]:
    """Return `work` done on each block. Its results must be small, since all are held."""
    _keep_freed_memory()
    threads = thread_count(threads)
    if len(run.portion_firsts) < threads:
        return list(streamed(run, work, threads))
    # With a portion each, no thread waits while another fits the series.
    task = functools.partial(of_portion, run, work)
    by_portion = in_threads(task, run.portion_firsts, threads, spare=1)
    return list(itertools.chain.from_iterable(by_portion))
