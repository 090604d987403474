"""The attraction of the primary's solid tide (Montenbruck and Gill, 2000, section 3.7.2).

A body of mass GM at the distance d raises a bulge whose potential is k₂ GM R⁵ P₂(cos ψ)/(d³r³).
The bulge is elastic: it does not lag, and k₂ is the same at every frequency.
"""

import math
from dataclasses import replace

import numpy as np

from orbits.dynamics.forces.base import Centre, Force, ForceContext
from orbits.dynamics.forces.spherical_harmonics import field_in_use
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.initial_conditions import Forces
from orbits.parameter import Parameter
from orbits.space.bodies import EARTH, MOON, body_itself, body_label
from orbits.time.instants import Array
from relativity.jit.compiling import jit

# From the solutions for the gravity fields that are built in.
LOVE_NUMBERS = {199: 0.53, 299: 0.295, EARTH: 0.3, MOON: 0.0243, 499: 0.169, 599: 0.565, 699: 0.39}
SOLID_TIDES = Parameter("solid_tides", is_switch=True)
# A tide is about a part in 1e6 of the central attraction, or less.
K2 = Parameter("k2", "k2", scale=1e6, physical_minimum=0.0, is_shared=True, is_local=True)
# Published values for one planet differ by about this part, which is also the Earth's ocean tide.
_K2_ERROR_PART = 0.15
# The mean of the Earth's tide in the normalised C20, over k₂ (IERS Conventions 2010, Eq. 6.14).
_PERMANENT_C20 = 4.4228e-8 * -0.31460


def has_tides(settings: Forces) -> bool:
    return bool(settings.value(SOLID_TIDES)) or K2.key in settings.values


@jit
def bulge_acceleration(bodies: Array, gm: Array, primary: int, position: Array) -> Array:
    """Return the acceleration (3, n) for k₂R⁵ = 1. `bodies` (body, 3, n) are from the primary."""
    out = np.zeros(position.shape)
    for i in range(position.shape[1]):
        r_squared = position[0, i] ** 2 + position[1, i] ** 2 + position[2, i] ** 2
        for j in range(len(bodies)):
            if j == primary:
                continue
            d_squared = product = 0.0
            for axis in range(3):
                d_squared += bodies[j, axis, i] ** 2
                product += bodies[j, axis, i] * position[axis, i]
            both = d_squared * r_squared
            size = 1.5 * gm[j] / (both * math.sqrt(both) * r_squared)
            outward = 1 - 5 * product * product / both
            toward = 2 * product / d_squared
            for axis in range(3):
                out[axis, i] += size * (outward * position[axis, i] + toward * bodies[j, axis, i])
    return out


def _without_permanent_tide(field: GravityField, context: ForceContext, position: Array) -> Array:
    """Return what cancels the mean tide, for k₂R⁵ = 1. It is the tide of a mass over the pole."""
    pole = context.orientation(field.body)[2:, :3]
    gm = -math.sqrt(5) * _PERMANENT_C20 * field.gm_km3_s2 / field.radius_km**3
    return bulge_acceleration(np.ascontiguousarray(pole), np.array([gm]), -1, position)


class SolidTides(Force):
    """`k2` is that of the orbit's centre. Any other primary has its built-in one."""

    parameters = (SOLID_TIDES, K2)

    def __init__(self, settings: Forces, centre: Centre) -> None:
        super().__init__(settings, centre)
        self.acts = has_tides(settings)
        self._own_body = body_itself(centre.code)
        self._love_numbers = dict(LOVE_NUMBERS)
        if K2.key in settings.values:
            self._love_numbers[self._own_body] = settings.value(K2)

    @classmethod
    def parameters_under(cls, settings: Forces) -> tuple[Parameter, ...]:
        return SOLID_TIDES, replace(K2, consider_sigma=_K2_ERROR_PART * abs(settings.value(K2)))

    def _for_unit_k2(self, context: ForceContext, position: Array) -> Array:
        if context.primary is None:
            return np.zeros_like(position)
        masses = context.masses
        acceleration = bulge_acceleration(
            context.states, masses.gm_km3_s2, context.primary, position
        )
        field = field_in_use(self.settings, context.primary_body)
        if field and field.has_permanent_tide and field.body == EARTH:
            acceleration += _without_permanent_tide(field, context, position)
        radius_km = field.radius_km if field else masses.radii_km[context.primary]
        return np.asarray(radius_km**5 * acceleration)

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        return self._for_unit_k2(context, position) * (context.primary_body == self._own_body)

    def acceleration(self, context: ForceContext, position: Array, velocity: Array) -> Array:
        k2 = self._love_numbers.get(context.primary_body, 0.0)
        return k2 * self._for_unit_k2(context, position)

    def cautions(self, context: ForceContext, position: Array) -> list[str]:
        if context.primary is None:
            return []
        field = field_in_use(self.settings, context.primary_body)
        if field and field.has_permanent_tide and field.body != EARTH:
            return [f"{field.name} holds the permanent tide, which the solid tide counts again."]
        if context.primary_body in self._love_numbers:
            return []
        return [
            f"no Love number is built in for {body_label(context.primary_body)}, so its solid tide "
            "is left out. Make it the center, and give k2."
        ]
