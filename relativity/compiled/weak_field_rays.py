"""The closed form of Eq. 22 and Eq. 23 for weak fields, in isotropic coordinates.

Light sees the index n² = 1 + 4m/r̄ + 7.5 m²/r̄². The first two terms are a Kepler problem, which
Lambert's theorem solves; the third is a perturbation along that ray. What is left out turns the
ray by about 43 (m/X)³ radians, where X is the closest approach.
"""

import numpy as np

from relativity.constants import Array
from relativity.jit.compiling import helper, jit
from relativity.jit.elementary import atan2, log
from relativity.jit.lanes import put, sqrt, where, width
from relativity.jit.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    store,
    subtract,
)

# The largest m/X at which the terms left out are below rounding. The Sun's limb is 2.1e-6.
WEAK_FIELD_LIMIT = 2.5e-6
# Below this angle between the ends, series stand in for quotients by sin θ.
_SMALL_ANGLE = 1e-3

# Rows of a solved ray. With ĉ the chord's direction, k = ∂(cT)/∂x = ĉ + bend at each end.
EXCESS_KM = 0
BEND_START = 1
BEND_END = 4
CONSTANT_KM = 7
CLOSEST_KM = 8
RAY_ROWS = 9


Ray = tuple[float, Vector, Vector, float, float]
"""The same rows, for compiled code."""


@helper
def weak_field_ray(x1: Vector, x2: Vector, m: float) -> Ray:
    r1 = norm(x1)
    r2 = norm(x2)
    u1 = scale(1 / r1, x1)
    u2 = scale(1 / r2, x2)
    chord = subtract(x2, x1)
    length = norm(chord)
    along = scale(1 / length, chord)
    bisector = add(u1, u2)
    # 2 cos(θ/2) and 2 sin(θ/2); the floor keeps a ray through the centre finite.
    cosine = max(norm(bisector), 1e-14)
    sine = norm(subtract(u1, u2))
    s = (r1 + r2 + length) / 2  # Lambert's semiperimeter
    short = r1 * r2 * cosine * cosine / (4 * s)  # s − L, without cancellation
    root_a = sqrt(0.25 + m / s)
    root_b = sqrt(0.25 + m / short)
    # The roots less ½.
    a = m / (s * (root_a + 0.5))
    b = m / (short * (root_b + 0.5))
    growth = (1 + a) / (1 + b)
    excess = 2 * m * ((b - a) / ((1 + a) * (1 + b)) + log(s / short * growth * growth))

    # The 1/r̄² term, 15 m² θ/4D, with D = (A + B) r₁ r₂ sin θ / L.
    theta = 2 * atan2(sine, cosine)
    sin_theta = sine * cosine / 2
    is_small = theta < _SMALL_ANGLE
    theta_over_sin = where(is_small, 1 + theta * theta / 6, theta / sin_theta)
    slope = (1 / theta - (cosine * cosine / 2 - 1) / sin_theta) / sin_theta
    slope = where(is_small, 1 / 3, slope)
    second = 3.75 * m * m * theta_over_sin * length / ((1 + a + b) * r1 * r2)
    # Its gradient: through A and B, then L, the radius and θ.
    through_roots = second * m / (4 * (1 + a + b))
    a += through_roots / (root_a * s * s)
    b -= through_roots / (root_b * short * short)
    bend1 = add_scaled(scale(a, subtract(along, u1)), b, add(along, u1))
    bend2 = add_scaled(scale(a, add(along, u2)), b, subtract(along, u2))
    toward2 = add_scaled(bisector, -cosine * cosine / 2, u1)
    toward1 = add_scaled(bisector, -cosine * cosine / 2, u2)
    bend1 = add_scaled(bend1, second / r1, add_scaled(u1, slope, toward2))
    bend2 = add_scaled(bend2, -second / r2, add_scaled(u2, slope, toward1))
    bend1 = add_scaled(bend1, second / length, along)
    bend2 = add_scaled(bend2, second / length, along)

    k1 = add(along, bend1)
    k2 = add(along, bend2)
    constant = where(r1 < r2, norm(cross(x1, k1)), norm(cross(x2, k2)))
    # Eq. 21, inverted.
    turning_point = where(constant > 3 * m, constant - 2 * m - 1.75 * m * m / constant, 0.0)
    turns = (dot(k1, u1) < 0) & (dot(k2, u2) > 0)
    closest = where(turns, min(min(r1, r2), turning_point), min(r1, r2))
    return excess + second, bend1, bend2, constant, closest


@jit
def weak_field_rays(start: Array, end: Array, m: float) -> Array:
    """Return the rows of the rays between isotropic positions of shape (3, n), in km."""
    out = np.empty((RAY_ROWS, start.shape[1]))
    for i in range(0, start.shape[1], width()):
        excess, bend1, bend2, constant, closest = weak_field_ray(
            load(start, 0, i), load(end, 0, i), m
        )
        put(out, EXCESS_KM, i, excess)
        store(out, BEND_START, i, bend1)
        store(out, BEND_END, i, bend2)
        put(out, CONSTANT_KM, i, constant)
        put(out, CLOSEST_KM, i, closest)
    return out
