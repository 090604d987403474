"""Invariant velocities and clock rates (Eqs. 13-15), in km and s."""

import numpy as np
from numpy.typing import ArrayLike

from relativity.constants import C_KM_S, Array
from relativity.errors import GeometryError
from relativity.metrics import Coordinate, metric_exponents
from relativity.quantities import LENGTH, SPEED, converting


@converting(x=LENGTH, radial=SPEED, transverse=SPEED, m=LENGTH)
def invariant_speed(
    x: ArrayLike, radial: ArrayLike, transverse: ArrayLike, m: float, coordinate: Coordinate
) -> Array:
    """Return the invariant speed V, which a static observer measures (Eq. 13).

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    radial, transverse : array_like
        The velocity along the radius, ẋ, and across it, xφ̇, in km/s.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        V, in km/s.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.invariant_speed(10.0, 0.0, 30.0, 1.0, "r")
    >>> print(f"{value:.3f}")
    33.541
    """
    lam, mu, nu = metric_exponents(x, m, coordinate)
    return np.asarray(np.hypot(np.exp(mu - lam) * radial, np.exp(nu - lam) * transverse))


@converting(x=LENGTH, radial=SPEED, transverse=SPEED, m=LENGTH)
def log_clock_rate(
    x: ArrayLike, radial: ArrayLike, transverse: ArrayLike, m: float, coordinate: Coordinate
) -> Array:
    """Return ln(ds/dt) (Eq. 14, Eq. 15). The logarithm keeps the digits that ds/dt ≈ 1 loses.

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    radial, transverse : array_like
        The velocity along the radius, ẋ, and across it, xφ̇, in km/s.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        The logarithm of proper time's rate, by coordinate time.

    Raises
    ------
    GeometryError
        If the clock moves at the speed of light or faster.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.log_clock_rate(1.496e8, 0.0, 29.78, 1.4766, "rho")
    >>> print(f"{value:.3e}")
    -1.480e-08
    """
    beta = invariant_speed(x, radial, transverse, m, coordinate) / C_KM_S
    if not np.all(beta < 1):
        raise GeometryError("A clock moves at the speed of light or faster.")
    return np.asarray(metric_exponents(x, m, coordinate).lam + np.log1p(-beta * beta) / 2)
