"""Marsden's A1, A2 and A3: outgassing, or the Yarkovsky effect."""

import math

import numpy as np

from orbits.dynamics.forces.base import SUN_ROW, Force, ForceContext
from orbits.dynamics.initial_conditions import DistanceLaw
from orbits.parameter import Parameter
from orbits.reading.units import AU_KM
from orbits.time.instants import DAY_S, Array
from relativity.jit.compiling import helper, jit

# The Sun's gravity at 1 au.
NATURAL_KM_S2 = 6e-6
# Below this, which is far above any asteroid's, it changes the partials by under 1e-7 an orbit.
_NEGLIGIBLE_KM_S2 = 1e-13


@helper
def orbit_axis(
    axis: int, centre: Array, position: Array, velocity: Array, i: int
) -> tuple[float, float, float]:
    """Return the radial, the transverse or the normal unit vector at one node."""
    x = position[0, i] - centre[0, i]
    y = position[1, i] - centre[1, i]
    z = position[2, i] - centre[2, i]
    u = velocity[0, i] - centre[3, i]
    v = velocity[1, i] - centre[4, i]
    w = velocity[2, i] - centre[5, i]
    hx, hy, hz = y * w - z * v, z * u - x * w, x * v - y * u  # the angular momentum
    transverse = hy * z - hz * y, hz * x - hx * z, hx * y - hy * x
    dx, dy, dz = ((x, y, z), transverse, (hx, hy, hz))[axis]
    length = max(math.sqrt(dx * dx + dy * dy + dz * dz), 1e-300)
    return dx / length, dy / length, dz / length


@jit
def _along(axis: int, law: DistanceLaw, sun: Array, position: Array, velocity: Array) -> Array:
    """Return g(r) times the radial, the transverse or the normal unit vector."""
    out = np.empty_like(position)
    for i in range(position.shape[1]):
        x, y, z = position[0, i] - sun[0, i], position[1, i] - sun[1, i], position[2, i] - sun[2, i]
        distance = math.sqrt(x * x + y * y + z * z) / (AU_KM * law.r0_au)
        size = law.alpha * distance**-law.m * (1 + distance**law.n) ** -law.k
        dx, dy, dz = orbit_axis(axis, sun, position, velocity, i)
        out[0, i], out[1, i], out[2, i] = size * dx, size * dy, size * dz
    return out


def _parameter(key: str, usual_au_d2: float = 0.0) -> Parameter:
    return Parameter(
        key,
        f"{key}_au_d2",
        "acceleration",
        "au/d2",
        scale=NATURAL_KM_S2,
        usual_for_small_bodies=usual_au_d2 * AU_KM / DAY_S**2,
    )


class NonGravitational(Force):
    """Its parameters are the radial, transverse and normal components."""

    # The usual sizes are solar radiation pressure and the Yarkovsky effect on a body of 100 m.
    parameters = (_parameter("a1", 1e-12), _parameter("a2", 1e-13), _parameter("a3"))
    depends_on_velocity = True

    def partial(self, key: str, context: ForceContext, position: Array, velocity: Array) -> Array:
        axis = list(self.values).index(key)
        return _along(axis, self.settings.law, context.states[SUN_ROW], position, velocity)

    def needs_gradient(self, context: ForceContext) -> bool:
        return max(map(abs, self.values.values())) > _NEGLIGIBLE_KM_S2
