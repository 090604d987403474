"""Solve a dense run of epochs by interpolation where that is good to rounding.

A panel is a run of consecutive epochs. One whose series fails is split, and what is left at the end
is solved epoch by epoch.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple

import numpy as np

from orbits.compiled.compiling import kernel
from orbits.errors import InputError
from orbits.time.instants import Array, Indices, Instants
from pipeline.link.light_time import Event, solve_events
from pipeline.link.panel_series import NODES, Panels, Series
from pipeline.link.path import SignalPath
from pipeline.link.records import Record, Rounding, arrays, roundings, with_arrays

# With a station, 17 nodes follow the Earth's turn for this long; a small term, four times as long.
_LONGEST_S, _SLOW_FACTOR = 9 * 3600.0, 4
_LARGEST_PANEL, _SMALLEST_PANEL = 4096, 48
# Long enough that threads seldom meet at the interpreter's lock. Rows whose length is a power of 2
# would all fall in the same few lines of the cache.
DIRECT_BATCH = 8200
_KEPT_SPANS_S, _MOST_KEPT = (16384.0, 2048.0, 256.0), 2048
_TERMS, _RUN = NODES.size, 136
_AVERAGED = (Rounding.SHIFT, Rounding.SHIFT_RATE)

Memory = dict[tuple[Any, ...], Any]
"""Series that are kept from call to call."""


class Method(NamedTuple):
    interpolate: bool = True
    memory: Memory | None = None
    """With one, a single epoch is taken from the series of the hours round it."""


@kernel
def _sum_series(
    terms: Array, bases: Array, x: Array, firsts: Indices, stops: Indices, out: Array
) -> None:
    """Fill `out` (row, epoch) from `terms` (row, panel, term), for each panel's run of epochs."""
    basis = np.empty((_TERMS, _RUN))
    for panel in range(firsts.size):
        for first in range(firsts[panel], stops[panel], _RUN):
            count = min(_RUN, stops[panel] - first)
            part = x[first : first + count]
            for i in range(count):
                basis[0, i], basis[1, i] = 1.0, part[i]
            for term in range(2, terms.shape[2]):
                new, last, older = basis[term], basis[term - 1], basis[term - 2]
                for i in range(count):
                    new[i] = 2 * part[i] * last[i] - older[i]
            for row in range(len(terms)):
                c, base, target = (
                    terms[row, panel],
                    bases[row, panel],
                    out[row, first : first + count],
                )
                for i in range(count):
                    summed = 0.0
                    for term in range(_TERMS - 1, 0, -1):  # of fixed length, so it is unrolled
                        summed += c[term] * basis[term, i]
                    target[i] = base + (summed + c[0])


class _Kept(NamedTuple):
    """The series of some panels, and where each epoch lies in its own."""

    terms: Array
    bases: Array
    firsts: Indices
    stops: Indices
    half: Array
    x: Array


