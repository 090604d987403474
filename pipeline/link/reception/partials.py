"""Partial derivatives of a signal, for one model: those of straight rays, plus the corrections'."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.geometry.displacement import steps
from pipeline.link.geometry.flat import flat_logs, straight_legs
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.partials import StraightRays, Variation
from pipeline.link.reception.corrections import has_corrections, sensitivity, through_the_centre
from pipeline.link.reception.signal import Signal


class Partials(NamedTuple):
    """Each has the shape (parameter, n)."""

    light_time_s: Array
    """In vacuum; by the stations' clocks if the signal `wants_delay`."""
    media_delay_s: Array
    delay_rate: Array
    """Of the phase delay's rate, with the media."""
    shift: Array


class Linearised(NamedTuple):
    shift: Array
    """The frequency ratio less 1, where the derivatives are taken."""
    sent: Instants
    """When the signal left, along straight rays."""
    partials: Partials
    heard_shift: Array
    heard_partials: Array
    """`shift` and its derivatives, but through a linear transponder as parts of its output."""


def _of_one_path(signal: Signal, time: Instants, vary: Variation, model: str) -> Linearised:
    events = solve_events(through_the_centre(signal.path), time)
    log_intervals, log_ratio = flat_logs(events, straight_legs(events))
    rays = StraightRays(events)
    of_intervals = rays.log_intervals()
    straight = Partials(
        light_time_s=-rays.event_time_s(0),
        media_delay_s=np.zeros((len(events), 6, 1)),
        delay_rate=-np.exp(log_intervals) * of_intervals,
        shift=np.exp(log_ratio) * (of_intervals + rays.log_clocks()),
    )
    totals = np.zeros((len(straight), vary.parameters, len(time)))
    shift_correction: Array | float = 0.0
    for index, event in enumerate(events):
        if not vary.moves(event.terminal):
            continue
        gradients = np.stack(np.broadcast_arrays(*(partial[index] for partial in straight)))
        met = event.time
        if has_corrections(signal, model):
            found = sensitivity(signal, time, model, index)
            gradients += np.array(found.differences) / steps(found.position_step_km)
            shift_correction = found.shift
            # The model uses an end's state where its own signal meets it. The gradients are by a
            # displacement at constant velocity, which carries that back to the straight event.
            met = event.time + found.lag_s
            gradients[:, 3:] -= found.lag_s * gradients[:, :3]
        totals += np.einsum("qan,pan->qpn", gradients, vary.at(event.terminal, met))
    partials = Partials._make(totals)
    shift = np.expm1(log_ratio) + shift_correction
    return Linearised(shift, events[0].time, partials, shift, partials.shift)


def linearised(signal: Signal, time: Instants, vary: Variation, model: str) -> Linearised:
    """Return the derivatives of what is received at `time`, for one of `MODELS`."""
    whole = _of_one_path(signal, time, vary, model)
    if not signal.mixing_sign:
        return whole
    # A linear transponder's own oscillator has only the downlink's shift.
    downlink = _of_one_path(signal.downlink(), time, vary, model)
    share = signal.oscillators_share
    return whole._replace(
        heard_shift=(1 - share) * whole.shift + share * downlink.shift,
        heard_partials=(1 - share) * whole.partials.shift + share * downlink.partials.shift,
    )
