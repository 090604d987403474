"""Marsden's A1, A2 and A3: outgassing, or the Yarkovsky effect."""

import math
from dataclasses import dataclass

import numpy as np

from orbits.compiled.compiling import kernel
from orbits.dynamics.forces.force import SUN_ROW, Force, Scene
from orbits.dynamics.motion import DistanceLaw
from orbits.reading.units import AU_KM
from orbits.time.instants import Array


@kernel
def _along(axis: int, law: DistanceLaw, sun: Array, position: Array, velocity: Array) -> Array:
    out = np.empty_like(position)
    for i in range(position.shape[1]):
        x, y, z = position[0, i] - sun[0, i], position[1, i] - sun[1, i], position[2, i] - sun[2, i]
        u, v, w = velocity[0, i] - sun[3, i], velocity[1, i] - sun[4, i], velocity[2, i] - sun[5, i]
        a, b, c = y * w - z * v, z * u - x * w, x * v - y * u
        p, q, r = ((x, y, z), (b * z - c * y, c * x - a * z, a * y - b * x), (a, b, c))[axis]
        distance = math.sqrt(x * x + y * y + z * z) / (AU_KM * law.r0_au)
        size = law.alpha * distance**-law.m * (1 + distance**law.n) ** -law.k
        size /= max(math.sqrt(p * p + q * q + r * r), 1e-300)
        out[0, i] = size * p
        out[1, i] = size * q
        out[2, i] = size * r
    return out


@dataclass(frozen=True)
class NonGravitational(Force):
    axis: int
    """0 is away from the Sun, 1 forward across the radius, and 2 along the orbit's pole."""
    law: DistanceLaw

    @property
    def parameter(self) -> str:
        return f"a{self.axis + 1}"

    def per_strength(self, scene: Scene, position: Array, velocity: Array) -> Array:
        return _along(self.axis, self.law, scene.states[SUN_ROW], position, velocity)
