"""Niell's (1996) mapping of a zenith delay to an elevation; below 1° it is held constant."""

import functools
import math
from typing import NamedTuple

import numpy as np

from orbits.earth.stations import Geodetic
from orbits.time.instants import DAY_S, Array
from relativity.jit.compiling import helper, jit
from relativity.jit.lanes import put, take, where, width
from relativity.jit.vectors import Vector, add_scaled

_LOWEST_SINE = math.sin(math.radians(1))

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
_COLDEST_DAY = 26.5  # 28 January, in days from J2000
_PER_KM_OF_HEIGHT = (2.53e-5, 5.49e-3, 1.14e-3)


@helper
def _fraction(sine: float, terms: Vector) -> tuple[float, float]:
    """Return Marini's continued fraction, and its derivative by s = sin(elevation).

    It is 1/(s + a/(s + b/(s + c))), scaled to be 1 at the zenith, and written with one division.
    """
    a, b, c = terms
    numerator = sine * (sine + c) + b
    zenith_numerator = 1 + c + b
    denominator = sine * numerator + a * (sine + c)
    inverse = 1 / (denominator * zenith_numerator)
    factor = (zenith_numerator + a * (1 + c)) * inverse
    numerator_slope = 2 * sine + c
    from_denominator = (
        numerator * (numerator + sine * numerator_slope + a) * inverse * zenith_numerator
    )
    return factor * numerator, factor * (numerator_slope - from_denominator)


class _Site(NamedTuple):
    dry_mean: Vector
    dry_swing: Vector
    wet: Vector


@functools.lru_cache
def _at_latitude(latitude_deg: float) -> _Site:
    mean, swing, wet = (
        np.array([np.interp(abs(latitude_deg), _LATITUDES_DEG, row) for row in table])
        for table in (_DRY_MEAN, _DRY_SEASONAL, _WET)
    )
    swing *= math.copysign(1, latitude_deg)  # the seasons are reversed in the south
    return _Site(*(tuple(part.tolist()) for part in (mean, swing, wet)))


@jit
def _mapped(
    mean: Vector,
    swing: Vector,
    wet_terms: Vector,
    height_km: float,
    dry_part: float,
    wet_part: float,
    sines: Array,
    seasons: Array,
) -> Array:
    out = np.empty((2, sines.size))
    for i in range(0, sines.size, width()):
        sine = max(take(sines, i), _LOWEST_SINE)
        dry, dry_slope = _fraction(sine, add_scaled(mean, -take(seasons, i), swing))
        high, high_slope = _fraction(sine, _PER_KM_OF_HEIGHT)
        wet, wet_slope = _fraction(sine, wet_terms)
        cosecant = 1 / sine
        dry += height_km * (cosecant - high)
        dry_slope -= height_km * (cosecant * cosecant + high_slope)
        put(out, 0, i, dry_part * dry + wet_part * wet)
        put(out, 1, i, where(sine > _LOWEST_SINE, dry_part * dry_slope + wet_part * wet_slope, 0.0))
    return out


def season_at(seconds: Array) -> Array:
    """Return the cosine of the year's phase, which is 1 in the northern winter."""
    return np.cos((seconds / DAY_S - _COLDEST_DAY) * (math.tau / 365.25))


def niell_mapping(site: Geodetic, dry: float, wet: float, sine: Array, season: Array) -> Array:
    """Return the slant delay for a dry and a wet delay at the zenith, and its slope in the sine."""
    terms = _at_latitude(math.degrees(site.lat_rad))
    return _mapped(*terms, site.height_km, dry, wet, sine, season)
