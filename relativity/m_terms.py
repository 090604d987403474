"""The report's observer at rest: η, w and the m terms (Eqs. 41-54).

The target is at radius x, beyond the ray's closest approach X (km), with velocity components
`radial` = ẋ and `transverse` = xφ̇ (km/s). X is held fixed as m changes; on a mission arc it is
the end points that are fixed, which gives a larger signal.
"""

import numpy as np
from numpy.typing import ArrayLike

from relativity.constants import C_KM_S, Array
from relativity.coordinates import RadialCoordinate
from relativity.errors import GeometryError
from relativity.geodesics import ray_constant, ray_q
from relativity.metrics import Coordinate, Exponents, check_coordinate, metric_exponents
from relativity.quantities import LENGTH, NUMBER, SPEED, converting


@converting(x=LENGTH, X=LENGTH, radial=SPEED, transverse=SPEED)
def radial_velocity(x: ArrayLike, X: ArrayLike, radial: ArrayLike, transverse: ArrayLike) -> Array:
    """Return w in km/s (Eq. 48): the target's velocity along the ray when m = 0.

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    X : array_like
        The ray's closest approach to the mass, in km.
    radial, transverse : array_like
        The velocity along the radius, ẋ, and across it, xφ̇, in km/s.

    Returns
    -------
    numpy.ndarray
        w, in km/s.

    Examples
    --------
    >>> import relativity
    >>> probe = 4.987e7, 6.957e5, 34.38, 51.57  # x, X, ẋ and xφ̇
    >>> value = relativity.radial_velocity(*probe)
    >>> print(f"{value:.3f}")
    35.096
    """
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
    """Return the exact η, the target's rate along the ray as a part of c (Eq. 42).

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    X : array_like
        The ray's closest approach to the mass, in km.
    radial, transverse : array_like
        The velocity along the radius, ẋ, and across it, xφ̇, in km/s.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        η, a pure number.

    Examples
    --------
    >>> import relativity
    >>> probe = 4.987e7, 6.957e5, 34.38, 51.57  # x, X, ẋ and xφ̇
    >>> value = relativity.eta(*probe, 1.4766, "r")
    >>> print(f"{value:.5e}")
    1.17068e-04
    """
    excess = _eta_excess(x, X, radial, transverse, m, coordinate)
    return (radial_velocity(x, X, radial, transverse) + excess) / C_KM_S


@converting(eta=NUMBER)
def shift_from_eta(eta: ArrayLike) -> Array:
    """Return ν′_E/ν_E − 1 = −2η/(1 + η) (Eq. 41).

    Parameters
    ----------
    eta : array_like
        The result of `eta`.

    Returns
    -------
    numpy.ndarray
        The two-way frequency ratio less 1.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.shift_from_eta(0.25)
    >>> print(f"{value:.3f}")
    -0.400
    """
    return np.asarray(np.multiply(-2, eta) / np.add(1, eta))


def _first_order_exponents(x: ArrayLike, m: float, coordinate: Coordinate) -> Exponents:
    """To this order r̄ and ρ are one coordinate."""
    radius = np.asarray(x, dtype=float)
    if not isinstance(coordinate, RadialCoordinate):
        coordinate = RadialCoordinate.from_alpha(coordinate == "r")
    coordinate.check(radius, m)
    mu = m / radius + (coordinate.slope(radius, m) - 1)
    return Exponents(-m / radius, mu, coordinate.excess(radius, m) / radius)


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
    """Return the exact [x]ₘ = cη/w − 1 (Eq. 58), from Eqs. 44-45, 49-50 and 52-53.

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    X : array_like
        The ray's closest approach to the mass, in km.
    radial, transverse : array_like
        The velocity along the radius, ẋ, and across it, xφ̇, in km/s.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        The part by which the mass changes η.

    Raises
    ------
    GeometryError
        If w is zero.

    Examples
    --------
    >>> import relativity
    >>> probe = 4.987e7, 6.957e5, 34.38, 51.57  # x, X, ẋ and xφ̇
    >>> value = relativity.m_term(*probe, 1.4766, "r")
    >>> print(f"{value:.3e}")
    1.011e-07
    """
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
    """Return [x]ₘ to first order in m (Eq. 46, Eq. 47, Eq. 51, Eq. 54).

    It needs x well above X, and a coordinate that differs from r only by terms in m.

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    X : array_like
        The ray's closest approach to the mass, in km.
    radial, transverse : array_like
        The velocity along the radius, ẋ, and across it, xφ̇, in km/s.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        The part by which the mass changes η.

    Examples
    --------
    >>> import relativity
    >>> probe = 4.987e7, 6.957e5, 34.38, 51.57  # x, X, ẋ and xφ̇
    >>> value = relativity.first_order_m_term(*probe, 1.4766, "rbar")
    >>> print(f"{value:.3e}")
    1.442e-07
    """
    check_coordinate(coordinate)
    flat_q = ray_q(x, X, 0.0, "r")
    if np.any(flat_q == 0):
        raise GeometryError("The first-order m term fails at x = X; use m_term there.")
    sine = np.divide(X, x)
    lam, mu, nu = _first_order_exponents(x, m, coordinate)
    closest = _first_order_exponents(X, m, coordinate)
    of_constant = closest.nu - closest.lam  # D/X − 1 (Eq. 21)
    across = sine * of_constant
    along = (mu - lam) * flat_q**2 - sine**2 * (of_constant - (nu - lam))
    excess = np.multiply(across, transverse) + np.multiply(along / flat_q, radial)
    return _relative_to(radial_velocity(x, X, radial, transverse), excess)
