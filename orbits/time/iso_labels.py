"""ISO 8601 text for many times at once, compiled."""

import numpy as np
from numpy.typing import NDArray

from orbits.time.instants import Array, Indices, Instants
from orbits.time.leap_seconds import LeapSeconds
from relativity.jit.compiling import jit

Bytes = NDArray[np.uint8]

_DAYS_BEFORE = 2**30  # counting from this long before 2000 keeps every count unsigned


@jit
def _write_clocks(
    whole: Array, rest: Array, ahead: int, unit: int, days: Indices, out: Bytes
) -> None:
    """Write the time of day, `ahead` seconds on, and fill in `days`. Unsigned division is quick."""
    ten = np.uint32(10)
    sixty = np.uint32(60)
    for i in range(len(out)):
        ticks = np.int64(np.rint(rest[i] * unit))
        carries = ticks == unit
        count = np.uint64(np.int64(whole[i]) + ahead + carries)
        days[i] = count // np.uint64(86400)
        second = np.uint32(count % np.uint64(86400))
        hour = second // np.uint32(3600)
        minute = second // sixty % sixty
        second = second % sixty
        out[i, 10] = 84
        out[i, 11] = 48 + hour // ten
        out[i, 12] = 48 + hour % ten
        out[i, 13] = 58
        out[i, 14] = 48 + minute // ten
        out[i, 15] = 48 + minute % ten
        out[i, 16] = 58
        out[i, 17] = 48 + second // ten
        out[i, 18] = 48 + second % ten
        out[i, 19] = 46
        fraction = np.uint32(0 if carries else ticks)
        for place in range(out.shape[1] - 1, 19, -1):
            out[i, place] = 48 + fraction % ten
            fraction = fraction // ten


def _write_dates(days: Indices, out: Bytes) -> None:
    starts = np.flatnonzero(np.concatenate([[True], days[1:] != days[:-1], [True]]))
    dates = np.datetime64("2000-01-01") + (days[starts[:-1]] - _DAYS_BEFORE)
    out[:, :10].view("S10")[:, 0] = dates.astype("S10").repeat(starts[1:] - starts[:-1])


def iso_bytes(time: Instants, leaps: LeapSeconds | None, digits: int) -> Bytes:
    """Return one row of ASCII per time. `leaps` are those that the count includes."""
    unit = 10**digits
    out = np.empty((len(time), 20 + digits), dtype=np.uint8)
    if not len(time):
        return out
    if not 0 <= time.rest.min() <= time.rest.max() <= 1:
        time = time.normalised()
    whole = time.whole
    rest = time.rest
    days = np.empty(len(time), np.int64)
    ahead = _DAYS_BEFORE * 86400 + 43200
    in_leap = None
    if leaps:
        first, last = leaps.changes.searchsorted([whole.min() - 1, whole.max() + 1], "right")
        if first == last:
            ahead -= int(leaps.totals[first])
        else:
            counts = whole + (np.rint(rest * unit) == unit)
            whole = whole - leaps.included_in(counts)
            in_leap = leaps.are_inserted(counts)
    _write_clocks(whole, rest, ahead, unit, days, out)
    _write_dates(days, out)
    if in_leap is not None:
        out[in_leap, 17:19] = list(b"60")
    return out
