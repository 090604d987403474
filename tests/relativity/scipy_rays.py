"""Eqs. 22-23 by SciPy's quadrature and root finding, in the variables of the compiled solver."""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import roots_legendre

from relativity.compiled.weak_field_rays import (
    BEND_END,
    BEND_START,
    CLOSEST_KM,
    CONSTANT_KM,
    EXCESS_KM,
    RAY_ROWS,
)
from relativity.constants import Array
from relativity.errors import GeometryError
from relativity.metrics import metric_exponents, transform_radius

# The direct ray between points at r ≥ 4m stays outside 3.2m, clear of the photon sphere at 3m,
# where G diverges.
_MIN_CONSTANT_IN_M = 3.2 / np.sqrt(1 - 2 / 3.2)
_RADIAL = 1e-30
_NODES, _WEIGHTS = roots_legendre(32)


def _m_over_r(z: Array) -> Array:
    """Return m/r outside the photon sphere from z = m y: the root of a cubic."""
    return np.asarray(np.sqrt(3) * z / (2 * np.cos(np.arccos(-3 * np.sqrt(3) * z) / 3)))


def _remainder(z: Array) -> Array:
    """Return (G − 1 − 2z)/z², rationalised so that nothing cancels."""
    x = _m_over_r(z)
    conjugate = np.sqrt(1 - 2 * x) * (1 - 2 * x + 6 * x * x) + 1 - 3 * x
    return np.asarray(
        (15 + x * (-56 + x * (84 - 72 * x))) / ((1 - 2 * x) * (1 - 3 * x) * conjugate)
    )


def _outer_angle(inner: Array, z_in: Array, z_out: Array) -> Array:
    ratio = z_out / z_in
    sine = np.sin(inner)
    cosine = np.sqrt(np.cos(inner) ** 2 + sine**2 * np.maximum(1 - ratio, 0) * (1 + ratio))
    return np.asarray(np.arctan2(sine * ratio, cosine))


def _integrals(inner: Array, outer: Array, z_in: Array) -> tuple[Array, Array]:
    """Return ∫(G − 1) dχ and ∫(G − 1 − 2z)/z² dχ, split at the turning point where G peaks."""
    turn = np.minimum(inner, np.pi / 2)
    sweep, delay = np.zeros_like(inner), np.zeros_like(inner)
    for low, high in ((outer, turn), (turn, inner)):
        half = (high - low) / 2
        chi = ((high + low) / 2)[..., None] + half[..., None] * _NODES
        z = (z_in / np.sin(inner))[..., None] * np.sin(chi)
        remainder = _remainder(z)
        sweep += half * np.sum(_WEIGHTS * z * (2 + z * remainder), axis=-1)
        delay += half * np.sum(_WEIGHTS * remainder, axis=-1)
    return sweep, delay


def _angle_error(inner: Array, z_in: Array, z_out: Array, theta: Array) -> Array:
    """Eq. 23, less the angle between the end points."""
    inner = np.maximum(inner, _RADIAL)
    outer = _outer_angle(inner, z_in, z_out)
    return (inner - theta) - outer + _integrals(inner, outer, z_in)[0]


def _inner_angle(z_in: Array, z_out: Array, theta: Array) -> Array:
    # A ray with D² below m r sweeps more than half a turn: it passes inside the Einstein ring.
    least_constant_in_m = np.maximum(_MIN_CONSTANT_IN_M, 1 / np.sqrt(_m_over_r(z_in)))
    bracket = np.full_like(theta, _RADIAL), np.pi - np.arcsin(least_constant_in_m * z_in)
    tolerances = {"xatol": 1e-18, "xrtol": 3e-16, "fatol": 0.0, "frtol": 0.0}
    found = find_root(
        _angle_error,
        bracket,
        args=(z_in, z_out, np.maximum(theta, 10 * _RADIAL)),
        tolerances=tolerances,
        maxiter=200,
    )
    if not np.all(found.success):
        raise GeometryError("The solver of Eqs. 22-23 did not converge for these end points.")
    return np.asarray(np.maximum(found.x, _RADIAL))


def _plane_normal(u1: Array, u2: Array) -> Array:
    # Crossing with the smaller of u2 ± u1 keeps the digits where the two are nearly in line.
    normal = np.cross(u1, u2 - np.sign(np.sum(u1 * u2, axis=0)) * u1, axis=0)
    # Points in line with the centre have no one plane; any through them gives the same D and T.
    spare = np.cross(u1, np.eye(3)[:, np.argmin(np.abs(u1), axis=0)], axis=0)
    normal = np.where(np.linalg.norm(normal, axis=0) > 1e-15, normal, spare)
    return np.asarray(normal / np.linalg.norm(normal, axis=0))


def exact_rays(start: Array, end: Array, m: float) -> Array:
    """Return the rows of the direct rays between isotropic positions of shape (3, n); m > 0."""
    points = np.stack([start, end])
    radii = np.linalg.norm(points, axis=1)
    units = points / radii[:, None]
    areal = transform_radius(radii, m, "rbar", "r")
    theta = 2 * np.arctan2(
        np.linalg.norm(units[0] - units[1], axis=0), np.linalg.norm(units[0] + units[1], axis=0)
    )
    z = m * np.sqrt(1 - 2 * m / areal) / areal
    z_in, z_out = z.max(axis=0), z.min(axis=0)
    inner = _inner_angle(z_in, z_out, theta)
    outer = _outer_angle(inner, z_in, z_out)
    constant = m * np.sin(inner) / z_in
    path = m * (  # Eq. 22
        np.cos(outer) / z_out
        - np.cos(inner) / z_in
        + 2 * np.log(np.tan(inner / 2) / np.tan(outer / 2))
        + m / constant * _integrals(inner, outer, z_in)[1]
    )

    outward = z[0] >= z[1]
    chi = np.where(outward, [inner, outer], [outer, inner])
    forward = np.cross(_plane_normal(units[0], units[1])[None], units, axis=1)
    lam, mu, _ = metric_exponents(radii, m, "rbar")
    radial = np.where(outward, 1, -1) * np.cos(chi)
    k = np.exp(mu - lam)[:, None] * (radial[:, None] * units + np.sin(chi)[:, None] * forward)

    length = np.linalg.norm(end - start, axis=0)
    turning_z = np.where(inner > np.pi / 2, m / constant, z_in)
    out = np.empty((RAY_ROWS, start.shape[1]))
    out[EXCESS_KM] = path - length
    out[BEND_START : BEND_START + 3], out[BEND_END : BEND_END + 3] = k - (end - start) / length
    out[CONSTANT_KM] = np.where(theta > 0, constant, 0)
    out[CLOSEST_KM] = transform_radius(m / _m_over_r(turning_z), m, "r", "rbar")
    return out
