"""Moving masses that a ray passes: where they are then, and their first-order Shapiro delay.

States have shape (9, n): position, velocity and acceleration, in km and s.
"""

import numpy as np

from relativity.constants import C_KM_S, Array
from relativity.jit.compiling import helper, jit
from relativity.jit.elementary import log
from relativity.jit.lanes import put, sqrt, take, where, width
from relativity.jit.vectors import (
    Vector,
    add,
    add_scaled,
    dot,
    load,
    norm,
    scale,
    store,
    subtract,
)

# Rows of what the masses add to a leg, and to a clock.
DELAY_S, LOG_INTERVAL, LOG_INTERVAL_RATE, TIME_TO_OCCULTATION_S = range(4)
POTENTIAL, POTENTIAL_RATE = range(2)


@helper
def _when_passed(
    start: Vector, chord: Vector, at_start: Array, at_end: Array, i: int
) -> tuple[Vector, Vector]:
    first = load(at_start, 0, i)
    last = load(at_end, 0, i)
    travel = subtract(last, first)
    relative = subtract(chord, travel)
    part = dot(subtract(first, start), relative) / dot(relative, relative)
    part = min(max(part, 0.0), 1.0)
    # A cubic through both positions and velocities.
    duration = norm(chord) * (1 / C_KM_S)
    v1 = load(at_start, 3, i)
    v2 = load(at_end, 3, i)
    bow1 = subtract(scale(duration, v1), travel)
    bow2 = subtract(travel, scale(duration, v2))
    bow = add_scaled(scale(1 - part, bow1), part, bow2)
    position = add_scaled(first, part, add_scaled(travel, 1 - part, bow))
    return position, add_scaled(v1, part, subtract(v2, v1))


@jit
def body_when_passed(start: Array, end: Array, body_at_start: Array, body_at_end: Array) -> Array:
    """Return a body's position and velocity (6, n) when the straight ray is nearest to it."""
    out = np.empty((6, start.shape[1]))
    for i in range(0, start.shape[1], width()):
        chord = subtract(load(end, 0, i), load(start, 0, i))
        position, velocity = _when_passed(load(start, 0, i), chord, body_at_start, body_at_end, i)
        store(out, 0, i, position)
        store(out, 3, i, velocity)
    return out


@jit
def add_point_mass(
    start: Array,
    end: Array,
    body_at_start: Array,
    body_at_end: Array,
    m: float,
    radius: float,
    inside: float,
    totals: Array,
) -> None:
    """Add a body's Shapiro delay and its part of ln(dt_start/dt_end), with its rate, to `totals`.

    The delay is Eq. 22 to first order in m. A body is left out where an end is within `inside`.
    TIME_TO_OCCULTATION_S becomes no more than half the time that a ball of `radius` would take to
    reach the ray.
    """
    for i in range(0, start.shape[1], width()):
        chord = subtract(load(end, 0, i), load(start, 0, i))
        place, drift = _when_passed(load(start, 0, i), chord, body_at_start, body_at_end, i)
        x1 = subtract(load(start, 0, i), place)
        x2 = subtract(load(end, 0, i), place)
        r1 = norm(x1)
        r2 = norm(x2)
        counts = min(r1, r2) > inside
        per_r1 = 1 / r1
        per_r2 = 1 / r2
        u1 = scale(per_r1, x1)
        u2 = scale(per_r2, x2)
        length = norm(chord)
        per_length = 1 / length
        per_total = 1 / (r1 + r2 + length)
        along = scale(per_length, chord)
        bisector = add(u1, u2)
        # r₁ + r₂ − L. The 2m stands for the bending, and keeps a ray through the centre finite.
        per_short = 1 / (r1 * r2 * dot(bisector, bisector) * per_total + 2 * m)
        v1 = subtract(load(start, 3, i), drift)
        v2 = subtract(load(end, 3, i), drift)
        # Each end's rate is per unit of its own time; these bring both to the time of passing.
        time_factor1 = 1 + dot(along, load(start, 3, i)) * (1 / C_KM_S)
        time_factor2 = 1 + dot(along, load(end, 3, i)) * (1 / C_KM_S)
        radii_rate = time_factor1 * dot(u1, v1) + time_factor2 * dot(u2, v2)
        length_rate = time_factor2 * dot(along, v2) - time_factor1 * dot(along, v1)
        wide = (radii_rate + length_rate) * per_total
        narrow = (radii_rate - length_rate) * per_short
        strength = 2 * m / C_KM_S * (1 - dot(along, drift) * (1 / C_KM_S))
        _add(totals, DELAY_S, i, counts, strength * log(per_short / per_total))
        _add(totals, LOG_INTERVAL, i, counts, strength * (narrow - wide))

        a1 = subtract(load(start, 6, i), load(body_at_start, 6, i))
        a2 = subtract(load(end, 6, i), load(body_at_start, 6, i))
        radii_bend = _bend(u1, per_r1, v1, a1) + _bend(u2, per_r2, v2, a2)
        length_bend = _bend(along, per_length, subtract(v2, v1), subtract(a2, a1))
        bend = (radii_bend + length_bend) * per_total - (radii_bend - length_bend) * per_short
        _add(
            totals, LOG_INTERVAL_RATE, i, counts, -strength * (bend - wide * wide + narrow * narrow)
        )

        if radius > 0:
            part = min(max(-dot(x1, along) * per_length, 0.0), 1.0)
            gap = max(norm(add_scaled(x1, part, chord)) - radius, 0.0)
            speed = norm(add_scaled(scale(1 - part, v1), part, v2))
            push = norm(add_scaled(scale(1 - part, a1), part, a2))
            own = gap / (2 * speed + sqrt(2 * push * gap) + 1e-9)
            least = take(totals, TIME_TO_OCCULTATION_S, i)
            put(totals, TIME_TO_OCCULTATION_S, i, where(counts, min(least, own), least))


@helper
def _add(totals: Array, row: int, i: int, counts: bool, value: float) -> None:
    put(totals, row, i, take(totals, row, i) + where(counts, value, 0.0))


@helper
def _bend(along: Vector, per_length: float, v: Vector, a: Vector) -> float:
    """Return the second derivative of a vector's length."""
    speed = dot(along, v)
    return (dot(v, v) - speed * speed) * per_length + dot(along, a)


@jit
def add_potential(place: Array, body: Array, m: float, inside: float, totals: Array) -> None:
    """Add m/r and its rate to `totals`, except within `inside` of the body."""
    for i in range(0, place.shape[1], width()):
        x = subtract(load(place, 0, i), load(body, 0, i))
        squared = dot(x, x)
        counts = squared > inside * inside
        potential = m / sqrt(squared)
        receding = dot(x, subtract(load(place, 3, i), load(body, 3, i)))
        _add(totals, POTENTIAL, i, counts, potential)
        _add(totals, POTENTIAL_RATE, i, counts, -potential * receding / squared)
