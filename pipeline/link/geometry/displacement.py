"""Copies of a signal's events with one end displaced, to differentiate what depends on them."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array
from pipeline.link.geometry.light_time import Event, on_parabola
from pipeline.link.geometry.partials import StraightRays
from pipeline.link.geometry.path import Spacetime, dot, norm
from relativity.compiled.point_masses import body_when_passed
from relativity.constants import C_KM_S

# As a part of the distance over which a term changes, this leaves 1e-10 of its derivative.
_POSITION_STEP = 2e-3
# Every term is nearly linear in v/c.
_VELOCITY_STEP_KM_S = 1e-5 * C_KM_S
# The weights of central differences, by the multiple of the step.
_FOURTH_ORDER = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_SECOND_ORDER = {-1: -1 / 2, 1: 1 / 2}
_COPIES = [
    (axis, multiple, weight)
    for axis in range(6)
    for multiple, weight in (_FOURTH_ORDER if axis < 3 else _SECOND_ORDER).items()
]
# Both are (copy, axis). The first copy is not displaced.
_MULTIPLES = np.array([np.zeros(6), *(k * np.eye(6)[axis] for axis, k, _ in _COPIES)])
_WEIGHTS = np.array([np.zeros(6), *(w * np.eye(6)[axis] for axis, _, w in _COPIES)])
COPIES = len(_MULTIPLES)


class _Mass(NamedTuple):
    states: list[Array]
    """At each event."""
    core_km: float
    """No term changes over less than this: a ray is occulted first."""


def _masses(spacetime: Spacetime, events: list[Event]) -> list[_Mass]:
    central = _Mass([event.central for event in events], spacetime.radius_km / 2 + spacetime.m_km)
    planets = [
        _Mass([event.of(planet.trajectory) for event in events], planet.radius_km / 2)
        for planet in spacetime.planets
    ]
    return [central, *planets]


def inverse_square_scale(spacetime: Spacetime, events: list[Event], index: int) -> Array:
    """Return 1/L², where the field's terms change appreciably as one end moves by L."""
    here = events[index].states
    masses = _masses(spacetime, events)
    total = np.zeros(here.shape[1])
    for mass in masses:
        radius = here[:3] - mass.states[index][:3]
        total += 1 / (dot(radius, radius) + mass.core_km**2)
    for other in {index - 1, index + 1} & set(range(len(events))):
        there = events[other].states
        chord = here[:3] - there[:3]
        per_square = 1 / dot(chord, chord)
        total += per_square
        first, last = sorted((index, other))
        for mass in masses:
            ends = events[first].states, events[last].states
            passed = body_when_passed(*ends, mass.states[first], mass.states[last])
            to_mass = passed[:3] - there[:3]
            # The ray pivots on its other end, so its nearest point moves by only this part.
            lever = np.clip(dot(to_mass, chord) * per_square, 0, 1)
            impact = to_mass - lever * chord
            total += lever**2 / (dot(impact, impact) + mass.core_km**2)
    return total


def inverse_square_altitude(echo: list[Event], radius_km: float) -> Array:
    """Return about 1/h², where h is the height of the lower end above the body that echoes."""
    sender, edge, receiver = (event.states[:3] for event in echo)
    chords = sender - edge, receiver - edge
    distances = [norm(chord) for chord in chords]
    sine = norm(chords[0] / distances[0] + chords[1] / distances[1]) / 2  # of their elevation
    altitudes = [
        distance * (sine + distance / (distance + 2 * radius_km)) for distance in distances
    ]
    return np.asarray(1 / altitudes[0] ** 2 + 1 / altitudes[1] ** 2)


def position_step_km(inverse_square: Array) -> Array:
    return np.asarray(_POSITION_STEP / np.sqrt(inverse_square))


def steps(position_km: Array) -> Array:
    """Return the step (6, n) along each axis of a state."""
    return np.array([position_km] * 3 + [np.full_like(position_km, _VELOCITY_STEP_KM_S)] * 3)


def displaced(events: list[Event], index: int, position_km: Array) -> list[Event]:
    """Return `COPIES` of all the epochs, one after another, with the light time solved anew."""
    size = position_km.size
    rays = StraightRays(events)
    epochs = np.tile(np.arange(size), COPIES)
    copies = []
    for place, event in enumerate(events):
        per_axis_s = rays.event_time_s(place)[index] * steps(position_km)
        later_s = np.ravel(_MULTIPLES @ per_axis_s)
        states = np.tile(event.states, COPIES)
        if place == index:
            states[:6] += (_MULTIPLES.T[:, :, None] * steps(position_km)[:, None]).reshape(6, -1)
        central = on_parabola(np.tile(event.central, COPIES), later_s)
        time = event.time[epochs] + later_s
        copies.append(Event(event.terminal, time, on_parabola(states, later_s), central))
    return copies


def undisplaced(values: Array) -> Array:
    return values[: values.size // COPIES]


def differences(values: Array) -> Array:
    """Return the change (6, n) over each axis's step, of a quantity at the displaced events."""
    by_copy = values.reshape(COPIES, -1)
    return np.asarray(_WEIGHTS.T @ (by_copy - by_copy[0]))
