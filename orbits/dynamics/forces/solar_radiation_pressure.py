"""Solar radiation pressure on a sphere, with the shadow of the body that it is near."""

import math

import numpy as np

from orbits.dynamics.forces.base import SUN_ROW, Force, ForceContext
from orbits.parameter import Parameter
from orbits.reading.units import AU_KM
from orbits.space.bodies import C_KM_S, EARTH, MOON
from orbits.space.moons import system_of_moon
from orbits.time.instants import Array, Indices
from relativity.jit.compiling import jit

# The IAU's nominal 1361 W/m² at 1 au, as km³/s² for each m²/kg.
SRP_ACCELERATION = 1361 / (C_KM_S * 1e3) / 1e3 * AU_KM**2


@jit
def _discs(bodies: Array, radii: Array, rows: Indices, position: Array) -> Array:
    """Return the angles (body, 3, node): the Sun's radius, the body's, and that between them."""
    out = np.empty((rows.size, 3, position.shape[1]))
    for j, row in enumerate(rows):
        for i in range(position.shape[1]):
            sun = body = both = 0.0
            for axis in range(3):
                to_sun = bodies[SUN_ROW, axis, i] - position[axis, i]
                to_body = bodies[row, axis, i] - position[axis, i]
                sun = sun + to_sun**2
                body = body + to_body**2
                both = both + to_sun * to_body
            out[j, 0, i] = math.asin(min(radii[SUN_ROW] / math.sqrt(sun), 1.0))
            out[j, 1, i] = math.asin(min(radii[row] / math.sqrt(body), 1.0))
            out[j, 2, i] = math.atan2(math.sqrt(max(sun * body - both * both, 0.0)), both)
    return out


@jit
def _srp_acceleration(sun: Array, discs: Array, position: Array) -> Array:
    out = np.empty(position.shape)
    for i in range(position.shape[1]):
        light = 1.0
        squared = 0.0
        for j in range(len(discs)):
            sun_radius, body_radius, apart = discs[j, 0, i], discs[j, 1, i], discs[j, 2, i]
            overlap = (sun_radius + body_radius - apart) / (2 * min(sun_radius, body_radius))
            part = min(max(overlap, 0.0), 1.0)
            # This cubic is within 0.04 of the area that a straight edge hides, with no cusp.
            light *= 1 - min(body_radius / sun_radius, 1.0) ** 2 * part * part * (3 - 2 * part)
        for axis in range(3):
            squared += (position[axis, i] - sun[axis, i]) ** 2
        for axis in range(3):
            out[axis, i] = (
                light * SRP_ACCELERATION * (position[axis, i] - sun[axis, i]) / squared**1.5
            )
    return out


def _shading_rows(context: ForceContext) -> Indices:
    """Return the bodies that cast shadows: the primary, a moon's planet, and the Earth's Moon."""
    codes = context.masses.codes
    if context.primary is None:
        return np.empty(0, dtype=np.int64)
    primary = codes[context.primary]
    planet = system_of_moon(primary)
    shading = (EARTH, MOON) if primary in (EARTH, MOON) else filter(None, (primary, planet))
    return np.array([codes.index(code) for code in shading], dtype=np.int64)


# At about 1000 m²/kg, solar radiation pressure balances the Sun's gravity.
AREA_TO_MASS = Parameter(
    "area_to_mass",
    "area_to_mass_m2_kg",
    "area to mass",
    "m2/kg",
    scale=1e3,
    physical_minimum=0.0,
    usual_for_spacecraft=0.02,
)


class SolarRadiationPressure(Force):
    """Its strength is area times reflectivity over mass, at the orbit's epoch."""

    title = "solar radiation pressure"
    parameters = (AREA_TO_MASS,)

    def _discs(self, context: ForceContext, position: Array) -> Array:
        return _discs(
            context.states, context.masses.radii_km, context.once(_shading_rows), position
        )

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        acceleration = _srp_acceleration(
            context.states[SUN_ROW], self._discs(context, position), position
        )
        return acceleration / context.relative_mass

    def needs_gradient(self, context: ForceContext) -> bool:
        return context.primary is None  # near a planet it is the same all round the orbit

    def switches(self, context: ForceContext, position: Array) -> Array:
        sun_radius, body_radius, apart = self._discs(context, position).transpose(1, 0, 2)
        # Cosines, since the angle itself has a cusp on the shadow's axis.
        return np.vstack(
            [np.cos(apart) - np.cos(sun_radius + side * body_radius) for side in (1, -1)]
        )
