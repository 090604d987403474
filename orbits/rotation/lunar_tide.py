"""The displacement of a site on the Moon by the solid tide that the Earth and the Sun raise.

It is about 0.5 m beneath the Earth, and varies by 0.1 m through the month. The reflectors'
published coordinates are free of it (Williams, Boggs and Folkner, 2008), so all of it is added.
"""

import numpy as np

from orbits.rotation.sites import BodySite
from orbits.space.bodies import EARTH, MASSES, MOON, SUN
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory

# Love's h₂ and Shida's l₂ of DE421, whose librations are built in.
_LOVE = 0.03786
_SHIDA = 0.01045
_RADIUS_KM = 1738.0
_DIFFERENCE_STEP_S = 600.0


def displacement_km(site: Array, body: Array, gm_km3_s2: float) -> Array:
    """Return that by one body (IERS Conventions 2010, Eq. 7.5). All are (3, n), from the Moon."""
    up = site / np.linalg.norm(site, axis=0)
    distance = np.linalg.norm(body, axis=0)
    cosine = (up * body).sum(axis=0) / distance
    across = body / distance - cosine * up
    height_km = gm_km3_s2 / MASSES[MOON].gm_km3_s2 * _RADIUS_KM**4 / distance**3
    shape = _LOVE * (1.5 * cosine**2 - 0.5) * up + 3 * _SHIDA * cosine * across
    return np.asarray(height_km * shape)


class TidalLunarSite(BodySite):
    def __init__(self, site: BodySite, moon: Trajectory, earth: Trajectory, sun: Trajectory):
        super().__init__(site.ellipsoid, site.fixed_km, site.name, site.coverage)
        self._moon = moon
        self._raising = {EARTH: earth, SUN: sun}

    def _offset(self, time: Instants, site: Array) -> Array:
        moon = self._moon.evaluate(time)[:3]
        offsets = [
            displacement_km(site, body.evaluate(time)[:3] - moon, MASSES[code].gm_km3_s2)
            for code, body in self._raising.items()
        ]
        return np.asarray(np.sum(offsets, axis=0))

    def evaluate(self, time: Instants) -> Array:
        states = super().evaluate(time)
        earlier, later = (
            self._offset(time + step_s, states[:3] + step_s * states[3:6])
            for step_s in (-_DIFFERENCE_STEP_S, _DIFFERENCE_STEP_S)
        )
        states[:3] += (earlier + later) / 2
        states[3:6] += (later - earlier) / (2 * _DIFFERENCE_STEP_S)
        return states
