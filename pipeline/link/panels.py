"""Solve a dense run of epochs at a few nodes, and interpolate where that is good to rounding.

A panel is a run of consecutive epochs. Its rows are solved at 17 Chebyshev nodes, and the series
is kept only if all of these hold:

- the last three coefficients of every row are at the level of that row's rounding;
- no trajectory has a seam under the panel;
- the point of each ray nearest the central body provably keeps to one side of each end, since the
  closest approach has a kink where it crosses one;
- the series is right inside every piece of a trajectory's data that no node falls in.

A panel that fails is split; what is left at the end is solved epoch by epoch. Rows must otherwise
be smooth: a floor, such as the troposphere's, is applied afterwards, to each epoch.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Generic

import numpy as np

from orbits.compiled.compiling import kernel
from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array, Indices, Instants, Mask
from orbits.trajectories.windows import between
from pipeline.link.light_time import Event, solve_events
from pipeline.link.path import SignalPath, dot, norm
from pipeline.link.records import Record, Rounding, arrays, roundings, with_arrays
from relativity.constants import C_KM_S

_LONGEST_WITH_STATION_S = 3 * DAY_S  # 17 nodes cannot follow more turns of the Earth
_PANEL_SIZES = (2048, 512, 128)
_DIRECT_BATCH = 4096  # keeps the working arrays in cache
_NODES = -np.cos(np.linspace(0, np.pi, 17))
_WITNESS = 0.21  # the part of a piece at which a wrong row shows most in the velocity
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, 16)).T


@kernel
def _sum_series(
    series: Array, bases: Array, x: Array, firsts: Indices, size: int, out: Array
) -> None:
    """Fill `out` (rows, epochs) from `series` (rows, panels, terms) for the panels at `firsts`."""
    basis, total = np.empty((series.shape[2], 128)), np.empty(128)
    for panel in range(firsts.size):
        stop = min(firsts[panel] + size, x.size)
        for first in range(firsts[panel], stop, 128):
            count = min(128, stop - first)
            part = x[first : first + count]
            for i in range(count):
                basis[0, i], basis[1, i] = 1.0, part[i]
            for term in range(2, len(basis)):
                new, last, older = basis[term], basis[term - 1], basis[term - 2]
                for i in range(count):
                    new[i] = 2 * part[i] * last[i] - older[i]
            for row in range(len(series)):
                c, base, target = (
                    series[row, panel],
                    bases[row, panel],
                    out[row, first : first + count],
                )
                for i in range(count):
                    total[i] = 0.0
                for term in range(len(basis) - 4, 0, -4):
                    b0, b1, b2, b3 = basis[term], basis[term + 1], basis[term + 2], basis[term + 3]
                    c0, c1, c2, c3 = c[term], c[term + 1], c[term + 2], c[term + 3]
                    for i in range(count):
                        total[i] += c3 * b3[i] + c2 * b2[i] + c1 * b1[i] + c0 * b0[i]
                constant = c[0]
                for i in range(count):
                    target[i] = base + (total[i] + constant)


class Tier(Generic[Record]):
    """One solver's record. Each is interpolated where it can be, whatever the others need."""

    def __init__(self, solver: Callable[[SignalPath, list[Event]], Record], size: int) -> None:
        self._solver, self.pending = solver, np.ones(size, dtype=bool)
        self.roundings: list[Rounding] = []
        self.values = np.empty((0, size))

    def solve(self, path: SignalPath, events: list[Event]) -> list[Array]:
        record = self._solver(path, events)
        if not self.roundings:
            self._shape, self.roundings = record, list(roundings(record))
            self.values = np.empty((len(self.roundings), self.pending.size))
        return arrays(record)

    @property
    def record(self) -> Record:
        """The solver's record at every time, once `solve_tiers` has run."""
        return with_arrays(self._shape, self.values)


