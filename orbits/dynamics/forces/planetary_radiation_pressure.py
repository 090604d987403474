"""Radiation pressure on a sphere from the primary's reflected light and thermal emission.

A sunlit element of a Lambertian surface has a radiance in proportion to cos z, where z is the Sun's
zenith angle. So with P the solar radiation pressure there, e the angle of emission and d the vector
to the spacecraft, the acceleration for each unit of area over mass is

    P ∫ cos z cos e d̂ dA/(π d²) = (P/π) ∫ cos z d̂ dΩ

over the visible disc (Knocke, Ries and Tapley, 1988). An airless body re-emits all that it receives
in this way. One with an atmosphere reflects its albedo so, and emits the rest evenly.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.dynamics.forces.base import SUN_ROW, Force, ForceContext
from orbits.dynamics.forces.solar_radiation_pressure import AREA_TO_MASS, SRP_ACCELERATION
from orbits.dynamics.initial_conditions import Forces
from orbits.parameter import Parameter
from orbits.space.bodies import EARTH
from orbits.time.instants import Array
from relativity.jit.compiling import helper, jit


class EnergyBalance(NamedTuple):
    albedo: float
    """Bond's."""
    emitted_over_absorbed: float = 1.0


# From NASA's planetary fact sheets; the giants' internal heat is Pearl and Conrath's (1991).
_WITH_ATMOSPHERES = {
    299: EnergyBalance(0.76),
    EARTH: EnergyBalance(0.294),
    499: EnergyBalance(0.25),
    599: EnergyBalance(0.343, 1.67),
    606: EnergyBalance(0.265),
    699: EnergyBalance(0.342, 1.78),
    799: EnergyBalance(0.300, 1.06),
    899: EnergyBalance(0.290, 2.61),
}
_AIRLESS = EnergyBalance(1.0)

# A spacecraft turns its shade to the Sun and not to the planet: MESSENGER's ratio is about this.
_TIMES_AREA_TO_MASS = 2.0
PLANET_AREA_TO_MASS = replace(
    AREA_TO_MASS,
    key="planet_area_to_mass",
    name="planet_area_to_mass_m2_kg",
    word="",
    family="",
    usual_for_spacecraft=_TIMES_AREA_TO_MASS * AREA_TO_MASS.usual_for_spacecraft,
    is_local=True,
)
# The force has a weak kink where the terminator comes into view. Steps resolve it to this part.
_RESOLVED_PART = 1e-5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_PARTS = (_NODES + 1) / 2
_PART_WEIGHTS = _WEIGHTS / 2


@helper
def _ring(parallax: float, cos_phase: float, sin_phase: float, emission: float) -> complex:
    """Return ∫ cos z d̂ round the ring with one angle of emission, times dΩ/(de dφ).

    The real part is along the radius, and the imaginary part across it, toward the Sun.
    """
    sin_e, cos_e = math.sin(emission), math.cos(emission)
    sin_nadir = parallax * sin_e
    cos_nadir = math.sqrt(1 - sin_nadir * sin_nadir)
    # At the azimuth φ from the Sun, cos z = level + swing cos φ. It is lit within ±edge.
    level = cos_phase * (cos_e * cos_nadir + sin_e * sin_nadir)
    swing = sin_phase * (sin_e * cos_nadir - cos_e * sin_nadir)
    cos_edge = min(max(-level / max(swing, 1e-300), -1.0), 1.0)
    edge = math.acos(cos_edge)
    sin_edge = math.sqrt(1 - cos_edge * cos_edge)
    lit = 2 * (level * edge + swing * sin_edge)
    lit_sunward = 2 * level * sin_edge + swing * (edge + sin_edge * cos_edge)
    solid_angle = sin_nadir * parallax * cos_e / cos_nadir
    return complex(lit * cos_nadir * solid_angle, -lit_sunward * sin_nadir * solid_angle)


