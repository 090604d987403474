"""Fit a record with Chebyshev series over panels of time, and say where that is good to rounding.

A panel is solved at 17 nodes, and its series is kept only if all of these hold:

- the last three coefficients of every row are at the level of that row's rounding;
- no trajectory has a seam under the panel;
- the point of each ray nearest the central body provably keeps to one side of each end, since the
  closest approach has a kink where it crosses one;
- the series is right inside every piece of a trajectory's data that no node falls in.

Rows must otherwise be smooth: a floor, such as the troposphere's, is applied to each epoch after.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.trajectories.windows import between
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.path import SignalPath, dot, norm
from pipeline.link.records import Rounding
from relativity.constants import C_KM_S

TERMS = 17
_NODES = -np.cos(np.linspace(0, np.pi, TERMS))
_FARTHEST_FROM_NODE = float(np.diff(_NODES).max()) / 2
_WITNESS = 0.21  # the part of a piece at which a wrong row shows most in the velocity
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)).T
_SECOND_DERIVATIVE = np.pad(chebyshev.chebder(np.eye(TERMS), 2), ((0, 2), (0, 0))).T
_LAST_TERMS = 3
# A series may miss by this many times the rounding that its last terms are held to.
_MISS_IN_ROUNDINGS = 8
_RELATIVE_ROUNDING = 1e-8
# A difference for a derivative is about 1e-3 of the shift, and this leaves 3e-10 of that.
_COARSENESS = 300
_DOUBLE_ROUNDING = 1e-16
_SEAM_MARGIN_S = 1e-3
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(unit), (0, TERMS))[:TERMS] for unit in np.eye(TERMS)]
)


Solve = Callable[[list[Event]], list[Array]]


class Spans(NamedTuple):
    """Each lasts from `low` to `low` + 2 `half` seconds after a whole second."""

    rows: Array
    """The whole second, `low` and `half`, as (3, panel)."""

    @property
    def half(self) -> Array:
        return np.asarray(self.rows[2])

    def only(self, wanted: Mask) -> "Spans":
        return Spans(self.rows.compress(wanted, axis=1))

    def at(self, panels: Indices, x: Array) -> Instants:
        """Return the times at places from −1 to 1."""
        whole, low, half = self.rows.take(panels, axis=1)
        return Instants(whole, low + half * (x + 1)).normalised()


class Series(NamedTuple):
    bases: Array
    """(row, panel): the middle value, which is kept apart to save digits."""
    terms: Array
    """(row, panel, term)."""
    good: Mask

    def powers(self) -> Array:
        """Return the good panels' coefficients of 1, x, x², … and, last, their bases.

        Terms that fall to rounding within 17 fall faster than the polynomials' own coefficients
        grow, so this form loses no digits.
        """
        powers = np.empty((len(self.bases), np.count_nonzero(self.good), TERMS + 1))
        powers[..., :TERMS] = self.terms.compress(self.good, axis=1) @ _TO_POWERS
        powers[..., TERMS] = self.bases.compress(self.good, axis=1)
        return powers


def _by_panel(values: Any) -> Array:
    return np.asarray(values).reshape(-1, TERMS)


def _speeds_km_s(events: list[Event]) -> Array:
    return np.asarray(sum(norm(event.states[3:6]) for event in events))


def chords_of(events: list[Event]) -> list[Array]:
    return [b.states[:6] - a.states[:6] for a, b in itertools.pairwise(events)]


def rounding_levels(events: list[Event], chords: list[Array], nodes: int) -> dict[Rounding, Array]:
    """Return for each panel the level at which each kind of quantity is lost in rounding."""

    def least(values: Any) -> Array:
        return np.asarray(values.reshape(-1, nodes).min(axis=1))

    size_km = sum(norm(event.states[:3]) for event in events)
    shortest_km = np.min([norm(chord[:3]) for chord in chords], axis=0)
    fastest_km_s = np.max([norm(chord[3:]) for chord in chords], axis=0)
    # The direction of a short leg is rounded with the ends' distances from the origin, and
    # the velocity along it with that direction.
    turn = _DOUBLE_ROUNDING * size_km / shortest_km
    drift = least(turn * fastest_km_s)
    turn = least(turn)
    size_km = least(size_km)
    shift = np.maximum(1e-15 * least(_speeds_km_s(events)), drift) / C_KM_S
    endless = np.inf * size_km
    return {
        Rounding.SHIFT: shift,
        Rounding.SPEED: shift,
        Rounding.COARSE_SHIFT: _COARSENESS * shift,
        Rounding.TIME: 2e-15 * size_km / C_KM_S,
        Rounding.LENGTH: np.maximum(1e-13, turn / 5) * size_km,
        Rounding.ANGLE: np.maximum(1e-9, np.degrees(turn)),
        Rounding.SINE: np.maximum(2e-11, turn),
        Rounding.SINE_RATE: np.maximum(1e-14, drift * turn / (_DOUBLE_ROUNDING * size_km)),
        Rounding.SHIFT_RATE: endless,
        Rounding.LEAST_TIME: endless,
    }


def limits_of(kinds: list[Rounding], values: Array, levels: dict[Rounding, Array]) -> Array:
    """Return the rounding (row, panel) of values (row, panel, node)."""
    return np.array(
        [
            _RELATIVE_ROUNDING * np.abs(row).max(axis=1)
            if kind is Rounding.RELATIVE
            else levels[kind]
            for kind, row in zip(kinds, values, strict=True)
        ]
    )


def outward_parts(events: list[Event], chords: list[Array]) -> list[Array]:
    """Return each end's radius along each of its legs. At 0, the closest approach has a kink."""
    parts = []
    for (start, end), chord in zip(itertools.pairwise(events), chords, strict=True):
        length = norm(chord[:3])
        parts += [
            dot(event.states[:3] - event.central[:3], chord[:3]) / length for event in (start, end)
        ]
    return parts


