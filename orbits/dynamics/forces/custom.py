"""A user's `CustomForce`, as the integrator calls it."""

from typing import Any

import numpy as np

from orbits.dynamics.custom_force import CustomForce
from orbits.dynamics.forces.base import Centre, Force, ForceContext
from orbits.dynamics.initial_conditions import Forces
from orbits.dynamics.picard_chebyshev import NODES
from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.time.instants import Array

# A step's first and last nodes lie on a break, and must see the force of their own side.
_INSIDE_S = 1e-6


def custom_parameter(force: CustomForce) -> Parameter:
    """Its key can be no other parameter's."""
    name = force.name
    return Parameter(f"custom {name}", name, a_priori=force.scale, word=name, family=name.lower())


class Custom(Force):
    depends_on_velocity = True

    def __init__(self, settings: Forces, centre: Centre, force: CustomForce) -> None:
        self.parameters = (custom_parameter(force),)
        super().__init__(settings, centre)
        self.breaks = force.breaks
        self._force = force

    def _seconds(self, context: ForceContext) -> Array:
        by_step = context.time.seconds.reshape(-1, NODES.size)
        edges = np.array([-np.inf, *self.breaks, np.inf])
        after = np.searchsorted(edges, by_step.mean(axis=1, keepdims=True))
        seconds = np.clip(by_step, edges[after - 1] + _INSIDE_S, edges[after] - _INSIDE_S)
        return np.asarray(seconds.ravel())

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        seconds = context.once(self._seconds)
        centre = context.states_of(self.centre)
        found: Any = self._force.acceleration(
            seconds.copy(), (position - centre[:3]).T, (velocity - centre[3:]).T
        )
        km_s2 = np.asarray(found.to_value("km/s2") if hasattr(found, "unit") else found, float)
        if km_s2.shape not in ((3,), (seconds.size, 3)) or not np.isfinite(km_s2).all():
            raise InputError(
                f"The force {self._force.name} must return finite km/s² of shape (n, 3). For "
                f"{seconds.size} times it gave {np.isfinite(km_s2).sum()} finite values, in the "
                f"shape {km_s2.shape}."
            )
        return np.broadcast_to(km_s2, (seconds.size, 3)).T.copy()

    def needs_gradient(self, context: ForceContext) -> bool:
        return True