@kernel
def _lay_panels(whole: Array, rest: Array, firsts: Indices, size: int, x: Array) -> Array:
    """Return each panel's start, from its first whole second, and half-length; fill in `x`."""
    spans = np.empty((2, firsts.size))
    for panel, first in enumerate(firsts):
        stop = min(first + size, x.size)
        offsets, wholes, rests = x[first:stop], whole[first:stop], rest[first:stop]
        low, high = np.inf, -np.inf
        for i in range(offsets.size):
            offsets[i] = (wholes[i] - wholes[0]) + rests[i]
            low, high = min(low, offsets[i]), max(high, offsets[i])
        half = max((high - low) / 2, 1e-300)
        for i in range(offsets.size):
            offsets[i] = (offsets[i] - low) / half - 1
        spans[0, panel], spans[1, panel] = low, half
    return spans


def _limits(kinds: list[Rounding], values: Array, events: list[Event]) -> Array:
    """Return the rounding of each row in each panel."""
    speed, size_km = (
        np.sum([norm(event.states[rows]) for event in events], axis=0)
        .reshape(-1, _NODES.size)
        .min(axis=1)
        for rows in (slice(3, 6), slice(0, 3))
    )
    rounding = {
        Rounding.SHIFT: 1e-15 * speed / C_KM_S,
        Rounding.TIME: 2e-15 * size_km / C_KM_S,
        Rounding.LENGTH: 1e-13 * size_km,
        Rounding.ANGLE: np.full_like(speed, 1e-9),
        Rounding.SINE: np.full_like(speed, 2e-11),
        Rounding.SINE_RATE: np.full_like(speed, 1e-14),
    }
    limits = [
        1e-8 * np.abs(row).max(axis=1) if kind is Rounding.RELATIVE else rounding[kind]
        for kind, row in zip(kinds, values, strict=True)
    ]
    return np.array(limits)


def _may_kink(events: list[Event]) -> Mask:
    """Return the panels where a ray may run square to the radius at one of its ends."""
    may = []
    for start, end in itertools.pairwise(events):
        chord = end.states[:3] - start.states[:3]
        for event in (start, end):
            along = dot(event.states[:3] - end.central[:3], chord) / norm(chord)
            # No Chebyshev polynomial exceeds 1, which bounds the series over the whole panel.
            terms = np.abs(along.reshape(-1, _NODES.size) @ _TO_SERIES)
            may.append(terms[:, 0] <= terms[:, 1:].sum(axis=1))
    return np.asarray(np.any(may, axis=0))


def _unseen(events: list[Event], panels: Indices) -> tuple[Indices, Array]:
    """Return a panel and a place in it for each piece of data that lies between two nodes."""
    found: list[tuple[int, Array]] = []
    for event in events:
        seconds = event.time.seconds.reshape(-1, _NODES.size)[panels]
        widest = np.diff(seconds).max(initial=0)
        for part in event.terminal.trajectory.parts(seconds.min(), seconds.max()):
            joints = part.trajectory.joints(part.start, part.stop)
            if np.diff(joints).min(initial=np.inf) > widest:
                continue
            for panel, nodes in zip(panels.tolist(), seconds, strict=True):
                inside = between(joints, nodes[0], nodes[-1])
                skipped = np.diff(np.searchsorted(nodes, inside)) == 0
                places = (inside[:-1] + _WITNESS * np.diff(inside))[skipped]
                found.append((panel, np.interp(places, nodes, _NODES)))
    owners = np.repeat([panel for panel, _ in found], [x.size for _, x in found]).astype(np.int64)
    return owners, np.concatenate([np.empty(0), *(x for _, x in found)])


def _over_seam(events: list[Event]) -> Mask:
    crossed = []
    for event in events:
        seconds, seams = (
            event.time.seconds.reshape(-1, _NODES.size),
            event.terminal.trajectory.seams,
        )
        before = np.searchsorted(seams, seconds[:, 0] - 1e-3)
        crossed.append(before != np.searchsorted(seams, seconds[:, -1] + 1e-3))
    return np.asarray(np.any(crossed, axis=0))


