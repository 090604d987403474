"""Sites fixed to the Earth."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import erfa
import numpy as np
from numpy.typing import ArrayLike

from orbits.earth.orientation import outside_tables, to_celestial
from orbits.errors import InputError
from orbits.space.bodies import C_KM_S, EARTH, MASSES, SUN
from orbits.time.instants import YEAR_S, Array, Indices, Instants
from orbits.time.scales import L_B, L_G
from orbits.trajectories.composites import Patchwork, Sum
from orbits.trajectories.site import Site
from orbits.trajectories.trajectory import Caution, Trajectory
from relativity.jit.compiling import jit

_WGS84 = 1
_C_SQUARED = C_KM_S**2
_SUN_GM = MASSES[SUN].gm_km3_s2
_HEIGHT_LIMITS_KM = (-12.0, 100.0)
# A table is of a fixed site if it keeps within these of one place, of rest and of the equator's
# distance from the centre.
_FIXED_KM = 1e-5
_FIXED_KM_S = 1e-9
_GROUND_KM = 30


class Geodetic(NamedTuple):
    lon_rad: float
    lat_rad: float
    height_km: float


class Station(Site):
    """A site on the Earth. Its states are geocentric.

    Parameters
    ----------
    itrf_km : array_like
        Its three ITRF coordinates at J2000, in km.
    drift_km_per_year : array_like, optional
        Its plate motion.
    name : str, default "station"
        Its name in messages and files.

    Examples
    --------
    >>> import orbits
    >>> station = orbits.Station([-2353.621, -4641.341, 3677.052])
    >>> round(station.geodetic.height_km, 2)
    1.0
    """

    def __init__(
        self, itrf_km: ArrayLike, drift_km_per_year: ArrayLike = (0, 0, 0), name: str = "station"
    ) -> None:
        super().__init__(name, EARTH)
        self.itrf_km = np.array(itrf_km, dtype=float)
        self._drift = np.array(drift_km_per_year, dtype=float) / YEAR_S
        if self.itrf_km.shape != (3,) or not np.isfinite(self.itrf_km).all():
            raise InputError("A station needs three finite ITRF coordinates.")
        lon, lat, height_m = erfa.gc2gd(_WGS84, self.itrf_km * 1000)
        self.geodetic = Geodetic(float(lon), float(lat), float(height_m) / 1000)
        north = erfa.s2c(lon, lat + math.pi / 2)
        east = erfa.s2c(lon + math.pi / 2, 0.0)
        self.local_axes = np.array([north, east, erfa.s2c(lon, lat)])
        """North, east and up, as rows on ITRF axes."""
        low, high = _HEIGHT_LIMITS_KM
        if not low <= self.geodetic.height_km <= high:
            raise InputError(
                f"The station's height comes to {self.geodetic.height_km:.6g} km, past the limit "
                f'of {low:g} to {high:g} km. Check the units; for the geocentre use body = "earth".'
            )

    @classmethod
    def from_geodetic(
        cls, lat_rad: float, lon_rad: float, height_km: float, name: str = "station"
    ) -> "Station":
        """Place a site on the WGS84 ellipsoid.

        Parameters
        ----------
        lat_rad, lon_rad : float
            The geodetic latitude and the east longitude.
        height_km : float
            The height above the ellipsoid.
        name : str, default "station"
            Its name in messages and files.

        Returns
        -------
        Station
            A site with no plate motion.

        Examples
        --------
        >>> import orbits
        >>> print(orbits.Station.from_geodetic(0.0, 0.0, 0.0).itrf_km[0])
        6378.137
        """
        if not abs(lat_rad) <= np.pi / 2:
            raise InputError(f"A latitude lies within ±90 deg, not at {np.degrees(lat_rad):g} deg.")
        return cls(erfa.gd2gc(_WGS84, lon_rad, lat_rad, height_km * 1000) / 1000, name=name)

    def evaluate(self, time: Instants) -> Array:
        return np.asarray(to_celestial(self.itrf_km[None], time, self._drift)[0])

    def zenith(self, time: Instants) -> Array:
        """Return the states (9, n) of the unit vector to the geodetic zenith."""
        return np.asarray(self._turned_axes(time, slice(2, 3), with_rates=True)[0])

    def horizon(self, time: Instants) -> Array:
        return self._turned_axes(time, slice(3), with_rates=False)

    def _turned_axes(self, time: Instants, which: slice, with_rates: bool) -> Array:
        sites = self.sites(time)
        if len(sites) == 1:
            return to_celestial(sites[0][0].local_axes[which], time, with_rates=with_rates)
        states = np.empty((len(self.local_axes[which]), 9 if with_rates else 3, len(time)))
        for site, rows in sites:
            axes = site.local_axes[which]
            states[..., rows] = to_celestial(axes, time[rows], with_rates=with_rates)
        return states

    def sites(self, time: Instants) -> list[tuple["Station", Indices | slice]]:
        """Return each place where the station stands at these times, with the rows for it."""
        return [(self, slice(None))]

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return outside_tables(start, stop)


class DatedStation(Station):
    """A station whose site depends on the date. `itrf_km` and `geodetic` are the latest site's."""

    def __init__(self, name: str, sites: Sequence[Station], claims: Array) -> None:
        """Each site claims a span. Where claims overlap, the last one holds."""
        self._history = Patchwork(name, sites, claims)
        latest = cast(Station, self._history.live[-1])
        super().__init__(latest.itrf_km, latest._drift * YEAR_S, name)
        self.coverage = self._history.coverage
        self.seams = self._history.seams[np.isfinite(self._history.seams)]

    def evaluate(self, time: Instants) -> Array:
        return self._history.evaluate(time)

    def sites(self, time: Instants) -> list[tuple[Station, Indices | slice]]:
        return [(cast(Station, site), rows) for site, rows in self._history.shares(time)]


