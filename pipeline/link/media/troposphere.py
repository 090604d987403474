"""The neutral atmosphere: Saastamoinen's (1972) zenith delays with Niell's (1996) mapping.

The weather is the standard atmosphere at the station's height with 50 % humidity, so the delay is
good to about 10 cm in 2.4 m. Below 1° of elevation it is held at its value there.
"""

import math
from typing import NamedTuple

import numpy as np

from orbits.earth.stations import Geodetic, Station
from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array
from pipeline.link.flat import direction, straight_legs
from pipeline.link.light_time import Event
from pipeline.link.media.medium import Effect, Medium, Passage
from pipeline.link.path import SignalPath, dot
from pipeline.link.records import Seconds, Sine, SineRate
from relativity.constants import C_KM_S
from relativity.kernels.straight_legs import LENGTH_KM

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


def slant_delay_km(site: Geodetic, sine: Array, seconds: Array) -> Array:
    """Return the delay at sin(elevation) and seconds since J2000, and its slope in the sine."""
    latitude = math.degrees(site.lat_rad)
    mean, seasonal, wet = (
        np.array([[np.interp(abs(latitude), _LATITUDES_DEG, row)] for row in table])
        for table in (_DRY_MEAN, _DRY_SEASONAL, _WET)
    )
    # The phase counts from day 28 of the year, and is reversed in the south.
    season = math.copysign(1, latitude) * np.cos(2 * np.pi * (seconds / DAY_S - 26.5) / 365.25)
    held = np.maximum(sine, _LOWEST_SINE)
    height = np.array([1 / held, -1 / held**2]) - _mapping(held, _PER_KM_OF_HEIGHT)
    dry_km, wet_km = zenith_delays_km(site)
    delay = dry_km * (_mapping(held, mean - seasonal * season) + site.height_km * height)
    delay += wet_km * _mapping(held, wet)
    delay[1] *= sine > _LOWEST_SINE
    return delay


def _sights(path: SignalPath) -> list[tuple[int, int, Station]]:
    """Return each station that the signal meets: its place in the path, and that of its far end."""
    pairs = [(a, b) for leg in range(len(path.legs)) for a, b in ((leg, leg + 1), (leg + 1, leg))]
    return [(a, b, station) for a, b in pairs if (station := path.terminals[a].station)]


class Sight(NamedTuple):
    """A line of sight from a station."""

    sine: Sine
    """Of its elevation."""
    sine_rate: SineRate
    lead: Seconds
    """How long before reception the signal meets the station."""


class Troposphere(Medium[tuple[Sight, ...]]):
    name = "troposphere"

    def check(self, path: SignalPath, has_carrier: bool) -> None:
        if not _sights(path):
            raise InputError("The troposphere needs a station at an end of the link.")

    def trace(self, path: SignalPath, events: list[Event]) -> tuple[Sight, ...]:
        sights, legs = [], straight_legs(events)
        for near, far, station in _sights(path):
            here, there, leg = events[near], events[far], legs[min(near, far)]
            sight, zenith = (far - near) * direction(leg), station.zenith(here.time)
            relative = there.states[3:6] - here.states[3:6]
            sight_rate = (relative - dot(relative, sight) * sight) / leg[LENGTH_KM]
            rate = dot(zenith[3:6], sight) + dot(zenith[:3], sight_rate)
            sights.append(Sight(dot(zenith[:3], sight), rate, events[-1].time.since(here.time)))
        return tuple(sights)

    def effect(self, traced: tuple[Sight, ...], passage: Passage) -> Effect:
        totals = np.zeros((2, len(passage.time)))
        for sight, (_, _, station) in zip(traced, _sights(passage.path), strict=True):
            when = passage.time + -sight.lead
            for site, own in station.sites(when):
                delay = slant_delay_km(site.geodetic, sight.sine[own], when.seconds[own])
                delay[1] *= sight.sine_rate[own]
                totals[:, own] += delay / C_KM_S
        return Effect(self.scale * totals[0], -self.scale * totals[1])
