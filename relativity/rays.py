"""Recover a ray's constant D, closest approach and light time from its end points."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from relativity.compiled.exact_rays import exact_rays
from relativity.compiled.weak_field_rays import (
    BEND_END,
    BEND_START,
    CLOSEST_KM,
    CONSTANT_KM,
    EXCESS_KM,
    WEAK_FIELD_LIMIT,
    weak_field_rays,
)
from relativity.constants import C_KM_S, INNERMOST_END_IN_M, Array, Mask
from relativity.coordinates import RadialCoordinate
from relativity.errors import GeometryError
from relativity.metrics import Coordinate, metric_exponents, transform_radius
from relativity.quantities import LENGTH, converting

Method = Literal["auto", "exact", "weak"]

# The largest m/X at which the closed form may be asked for.
_WEAK_METHOD_LIMIT = 1e-3


@dataclass(frozen=True)
class Ray:
    """The direct null geodesic between two points, in the coordinate that they were given in.

    Attributes
    ----------
    D_km : numpy.ndarray
        The ray's constant D, which in flat space is its impact parameter.
    closest_approach_km : numpy.ndarray
        The least radius between the end points: X if the ray turns between them.
    light_time_s : numpy.ndarray
        In coordinate time, with the Shapiro delay.
    k_start, k_end : numpy.ndarray
        Of shape (..., 3): σP along the radius and D/x across it, so that k·v = Dφ̇ + σPẋ.

    Examples
    --------
    >>> import relativity
    >>> ray = relativity.solve_ray([-1.5e8, 7e5, 0], [1.4e9, 7e5, 0], 1.4766, "rho")
    >>> print(f"{ray.light_time_s:.6f}")
    5170.243617
    """

    D_km: Array
    closest_approach_km: Array
    light_time_s: Array
    k_start: Array
    k_end: Array


def _check_field(isotropic_km: float, m: float) -> None:
    areal = float(transform_radius(isotropic_km, m, "rbar", "r"))
    if not areal >= INNERMOST_END_IN_M * m * (1 - 1e-15):
        raise GeometryError(
            f"The field is too strong: an end point lies at r = {areal / m:.3g} m, and the "
            f"solver's limit is r = {INNERMOST_END_IN_M:g} m ({INNERMOST_END_IN_M * m:g} km)."
        )


def needs_exact(closest_km: Array, m: float, opaque_km: float) -> Mask:
    """Return where the closed form, whose closest approach is given, is not good to rounding.

    A ray that is plainly blocked by a body of radius `opaque_km` is not worth the exact solver.
    """
    is_weak = m <= WEAK_FIELD_LIMIT * closest_km
    # The margins cover the closed form's own error in the closest approach.
    is_blocked = closest_km + 20 * m < 0.999 * opaque_km
    return ~(is_weak | is_blocked)


def isotropic_rays(
    start: Array, end: Array, m: float, method: Method = "auto", opaque_km: float = 0.0
) -> Array:
    """Return the rows of the rays between isotropic positions of shape (3, n)."""
    rows = weak_field_rays(start, end, m)
    if method == "weak" or m == 0:
        return rows
    is_exact = needs_exact(rows[CLOSEST_KM], m, opaque_km) | (method == "exact")
    if is_exact.any():
        where = slice(None) if is_exact.all() else is_exact
        points = [np.ascontiguousarray(point[:, where]) for point in (start, end)]
        least_square = min(np.einsum("ij,ij->j", point, point).min() for point in points)
        _check_field(least_square**0.5, m)
        rows[:, where] = exact_rays(points[0], points[1], m)
        if np.isnan(rows[CONSTANT_KM]).any():
            raise GeometryError("The ray between the end points (Eq. 23) did not converge.")
    return rows


@converting(start=LENGTH, end=LENGTH, m=LENGTH)
def solve_ray(
    start: ArrayLike, end: ArrayLike, m: float, coordinate: Coordinate, method: Method = "auto"
) -> Ray:
    """Find the ray between two points, by inverting Eq. 22 and Eq. 23.

    Parameters
    ----------
    start, end : array_like
        Positions from the central mass, of shape (..., 3), in km.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.
    method : {"auto", "exact", "weak"}, default "auto"
        "exact" takes end points at r ≥ 4m. "weak" is the closed form, good to rounding for m/X ≤
        2.5e-6 and refused above 1e-3. "auto" takes that where it is good to rounding.

    Returns
    -------
    Ray
        Its constant D, closest approach, light time and direction at each end.

    Raises
    ------
    GeometryError
        If the points coincide, or the field is too strong for the method.

    Examples
    --------
    >>> import relativity
    >>> ray = relativity.solve_ray([-1.5e8, 7e5, 0], [1.4e9, 7e5, 0], 1.4766, "rho")
    >>> print(f"{ray.D_km:.0f} {ray.closest_approach_km:.0f}")
    701141 701138
    """
    if method not in ("auto", "exact", "weak"):
        raise GeometryError(f"The method must be 'auto', 'exact' or 'weak', not {method!r}.")
    points = np.stack(np.broadcast_arrays(start, end)).astype(float)
    if points.ndim < 2 or points.shape[-1] != 3:
        raise GeometryError("Positions need their three components on the last axis.")
    shape = points.shape[1:-1]
    points = np.ascontiguousarray(points.reshape(2, -1, 3).transpose(0, 2, 1))
    x = np.linalg.norm(points, axis=1, keepdims=True)
    rbar = transform_radius(x, m, coordinate, "rbar")
    isotropic = points * (rbar / x)
    chord = isotropic[1] - isotropic[0]
    length = np.linalg.norm(chord, axis=0)
    if not np.all(length > 0):
        raise GeometryError("The end points coincide, so the ray has no direction.")

    rows = isotropic_rays(isotropic[0], isotropic[1], float(m), method)
    if method == "weak" and not np.all(m <= _WEAK_METHOD_LIMIT * rows[CLOSEST_KM]):
        raise GeometryError("The field is past the closed form's limit, m/X = 1e-3; use 'exact'.")
    bends = np.stack([rows[BEND_START : BEND_START + 3], rows[BEND_END : BEND_END + 3]])
    k = chord / length + bends
    # k is a gradient, so it changes by the chain rule.
    radial = np.sum(k * points, axis=1, keepdims=True) * points / x**2
    stretch = np.exp(metric_exponents(x, m, coordinate).mu - metric_exponents(rbar, m, "rbar").mu)
    k = stretch * radial + rbar / x * (k - radial)
    closest = rows[CLOSEST_KM]
    if m > 0 or isinstance(coordinate, RadialCoordinate):
        closest = transform_radius(closest, m, "rbar", coordinate)
    if isinstance(coordinate, RadialCoordinate):  # it must hold all along the ray
        coordinate.check(np.append(closest, x), m)
    return Ray(
        D_km=rows[CONSTANT_KM].reshape(shape),
        closest_approach_km=closest.reshape(shape),
        light_time_s=((length + rows[EXCESS_KM]) / C_KM_S).reshape(shape),
        k_start=k[0].T.reshape(*shape, 3),
        k_end=k[1].T.reshape(*shape, 3),
    )


@converting(a=LENGTH, c=LENGTH, b=LENGTH, m=LENGTH)
def solve_round_trip(
    a: ArrayLike,
    c: ArrayLike,
    b: ArrayLike,
    m: float,
    coordinate: Coordinate,
    method: Method = "auto",
) -> tuple[Ray, Ray]:
    """Return the outgoing ray A to C, with D, and the returning ray C to B, with D′.

    Parameters
    ----------
    a, c, b : array_like
        The positions at transmission, reflection and reception, of shape (..., 3), in km.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.
    method : {"auto", "exact", "weak"}, default "auto"
        The ray solver; see `solve_ray`.

    Returns
    -------
    outgoing, returning : Ray
        The two legs.

    Examples
    --------
    >>> import relativity
    >>> a, c, b = [1.5e8, 0, 0], [-2.2e8, 2e6, 0], [1.5e8, 7e4, 0]
    >>> outgoing, returning = relativity.solve_round_trip(a, c, b, 1.4766, "rho")
    >>> print(f"{outgoing.D_km:.0f} {returning.D_km:.0f}")
    811448 853038
    """
    return solve_ray(a, c, m, coordinate, method), solve_ray(c, b, m, coordinate, method)
