"""The Earth's orientation: IAU 2006/2000A with the installed IERS tables."""

import bisect
import functools
import math
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from orbits.time.daily_table import DailyTable
from orbits.time.instants import DAY_S, J2000_JD, YEAR_S, Array, Instants
from orbits.time.iso_labels import Bytes
from orbits.time.leap_seconds import leap_seconds, tai_minus_utc_count
from orbits.time.long_series import celestial_pole
from orbits.time.scales import TT_MINUS_TAI_S, describe_tdb, tdb_minus_tt
from orbits.trajectories.trajectory import Caution
from relativity.jit.compiling import jit

_MJD_OF_J2000 = 51544.5
_ARCSEC = math.radians(1 / 3600)
_EXTRA_TURNS_PER_DAY = 0.00273781191135448  # IERS Conventions 2010, Eq. 5.15
_TURNS_AT_J2000 = 0.7790572732640
_STILL = np.zeros(3)
# Past the tables: the day has been within about 2 ms of 86400 s, and ω²R is 34 mm/s².
_UT1_ERROR_S = 0.1
_UT1_ERROR_S_PER_YEAR = 0.6
_MM_S_PER_S_OF_UT1 = 34
_HZ_PER_S_OF_UT1 = 1.9

# Character ranges of MJD, x, y (″), UT1 − UTC (s), dX and dY, from each file's ReadMe.
_FINAL_FIELDS = ((16, 26), (26, 38), (38, 50), (50, 62), (62, 74), (74, 86))
_RAPID_FIELDS = ((7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125))


def _read_columns(path: str, fields: tuple[tuple[int, int], ...], after_mjd: float = 0) -> Array:
    """Read the rows that have UT1. Astropy's reader of the same files takes over a second."""
    mjd = slice(*fields[0])
    ut1 = slice(*fields[3])
    lines = Path(path).read_bytes().rstrip().split(b"\n")
    start = bisect.bisect(
        lines, after_mjd, key=lambda line: 0 if line[:1] == b"#" else float(line[mjd])
    )
    rows = [line for line in lines[start:] if line[ut1].strip()]
    text = np.array(rows, dtype="S128").view(np.uint8).reshape(-1, 128)
    return np.array([_fixed_point(text[:, a:b].T.copy()) for a, b in fields])


def _fixed_point(cells: Bytes) -> Array:
    """Read numbers (characters, n) whose points all stand at one place. A blank is 0."""
    (point,) = np.flatnonzero((cells == ord(".")).any(axis=1))
    whole = np.zeros(cells.shape[1])
    for digits in np.delete(cells, point, axis=0) - np.uint8(ord("0")):
        whole = 10 * whole + digits * (digits < 10)
    return np.where((cells == ord("-")).any(axis=0), -whole, whole) / 10 ** (len(cells) - 1 - point)


@functools.cache
def _iers_table() -> Array:
    """Return rows of TT days from J2000, x, y, UT1 − TT, dX and dY: final, then rapid values."""
    final = _read_columns(astropy_iers_data.IERS_B_FILE, _FINAL_FIELDS)
    rapid = _read_columns(astropy_iers_data.IERS_A_FILE, _RAPID_FIELDS, final[0, -1])
    rapid[4:] /= 1000  # its dX and dY are in milliarcseconds
    table = np.hstack([final, rapid])
    days = table[0] - _MJD_OF_J2000
    leaps = leap_seconds().before(days + 0.5)
    tt_minus_utc = leaps + tai_minus_utc_count(days * DAY_S + leaps) + TT_MINUS_TAI_S
    table[3] = table[3] - tt_minus_utc
    # Tag the rows in TT, and count UT1 from TT, which has no leap seconds.
    table[0] = days + tt_minus_utc / DAY_S
    table[[1, 2, 4, 5]] *= _ARCSEC
    return table


def _sample(days: Array) -> Array:
    """Return rows of X, Y, s′ − s, x, y and UT1 − TDB. Outside the tables, the last values hold."""
    table = _iers_table()
    # Sample at midnight, where the tables are; the table's days count from there.
    days = days - 0.5
    x, y, ut1, d_x, d_y = (np.interp(days, table[0], row) for row in table[1:])
    pole_x, pole_y, s = celestial_pole(days + 0.5)
    ut1_minus_tdb = ut1 - tdb_minus_tt(Instants.from_seconds(days * DAY_S))
    return np.array(
        [pole_x + d_x, pole_y + d_y, erfa.sp00(J2000_JD, days) - s, x, y, ut1_minus_tdb]
    )


# The rows of `_sample`: the celestial pole, s′ − s, polar motion, and UT1 − TDB.
_POLE_X, _POLE_Y, _ORIGIN, _POLAR_X, _POLAR_Y, _UT1 = range(6)
_ORIENTATION = DailyTable(_sample, 6)


