"""The Schwarzschild metric in any radial coordinate (Eqs. 1-11).

Lengths are in km. Vectors have their three components on the last axis.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relativity.constants import C_KM_S, Array
from relativity.coordinates import RadialCoordinate
from relativity.errors import GeometryError
from relativity.quantities import GM, LENGTH, SPEED, converting

NamedCoordinate = Literal["r", "rbar", "rho"]
Coordinate = NamedCoordinate | RadialCoordinate
COORDINATES: tuple[NamedCoordinate, ...] = ("r", "rbar", "rho")

_HORIZON_IN_M = {"r": 2.0, "rbar": 0.5, "rho": 1.0}


class Exponents(NamedTuple):
    """λ, μ and ν of Eq. 11."""

    lam: Array
    mu: Array
    nu: Array


@converting(gm_km3_s2=GM)
def gravitational_radius(gm_km3_s2: float) -> float:
    """Return m = GM/c² in km (Eq. 2).

    Parameters
    ----------
    gm_km3_s2 : float
        The mass's GM, in km³/s².

    Returns
    -------
    float
        m, in km.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.gravitational_radius(132712440041.279419)
    >>> print(f"{value:.6f}")
    1.476625
    """
    return gm_km3_s2 / C_KM_S**2


def check_coordinate(coordinate: object) -> None:
    if not isinstance(coordinate, RadialCoordinate) and coordinate not in COORDINATES:
        raise GeometryError(
            f"The coordinate must be 'r', 'rbar' or 'rho', not {coordinate!r}; for another, give "
            "a RadialCoordinate."
        )


def _outside_horizon(x: ArrayLike, m: float, coordinate: Coordinate) -> Array:
    check_coordinate(coordinate)
    if not 0 <= m < np.inf:
        raise GeometryError(f"The gravitational radius m must be zero or positive, not {m}.")
    radius = np.asarray(x, dtype=float)
    if isinstance(coordinate, RadialCoordinate):
        if not np.all((radius > 0) & np.isfinite(radius)):
            raise GeometryError("Every radius must be finite and positive.")
        coordinate.check(radius, m)
        _outside_horizon(radius + coordinate.excess(radius, m), m, "r")
        return radius
    horizon = _HORIZON_IN_M[coordinate] * m
    if not np.all((radius > horizon) & np.isfinite(radius)):
        raise GeometryError(
            f"Every radius must be finite and outside the horizon, {coordinate} = {horizon:g} km."
        )
    return radius


@converting(x=LENGTH, m=LENGTH)
def metric_exponents(x: ArrayLike, m: float, coordinate: Coordinate) -> Exponents:
    """Return λ, μ, ν of Eq. 11 at radius x, to full relative precision however weak the field.

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    lam, mu, nu : numpy.ndarray
        The exponents in ds² = e^2λ dt² − (e^2μ dx² + e^2ν x² dΩ²)/c².

    Raises
    ------
    GeometryError
        If x is not outside the horizon.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.metric_exponents(1.496e8, 1.4766, "r").lam
    >>> print(f"{value:.4e}")
    -9.8703e-09
    """
    radius = _outside_horizon(x, m, coordinate)
    if isinstance(coordinate, RadialCoordinate):  # Eq. 1, with r = r(x)
        excess = coordinate.excess(radius, m)
        lam = np.log1p(-2 * m / (radius + excess)) / 2
        return Exponents(lam, np.log(coordinate.slope(radius, m)) - lam, np.log1p(excess / radius))
    ratio = m / radius
    if coordinate == "r":  # Eq. 1, Eq. 43
        lam = np.log1p(-2 * ratio) / 2
        return Exponents(lam, -lam, np.zeros_like(lam))
    if coordinate == "rbar":  # Eq. 6
        mu = 2 * np.log1p(ratio / 2)
        return Exponents(-2 * np.arctanh(ratio / 2), mu, mu)
    lam = -np.arctanh(ratio)  # Eq. 10
    return Exponents(lam, -lam, np.log1p(ratio))


@converting(x=LENGTH, m=LENGTH)
def transform_radius(x: ArrayLike, m: float, source: Coordinate, target: Coordinate) -> Array:
    """Return the `target` coordinate of the place whose `source` coordinate is x (Eq. 5, Eq. 9).

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    m : float
        GM/c² of the central mass, in km.
    source, target : {"r", "rbar", "rho"} or RadialCoordinate
        The coordinates to transform from and to.

    Returns
    -------
    numpy.ndarray
        The radius in the `target` coordinate, in km.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.transform_radius(10.0, 1.0, "r", "rho")
    >>> print(f"{value:.1f}")
    9.0
    """
    radius = _outside_horizon(x, m, source)
    check_coordinate(target)
    if source == target:
        return radius
    if isinstance(source, RadialCoordinate):
        rho = radius + (source.excess(radius, m) - m)
    elif source == "r":
        rho = radius - m
    elif source == "rbar":
        rho = radius + m * m / (4 * radius)
    else:
        rho = radius
    if isinstance(target, RadialCoordinate):
        return target.from_areal(np.asarray(rho + m), m)
    if target == "rbar":
        return np.asarray((rho + np.sqrt((rho - m) * (rho + m))) / 2)
    return rho + m if target == "r" else rho


@converting(position=LENGTH, velocity=SPEED, m=LENGTH)
def transform_state(
    position: ArrayLike, velocity: ArrayLike, m: float, source: Coordinate, target: Coordinate
) -> tuple[Array, Array]:
    """Return the same physical position and velocity in another coordinate (Eq. 5, Eq. 9).

    Parameters
    ----------
    position, velocity : array_like
        Relative to the central mass, of shape (..., 3), in km and km/s.
    m : float
        GM/c² of the central mass, in km.
    source, target : {"r", "rbar", "rho"} or RadialCoordinate
        The coordinates to transform from and to.

    Returns
    -------
    position, velocity : numpy.ndarray
        In the `target` coordinate.

    Examples
    --------
    >>> import relativity
    >>> position, velocity = relativity.transform_state([10, 0, 0], [0, 5, 0], 1.0, "r", "rho")
    >>> print(position, velocity)
    [9. 0. 0.] [0.  4.5 0. ]
    """
    position = np.asarray(position, dtype=float)
    velocity = np.asarray(velocity, dtype=float)
    x = np.linalg.norm(position, axis=-1, keepdims=True)
    new_x = transform_radius(x, m, source, target)
    outward = position / x
    radial = np.sum(velocity * outward, axis=-1, keepdims=True) * outward
    # Proper radial length, e^μ dx, is the same in both.
    stretch = np.exp(metric_exponents(x, m, source).mu - metric_exponents(new_x, m, target).mu)
    return new_x * outward, stretch * radial + new_x / x * (velocity - radial)
