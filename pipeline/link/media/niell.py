"""Niell's (1996) mapping of a zenith delay to an elevation; below 1° it is held constant."""

import math

import numpy as np

from orbits.compiled.compiling import kernel
from orbits.earth.stations import Geodetic
from orbits.time.instants import DAY_S, Array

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
_PER_KM_OF_HEIGHT = (2.53e-5, 5.49e-3, 1.14e-3)


@kernel
def _fraction(sine: float, a: float, b: float, c: float) -> tuple[float, float]:
    """Return Marini's continued fraction and its derivative by sin(elevation)."""
    above, top = sine * (sine + c) + b, 1 + c + b
    below = sine * above + a * (sine + c)
    per_below = 1 / (below * top)
    at_zenith, slope = (top + a * (1 + c)) * per_below, 2 * sine + c
    return at_zenith * above, at_zenith * (
        slope - above * (above + sine * slope + a) * per_below * top
    )


@kernel
def _factors(terms: Array, height_km: float, sines: Array, seasons: Array) -> Array:
    out, (mean, swing, wet) = np.empty((2, 2, sines.size)), (terms[0], terms[1], terms[2])
    a, b, c = _PER_KM_OF_HEIGHT
    for i in range(sines.size):
        sine, season, follows = max(sines[i], _LOWEST_SINE), seasons[i], sines[i] > _LOWEST_SINE
        dry, dry_slope = _fraction(
            sine,
            mean[0] - swing[0] * season,
            mean[1] - swing[1] * season,
            mean[2] - swing[2] * season,
        )
        high, high_slope = _fraction(sine, a, b, c)
        out[0, 0, i] = dry + height_km * (1 / sine - high)
        out[0, 1, i] = follows * (dry_slope - height_km * (1 / sine / sine + high_slope))
        out[1, 0, i], wet_slope = _fraction(sine, wet[0], wet[1], wet[2])
        out[1, 1, i] = follows * wet_slope
    return out


def niell_mapping(site: Geodetic, sine: Array, seconds: Array) -> Array:
    """Return the dry and the wet factor, each with its slope in the sine: (2, 2, n)."""
    latitude = math.degrees(site.lat_rad)
    terms = [
        [np.interp(abs(latitude), _LATITUDES_DEG, row) for row in table]
        for table in (_DRY_MEAN, _DRY_SEASONAL, _WET)
    ]
    # The phase counts from day 28 of the year, and is reversed in the south. The swing is a
    # thousandth of the whole, so single precision serves, and is far quicker.
    years = (seconds / DAY_S - 26.5) / 365.25
    season = np.cos((math.tau * (years - np.floor(years))).astype(np.float32)) * np.float64(
        math.copysign(1, latitude)
    )
    return _factors(np.array(terms), site.height_km, np.ascontiguousarray(sine), season)
