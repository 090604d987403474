"""A scenario made ready to predict, and the blocks that its arc is solved in."""

import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from orbits.errors import warn
from orbits.time.instants import Array, Mask
from orbits.time.scales import Times
from pipeline.link.advisories import advise
from pipeline.link.counting import counted
from pipeline.link.ramps import Ramps
from pipeline.link.signal import Reception, Signal
from pipeline.prediction.columns import Columns, numeric_columns
from pipeline.prediction.media import Media, spacecraft_number
from pipeline.prediction.workers import in_order, thread_count
from pipeline.prediction.world import World
from pipeline.scenario.epochs import epochs_of
from pipeline.scenario.sections import Link, Scenario, require_scenario
from pipeline.tracking.ramp_files import read_ramps

# Blocks always start at multiples of this, so no result depends on chunks, threads or workers.
BLOCK_EPOCHS = 65536

Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    first: int
    times: Times
    reception: Reception
    signal: Signal
    solving_s: float

    @cached_property
    def occulted(self) -> Mask:
        return self.signal.occulted(self.reception)

    @cached_property
    def columns(self) -> Columns:
        return numeric_columns(self.signal, self.reception, self.occulted)


def carrier_of(link: Link) -> float | Ramps | None:
    return read_ramps(link.ramps) if link.ramps else link.frequency


class Run:
    """Reads the scenario's files once; then any thread may solve any block."""

    def __init__(
        self, scenario: Scenario, *, in_order: bool = False, interpolate: bool = True
    ) -> None:
        self.scenario, link = scenario, require_scenario(scenario).link
        self.epochs = epochs_of(scenario.arc).in_order() if in_order else epochs_of(scenario.arc)
        self.world = World(scenario)
        path = self.world.path(link.mode)
        turnaround = float(link.turnaround) if len(path.legs) == 2 else 1.0
        target = next(end for end in path.terminals if end.role == "target")
        media = Media(scenario.model).toward(spacecraft_number(target.code))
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
        reception = counted(self.signal, times.tdb(), self.scenario.link.count_time)
        return Block(first, times, reception, self.signal, time.perf_counter() - started)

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
