"""A station's motion within the day, from the IERS Conventions (2010), to about 2 mm.

It has the solid tide of degrees 2 and 3 (Eqs. 7.5-7.6) with the largest corrections for frequency
(Table 7.3a), and the ocean tides' terms in the Earth's rotation above 3 µas (Tables 8.2-8.3).
"""

import math

import erfa
import numpy as np

from orbits.earth.orientation import to_celestial, ut1_minus_tt
from orbits.earth.stations import Station
from orbits.space.bodies import EARTH, MASSES, MOON, SUN
from orbits.time.instants import DAY_S, J2000_JD, Array, Indices, Instants
from orbits.trajectories.trajectory import Trajectory

_RADIUS_KM = 6378.1366
_MICROARCSEC = math.radians(1e-6 / 3600)
_KM_PER_MM = 1e-6
_LOVE_3 = 0.292
_SHIDA_3 = 0.015
_TURN_PER_US = 7.292115e-11  # radians
_DIFFERENCE_STEP_S = 10.0

# Multiples of GMST + π, l, l′, F, D and Ω; then the sine and cosine terms of x and y (µas) and of
# UT1 (µs).
_ROTATION = np.array([
    (1, -2, 0, -2, 0, -2, 0.30, 3.42, -3.42, 0.30, 1.034, -0.314),
    (1, 0, 0, -2, -2, -2, 0.46, 4.15, -4.15, 0.45, 1.187, -0.387),
    (1, -1, 0, -2, 0, -1, 1.19, 4.96, -4.96, 1.19, 0.966, -0.474),
    (1, -1, 0, -2, 0, -2, 6.24, 26.31, -26.31, 6.23, 5.118, -2.499),
    (1, 1, 0, -2, -2, -2, 1.28, 4.99, -4.99, 1.28, 0.911, -0.475),
    (1, 0, 0, -2, 0, -1, 9.22, 25.06, -25.06, 9.22, 3.025, -2.280),
    (1, 0, 0, -2, 0, -2, 48.82, 132.91, -132.90, 48.82, 16.020, -12.069),
    (1, 1, 0, -2, 0, -2, -1.61, -3.46, 3.46, -1.61, -0.308, 0.271),
    (1, -1, 0, 0, 0, 0, -4.48, -9.61, 9.61, -4.48, -0.856, 0.751),
    (1, 0, -1, -2, 2, -2, 1.54, 3.03, -3.03, 1.54, 0.315, -0.189),
    (1, 0, 0, -2, 2, -2, 26.13, 51.25, -51.25, 26.13, 5.512, -3.095),
    (1, 0, 0, 0, 0, 1, 1.54, 3.00, -3.00, 1.54, 0.348, -0.171),
    (1, 0, 0, 0, 0, 0, -77.48, -151.74, 151.74, -77.48, -17.620, 8.548),
    (1, 0, 0, 0, 0, -1, -10.52, -20.56, 20.56, -10.52, -2.392, 1.159),
    (1, 0, 0, 2, -2, 2, -1.09, -2.11, 2.11, -1.09, -0.267, 0.111),
    (1, 1, 0, 0, 0, 0, -3.46, -7.28, 7.28, -3.46, -1.610, 0.187),
    (1, 0, 0, 2, 0, 2, -1.10, -3.42, 3.42, -1.09, -1.436, -0.037),
    (1, 0, 0, 2, 0, 1, -0.70, -2.19, 2.19, -0.70, -0.921, -0.023),
    (2, -2, 0, -2, 0, -2, -6.08, -1.61, 3.13, 3.35, -0.637, -0.177),
    (2, 0, 0, -2, -2, -2, -7.59, -2.05, 3.44, 4.23, -0.745, -0.222),
    (2, -1, 0, -2, 0, -2, -56.87, -12.93, 11.15, 32.88, -3.795, -1.556),
    (2, 1, 0, -2, -2, -2, -11.01, -2.40, 1.89, 6.41, -0.698, -0.298),
    (2, 0, 0, -2, 0, -1, 12.32, 1.00, -1.41, -7.31, 0.605, 0.266),
    (2, 0, 0, -2, 0, -2, -330.15, -26.96, 37.58, 195.92, -16.195, -7.140),
    (2, 1, 0, -2, 0, -2, 9.40, -1.44, -1.88, -5.65, 0.425, 0.117),
    (2, 0, -1, -2, 2, -2, -8.51, 3.50, 3.29, 5.11, -0.437, -0.019),
    (2, 0, 0, -2, 2, -2, -144.13, 63.56, 59.23, 86.56, -7.547, -0.159),
    (2, 0, 0, 0, 0, 0, -38.48, 19.14, 17.72, 23.11, -2.104, 0.041),
    (2, 0, 0, 0, 0, -1, -11.44, 5.75, 5.32, 6.87, -0.627, 0.015),
])  # fmt: skip
# The same multiples, and the radial correction in mm: O1, P1, K1 with its sideband, and ψ1.
_RESONANCE = np.array([
    (1, 0, 0, -2, 0, -2, -0.51),
    (1, 0, 0, -2, 2, -2, -1.23),
    (1, 0, 0, 0, 0, 0, 12.00),
    (1, 0, 0, 0, 0, -1, 1.73),
    (1, 0, 1, 0, 0, 0, -0.50),
])  # fmt: skip


