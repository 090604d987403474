"""The laws that may move a planet, as terms that they add to DE440's acceleration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbits.dynamics.gravity.built_in import FIELDS
from orbits.rotation.body_constants import BUILT_IN
from orbits.space.bodies import C_KM_S, MASSES, SUN
from orbits.time.instants import Array, Instants

MECHANICS = ("harmonic", "standard", "precessing", "newton")
DE440_MECHANICS = "harmonic"
SUN_GM = MASSES[SUN].gm_km3_s2
SUN_M_KM = SUN_GM / C_KM_S**2
# The factors of the four post-Newtonian terms in DE440: harmonic coordinates, with β = γ = 1.
_DE440_FACTORS = np.array([4.0, -1.0, 0.0, 4.0])
TERMS = ("gm", "potential", "speed", "radial_speed", "along_velocity", "apsides")


class Mechanics(NamedTuple):
    """What the Sun does to a planet. The default is what DE440 has."""

    name: str = DE440_MECHANICS
    beta: float = 1.0
    gamma: float = 1.0
    relativity: float = 1.0
    sun_gm: float = SUN_GM

    @property
    def alpha(self) -> float:
        """The coordinate in which its equations are written: 1 for the standard r."""
        return float(self.name == "standard")

    def factors(self) -> Array:
        """Return the factor on each of `TERMS`."""
        beta, gamma, alpha = self.beta, self.gamma, self.alpha
        # Brumberg's equations, with the PPN β and γ.
        factors = 2 * (beta + gamma - alpha), -(gamma + alpha), 3 * alpha, 2 * (gamma + 1 - alpha)
        post_newtonian = np.array(factors) * (self.name in ("harmonic", "standard"))
        apsides = (2 + 2 * gamma - beta) / 3 if self.name == "precessing" else 0.0
        changes = self.relativity * post_newtonian - _DE440_FACTORS
        return np.array([self.sun_gm - SUN_GM, *changes, self.relativity * apsides])

    def change_of_coordinate(self, state: Array) -> Array:
        """Return what writing a harmonic heliocentric state (6,) in its coordinate adds (Eq. 9)."""
        position, velocity = state.reshape(2, 3)
        distance = np.linalg.norm(position)
        outward = position / distance
        turning = (velocity - outward * (outward @ velocity)) / distance
        return np.asarray(self.relativity * self.alpha * SUN_M_KM * np.append(outward, turning))


def term_accelerations(states: Array) -> Array:
    """Return `TERMS` (term, 3, n) for heliocentric states (6, n), each with a factor of 1."""
    position, velocity = states[:3], states[3:6]
    distance = np.linalg.norm(position, axis=0)
    speed_squared = np.sum(velocity * velocity, axis=0)
    r_dot_v = np.sum(position * velocity, axis=0)
    per_gm = -position / distance**3
    size = SUN_M_KM / distance**3

    # Rotating the apsides at a rate w, with the mean longitude unchanged, displaces the planet by
    # wt (ĥ × r − v/n). That is t times a solution of the homogeneous equations, so this forces it.
    momentum = np.cross(position, velocity, axis=0)
    momentum_squared = np.sum(momentum * momentum, axis=0)
    mean_motion = (2 * SUN_GM / distance - speed_squared) ** 1.5 / SUN_GM
    rate = 3 * mean_motion * SUN_M_KM * SUN_GM / momentum_squared  # 3nm/p
    rotated = np.cross(momentum, velocity, axis=0) / np.sqrt(momentum_squared)
    return np.array(
        [
            per_gm,
            size * SUN_GM / distance * position,
            size * speed_squared * position,
            size * (r_dot_v / distance) ** 2 * position,
            size * r_dot_v * velocity,
            2 * rate * (rotated - SUN_GM * per_gm / mean_motion),
        ]
    )


def per_solar_j2(time: Instants, position: Array) -> Array:
    """Return the acceleration (3, n) at a heliocentric position, for J2 = 1."""
    pole = BUILT_IN.gravity_axes(SUN).orientation(time)[2, :3]
    distance = np.linalg.norm(position, axis=0)
    sine = np.sum(pole * position, axis=0) / distance
    size = 1.5 * SUN_GM * FIELDS[SUN].radius_km ** 2 / distance**4
    return np.asarray(size * ((5 * sine**2 - 1) * position / distance - 2 * sine * pole))


def per_third_body_gm(position: Array, body: Array) -> Array:
    """Return a body's attraction on a planet less that on the Sun, from heliocentric positions."""
    toward = body - position
    return np.asarray(
        toward / np.linalg.norm(toward, axis=0) ** 3 - body / np.linalg.norm(body, axis=0) ** 3
    )


Forcing = Callable[[Instants, Array], Array]
"""Gives accelerations (k, 3, n), from the times and a planet's heliocentric states (6, n)."""
