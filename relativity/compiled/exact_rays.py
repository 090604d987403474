"""Eq. 22 and Eq. 23 solved for D, for any central mass.

The variable of integration is χ, the angle between the ray and the outward radius as a static
observer sees it: cos χ = σQ and sin χ = D y, with y = sqrt(1 − 2m/r)/r. Then

    dφ = G |dχ|        c dt = D G |dχ| / sin²χ        G = sqrt(1 − 2m/r) / (1 − 3m/r)

which is regular at the turning point and for radial rays. The unknown is χ at the inner end.
"""

import math

import numpy as np

from relativity.compiled.weak_field_rays import (
    BEND_END,
    BEND_START,
    CLOSEST_KM,
    CONSTANT_KM,
    EXCESS_KM,
    RAY_ROWS,
)
from relativity.constants import Array
from relativity.jit.compiling import helper, jit
from relativity.jit.lanes import sqrt
from relativity.jit.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    scale,
    subtract,
)

# The direct ray between points at r ≥ 4m stays outside 3.2m, clear of the photon sphere at 3m,
# where G diverges.
_MIN_CONSTANT_IN_M = 3.2 / sqrt(1 - 2 / 3.2)
_RADIAL = 1e-30
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
# With z = m y, G is d(m/r)/dz, and Lagrange's inversion gives its series. That converges to 0.19.
_SERIES = np.array(
    [math.prod((k + 1 + 2 * j) / (j + 1) for j in range(k)) for k in range(64)], dtype=float
)
_SERIES_LIMIT = 0.1
_NEGLIGIBLE_TERM = 1e-17
_ROUNDING = 2e-16
_MAX_ITERATIONS = 200
# After this many secants, every other step halves the bracket.
_TRUSTED_SECANTS = 20
_IN_LINE = 1e-15


@helper
def _m_over_r(z: float) -> float:
    """Return m/r outside the photon sphere: the root of a cubic."""
    return sqrt(3) * z / (2 * math.cos(math.acos(-3 * sqrt(3) * z) / 3))


@helper
def _by_quadrature(inner: float, outer: float, m_over_d: float) -> tuple[float, float]:
    turn = min(inner, math.pi / 2)
    sweep = 0.0
    delay = 0.0
    for low, high in ((outer, turn), (turn, inner)):  # split at the turning point, where G peaks
        half = (high - low) / 2
        for node in range(_NODES.size if half else 0):
            z = m_over_d * math.sin((high + low) / 2 + half * _NODES[node])
            x = _m_over_r(z)
            # (G − 1 − 2z)/z², rationalised so that nothing cancels.
            conjugate = sqrt(1 - 2 * x) * (1 - 2 * x + 6 * x * x) + 1 - 3 * x
            remainder = (15 + x * (-56 + x * (84 - 72 * x))) / (
                (1 - 2 * x) * (1 - 3 * x) * conjugate
            )
            sweep += half * _WEIGHTS[node] * z * (2 + z * remainder)
            delay += half * _WEIGHTS[node] * remainder
    return sweep, delay


@helper
def _integrals(inner: float, z_in: float, z_out: float) -> tuple[float, float, float]:
    """Return χ at the outer end, ∫(G − 1) dχ and ∫(G − 1 − 2z)/z² dχ."""
    sine = math.sin(inner)
    cosine = math.cos(inner)
    ratio = z_out / z_in
    far_cosine = sqrt(cosine * cosine + sine * sine * max(1 - ratio, 0.0) * (1 + ratio))
    outer = math.atan2(sine * ratio, far_cosine)
    w = z_in / sine
    if w > _SERIES_LIMIT:
        sweep, delay = _by_quadrature(inner, outer, w)
        return outer, sweep, delay
    # Each ∫zᵏ dχ follows from the one two before it.
    older = inner - outer
    old = w * (far_cosine - cosine)
    near = cosine
    far = far_cosine
    bound = 1.0
    sweep = 2 * old
    delay = 0.0
    for k in range(2, _SERIES.size):
        near = near * z_in
        far = far * z_out
        new = w * (far - near + (k - 1) * w * older) / k
        sweep = sweep + _SERIES[k] * new
        delay = delay + _SERIES[k] * older
        older = old
        old = new
        bound = bound * w
        if _SERIES[k] * bound < _NEGLIGIBLE_TERM:
            break
    return outer, sweep, delay


