"""One leg between moving end points, as a small change from the straight leg.

States have shape (9, n): position, velocity and acceleration, in km and s. A motion has shape
(6, n): an offset from a state's position, and the velocity there. Offsets, unlike positions, keep
their digits, so that two identifications can be subtracted.
"""

import numpy as np

from relativity.compiled.weak_field_rays import BEND_END, BEND_START, EXCESS_KM
from relativity.constants import C_KM_S, Array
from relativity.jit.compiling import helper, jit
from relativity.jit.lanes import put, sqrt, take, width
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

Motion = tuple[Vector, Vector]


@helper
def to_isotropic(
    radius: Vector,
    motion: Motion,
    center_velocity: Vector,
    m: float,
    rho_less_x: float,
    weight: float,
) -> Motion:
    """`identify`, for a point `radius` from the mass."""
    offset, velocity = motion
    position = add(radius, offset)
    x = norm(position)
    outward = scale(1 / x, position)
    rho = x + rho_less_x
    root = sqrt((rho - m) * (rho + m))
    isotropic_less_rho = -weight * m * m / (2 * (rho + root))
    step = rho_less_x + isotropic_less_rho
    relative = subtract(velocity, center_velocity)
    radial = dot(relative, outward)
    velocity_change = add_scaled(
        scale(step / x, relative), -radial * (step / x + isotropic_less_rho / root), outward
    )
    return add_scaled(offset, step, outward), add(velocity, velocity_change)


@jit
def identify(
    state: Array, motion: Array, center: Array, m: float, rho_less_x: float, weight: Array
) -> Array:
    """Return the isotropic motion of a point whose distance x from `center` is identified.

    The point moves along its radius to r̄. x = ρ needs `rho_less_x` 0 and x = r needs −m (Eq. 9).
    `weight` multiplies the step from ρ to r̄ (Eq. 5): 1 for those two, and 0 for x = r̄.
    """
    out = np.empty_like(motion)
    for i in range(0, motion.shape[1], width()):
        radius = subtract(load(state, 0, i), load(center, 0, i))
        given = load(motion, 0, i), load(motion, 3, i)
        offset, velocity = to_isotropic(
            radius, given, load(center, 3, i), m, rho_less_x, take(weight, i)
        )
        store(out, 0, i, offset)
        store(out, 3, i, velocity)
    return out


@helper
def delay_and_interval(
    straight: Vector,
    start: Motion,
    end: Motion,
    ray: tuple[float, Vector, Vector],
    drift: Vector,
    delay_scale: float,
) -> tuple[float, float, float]:
    """`curved_leg`, for a ray's excess and its two bends."""
    excess, bend1, bend2 = ray
    offset1, v1 = start
    offset2, v2 = end
    change = subtract(offset2, offset1)
    moved = add(straight, change)
    length = norm(moved)
    along = scale(1 / length, moved)
    strength = delay_scale * (1 - dot(along, drift) * (1 / C_KM_S))
    lengthening = dot(change, add(straight, moved)) / (length + norm(straight))
    # Eq. 28, Eq. 29, Eq. 30 and Eq. 31 in one: dt (c − k·v) is the same at both ends. Here
    # k = along + bend, and k·v is Eq. 27's Dφ̇ + σPẋ.
    c_minus_k_dot_v = C_KM_S - dot(along, v1) - strength * dot(bend1, v1)
    bending = strength * (dot(bend1, v1) - dot(bend2, v2))
    interval = (dot(along, subtract(v1, v2)) + bending) / c_minus_k_dot_v
    moving_mass_term = strength * dot(subtract(bend2, bend1), drift) * (1 / C_KM_S)
    extra = (lengthening + strength * excess) * (1 / C_KM_S)
    return extra, interval + moving_mass_term * (1 + interval), c_minus_k_dot_v * (1 / C_KM_S)


@jit
def curved_leg(
    chord: Array, start: Array, end: Array, ray: Array, center: Array, delay_scale: float
) -> Array:
    """Return three rows for the motions `start` and `end` off the straight `chord` (3, n).

    They are the light time less the straight one, dt_start/dt_end − 1 (Eq. 28), and the rate at
    which moving the emission closes the light-time equation. `center` is the state of the mass
    as the ray passes it; its velocity scales the Shapiro delay, and moves its field.
    """
    out = np.empty((3, chord.shape[1]))
    for i in range(0, chord.shape[1], width()):
        first = (load(start, 0, i), load(start, 3, i))
        last = (load(end, 0, i), load(end, 3, i))
        own = take(ray, EXCESS_KM, i), load(ray, BEND_START, i), load(ray, BEND_END, i)
        store(
            out,
            0,
            i,
            delay_and_interval(
                load(chord, 0, i), first, last, own, load(center, 3, i), delay_scale
            ),
        )
    return out


@helper
def one_clock_excess(position: Vector, velocity: Vector, m: float) -> float:
    """Return e^2λ − 1 − e^2μ v²/c² (Eq. 14). For r̄, e^2μ = e^2ν = (1 + m/2r̄)⁴."""
    half = m / (2 * norm(position))
    square = (1 + half) * (1 + half)
    return -4 * half / square - square * square * dot(velocity, velocity) * (1 / C_KM_S**2)


@jit
def clock_excess(state: Array, motion: Array, center: Array, m: float) -> Array:
    """Return (ds/dt)² − 1 (Eq. 13, Eq. 14, Eq. 15) for an isotropic motion."""
    out = np.empty(motion.shape[1])
    for i in range(0, motion.shape[1], width()):
        position = add(subtract(load(state, 0, i), load(center, 0, i)), load(motion, 0, i))
        put(out, i, one_clock_excess(position, load(motion, 3, i), m))
    return out
