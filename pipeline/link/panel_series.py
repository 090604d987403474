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
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.trajectories.windows import between
from pipeline.link.light_time import Event, solve_events
from pipeline.link.path import SignalPath, dot, norm
from pipeline.link.records import Rounding
from relativity.constants import C_KM_S

NODES = -np.cos(np.linspace(0, np.pi, 17))
_FARTHEST_FROM_NODE = float(np.diff(NODES).max()) / 2
_WITNESS = 0.21  # the part of a piece at which a wrong row shows most in the velocity
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, NODES.size - 1)).T
_SECOND_DERIVATIVE = np.pad(chebyshev.chebder(np.eye(NODES.size), 2), ((0, 2), (0, 0))).T


class Series(NamedTuple):
    bases: Array
    """(row, panel): the middle value, which is kept apart to save digits."""
    terms: Array
    """(row, panel, term)."""
    good: Mask


class Panels:
    """Spans from `low` to `low` + 2 `half` seconds after whole seconds, solved at their nodes."""

    def __init__(self, path: SignalPath, whole: Array, low: Array, half: Array) -> None:
        self._path, self._whole, self._low, self._half = path, whole, low, half
        self.events = solve_events(
            path, self._at(np.arange(half.size).repeat(NODES.size), np.tile(NODES, half.size))
        )

    def _at(self, panels: Indices, x: Array) -> Instants:
        return Instants(
            self._whole[panels], self._low[panels] + self._half[panels] * (x + 1)
        ).normalised()

    @cached_property
    def speed_km_s(self) -> Array:
        """The ends' speeds added up, at each panel's nodes."""
        return np.reshape(sum(norm(event.states[3:6]) for event in self.events), (-1, NODES.size))

    @cached_property
    def _roundings(self) -> dict[Rounding, Array]:
        size_km = sum(norm(event.states[:3]) for event in self.events)
        chords = [
            end.states[:6] - start.states[:6] for start, end in itertools.pairwise(self.events)
        ]
        # The direction of a short leg is rounded with the ends' distances from the origin.
        turn = np.max([1e-16 * size_km / norm(chord[:3]) for chord in chords], axis=0)
        across = np.max([norm(chord[3:]) for chord in chords], axis=0)
        size_km, turn, drift = np.reshape([size_km, turn, turn * across], (3, -1, NODES.size)).min(
            axis=2
        )
        shift, endless = (
            np.maximum(1e-15 * self.speed_km_s.min(axis=1), drift) / C_KM_S,
            np.inf * size_km,
        )
        return {
            Rounding.SHIFT: shift,
            Rounding.SPEED: shift,
            Rounding.TIME: 2e-15 * size_km / C_KM_S,
            Rounding.LENGTH: np.maximum(1e-13, turn / 5) * size_km,
            Rounding.ANGLE: np.maximum(1e-9, np.degrees(turn)),
            Rounding.SINE: np.maximum(2e-11, turn),
            Rounding.SINE_RATE: np.maximum(1e-14, drift * turn / (1e-16 * size_km)),
            Rounding.SHIFT_RATE: endless,
            Rounding.LEEWAY: endless,
        }

    @cached_property
    def _smooth(self) -> Mask:
        rough = []
        for event in self.events:
            seconds, seams = (
                event.time.seconds.reshape(-1, NODES.size),
                event.terminal.trajectory.seams,
            )
            rough.append(
                np.searchsorted(seams, seconds[:, 0] - 1e-3)
                != np.searchsorted(seams, seconds[:, -1] + 1e-3)
            )
        for start, end in itertools.pairwise(self.events):
            chord = end.states[:3] - start.states[:3]
            for event in (start, end):  # may the ray run square to the radius here?
                along = dot(event.states[:3] - end.central[:3], chord) / norm(chord)
                # No Chebyshev polynomial exceeds 1, which bounds the series over the whole panel.
                terms = np.abs(along.reshape(-1, NODES.size) @ _TO_SERIES)
                rough.append(terms[:, 0] <= terms[:, 1:].sum(axis=1))
        return np.asarray(~np.any(rough, axis=0))

    @cached_property
    def _unseen(self) -> tuple[Indices, Array]:
        """A panel and a place in it for each piece of data that lies between two nodes."""
        found: list[tuple[int, Array]] = []
        for event in self.events:
            seconds = event.time.seconds.reshape(-1, NODES.size)
            widest = np.diff(seconds).max(initial=0)
            for part in event.terminal.trajectory.parts(seconds.min(), seconds.max()):
                joints = part.trajectory.joints(part.start, part.stop)
                if np.diff(joints).min(initial=np.inf) > widest:
                    continue
                for panel, nodes in enumerate(seconds):
                    inside = between(joints, nodes[0], nodes[-1])
                    skipped = np.diff(np.searchsorted(nodes, inside)) == 0
                    places = (inside[:-1] + _WITNESS * np.diff(inside))[skipped]
                    found.append((panel, np.interp(places, nodes, NODES)))
        owners = np.repeat([panel for panel, _ in found], [x.size for _, x in found])
        return owners.astype(np.int64), np.concatenate([np.empty(0), *(x for _, x in found)])

    def fit(
        self, solve: Callable[[list[Event]], list[Array]], kinds: list[Rounding], most_checks: int
    ) -> Series:
        """`kinds` are the rows' roundings once `solve` has run. A panel may take `most_checks`."""
        values = np.reshape(solve(self.events), (-1, self._half.size, NODES.size))
        bases = values[:, :, NODES.size // 2].copy()
        terms = np.einsum("rpn,nt->rpt", values - bases[:, :, None], _TO_SERIES)
        limits = np.array(
            [
                1e-8 * np.abs(row).max(axis=1)
                if kind is Rounding.RELATIVE
                else self._roundings[kind]
                for kind, row in zip(kinds, values, strict=True)
            ]
        )
        good = np.all(np.abs(terms[:, :, -3:]).max(axis=2) <= limits, axis=0)
        if good.any():
            good &= self._smooth
            owners, places = self._unseen
            good &= np.bincount(owners, minlength=good.size) <= most_checks
            owners, places = owners[good[owners]], places[good[owners]]
            if owners.size:
                direct = solve(solve_events(self._path, self._at(owners, places)))
                basis = chebyshev.chebvander(places, NODES.size - 1)
                error = (direct - bases[:, owners]) - np.einsum(
                    "rwt,wt->rw", terms[:, owners], basis
                )
                good[owners[~np.all(np.abs(error) <= 8 * limits[:, owners], axis=0)]] = False
        for row in (index for index, kind in enumerate(kinds) if kind is Rounding.LEEWAY):
            bases[row], terms[row] = values[row].min(axis=1) - _FARTHEST_FROM_NODE * self._half, 0.0
        return Series(bases, terms, good)

    def averaged(self, terms: Array, count_s: float) -> Array:
        """Return the series of a running mean: the sum of h^2k f⁽²ᵏ⁾/(2k + 1)!, which ends."""
        total, squared = terms.copy(), (count_s / 2 / self._half[:, None]) ** 2
        for order in range(2, NODES.size, 2):
            terms = np.einsum("rpn,nt->rpt", terms, _SECOND_DERIVATIVE) * squared
            total += terms / math.factorial(order + 1)
        return total
