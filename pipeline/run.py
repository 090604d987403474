"""A scenario made ready to predict, and the blocks that its arc is solved in."""

import collections
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from orbits.errors import InputError, warn
from orbits.instants import Array, Mask
from orbits.reading.recognition import Format, recognise
from orbits.timescales import Times
from pipeline.columns import numeric_columns
from pipeline.link.advisories import advise
from pipeline.link.counting import counted
from pipeline.link.path import Rows
from pipeline.link.ramps import Ramps, ramps_from_table
from pipeline.link.signal import Signal
from pipeline.link.world import World
from pipeline.scenario.epochs import epochs_of
from pipeline.scenario.sections import Link, Scenario

# Blocks always start at multiples of this, so no result depends on chunks, threads or workers.
BLOCK_EPOCHS = 65536
THREAD_LIMIT = 256

Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    first: int
    times: Times
    rows: Rows
    signal: Signal
    solving_s: float

    @cached_property
    def occulted(self) -> Mask:
        return self.signal.occulted(self.rows)

    @cached_property
    def columns(self) -> Rows:
        return numeric_columns(self.signal, self.rows, self.occulted)


def read_ramps(path: Path) -> Ramps:
    file = recognise(path)
    if file.format is Format.TDM:
        from pipeline.measurements.tdm_transmissions import ramps_from_tdm

        return ramps_from_tdm(file.text, file.name)
    if file.table is None or file.format in (Format.STATES, Format.PREDICTION):
        raise file.refusal(
            "a TDM or a CSV of ramps with the header time_utc,frequency_hz,rate_hz_s"
        )
    return ramps_from_table(file.table)


def carrier_of(link: Link) -> float | Ramps | None:
    return read_ramps(link.ramps) if link.ramps else link.frequency


class Run:
    """Reads the scenario's files once; then any thread may solve any block."""

    def __init__(
        self, scenario: Scenario, *, in_order: bool = False, interpolate: bool = True
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"A Scenario is needed, not a {type(scenario).__name__}; see load_scenario."
            )
        self.scenario, link = scenario, scenario.link
        self.epochs = epochs_of(scenario.arc).in_order() if in_order else epochs_of(scenario.arc)
        path = World(scenario).path(link.mode)
        turnaround = float(link.turnaround) if len(path.legs) == 2 else 1.0
        media = scenario.model.media
        self.signal = Signal(path, carrier_of(link), turnaround, media, interpolate=interpolate)

    def check(self) -> None:
        """Give the run's warnings, and fail early if an end of the arc is not covered."""
        link, sample = self.scenario.link, self.epochs.spread(64)
        if link.turnaround != 1 and len(self.signal.path.legs) == 1:
            warn(
                f"A {link.mode} has no turn-round, so turnaround is ignored and frequency is as "
                "sent."
            )
        if self.scenario.transmitter and link.mode != "three-way":
            warn(
                f'[transmitter] is ignored in mode "{link.mode}"; it belongs to mode = "three-way".'
            )
        if link.frequency and link.frequency < 1e3:
            warn(f"The frequency is {link.frequency:g} Hz, which is no radio wave. Check its unit.")
        advise(self.signal, sample.tdb(), link.count_time, self._has_epoch)
        sample.warn_if_uncertain()

    def _has_epoch(self, windows: Array) -> Array:
        """Bisect the arc, which is not in memory, for the first epoch after each window opens."""
        epochs = self.epochs.in_order()
        low, high = np.zeros(len(windows), np.int64), np.full(len(windows), epochs.count - 1)
        while np.any(low < high):
            middle = (low + high) // 2
            early = (epochs.at(middle).tdb().seconds < windows[:, 0]) & (low < high)
            low, high = np.where(early, middle + 1, low), np.where(early, high, middle)
        seconds = epochs.at(low).tdb().seconds
        return np.asarray((windows[:, 0] <= seconds) & (seconds <= windows[:, 1]))

    @property
    def firsts(self) -> range:
        return range(0, self.epochs.count, BLOCK_EPOCHS)

    def solve(self, times: Times, first: int = 0) -> Block:
        started = time.perf_counter()
        rows = counted(self.signal, times.tdb(), self.scenario.link.count_time)
        return Block(first, times, rows, self.signal, time.perf_counter() - started)

    def describe(self) -> str:
        path, epochs = self.signal.path, self.epochs
        ends = epochs.spread(2).iso(epochs.digits)
        return (
            f"{path.mode.capitalize()}, {' to '.join(end.label for end in path.terminals)}, in the "
            f"{path.field.name} field: {epochs.count} epochs from {ends[0]} to {ends[-1]} "
            f"{epochs.scale.upper()}"
        )

    def column_names(self) -> list[str]:
        """Return the names of the numeric columns, by solving the first epoch."""
        return list(self.solve(self.epochs.block(0, 1)).columns)

    def block(self, first: int) -> Block:
        return self.solve(self.epochs.block(first, BLOCK_EPOCHS), first)

    def map(
        self, work: Callable[[Block], Result], threads: int | None = None
    ) -> Generator[Result, None, None]:
        """Solve the blocks and do `work` on each, in threads, yielding in order."""
        threads = min(thread_count(threads), len(self.firsts))
        if threads == 1:
            yield from (work(self.block(first)) for first in self.firsts)
            return
        with ThreadPoolExecutor(threads) as pool:
            yield from in_order(
                pool, lambda first: work(self.block(first)), self.firsts, threads + 1
            )


def thread_count(asked: int | None) -> int:
    if asked is None:
        available = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
        return min(available or 1, 8)
    if not 1 <= asked <= THREAD_LIMIT:
        raise InputError(f"threads is {asked}; the limit is 1 to {THREAD_LIMIT}.")
    return asked


def in_order(
    executor: Executor, task: Callable[[Any], Result], items: Iterable[Any], ahead: int
) -> Iterator[Result]:
    """Like `Executor.map`, but with at most `ahead` results waiting, which bounds the memory."""
    waiting: collections.deque[Future[Result]] = collections.deque()
    try:
        for item in items:
            waiting.append(executor.submit(task, item))
            if len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
