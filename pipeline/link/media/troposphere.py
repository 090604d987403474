"""The neutral atmosphere: Saastamoinen's (1972) zenith delays with Niell's (1996) mapping.

The weather is the standard atmosphere at the station's height with 50 % humidity, so the delay is
good to about 10 cm in 2.4 m.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbits.earth.stations import Geodetic, Station
from orbits.errors import InputError
from orbits.time.instants import Array
from orbits.trajectories.trajectory import Caution
from pipeline.link.light_time import Event
from pipeline.link.media.calibrations import (
    SEASONAL,
    Calibration,
    sites_of,
    total_metres,
    uncovered,
)
from pipeline.link.media.medium import Effect, Medium, Passage
from pipeline.link.media.niell import niell_mapping
from pipeline.link.media.sight_lines import Sight, sight_lines, trace_sights
from pipeline.link.path import SignalPath
from relativity.constants import C_KM_S

_HUMIDITY = 0.5


def zenith_delays_km(site: Geodetic) -> tuple[float, float]:
    """Return the hydrostatic and the wet delay."""
    pressure_hpa = 1013.25 * max(1 - 0.0225577 * site.height_km, 0.0) ** 5.25588
    kelvin = max(288.15 - 6.5 * site.height_km, 216.65)
    vapour_hpa = (
        _HUMIDITY * 6.112 * math.exp(17.62 * (kelvin - 273.15) / (kelvin - 30.03))
    )  # Magnus
    gravity = 1 - 0.00266 * math.cos(2 * site.lat_rad) - 0.00028 * site.height_km
    return 2.2768e-6 * pressure_hpa / gravity, 2.277e-6 * (1255 / kelvin + 0.05) * vapour_hpa


def slant_delay_km(site: Geodetic, sine: Array, seconds: Array) -> Array:
    """Return the standard atmosphere's delay, and its slope in the sine."""
    (dry, wet), (dry_km, wet_km) = niell_mapping(site, sine, seconds), zenith_delays_km(site)
    return np.asarray(dry_km * dry + wet_km * wet)


@dataclass(frozen=True)
class Troposphere(Medium[tuple[Sight, ...]]):
    name = "troposphere"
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
        own = [each for each in self.calibrations if each.site in sites]
        text = (
            f"The troposphere's calibrations do not cover all the times at {station.name}; the "
            "seasonal model serves alone there."
        )
        return [Caution(text, *span) for span in uncovered(own)]

    def trace(self, path: SignalPath, events: list[Event]) -> tuple[Sight, ...]:
        return trace_sights(path, events)

    def _delay_km(self, site: Station, sine: Array, sine_rate: Array, seconds: Array) -> Array:
        """Return the delay and its rate."""
        if not (self.calibrations and (sites := sites_of(site))):
            delay = slant_delay_km(site.geodetic, sine, seconds)
            delay[1] *= sine_rate
            return delay
        delay, every = np.zeros((2, sine.size)), (*SEASONAL, *self.calibrations)
        for part, factor in zip(
            ("dry", "wet"), niell_mapping(site.geodetic, sine, seconds), strict=True
        ):
            own = (each for each in every if each.part == part and each.site in sites)
            zenith = total_metres(own, seconds) / 1e3
            delay += [
                zenith[0] * factor[0],
                zenith[0] * factor[1] * sine_rate + zenith[1] * factor[0],
            ]
        return delay

    def effect(self, traced: tuple[Sight, ...], passage: Passage) -> Effect:
        totals = np.zeros((2, len(passage.time)))
        for sight, line in zip(traced, sight_lines(passage.path), strict=True):
            when = passage.time + -sight.lead
            for site, own in line.station.sites(when):
                delay = self._delay_km(
                    site, sight.sine[own], sight.sine_rate[own], when.seconds[own]
                )
                totals[:, own] += delay / C_KM_S
        return Effect(self.scale * totals[0], -self.scale * totals[1])
