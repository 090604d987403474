"""What every force is, and the bodies that it sees."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from orbits.dynamics.gravity.harmonics import HIGHEST_DEGREE
from orbits.dynamics.initial_conditions import Forces
from orbits.parameter import Parameter
from orbits.rotation.body_constants import BodyConstants
from orbits.space.bodies import body_itself
from orbits.time.instants import Array, Instants
from relativity.jit.compiling import jit

Derived = TypeVar("Derived")
SUN_ROW = 0
_NUDGE = 1e-5


class Masses(NamedTuple):
    """The attracting bodies, with the Sun first. A planet goes by the id of its system."""

    codes: tuple[int, ...]
    gm_km3_s2: Array
    radii_km: Array

    def without(self, row: int) -> "Masses":
        codes = self.codes[:row] + self.codes[row + 1 :]
        return Masses(codes, np.delete(self.gm_km3_s2, row), np.delete(self.radii_km, row))


@dataclass(frozen=True, eq=False)
class ForceContext:
    """The bodies at the nodes of one step, or of several."""

    time: Instants
    masses: Masses
    states: Array
    """(body, 9, node): positions from the origin; velocities and accelerations barycentric."""
    primary: int | None
    """The row of the body that is the origin; None for the barycentre."""
    constants: BodyConstants
    relative_mass: float = 1.0
    """The orbiter's mass, as a part of that at its epoch."""
    highest_gradient_degree: int = HIGHEST_DEGREE
    """Lower where rough derivatives will do."""
    derived: dict[Any, Any] = field(default_factory=dict)
    """What the forces keep from one iteration to the next."""

    def once(self, compute: Callable[..., Derived], *arguments: Hashable) -> Derived:
        """Return `compute(self, *arguments)`, without working it out at each iteration."""
        key = compute, arguments
        if key not in self.derived:
            self.derived[key] = compute(self, *arguments)
        return self.derived[key]  # type: ignore[no-any-return]

    @property
    def primary_body(self) -> int:
        """The id of the body that the orbit is near, which may be the Sun."""
        return body_itself(self.masses.codes[self.primary or SUN_ROW])

    def orientation(self, body: int) -> Array:
        """Return the motion (3, 9, node) of the axes that a body's field and air are fixed in."""
        return self.once(_orientation, body)


def _orientation(context: ForceContext, body: int) -> Array:
    return context.constants.gravity_axes(body).orientation(context.time)


@jit
def to_body_fixed(orientation: Array, vectors: Array) -> Array:
    """Return vectors (3, n) on a body's axes, from the ICRF's."""
    out = np.zeros(vectors.shape)
    for axis in range(3):
        for component in range(3):
            for i in range(vectors.shape[1]):
                out[axis, i] += orientation[axis, component, i] * vectors[component, i]
    return out


@jit
def body_fixed_to_icrf(orientation: Array, vectors: Array) -> Array:
    out = np.zeros(vectors.shape)
    for axis in range(3):
        for component in range(3):
            for i in range(vectors.shape[1]):
                out[component, i] += orientation[axis, component, i] * vectors[axis, i]
    return out


class Force(ABC):
    """An acceleration that is proportional to its parameter, whose value is its `strength`.

    Positions (3, n) are from the scene's origin, and velocities barycentric.
    """

    parameter: ClassVar[Parameter]
    is_gravity: ClassVar[bool] = False
    """Whether it moves every body alike, and so the orbit's centre too."""

    def __init__(self, settings: Forces) -> None:
        self.settings = settings
        self.strength = settings.strength(self.parameter)

    @abstractmethod
    def unit_acceleration(self, context: ForceContext, position: Array, velocity: Array) -> Array:
        """Return the acceleration at a strength of 1, which is its derivative by the parameter."""

    def needs_gradient(self, context: ForceContext) -> bool:
        """Return whether its change with position counts beside that of Newton's law."""
        return False

    def gradient(self, context: ForceContext, position: Array, velocity: Array) -> Array | None:
        """Return the force's derivative (3, 3, n) by position, if that counts."""
        if not self.needs_gradient(context):
            return None
        step = _NUDGE * np.abs(position).max()
        columns = []
        for nudge in step * np.eye(3)[:, :, None]:
            ahead = self.unit_acceleration(context, position + nudge, velocity)
            behind = self.unit_acceleration(context, position - nudge, velocity)
            columns.append(self.strength * (ahead - behind) / (2 * step))
        return np.stack(columns, axis=1)

    def acceleration_tolerance_km_s2(self, context: ForceContext) -> float:
        """Return how much of the force, as last worked out in a scene, a step need not resolve."""
        return 0.0

    def floor_km(self, body: int) -> float:
        """Return the height above a body at which an orbit under this force ends."""
        return 0.0

    def cautions(self, context: ForceContext, position: Array) -> list[str]:
        return []

    def switches(self, context: ForceContext, position: Array) -> Array:
        """Return smooth functions (k, n) that change sign where the force has a kink."""
        return np.empty((0, position.shape[1]))