@helper
def _disc(parallax: float, cos_phase: float, sin_phase: float) -> complex:
    """Return (1/π) ∫ cos z d̂ dΩ, as `_ring` does. `parallax` is the radius over the distance."""
    # The terminator's nearest point is seen at this angle of emission, if it is in view.
    touching = min(math.atan2(abs(cos_phase), sin_phase - parallax), math.pi / 2)
    beyond = math.pi / 2 - touching
    total = 0j
    for k in range(_PARTS.size):
        part, weight = _PARTS[k], _PART_WEIGHTS[k]
        if cos_phase > 0:
            total += weight * touching * _ring(parallax, cos_phase, sin_phase, part * touching)
        if beyond > 0:  # the integrand has a 3/2 power there, which the square takes out
            emission = touching + part * part * beyond
            total += 2 * part * weight * beyond * _ring(parallax, cos_phase, sin_phase, emission)
    return total / math.pi


@jit
def planetary_acceleration(
    sun: Array, position: Array, radius_km: float, reflected: float, emitted: float
) -> Array:
    """Return km/s² (3, n) for each m²/kg. `sun` and `position` are from the body's centre."""
    out = np.empty(position.shape)
    for i in range(position.shape[1]):
        distance = math.sqrt(position[0, i] ** 2 + position[1, i] ** 2 + position[2, i] ** 2)
        sun_distance = math.sqrt(sun[0, i] ** 2 + sun[1, i] ** 2 + sun[2, i] ** 2)
        cos_phase = 0.0
        for axis in range(3):
            cos_phase += position[axis, i] * sun[axis, i] / (distance * sun_distance)
        sin_phase = math.sqrt(max(1 - cos_phase * cos_phase, 1e-30))
        parallax = min(radius_km / distance, 1.0)
        light = reflected * _disc(parallax, cos_phase, sin_phase)
        # The sphere emits from four times the area with which it absorbs.
        outward = light.real + emitted / 4 * parallax * parallax
        pressure = SRP_ACCELERATION / sun_distance**2
        for axis in range(3):
            up = position[axis, i] / distance
            sunward = (sun[axis, i] / sun_distance - cos_phase * up) / sin_phase
            out[axis, i] = pressure * (outward * up + light.imag * sunward)
    return out


class PlanetaryRadiationPressure(Force):
    """Its strength is area times reflectivity over mass, at the orbit's epoch."""

    title = "planetary radiation pressure"
    parameters = (PLANET_AREA_TO_MASS,)

    @classmethod
    def parameters_under(cls, settings: Forces) -> tuple[Parameter, ...]:
        ratio = abs(settings.value(AREA_TO_MASS)) or AREA_TO_MASS.usual_for_spacecraft
        usual = float(f"{_TIMES_AREA_TO_MASS * ratio:.2g}")  # a warning quotes it
        return (replace(PLANET_AREA_TO_MASS, usual_for_spacecraft=usual),)

    def unstated(self) -> list[Parameter]:
        """A spacecraft that is said to feel no light needs no warning of the planet's."""
        return [] if self.settings.values.get(AREA_TO_MASS.key) == 0 else super().unstated()

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        if context.primary is None:
            return np.zeros_like(position)
        balance = _WITH_ATMOSPHERES.get(context.primary_body, _AIRLESS)
        if self.settings.planet_albedo is not None:
            balance = balance._replace(albedo=self.settings.planet_albedo)
        emitted = (1 - balance.albedo) * balance.emitted_over_absorbed
        radius_km = context.masses.radii_km[context.primary]
        sun = context.states[SUN_ROW]
        acceleration = planetary_acceleration(sun, position, radius_km, balance.albedo, emitted)
        context.derived[self] = acceleration
        return acceleration / context.relative_mass

    def acceleration_tolerance_km_s2(self, context: ForceContext) -> float:
        largest = np.abs(context.derived.get(self, 0.0)).max()
        return float(_RESOLVED_PART * abs(self.values[PLANET_AREA_TO_MASS.key]) * largest)
