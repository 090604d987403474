"""The link with every mass zero: special relativity, and the geometry of the straight rays."""

import itertools
from typing import NamedTuple

import numpy as np

from orbits.time.instants import TINY, Array
from orbits.time.scales import tdb_minus_tt
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath, dot, norm
from pipeline.link.records import Degrees, Kilometres, Seconds, Shift, ShiftRate, Speed
from relativity.compiled.straight_legs import (
    CLOSEST_APPROACH_KM,
    DIRECTION,
    IMPACT_PARAMETER_KM,
    INTERVAL_CHANGE,
    INTERVAL_RATE,
    LENGTH_KM,
    RECESSION_KM_S,
    straight_leg,
)
from relativity.constants import C_KM_S


class FlatLeg(NamedTuple):
    impact_parameter_km: Kilometres
    """The distance of the ray's line from the central body: D with m = 0."""
    least: Kilometres
    """The least distance between the leg's ends."""


class FlatTerms(NamedTuple):
    shift: Shift
    light_time_rate: Shift
    """d(light time)/dt."""
    rate: ShiftRate
    """Of ln(ratio)."""
    recession: Speed
    """The relative velocity along the last leg, over c."""
    light_time: Seconds
    sun_angle: Degrees
    legs: tuple[FlatLeg, ...]


class ClockTerms(NamedTuple):
    offset: Seconds
    """The light time as the stations' own TT clocks read it, less the light time in TDB."""


def straight_legs(events: list[Event]) -> list[Array]:
    return [straight_leg(a.states, b.states, b.central) for a, b in itertools.pairwise(events)]


def direction(leg: Array) -> Array:
    return leg[DIRECTION : DIRECTION + 3]


def _beta_squared(event: Event) -> Array:
    velocity = event.states[3:6]
    return dot(velocity, velocity) / C_KM_S**2


def flat_logs(events: list[Event], legs: list[Array]) -> tuple[Array, Array]:
    """Return ln(dt_emitted/dt_received) and ln(frequency ratio) (Eqs. 32-34 with m = 0)."""
    intervals = np.sum([np.log1p(leg[INTERVAL_CHANGE]) for leg in legs], axis=0)
    sender = _beta_squared(events[0])
    receiver = _beta_squared(events[-1])
    clocks = np.log1p((receiver - sender) / (1 - receiver)) / 2
    return intervals, intervals + clocks


def observer_and_sight(
    path: SignalPath, events: list[Event], legs: list[Array]
) -> tuple[Event, Array]:
    """Return the observer's event, and the direction of the target from there."""
    if path.mode == "uplink":
        return events[0], direction(legs[0])
    return events[-1], -direction(legs[-1])


def _log_ratio_rate(events: list[Event], legs: list[Array]) -> Array:
    def clock(event: Event) -> Array:
        v = event.states[3:6]
        a = event.states[6:]
        return np.asarray(-dot(v, a) / (C_KM_S**2 - dot(v, v)))

    rate = clock(events[0])
    for leg in legs:  # each step turns a rate by the leg's start into one by its end
        rate = rate * (1 + leg[INTERVAL_CHANGE]) + leg[INTERVAL_RATE]
    return rate - clock(events[-1])


def _angle_deg(first: Array, second: Array) -> Array:
    """Return the angle between unit vectors, with full precision near 0° and 180°."""
    return np.asarray(np.degrees(2 * np.arctan2(norm(first - second), norm(first + second))))


def travel_as_seen(leg: Array, event: Event) -> Array:
    """Return the direction in which a leg's signal travels, for an end that moves."""
    seen = direction(leg) - event.states[3:6] / C_KM_S
    return seen / norm(seen)


def flat_terms(path: SignalPath, events: list[Event]) -> FlatTerms:
    legs = straight_legs(events)
    intervals, ratio = flat_logs(events, legs)
    observer, to_target = observer_and_sight(path, events, legs)
    to_central = observer.central[:3] - observer.states[:3]
    return FlatTerms(
        shift=np.expm1(ratio),
        light_time_rate=-np.expm1(intervals),
        rate=_log_ratio_rate(events, legs),
        recession=legs[-1][RECESSION_KM_S] / C_KM_S,
        light_time=np.sum([leg[LENGTH_KM] for leg in legs], axis=0) / C_KM_S,
        sun_angle=_angle_deg(to_target, to_central / np.maximum(norm(to_central), TINY)),
        legs=tuple(FlatLeg(leg[IMPACT_PARAMETER_KM], leg[CLOSEST_APPROACH_KM]) for leg in legs),
    )


def _tdb_minus_clock(event: Event) -> Array:
    offset = tdb_minus_tt(event.time)
    if station := event.terminal.earth_station:
        site = station.evaluate(event.time)
        offset = offset + dot(event.states[3:6] - site[3:6], site[:3]) / C_KM_S**2
    return offset


def clock_terms(path: SignalPath, events: list[Event]) -> ClockTerms:
    return ClockTerms(_tdb_minus_clock(events[0]) - _tdb_minus_clock(events[-1]))