class Panels:
    """Spans of time, solved at their nodes."""

    def __init__(self, path: SignalPath, spans: Spans) -> None:
        self._path = path
        self.spans = spans
        panels, nodes = np.divmod(np.arange(spans.half.size * TERMS), TERMS)
        self.events = solve_events(path, spans.at(panels, _NODES[nodes]))
        self.speed_km_s = _by_panel(_speeds_km_s(self.events))
        """The ends' speeds added up, at each panel's nodes."""
        self._chords = chords_of(self.events)
        self._roundings = rounding_levels(self.events, self._chords, TERMS)
        self._smooth = self._find_smooth()
        self._unseen: tuple[Indices, Array] | None = None

    def _find_smooth(self) -> Mask:
        alongs = outward_parts(self.events, self._chords)
        # No Chebyshev polynomial exceeds 1, which bounds the series over the whole panel.
        terms = np.abs(np.reshape(alongs, (len(alongs), -1, TERMS)) @ _TO_SERIES)
        smooth = (2 * terms[..., 0] > terms.sum(axis=2)).all(axis=0)
        for event in self.events:
            first, last = event.time.span
            seams = event.terminal.trajectory.seams
            seams = between(seams, first - _SEAM_MARGIN_S, last + _SEAM_MARGIN_S)
            if seams.size:
                seconds = _by_panel(event.time.seconds)
                before_start = seams.searchsorted(seconds[:, 0] - _SEAM_MARGIN_S)
                before_stop = seams.searchsorted(seconds[:, -1] + _SEAM_MARGIN_S)
                smooth &= before_start == before_stop
        return np.asarray(smooth)

    def _find_unseen(self) -> tuple[Indices, Array]:
        """Return a panel and a place in it for each piece of data that lies between two nodes."""
        found: list[tuple[int, Array]] = []
        for event in self.events:
            seconds = _by_panel(event.time.seconds)
            widest = (seconds[:, 1:] - seconds[:, :-1]).max()
            for part in event.terminal.trajectory.parts(*event.time.span):
                joints = part.trajectory.joints(part.start, part.stop)
                if joints.size < 2 or (joints[1:] - joints[:-1]).min() > widest:
                    continue
                for panel, nodes in enumerate(seconds):
                    inside = between(joints, nodes[0], nodes[-1])
                    skipped = np.diff(np.searchsorted(nodes, inside)) == 0
                    places = (inside[:-1] + _WITNESS * np.diff(inside))[skipped]
                    found.append((panel, np.interp(places, nodes, _NODES)))
        owners = np.repeat([panel for panel, _ in found], [x.size for _, x in found])
        return owners.astype(np.int64), np.concatenate([np.empty(0), *(x for _, x in found)])

    def _check_between_nodes(
        self, series: Series, limits: Array, solve: Solve, most_checks: int
    ) -> None:
        """Mark as not good each panel that is wrong in a piece of data that no node falls in."""
        good = series.good
        self._unseen = self._unseen or self._find_unseen()
        owners, places = self._unseen
        good &= np.bincount(owners, minlength=good.size) <= most_checks
        places = places[good[owners]]
        owners = owners[good[owners]]
        if not owners.size:
            return
        direct = solve(solve_events(self._path, self.spans.at(owners, places)))
        basis = chebyshev.chebvander(places, TERMS - 1)
        summed = np.einsum("rwt,wt->rw", series.terms[:, owners], basis)
        error = (direct - series.bases[:, owners]) - summed
        is_right = np.all(np.abs(error) <= _MISS_IN_ROUNDINGS * limits[:, owners], axis=0)
        good[owners[~is_right]] = False

    def fit(
        self, at_nodes: list[Array], kinds: list[Rounding], solve: Solve, most_checks: int
    ) -> Series:
        """Fit rows with these roundings. `solve` may check a panel at `most_checks` places."""
        values = np.reshape(at_nodes, (len(kinds), -1, TERMS))
        bases = values[:, :, TERMS // 2].copy()
        terms = (values - bases[:, :, None]) @ _TO_SERIES
        limits = limits_of(kinds, values, self._roundings)
        has_converged = np.abs(terms[:, :, -_LAST_TERMS:]) <= limits[:, :, None]
        series = Series(bases, terms, has_converged.all(axis=(0, 2)) & self._smooth)
        if series.good.any():
            self._check_between_nodes(series, limits, solve, most_checks)
        for row, kind in enumerate(kinds):
            if kind is Rounding.LEAST_TIME:  # it cannot fall faster than time passes
                bases[row] = values[row].min(axis=1) - _FARTHEST_FROM_NODE * self.spans.half
                terms[row] = 0.0
        return series

    def averaged(self, terms: Array, count_s: float) -> Array:
        """Return the series of a running mean: the sum of h^2k f⁽²ᵏ⁾/(2k + 1)!, which ends."""
        total = terms.copy()
        squared = (count_s / 2 / self.spans.half[:, None]) ** 2
        for order in range(2, TERMS, 2):
            terms = terms @ _SECOND_DERIVATIVE * squared
            total += terms / math.factorial(order + 1)
        return total
