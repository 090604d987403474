"""What a fit may adjust in an orbit, and how the orbit's states then change."""

import dataclasses
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from orbits.dynamics.motion import Motion
from orbits.dynamics.n_body import STATE, NBodyOrbit, burn_parameters
from orbits.errors import InputError
from orbits.reading.units import AU_KM
from orbits.time.instants import DAY_S, Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.prediction.orbit_ends import about_one_mass, known_gm
from pipeline.prediction.world import World

StatePartials = Callable[[Instants], Array]
"""Gives (parameter, 6, n)."""

# Each force's name in results, its unit there, and the value that would rival the Sun's pull.
_FORCES = {
    **{key: (f"{key}_au_d2", AU_KM / DAY_S**2, 6e-6) for key in ("a1", "a2", "a3")},
    "area_to_mass": ("area_to_mass_m2_kg", 1.0, 1e3),
    "relativity": ("relativity", 1.0, 1e8),
}
ORBIT_WORDS = ("state", "observer-state", *_FORCES, "manoeuvres")


class Parameter(NamedTuple):
    name: str
    family: str
    """The word by which it is given a prior."""
    start: float
    size: float = np.nan
    unit: float = 1.0
    """The unit of its name, in the units used inside."""


def conic_partials(motion: Motion, reach_s: float) -> StatePartials:
    """Differentiate an orbit about one mass by its state, for times within `reach_s` of it."""
    r, v = np.linalg.norm(motion.state.reshape(2, 3), axis=1)
    gm = known_gm(motion.center, motion.gm_km3_s2)
    radians = reach_s * max(2 * gm / r - v * v, 0.0) ** 1.5 / gm
    steps = np.repeat([r, max(v, np.sqrt(gm / r))], 3) * 1e-4 / (1 + radians)
    # Central differences of the fourth order leave about 1e-12.
    weights = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
    nudged = [
        [
            about_one_mass(dataclasses.replace(motion, state=motion.state + k * step))
            for k in weights
        ]
        for step in np.diag(steps)
    ]

    def partials(time: Instants) -> Array:
        states = np.array([[orbit.evaluate(time)[:6] for orbit in row] for row in nudged])
        return np.asarray(
            np.einsum("k,pkan->pan", list(weights.values()), states) / steps[:, None, None]
        )

    return partials


class FittedEnd:
    """An end whose motion is adjusted."""

    def __init__(self, world: World, role: str, wanted: Collection[str]) -> None:
        motion = world.motion(role)
        assert motion
        self.role = role
        self._world = world
        self._motion = motion
        self._keys: list[str] = []
        self.parameters: list[Parameter] = []
        r, v = np.linalg.norm(motion.state.reshape(2, 3), axis=1)
        v = max(v, np.sqrt((motion.gm_km3_s2 or 0.0) / r), 1e-3)
        prefix = "" if role == "target" else f"{role}_"
        if f"{prefix.replace('_', '-')}state" in wanted:
            for key, value in zip(STATE, motion.state, strict=True):
                unit, family, size = (
                    ("km_s", "velocity", v) if "v" in key else ("km", "position", r)
                )
                self._add(key, Parameter(f"{prefix}{key}_{unit}", prefix + family, value, size))
        if role == "target":
            self._add_forces(wanted, v)

    def _add(self, key: str, parameter: Parameter) -> None:
        self._keys.append(key)
        self.parameters.append(parameter)

    def _add_forces(self, wanted: Collection[str], speed: float) -> None:
        forces = self._motion.forces
        model = self._motion.model
        for key in (*_FORCES, "manoeuvres"):
            if key in wanted and model != "n-body":
                raise InputError(
                    f'{key} belongs to model = "n-body", and the target\'s is "{model}".'
                )
        for key, (name, unit, size) in _FORCES.items():
            if key in wanted:
                self._add(key, Parameter(name, key, getattr(forces, key), size, unit))
        if "manoeuvres" in wanted and not forces.manoeuvres:
            raise InputError(
                "There are no manoeuvres to solve for. List each, with its time, in "
                "[target.dynamics]."
            )
        for index, burn in enumerate(forces.manoeuvres if "manoeuvres" in wanted else ()):
            for key, value in zip(burn_parameters(index), burn.dv_km_s, strict=True):
                self._add(key, Parameter(f"{key}_m_s", "manoeuvres", value, speed, 1e-3))

    def motion(self, values: Sequence[float]) -> Motion:
        given = dict(zip(self._keys, map(float, values), strict=True))
        start = self._motion

        def updated(keys: Sequence[str], old: Array) -> Array:
            return np.array([given.get(key, each) for key, each in zip(keys, old, strict=True)])

        burns = tuple(
            burn._replace(dv_km_s=updated(burn_parameters(index), burn.dv_km_s))
            for index, burn in enumerate(start.forces.manoeuvres)
        )
        strengths = {key: given[key] for key in _FORCES if key in given}
        forces = dataclasses.replace(start.forces, manoeuvres=burns, **strengths)  # type: ignore[arg-type]
        return dataclasses.replace(start, state=updated(STATE, start.state), forces=forces)

    def placed(self, values: Sequence[float], span: Instants) -> tuple[Trajectory, StatePartials]:
        """Return the trajectory, in the field's frame, and its partials over `span`."""
        motion = self.motion(values)
        keys = list(dict.fromkeys([*STATE, *self._keys]))
        orbit, in_frame = self._world.placed(motion, keys)
        if not isinstance(orbit, NBodyOrbit):
            return in_frame, conic_partials(motion, float(np.abs(span.since(motion.epoch)).max()))
        rows = [keys.index(key) for key in self._keys]
        partials = orbit.partials
        return in_frame, lambda time: partials(time)[rows]
