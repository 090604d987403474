"""TAI − UTC, from the table that astropy installs."""

import datetime
import functools
import re
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np

from orbits.time.calendar import day_number, month_number
from orbits.time.instants import DAY_S, J2000_JD, Array, Mask

_MJD_OF_2000 = 51544
TAI_MINUS_UTC_IN_1972_S = 10.0


class LeapSeconds(NamedTuple):
    """Days are counted from 2000-01-01."""

    first_day: int
    """1972-01-01, when UTC took up whole leap seconds."""
    days: Array
    """The day that follows each leap second."""
    steps: Array
    """1 for a second that is inserted, and −1 for one that is left out."""
    totals: Array
    """Their sum before the first, and then after each."""
    changes: Array
    """When each total takes over, on a count of seconds from noon that includes them."""
    expires: datetime.date

    def before(self, day: Array) -> Array:
        """Return the sum of the leap seconds before each day began."""
        return self.totals[np.searchsorted(self.days, day, side="right")]

    def included_in(self, count_s: Array) -> Array:
        """Return the sum of the leap seconds in each count, with any that is in progress."""
        return self.totals[np.searchsorted(self.changes, count_s, side="right")]

    def are_inserted(self, count_s: Array) -> Mask:
        """Return which whole counts read 23:59:60."""
        return np.isin(count_s, self.changes[self.steps > 0])

    @property
    def expiry_day(self) -> int:
        return day_number(self.expires.year, self.expires.month, self.expires.day)


@functools.cache
def leap_seconds() -> LeapSeconds:
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text(encoding="latin-1")
    mjd, offsets = np.loadtxt(text.splitlines(), usecols=(0, 4), unpack=True)
    days = mjd[1:] - _MJD_OF_2000
    totals = offsets - offsets[0]
    # An inserted second begins before midnight; with one left out, midnight comes early.
    changes = days * DAY_S - DAY_S / 2 + np.minimum(totals[:-1], totals[1:])
    ((day, month, year),) = re.findall(r"expires on\s+(\d+)\s+(\w+)\s+(\d+)", text)
    expires = datetime.date(int(year), month_number(month), int(day))
    return LeapSeconds(int(mjd[0]) - _MJD_OF_2000, days, np.diff(totals), totals, changes, expires)


def tai_minus_utc_count(count_s: Array) -> Array:
    """Return TAI less a UTC count that includes the leap seconds: 10 s from 1972 on."""
    offset = np.full(count_s.shape, TAI_MINUS_UTC_IN_1972_S)
    early = count_s < (leap_seconds().first_day - 0.5) * DAY_S
    if early.any():  # UTC ran at its own rate; before 1960 the offset is zero
        calendar = erfa.jd2cal(J2000_JD, count_s[early] / DAY_S)
        offset[early] = erfa.ufunc.dat(*calendar)[0]
    return offset
