"""Interpolate a slow record over a fortnight of evenly spaced epochs, from a few of them.

Such a record changes over days, except for a small diurnal part. So it is fitted by
polynomials, and by polynomials times the first two harmonics of the sidereal day. The events of
every epoch are at hand, and a panel's fit is kept only if all of these hold:

- it matches every row, to that row's rounding, at the nodes, which outnumber its terms;
- the same fit follows the ends' distances and speeds between the nodes as well as it does at them;
- no planet comes near the ray between two nodes;
- the closest approach has no kink.
"""

import functools
import math
from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbits.time.instants import DAY_S, Array, Indices, Mask
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import dot
from pipeline.link.interpolation.panel_series import (
    chords_of,
    limits_of,
    outward_parts,
    rounding_levels,
)
from pipeline.link.records import Record, Rounding, arrays, roundings

_PANEL_S = 16 * DAY_S
_SIDEREAL_DAY_S = 86164.1
# The terms of each harmonic's polynomial, from the steady part on.
_TERMS = (18, 11, 4)
# The nodes are placed for this larger basis, so that they also see what the fit leaves out.
_RICHER_TERMS = (22, 15, 8, 2)
_NODES = 70
# At a shorter step the panels of hours serve; at a longer one, too few epochs would be spared.
_STEPS_S = (600.0, 7200.0)
_EVEN_S = 1e-5
# The ends' motion must be this smooth for the fit to be worth trying.
_SMOOTH_MOTION = 1e-6
_MOTION_ROUNDING = 1e-13
_MISS_BETWEEN_NODES = 8


class _Plan(NamedTuple):
    nodes: Indices
    """Their places in a panel."""
    to_terms: Array
    """(node, term)."""
    basis: Array
    """(term, epoch). The last term is a constant 1."""

    def terms(self, at_nodes: Array) -> Array:
        """Return (panel, row, term) from (row, panel, node)."""
        by_panel = at_nodes.transpose(1, 0, 2)
        bases = by_panel[..., :1]  # kept apart to save digits
        return np.concatenate([(by_panel - bases) @ self.to_terms, bases], axis=2)


def _basis(size: int, step_s: float, terms: tuple[int, ...]) -> Array:
    """Return orthonormal columns (epoch, term)."""
    x = np.linspace(-1, 1, size)
    angle = math.tau * step_s / _SIDEREAL_DAY_S * np.arange(size)[:, None]
    columns = [chebyshev.chebvander(x, terms[0] - 1)]
    for harmonic, count in enumerate(terms[1:], 1):
        polynomials = chebyshev.chebvander(x, count - 1)
        columns += [wave(harmonic * angle) * polynomials for wave in (np.cos, np.sin)]
    return np.asarray(np.linalg.qr(np.hstack(columns))[0])


@functools.lru_cache(16)
def _plan(step_s: float) -> _Plan:
    """Each node in turn is where a richer basis is least well known from the nodes before."""
    size = round(_PANEL_S / step_s)
    left = _basis(size, step_s, _RICHER_TERMS)
    nodes = []
    for _ in range(_NODES):
        node = int(np.argmax((left**2).sum(axis=1)))
        nodes.append(node)
        direction = left[node] / np.linalg.norm(left[node])
        left -= np.outer(left @ direction, direction)
    basis = _basis(size, step_s, _TERMS)
    places = np.sort(nodes)
    to_terms = np.linalg.pinv(basis[places]).T.copy()
    return _Plan(places, to_terms, np.vstack([basis.T, np.ones(size)]))


def _follows_the_ends(plan: _Plan, events: list[Event], epochs: Indices) -> Mask:
    """Return the panels in which the nodes miss nothing that the ends do, such as a manoeuvre."""
    rows = []
    for event in events:
        place = event.states[:3] - event.central[:3]
        rows += [dot(place, place), dot(event.states[3:6], event.states[3:6])]
    motion = np.take(rows, epochs, axis=1)
    sizes = motion[..., 0].copy()
    motion -= (plan.terms(motion[..., plan.nodes]) @ plan.basis).transpose(1, 0, 2)
    misses = np.abs(motion, out=motion)
    at_nodes = misses[..., plan.nodes].max(axis=2)
    allowed = _MISS_BETWEEN_NODES * at_nodes + _MOTION_ROUNDING * sizes
    is_followed = (misses.max(axis=2) <= allowed) & (at_nodes <= _SMOOTH_MOTION * sizes)
    return np.asarray(is_followed.all(axis=0))


class DiurnalFit(NamedTuple, Generic[Record]):
    shape: Record
    epochs: Indices
    """(panel, epoch)."""
    terms: Array
    """(panel, row, term)."""
    basis: Array
    """(term, epoch)."""


class DiurnalPanels:
    """The panels of a batch of events in which a slow record may be fitted."""

    def __init__(self, events: list[Event], step_s: float) -> None:
        self._plan = plan = _plan(step_s)
        self._longest_gap_s = step_s * np.diff(plan.nodes).max()
        time = events[-1].time
        size = plan.basis.shape[1]
        # The last panel overlaps the one before it.
        firsts = np.minimum(np.arange(0, len(time), size), len(time) - size)
        epochs = firsts[:, None] + np.arange(size)
        steps_s = np.diff(time.since(time[:1]))[epochs[:, :-1]]
        is_even = np.abs(np.diff(steps_s)).max(axis=1) < _EVEN_S
        is_even &= np.abs(steps_s[:, 0] - step_s) < 1
        sides = np.take(np.greater(outward_parts(events, chords_of(events)), 0), epochs, axis=1)
        has_no_kink = (sides == sides[..., :1]).all(axis=(0, 2))
        self.epochs = epochs[is_even & has_no_kink & _follows_the_ends(plan, events, epochs)]
        self._at_nodes = [event.only(self.epochs[:, plan.nodes].ravel()) for event in events]

    @classmethod
    def of(cls, events: list[Event]) -> "DiurnalPanels | None":
        """Return None if the events have no such panel."""
        time = events[-1].time
        if len(time) * _STEPS_S[1] < _PANEL_S:
            return None
        step_s = round(float(time[1:2].since(time[:1])[0]))
        if not _STEPS_S[0] <= step_s <= _STEPS_S[1] or len(time) < round(_PANEL_S / step_s):
            return None
        panels = cls(events, step_s)
        return panels if panels.epochs.size else None

    def fit(self, solve: Callable[[list[Event]], Record]) -> DiurnalFit[Record]:
        """Return the panels in which the record is good to rounding."""
        events = self._at_nodes
        record = solve(events)
        kinds = list(roundings(record))
        at_nodes = np.reshape(arrays(record), (len(kinds), -1, _NODES))
        limits = limits_of(kinds, at_nodes, rounding_levels(events, chords_of(events), _NODES))
        plan = self._plan
        terms = plan.terms(at_nodes)
        misses = np.abs((terms @ plan.basis[:, plan.nodes]).transpose(1, 0, 2) - at_nodes)
        good = (misses.max(axis=2) <= limits).all(axis=0)
        for row, kind in enumerate(kinds):
            if kind is Rounding.LEAST_TIME:  # it cannot fall faster than time passes
                least_s = at_nodes[row].min(axis=1) - self._longest_gap_s / 2
                terms[:, row] = 0.0
                terms[:, row, -1] = least_s
                good &= least_s > 0
        return DiurnalFit(record, self.epochs[good], terms[good], plan.basis)
