"""J2 of the Sun, the Earth, Mars, Jupiter and Saturn, about their poles."""

import math

import numpy as np

from orbits.compiled.compiling import kernel
from orbits.dynamics.forces.force import Force, Scene
from orbits.dynamics.parameter import Parameter
from orbits.earth.orientation import true_pole
from orbits.space.bodies import EARTH, MOON
from orbits.space.figures import FIGURES
from orbits.time.instants import CENTURY_S, Array, Indices

_OBLATE = {code: figure for code, figure in FIGURES.items() if figure.j2}
_MOMENTS_KM2 = np.array([figure.j2 * figure.j2_radius_km**2 for figure in _OBLATE.values()])
_POLES = np.radians(
    [(*figure.pole_deg, *figure.pole_deg_per_century) for figure in _OBLATE.values()]
)


@kernel
def _mean_poles(centuries: Array) -> Array:
    out = np.empty((len(_POLES), 3, centuries.size))
    for j in range(len(_POLES)):
        for i in range(centuries.size):
            ra = _POLES[j, 0] + _POLES[j, 2] * centuries[i]
            dec = _POLES[j, 1] + _POLES[j, 3] * centuries[i]
            out[j, 0, i] = math.cos(dec) * math.cos(ra)
            out[j, 1, i] = math.cos(dec) * math.sin(ra)
            out[j, 2, i] = math.sin(dec)
    return out


@kernel
def _j2(bodies: Array, gm: Array, rows: Indices, poles: Array, position: Array) -> Array:
    out = np.zeros_like(position)
    for j, row in enumerate(rows):
        for i in range(position.shape[1]):
            squared = height = 0.0
            for axis in range(3):
                offset = position[axis, i] - bodies[row, axis, i]
                squared += offset * offset
                height += offset * poles[j, axis, i]
            size = 1.5 * gm[row] * _MOMENTS_KM2[j] / (squared * squared * math.sqrt(squared))
            for axis in range(3):
                offset = position[axis, i] - bodies[row, axis, i]
                out[axis, i] += size * (
                    (5 * height * height / squared - 1) * offset - 2 * height * poles[j, axis, i]
                )
    return out


def _rows_and_poles(scene: Scene) -> tuple[Indices, Array]:
    codes = scene.masses.codes
    poles = _mean_poles(scene.time.seconds / CENTURY_S)
    # Nutation is costly, and beyond the Moon it changes this force by under 1e-18 km/s².
    if scene.host is not None and codes[scene.host] in (EARTH, MOON):
        poles[list(_OBLATE).index(EARTH)] = true_pole(scene.time)
    return np.array([codes.index(code) for code in _OBLATE]), poles


class Oblateness(Force):
    parameter = Parameter("oblateness", default=1.0, is_switch=True)
    is_gravity = True

    def per_strength(self, scene: Scene, position: Array, velocity: Array) -> Array:
        return _j2(scene.states, scene.masses.gm_km3_s2, *scene.once(_rows_and_poles), position)

    def is_steep(self, scene: Scene) -> bool:
        return scene.host is not None