@jit
def _rotate(sites: Array, drift: Array, whole: Array, rest: Array, slow: Array) -> Array:
    out = np.empty((len(sites), 9, whole.size))
    for i in range(whole.size):
        values = slow[0, :, i]
        rates = slow[1, :, i]
        # The Earth rotation angle (Eq. 5.15), with whole days taken out first to keep its digits.
        seconds = whole[i] + rest[i]
        in_day = whole[i] - DAY_S * np.floor(whole[i] / DAY_S) + (rest[i] + values[_UT1])
        extra = _EXTRA_TURNS_PER_DAY * (seconds + values[_UT1]) / DAY_S
        angle = 2 * math.pi * (_TURNS_AT_J2000 + in_day / DAY_S + (extra - np.floor(extra)))
        spin = 2 * math.pi * (1 + _EXTRA_TURNS_PER_DAY) / DAY_S * (1 + rates[_UT1]) + rates[_ORIGIN]
        cos = math.cos(angle + values[_ORIGIN])
        sin = math.sin(angle + values[_ORIGIN])
        xp, yp = values[_POLAR_X], values[_POLAR_Y]
        xp_dot, yp_dot = rates[_POLAR_X], rates[_POLAR_Y]
        X, Y = values[_POLE_X], values[_POLE_Y]
        X_dot, Y_dot = rates[_POLE_X], rates[_POLE_Y]
        Z = math.sqrt(1 - X * X - Y * Y)
        a = 1 / (1 + Z)
        Z_dot = -(X * X_dot + Y * Y_dot) / Z
        for k in range(len(sites)):
            x0 = sites[k, 0] + drift[0] * seconds
            y0 = sites[k, 1] + drift[1] * seconds
            z0 = sites[k, 2] + drift[2] * seconds
            # Polar motion, whose square is a few micrometres.
            x1, y1, z = x0 - xp * z0, y0 + yp * z0, z0 + xp * x0 - yp * y0
            vx1 = drift[0] - xp_dot * z0
            vy1 = drift[1] + yp_dot * z0
            vz = drift[2] + xp_dot * x0 - yp_dot * y0
            x = cos * x1 - sin * y1
            y = sin * x1 + cos * y1
            vx = cos * vx1 - sin * vy1 - spin * y
            vy = sin * vx1 + cos * vy1 + spin * x
            # Precession and nutation (IERS Conventions 2010, Eq. 5.10), and their rates.
            vectors = ((x, y, z), (vx, vy, vz), (-spin * spin * x, -spin * spin * y, 0.0))
            for order in range(3):
                p, q, r = vectors[order]
                tilt = X * p + Y * q
                out[k, 3 * order, i] = p + X * (r - a * tilt)
                out[k, 3 * order + 1, i] = q + Y * (r - a * tilt)
                out[k, 3 * order + 2, i] = Z * r - tilt
            tilt = X * x + Y * y
            tilt_dot = X_dot * x + Y_dot * y
            lean = z - a * tilt
            lean_dot = a * (a * Z_dot * tilt - tilt_dot)
            out[k, 3, i] += X_dot * lean + X * lean_dot
            out[k, 4, i] += Y_dot * lean + Y * lean_dot
            out[k, 5, i] += Z_dot * z - tilt_dot
    return out


def to_celestial(vectors: Array, time: Instants, drift_per_s: Array = _STILL) -> Array:
    """Return GCRS states (k, 9, n) of ITRF vectors (k, 3). Velocity is position's derivative."""
    return _rotate(vectors, drift_per_s, time.whole, time.rest, _ORIENTATION(time, DAY_S / 2))


def true_pole(time: Instants) -> Array:
    """Return the direction (3, n) of the celestial intermediate pole."""
    x, y = _ORIENTATION(time, DAY_S / 2)[0, :2]
    return np.array([x, y, np.sqrt(1 - x * x - y * y)])


def ut1_minus_tt(days: Array) -> Array:
    """Return UT1 − TT in seconds, at days of TT since J2000."""
    table = _iers_table()
    return np.asarray(np.interp(days, table[0], table[3]))


def _beyond_tables(first: float, last: float, beyond_s: float) -> str:
    ut1_error_s = _UT1_ERROR_S + _UT1_ERROR_S_PER_YEAR * beyond_s / YEAR_S
    return (
        f"The installed Earth-orientation tables cover {describe_tdb(first)[:10]} to "
        f"{describe_tdb(last)[:10]}; outside them the nearest values are held. Expect UT1 to be "
        f"off by up to {ut1_error_s:.1f} s and a station's velocity by "
        f"{_MM_S_PER_S_OF_UT1 * ut1_error_s:.0f} mm/s, which is "
        f"{_HZ_PER_S_OF_UT1 * ut1_error_s:.1f} Hz two-way at 8.4 GHz."
    )


def outside_tables(start: float, stop: float) -> list[Caution]:
    """Return a caution for each part of a span, in TDB seconds, that leaves the IERS tables."""
    first, last = _iers_table()[0, [0, -1]] * DAY_S
    cautions = []
    if start < first:
        cautions.append(Caution(_beyond_tables(first, last, first - start), start, first))
    if stop > last:
        text = _beyond_tables(first, last, stop - last)
        cautions.append(Caution(f"{text} A newer astropy-iers-data reaches further.", last, stop))
    return cautions
