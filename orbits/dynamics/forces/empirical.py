"""Constant radial, transverse and normal accelerations about the orbit's centre."""

import math
from dataclasses import replace

import numpy as np

from orbits.dynamics.forces.base import Force, ForceContext
from orbits.dynamics.forces.non_gravitational import NATURAL_KM_S2, orbit_axis
from orbits.dynamics.initial_conditions import Forces
from orbits.parameter import Parameter
from orbits.time.instants import Array
from relativity.jit.compiling import jit

EMPIRICAL = "empirical"
# Below this part of the attraction, its change with the state is lost in that of Newton's law.
_NEGLIGIBLE_PART = 1e-6
# A stated acceleration is good to this part of its size, on each axis.
_ERROR_PART = 0.5


@jit
def _along_axes(sizes: Array, centre: Array, position: Array, velocity: Array) -> Array:
    out = np.zeros(position.shape)
    for i in range(position.shape[1]):
        for axis in range(3):
            direction = orbit_axis(axis, centre, position, velocity, i)
            for component in range(3):
                out[component, i] += sizes[axis] * direction[component]
    return out


def _parameter(axis: str) -> Parameter:
    key = f"{EMPIRICAL}_{axis}"
    return Parameter(
        key,
        f"{key}_m_s2",
        "acceleration",
        "m/s2",
        scale=NATURAL_KM_S2,
        word=EMPIRICAL,
        family=EMPIRICAL,
    )


class Empirical(Force):
    parameters = tuple(map(_parameter, ("radial", "transverse", "normal")))
    depends_on_velocity = True

    @classmethod
    def parameters_under(cls, settings: Forces) -> tuple[Parameter, ...]:
        sigma = _ERROR_PART * math.hypot(*map(settings.value, cls.parameters))
        return tuple(replace(parameter, consider_sigma=sigma) for parameter in cls.parameters)

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        unit = np.array([own == key for own in self.values], float)
        return _along_axes(unit, context.states_of(self.centre), position, velocity)

    def acceleration(self, context: ForceContext, position: Array, velocity: Array) -> Array:
        sizes = np.array(list(self.values.values()))
        return _along_axes(sizes, context.states_of(self.centre), position, velocity)

    def gradient(self, context: ForceContext, position: Array, velocity: Array) -> Array | None:
        apart_km = context.states[:, :3, 0] - position[:, 0]
        attraction_km_s2 = np.max(context.masses.gm_km3_s2 / (apart_km**2).sum(axis=1))
        if math.hypot(*self.values.values()) < _NEGLIGIBLE_PART * attraction_km_s2:
            return None
        return self.differenced_gradient(context, position, velocity)
