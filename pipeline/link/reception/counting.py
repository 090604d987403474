"""The mean over a count: from the panels' own series where it can be, else by quadrature."""

import dataclasses

import numpy as np

from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import describe_tdb
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.reception.quadrature import NODES, Pieces, Sample, means, means_from_neighbours
from pipeline.link.reception.signal import Rates, Reception, Signal
from pipeline.link.records import arrays, with_arrays

_MAX_ITERATIONS = 20
# Each step shrinks the error by the change of the shift over a count, so this one is the last.
_TOLERANCE_S = 1e-6


def _first_pieces(signal: Signal, time: Instants, half: float) -> Pieces:
    """Return the counts, cut where the ramp changes."""
    ramps = signal.carrier
    if not isinstance(ramps, Ramps):
        return Pieces.whole(len(time), half)
    opens, closes = signal.sent_at(time.each_plus(np.array([-half, half])), ramps).reshape(-1, 2).T
    first = ramps.piece_at(opens)
    counts = ramps.piece_at(closes) - first + 1
    epoch = np.repeat(np.arange(len(time)), counts)
    order = np.arange(epoch.size) - np.repeat(np.cumsum(counts) - counts, counts)
    ramp = first[epoch] + order
    start = np.full(epoch.size, -half)
    inner = np.flatnonzero(order)
    if inner.size:  # find when each change of ramp is received
        at = epoch[inner]
        change = ramps.starts_s[ramp[inner]]
        received_per_sent = 2 * half / (closes - opens)[at]
        start[inner] += (change - opens[at]) * received_per_sent
        for _ in range(_MAX_ITERATIONS):
            early_s = change - signal.sent_at(time[at] + start[inner], ramps)
            start[inner] += early_s * received_per_sent
            if np.abs(early_s).max() < _TOLERANCE_S:
                break
        else:
            when = describe_tdb(time.seconds[at[np.argmax(np.abs(early_s))]])
            raise ConvergenceError(f"The time of a change of ramp did not converge near {when}.")
    stop = np.full(epoch.size, half)
    stop[inner - 1] = start[inner]
    return Pieces(epoch, start, stop, ramp)


def _by_quadrature(
    signal: Signal, time: Instants, count_s: float, near: Rates, clearance: Array
) -> Rates:
    """Return the means, given rates `near` them. `clearance` becomes each count's least."""
    bare = dataclasses.replace(signal, observing=False)
    radius = signal.path.spacetime.radius_km

    def sample(pieces: Pieces) -> Sample:
        tags = time[pieces.epoch.repeat(NODES.size)]
        nodes = bare.at(tags + pieces.offsets(), pieces.ramp.repeat(NODES.size))
        closest = nodes.clearance_km.reshape(-1, NODES.size)
        shift = nodes.rates.shift
        np.minimum.at(clearance, pieces.epoch, closest.min(axis=1))
        # Of a blocked count only the flat shift is shown, and the field's part may diverge.
        clear = clearance[pieces.epoch] >= radius
        shifts = shift.flat + clear.repeat(NODES.size) * shift.rho_less_flat
        # Between these nodes a convex curve dips by at most a quarter of its range.
        may_graze = closest.min(axis=1) - np.ptp(closest, axis=1) / 4 < radius
        return Sample(arrays(nodes.rates), shifts, may_graze & clear)

    pieces = _first_pieces(bare, time, count_s / 2)
    return with_arrays(near, means(sample, pieces, arrays(near), count_s))


def _with_mean_media(
    signal: Signal, time: Instants, reception: Reception, is_mean: Mask, count_s: float
) -> Reception:
    """Average the media too, where the vacuum's shifts are means already."""
    in_vacuum = reception.vacuum.shift.flat
    rates = reception.rates

    def sample(pieces: Pieces) -> Sample:
        epochs = pieces.epoch.repeat(NODES.size)
        ratio = 1 + in_vacuum[epochs]
        sent_hz = signal.sent_hz / ratio if signal.holds_reception else signal.sent_hz
        shifts = reception.traces.near(epochs, pieces.offsets(), sent_hz, ratio)
        return Sample(shifts, sum(shifts[1:], shifts[0]), np.zeros(pieces.epoch.size, bool))

    steps_s = np.diff(time.whole) + np.diff(time.rest)
    near, is_done = means_from_neighbours(rates.media_shifts, steps_s, count_s)
    pieces = Pieces.whole(len(time), count_s / 2).take(np.flatnonzero(is_mean & ~is_done))
    shifts = tuple(means(sample, pieces, near, count_s))
    shift = rates.shift._replace(flat=sum(shifts, in_vacuum))
    return reception._replace(rates=rates._replace(shift=shift, media_shifts=shifts))


def counted(signal: Signal, time: Instants, count_s: float | None) -> Reception:
    """Return what is received at `time`, with its rates as means over a count centred there."""
    if count_s is None:
        return signal.at(time)
    # A series cannot give the mean across a change of ramp, nor of two paths at once.
    needs_quadrature = isinstance(signal.carrier, Ramps) or signal.mixing_sign
    reception = signal.at(time, count_s=0.0 if needs_quadrature else count_s)
    is_mean = reception.vacuum.is_mean
    if is_mean is None:
        is_mean = np.zeros(len(time), bool)
    if signal.media:
        is_mean = is_mean & reception.traces.have_series
        if is_mean.any():
            reception = _with_mean_media(signal, time, reception, is_mean, count_s)
    rows = np.flatnonzero(~is_mean)
    if not rows.size:
        return reception
    rates = np.array(arrays(reception.rates))
    clearance = reception.clearance_km.copy()
    near = with_arrays(reception.rates, rates[:, rows])
    least = clearance[rows]
    rates[:, rows] = arrays(_by_quadrature(signal, time[rows], count_s, near, least))
    clearance[rows] = least
    return reception._replace(rates=with_arrays(near, rates), clearance_km=clearance)
