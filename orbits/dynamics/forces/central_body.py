"""The GM and the spherical harmonics of an orbit's centre, as parameters of a fit.

Their values are kept in the centre's gravity field, so only their partial derivatives are here.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from orbits.dynamics.forces.base import (
    Centre,
    Force,
    ForceContext,
    body_fixed_to_icrf,
    to_body_fixed,
)
from orbits.dynamics.forces.spherical_harmonics import field_in_use
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.gravity.coefficients import Coefficient
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.gravity.harmonics import Series, derivatives
from orbits.dynamics.initial_conditions import Forces, InitialConditions
from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.space.bodies import body_itself, body_label, is_planetary, short_name
from orbits.time.instants import Array

GM = Parameter("gm", "gm_km3_s2", "GM", "km3/s2", is_shared=True)
# A planet's GM that is further than this part from the known one is another body's.
_MAX_PLANETS_GM_ERROR = 0.01


def gm_bounds(body: int, known_km3_s2: float) -> tuple[float, float]:
    if not is_planetary(body):
        return 0.0, math.inf
    return known_km3_s2 * (1 - _MAX_PLANETS_GM_ERROR), known_km3_s2 * (1 + _MAX_PLANETS_GM_ERROR)


def coefficients_among(words: Iterable[str]) -> list[Coefficient]:
    return sorted(filter(None, map(Coefficient.named, words)))


def central_keys(words: Iterable[str]) -> list[str]:
    """Return GM's key, and then the names of the coefficients among some words."""
    return [GM.key, *(place.name for place in coefficients_among(words))]


def central_field(settings: Forces, center: int) -> GravityField | None:
    """With `oblateness` off, it is the built-in field with no harmonics in use."""
    body = body_itself(center)
    field = field_in_use(settings, body)
    return replace(FIELDS[body], degree=1) if field is None and body in FIELDS else field


def field_subject(motion: InitialConditions) -> str:
    """Return what the centre's coefficients and k₂ are of: a body, with a reference radius."""
    field = central_field(motion.forces, motion.center)
    name = short_name(body_itself(motion.center))
    return f"{name} (reference radius {field.radius_km:.9g} km)" if field else name


def central_parameters(motion: InitialConditions, words: Collection[str]) -> list[Parameter]:
    """Return those that `words` name, by their keys or by the names of their results."""
    field = central_field(motion.forces, motion.center)
    body = body_itself(motion.center)
    places = coefficients_among(words)
    wants_gm = GM.key in words or GM.name in words
    if field is None and (places or (wants_gm and is_planetary(body))):
        raise InputError(
            f"The orbit's centre, {body_label(motion.center)}, has no gravity field to vary. Give "
            "the orbit about a body, and that body's field as gravity."
        )
    found = []
    if wants_gm:
        gm = field.gm_km3_s2 if field else motion.gm_km3_s2
        if not gm:
            raise InputError("gm cannot be fitted from 0. Give a rough value in the dynamics.")
        bounds = gm_bounds(body, FIELDS[body].gm_km3_s2 if body in FIELDS else gm)
        found.append(replace(GM, a_priori=gm, scale=gm, bounds=bounds, subject=short_name(body)))
    for place in places:
        assert field
        like = Parameter(place.name, place.name, scale=1.0, bounds=(-1.0, 1.0), family="harmonics")
        value = field.coefficient(place)
        found.append(replace(like, a_priori=value, is_shared=True, subject=field_subject(motion)))
    return found


def with_central_values(
    motion: InitialConditions, values: Mapping[str, float]
) -> InitialConditions:
    """`values` are by the keys of `central_parameters`."""
    if not values:
        return motion
    field = central_field(motion.forces, motion.center)
    if field is None:
        return replace(motion, gm_km3_s2=values[GM.key])
    by_place = {place: values[place.name] for place in coefficients_among(values)}
    changed = field.with_values(values.get(GM.key), by_place)
    others = [other for other in motion.forces.gravity if other.body != field.body]
    return replace(motion, forces=replace(motion.forces, gravity=(*others, changed)))


def _unit_accelerations(field: GravityField, places: list[Coefficient]) -> Series:
    """Return the series of x for each coefficient, then those of y, and then those of z."""
    lowest, highest = places[0].degree, places[-1].degree
    units = np.zeros((len(places), highest - lowest + 1, highest + 1), complex)
    for index, place in enumerate(places):
        units[index, place.degree - lowest, place.order] = place.unit
    slopes = derivatives(units, lowest)
    return Series.of(slopes * field.gm_km3_s2 / field.radius_km**2, lowest + 1)


class CentralBodyPartials(Force):
    """It never acts."""

    def __init__(self, settings: Forces, centre: Centre, varied: Collection[str]) -> None:
        self._places = coefficients_among(varied)
        self._keys = central_keys(varied)
        self.parameters = tuple(Parameter(key) for key in self._keys)
        super().__init__(settings, centre)
        self._field = central_field(settings, centre.code)
        self._series = None
        if self._field and self._places:
            self._series = _unit_accelerations(self._field, self._places)

    def _at(self, context: ForceContext, offset: Array) -> Array:
        """Return all the partials (key, 3, n), at places from the centre."""
        distance_km = np.linalg.norm(offset, axis=0)
        partials = np.zeros((len(self._keys), *offset.shape))
        partials[0] = -offset / distance_km**3
        if field := self._field:
            orientation = context.orientation(field.body)
            points = to_body_fixed(orientation, offset)
            if degree := field.degree_at(float(distance_km.min())):
                own = field.acceleration(points, degree) / field.gm_km3_s2
                partials[0] += body_fixed_to_icrf(orientation, own)
            if self._series:
                units = self._series.at(points / field.radius_km, self._series.highest)
                by_axis = units.reshape(3, len(self._places), -1)
                partials[1:] = np.einsum("acn,akn->kcn", orientation[:, :3], by_axis)
        return partials

    def _all_partials(self, context: ForceContext, position: Array) -> Array:
        bodies = list(map(body_itself, context.masses.codes))
        row = bodies.index(body_itself(self.centre.code))
        centre = context.states[row, :3]
        partials = self._at(context, position - centre)
        if context.follows_kernel and row != context.primary:
            partials -= self._at(context, -centre)
        return partials

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        # Partials are wanted only along a step's final path.
        if self not in context.derived:
            context.derived[self] = self._all_partials(context, position)
        return np.asarray(context.derived[self][self._keys.index(key)])
