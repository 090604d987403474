"""Move a state along a straight line in its elements, where a straight line in space would bend.

The elements are equinoctial, and so regular for circles and at any inclination: the mean motion,
the eccentricity's vector, and the attitude of a frame whose first axis follows the mean longitude.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError, InputError
from orbits.time.instants import TINY, Array

# Past this an ellipse is too like a parabola for its elements to be the straighter.
_MAX_ECCENTRICITY = 0.97
_DIFFERENCE_STEP = 1e-6
_NEWTON_STEPS = 30
_ENERGY_TOLERANCE = 1e-9  # Newton's method squares it


class Elements(NamedTuple):
    mean_motion: float
    eccentricity: complex
    """e exp(iM), for the mean anomaly M."""
    axes: Array
    """As columns: toward the mean longitude, 90° ahead of that, and the orbit's pole."""


def _turn(vector: Array) -> Array:
    """Return the matrix that rotates about a vector, by its length (Rodrigues)."""
    angle = float(np.linalg.norm(vector))
    cross = np.cross(np.eye(3), vector)
    sine_term = np.sinc(angle / math.pi) * cross
    cosine_term = np.sinc(angle / math.tau) ** 2 / 2 * cross @ cross
    return np.asarray(np.eye(3) + sine_term + cosine_term)


def _true_less_mean(at_eccentric: complex) -> float:
    """Return ν − M, from e exp(iE)."""
    beta = at_eccentric / (1 + math.sqrt(1 - abs(at_eccentric) ** 2))
    return at_eccentric.imag + 2 * math.atan2(beta.imag, 1 - beta.real)


def elements_of(state: Array, gm: float | None) -> Elements | None:
    """Return an orbit's elements, if it is plainly bound."""
    position, velocity = state.reshape(2, 3)
    distance = float(np.linalg.norm(position))
    if not gm or distance * (velocity @ velocity) >= 2 * gm:
        return None
    axis = 1 / (2 / distance - float(velocity @ velocity) / gm)
    at_eccentric = complex(1 - distance / axis, position @ velocity / math.sqrt(gm * axis))
    if abs(at_eccentric) > _MAX_ECCENTRICITY:
        return None
    pole = np.cross(position, velocity)
    pole /= np.linalg.norm(pole)
    mean_direction = _turn(-_true_less_mean(at_eccentric) * pole) @ position / distance
    return Elements(
        mean_motion=math.sqrt(gm / axis**3),
        eccentricity=at_eccentric * cmath.exp(-1j * at_eccentric.imag),
        axes=np.column_stack([mean_direction, np.cross(pole, mean_direction), pole]),
    )


def state_of(elements: Elements, gm: float) -> Array:
    from scipy.optimize import brentq  # slow to import, and only a fit comes here

    mean_motion, eccentricity, axes = elements
    if mean_motion <= 0 or abs(eccentricity) >= 1:
        raise InputError("These elements are of no ellipse.")

    def keplers_equation(ahead: float) -> float:
        """In E − M."""
        return ahead - (eccentricity * cmath.exp(1j * ahead)).imag

    at_eccentric = eccentricity * cmath.exp(1j * brentq(keplers_equation, -1, 1, xtol=1e-17))
    axis = (gm / mean_motion**2) ** (1 / 3)
    distance = axis * (1 - at_eccentric.real)
    pole = axes[:, 2]
    outward = _turn(_true_less_mean(at_eccentric) * pole) @ axes[:, 0]
    forward = np.cross(pole, outward)
    direction = at_eccentric.imag * outward + math.sqrt(1 - abs(eccentricity) ** 2) * forward
    return np.append(distance * outward, math.sqrt(gm * axis) / distance * direction)


def _sizes(state: Array) -> Array:
    return np.repeat(np.linalg.norm(state.reshape(2, 3), axis=1), 3)


def stepped(state: Array, change: Array, gm: float | None) -> Array:
    """Return `state + change` to first order. A bound orbit is moved in its elements."""
    here = elements_of(state, gm)
    if not (gm and here and change.any()):
        return state + change
    part = _DIFFERENCE_STEP / np.abs(change / _sizes(state)).max()
    ahead = elements_of(state + part * change, gm)
    behind = elements_of(state - part * change, gm)
    if not (ahead and behind):
        return state + change

    turned = ahead.axes @ behind.axes.T
    twice_the_turn = (turned - turned.T)[[2, 0, 1], [1, 2, 0]]
    of_eccentricity = (ahead.eccentricity - behind.eccentricity) / (2 * part)
    if abs(of_eccentricity) < abs(here.eccentricity) / 2:  # e and M are each well defined
        eccentricity = here.eccentricity * cmath.exp(of_eccentricity / here.eccentricity)
    else:
        eccentricity = here.eccentricity + of_eccentricity
    there = Elements(
        here.mean_motion + (ahead.mean_motion - behind.mean_motion) / (2 * part),
        eccentricity,
        _turn(twice_the_turn / (4 * part)) @ here.axes,
    )
    return state + (state_of(there, gm) - state_of(here, gm))


def with_mean_motion(state: Array, gm: float, mean_motion: float) -> Array:
    """Return the nearest state, in parts of its distance and speed, that has this mean motion."""
    energy = -((gm * mean_motion) ** (2 / 3)) / 2
    for _ in range(_NEWTON_STEPS):
        position, velocity = state.reshape(2, 3)
        distance = np.linalg.norm(position)
        gradient = np.append(gm * position / distance**3, velocity)
        direction = gradient * _sizes(state) ** 2
        lacking = energy - (velocity @ velocity / 2 - gm / distance)
        state = state + direction * lacking / (gradient @ direction)
        if abs(lacking) < _ENERGY_TOLERANCE * gm / distance:
            return np.asarray(state)
    raise ConvergenceError("No state with that mean motion was found near the one given.")


def per_radian_along_track(state: Array, gm: float | None) -> Array:
    """Return the change of a state for a radian of mean anomaly; unbound, for its own distance."""
    position, velocity = state.reshape(2, 3)
    distance, speed = np.linalg.norm([position, velocity], axis=1)
    elements = elements_of(state, gm)
    seconds = 1 / elements.mean_motion if elements else distance / max(speed, 1e-9)
    return np.asarray(seconds * np.append(velocity, -(gm or 0.0) * position / distance**3))


def periapsis_km(state: Array, gm: float) -> float:
    """Return the least distance of the conic through a state, bound or not."""
    position, velocity = state.reshape(2, 3)
    momentum = np.cross(position, velocity)
    outward = position / max(float(np.linalg.norm(position)), TINY)
    eccentricity = np.linalg.norm(np.cross(velocity, momentum) / gm - outward)
    return float(momentum @ momentum / gm / (1 + eccentricity))
