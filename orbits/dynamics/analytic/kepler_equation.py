"""Kepler's equation, by poliastro's Farnocchia solver. The one module that depends on boinor.

The solver gives the true anomaly, from which a distant point on a thin ellipse or a hyperbola
keeps too few digits. So its root is carried into the universal anomaly s (ds = dt/r), polished by
one Newton step, and turned into a state with Stumpff's functions Gₙ(s).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from orbits.time.instants import Array
from relativity.jit.compiling import helper, jit


def _farnocchia() -> Any:
    from boinor.core.propagation.farnocchia import nu_from_delta_t

    return nu_from_delta_t


def _true_anomaly(seconds: float, ecc: float, gm: float, q: float) -> float:
    return float(_farnocchia()(seconds, ecc, gm, q))


# Importing boinor takes a second. Behind an overload, only a run with a conic pays for it.
def _compiled_true_anomaly(seconds: Any, ecc: Any, gm: Any, q: Any) -> Callable[..., Any]:
    solve = _farnocchia()

    def call(seconds: Any, ecc: Any, gm: Any, q: Any) -> Any:
        return solve(seconds, ecc, gm, q)

    return call


overload(_true_anomaly)(_compiled_true_anomaly)


@helper
def _stumpff(nu: float, ecc: float, gm: float, q: float) -> tuple[float, float, float, float]:
    """Return G₀ to G₃ at a true anomaly in [−π, π]."""
    beta = gm * (1 - ecc) / q
    root = math.sqrt(abs(beta))
    half_cos = math.cos(nu / 2)
    half_sin = math.sin(nu / 2)
    if ecc < 1:
        angle = 2 * math.atan2(math.sqrt(1 - ecc) * half_sin, math.sqrt(1 + ecc) * half_cos)
        s = angle / root
    else:
        p_over_r = 1 + ecc * math.cos(nu) if ecc > 1.5 else (1 - ecc) + 2 * ecc * half_cos**2
        g1 = math.sqrt(q * (1 + ecc) / gm) * 2 * half_sin * half_cos / p_over_r
        angle = math.asinh(root * g1)
        s = angle / root if ecc > 1 else g1
    if abs(angle) < 1:
        z = beta * s * s
        c2 = 1.0
        c3 = 1.0
        for k in range(9, 0, -1):
            c2 = 1 - z * c2 / ((2 * k + 1) * (2 * k + 2))
            c3 = 1 - z * c3 / ((2 * k + 2) * (2 * k + 3))
        return 1 - z * c2 / 2, s * (1 - z * c3 / 6), s * s * c2 / 2, s * s * s * c3 / 6
    if ecc < 1:
        g0 = math.cos(angle)
        g1 = math.sin(angle) / root
    else:
        g0 = math.hypot(1, root * g1)
    return g0, g1, (1 - g0) / beta, (s - g1) / beta


@jit
def time_since_periapsis(nu: float, ecc: float, gm: float, q: float) -> float:
    """Return the seconds from periapsis to a true anomaly in [−π, π]."""
    _, g1, _, g3 = _stumpff(nu, ecc, gm, q)
    return q * g1 + gm * g3


@jit
def conic_states(whole: Array, rest: Array, ecc: float, gm: float, q: float, axes: Array) -> Array:
    """Return states (9, n) at `whole + rest` seconds from periapsis, along the two `axes` (3, 2).

    They are NaN where the solver did not converge.
    """
    out = np.empty((9, whole.size))
    momentum = math.sqrt(gm * q * (1 + ecc))
    beta = gm * (1 - ecc) / q
    period = 2 * math.pi * (q / (1 - ecc)) / math.sqrt(beta) if ecc < 1 else math.inf
    for i in range(whole.size):
        seconds = whole[i] + rest[i]
        if abs(seconds) > period / 2:  # fmod is exact, so whole revolutions add no rounding
            seconds = np.fmod(whole[i], period)
            seconds = (seconds - period * np.rint((seconds + rest[i]) / period)) + rest[i]
        # The anomaly is odd in time, and boinor's parabola cancels badly long before periapsis.
        nu = _true_anomaly(abs(seconds), ecc, gm, q)
        g0, g1, g2, g3 = _stumpff(nu if seconds >= 0 else -nu, ecc, gm, q)
        late = seconds - (q * g1 + gm * g3)
        if abs(late) > period / 2:  # apoapsis, reached from its other side
            late -= math.copysign(period, late)
        r = q + gm * ecc * g2
        step = late / r if abs(late) < 1e-7 * (abs(seconds) + r * q / momentum) else math.nan
        g0, g1, g2 = g0 - beta * g1 * step, g1 + g0 * step, g2 + g1 * step
        r = q + gm * ecc * g2
        for axis in range(3):
            position = (q - gm * g2) * axes[axis, 0] + momentum * g1 * axes[axis, 1]
            out[axis, i] = position
            out[3 + axis, i] = (momentum * g0 * axes[axis, 1] - gm * g1 * axes[axis, 0]) / r
            out[6 + axis, i] = -gm / (r * r * r) * position
    return out
