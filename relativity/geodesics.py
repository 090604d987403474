"""The functions Q and P of a null geodesic, and its constant D (Eqs. 19-21). Lengths are in km."""

import numpy as np
from numpy.typing import ArrayLike

from relativity.constants import Array
from relativity.errors import GeometryError
from relativity.metrics import Coordinate, metric_exponents
from relativity.quantities import LENGTH, converting

_ROUNDING = 1e-14


@converting(X=LENGTH, m=LENGTH)
def ray_constant(X: ArrayLike, m: float, coordinate: Coordinate) -> Array:
    """Return D of the ray whose closest approach is X (Eq. 21; Eq. 44, Eq. 49, Eq. 52).

    Parameters
    ----------
    X : array_like
        The ray's closest approach to the mass, in km.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        D, in km.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.ray_constant(695700.0, 1.4766, "r")
    >>> print(f"{value:.2f}")
    695701.48
    """
    lam, _, nu = metric_exponents(X, m, coordinate)
    return np.asarray(np.asarray(X, dtype=float) * np.exp(nu - lam))


@converting(x=LENGTH, D=LENGTH, m=LENGTH)
def ray_q(x: ArrayLike, D: ArrayLike, m: float, coordinate: Coordinate) -> Array:
    """Return Q(x, D) (Eq. 19).

    Q keeps half its digits near the turning point; `solve_ray` gives directions that keep all.

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    D : array_like
        The ray's constant, in km.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        The cosine of the ray's local angle from the radius.

    Raises
    ------
    GeometryError
        If the ray turns before it reaches x.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.ray_q(5.0, 3.0, 0.0, "r")
    >>> print(f"{value:.3f}")
    0.800
    """
    sine = np.asarray(D, dtype=float) / ray_constant(x, m, coordinate)
    if not np.all(np.abs(sine) <= 1 + _ROUNDING):
        raise GeometryError("A ray with this D turns before it comes in to this radius.")
    return np.asarray(np.sqrt(np.maximum((1 - sine) * (1 + sine), 0)))


@converting(x=LENGTH, D=LENGTH, m=LENGTH)
def ray_p(x: ArrayLike, D: ArrayLike, m: float, coordinate: Coordinate) -> Array:
    """Return P(x, D) (Eq. 20; Eq. 45, Eq. 50, Eq. 53).

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    D : array_like
        The ray's constant, in km.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        A pure number, which is Q in flat space.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.ray_p(10.0, 0.0, 1.0, "r")
    >>> print(f"{value:.3f}")
    1.250
    """
    lam, mu, _ = metric_exponents(x, m, coordinate)
    return np.asarray(np.exp(mu - lam) * ray_q(x, D, m, coordinate))
