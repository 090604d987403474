"""How all that a model adds to straight rays changes with the state of an end.

That is the field, the identification, the clocks, the media and an echo's specular point. Each is
computed as a small term in its own right, so its differences keep their digits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry import displacement
from pipeline.link.geometry.displacement import COPIES, differences, undisplaced
from pipeline.link.geometry.flat import clock_terms, flat_logs, straight_legs
from pipeline.link.geometry.light_time import Event, at_the_surface
from pipeline.link.geometry.path import SignalPath
from pipeline.link.gravity.doppler import solve_model
from pipeline.link.gravity.planetary_shapiro import nearby_terms
from pipeline.link.gravity.proper_time import keeps_own_time
from pipeline.link.interpolation.panels import DIRECT_BATCH, Method, tabulate
from pipeline.link.interpolation.tabulation import Tabulation
from pipeline.link.media.medium import Passage, effects_of
from pipeline.link.reception.signal import Signal
from pipeline.link.records import CoarseShift, Relative, Seconds
from relativity.compiled.straight_legs import LENGTH_KM
from relativity.constants import C_KM_S


class Differences(NamedTuple):
    """The change of each correction over a step along each of the six axes of one end's state."""

    light_time_s: tuple[Seconds, ...]
    media_delay_s: tuple[Seconds, ...]
    delay_rate: tuple[CoarseShift, ...]
    shift: tuple[CoarseShift, ...]


class Sensitivity(NamedTuple):
    differences: Differences
    position_step_km: Relative
    lag_s: Seconds
    """How much later the model's signal meets that end than straight rays do."""
    shift: CoarseShift
    """The correction itself."""


class _Corrections(NamedTuple):
    light_time_s: Array
    media_delay_s: Array
    delay_rate: Array
    shift: Array
    lags_s: list[Array]


def through_the_centre(path: SignalPath) -> SignalPath:
    """Return a path whose signal is reflected at its target's centre."""
    return replace(path, terminals=tuple(replace(end, surface=None) for end in path.terminals))


def has_corrections(signal: Signal, model: str) -> bool:
    is_bare = not (signal.media or signal.wants_delay or signal.path.target.surface)
    return not (model == "flat" and is_bare)


def _sent_hz(signal: Signal, sent: Instants) -> Array | float:
    if not isinstance(signal.carrier, Ramps):
        return signal.sent_hz
    ramps = replace(signal.carrier, reaches_back=True)
    # The copies share one frequency, or they could lie to either side of a step in it.
    seconds = np.tile(undisplaced(sent.since(ramps.origin)), COPIES)
    return signal.sent_hz + ramps.above_first_hz(seconds, ramps.piece_at(seconds))


def _corrections(signal: Signal, model: str, straight: list[Event]) -> _Corrections:
    """`straight` are displaced copies of the events through the target's centre."""
    path = signal.path
    legs = straight_legs(straight)
    straight_intervals, straight_ratio = log_intervals, log_ratio = flat_logs(straight, legs)
    light_time_s = np.zeros_like(log_ratio)
    events = straight
    if path.target.surface:
        events = at_the_surface(path, straight)
        for centre_leg, leg in zip(legs, echo_legs := straight_legs(events), strict=True):
            light_time_s += (leg[LENGTH_KM] - centre_leg[LENGTH_KM]) / C_KM_S
        log_intervals, log_ratio = flat_logs(events, echo_legs)
    lags_s = [own.time.since(other.time) for own, other in zip(events, straight, strict=True)]
    if signal.wants_delay and not keeps_own_time(path):
        light_time_s += clock_terms(path, events).offset

    flat_ratio = np.exp(log_ratio)
    is_clear = np.ones(log_ratio.size, bool)
    if model != "flat" or signal.media:
        solved = solve_model(path, events, "rho" if model == "flat" else model)
        is_clear = np.tile(undisplaced(solved.closest_km) >= path.spacetime.radius_km, COPIES)
    if model != "flat":  # an occulted ray is given its flat values
        nearby = nearby_terms(path, events)
        light_time_s += is_clear * (nearby.delay - solved.lags_s[0])
        log_intervals = np.where(
            is_clear, solved.log_intervals + nearby.log_intervals, log_intervals
        )
        log_ratio = np.where(is_clear, solved.log_ratio + nearby.log_intervals, log_ratio)
        lags_s = [own + is_clear * more for own, more in zip(lags_s, solved.lags_s, strict=True)]

    sent_hz = _sent_hz(signal, events[0].time)
    leg_hz = (sent_hz, sent_hz * signal.turnaround)[: len(legs)]
    records = [medium.trace(path, events) for medium in signal.media]
    passage = Passage(path, events[-1].time, leg_hz, is_clear)
    effects = effects_of(signal.media, records, passage, flat_ratio)
    media_delay_s, media_shift = sum(map(np.array, effects), np.zeros((2, log_ratio.size)))
    intervals = np.exp(straight_intervals) * np.expm1(log_intervals - straight_intervals)
    shift = np.exp(straight_ratio) * np.expm1(log_ratio - straight_ratio)
    return _Corrections(
        light_time_s, media_delay_s, -intervals - media_shift, shift + media_shift, lags_s
    )


def _sensitivity(signal: Signal, model: str, index: int, events: list[Event]) -> Sensitivity:
    path = signal.path
    inverse_square = displacement.inverse_square_scale(path.spacetime, events, index)
    if surface := path.target.surface:
        echo = at_the_surface(path, events)
        inverse_square += displacement.inverse_square_altitude(echo, max(surface.radii))
    step_km = displacement.position_step_km(inverse_square)
    *terms, lags_s = found = _corrections(
        signal, model, displacement.displaced(events, index, step_km)
    )
    return Sensitivity(
        Differences._make(tuple(differences(term)) for term in terms),
        step_km,
        undisplaced(lags_s[index]),
        undisplaced(found.shift),
    )


def sensitivity(signal: Signal, time: Instants, model: str, index: int) -> Sensitivity:
    """Return how one of `MODELS` responds to one end, for signals received at `time`."""

    def solve(path: SignalPath, events: list[Event]) -> Sensitivity:
        return _sensitivity(signal, model, index, events)

    tabulation = Tabulation(solve, len(time), slow=True)
    tabulate(
        [tabulation], through_the_centre(signal.path), time, Method(batch=DIRECT_BATCH // COPIES)
    )
    return tabulation.record
