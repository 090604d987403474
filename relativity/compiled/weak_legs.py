"""A leg's whole light-time solution in one pass, where the field is weak.

It joins the steps of `curved_legs` and `weak_field_rays`, so that nothing between them is stored.
"""

import math

import numpy as np

from relativity.compiled.curved_legs import (
    Motion,
    delay_and_interval,
    one_clock_excess,
    to_isotropic,
)
from relativity.compiled.weak_field_rays import weak_field_ray
from relativity.constants import C_KM_S, Array
from relativity.jit.compiling import helper, jit
from relativity.jit.lanes import in_any_lane, put, take, where, width
from relativity.jit.vectors import add, add_scaled, load, norm, scale, subtract

# A light time has converged when its step is below this for each km of the ends from the mass.
CONVERGED_S_PER_KM = 4e-15 / C_KM_S
_MAX_ITERATIONS = 5


@helper
def _on_parabola(state: Array, i: int, time_offset: float) -> Motion:
    velocity = load(state, 3, i)
    acceleration = load(state, 6, i)
    return add_scaled(
        scale(time_offset, velocity), time_offset * time_offset / 2, acceleration
    ), add_scaled(velocity, time_offset, acceleration)


@jit
def weak_leg(
    start: Array,
    start_center: Array,
    end: Array,
    end_center: Array,
    passed: Array,
    delay_s: Array,
    end_offset_s: Array,
    guess_s: Array,
    m: float,
    delay_scale: float,
    rho_less_x: float,
    weight: Array,
) -> Array:
    """Return six rows for a signal that meets `end` `end_offset_s` later than in flat space.

    They are the start's time offset, or NaN where it did not converge; dt_start/dt_end − 1;
    `clock_excess` at the start and at the end; D; and the closest approach. The ends follow their
    parabolas. `passed` is the mass as the ray passes it, and `delay_s` what other masses add.
    """
    out = np.empty((6, weight.size))
    for i in range(0, weight.size, width()):
        x1 = load(start, 0, i)
        x2 = load(end, 0, i)
        mass = load(passed, 0, i)
        radius1 = subtract(x1, load(start_center, 0, i))
        from1 = subtract(x1, mass)
        radius2 = subtract(x2, load(end_center, 0, i))
        from2 = subtract(x2, mass)
        time_offset = take(guess_s, i)
        end_offset = take(end_offset_s, i)
        part = take(weight, i)
        last = _on_parabola(end, i, end_offset)
        last = to_isotropic(radius2, last, load(end_center, 3, i), m, rho_less_x, part)
        rounding = CONVERGED_S_PER_KM * (norm(from1) + norm(from2))
        for iteration in range(_MAX_ITERATIONS):
            first = _on_parabola(start, i, time_offset)
            first = to_isotropic(radius1, first, load(start_center, 3, i), m, rho_less_x, part)
            excess, bend1, bend2, constant, closest = weak_field_ray(
                add(from1, first[0]), add(from2, last[0]), m
            )
            ray = excess, bend1, bend2
            extra, interval, c_minus_k_dot_v = delay_and_interval(
                subtract(x2, x1), first, last, ray, load(passed, 3, i), delay_scale
            )
            step = (end_offset - time_offset - extra - take(delay_s, i)) / c_minus_k_dot_v
            is_open = abs(step) > (rounding if iteration else -1.0)  # a first step never converges
            if not in_any_lane(is_open):
                break
            time_offset += where(
                is_open, step, 0.0
            )  # a lane that has converged must not feel the others
        put(out, 0, i, where(is_open, math.nan, time_offset + step))
        put(out, 1, i, interval)
        put(out, 2, i, one_clock_excess(add(radius1, first[0]), first[1], m))
        put(out, 3, i, one_clock_excess(add(radius2, last[0]), last[1], m))
        put(out, 4, i, constant)
        put(out, 5, i, closest)
    return out
