"""What every force is, and the bodies that it sees."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from orbits.dynamics.motion import Forces
from orbits.dynamics.parameter import Parameter
from orbits.time.instants import Array, Instants

Derived = TypeVar("Derived")
SUN_ROW = 0


class Masses(NamedTuple):
    """The attracting bodies, with the Sun first."""

    codes: tuple[int, ...]
    gm_km3_s2: Array
    radii_km: Array


@dataclass(frozen=True, eq=False)
class Scene:
    """The bodies at the nodes of one step."""

    time: Instants
    masses: Masses
    states: Array
    """(body, 9, node): positions from the origin; velocities and accelerations barycentric."""
    host: int | None
    """The row of the body that is the origin; None for the barycentre."""
    relative_mass: float = 1.0
    """The orbiter's mass, as a part of that at its epoch."""
    _derived: dict[Any, Any] = field(default_factory=dict)

    def once(self, compute: Callable[["Scene"], Derived]) -> Derived:
        """Return what depends on the bodies alone, without working it out at each iteration."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        return self._derived[compute]  # type: ignore[no-any-return]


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
    def per_strength(self, scene: Scene, position: Array, velocity: Array) -> Array:
        """Return the acceleration at a strength of 1, which is its derivative by the parameter."""

    def is_steep(self, scene: Scene) -> bool:
        """Return whether its change with position counts beside that of Newton's law."""
        return False

    def switches(self, scene: Scene, position: Array) -> Array:
        """Return smooth functions (k, n) that change sign where the force has a kink."""
        return np.empty((0, position.shape[1]))
