"""What a fit may adjust in an orbit, and how the orbit's states then change."""

import dataclasses
from collections.abc import Callable, Collection, Sequence

import numpy as np

from orbits.dynamics.forces import force_parameters
from orbits.dynamics.motion import Motion
from orbits.dynamics.n_body import STATE, NBodyOrbit, burn_parameters
from orbits.dynamics.parameter import Parameter
from orbits.errors import InputError
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.unknowns import Unknown
from pipeline.prediction.orbit_ends import about_one_mass, known_gm
from pipeline.prediction.world import World

StatePartials = Callable[[Instants], Array]
"""Gives (parameter, 6, n)."""

# Central differences of the fourth order, over this part of the state, leave about 1e-12.
_DIFFERENCE_WEIGHTS = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_DIFFERENCE_STEP = 1e-4
_SLOWEST_KM_S = 1e-3
_M_S_IN_KM_S = 1e-3


def _fitted_forces() -> list[Parameter]:
    """Return the forces' parameters that can be fitted, in the order of the results."""
    fittable = [each for each in force_parameters() if each.result_name]
    return sorted(fittable, key=lambda each: each.key)


def force_words() -> list[str]:
    return [*(each.key for each in _fitted_forces()), "manoeuvres"]


def conic_partials(motion: Motion, reach_s: float) -> StatePartials:
    """Differentiate an orbit about one mass by its state, for times within `reach_s` of it."""
    distance, speed = np.linalg.norm(motion.state.reshape(2, 3), axis=1)
    gm = known_gm(motion.center, motion.gm_km3_s2)
    # A nudge grows with each radian of mean anomaly, so it must start that much smaller.
    radians = reach_s * max(2 * gm / distance - speed * speed, 0.0) ** 1.5 / gm
    sizes = np.repeat([distance, max(speed, np.sqrt(gm / distance))], 3)
    steps = sizes * _DIFFERENCE_STEP / (1 + radians)

    def nudged(change: Array) -> Trajectory:
        return about_one_mass(dataclasses.replace(motion, state=motion.state + change))

    orbits = [[nudged(count * step) for count in _DIFFERENCE_WEIGHTS] for step in np.diag(steps)]

    def partials(time: Instants) -> Array:
        states = np.array([[orbit.evaluate(time)[:6] for orbit in row] for row in orbits])
        differences = np.einsum("k,pkan->pan", list(_DIFFERENCE_WEIGHTS.values()), states)
        return np.asarray(differences / steps[:, None, None])

    return partials


class FittedEnd:
    """An end whose motion is adjusted."""

    def __init__(self, world: World, role: str, wanted: Collection[str]) -> None:
        motion = world.motion(role)
        assert motion
        self.role = role
        self.model = motion.model
        self._world = world
        self._motion = motion
        # By the keys that the integrator knows them by.
        self._unknowns: dict[str, Unknown] = {}
        distance, speed = np.linalg.norm(motion.state.reshape(2, 3), axis=1)
        circular_speed = np.sqrt((motion.gm_km3_s2 or 0.0) / distance)
        natural_speed = max(speed, circular_speed, _SLOWEST_KM_S)
        if ("state" if role == "target" else f"{role}-state") in wanted:
            self._add_state(distance, natural_speed)
        if role == "target":
            self._add_forces(wanted)
        if role == "target" and "manoeuvres" in wanted:
            self._add_manoeuvres(natural_speed)

    @property
    def unknowns(self) -> list[Unknown]:
        return list(self._unknowns.values())

    def _add_state(self, distance_km: float, speed_km_s: float) -> None:
        prefix = "" if self.role == "target" else f"{self.role}_"
        state = self._motion.state
        for key, value in zip(STATE[:3], state[:3], strict=True):
            self._unknowns[key] = Unknown(
                f"{prefix}{key}_km", f"{prefix}position", value, distance_km, kind="length"
            )
        for key, value in zip(STATE[3:], state[3:], strict=True):
            self._unknowns[key] = Unknown(
                f"{prefix}{key}_km_s", f"{prefix}velocity", value, speed_km_s, kind="speed"
            )

    def _add_forces(self, wanted: Collection[str]) -> None:
        model = self.model
        for word in force_words():
            if word in wanted and model != "n-body":
                raise InputError(
                    f'{word} belongs to model = "n-body", and the target\'s is "{model}".'
                )
        for parameter in _fitted_forces():
            if parameter.key in wanted:
                start = self._motion.forces.strength(parameter)
                self._unknowns[parameter.key] = Unknown.of(parameter, start)

    def _add_manoeuvres(self, speed_km_s: float) -> None:
        burns = self._motion.forces.manoeuvres
        if not burns:
            raise InputError(
                "There are no manoeuvres to solve for. List each, with its time, in "
                "[target.dynamics]."
            )
        for index, burn in enumerate(burns):
            for key, value in zip(burn_parameters(index), burn.dv_km_s, strict=True):
                self._unknowns[key] = Unknown(
                    f"{key}_m_s", "manoeuvres", value, speed_km_s, _M_S_IN_KM_S, "speed"
                )

    def motion(self, values: Sequence[float]) -> Motion:
        """Return the motion with its unknowns at these values."""
        given = dict(zip(self._unknowns, map(float, values), strict=True))
        start = self._motion

        def updated(keys: Sequence[str], old: Array) -> Array:
            return np.array([given.get(key, each) for key, each in zip(keys, old, strict=True)])

        burns = tuple(
            burn._replace(dv_km_s=updated(burn_parameters(index), burn.dv_km_s))
            for index, burn in enumerate(start.forces.manoeuvres)
        )
        strengths = {each.key: given[each.key] for each in _fitted_forces() if each.key in given}
        forces = dataclasses.replace(start.forces.with_strengths(strengths), manoeuvres=burns)
        return dataclasses.replace(start, state=updated(STATE, start.state), forces=forces)

    def placed(self, values: Sequence[float], span: Instants) -> tuple[Trajectory, StatePartials]:
        """Return the trajectory, in the field's frame, and its partials over `span`."""
        motion = self.motion(values)
        # The integrator always varies the state, whether or not that is fitted.
        keys = list(dict.fromkeys([*STATE, *self._unknowns]))
        orbit, in_frame = self._world.placed(motion, keys)
        if not isinstance(orbit, NBodyOrbit):
            reach_s = float(np.abs(span.since(motion.epoch)).max())
            return in_frame, conic_partials(motion, reach_s)
        rows = [keys.index(key) for key in self._unknowns]
        return in_frame, lambda time: orbit.partials(time)[rows]