def tidal_arguments(time: Instants) -> Array:
    """Return GMST + π and the five Delaunay arguments."""
    days = time.seconds / DAY_S
    sidereal = erfa.gmst06(J2000_JD, days + ut1_minus_tt(days) / DAY_S, J2000_JD, days)
    delaunay = (erfa.fal03, erfa.falp03, erfa.faf03, erfa.fad03, erfa.faom03)
    return np.array([sidereal + np.pi, *(argument(days / 36525) for argument in delaunay)])


def rotation_terms(arguments: Array) -> Array:
    """Return the changes of the pole's x and y in µas, and of UT1 in µs."""
    phases = _ROTATION[:, :6] @ arguments
    return np.asarray(_ROTATION[:, 6::2].T @ np.sin(phases) + _ROTATION[:, 7::2].T @ np.cos(phases))


def _resonance_km(site: Array, up: Array, arguments: Array) -> Array:
    """Return the radial correction for the diurnal tides, which goes as sin 2φ."""
    phases = _RESONANCE[:, :6] @ arguments + math.atan2(site[1], site[0])
    sin_lat = up[2]
    cos_lat = math.hypot(*up[:2, 0])
    height_mm = _RESONANCE[:, 6] @ np.sin(phases)
    return np.asarray(up * (2 * _KM_PER_MM) * sin_lat * cos_lat * height_mm)


def solid_tide_km(site: Array, sun: Array, moon: Array, arguments: Array) -> Array:
    """Return a site's displacement (3, n), from the ITRF positions of it, the Sun and the Moon."""
    up = (site / np.linalg.norm(site))[:, None]
    # Love's and Shida's numbers of degree 2 depend a little on the latitude.
    legendre = 1.5 * up[2] ** 2 - 0.5
    love = 0.6078 - 0.0006 * legendre
    shida = 0.0847 + 0.0002 * legendre
    total = _resonance_km(site, up, arguments)
    for code, body in ((SUN, sun), (MOON, moon)):
        distance = np.linalg.norm(body, axis=0)
        cosine = (up * body).sum(axis=0) / distance
        across = body / distance - cosine * up
        degree_2 = love * (1.5 * cosine**2 - 0.5) * up + 3 * shida * cosine * across  # Eq. 7.5
        degree_3 = (  # Eq. 7.6
            _LOVE_3 * (2.5 * cosine**2 - 1.5) * cosine * up
            + _SHIDA_3 * (7.5 * cosine**2 - 1.5) * across
        )
        mass_ratio = MASSES[code].gm_km3_s2 / MASSES[EARTH].gm_km3_s2
        parallax = _RADIUS_KM / distance
        total = total + mass_ratio * _RADIUS_KM * parallax**3 * (degree_2 + parallax * degree_3)
    return np.asarray(total)


class TidalStation(Station):
    def __init__(self, station: Station, earth: Trajectory, sun: Trajectory, moon: Trajectory):
        super().__init__(station.itrf_km, name=station.name)
        self._rigid = station
        self._bodies = (earth, sun, moon)
        self.coverage = station.coverage
        self.seams = station.seams

    def _offset(self, time: Instants) -> Array:
        """Return the displacement on celestial axes."""
        axes = to_celestial(np.eye(3), time, with_rates=False)
        earth, *others = (body.evaluate(time)[:3] for body in self._bodies)
        sun, moon = (np.einsum("fcn,cn->fn", axes, other - earth) for other in others)
        arguments = tidal_arguments(time)
        fixed = np.empty((3, len(time)))
        x, y, ut1 = rotation_terms(arguments)
        # The small rotation, as a vector in the ITRF, by which the Earth is ahead of its tables.
        turn = np.array([-y * _MICROARCSEC, -x * _MICROARCSEC, ut1 * _TURN_PER_US])
        for site, rows in self.sites(time):
            fixed[:, rows] = solid_tide_km(
                site.itrf_km, sun[:, rows], moon[:, rows], arguments[:, rows]
            )
            fixed[:, rows] += np.cross(turn[:, rows], site.itrf_km, axisa=0, axisc=0)
        return np.asarray(np.einsum("fcn,fn->cn", axes, fixed))

    def evaluate(self, time: Instants) -> Array:
        states = self._rigid.evaluate(time)
        earlier, later = (self._offset(time + side * _DIFFERENCE_STEP_S) for side in (-1, 1))
        states[:3] += (earlier + later) / 2
        states[3:6] += (later - earlier) / (2 * _DIFFERENCE_STEP_S)
        return states

    def sites(self, time: Instants) -> list[tuple[Station, Indices | slice]]:
        return self._rigid.sites(time)
