"""The one interface to a body's rotation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from orbits.earth.orientation import outside_tables, to_celestial, true_pole
from orbits.space.frames import rotate_states
from orbits.time.instants import Array, Instants
from orbits.time.scales import describe_tdb
from orbits.trajectories.trajectory import Caution, Trajectory
from relativity.jit.compiling import helper, jit

Vector = tuple[float, float, float]


class Rotation(ABC):
    """A body's x, y and z axes, as they move against the ICRF."""

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def orientation(self, time: Instants) -> Array:
        """Return each axis's direction, with its first two derivatives, as (3, 9, n)."""

    def axes(self, time: Instants) -> Array:
        """Return (axis, component, n)."""
        return self.orientation(time)[:, :3]

    def pole(self, time: Instants) -> Array:
        return np.ascontiguousarray(self.axes(time)[2])

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return []


@helper
def _cross(first: Vector, second: Vector) -> Vector:
    x, y, z = first
    u, v, w = second
    return y * w - z * v, z * u - x * w, x * v - y * u


@helper
def _plus(first: Vector, factor: float, second: Vector) -> Vector:
    x, y, z = first
    return x + factor * second[0], y + factor * second[1], z + factor * second[2]


@jit
def _from_euler(angles: Array) -> Array:
    """The axes are rotated by φ about z, by θ about the node, and by ψ about their own pole."""
    out = np.empty((3, 9, angles.shape[1]))
    zero = (0.0, 0.0, 0.0)
    for i in range(angles.shape[1]):
        phi, theta, psi = angles[0, i], angles[1, i], angles[2, i]
        phi_dot, theta_dot, psi_dot = angles[3, i], angles[4, i], angles[5, i]
        node = (math.cos(phi), math.sin(phi), 0.0)
        pole = (math.sin(theta) * node[1], -math.sin(theta) * node[0], math.cos(theta))
        x_axis = _plus(_plus(zero, math.cos(psi), node), math.sin(psi), _cross(pole, node))
        spin = _plus(_plus((0.0, 0.0, phi_dot), theta_dot, node), psi_dot, pole)
        spin_rate = _plus(_plus((0.0, 0.0, angles[6, i]), angles[7, i], node), angles[8, i], pole)
        spin_rate = _plus(spin_rate, theta_dot * phi_dot, (-node[1], node[0], 0.0))
        spin_rate = _plus(spin_rate, psi_dot, _cross(spin, pole))
        for row, axis in enumerate((x_axis, _cross(pole, x_axis), pole)):
            velocity = _cross(spin, axis)
            acceleration = _plus(_cross(spin_rate, axis), 1.0, _cross(spin, velocity))
            for component in range(3):
                out[row, component, i] = axis[component]
                out[row, 3 + component, i] = velocity[component]
                out[row, 6 + component, i] = acceleration[component]
    return out


class EulerRotation(Rotation):
    def __init__(
        self, name: str, angles: Callable[[Instants], Array], base_to_icrf: Array | None = None
    ) -> None:
        """`angles` gives φ, θ and ψ with two derivatives (9, n), from an inertial base frame."""
        super().__init__(name)
        self._angles = angles
        self._base_to_icrf = base_to_icrf

    def orientation(self, time: Instants) -> Array:
        orientation = _from_euler(self._angles(time))
        if self._base_to_icrf is None:
            return orientation
        return np.array([rotate_states(axis, self._base_to_icrf) for axis in orientation])


class EarthRotation(Rotation):
    """The ITRF."""

    def __init__(self) -> None:
        super().__init__("the IERS tables")

    def orientation(self, time: Instants) -> Array:
        return to_celestial(np.eye(3), time)

    def pole(self, time: Instants) -> Array:
        return true_pole(time)

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return outside_tables(start, stop)


class Offset(Rotation):
    """Axes that are fixed in those of another rotation."""

    def __init__(self, inner: Rotation, axes_in_inner: Array) -> None:
        """Each row of `axes_in_inner` is one axis."""
        super().__init__(inner.name)
        self._inner = inner
        self._axes = axes_in_inner

    def orientation(self, time: Instants) -> Array:
        inner = self._inner.orientation(time)
        return np.asarray(self._axes @ inner.reshape(3, -1)).reshape(inner.shape)

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return self._inner.cautions(start, stop)


class Layered(Rotation):
    """Rotations that each cover a span, the last taking precedence, over one that always holds."""

    def __init__(self, layers: Sequence[tuple[Rotation, Trajectory]], beneath: Rotation | None):
        """Each layer comes with the series of its angles, which says what it covers."""
        super().__init__(layers[-1][0].name)
        self._layers = layers
        self._beneath = beneath

    def orientation(self, time: Instants) -> Array:
        top, top_angles = self._layers[-1]
        if top_angles.spans(time):
            return top.orientation(time)
        orientation = np.empty((3, 9, len(time)))
        left = np.ones(len(time), bool)
        for rotation, angles in reversed(self._layers):
            own = left & angles.covers(time.seconds)
            if own.any():
                orientation[..., own] = rotation.orientation(time[own])
                left &= ~own
        if left.any():
            if self._beneath is None:
                top_angles.require(time.seconds[left])
            assert self._beneath
            orientation[..., left] = self._beneath.orientation(time[left])
        return orientation

    def cautions(self, start: float, stop: float) -> list[Caution]:
        if self._beneath is None:
            return []
        first = min(angles.coverage[0, 0] for _, angles in self._layers)
        last = max(angles.coverage[-1, 1] for _, angles in self._layers)
        text = (
            f"{self.name} covers {describe_tdb(first)[:10]} to {describe_tdb(last)[:10]}. Outside "
            f"that the body rotates by {self._beneath.name}."
        )
        outside = [Caution(text, start, first), Caution(text, last, stop)]
        return [caution for caution in outside if caution.start < caution.stop]
