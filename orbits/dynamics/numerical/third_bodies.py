"""Which bodies attract an orbit, at each place and time.

DE440's always do. A kernel's moons and small bodies do for as long as it holds them, and a planet
then has its own centre and mass in place of its system's.
"""

import bisect
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orbits.dynamics.analytic.elements import periapsis_km
from orbits.dynamics.forces.base import Masses
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.errors import InputError
from orbits.rotation.body_constants import BodyConstants
from orbits.space.bodies import (
    ASTEROIDS,
    EARTH,
    MASSES,
    PLUTO,
    body_itself,
    body_label,
    is_planetary,
    planet_of,
    reach_km,
    same_body,
    system_of,
)
from orbits.space.moons import MOONS, Moon, system_of_moon
from orbits.time.instants import Array, Instants
from orbits.time.scales import L_B, L_G
from orbits.trajectories.trajectory import Trajectory

# Beyond this many radii of its Hill sphere, a system attracts as one mass to 1e-16 km/s².
_SYSTEM_REACHES = 3
# An orbit that starts this near to a body's centre, and counts from elsewhere, is its own.
_SAME_ASTEROID_RADII = 10
_SAME_PLACE_KM = 1.0
# A step that starts on the edge of a kernel's span goes by what holds this much later.
_PAST_EDGE_S = 1e-3
# The Earth's published fields go with TT's lengths and seconds, and an integration with TDB's.
TT_TO_TDB = (1 - L_B) / (1 - L_G)


class UnplacedMoon(NamedTuple):
    """A moon that is known, and that no kernel holds."""

    code: int
    moon: Moon
    is_lumped: bool
    """Whether its mass is counted with its planet's."""
    moves_planet: bool
    """Whether the model's centre is the barycentre that it shares with its planet."""


class Attractors(NamedTuple):
    masses: Masses
    trajectories: Sequence[Trajectory]
    constants: BodyConstants
    from_kernels: frozenset[int]
    """The rows whose motion includes perturbations that this model may lack."""
    unplaced: Sequence[UnplacedMoon]

    def states(self, time: Instants) -> Array:
        return np.array([trajectory.evaluate(time) for trajectory in self.trajectories])


class Bodies(NamedTuple):
    """What an ephemeris offers an orbit. The trajectories are barycentric."""

    always: Mapping[int, Trajectory]
    """DE440's, and the largest asteroids if they are asked for."""
    held: Mapping[int, Trajectory]
    """The further moons, planets' centres and small bodies of kernels."""
    constants: BodyConstants


def _system(code: int) -> int | None:
    return system_of_moon(code) or system_of(code)


def _wobble_km(moons: Sequence[Moon]) -> float:
    """Return how far some moons move their planet, times its GM."""
    return sum(moon.gm_km3_s2 * moon.orbit_km for moon in moons)


