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
from relativity.jit.compiling import helper, jit
from relativity.jit.elementary import cos_sin, nearest_whole
from relativity.jit.lanes import sqrt, take, width
from relativity.jit.vectors import Vector, add, store

_MJD_OF_J2000 = 51544.5
_ARCSEC = math.radians(1 / 3600)
_EXTRA_TURNS_PER_DAY = 0.00273781191135448  # IERS Conventions 2010, Eq. 5.15
_TURNS_AT_J2000 = 0.7790572732640
_SPIN_RAD_S = math.tau * (1 + _EXTRA_TURNS_PER_DAY) / DAY_S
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


@helper
def _tilted(vector: Vector, pole: Vector, a: float) -> Vector:
    """Apply precession and nutation (IERS Conventions 2010, Eq. 5.10)."""
    x, y, z = vector
    tilt = pole[0] * x + pole[1] * y
    return x + pole[0] * (z - a * tilt), y + pole[1] * (z - a * tilt), pole[2] * z - tilt


@jit
def _rotate(
    sites: Array, drift: Array, whole: Array, rest: Array, slow: Array, with_rates: bool
) -> Array:
    out = np.empty((len(sites), 9 if with_rates else 3, whole.size))
    values = slow[0]
    rates = slow[1]
    for i in range(0, whole.size, width()):
        # The Earth rotation angle (Eq. 5.15), with whole days taken out first to keep its digits.
        seconds = take(whole, i) + take(rest, i)
        ut1 = take(values, _UT1, i)
        days = nearest_whole(take(whole, i) * (1 / DAY_S))
        in_day = take(whole, i) - DAY_S * days + (take(rest, i) + ut1)
        extra = _EXTRA_TURNS_PER_DAY * (seconds + ut1) / DAY_S
        turns = _TURNS_AT_J2000 + in_day / DAY_S + (extra - nearest_whole(extra))
        cos, sin = cos_sin(turns + take(values, _ORIGIN, i) * (1 / math.tau))
        spin = _SPIN_RAD_S * (1 + take(rates, _UT1, i)) + take(rates, _ORIGIN, i)
        xp, yp = take(values, _POLAR_X, i), take(values, _POLAR_Y, i)
        xp_dot, yp_dot = take(rates, _POLAR_X, i), take(rates, _POLAR_Y, i)
        X, Y = take(values, _POLE_X, i), take(values, _POLE_Y, i)
        X_dot, Y_dot = take(rates, _POLE_X, i), take(rates, _POLE_Y, i)
        Z = sqrt(1 - X * X - Y * Y)
        a = 1 / (1 + Z)
        Z_dot = -(X * X_dot + Y * Y_dot) / Z
        for k in range(len(sites)):
            x0 = sites[k, 0] + drift[0] * seconds
            y0 = sites[k, 1] + drift[1] * seconds
            z0 = sites[k, 2] + drift[2] * seconds
            # Polar motion, whose square is a few micrometres.
            x1, y1, z = x0 - xp * z0, y0 + yp * z0, z0 + xp * x0 - yp * y0
            x = cos * x1 - sin * y1
            y = sin * x1 + cos * y1
            store(out[k], 0, i, _tilted((x, y, z), (X, Y, Z), a))
            if not with_rates:
                continue
            vx1 = drift[0] - xp_dot * z0
            vy1 = drift[1] + yp_dot * z0
            vz = drift[2] + xp_dot * x0 - yp_dot * y0
            vx = cos * vx1 - sin * vy1 - spin * y
            vy = sin * vx1 + cos * vy1 + spin * x
            # The pole's own motion adds to the velocity.
            tilt = X * x + Y * y
            tilt_dot = X_dot * x + Y_dot * y
            lean = z - a * tilt
            lean_dot = a * (a * Z_dot * tilt - tilt_dot)
            carried = X_dot * lean + X * lean_dot, Y_dot * lean + Y * lean_dot, Z_dot * z - tilt_dot
            store(out[k], 3, i, add(_tilted((vx, vy, vz), (X, Y, Z), a), carried))
            inward = -spin * spin * x, -spin * spin * y, 0 * z
            store(out[k], 6, i, _tilted(inward, (X, Y, Z), a))
    return out


def to_celestial(
    vectors: Array, time: Instants, drift_per_s: Array = _STILL, with_rates: bool = True
) -> Array:
    """Return GCRS states (k, 9, n) of ITRF vectors (k, 3), or only their positions (k, 3, n).

    Velocity is position's derivative.
    """
    slow = _ORIENTATION(time, DAY_S / 2)
    return _rotate(vectors, drift_per_s, time.whole, time.rest, slow, with_rates)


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
