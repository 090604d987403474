"""ISO 8601 text for many times at once, compiled."""

import numpy as np
from numpy.typing import NDArray

from orbits.compiled.compiling import kernel
from orbits.time.instants import Array, Indices, Instants

Bytes = NDArray[np.uint8]

_DAYS_BEFORE = 2**30  # counting from this long before 2000 keeps every count unsigned


@kernel
def _write_clocks(
    whole: Array, rest: Array, ahead: int, unit: int, days: Indices, out: Bytes
) -> None:
    """Write the time of day, `ahead` seconds on, and fill in `days`. Unsigned division is quick."""
    ten, sixty = np.uint32(10), np.uint32(60)
    for i in range(len(out)):
        ticks = np.int64(np.rint(rest[i] * unit))
        carries = ticks == unit
        count = np.uint64(np.int64(whole[i]) + ahead + carries)
        days[i], second = count // np.uint64(86400), np.uint32(count % np.uint64(86400))
        hour, minute, second = second // np.uint32(3600), second // sixty % sixty, second % sixty
        out[i, 10], out[i, 11], out[i, 12] = 84, 48 + hour // ten, 48 + hour % ten
        out[i, 13], out[i, 14], out[i, 15] = 58, 48 + minute // ten, 48 + minute % ten
        out[i, 16], out[i, 17], out[i, 18] = 58, 48 + second // ten, 48 + second % ten
        out[i, 19], fraction = 46, np.uint32(0 if carries else ticks)
        for place in range(out.shape[1] - 1, 19, -1):
            out[i, place], fraction = 48 + fraction % ten, fraction // ten


def _write_dates(days: Indices, out: Bytes) -> None:
    starts = np.flatnonzero(np.concatenate([[True], days[1:] != days[:-1], [True]]))
    dates = np.datetime64("2000-01-01") + (days[starts[:-1]] - _DAYS_BEFORE)
    out[:, :10].view("S10")[:, 0] = dates.astype("S10").repeat(starts[1:] - starts[:-1])


def iso_bytes(time: Instants, leap_counts: Array, digits: int) -> Bytes:
    """Return one row of ASCII per time. `leap_counts` are the starts of the leap seconds."""
    unit, out = 10**digits, np.empty((len(time), 20 + digits), dtype=np.uint8)
    if not len(time):
        return out
    if not 0 <= time.rest.min() <= time.rest.max() <= 1:
        time = time.normalised()
    whole, rest, days = time.whole, time.rest, np.empty(len(time), np.int64)
    before, after = leap_counts.searchsorted([whole.min() - 1, whole.max() + 1], "right").tolist()
    ahead, in_leap = _DAYS_BEFORE * 86400 + 43200 - before, None
    if before != after:
        counts = whole + (np.rint(rest * unit) == unit)
        whole = whole - (leap_counts.searchsorted(counts, "right") - before)
        in_leap = np.isin(counts, leap_counts)
    _write_clocks(whole, rest, ahead, unit, days, out)
    _write_dates(days, out)
    if in_leap is not None:
        out[in_leap, 17:19] = list(b"60")
    return out