def _interpolate(tiers: Sequence[Tier[Any]], path: SignalPath, time: Instants, size: int) -> None:
    x, solved = np.empty(len(time)), {}
    turning = any(terminal.station for terminal in path.terminals)
    for tier in tiers:
        firsts = np.arange(0, len(time) - 2 * _NODES.size, size, dtype=np.int64)
        firsts = firsts[tier.pending[firsts]]
        low, half = _lay_panels(time.whole, time.rest, firsts, size, x)
        hopeful = 2 * half < (_LONGEST_WITH_STATION_S if turning else np.inf)
        firsts, low, half = firsts[hopeful], low[hopeful], half[hopeful]
        if not firsts.size:
            continue
        offsets = (low[:, None] + half[:, None] * (_NODES + 1)).ravel()
        nodes = Instants(np.repeat(time.whole[firsts], _NODES.size), offsets).normalised()
        try:
            if firsts.tobytes() not in solved:
                solved[firsts.tobytes()] = solve_events(path, nodes)
            events = solved[firsts.tobytes()]
            values = np.reshape(tier.solve(path, events), (-1, firsts.size, _NODES.size))
        except InputError:
            return  # a node may fall where no epoch does, as in a gap; the epochs will tell
        bases = values[:, :, _NODES.size // 2]
        series = np.einsum("rpn,nt->rpt", values - bases[:, :, None], _TO_SERIES)
        limits = _limits(tier.roundings, values, events)
        good = np.all(np.abs(series[:, :, -3:]).max(axis=2) <= limits, axis=0)
        good &= ~(_over_seam(events) | _may_kink(events))
        if good.any():
            owners, places = _unseen(events, np.flatnonzero(good))
            good &= np.bincount(owners, minlength=good.size) <= size // 2  # else solve the epochs
            owners, places = owners[good[owners]], places[good[owners]]
            if owners.size:
                when = Instants(
                    time.whole[firsts[owners]], low[owners] + half[owners] * (places + 1)
                )
                direct = tier.solve(path, solve_events(path, when.normalised()))
                basis = np.polynomial.chebyshev.chebvander(places, _NODES.size - 1)
                error = (direct - bases[:, owners]) - np.einsum(
                    "rwt,wt->rw", series[:, owners], basis
                )
                good[owners[~np.all(np.abs(error) <= 8 * limits[:, owners], axis=0)]] = False
        kept = [np.ascontiguousarray(part[:, good]) for part in (series, bases)]
        _sum_series(kept[0], kept[1], x, firsts[good], size, tier.values)
        for first in firsts[good]:
            tier.pending[first : first + size] = False


def _solve_directly(tiers: Sequence[Tier[Any]], path: SignalPath, time: Instants) -> None:
    left = np.flatnonzero(np.any([tier.pending for tier in tiers], axis=0))
    needs = np.sum([tier.pending[left] * 2**index for index, tier in enumerate(tiers)], axis=0)
    for need in np.flatnonzero(np.bincount(needs)):  # epochs that need the same tiers share events
        alike = left[needs == need]
        for first in range(0, alike.size, _DIRECT_BATCH):
            batch = alike[first : first + _DIRECT_BATCH]
            where = slice(batch[0], batch[-1] + 1) if batch[-1] - batch[0] < batch.size else batch
            events = solve_events(path, time[where])
            for tier in (tier for tier in tiers if tier.pending[batch[0]]):
                for index, row in enumerate(tier.solve(path, events)):
                    tier.values[index, where] = row


def solve_tiers(
    tiers: Sequence[Tier[Any]], path: SignalPath, time: Instants, interpolate: bool = True
) -> None:
    """Fill in each tier's record at every time."""
    for size in _PANEL_SIZES if interpolate else ():
        _interpolate(tiers, path, time, size)
    _solve_directly(tiers, path, time)
