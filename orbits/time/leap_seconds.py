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
from orbits.time.instants import DAY_S, J2000_JD, Array

_MJD_OF_2000 = 51544
TAI_MINUS_UTC_IN_1972_S = 10.0


class LeapSeconds(NamedTuple):
    """Days are counted from 2000-01-01."""

    first_day: int
    """1972-01-01, when UTC took up whole leap seconds."""
    days: Array
    """The day that follows each leap second."""
    expires: datetime.date

    def before(self, day: Array) -> Array:
        """Return the number of leap seconds before each day began."""
        return np.searchsorted(self.days, day, side="right").astype(float)

    @property
    def counts(self) -> Array:
        """When each leap second begins, on a count of seconds from noon that includes them."""
        return self.days * DAY_S - DAY_S / 2 + np.arange(self.days.size)

    @property
    def expiry_day(self) -> int:
        return day_number(self.expires.year, self.expires.month, self.expires.day)


@functools.cache
def leap_seconds() -> LeapSeconds:
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text(encoding="latin-1")
    mjd, offsets = np.loadtxt(text.splitlines(), usecols=(0, 4), unpack=True)
    if np.any(np.diff(offsets) != 1):
        raise NotImplementedError("The installed table has a negative leap second.")
    ((day, month, year),) = re.findall(r"expires on\s+(\d+)\s+(\w+)\s+(\d+)", text)
    expires = datetime.date(int(year), month_number(month), int(day))
    return LeapSeconds(int(mjd[0]) - _MJD_OF_2000, mjd[1:] - _MJD_OF_2000, expires)


def tai_minus_utc_count(count_s: Array) -> Array:
    """Return TAI less a UTC count that includes the leap seconds: 10 s from 1972 on."""
    offset = np.full(count_s.shape, TAI_MINUS_UTC_IN_1972_S)
    early = count_s < (leap_seconds().first_day - 0.5) * DAY_S
    if early.any():  # UTC ran at its own rate; before 1960 the offset is zero
        calendar = erfa.jd2cal(J2000_JD, count_s[early] / DAY_S)
        offset[early] = erfa.ufunc.dat(*calendar)[0]
    return offset
