"""The neutral atmosphere: Saastamoinen's (1972) zenith delays with Niell's (1996) mapping.

The weather is the standard atmosphere at the station's height with 50 % humidity, so the delay is
good to about 10 cm in 2.4 m. Below 1° of elevation it is held at its value there.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbits.earth.stations import Geodetic, Station
from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array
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
from pipeline.link.media.sight_lines import Sight, sight_lines, trace_sights
from pipeline.link.path import SignalPath
from relativity.constants import C_KM_S

_LOWEST_SINE = math.sin(math.radians(1))
_HUMIDITY = 0.5

# Niell's a, b and c at these latitudes.
_LATITUDES_DEG = (15, 30, 45, 60, 75)
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_SEASONAL = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM_OF_HEIGHT = np.array([[2.53e-5], [5.49e-3], [1.14e-3]])


def zenith_delays_km(site: Geodetic) -> tuple[float, float]:
    """Return the hydrostatic and the wet delay."""
    pressure_hpa = 1013.25 * max(1 - 0.0225577 * site.height_km, 0.0) ** 5.25588
    kelvin = max(288.15 - 6.5 * site.height_km, 216.65)
    vapour_hpa = (
        _HUMIDITY * 6.112 * math.exp(17.62 * (kelvin - 273.15) / (kelvin - 30.03))
    )  # Magnus
    gravity = 1 - 0.00266 * math.cos(2 * site.lat_rad) - 0.00028 * site.height_km
    return 2.2768e-6 * pressure_hpa / gravity, 2.277e-6 * (1255 / kelvin + 0.05) * vapour_hpa


def _mapping(sine: Array, coefficients: Array) -> Array:
    """Return Marini's continued fraction and its derivative by sin(elevation)."""
    a, b, c = coefficients
    inner = sine + b / (sine + c)
    outer = sine + a / inner
    value = (1 + a / (1 + b / (1 + c))) / outer
    return np.array([value, -value / outer * (1 - a / inner**2 * (1 - b / (sine + c) ** 2))])


def niell_mapping(site: Geodetic, sine: Array, seconds: Array) -> tuple[Array, Array]:
    """Return the dry and the wet factor at sin(elevation), each with its slope in the sine."""
    latitude = math.degrees(site.lat_rad)
    mean, seasonal, wet = (
        np.array([[np.interp(abs(latitude), _LATITUDES_DEG, row)] for row in table])
        for table in (_DRY_MEAN, _DRY_SEASONAL, _WET)
    )
    # The phase counts from day 28 of the year, and is reversed in the south.
    season = math.copysign(1, latitude) * np.cos(2 * np.pi * (seconds / DAY_S - 26.5) / 365.25)
    held = np.maximum(sine, _LOWEST_SINE)
    height = np.array([1 / held, -1 / held**2]) - _mapping(held, _PER_KM_OF_HEIGHT)
    factors = (
        _mapping(held, mean - seasonal * season) + site.height_km * height,
        _mapping(held, wet),
    )
    for factor in factors:
        factor[1] *= sine > _LOWEST_SINE
    return factors


def slant_delay_km(site: Geodetic, sine: Array, seconds: Array) -> Array:
    """Return the standard atmosphere's delay, and its slope in the sine."""
    (dry, wet), (dry_km, wet_km) = niell_mapping(site, sine, seconds), zenith_delays_km(site)
    return dry_km * dry + wet_km * wet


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
