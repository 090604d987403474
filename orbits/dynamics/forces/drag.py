"""The drag of an atmosphere that rotates with its planet: −½ ρ × drag × |v| v."""

from typing import NamedTuple

import numpy as np

from orbits.dynamics.atmosphere.density import (
    ATMOSPHERES,
    Geodetic,
    has_nrlmsise_00,
    nrlmsise_00,
    universal_days,
)
from orbits.dynamics.atmosphere.space_weather import USUAL_AP, USUAL_F107, USUAL_WEATHER
from orbits.dynamics.forces.base import Force, ForceContext, to_body_fixed
from orbits.parameter import Parameter
from orbits.space.bodies import EARTH, body_label
from orbits.time.instants import TINY, Array

_M_PER_KM = 1000
# NRLMSISE-00 works in single precision and whole seconds, so its density is ragged at this level.
_RAGGED_PART = 2e-4
# The density is kept while a step's iteration moves the path by less than this.
_SAME_PLACE_KM = 1e-3
# A trial step may dive below the floor, where drag would keep it from converging.
_BELOW_FLOOR_KM = 10.0


class _AtmosphereState(NamedTuple):
    """What was found along a path."""

    position: Array
    height_km: Array
    density: Array
    wind: Array
    """Barycentric."""


class Drag(Force):
    """Its strength is the drag coefficient times area over mass, at the orbit's epoch."""

    title = "drag"
    parameters = (
        Parameter(
            "drag",
            "drag_m2_kg",
            "area to mass",
            "m2/kg",
            scale=1e3,
            physical_minimum=0.0,
            usual_for_spacecraft=0.02,
            is_local=True,
        ),
    )

    def _is_in_atmosphere(self, context: ForceContext, position: Array) -> bool:
        atmosphere = ATMOSPHERES.get(context.primary_body)
        if atmosphere is None or context.primary is None:
            return False
        top_km = context.masses.radii_km[context.primary] + atmosphere.top_km
        return bool((position * position).sum(axis=0).min() < top_km**2)

    def _density(self, context: ForceContext, place: Geodetic) -> Array:
        # To tell what unmodelled drag would do, the profile serves.
        is_asked_for = self.acts or self.settings.space_weather
        if context.primary_body == EARTH and is_asked_for and has_nrlmsise_00():
            return nrlmsise_00(context.time, place, self.settings.space_weather or USUAL_WEATHER)
        return ATMOSPHERES[context.primary_body].profile(place.height_km)

    def _atmosphere(self, context: ForceContext, position: Array) -> _AtmosphereState:
        known: _AtmosphereState | None = context.derived.get(self)
        if known and np.abs(known.position - position).max() < _SAME_PLACE_KM:
            return known
        body = context.primary_body
        orientation = context.orientation(body)
        radii = context.constants.radii(body)
        assert radii and context.primary is not None
        fixed = to_body_fixed(orientation, position)
        place = Geodetic.of(fixed, radii)
        lowest_km = ATMOSPHERES[body].floor_km - _BELOW_FLOOR_KM
        place = place._replace(height_km=np.maximum(place.height_km, lowest_km))
        wind = context.states[context.primary, 3:6] + np.einsum(
            "acn,an->cn", orientation[:, 3:6], fixed
        )
        atmosphere = _AtmosphereState(
            position.copy(), place.height_km, self._density(context, place), wind
        )
        context.derived[self] = atmosphere
        return atmosphere

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        if not self._is_in_atmosphere(context, position):
            return np.zeros_like(position)
        atmosphere = self._atmosphere(context, position)
        airspeed = velocity - atmosphere.wind
        speed = np.sqrt((airspeed * airspeed).sum(axis=0))
        drag = -_M_PER_KM / 2 * atmosphere.density * speed * airspeed / context.relative_mass
        context.derived[self, "largest"] = float(np.abs(drag).max())
        return np.asarray(drag)

    def gradient(self, context: ForceContext, position: Array, velocity: Array) -> Array | None:
        """By position, only the fall of density with height counts, over a kilometre."""
        if not self._is_in_atmosphere(context, position):
            return None
        up = position / np.linalg.norm(position, axis=0)
        above = self.acceleration(context, position + up / 2, velocity)
        below = self.acceleration(context, position - up / 2, velocity)
        # For a = −k |v| v, ∂a/∂v = −k |v| (I + v̂ v̂ᵀ), where a·v/v² = −k |v|.
        airspeed = velocity - self._atmosphere(context, position - up / 2).wind
        squared = (airspeed * airspeed).sum(axis=0) + TINY
        damping = ((above + below) / 2 * airspeed).sum(axis=0) / squared
        by_velocity = damping * (np.eye(3)[:, :, None] + airspeed[:, None] * airspeed / squared)
        return np.hstack([(above - below)[:, None] * up, by_velocity])

    def acceleration_tolerance_km_s2(self, context: ForceContext) -> float:
        return float(
            _RAGGED_PART * abs(self.values["drag"]) * context.derived.get((self, "largest"), 0.0)
        )

    def floor_km(self, body: int) -> float:
        return ATMOSPHERES[body].floor_km if body in ATMOSPHERES else 0.0

    def cautions(self, context: ForceContext, position: Array) -> list[str]:
        if not self._is_in_atmosphere(context, position):
            return []
        if context.primary_body != EARTH:
            return [
                f"the atmosphere of {body_label(context.primary_body)} is a steady profile, from "
                "which the real density may differ by a factor of three or more. Solve for drag, "
                "if you can."
            ]
        if not has_nrlmsise_00():
            return [
                "pymsis is not installed, so drag takes the mean density for f107 = "
                f"{USUAL_F107:g}, whatever the space weather. It may be wrong tenfold: pip install "
                "pymsis."
            ]
        if self.settings.space_weather:
            return self.settings.space_weather.warnings(universal_days(context.time))
        return [
            f"no space_weather is given, so drag takes f107 = {USUAL_F107:g} and ap = "
            f"{USUAL_AP:g}. Over the Sun's cycle the density changes tenfold."
        ]
