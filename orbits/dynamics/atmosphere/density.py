"""Densities in kg/m³: NRLMSISE-00 for the Earth, and steady profiles."""

from typing import NamedTuple

import erfa
import numpy as np

from orbits.dynamics.atmosphere.space_weather import SpaceWeather
from orbits.earth.orientation import ut1_minus_tt
from orbits.rotation.body_constants import Radii
from orbits.space.bodies import EARTH
from orbits.time.instants import DAY_S, Array, Instants

_MIDNIGHT_OF_2000 = np.datetime64("2000-01-01T00:00:00")
_AP_COLUMNS = 7  # the day's mean comes first; the three-hourly ones are not used


class Layer(NamedTuple):
    height_km: float
    density: float
    scale_height_km: float


class Atmosphere(NamedTuple):
    floor_km: float
    """An orbit with drag that sinks to this height has entered, and ends."""
    top_km: float
    layers: tuple[Layer, ...]

    def profile(self, height_km: Array) -> Array:
        """Return the sum of the layers, which each fall exponentially."""
        heights, densities, scales = np.array(self.layers).T[:, :, None]
        return np.asarray(np.sum(densities * np.exp((heights - height_km) / scales), axis=0))


# The Earth's profile is fitted to NRLMSISE-00's mean over a year at F10.7 = 150 and Ap = 15, and is
# within 8 % of that. The others are round figures for the densities that aerobraking orbiters met.
ATMOSPHERES = {
    EARTH: Atmosphere(
        80.0,
        3000.0,
        (
            Layer(100, 4.84e-7, 5.41),
            Layer(150, 1.205e-9, 17.0),
            Layer(250, 5.19e-11, 40.1),
            Layer(500, 7.65e-13, 72.0),
            Layer(1000, 2.62e-15, 234.0),
            Layer(2000, 1.66e-16, 587.0),
        ),
    ),
    299: Atmosphere(
        110.0, 800.0, (Layer(100, 8e-5, 4.0), Layer(170, 2e-11, 7.0), Layer(200, 3e-13, 17.0))
    ),
    499: Atmosphere(
        70.0, 1000.0, (Layer(100, 1e-7, 7.2), Layer(200, 1.5e-12, 14.0), Layer(300, 1e-14, 40.0))
    ),
}


class Geodetic(NamedTuple):
    lon_rad: Array
    lat_rad: Array
    height_km: Array

    @classmethod
    def of(cls, points_km: Array, radii: Radii) -> "Geodetic":
        """`points_km` (3, n) are in the body-fixed axes."""
        return cls(*erfa.gc2gde(radii.equatorial_km, radii.flattening, points_km.T))


def universal_days(time: Instants) -> Array:
    """Return days of UT since 2000-01-01T00:00."""
    days = time.seconds / DAY_S
    return days + ut1_minus_tt(days) / DAY_S + 0.5


def has_nrlmsise_00() -> bool:
    """Its package is an extra."""
    try:
        import pymsis  # noqa: F401
    except ImportError:
        return False
    return True


def nrlmsise_00(time: Instants, place: Geodetic, weather: SpaceWeather) -> Array:
    import pymsis

    days = universal_days(time)
    dates = _MIDNIGHT_OF_2000 + np.round(days * DAY_S).astype("timedelta64[s]")
    # With every index given, pymsis downloads none.
    f107, f107_mean, ap = weather.on(days)
    where = np.degrees(place.lon_rad), np.degrees(place.lat_rad), place.height_km
    aps = ap[:, None].repeat(_AP_COLUMNS, axis=1)
    found = pymsis.calculate(dates, *where, f107, f107_mean, aps, version=0)
    return np.asarray(found.reshape(len(time), -1)[:, pymsis.Variable.MASS_DENSITY], float)
