"""Moving masses that a ray passes: where they are then, and their first-order delay.

States have shape (9, n): position, velocity and acceleration, in km and s.
"""

import math

import numpy as np

from relativity.constants import C_KM_S, Array
from relativity.kernels.compiling import kernel
from relativity.kernels.vectors import add, add_scaled, dot, load, norm, scale, store, subtract


@kernel
def body_when_passed(start: Array, end: Array, body_at_start: Array, body_at_end: Array) -> Array:
    """Return a body's position and velocity (6, n) when the straight ray is nearest to it."""
    out = np.empty((6, start.shape[1]))
    for i in range(start.shape[1]):
        chord = subtract(load(end, 0, i), load(start, 0, i))
        first, last = load(body_at_start, 0, i), load(body_at_end, 0, i)
        travel = subtract(last, first)
        relative = subtract(chord, travel)
        part = dot(subtract(first, load(start, 0, i)), relative) / dot(relative, relative)
        part = min(max(part, 0.0), 1.0)
        # A cubic through both positions and velocities.
        duration = norm(chord) / C_KM_S
        v1, v2 = load(body_at_start, 3, i), load(body_at_end, 3, i)
        bow1, bow2 = subtract(scale(duration, v1), travel), subtract(travel, scale(duration, v2))
        bow = add_scaled(scale(1 - part, bow1), part, bow2)
        store(out, 0, i, add_scaled(first, part, add_scaled(travel, 1 - part, bow)))
        store(out, 3, i, add_scaled(v1, part, subtract(v2, v1)))
    return out


@kernel
def add_point_mass(
    start: Array, end: Array, body: Array, m: float, present: Array, totals: Array
) -> None:
    """Add a body's delay (s) and its part of ln(dt_start/dt_end) to the two rows of `totals`.

    The delay is Eq. 22 to first order in m. `present` is 0 where the body is left out.
    """
    for i in range(start.shape[1]):
        if present[i] == 0:
            continue
        x1 = subtract(load(start, 0, i), load(body, 0, i))
        x2 = subtract(load(end, 0, i), load(body, 0, i))
        r1, r2 = norm(x1), norm(x2)
        u1, u2 = scale(1 / r1, x1), scale(1 / r2, x2)
        chord = subtract(x2, x1)
        length = norm(chord)
        along = scale(1 / length, chord)
        total = r1 + r2 + length
        bisector = add(u1, u2)
        # r₁ + r₂ − L. The 2m stands for the bending, and keeps a ray through the centre finite.
        short = r1 * r2 * dot(bisector, bisector) / total + 2 * m
        v1 = subtract(load(start, 3, i), load(body, 3, i))
        v2 = subtract(load(end, 3, i), load(body, 3, i))
        # Each end's rate is per unit of its own time; these bring both to the time of passing.
        pace1 = 1 + dot(along, load(start, 3, i)) / C_KM_S
        pace2 = 1 + dot(along, load(end, 3, i)) / C_KM_S
        radii_rate = pace1 * dot(u1, v1) + pace2 * dot(u2, v2)
        length_rate = pace2 * dot(along, v2) - pace1 * dot(along, v1)
        strength = 2 * m / C_KM_S * (1 - dot(along, load(body, 3, i)) / C_KM_S)
        totals[0, i] += strength * math.log(total / short)
        totals[1, i] -= strength * (
            (radii_rate + length_rate) / total - (radii_rate - length_rate) / short
        )
