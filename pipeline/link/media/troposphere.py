"""The neutral atmosphere: Saastamoinen's (1972) zenith delays with Niell's (1996) mapping.

The weather is the standard atmosphere at the station's height with 50 % humidity, so the delay is
good to about 10 cm in 2.4 m.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbits.earth.stations import Geodetic, Station
from orbits.errors import InputError
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Caution
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath
from pipeline.link.media.calibrations import (
    SEASONAL,
    Calibration,
    sites_of,
    total_metres,
    uncovered,
)
from pipeline.link.media.medium import Effect, Medium, Passage
from pipeline.link.media.niell import niell_mapping, season_at
from pipeline.link.media.sight_lines import Sight, sight_lines, trace_sights
from pipeline.link.records import Sine, arrays, with_arrays
from relativity.constants import C_KM_S

_HUMIDITY = 0.5


def zenith_delays_km(site: Geodetic) -> tuple[float, float]:
    """Return the hydrostatic and the wet delay."""
    # The standard atmosphere of ISO 2533.
    pressure_hpa = 1013.25 * max(1 - 0.0225577 * site.height_km, 0.0) ** 5.25588
    kelvin = max(288.15 - 6.5 * site.height_km, 216.65)
    # Magnus's formula for saturated vapour.
    vapour_hpa = _HUMIDITY * 6.112 * math.exp(17.62 * (kelvin - 273.15) / (kelvin - 30.03))
    # Saastamoinen's delays, with gravity as a part of its value at 45° and sea level.
    gravity = 1 - 0.00266 * math.cos(2 * site.lat_rad) - 0.00028 * site.height_km
    dry_km = 2.2768e-6 * pressure_hpa / gravity
    wet_km = 2.277e-6 * (1255 / kelvin + 0.05) * vapour_hpa
    return dry_km, wet_km


class Slant(NamedTuple):
    sight: Sight
    season: Sine
    """See `season_at`."""


@dataclass(frozen=True)
class Troposphere(Medium[tuple[Slant, ...]]):
    name = "troposphere"
    is_at_stations = True
    calibrations: tuple[Calibration, ...] = ()
    """With any, a DSN antenna has the DSN's seasonal model and these corrections to it."""

    def check(self, path: SignalPath, has_carrier: bool) -> None:
        if not sight_lines(path):
            raise InputError("The troposphere needs a station at an end of the link.")

    def cautions(self, station: Station) -> list[Caution]:
        if not self.calibrations:
            return []
        if not (sites := sites_of(station)):
            return [
                Caution(f"No calibration is for {station.name}; it has the standard atmosphere.")
            ]
        cautions = []
        for part in ("dry", "wet"):
            own = [
                calibration
                for calibration in self.calibrations
                if calibration.site in sites and calibration.part == part
            ]
            text = (
                f"The troposphere's calibrations do not cover all the times at {station.name} in "
                f"their {part} part; the seasonal model serves alone for it there."
            )
            cautions += [Caution(text, *span) for span in uncovered(own)]
        return cautions

    def trace(self, path: SignalPath, events: list[Event]) -> tuple[Slant, ...]:
        seasons = (season_at(events[line.near].time.seconds) for line in sight_lines(path))
        return tuple(map(Slant, trace_sights(path, events), seasons))

    def _delay_km(self, station: Station, slant: Slant, when: Instants) -> Array:
        """Return the delay and its rate."""
        sites = sites_of(station) if self.calibrations else []
        if sites:
            return self._calibrated_km(station.geodetic, sites, slant, when)
        dry_km, wet_km = zenith_delays_km(station.geodetic)
        delay = niell_mapping(station.geodetic, dry_km, wet_km, slant.sight.sine, slant.season)
        delay[1] *= slant.sight.sine_rate
        return delay

    def _calibrated_km(
        self, place: Geodetic, sites: list[str], slant: Slant, when: Instants
    ) -> Array:
        sight = slant.sight
        at_station = [entry for entry in (*SEASONAL, *self.calibrations) if entry.site in sites]
        delay = np.zeros((2, len(when)))
        for part, dry, wet in (("dry", 1.0, 0.0), ("wet", 0.0, 1.0)):
            mapping, slope = niell_mapping(place, dry, wet, sight.sine, slant.season)
            commands = [entry for entry in at_station if entry.part == part]
            zenith, zenith_rate = total_metres(commands, when.seconds) / 1e3
            delay[0] += zenith * mapping
            delay[1] += zenith * slope * sight.sine_rate + zenith_rate * mapping
        return delay

    def effect(self, traced: tuple[Slant, ...], passage: Passage) -> Effect:
        totals = np.zeros((2, len(passage.time)))
        for slant, line in zip(traced, sight_lines(passage.path), strict=True):
            when = passage.time - slant.sight.lead
            for site, rows in line.station.sites(when):
                own = with_arrays(slant, (array[rows] for array in arrays(slant)))
                totals[:, rows] += self._delay_km(site, own, when[rows])
        # A delay that grows lowers the frequency.
        totals *= np.array([[self.scale], [-self.scale]]) / C_KM_S
        return Effect(*totals)
