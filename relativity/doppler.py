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
    σ is +1 where the ray moves outward and −1 where it moves inward; φ runs with the ray.
    """
    radial = np.multiply(sigma, ray_p(x, D, m, coordinate)) * x_dot
    return np.asarray((np.multiply(D, phi_dot) + radial) / C_KM_S)


@converting(at_emitter=NUMBER, at_receiver=NUMBER)
def log_interval_ratio(at_emitter: ArrayLike, at_receiver: ArrayLike) -> Array:
    """Return ln(dt_emitted/dt_received) from the `leg_term` of each end (Eqs. 28-31)."""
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
    """Return ν_received/ν_emitted − 1 (Eq. 33, Eq. 34) for two (position, velocity) pairs."""
    leg = _log_leg(emitter, receiver, m, coordinate, method)
    clocks = _log_clock(emitter, m, coordinate) - _log_clock(receiver, m, coordinate)
    return np.asarray(np.expm1(leg + clocks))


@converting(a=STATE, c=STATE, b=STATE, m=LENGTH)
def two_way_shift(
    a: State, c: State, b: State, m: float, coordinate: Coordinate, method: Method = "auto"
) -> Array:
    """Return ν′_E/ν_E − 1 (Eq. 32) for the (position, velocity) pairs at A, C and B."""
    legs = _log_leg(a, c, m, coordinate, method) + _log_leg(c, b, m, coordinate, method)
    return np.asarray(
        np.expm1(legs + (_log_clock(a, m, coordinate) - _log_clock(b, m, coordinate)))
    )


@converting(emitter=STATE, receiver=STATE)
def special_relativistic_shift(emitter: State, receiver: State) -> Array:
    """Return the one-way ratio − 1 with no mass (Eq. 12, Eqs. 35-40), about any origin."""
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
