"""Which body stands in the way of a leg."""

from typing import Annotated, NamedTuple

import numpy as np

from orbits.space.bodies import body_label
from orbits.time.instants import Array, Mask
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import OccultingBody, SignalPath
from pipeline.link.gravity.planetary_shapiro import INSIDE_RADII, SURFACE_RADII
from pipeline.link.records import Relative, Rounding
from relativity.compiled.point_masses import body_when_passed
from relativity.jit.compiling import jit
from relativity.jit.lanes import take, width
from relativity.jit.vectors import add_scaled, dot, load, norm, scale, store, subtract

# The surface is put this far under a lander with no site, which lowers its horizon by 0.08°.
_JUST_UNDER = 1 - 1e-6


class Passing(NamedTuple):
    """A leg beside a body, in a space that is stretched to make the body a ball of radius 1."""

    impact_squared: Relative
    before: Relative
    after: Relative
    """From the leg's start to the nearest point of its line, and from there to its end."""
    is_passed_over: Annotated[Array, Rounding.SINE]
    """1 where an end is the body or has a horizon on it, and where its place is not known."""

    def clearance(self) -> Array:
        beyond = np.minimum(np.minimum(self.before, self.after), 0)
        above = np.sqrt(np.maximum(self.impact_squared, 0) + beyond**2) - 1
        return np.where(self.is_passed_over > 0.5, 1.0, above)


class Obstacle(NamedTuple):
    legs: tuple[Passing, ...]

    def clearance(self) -> Array:
        return np.asarray(np.min([leg.clearance() for leg in self.legs], axis=0))


def occulting_body_names(path: SignalPath) -> list[str]:
    """Return "" for none, the central body's name, and then each other occulting body's."""
    codes = [
        path.spacetime.center,
        *(occulter.code for occulter in path.spacetime.occulting_bodies),
    ]
    return ["", *map(_one_word, codes)]


def _one_word(code: int | None) -> str:
    if code is None:
        return "central body"
    label = body_label(code)
    return label.replace(" ", "_") if label.startswith("body ") else label.split()[0]


def stands_on_centre(path: SignalPath) -> bool:
    return path.has_site_on(path.spacetime.center)


class _Standing(NamedTuple):
    is_passed_over: Mask
    ground: Array
    """The radius of the surface under it, as a part of the body's: 1 unless it has landed lower."""


def _standing(occulter: OccultingBody, event: Event, body: Array, pole: Array) -> _Standing:
    """An end has landed if it is at the surface, and far too slow to orbit there."""
    offset, velocity = (event.states[:6] - body[:6]).reshape(2, 3, -1)
    stretch = 1 / (1 - occulter.flattening) ** 2 - 1
    squared = (offset * offset).sum(axis=0) + stretch * (offset * pole).sum(axis=0) ** 2
    radii = np.sqrt(squared) / occulter.radius_km
    is_slow = (velocity * velocity).sum(axis=0) < (
        occulter.gm_km3_s2 or np.inf
    ) / occulter.radius_km / 4
    has_landed = is_slow & (radii < SURFACE_RADII)
    is_passed_over = (radii < INSIDE_RADII) | event.terminal.is_on(occulter.code)
    if not occulter.trajectory.spans(event.time):
        is_passed_over |= ~occulter.trajectory.covers(event.time.seconds)
    return _Standing(
        is_passed_over, np.where(has_landed & ~is_passed_over, radii * _JUST_UNDER, 1.0)
    )


@jit
def _passing(
    start: Array,
    end: Array,
    body: Array,
    pole: Array,
    radius: float,
    stretch: float,
    is_ground: Array,
) -> Array:
    """Return the rows of a `Passing`. From the surface they are only rounding, so they are 0."""
    out = np.empty((3, is_ground.size))
    for i in range(0, is_ground.size, width()):
        centre = load(body, 0, i)
        axis = load(pole, 0, i)
        first = scale(1 / radius, subtract(load(start, 0, i), centre))
        last = scale(1 / radius, subtract(load(end, 0, i), centre))
        first = add_scaled(first, stretch * dot(first, axis), axis)
        last = add_scaled(last, stretch * dot(last, axis), axis)
        along = scale(1 / norm(subtract(last, first)), subtract(last, first))
        nearest = add_scaled(first, -dot(first, along), along)
        rows = dot(nearest, nearest), -dot(first, along), dot(last, along)
        store(out, 0, i, scale(1 - take(is_ground, i), rows))
    return out


def _obstacle(occulter: OccultingBody, events: list[Event]) -> Obstacle:
    time = events[-1].time
    pole = occulter.rotation.pole(time) if occulter.rotation else np.zeros((3, len(time)))
    stretch = 1 / (1 - occulter.flattening) - 1
    bodies = [occulter.states(event.time) for event in events]
    standings = [_standing(occulter, *pair, pole) for pair in zip(events, bodies, strict=True)]
    legs = []
    for leg in range(len(events) - 1):
        start, end = (event.states for event in events[leg : leg + 2])
        first, last = standings[leg : leg + 2]
        is_passed_over = (first.is_passed_over | last.is_passed_over).astype(float)
        body = body_when_passed(start, end, *bodies[leg : leg + 2])
        impact_squared, before, after = _passing(
            start, end, body, pole, occulter.radius_km, stretch, is_passed_over
        )
        ground = np.minimum(first.ground, last.ground)
        legs.append(
            Passing(impact_squared / ground**2, before / ground, after / ground, is_passed_over)
        )
    return Obstacle(tuple(legs))


def obstacles(path: SignalPath, events: list[Event]) -> tuple[Obstacle, ...]:
    return tuple(_obstacle(occulter, events) for occulter in path.spacetime.occulting_bodies)
