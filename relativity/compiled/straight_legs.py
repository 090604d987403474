"""Straight rays between moving points: the metric of Eq. 12, compiled.

States have shape (9, n): position, velocity and acceleration, in km and s.
"""

import math

import numpy as np

from relativity.constants import C_KM_S, Array
from relativity.jit.compiling import jit
from relativity.jit.lanes import in_any_lane, put, sqrt, take, where, width
from relativity.jit.vectors import add_scaled, cross, dot, load, norm, scale, store, subtract

# Rows of a straight leg.
DIRECTION = 0
LENGTH_KM = 3
INTERVAL_CHANGE = 4
RECESSION_KM_S = 5
IMPACT_PARAMETER_KM = 6
CLOSEST_APPROACH_KM = 7
INTERVAL_RATE = 8

_NEWTON_STEPS = 4
# Newton's method squares the error, so a step this small a part of the light time is the last.
_CONVERGED = 1e-9
# The square of the angle, in radians, past which a parabola no longer follows an orbit.
_MAX_TURN_SQUARED = 0.01


@jit
def slide_to_emission(emitter: Array, receiver: Array, lead_s: Array) -> Array:
    """Move `emitter`, known `lead_s` before reception, in place to its time of emission.

    Returns the seconds moved. The path is the state's own parabola, so a long move is only a
    better guess.
    """
    moved = np.empty(lead_s.size)
    for i in range(0, lead_s.size, width()):
        x, v, a = load(emitter, 0, i), load(emitter, 3, i), load(emitter, 6, i)
        gap = subtract(load(receiver, 0, i), x)
        lead = take(lead_s, i)
        step = 0 * lead
        curve = 0 * lead
        change = lead + math.inf
        for _ in range(_NEWTON_STEPS):
            is_open = abs(change) >= _CONVERGED * lead
            if not in_any_lane(is_open):
                break
            chord = add_scaled(gap, -step, add_scaled(v, curve * step / 2, a))
            length = norm(chord)
            approach = where(length > 0, dot(chord, add_scaled(v, curve * step, a)) / length, 0.0)
            change = where(is_open, (C_KM_S * (lead - step) - length) / (C_KM_S - approach), 0.0)
            step += change
            # Over much of an orbit the parabola is worse than the tangent.
            curve = where(dot(a, a) * step * step < _MAX_TURN_SQUARED * dot(v, v), 1.0, 0.0)
        store(emitter, 0, i, add_scaled(x, step, add_scaled(v, step / 2, a)))
        store(emitter, 3, i, add_scaled(v, step, a))
        put(moved, i, step)
    return moved


@jit
def straight_leg(start: Array, end: Array, center: Array) -> Array:
    """Return the rows of a leg that passes a massless body at `center`.

    INTERVAL_CHANGE is dt_start/dt_end − 1 (Eq. 28 with m = 0), IMPACT_PARAMETER_KM is D, and
    CLOSEST_APPROACH_KM is taken between the ends. INTERVAL_RATE is d ln(dt_start/dt_end)/dt_end.
    """
    out = np.empty((9, start.shape[1]))
    for i in range(0, start.shape[1], width()):
        chord = subtract(load(end, 0, i), load(start, 0, i))
        length = norm(chord)
        along = scale(1 / length, chord)
        v1 = load(start, 3, i)
        v2 = load(end, 3, i)
        recession = dot(along, subtract(v2, v1))
        closing = C_KM_S - dot(along, v1)
        interval_ratio = 1 - recession / closing  # (c − n·v₂)/(c − n·v₁): Eqs. 28-31 with m = 0
        # That ratio changes as the ray turns, and as the ends accelerate along it.
        stretch = add_scaled(v2, -interval_ratio, v1)
        turn = scale(1 / length, add_scaled(stretch, -dot(along, stretch), along))
        a1 = load(start, 6, i)
        a2 = load(end, 6, i)
        push = dot(along, add_scaled(a2, -interval_ratio * interval_ratio, a1))
        x1 = subtract(load(start, 0, i), load(center, 0, i))
        impact_km = norm(cross(x1, along))
        before = -dot(x1, along)  # from the start to the line's nearest point
        beyond = before - min(max(before, 0.0), length)  # from the leg to that point
        store(out, DIRECTION, i, along)
        put(out, LENGTH_KM, i, length)
        put(out, INTERVAL_CHANGE, i, -recession / closing)
        put(out, INTERVAL_RATE, i, -(dot(turn, stretch) + push) / (interval_ratio * closing))
        put(out, RECESSION_KM_S, i, recession)
        put(out, IMPACT_PARAMETER_KM, i, impact_km)
        put(out, CLOSEST_APPROACH_KM, i, sqrt(impact_km * impact_km + beyond * beyond))
    return out