class Tier(Generic[Record]):
    """One solver's record. Each is interpolated where it can be, whatever the others need."""

    def __init__(
        self, solver: Callable[[SignalPath, list[Event]], Record], size: int, slow: bool = False
    ) -> None:
        self.solver, self.slow, self.pending = solver, slow, np.ones(size, dtype=bool)
        self.roundings: list[Rounding] = []
        self.values = np.empty((0, size))
        self.kept: list[_Kept] = []
        self.fastest_km_s = 0.0
        """The most that the ends' speeds come to in any panel."""

    def take_shape(self, record: Record, kinds: list[Rounding] | None = None) -> None:
        if not self.roundings:
            self.shape = record
            self.roundings += kinds or roundings(record)
            self.values = np.empty((len(self.roundings), self.pending.size))

    def solve(self, path: SignalPath, events: list[Event]) -> list[Array]:
        self.take_shape(record := self.solver(path, events))
        return arrays(record)

    def fit(self, path: SignalPath, panels: Panels, most_checks: int, count_s: float) -> Series:
        series = panels.fit(functools.partial(self.solve, path), self.roundings, most_checks)
        if count_s and (
            rows := [index for index, kind in enumerate(self.roundings) if kind in _AVERAGED]
        ):
            series.terms[rows] = panels.averaged(series.terms[rows], count_s)
        self.fastest_km_s = max(self.fastest_km_s, float(panels.speed_km_s.max()))
        return series

    def near(self, epochs: Indices, offsets_s: Array) -> Record:
        """Return the record a little way from some epochs, in order, that were all interpolated."""
        values = np.empty((len(self.roundings), epochs.size))
        for terms, bases, firsts, stops, half, x in self.kept:
            lows, highs = np.searchsorted(epochs, [firsts, stops])
            per_second = np.append(1 / half, 0)[np.searchsorted(stops, epochs, "right")]
            _sum_series(terms, bases, x[epochs] + offsets_s * per_second, lows, highs, values)
        return with_arrays(self.shape, values)

    @property
    def record(self) -> Record:
        """The solver's record at every time, once `solve_tiers` has run."""
        return with_arrays(self.shape, self.values)


def _lay_panels(
    whole: Array, rest: Array, firsts: Indices, size: int, margin: float, x: Array
) -> Array:
    """Return each panel's start, from its first whole second, and half-length; fill in `x`."""
    lengths = np.diff(firsts, append=min(firsts[-1] + size, x.size))
    own = x[: lengths.sum()]
    np.subtract(whole[: own.size], whole[firsts].repeat(lengths), own)
    own += rest[: own.size]
    low, high = np.minimum.reduceat(own, firsts), np.maximum.reduceat(own, firsts)
    low, half = low - margin, np.maximum((high - low) / 2 + margin, 1e-300)
    own -= low.repeat(lengths)
    own /= half.repeat(lengths)
    own -= 1
    return np.array([low, half])


def _longest_s(path: SignalPath, time: Instants) -> float:
    """Return the longest panel that is worth trying."""
    moment = float(time.whole[0])
    parts = (part for end in path.terminals for part in end.trajectory.parts(moment, moment))
    smooth_s = min((part.trajectory.smooth_s for part in parts), default=np.inf)
    return min(
        smooth_s, _LONGEST_S if any(terminal.station for terminal in path.terminals) else np.inf
    )


def _panel_sizes(longest_s: float, time: Instants, count_s: float) -> list[int]:
    """Return sizes that each divide the one before, for the usual step of these times."""
    stride = 16
    rows = np.linspace(0, len(time) - 1 - stride, 9).astype(np.int64)
    step = max(float(np.sort(np.abs(time[rows + stride].since(time[rows])))[4]) / stride, 1e-9)
    size = max(min((longest_s - count_s) / step, _LARGEST_PANEL), 1.0)
    size = 16 * max(int(np.ceil(len(time) / np.ceil(len(time) / size) / 16)), 1)  # equal panels
    sizes = [_SLOW_FACTOR * size] * (len(time) > 4 * _SLOW_FACTOR * size) + [
        size,
        size // 4,
        size // 16,
    ]
    return [each for each in sizes if each >= _SMALLEST_PANEL]


