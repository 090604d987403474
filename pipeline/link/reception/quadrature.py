"""Means over many counts at once, by adaptive quadrature or from neighbouring counts."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Indices, Mask

# The 7-point Kronrod extension of the 4-point Lobatto rule (Gander and Gautschi, 2000), as means.
# Both include the ends, so a jump anywhere in a piece is seen.
NODES = np.array([-1, -np.sqrt(2 / 3), -np.sqrt(1 / 5), 0, np.sqrt(1 / 5), np.sqrt(2 / 3), 1])
_FINE = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_COARSE = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_FROM_ENDS = np.array([1 - NODES, 1 + NODES]) / 2
_MIDDLE = NODES.size // 2
_TOLERANCE = 2e-17
_RELATIVE_TOLERANCE = 1e-14
_FEW_PIECES = 200
_MAX_SPLITS = 40
_PIECES_AT_ONCE = 8192
# A count and its three neighbours on each side, in steps from its time tag.
_STENCIL = np.arange(-3.0, 4.0)
_SIXTH_DIFFERENCE = np.diff(np.eye(_STENCIL.size), 6)[:, 0]
_EVEN_S = 1e-3
# In a longer step, a target could rise above the troposphere's floor and set again unseen.
_STEPS_S = (0.01, 61.0)


class Pieces(NamedTuple):
    """Parts of counts: the epoch of each, its ends in seconds from the time tag, and its ramp."""

    epoch: Indices
    start: Array
    stop: Array
    ramp: Indices

    @classmethod
    def whole(cls, size: int, half: float) -> "Pieces":
        return cls(
            np.arange(size), np.full(size, -half), np.full(size, half), np.zeros(size, np.int64)
        )

    def take(self, rows: Any) -> "Pieces":
        return Pieces(self.epoch[rows], self.start[rows], self.stop[rows], self.ramp[rows])

    def joined(self, other: "Pieces") -> "Pieces":
        """Return both, in the order of their epochs."""
        both = Pieces._make(map(np.concatenate, zip(self, other, strict=True)))
        return both.take(np.argsort(both.epoch, kind="stable"))

    def split(self) -> "Pieces":
        """Cut each piece in two; if they are few, in eight, since a step then costs the same."""
        parts = 8 if self.epoch.size < _FEW_PIECES else 2
        share = np.arange(parts + 1) / parts
        edges = np.outer(self.start, 1 - share) + np.outer(self.stop, share)
        return Pieces(
            self.epoch.repeat(parts),
            edges[:, :-1].ravel(),
            edges[:, 1:].ravel(),
            self.ramp.repeat(parts),
        )

    def offsets(self) -> Array:
        """Return the seconds from the time tag to each node of each piece."""
        return np.ravel(np.column_stack([self.start, self.stop]) @ _FROM_ENDS)


class Sample(NamedTuple):
    """At the pieces' nodes."""

    rows: list[Array]
    shift: Array
    """The quantity whose mean is held to the tolerance."""
    unsure: Mask
    """The pieces that are to be split whatever their error."""


def means(
    sample: Callable[[Pieces], Sample], pieces: Pieces, near: list[Array], count_s: float
) -> Array:
    """Return each row's mean. It is summed as a change from `near`, so that no digits are lost."""
    changes = np.zeros_like(near)
    waiting = pieces
    while waiting.epoch.size:
        pieces = waiting.take(slice(_PIECES_AT_ONCE))
        waiting = waiting.take(slice(_PIECES_AT_ONCE, None))
        rows, shift, unsure = sample(pieces)
        share = (pieces.stop - pieces.start) / count_s
        shift = shift.reshape(-1, NODES.size)
        middle = shift[:, _MIDDLE]
        if not np.isfinite(shift).all():  # it would be split without end
            raise ConvergenceError("The mean over a count did not converge: a shift is not finite.")
        error = np.abs((shift - middle[:, None]) @ (_FINE - _COARSE)) * share
        allowed = _TOLERANCE + _RELATIVE_TOLERANCE * np.abs(middle) * share
        done = (error <= allowed) & ~unsure
        # A jump never meets the tolerance, but a piece this short adds only 1e-12 of it.
        done |= share < 2.0**-_MAX_SPLITS
        for change, at_nodes, at_tag in zip(changes, rows, near, strict=True):
            mean = (at_nodes.reshape(-1, NODES.size) - at_tag[pieces.epoch, None]) @ _FINE
            np.add.at(change, pieces.epoch, mean * share * done)
        if not done.all():
            waiting = waiting.joined(pieces.take(~done).split())
    return np.asarray(near + changes)


def means_from_neighbours(
    rows: Sequence[Array], steps_s: Array, count_s: float
) -> tuple[list[Array], Mask]:
    """Return each row's means from its values at the time tags alone, and where those hold.

    They hold where counts abut or overlap evenly and the sixth differences are within the
    tolerance. A jump adds at least its own size to those, so it is not missed.
    """
    reach = _STENCIL.size // 2
    holds = np.zeros(steps_s.size + 1, bool)
    step_s = steps_s[steps_s.size // 2] if holds.size >= _STENCIL.size else math.inf
    counts_abut = step_s - _EVEN_S < count_s <= 2 * reach * (step_s + _EVEN_S)
    if not (counts_abut and _STEPS_S[0] <= step_s <= _STEPS_S[1]):
        return list(rows), holds
    powers = np.arange(_STENCIL.size)
    moments = (count_s / step_s / 2) ** powers / (powers + 1) * (powers % 2 == 0)
    weights = np.linalg.solve(_STENCIL ** powers[:, None], moments)
    inner = holds[reach:-reach]
    is_uneven = np.abs(steps_s - step_s) > _EVEN_S
    inner[:] = np.convolve(is_uneven, np.ones(2 * reach), "valid") == 0
    for row in rows:
        inner &= np.abs(np.correlate(row, _SIXTH_DIFFERENCE)) <= _TOLERANCE
    return [np.where(holds, np.correlate(row, weights, "same"), row) for row in rows], holds
