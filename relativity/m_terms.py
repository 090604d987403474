"""The report's observer at rest: η, w and the m terms (Eqs. 41-54).

The target is at radius x, beyond the ray's closest approach X (km), with velocity components
`radial` = ẋ and `transverse` = xφ̇ (km/s). X is held fixed as m changes; on a mission arc it is
the end points that are fixed, which gives a larger signal.
"""

import numpy as np
from numpy.typing import ArrayLike

from relativity.constants import C_KM_S, Array
from relativity.errors import GeometryError
from relativity.geodesics import ray_constant, ray_q
from relativity.metrics import Coordinate, check_coordinate, metric_exponents
from relativity.quantities import LENGTH, NUMBER, SPEED, converting


@converting(x=LENGTH, X=LENGTH, radial=SPEED, transverse=SPEED)
def radial_velocity(x: ArrayLike, X: ArrayLike, radial: ArrayLike, transverse: ArrayLike) -> Array:
    """Return w in km/s (Eq. 48): the target's velocity along the ray when m = 0."""
    return np.asarray(np.divide(X, x) * transverse + np.multiply(ray_q(x, X, 0.0, "r"), radial))


def _eta_excess(
    x: ArrayLike,
    X: ArrayLike,
    radial: ArrayLike,
    transverse: ArrayLike,
    m: float,
    coordinate: Coordinate,
) -> Array:
    """Return cη − w, arranged so that nothing cancels."""
    here = metric_exponents(x, m, coordinate)
    closest = metric_exponents(X, m, coordinate)
    sine = np.divide(X, x)
    q = ray_q(x, ray_constant(X, m, coordinate), m, coordinate)
    flat_q = ray_q(x, X, 0.0, "r")
    q_squared_change = -(sine**2) * np.expm1(2 * (closest.nu - closest.lam - here.nu + here.lam))
    q_change = q_squared_change / np.maximum(q + flat_q, np.finfo(float).tiny)
    p_change = np.expm1(here.mu - here.lam) * q + q_change
    return np.asarray(sine * np.expm1(closest.nu - closest.lam) * transverse + p_change * radial)


@converting(x=LENGTH, X=LENGTH, radial=SPEED, transverse=SPEED, m=LENGTH)
def eta(
    x: ArrayLike,
    X: ArrayLike,
    radial: ArrayLike,
    transverse: ArrayLike,
    m: float,
    coordinate: Coordinate,
) -> Array:
    """Return the exact η (Eq. 42)."""
    excess = _eta_excess(x, X, radial, transverse, m, coordinate)
    return (radial_velocity(x, X, radial, transverse) + excess) / C_KM_S


@converting(eta=NUMBER)
def shift_from_eta(eta: ArrayLike) -> Array:
    """Return ν′_E/ν_E − 1 = −2η/(1 + η) (Eq. 41)."""
    return np.asarray(np.multiply(-2, eta) / np.add(1, eta))


def _relative_to(w: Array, excess: Array) -> Array:
    if np.any(w == 0):
        raise GeometryError("The m term is relative to w (Eq. 48), which is zero here.")
    return excess / w


@converting(x=LENGTH, X=LENGTH, radial=SPEED, transverse=SPEED, m=LENGTH)
def m_term(
    x: ArrayLike,
    X: ArrayLike,
    radial: ArrayLike,
    transverse: ArrayLike,
    m: float,
    coordinate: Coordinate,
) -> Array:
    """Return the exact [x]ₘ = cη/w − 1 (Eq. 58), from Eqs. 44-45, 49-50 and 52-53."""
    excess = _eta_excess(x, X, radial, transverse, m, coordinate)
    return _relative_to(radial_velocity(x, X, radial, transverse), excess)


@converting(x=LENGTH, X=LENGTH, radial=SPEED, transverse=SPEED, m=LENGTH)
def first_order_m_term(
    x: ArrayLike,
    X: ArrayLike,
    radial: ArrayLike,
    transverse: ArrayLike,
    m: float,
    coordinate: Coordinate,
) -> Array:
    """Return [x]ₘ to first order in m (Eq. 46, Eq. 47, Eq. 51, Eq. 54). It needs x well above X."""
    check_coordinate(coordinate)
    flat_q = ray_q(x, X, 0.0, "r")
    if np.any(flat_q == 0):
        raise GeometryError("The first-order m term fails at x = X; use m_term there.")
    here = np.divide(m, x)
    closest = np.divide(m, X)
    sine_squared = np.divide(X, x) ** 2
    if coordinate == "r":
        across = here
        along = 2 * here - (here + closest) * sine_squared
    else:
        across = 2 * here
        along = 2 * (here - closest * sine_squared)
    excess = across * transverse + along / flat_q * radial
    return _relative_to(radial_velocity(x, X, radial, transverse), excess)
