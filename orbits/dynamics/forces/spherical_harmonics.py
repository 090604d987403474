"""The acceleration from bodies' spherical harmonics."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits.dynamics.forces.base import (
    Centre,
    Force,
    ForceContext,
    body_fixed_to_icrf,
    to_body_fixed,
)
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.initial_conditions import Forces
from orbits.parameter import Parameter
from orbits.space.bodies import EARTH, body_itself, body_label
from orbits.time.instants import Array
from relativity.jit.compiling import jit

# A step's last terms may be this many times the field's last degree. What it misses of such short
# waves nearly cancels, and the better the shorter they are, so the limit grows as degree².
_UNRESOLVED = 10.0
_MAX_UNRESOLVED_KM_S2 = 6e-14
# Another body's oblateness, if under this part of the primary's attraction, is lost in rounding.
_LOST_PART = 1e-13


class _Felt(NamedTuple):
    """A field that is near enough to count in a context."""

    field: GravityField
    row: int
    degree: int
    nearest_km: float

    def points(self, context: ForceContext, position: Array) -> Array:
        return to_body_fixed(
            context.orientation(self.field.body), position - context.states[self.row, :3]
        )

    def pull(self, context: ForceContext, position: Array) -> Array:
        own = self.field.acceleration(self.points(context, position), self.degree)
        return body_fixed_to_icrf(context.orientation(self.field.body), own)


class _Found(NamedTuple):
    """What is worked out once in a context, since a step's iteration hardly moves the path."""

    felt: list[_Felt]
    of_primary: _Felt | None
    from_afar: Array
    """The attraction of all but the primary."""


@jit
def _least_distances(bodies: Array, position: Array) -> Array:
    least = np.empty(len(bodies))
    for j in range(len(bodies)):
        least_squared = math.inf
        for i in range(position.shape[1]):
            squared = 0.0
            for axis in range(3):
                squared += (position[axis, i] - bodies[j, axis, i]) ** 2
            least_squared = min(least_squared, squared)
        least[j] = math.sqrt(least_squared)
    return least


@functools.lru_cache(maxsize=64)
def _rows_of_bodies(codes: tuple[int, ...]) -> dict[int, int]:
    return {body_itself(code): row for row, code in enumerate(codes)}


class _Harmonics(Force):
    is_gravity = True
    fields: list[GravityField]

    def _find_felt(self, context: ForceContext, position: Array) -> Iterator[_Felt]:
        rows = _rows_of_bodies(context.masses.codes)
        distances = _least_distances(context.states, position).tolist()
        least_km_s2 = 0.0
        if context.primary is not None:
            least_km_s2 = (
                _LOST_PART
                * context.masses.gm_km3_s2[context.primary]
                / distances[context.primary] ** 2
            )
        for field in self.fields:
            row = rows.get(field.body)
            if row is None or not (degree := field.degree_at(distances[row])):
                continue
            if row == context.primary or field.acceleration_km_s2(2, distances[row]) > least_km_s2:
                yield _Felt(field, row, degree, distances[row])

    def _found(self, context: ForceContext, position: Array) -> _Found:
        if self not in context.derived:
            felt = list(self._find_felt(context, position))
            of_primary = next((near for near in felt if near.row == context.primary), None)
            pulls = (near.pull(context, position) for near in felt if near is not of_primary)
            context.derived[self] = _Found(felt, of_primary, sum(pulls, np.zeros_like(position)))
        return context.derived[self]  # type: ignore[no-any-return]

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        _, of_primary, from_afar = self._found(context, position)
        return from_afar + of_primary.pull(context, position) if of_primary else from_afar

    def gradient(self, context: ForceContext, position: Array, velocity: Array) -> Array | None:
        felt = self._found(context, position).of_primary
        if felt is None:
            return None
        degree = min(felt.degree, context.highest_gradient_degree)
        own = felt.field.gradient(felt.points(context, position), degree)
        axes = context.orientation(felt.field.body)[:, :3]
        return np.asarray(np.einsum("ain,ajn->ijn", axes, np.einsum("abn,bjn->ajn", own, axes)))


class Oblateness(_Harmonics):
    """The built-in fields of the bodies for which none is given."""

    parameters = (Parameter("oblateness", a_priori=1.0, is_switch=True),)

    def __init__(self, settings: Forces, centre: Centre) -> None:
        super().__init__(settings, centre)
        given = {field.body for field in settings.gravity}
        self.fields = [field for body, field in FIELDS.items() if body not in given]


class GivenFields(_Harmonics):
    parameters = (Parameter("gravity", a_priori=1.0),)

    def __init__(self, settings: Forces, centre: Centre) -> None:
        super().__init__(settings, centre)
        self.fields = list(settings.gravity)

    def acceleration_tolerance_km_s2(self, context: ForceContext) -> float:
        felt = context.derived[self].of_primary
        if felt is None:
            return 0.0
        last_pull = felt.field.acceleration_km_s2(felt.field.degree, felt.nearest_km)
        return float(min(_UNRESOLVED * last_pull, _MAX_UNRESOLVED_KM_S2 * felt.degree**2))

    def cautions(self, context: ForceContext, position: Array) -> list[str]:
        texts = []
        for field, _, _, nearest_km in self._found(context, position).felt:
            if nearest_km < field.radius_km:
                texts.append(
                    f"it passes inside the reference sphere of {field.name}, {field.radius_km:g} "
                    f"km from the centre of {body_label(field.body)}. The series need not converge "
                    "there, and its error has no bound."
                )
            rotation = context.constants.gravity_axes(field.body)
            if field.body != EARTH:  # a fraction of a second in UT1 does not matter to a field
                texts += [caution.text for caution in rotation.cautions(*context.time.span)]
        return texts


def field_in_use(settings: Forces, body: int) -> GravityField | None:
    given = [field for field in settings.gravity if field.body == body]
    if given:
        return given[0]
    return FIELDS.get(body) if settings.value(*Oblateness.parameters) else None
