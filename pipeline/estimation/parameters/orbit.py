"""What a fit may adjust in an orbit, and how the orbit's states then change."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from orbits.dynamics.analytic import elements
from orbits.dynamics.forces import force_parameters
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.dynamics.numerical.propagator import STATE, burn_parameters
from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.parameters.solve_for import Unknown
from pipeline.prediction.covariance.state_partials import VariedEnd, parameter_names, varied_orbit
from pipeline.prediction.setup.link_setup import LinkSetup

"""Gives (parameter, 6, n)."""

# Central differences of the fourth order, over this part of the state, leave about 1e-12.
_SLOWEST_KM_S = 1e-3


def _fitted_forces() -> list[Parameter]:
    """Return the forces' parameters that can be fitted, in the order of the results."""
    fittable = [each for each in force_parameters() if each.result_name]
    return sorted(fittable, key=lambda each: each.key)


def force_words() -> list[str]:
    return [*(each.key for each in _fitted_forces()), "manoeuvres"]


class FittedEnd:
    """An end whose motion is adjusted."""

    def __init__(self, setup: LinkSetup, role: str, wanted: Collection[str]) -> None:
        motion = setup.motion(role)
        assert motion
        self.role = role
        self.model = motion.propagator
        self.setup = setup
        self._motion = motion
        self._names = parameter_names(motion, role)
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

    @property
    def keys(self) -> list[str]:
        return list(self._unknowns)

    @property
    def has_free_state(self) -> bool:
        """If so, that is the first six unknowns."""
        return STATE[0] in self._unknowns

    def _add_state(self, distance_km: float, speed_km_s: float) -> None:
        prefix = "" if self.role == "target" else f"{self.role}_"
        state = self._motion.state
        for key, value in zip(STATE[:3], state[:3], strict=True):
            self._unknowns[key] = Unknown(
                self._names[key].name, f"{prefix}position", value, distance_km, kind="length"
            )
        for key, value in zip(STATE[3:], state[3:], strict=True):
            self._unknowns[key] = Unknown(
                self._names[key].name, f"{prefix}velocity", value, speed_km_s, kind="speed"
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
                name, unit_size = self._names[key]
                self._unknowns[key] = Unknown(
                    name, "manoeuvres", value, speed_km_s, unit_size, "speed"
                )

    def motion(self, values: Array) -> InitialConditions:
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

    def stepped(self, values: Array, change: Array) -> Array:
        """Return `values + change`, to first order."""
        moved = values + change
        if self.has_free_state:
            moved[:6] = elements.stepped(values[:6], change[:6], self._motion.gm_km3_s2)
        return moved

    def placed(
        self, values: Array, span: Instants, keys: Sequence[str]
    ) -> tuple[Trajectory, VariedEnd]:
        """Return the trajectory, in the field's frame, and its derivatives over `span`."""
        motion = self.motion(values)
        reach_s = float(np.abs(span.since(motion.epoch)).max())
        trajectory, partials = varied_orbit(self.setup, motion, keys, reach_s)
        return trajectory, VariedEnd(self.role, len(keys), partials)
