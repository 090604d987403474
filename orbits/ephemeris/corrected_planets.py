"""DE440's planets under another mechanics, or from other initial states."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orbits.dynamics.planets.mechanics import (
    TERMS,
    Mechanics,
    per_solar_j2,
    per_third_body_gm,
    term_accelerations,
)
from orbits.dynamics.planets.variations import Correction, Variations
from orbits.ephemeris.solar_system import Ephemeris, integrated_asteroids
from orbits.space.bodies import ASTEROIDS, MASSES, SUN
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory

AXES = ("x", "y", "z", "vx", "vy", "vz")
MECHANICS_KEYS = ("beta", "gamma", "relativity", "sun_gm")
SUN_J2 = "sun_j2"
ASTEROID_KEYS = {f"asteroid_{code % 10**6}_gm": code for code in ASTEROIDS}
PERTURBATION_KEYS = (SUN_J2, *ASTEROID_KEYS)
_KEPT = 8

Key = tuple[int | None, str]
"""A parameter: one of `AXES` of a system's barycentre, or with None one that all of them feel."""


def _de440(system: int) -> dict[int, Trajectory]:
    plain = Ephemeris()
    return {code: plain.quiet_body(code) for code in (*MASSES, system)}


@functools.lru_cache(_KEPT)
def _by_state_and_terms(system: int, epoch_s: float) -> Variations:
    def forcing(time: Instants, states: Array) -> Array:
        return np.concatenate([np.zeros((len(AXES), 3, len(time))), term_accelerations(states)])

    starts = np.eye(len(AXES) + len(TERMS), len(AXES))
    return Variations(system, epoch_s, _de440(system), starts, forcing)


@functools.lru_cache(_KEPT)
def _by_perturbations(system: int, epoch_s: float) -> Variations:
    bodies = _de440(system)

    def forcing(time: Instants, states: Array) -> Array:
        sun = bodies[SUN].evaluate(time)[:3]
        asteroids = (integrated_asteroids()[code].evaluate(time)[:3] for code in ASTEROIDS)
        by_masses = [per_third_body_gm(states[:3], asteroid - sun) for asteroid in asteroids]
        return np.array([per_solar_j2(time, states[:3]), *by_masses])

    return Variations(system, epoch_s, bodies, np.zeros((len(PERTURBATION_KEYS), 6)), forcing)


@dataclass(frozen=True, eq=False)
class CorrectedPlanets:
    epoch_s: float
    """In TDB. With no change of state, each orbit osculates DE440's then."""
    mechanics: Mechanics
    state_changes: Mapping[int, Array]
    """For each system's barycentre that is corrected: what is added to its state (6,)."""

    def state_at_epoch(self, system: int) -> Array:
        """Return DE440's heliocentric state (6,)."""
        return _by_state_and_terms(system, self.epoch_s).at_epoch

    def _factors(self, system: int, mechanics: Mechanics) -> Array:
        start = mechanics.change_of_coordinate(self.state_at_epoch(system))
        return np.append(start, mechanics.factors())

    def corrections(self) -> dict[int, Trajectory]:
        """Return what is to be added to each planet that does not keep DE440's orbit."""
        found: dict[int, Trajectory] = {}
        for system, change in self.state_changes.items():
            factors = self._factors(system, self.mechanics)
            factors[: len(AXES)] += change
            if factors.any():
                found[system] = Correction(_by_state_and_terms(system, self.epoch_s), factors)
        return found

    def partials(self, system: int, keys: Sequence[Key], time: Instants) -> Array:
        """Return the derivatives (key, 6, n) of a system's barycentre."""
        factors = np.zeros((len(keys), len(AXES) + len(TERMS)))
        now = self._factors(system, self.mechanics)
        for row, (owner, name) in zip(factors, keys, strict=True):
            if owner == system:
                row[AXES.index(name)] = 1.0
            elif name in MECHANICS_KEYS:  # the factors are linear in each of these
                more = self.mechanics._replace(**{name: getattr(self.mechanics, name) + 1})
                row[:] = self._factors(system, more) - now
        partials = _by_state_and_terms(system, self.epoch_s).states(time, factors)
        chosen = np.array([[name == known for known in PERTURBATION_KEYS] for _, name in keys])
        if chosen.any():
            partials += _by_perturbations(system, self.epoch_s).states(time, chosen * 1.0)
        return partials[:, :6]
