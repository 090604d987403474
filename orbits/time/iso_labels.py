"""ISO 8601 text for many times at once, compiled."""

import numpy as np
from numpy.typing import NDArray

from orbits.compiled.compiling import kernel
from orbits.time.instants import Array

Bytes = NDArray[np.uint8]


# Where the year, month, day, hour and minute end in a label, and their widths.
_FIELDS = ((4, 4), (7, 2), (10, 2), (13, 2), (16, 2))


@kernel
def _put(line: Bytes, end: int, width: int, number: int) -> None:
    for place in range(end - 1, end - 1 - width, -1):
        line[place] = 48 + number % 10
        number //= 10


@kernel
def _calendar(day: int) -> tuple[int, int, int]:
    # Count years from 1 March, so that the leap day comes last.
    cycles, day = divmod(day + 730425, 146097)
    centuries = min(day // 36524, 3)
    quads, day = divmod(day - 36524 * centuries, 1461)
    years = min(day // 365, 3)
    day -= 365 * years
    month = (5 * day + 2) // 153
    year = 400 * cycles + 100 * centuries + 4 * quads + years + month // 10
    return year, (month + 2) % 12 + 1, day - (153 * month + 2) // 5 + 1


@kernel
def iso_bytes(whole: Array, rest: Array, leap_counts: Array, digits: int) -> Bytes:
    """Return one row of ASCII per time. `leap_counts` are the starts of the leap seconds."""
    width, unit = 20 + digits, 10**digits
    out = np.empty((whole.size, width), dtype=np.uint8)
    line = np.zeros(width, dtype=np.uint8)
    line[4], line[7], line[10], line[13], line[16], line[19] = 45, 45, 84, 58, 58, 46
    # Only what differs from the row before is written again.
    minute_start, minute_stop, last_fraction = 1, 0, -1
    for i in range(whole.size):
        count, fraction = int(whole[i]), int(np.rint(rest[i] * unit))
        if not 0 <= fraction < unit:
            count, fraction = count + fraction // unit, fraction % unit
        if not minute_start <= count < minute_stop:
            leaps = leap_counts.size  # a loop compiles seconds faster than searchsorted
            while leaps > 0 and leap_counts[leaps - 1] > count:
                leaps -= 1
            day, second = divmod(count - leaps + 43200, 86400)
            in_leap = 1 if leaps > 0 and leap_counts[leaps - 1] == count else 0
            minute_start = count - second % 60 - in_leap
            minute_stop = minute_start + 60 + in_leap
            year, month, date = _calendar(day)
            numbers = year, month, date, second // 3600, second // 60 % 60
            for field in range(5):
                _put(line, _FIELDS[field][0], _FIELDS[field][1], numbers[field])
        if fraction != last_fraction:
            last_fraction = fraction
            _put(line, width, digits, fraction)
        row = out[i]
        for place in range(np.uint64(width)):
            row[place] = line[place]
        tens, ones = divmod(np.uint32(count - minute_start), np.uint32(10))
        row[17], row[18] = 48 + tens, 48 + ones
    return out
