"""One leg between moving end points, as a small change from the straight leg.

States have shape (9, n): position, velocity and acceleration, in km and s. A motion has shape
(6, n): an offset from a state's position, and the velocity there. Offsets, unlike positions, keep
their digits, so that two identifications can be subtracted.
"""

import math

import numpy as np

from relativity.constants import C_KM_S, Array
from relativity.kernels.compiling import kernel
from relativity.kernels.vectors import add, add_scaled, dot, load, norm, scale, store, subtract
from relativity.kernels.weak_field_rays import BEND_END, BEND_START, EXCESS_KM


@kernel
def identify(
    state: Array, motion: Array, center: Array, m: float, rho_less_x: float, weight: Array
) -> Array:
    """Return the isotropic motion of a point whose distance x from `center` is identified.

    The point moves along its radius to r̄. x = ρ needs `rho_less_x` 0 and x = r needs −m (Eq. 9).
    `weight` multiplies the step from ρ to r̄ (Eq. 5): 1 for those two, and 0 for x = r̄.
    """
    out = np.empty_like(motion)
    for i in range(motion.shape[1]):
        offset, velocity = load(motion, 0, i), load(motion, 3, i)
        position = add(subtract(load(state, 0, i), load(center, 0, i)), offset)
        x = norm(position)
        outward = scale(1 / x, position)
        rho = x + rho_less_x
        root = math.sqrt((rho - m) * (rho + m))
        to_isotropic = -weight[i] * m * m / (2 * (rho + root))
        step = rho_less_x + to_isotropic
        relative = subtract(velocity, load(center, 3, i))
        radial = dot(relative, outward)
        velocity_change = add_scaled(
            scale(step / x, relative), -radial * (step / x + to_isotropic / root), outward
        )
        store(out, 0, i, add_scaled(offset, step, outward))
        store(out, 3, i, add(velocity, velocity_change))
    return out


@kernel
def bent_leg(
    chord: Array, start: Array, end: Array, ray: Array, center: Array, delay_scale: float
) -> Array:
    """Return three rows for the motions `start` and `end` off the straight `chord` (3, n).

    They are the light time less the straight one, dt_start/dt_end − 1 (Eq. 28), and the rate at
    which moving the emission closes the light-time equation. `center` is the state of the mass
    as the ray passes it; its velocity scales the delay and sweeps the field across the ray.
    """
    out = np.empty((3, chord.shape[1]))
    for i in range(chord.shape[1]):
        straight = load(chord, 0, i)
        change = subtract(load(end, 0, i), load(start, 0, i))
        moved = add(straight, change)
        length = norm(moved)
        along = scale(1 / length, moved)
        v1, v2, drift = load(start, 3, i), load(end, 3, i), load(center, 3, i)
        strength = delay_scale * (1 - dot(along, drift) / C_KM_S)
        bend1, bend2 = load(ray, BEND_START, i), load(ray, BEND_END, i)
        lengthening = dot(change, add(straight, moved)) / (length + norm(straight))
        closing = C_KM_S - dot(along, v1) - strength * dot(bend1, v1)
        bending = strength * (dot(bend1, v1) - dot(bend2, v2))
        interval = (dot(along, subtract(v1, v2)) + bending) / closing
        sweep = strength * dot(subtract(bend2, bend1), drift) / C_KM_S
        out[0, i] = (lengthening + strength * ray[EXCESS_KM, i]) / C_KM_S
        out[1, i] = interval + sweep * (1 + interval)
        out[2, i] = closing / C_KM_S
    return out


@kernel
def log_clock_rates(state: Array, motion: Array, center: Array, m: float) -> Array:
    """Return ln(ds/dt) (Eqs. 13-15) for an isotropic motion; NaN at the speed of light or more."""
    out = np.empty(motion.shape[1])
    for i in range(motion.shape[1]):
        position = add(subtract(load(state, 0, i), load(center, 0, i)), load(motion, 0, i))
        velocity = load(motion, 3, i)
        half = m / (2 * norm(position))
        square = (1 + half) * (1 + half)
        kinetic = square * square * dot(velocity, velocity) / C_KM_S**2
        out[i] = math.log1p(-4 * half / square - kinetic) / 2
    return out