@helper
def _inner_angle(z_in: float, z_out: float, theta: float) -> float:
    """Solve Eq. 23 by secants, kept inside a bracket. Return NaN if that does not converge."""
    # A ray with D² below m r sweeps more than half a turn: it passes inside the Einstein ring.
    least_constant_in_m = max(_MIN_CONSTANT_IN_M, 1 / sqrt(_m_over_r(z_in)))
    low = _RADIAL
    high = math.pi - math.asin(least_constant_in_m * z_in)
    inner = min(max(math.atan2(math.sin(theta), math.cos(theta) - z_out / z_in), low), high)
    last = 0.0
    last_error = 0.0
    for iteration in range(_MAX_ITERATIONS):
        outer, sweep, _ = _integrals(inner, z_in, z_out)
        error = (inner - theta) - outer + sweep
        if error < 0:
            low = inner
        else:
            high = inner
        if iteration:
            step = -error * (inner - last) / (error - last_error)
        else:  # the slope in flat space
            step = -error / (1 - z_out / z_in * math.cos(inner) / math.cos(outer))
        if error == 0 or abs(step) <= _ROUNDING * inner or high - low <= 2 * _ROUNDING * inner:
            return inner
        last = inner
        last_error = error
        may_take_secant = iteration < _TRUSTED_SECANTS or iteration % 2 == 0
        is_sound = may_take_secant and low < inner + step < high
        inner = inner + step if is_sound else (low + high) / 2
    return math.nan


@helper
def _plane_normal(u1: Vector, u2: Vector) -> Vector:
    # Crossing with the smaller of u2 ± u1 keeps the digits where the two are nearly in line.
    normal = cross(u1, add_scaled(u2, -math.copysign(1.0, dot(u1, u2)), u1))
    if norm(normal) <= _IN_LINE:  # in line with the centre, any plane gives the same D and T
        normal = cross(u1, (1.0, 0.0, 0.0) if abs(u1[0]) < 0.5 else (0.0, 1.0, 0.0))
    return scale(1 / norm(normal), normal)


@helper
def _gradient(outward: Vector, normal: Vector, half: float, chi: float, sign: float) -> Vector:
    """Return k, whose length is the refractive index; `half` is m/2r̄."""
    direction = add_scaled(
        scale(sign * math.cos(chi), outward), math.sin(chi), cross(normal, outward)
    )
    return scale((1 + half) ** 3 / (1 - half), direction)


@jit
def exact_rays(start: Array, end: Array, m: float) -> Array:
    """Return the rows of the direct rays between isotropic positions (3, n) at r ≥ 4m; m > 0."""
    out = np.empty((RAY_ROWS, start.shape[1]))
    for i in range(start.shape[1]):
        x1 = (start[0, i], start[1, i], start[2, i])
        x2 = (end[0, i], end[1, i], end[2, i])
        u1 = scale(1 / norm(x1), x1)
        u2 = scale(1 / norm(x2), x2)
        h1 = m / (2 * norm(x1))
        h2 = m / (2 * norm(x2))
        z1 = 2 * h1 * (1 - h1) / (1 + h1) ** 3
        z2 = 2 * h2 * (1 - h2) / (1 + h2) ** 3
        z_in = max(z1, z2)
        z_out = min(z1, z2)
        theta = 2 * math.atan2(norm(subtract(u1, u2)), norm(add(u1, u2)))
        inner = _inner_angle(z_in, z_out, max(theta, 10 * _RADIAL))
        outer, _, delay = _integrals(inner, z_in, z_out)
        constant = m * math.sin(inner) / z_in
        chord = subtract(x2, x1)
        path = m * (  # Eq. 22
            math.cos(outer) / z_out
            - math.cos(inner) / z_in
            + 2 * math.log(math.tan(inner / 2) / math.tan(outer / 2))
            + m / constant * delay
        )
        normal = _plane_normal(u1, u2)
        along = scale(1 / norm(chord), chord)
        first, last, sign = (inner, outer, 1.0) if z1 >= z2 else (outer, inner, -1.0)
        least = m / _m_over_r(m / constant if inner > math.pi / 2 else z_in)
        out[EXCESS_KM, i] = path - norm(chord)
        k1 = _gradient(u1, normal, h1, first, sign)
        k2 = _gradient(u2, normal, h2, last, sign)
        for axis in range(3):
            out[BEND_START + axis, i] = k1[axis] - along[axis]
            out[BEND_END + axis, i] = k2[axis] - along[axis]
        out[CONSTANT_KM, i] = constant if theta > 0 else 0.0
        out[CLOSEST_KM, i] = (least - m + sqrt(least * (least - 2 * m))) / 2  # Eq. 5
    return out
