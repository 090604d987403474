"""The shapes of bodies: their flattening, their J2 and their poles."""

from typing import NamedTuple

import numpy as np

from orbits.space.bodies import EARTH, SUN
from orbits.time.instants import CENTURY_S, Array


class Figure(NamedTuple):
    flattening: float
    pole_deg: tuple[float, float]
    """Right ascension and declination at J2000."""
    pole_deg_per_century: tuple[float, float] = (0.0, 0.0)
    j2: float = 0.0
    j2_radius_km: float = 0.0

    def pole(self, seconds: Array) -> Array:
        """Return the mean pole (3, n)."""
        centuries = seconds / CENTURY_S
        ra, dec = np.radians(
            np.array(self.pole_deg)[:, None] + np.outer(self.pole_deg_per_century, centuries)
        )
        return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


# Poles and flattenings are the IAU working group's of 2009. J2 is DE440's for the Sun and the
# Earth, and from the gravity fields of Mars Reconnaissance Orbiter, Juno and Cassini.
FIGURES = {
    SUN: Figure(0.0, (286.13, 63.87), j2=2.1961391516529825e-7, j2_radius_km=696000.0),
    EARTH: Figure(1 / 298.257223563, (0.0, 90.0), (-0.641, -0.557), 1.08262539e-3, 6378.1366),
    4: Figure(0.005886, (317.68143, 52.88650), (-0.1061, -0.0609), 1.95661e-3, 3396.0),
    5: Figure(0.064874, (268.056595, 64.495303), (-0.006499, 0.002413), 1.46965e-2, 71492.0),
    6: Figure(0.097962, (40.589, 83.537), (-0.036, -0.004), 1.62906e-2, 60330.0),
    7: Figure(0.022927, (257.311, -15.175)),
    8: Figure(0.017081, (299.36, 43.46)),
}
