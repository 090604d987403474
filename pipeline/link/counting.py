"""The mean over a count, by adaptive quadrature split where the ramp changes."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Indices, Instants, Mask
from pipeline.link.ramps import Ramps
from pipeline.link.records import arrays, with_arrays
from pipeline.link.signal import Reception, Signal

# The 7-point Kronrod extension of the 4-point Lobatto rule (Gander and Gautschi, 2000), as means.
# Both include the ends, so a jump anywhere in a piece is seen.
_NODES = np.array([-1, -np.sqrt(2 / 3), -np.sqrt(1 / 5), 0, np.sqrt(1 / 5), np.sqrt(2 / 3), 1])
_FINE = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_COARSE = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_TOLERANCE = 2e-17
_MOST_SPLITS = 40
_PIECES_AT_ONCE = 16384


class _Pieces(NamedTuple):
    """Parts of counts: the epoch of each, its ends in seconds from the time tag, and its ramp."""

    epoch: Indices
    start: Array
    stop: Array
    ramp: Indices

    def take(self, rows: slice | Mask) -> "_Pieces":
        return _Pieces(self.epoch[rows], self.start[rows], self.stop[rows], self.ramp[rows])

    def halved(self) -> "_Pieces":
        middle = (self.start + self.stop) / 2
        start, stop = np.column_stack([self.start, middle]), np.column_stack([middle, self.stop])
        return _Pieces(self.epoch.repeat(2), start.ravel(), stop.ravel(), self.ramp.repeat(2))


def _first_pieces(signal: Signal, time: Instants, half: float) -> _Pieces:
    """Return the counts, cut where the ramp changes."""
    ramps, size = signal.carrier, len(time)
    if not isinstance(ramps, Ramps):
        return _Pieces(
            np.arange(size), np.full(size, -half), np.full(size, half), np.zeros(size, np.int64)
        )
    opens, closes = (signal.sent_at(time + end, ramps) for end in (-half, half))
    first = ramps.piece_at(opens)
    counts = ramps.piece_at(closes) - first + 1
    epoch = np.repeat(np.arange(len(time)), counts)
    order = np.arange(epoch.size) - np.repeat(np.cumsum(counts) - counts, counts)
    ramp, start = first[epoch] + order, np.full(epoch.size, -half)
    inner = np.flatnonzero(order)
    if inner.size:  # find when each change of ramp is received
        at, change = epoch[inner], ramps.starts_s[ramp[inner]]
        pace = 2 * half / (closes - opens)[at]
        start[inner] += (change - opens[at]) * pace
        for _ in range(2):
            start[inner] += (change - signal.sent_at(time[at] + start[inner], ramps)) * pace
    stop = np.full(epoch.size, half)
    stop[inner - 1] = start[inner]
    return _Pieces(epoch, start, stop, ramp)


def counted(signal: Signal, time: Instants, count_s: float | None) -> Reception:
    """Return what is received at `time`, with its rates as means over a count centred there."""
    tagged = signal.at(time)
    if count_s is None:
        return tagged
    size, stack = len(time), [_first_pieces(signal, time, count_s / 2)]
    # Sum the change from the value at the tag, which is small, so that no digits are lost.
    at_tags, clearance = arrays(tagged.rates), tagged.clearance_km.copy()
    changes = np.zeros((len(at_tags), size))
    while stack:
        pieces = stack.pop()
        if pieces.epoch.size > _PIECES_AT_ONCE:
            stack.append(pieces.take(slice(_PIECES_AT_ONCE, None)))
            pieces = pieces.take(slice(_PIECES_AT_ONCE))
        epoch, start, stop, ramp = pieces
        middle, share = (start + stop) / 2, (stop - start) / count_s
        offsets = middle[:, None] + (stop - start)[:, None] / 2 * _NODES
        nodes = signal.at(time[np.repeat(epoch, 7)] + offsets.ravel(), np.repeat(ramp, 7))
        closest = nodes.clearance_km.reshape(-1, 7)
        np.minimum.at(clearance, epoch, closest.min(axis=1))

        # Of a blocked count only the flat shift is shown, and the field's part may be wild.
        clear = clearance[epoch, None] >= signal.path.field.radius_km
        shift = nodes.rates.shift
        shifts = shift.flat.reshape(-1, 7) + clear * shift.rho_less_flat.reshape(-1, 7)
        error = np.abs((shifts - shifts[:, 3:4]) @ (_FINE - _COARSE)) * share
        # Between these nodes a convex curve dips by at most a quarter of its range.
        may_graze = closest.min(axis=1) - np.ptp(closest, axis=1) / 4 < signal.path.field.radius_km
        done = (error <= _TOLERANCE + 1e-14 * np.abs(shifts[:, 3]) * share) & ~(
            may_graze & clear[:, 0]
        )
        done |= share < 2.0**-_MOST_SPLITS
        for change, at_nodes, at_tag in zip(changes, arrays(nodes.rates), at_tags, strict=True):
            mean = (at_nodes.reshape(-1, 7) - at_tag[epoch, None]) @ _FINE
            change += np.bincount(epoch, mean * share * done, size)
        if not done.all():
            stack.append(pieces.take(~done).halved())
    return tagged._replace(
        rates=with_arrays(tagged.rates, at_tags + changes), clearance_km=clearance
    )