def cylindrical(lon_deg: float, across: float, up: float) -> Array:
    """Return ITRF coordinates from east longitude and the distances from axis and equator."""
    lon = math.radians(lon_deg)
    return np.array([across * math.cos(lon), across * math.sin(lon), up])


def station_if_fixed(seconds: Array, states: Array, name: str) -> Station | None:
    """Return a station, if ITRF states (6, n) are of a place on the surface that merely drifts."""
    at_j2000 = states[:3] - states[3:6, :1] * seconds
    height_km = np.linalg.norm(at_j2000[:, 0]) - MASSES[EARTH].radius_km
    wanders = np.ptp(at_j2000, axis=1).max() > _FIXED_KM
    moves = np.abs(states[3:6]).max() > _FIXED_KM_S
    if wanders or moves or abs(height_km) > _GROUND_KM:
        return None
    return Station(at_j2000[:, 0], states[3:6, 0] * YEAR_S, name)


@jit
def _add_contracted(earth: Array, sun: Array, site: Array) -> None:
    """Add X(1 − U/c² − L_C) − (v·X)v/2c² to the Earth's state, with its rate."""
    for i in range(site.shape[1]):
        squared = along = along_rate = 0.0
        for axis in range(3):
            squared += (earth[axis, i] - sun[axis, i]) ** 2
            along += earth[3 + axis, i] * site[axis, i]
            along_rate += (
                earth[3 + axis, i] * site[3 + axis, i] + earth[6 + axis, i] * site[axis, i]
            )
        scale = 1 - _SUN_GM / _C_SQUARED / np.sqrt(squared) - (L_B - L_G)
        along = along * (0.5 / _C_SQUARED)
        along_rate = along_rate * (0.5 / _C_SQUARED)
        for axis in range(3):
            v = earth[3 + axis, i]
            a = earth[6 + axis, i]
            earth[axis, i] += scale * site[axis, i] - along * v
            earth[3 + axis, i] += scale * site[3 + axis, i] - along_rate * v - along * a
            earth[6 + axis, i] += site[6 + axis, i]


class BarycentricStation(Sum):
    """A station in the barycentric frame, where the Earth is scaled and contracted."""

    def __init__(self, station: Station, earth: Trajectory, sun: Trajectory) -> None:
        super().__init__(station, earth, earth.center)
        self.station = station
        self._sun = sun

    def evaluate(self, time: Instants) -> Array:
        states = self.base.evaluate(time)
        _add_contracted(states, self._sun.evaluate(time), self.part.evaluate(time))
        return states
