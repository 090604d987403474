"""The DSN's calibrations of the troposphere and the ionosphere, as delays in time."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from orbits.earth.stations import Station
from orbits.time.instants import YEAR_S, Array
from orbits.trajectories.windows import merge_windows

Part = Literal["dry", "wet", "ionosphere"]
Form = Literal["NRMPOW", "TRIG", "CONST"]

# Goldstone, Canberra and Madrid, by latitude and longitude in degrees.
_COMPLEXES = {"C10": (35.34, -116.87), "C40": (-35.40, 148.98), "C60": (40.43, -4.25)}


_COMPLEX_RADIUS_DEG = 0.25
# Neighbouring commands are written a millisecond apart, so that they do not overlap.
_JOINED_S = 2e-3
_START_OF_1972_S = -883655957.8


class Calibration(NamedTuple):
    """One command of TRK-2-23: metres as a function of time, at a complex or one antenna."""

    part: Part
    site: str
    """Such as "C10" or "14"."""
    start: float
    stop: float
    """In TDB seconds."""
    form: Form
    coefficients: tuple[float, ...]
    spacecraft: int | None = None

    def metres(self, seconds: Array) -> Array:
        """Return the delay and its rate, with shape (2, n)."""
        elapsed = seconds - self.start
        return self._fourier_series(elapsed) if self.form == "TRIG" else self._polynomial(elapsed)

    def _fourier_series(self, elapsed: Array) -> Array:
        period_s, mean, *pairs = self.coefficients
        of_cosines, of_sines = np.reshape(pairs, (-1, 2)).T
        rates = 2 * np.pi / period_s * np.arange(1, of_sines.size + 1)
        cosines = np.cos(np.outer(rates, elapsed))
        sines = np.sin(np.outer(rates, elapsed))
        delay = mean + of_cosines @ cosines + of_sines @ sines
        rate = (of_sines * rates) @ cosines - (of_cosines * rates) @ sines
        return np.array([delay, rate])

    def _polynomial(self, elapsed: Array) -> Array:
        """Its variable runs from −1 at the start to 1 at the stop."""
        per_second = 2 / (self.stop - self.start)
        x = elapsed * per_second - 1
        slope = polynomial.polyval(x, polynomial.polyder(self.coefficients)) * per_second
        return np.array([polynomial.polyval(x, self.coefficients), slope])


def sites_of(station: Station) -> list[str]:
    """Return the names under which calibrations may serve a station: its complex, and its own."""
    lat_deg, lon_deg = np.degrees([station.geodetic.lat_rad, station.geodetic.lon_rad])
    for name, (complex_lat, complex_lon) in _COMPLEXES.items():
        if np.hypot(lat_deg - complex_lat, lon_deg - complex_lon) < _COMPLEX_RADIUS_DEG:
            return [name, *re.findall(r"^DSS-(\d\d)", station.name, re.I)]
    return []


def total_metres(calibrations: Iterable[Calibration], seconds: Array) -> Array:
    """Add up the delay and its rate. Of commands of one site and form, the last to apply holds."""
    layers: dict[tuple[str, str], Array] = {}
    first = seconds.min(initial=np.inf)
    last = seconds.max(initial=-np.inf)
    for calibration in calibrations:
        if calibration.start - _JOINED_S <= last and first <= calibration.stop:
            rows = (calibration.start - _JOINED_S <= seconds) & (seconds <= calibration.stop)
            layer = layers.setdefault(
                (calibration.site, calibration.form), np.zeros((2, seconds.size))
            )
            layer[:, rows] = calibration.metres(seconds[rows])
    return sum(layers.values(), np.zeros((2, seconds.size)))


def uncovered(calibrations: Iterable[Calibration]) -> Array:
    """Return the spans (k, 2) that no command covers."""
    spans = np.array(
        [(calibration.start - _JOINED_S, calibration.stop) for calibration in calibrations]
    ).reshape(-1, 2)
    edges = np.concatenate([[-np.inf], merge_windows(spans).ravel(), [np.inf]])
    return edges.reshape(-1, 2)


def _seasonal(part: Part, site: str, *terms: float) -> Calibration:
    return Calibration(part, site, _START_OF_1972_S, np.inf, "TRIG", (YEAR_S, *terms))


# TRK-2-23's seasonal model of the zenith delay, as the Tudat library lists it.
SEASONAL = (
    _seasonal(
        "wet", "C10", 0.0870, -0.0360, -0.0336, 0.0002, 0.0200, 0.0008, -0.0021, -0.0036, -0.0002
    ),
    _seasonal(
        "dry", "C10", 2.0521, 0.0082, -0.0005, -0.0004, 0.0033, -0.0015, 0.0005, -0.0011, 0.0036
    ),
    _seasonal(
        "wet", "C40", 0.1149, 0.0255, 0.0020, 0.0010, 0.0026, 0.0036, -0.0001, 0.0007, 0.0012
    ),
    _seasonal(
        "dry", "C40", 2.1579, -0.0032, -0.0002, 0.0012, 0.0017, -0.0043, 0.0052, 0.0016, -0.0021
    ),
    _seasonal(
        "wet", "C60", 0.1255, -0.0284, -0.0273, -0.0094, 0.0005, -0.0031, -0.0003, -0.0034, -0.0013
    ),
    _seasonal(
        "dry", "C60", 2.1094, 0.0037, -0.0010, 0.0036, 0.0019, -0.0006, 0.0021, 0.0018, -0.0004
    ),
)