def _interpolate(
    tiers: Sequence[Tier[Any]],
    path: SignalPath,
    time: Instants,
    size: int,
    count_s: float,
    longest_s: float,
) -> None:
    x, solved = np.empty(len(time)), {}
    every = np.arange(0, len(time) - 2 * NODES.size, size, dtype=np.int64)
    if not any(tier.pending[every].any() for tier in tiers):
        return
    low, half = _lay_panels(time.whole, time.rest, every, size, count_s / 2, x)
    for tier in tiers:
        longest = 1.1 * longest_s * (_SLOW_FACTOR if tier.slow else 1)
        tried = tier.pending[every] & (2 * half < longest)
        if not tried.any():
            continue
        firsts, key = every[tried], tried.tobytes()
        try:
            if key not in solved:
                solved[key] = Panels(path, time.whole[firsts], low[tried], half[tried])
            bases, terms, good = tier.fit(path, solved[key], size // 2, count_s)
        except InputError:
            return  # a node may fall where no epoch does, as in a gap; the epochs will tell
        terms, bases = (np.ascontiguousarray(part[:, good]) for part in (terms, bases))
        firsts, stops = firsts[good], np.minimum(firsts[good] + size, len(time))
        tier.kept += [_Kept(terms, bases, firsts, stops, half[tried][good], x)] * bool(firsts.size)
        _sum_series(terms, bases, x, firsts, stops, tier.values)
        for first in firsts.tolist():
            tier.pending[first : first + size] = False


def _recall(
    tiers: Sequence[Tier[Any]], path: SignalPath, time: Instants, memory: Memory, count_s: float
) -> None:
    """Fill in one epoch from the series of a fixed span round it, fitted when first needed."""
    whole, rest = float(time.whole[0]), float(time.rest[0])
    for span in _KEPT_SPANS_S:
        start, half, panels = span * ((whole + rest) // span), (span + count_s) / 2, None
        x = ((whole - start) + rest + count_s / 2) / half - 1
        basis = np.cos(np.arange(NODES.size) * np.arccos(min(max(x, -1.0), 1.0)))
        for tier in (each for each in tiers if each.pending[0]):
            if (key := (tier.solver, span, start, count_s)) not in memory:
                if len(memory) >= _MOST_KEPT:
                    memory.clear()
                try:
                    panels = panels or Panels(path, *np.array([[start], [-count_s / 2], [half]]))
                    series = tier.fit(path, panels, 256, count_s)
                    memory[key] = series.good[0] and (
                        series,
                        tier.shape,
                        tier.roundings,
                        tier.fastest_km_s,
                    )
                except InputError:
                    memory[key] = None
            if kept := memory.get(key):
                series, shape, kinds, tier.fastest_km_s = kept
                tier.take_shape(shape, kinds)
                tier.values[:, 0], tier.pending[0] = (
                    series.bases[:, 0] + series.terms[:, 0] @ basis,
                    False,
                )
        if not any(tier.pending[0] for tier in tiers):
            return


def _solve_directly(tiers: Sequence[Tier[Any]], path: SignalPath, time: Instants) -> None:
    left = np.flatnonzero(np.any([tier.pending for tier in tiers], axis=0))
    needs = np.sum([tier.pending[left] * 2**index for index, tier in enumerate(tiers)], axis=0)
    for need in np.flatnonzero(np.bincount(needs)):  # epochs that need the same tiers share events
        alike = left[needs == need]
        for first in range(0, alike.size, DIRECT_BATCH):
            batch = alike[first : first + DIRECT_BATCH]
            where = slice(batch[0], batch[-1] + 1) if batch[-1] - batch[0] < batch.size else batch
            events = solve_events(path, time[where])
            for tier in (tier for tier in tiers if tier.pending[batch[0]]):
                for index, row in enumerate(tier.solve(path, events)):
                    tier.values[index, where] = row


def solve_tiers(
    tiers: Sequence[Tier[Any]],
    path: SignalPath,
    time: Instants,
    method: Method,
    count_s: float = 0.0,
) -> None:
    """Fill in each tier's record at every time.

    With `count_s`, shifts are means over a count wherever a tier's `pending` ends up false.
    """
    if method.memory is not None and len(time) == 1:
        _recall(tiers, path, time, method.memory, count_s)
    if method.interpolate and len(time) > 2 * NODES.size:
        longest_s = _longest_s(path, time)
        for size in _panel_sizes(longest_s, time, count_s):
            _interpolate(tiers, path, time, size, count_s, longest_s)
    if any(tier.pending.any() for tier in tiers):
        _solve_directly(tiers, path, time)
