"""What every force is, and the bodies that it sees."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from orbits.dynamics.gravity.harmonics import HIGHEST_DEGREE
from orbits.dynamics.initial_conditions import Forces
from orbits.parameter import Parameter
from orbits.rotation.body_constants import BodyConstants
from orbits.space.bodies import body_itself
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from relativity.jit.compiling import jit

Derived = TypeVar("Derived")
SUN_ROW = 0
_DIFFERENCE_STEP = 1e-5
_MIN_SPEED_KM_S = 1e-3


class Masses(NamedTuple):
    """The attracting bodies, with the Sun first. A planet goes by the id of its system."""

    codes: tuple[int, ...]
    gm_km3_s2: Array
    radii_km: Array

    def without(self, row: int) -> "Masses":
        codes = self.codes[:row] + self.codes[row + 1 :]
        return Masses(codes, np.delete(self.gm_km3_s2, row), np.delete(self.radii_km, row))


class Centre(NamedTuple):
    """The body that an orbit's state is given about."""

    code: int
    trajectory: Trajectory
    """Barycentric."""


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
    origin: Array | float = 0.0
    """The barycentric position (3, node) of the primary."""
    follows_kernel: bool = False
    """Whether the primary is a kernel's, so that the model's own attraction on it is taken out."""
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
        """Return the motion (3, 9, node) of a body-fixed frame, with its rates."""
        return self.once(_orientation, body)

    def states_of(self, centre: Centre) -> Array:
        """Return a centre's position from the origin and its barycentric velocity (6, node)."""
        return self.once(_centre_states, centre)


def _centre_states(context: ForceContext, centre: Centre) -> Array:
    states = centre.trajectory.states(context.time)
    return np.vstack([states[:3] - context.origin, states[3:6]])


def _orientation(context: ForceContext, body: int) -> Array:
    return context.constants.gravity_axes(body).orientation(context.time)


@jit
def to_body_fixed(orientation: Array, vectors: Array) -> Array:
    """Return vectors (3, n) in a body-fixed frame, from the ICRF."""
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
    """An acceleration that is linear in each of its parameters.

    Positions (3, n) are from the context's origin, and velocities are barycentric.
    """

    parameters: tuple[Parameter, ...]
    title: ClassVar[str] = ""
    """Its name in the warning to a spacecraft that lacks it, if there is to be one."""
    is_gravity: ClassVar[bool] = False
    """Whether it moves every body alike, and so the orbit's centre too."""
    depends_on_velocity: ClassVar[bool] = False
    breaks: Sequence[float] = ()
    """The TDB seconds at which it may jump."""

    def __init__(self, settings: Forces, centre: Centre) -> None:
        self.settings = settings
        self.centre = centre
        self.values = {parameter.key: settings.value(parameter) for parameter in self.parameters}
        self.acts = any(self.values.values())

    @classmethod
    def parameters_under(cls, settings: Forces) -> tuple[Parameter, ...]:
        """Return its parameters, with the sizes for a fit to consider that these settings imply."""
        return cls.parameters

    def unstated(self) -> list[Parameter]:
        """Return those that a spacecraft has, and of which nothing is said, not even 0."""
        usual = self.parameters_under(self.settings) if self.title else ()
        return [parameter for parameter in usual if parameter.key not in self.settings.values]

    @abstractmethod
    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        """Return the partial derivative of the acceleration by one parameter."""

    def acceleration(self, context: ForceContext, position: Array, velocity: Array) -> Array:
        """Return the acceleration of a force that `acts`."""
        first, *others = (
            value * self.partial(key, context, position, velocity)
            for key, value in self.values.items()
            if value
        )
        return sum(others, first)

    def needs_gradient(self, context: ForceContext) -> bool:
        """Return whether its change with the state counts beside that of Newton's law."""
        return False

    def gradient(self, context: ForceContext, position: Array, velocity: Array) -> Array | None:
        """Return the partials (3, 3, n) by position, or (3, 6, n) by the state, if they count."""
        if not self.needs_gradient(context):
            return None
        return self.differenced_gradient(context, position, velocity)

    def differenced_gradient(
        self, context: ForceContext, position: Array, velocity: Array
    ) -> Array:
        state = np.vstack([position, velocity])
        speed = np.abs(velocity - context.states[context.primary or SUN_ROW, 3:6]).max()
        sizes = np.repeat([np.abs(position).max(), max(speed, _MIN_SPEED_KM_S)], 3)
        columns = []
        for step in np.diag(_DIFFERENCE_STEP * sizes)[: 6 if self.depends_on_velocity else 3]:
            ahead = self.acceleration(context, *np.split(state + step[:, None], 2))
            behind = self.acceleration(context, *np.split(state - step[:, None], 2))
            columns.append((ahead - behind) / (2 * step.sum()))
        return np.stack(columns, axis=1)

    def acceleration_tolerance_km_s2(self, context: ForceContext) -> float:
        """Return how much of the force, as last computed, a step need not resolve."""
        return 0.0

    def floor_km(self, body: int) -> float:
        """Return the height above a body at which an orbit under this force ends."""
        return 0.0

    def cautions(self, context: ForceContext, position: Array) -> list[str]:
        return []

    def switches(self, context: ForceContext, position: Array) -> Array:
        """Return smooth functions (k, n) that change sign where the force has a kink."""
        return np.empty((0, position.shape[1]))
