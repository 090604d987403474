"""ERFA's two long series, of nutation and of TDB − TT, with their daily values kept in a file.

They take 0.15 ms a day, which would be most of a first run over decades. `write` makes the file
again.
"""

import functools
from pathlib import Path

import erfa
import numpy as np

from orbits.time.instants import J2000_JD, Array, Indices

FILE = Path(__file__).with_suffix(".npy")
DAYS = range(-10_970, 21_930)  # from J2000: the years 1970 to 2059


def computed(days: Array) -> Array:
    """Return rows of X, Y and s at the midnight before each noon, and of TDB − TT at that noon."""
    return np.array([*erfa.xys06a(J2000_JD, days - 0.5), _tdb_minus_tt(days)])


def _tdb_minus_tt(days: Array) -> Array:
    return np.asarray(erfa.dtdb(J2000_JD, days, 0.0, 0.0, 0.0, 0.0))


@functools.cache
def _kept() -> Array:
    return np.asarray(np.load(FILE, mmap_mode="r"))


def _looked_up(days: Array, rows: slice) -> tuple[Array, Indices]:
    """Return the kept rows, and where they are not those of these days."""
    index = days.astype(np.int64) - DAYS.start
    return _kept()[rows].take(index, axis=1, mode="clip"), np.flatnonzero(
        (index < 0) | (index >= len(DAYS))
    )


def celestial_pole(days: Array) -> Array:
    """Return X, Y and s of IAU 2006/2000A, half a day before whole days since J2000."""
    values, others = _looked_up(days, slice(3))
    values[:, others] = erfa.xys06a(J2000_JD, days[others] - 0.5)
    return values


def daily_tdb_minus_tt(days: Array) -> Array:
    values, others = _looked_up(days, slice(3, 4))
    values[0, others] = _tdb_minus_tt(days[others])
    return values


def write() -> None:
    np.save(FILE, computed(np.array(DAYS, dtype=float)))
