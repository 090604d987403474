"""Which body stands in the way of a leg."""

import itertools
from typing import Annotated, NamedTuple

import numpy as np

from orbits.space.bodies import EARTH, body_label
from orbits.space.figures import FIGURES
from orbits.time.instants import Array, Instants
from pipeline.link.light_time import Event
from pipeline.link.panels import Method, Tier, solve_tiers
from pipeline.link.path import Planet, SignalPath, dot, norm
from pipeline.link.planets import INSIDE_RADII
from pipeline.link.records import Relative, Rounding
from relativity.constants import C_KM_S
from relativity.kernels.point_masses import body_when_passed


class Passing(NamedTuple):
    """A leg beside a body, in a space that is stretched to make the body a ball of radius 1."""

    miss_squared: Relative
    before: Relative
    after: Relative
    """From the leg's start to the nearest point of its line, and from there to its end."""

    def clearance(self) -> Array:
        beyond = np.minimum(np.minimum(self.before, self.after), 0)
        return np.asarray(np.sqrt(np.maximum(self.miss_squared, 0) + beyond**2) - 1)


class Obstacle(NamedTuple):
    is_ground: Annotated[Array, Rounding.SINE]
    """1 where an end stands on the body, or is it."""
    legs: tuple[Passing, ...]


def hider_names(path: SignalPath) -> list[str]:
    """Return "" for none, the central body's name, and then each planet's."""
    codes = [path.field.center, *(planet.code for planet in path.field.planets)]
    return [
        "",
        *("central body" if code is None else body_label(code).split()[0] for code in codes),
    ]


def stands_on_centre(path: SignalPath) -> bool:
    return path.field.center == EARTH and any(end.station for end in path.terminals)


def _states(planet: Planet, event: Event) -> Array:
    states, time = event.of(planet.trajectory).copy(), event.time
    if planet.centre and (known := planet.centre.covers(time.seconds)).any():
        states[:, known] = planet.centre.evaluate(time[known])
    return states


def _is_ground(planet: Planet, event: Event, body: Array) -> Array:
    """An end stands on a body if it is at the surface, and far too slow to orbit there."""
    apart, speed = (norm(event.states[rows] - body[rows]) for rows in (slice(0, 3), slice(3, 6)))
    is_slow = speed < 0.5 * C_KM_S * np.sqrt(planet.m_km / planet.radius_km)
    return np.asarray(apart < planet.radius_km * np.where(is_slow, 1.02, INSIDE_RADII), dtype=float)


def _passing(planet: Planet, start: Event, end: Event, body: Array) -> Passing:
    first, last = ((event.states[:3] - body[:3]) / planet.radius_km for event in (start, end))
    if figure := FIGURES.get(planet.code):
        pole, stretch = figure.pole(end.time.seconds), 1 / (1 - figure.flattening) - 1
        first, last = (each + stretch * dot(each, pole) * pole for each in (first, last))
    along = (last - first) / norm(last - first)
    before = -dot(first, along)
    nearest = first + before * along
    return Passing(dot(nearest, nearest), before, dot(last, along))


def _obstacles(path: SignalPath, events: list[Event]) -> tuple[Obstacle, ...]:
    found = []
    for planet in path.field.planets:
        met = [(event, _states(planet, event)) for event in events]
        is_ground = np.max([_is_ground(planet, *each) for each in met], axis=0)
        legs = (
            _passing(planet, a, b, body_when_passed(a.states, b.states, at_a, at_b))
            for (a, at_a), (b, at_b) in itertools.pairwise(met)
        )
        # From the ground or the centre these are only rounding, which no series could follow.
        found.append(
            Obstacle(
                is_ground, tuple(Passing(*(row * (1 - is_ground) for row in leg)) for leg in legs)
            )
        )
    return tuple(found)


def planet_clearances(path: SignalPath, time: Instants, method: Method) -> Array:
    """Return how far (planet, n) the signal clears each planet, in its radii."""
    if not path.field.planets:
        return np.empty((0, len(time)))
    tier = Tier(_obstacles, len(time))
    solve_tiers([tier], path, time, method)
    return np.array(
        [
            np.where(
                each.is_ground > 0.5, 1.0, np.min([leg.clearance() for leg in each.legs], axis=0)
            )
            for each in tier.record
        ]
    )
