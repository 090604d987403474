"""One-way and two-way frequency ratios (Eqs. 27-37), returned as ratio − 1.

Positions are in km from the central mass and velocities in km/s, components on the last axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from relativity.clocks import log_clock_rate
from relativity.constants import C_KM_S, Array
from relativity.errors import GeometryError
from relativity.geodesics import ray_p
from relativity.metrics import Coordinate
from relativity.quantities import ANGULAR_RATE, LENGTH, NUMBER, SPEED, STATE, converting
from relativity.rays import Method, solve_ray

State = tuple[ArrayLike, ArrayLike]


@converting(x=LENGTH, x_dot=SPEED, phi_dot=ANGULAR_RATE, D=LENGTH, sigma=NUMBER, m=LENGTH)
def leg_term(
    x: ArrayLike,
    x_dot: ArrayLike,
    phi_dot: ArrayLike,
    D: ArrayLike,
    sigma: ArrayLike,
    m: float,
    coordinate: Coordinate,
) -> Array:
    """Return (Dφ̇ + σPẋ)/c at one end of a leg (Eq. 27).

    dt·(1 − this) is the same at both ends, which is Eq. 28, Eq. 29, Eq. 30 and Eq. 31 in one.

    Parameters
    ----------
    x : array_like
        The distance from the central mass, in km.
    x_dot : array_like
        The end's radial velocity ẋ, in km/s.
    phi_dot : array_like
        Its angular rate φ̇ in the plane of the ray, in rad/s; φ runs with the ray.
    D : array_like
        The ray's constant, in km.
    sigma : array_like
        +1 where the ray moves outward, and −1 where it moves inward.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.

    Returns
    -------
    numpy.ndarray
        A pure number.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.leg_term(1.5e8, 30.0, 0.0, 7e5, 1, 1.4766, "r")
    >>> print(f"{value:.5e}")
    1.00068e-04
    """
    radial = np.multiply(sigma, ray_p(x, D, m, coordinate)) * x_dot
    return np.asarray((np.multiply(D, phi_dot) + radial) / C_KM_S)


@converting(at_emitter=NUMBER, at_receiver=NUMBER)
def log_interval_ratio(at_emitter: ArrayLike, at_receiver: ArrayLike) -> Array:
    """Return ln(dt_emitted/dt_received) along one leg (Eqs. 28-31).

    Parameters
    ----------
    at_emitter, at_receiver : array_like
        The `leg_term` of each end.

    Returns
    -------
    numpy.ndarray
        The logarithm of the ratio of coordinate-time intervals.

    Examples
    --------
    >>> import relativity
    >>> value = relativity.log_interval_ratio(0.0, 1e-4)
    >>> print(f"{value:.5e}")
    -1.00005e-04
    """
    first = np.asarray(at_emitter, dtype=float)
    second = np.asarray(at_receiver, dtype=float)
    if not np.all((first < 1) & (second < 1)):
        raise GeometryError("An end point moves along the ray at the speed of light or faster.")
    return np.asarray(np.log1p((first - second) / (1 - first)))


def _log_clock(state: State, m: float, coordinate: Coordinate) -> Array:
    position, velocity = (np.asarray(part, dtype=float) for part in state)
    x = np.linalg.norm(position, axis=-1)
    transverse = np.linalg.norm(np.cross(position, velocity), axis=-1) / x
    return log_clock_rate(x, np.vecdot(position, velocity) / x, transverse, m, coordinate)


def _log_leg(start: State, end: State, m: float, coordinate: Coordinate, method: Method) -> Array:
    ray = solve_ray(start[0], end[0], m, coordinate, method)
    return log_interval_ratio(
        np.vecdot(ray.k_start, start[1]) / C_KM_S, np.vecdot(ray.k_end, end[1]) / C_KM_S
    )


@converting(emitter=STATE, receiver=STATE, m=LENGTH)
def one_way_shift(
    emitter: State, receiver: State, m: float, coordinate: Coordinate, method: Method = "auto"
) -> Array:
    """Return the one-way Doppler shift ν_received/ν_emitted − 1 (Eq. 33, Eq. 34).

    Parameters
    ----------
    emitter, receiver : tuple of (position, velocity)
        The states at emission and at reception, each of shape (..., 3), in km and km/s.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.
    method : {"auto", "exact", "weak"}, default "auto"
        The ray solver; see `solve_ray`.

    Returns
    -------
    numpy.ndarray
        The frequency ratio less 1, of shape (...).

    Examples
    --------
    >>> import relativity
    >>> observer = [1.5e8, 0, 0], [0, 30, 0]
    >>> target = [-2.2e8, 2e6, 0], [0, -24, 0]
    >>> value = relativity.one_way_shift(target, observer, 1.4766, "rho")
    >>> print(f"{value:.6e}")
    9.787646e-07
    """
    leg = _log_leg(emitter, receiver, m, coordinate, method)
    clocks = _log_clock(emitter, m, coordinate) - _log_clock(receiver, m, coordinate)
    return np.asarray(np.expm1(leg + clocks))


@converting(a=STATE, c=STATE, b=STATE, m=LENGTH)
def two_way_shift(
    a: State, c: State, b: State, m: float, coordinate: Coordinate, method: Method = "auto"
) -> Array:
    """Return the two-way Doppler shift ν′_E/ν_E − 1 (Eq. 32).

    Parameters
    ----------
    a, c, b : tuple of (position, velocity)
        The states at transmission, reflection and reception, relative to the central mass, each of
        shape (..., 3), in km and km/s.
    m : float
        GM/c² of the central mass, in km.
    coordinate : {"r", "rbar", "rho"} or RadialCoordinate
        The radial coordinate that distances are given in.
    method : {"auto", "exact", "weak"}, default "auto"
        The ray solver; see `solve_ray`.

    Returns
    -------
    numpy.ndarray
        The frequency ratio less 1, of shape (...).

    Examples
    --------
    >>> import relativity
    >>> observer = [1.5e8, 0, 0], [0, 30, 0]
    >>> target = [-2.2e8, 2e6, 0], [0, -24, 0]
    >>> value = relativity.two_way_shift(observer, target, observer, 1.4766, "rho")
    >>> print(f"{value:.6e}")
    1.947660e-06
    """
    legs = _log_leg(a, c, m, coordinate, method) + _log_leg(c, b, m, coordinate, method)
    return np.asarray(
        np.expm1(legs + (_log_clock(a, m, coordinate) - _log_clock(b, m, coordinate)))
    )


@converting(emitter=STATE, receiver=STATE)
def special_relativistic_shift(emitter: State, receiver: State) -> Array:
    """Return the one-way shift with no mass (Eq. 12, Eqs. 35-40), about any origin.

    Parameters
    ----------
    emitter, receiver : tuple of (position, velocity)
        The states at emission and at reception, each of shape (..., 3), in km and km/s.

    Returns
    -------
    numpy.ndarray
        The frequency ratio less 1, of shape (...).

    Examples
    --------
    >>> import relativity
    >>> receding = [1e6, 0, 0], [0.6 * relativity.C_KM_S, 0, 0]
    >>> at_rest = [0, 0, 0], [0, 0, 0]
    >>> value = relativity.special_relativistic_shift(receding, at_rest)
    >>> print(f"{value:.3f}")
    -0.500
    """
    chord = np.subtract(receiver[0], emitter[0], dtype=float)
    length = np.linalg.norm(chord, axis=-1)
    if not np.all(length > 0):
        raise GeometryError("The end points coincide, so the ray has no direction.")
    betas = [np.asarray(state[1], dtype=float) / C_KM_S for state in (emitter, receiver)]
    squares = [np.vecdot(beta, beta) for beta in betas]
    if not all(np.all(square < 1) for square in squares):
        raise GeometryError("A clock moves at the speed of light or faster.")
    leg = log_interval_ratio(*(np.vecdot(chord, beta) / length for beta in betas))
    return np.asarray(np.expm1(leg + (np.log1p(-squares[0]) - np.log1p(-squares[1])) / 2))