class PerturbingBodies:
    def __init__(self, motion: InitialConditions, start: Array, bodies: Bodies) -> None:
        """`start` is the barycentric state at the motion's epoch."""
        self._motion = motion
        self._start = start
        self.constants = bodies.constants
        self._fields = {field.body: field for field in motion.forces.gravity}
        self.always = {
            code: trajectory
            for code, trajectory in bodies.always.items()
            if is_planetary(code) or not self._is_centre_or_itself(code, trajectory)
        }
        others = {
            code: trajectory
            for code, trajectory in bodies.held.items()
            if code not in self.always and not self._is_itself(code, trajectory)
        }
        self._itself = {motion.code or 0, *({*bodies.held} - {*others} - {*self.always})}
        self._check_masses(others)
        self._held = {code: trajectory for code, trajectory in others.items() if self._gm(code)}
        self.weightless = {
            code: trajectory for code, trajectory in others.items() if self._gm(code) is None
        }
        """The bodies whose places are known, and whose masses are not."""
        edges = [trajectory.coverage.ravel() for trajectory in self._held.values()]
        self._edges = np.unique(np.concatenate([[-np.inf, np.inf], *edges])).tolist()
        self._known: dict[tuple[int, ...], Attractors] = {}

    def _is_center(self, code: int) -> bool:
        return code == same_body(self._motion.center)

    def _is_centre_or_itself(self, code: int, trajectory: Trajectory) -> bool:
        return self._is_center(code) or self._is_itself(code, trajectory)

    def _is_itself(self, code: int, trajectory: Trajectory) -> bool:
        if self._is_center(code):
            return False
        if code == same_body(self._motion.code or 0):
            return True
        epoch = self._motion.epoch
        if system_of(code) or not trajectory.covers(epoch.seconds)[0]:
            return False
        radii = _SAME_ASTEROID_RADII if code in ASTEROIDS else 0.5
        apart_km = np.linalg.norm(trajectory.evaluate(epoch)[:3, 0] - self._start[:3])
        return bool(apart_km < max(radii * self._radius_km(code), _SAME_PLACE_KM))

    def _check_masses(self, held: Mapping[int, Trajectory]) -> None:
        center = self._motion.center
        if not is_planetary(center) and self._gm(same_body(center)) is None:
            raise InputError(
                f"The GM of {body_label(center)} is not known, so an orbit about it cannot be "
                'integrated. Give it in the end\'s dynamics, as gm = "4.9e-9 km3/s2"; a centre '
                'with no attraction has gm = "0 km3/s2".'
            )
        present = {body_itself(code) for code in (*self.always, *held)}
        for body, field in self._fields.items():
            if body not in present:
                raise InputError(
                    f"{field.name} is the field of {body_label(body)}, which no kernel holds. Add "
                    "an SPK file that does to kernels."
                )

    def _field_gm(self, code: int) -> float | None:
        field = self._fields.get(body_itself(code))
        if field is None or not (field.path or field.has_own_gm):
            return None
        return field.gm_km3_s2 * (TT_TO_TDB if code == EARTH and field.path else 1.0)

    def _gm(self, code: int) -> float | None:
        if self._is_center(code) and not is_planetary(code):
            return self._field_gm(code) or self._motion.gm_km3_s2
        return self._field_gm(code) or self.constants.gm(code)

    def _radius_km(self, code: int) -> float:
        radii = self.constants.radii(code)
        if radii is None:
            return 0.0
        return radii.equatorial_km if is_planetary(code) else radii.mean_km

    def _periapsis_km(self, system: int) -> float:
        relative = self._start - self.always[system].evaluate(self._motion.epoch)[:6, 0]
        return periapsis_km(relative, (MASSES | PLUTO)[system].gm_km3_s2)

    def _planet(
        self, system: int, active: Sequence[int]
    ) -> tuple[float, Trajectory | None, list[UnplacedMoon]]:
        """Return a planet's GM, its own centre if that is used, and its moons with no place."""
        held = [code for code in active if system_of_moon(code) == system]
        absent = {
            code: moon
            for code, moon in MOONS.items()
            if system_of_moon(code) == system and code not in (*held, *self._itself)
        }
        # A moon with no place is counted with its planet, if the orbit stays outside it.
        least_km = self._periapsis_km(system) if absent else 0.0
        inner = [moon for moon in absent.values() if moon.orbit_km < least_km]
        outer = [moon for moon in absent.values() if moon not in inner]
        # An orbit round the moons that have no place goes round their barycentre with the planet.
        has_placed = system in map(system_of_moon, (*held, *self._itself))
        is_own = planet_of(system) in active and (
            has_placed or _wobble_km(outer) >= _wobble_km(inner)
        )
        gm = self._field_gm(system)
        lumped = []
        # Only a file's GM is known to be the planet's alone.
        if gm is None or self._fields[planet_of(system)].path is None:
            lumped = inner if is_own else list(absent.values())
        if gm is None:
            apart = [moon.gm_km3_s2 for moon in absent.values() if moon not in lumped]
            gm = (MASSES | PLUTO)[system].gm_km3_s2 - sum(apart)
            gm -= sum(self._gm(code) or 0.0 for code in held)
        unplaced = [
            UnplacedMoon(code, moon, moon in lumped, moon in inner and not is_own)
            for code, moon in absent.items()
        ]
        return gm, self._held[planet_of(system)] if is_own else None, unplaced

    def _attractors(self, active: tuple[int, ...]) -> Attractors:
        trajectories = dict(self.always)
        gm = {code: self._gm(code) or 0.0 for code in trajectories}
        from_kernels = [code for code in active if not system_of(code)]
        trajectories |= {code: self._held[code] for code in from_kernels}
        gm |= {code: self._gm(code) or 0.0 for code in from_kernels}
        unplaced = []
        for system in sorted({code // 100 for code in MOONS}):
            gm[system], centre, own_unplaced = self._planet(system, active)
            unplaced += own_unplaced
            if centre:
                trajectories[system] = centre
                from_kernels.append(system)
        codes = tuple(trajectories)
        radii_km = np.array([self._radius_km(code) for code in codes])
        masses = Masses(codes, np.array([gm[code] for code in codes]), radii_km)
        rows = frozenset(map(codes.index, from_kernels))
        return Attractors(masses, list(trajectories.values()), self.constants, rows, unplaced)

    def _is_near(self, system: int, time: Instants, position: Array) -> bool:
        apart_km = np.linalg.norm(self.always[system].evaluate(time)[:3, 0] - position)
        return bool(apart_km < _SYSTEM_REACHES * reach_km(system))

    def _active(self, seconds: float, position: Array) -> tuple[int, ...]:
        time = Instants.from_seconds(seconds)
        systems = set(filter(None, map(_system, self._held)))
        near = {None, *(system for system in systems if self._is_near(system, time, position))}
        return tuple(
            code
            for code, trajectory in self._held.items()
            if _system(code) in near and trajectory.nearest_covered(time.seconds)[0] == seconds
        )

    def at(self, seconds: float, direction: int, position: Array) -> Attractors:
        """Return the attractors for a step from a barycentric position, at TDB seconds."""
        active = self._active(seconds + direction * _PAST_EDGE_S, position) if self._held else ()
        if active not in self._known:
            self._known[active] = self._attractors(active)
        return self._known[active]

    def next_change(self, seconds: float, direction: int) -> float:
        """Return the next time at which a kernel's span begins or ends."""
        place = bisect.bisect(self._edges, seconds + direction * _PAST_EDGE_S)
        return float(self._edges[place if direction > 0 else place - 1])
