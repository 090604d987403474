"""The parameters of the planets' orbits, and the partial derivatives of the ends by them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.ephemeris.corrected_planets import ASTEROID_KEYS, AXES, SUN_J2, CorrectedPlanets, Key
from orbits.parameter import Parameter
from orbits.space.bodies import NUMBERED_ASTEROIDS, short_name
from orbits.time.instants import Array, Instants
from pipeline.link.geometry.path import GAMMA, Terminal
from pipeline.prediction.setup.link_setup import LinkSetup

PLANETS = "planets"
BETA = Parameter("beta", "beta", a_priori=1.0, is_shared=True)
SUN_GM = Parameter("sun_gm", "sun_gm_km3_s2", "GM", "km3/s2", is_shared=True)
RELATIVITY = Parameter("relativity", "relativity", a_priori=1.0, is_shared=True)
# These are far wider than DE440's errors or the difference between two mechanics. They only keep
# what the data cannot determine from being held, which would take it as known.
_POSITION_SIGMA_KM = 1000.0
_VELOCITY_SIGMA_PER_SPEED = 1e-5
# Our choices, near the scatter between published solutions. Dawn has weighed Ceres and Vesta.
_SUN_J2_SIGMA = 1e-8
_ASTEROID_SIGMA_KM3_S2 = 0.05
_WEIGHED_SIGMA_KM3_S2 = 0.001
_WEIGHED = (NUMBERED_ASTEROIDS + 1, NUMBERED_ASTEROIDS + 4)


def _state_parameters(planets: CorrectedPlanets, system: int) -> dict[Key, Parameter]:
    prefix = short_name(system).replace(" ", "_")
    distance, speed = np.linalg.norm(planets.state_at_epoch(system).reshape(2, 3), axis=1)
    shared = Parameter("", word=PLANETS, is_shared=True)
    position = replace(shared, kind="length", unit="km", scale=distance, family="planet_position")
    position = replace(position, a_priori_sigma=_POSITION_SIGMA_KM)
    velocity = replace(shared, kind="speed", unit="km/s", scale=speed, family="planet_velocity")
    velocity = replace(velocity, a_priori_sigma=_VELOCITY_SIGMA_PER_SPEED * speed)
    found: dict[Key, Parameter] = {}
    for axis, change in zip(AXES, planets.state_changes[system].tolist(), strict=True):
        like = velocity if axis.startswith("v") else position
        name = f"{prefix}_d{axis}_{like.unit.replace('/', '_')}"
        found[system, axis] = replace(like, key=name, name=name, a_priori=change)
    return found


def planet_parameters(planets: CorrectedPlanets) -> dict[Key, Parameter]:
    """Return all that the planets' orbits can be varied by. The last have a σ to consider."""
    found: dict[Key, Parameter] = {}
    for system in planets.state_changes:
        found |= _state_parameters(planets, system)
    for parameter in (BETA, GAMMA, RELATIVITY, SUN_GM):
        value = getattr(planets.mechanics, parameter.key)
        found[None, parameter.key] = replace(parameter, a_priori=value)
    remedy = "use --forces-known"
    found[None, SUN_J2] = Parameter(SUN_J2, SUN_J2, a_priori_sigma=_SUN_J2_SIGMA, remedy=remedy)
    masses = Parameter("asteroid_masses", kind="GM", unit="km3/s2", remedy=remedy)
    for key, code in ASTEROID_KEYS.items():
        sigma = _WEIGHED_SIGMA_KM3_S2 if code in _WEIGHED else _ASTEROID_SIGMA_KM3_S2
        found[None, key] = replace(masses, key=key, name=f"{key}_km3_s2", a_priori_sigma=sigma)
    return found


class VariedPlanets(NamedTuple):
    """A `Variation`: each end moves with its planet."""

    setup: LinkSetup
    keys: Sequence[Key]

    @property
    def parameters(self) -> int:
        return len(self.keys)

    def moves(self, terminal: Terminal) -> bool:
        assert self.setup.planets
        return self.setup.system_of(terminal) in self.setup.planets.state_changes

    def at(self, terminal: Terminal, time: Instants) -> Array:
        system = self.setup.system_of(terminal)
        if not (system and self.setup.planets and self.moves(terminal)):
            return np.zeros((len(self.keys), 6, len(time)))
        return self.setup.planets.partials(system, self.keys, time)
