"""ISO 8601 text for many times at once, compiled."""

import numpy as np
from numpy.typing import NDArray

from orbits.compiled.compiling import kernel
from orbits.time.instants import Array, Indices

Bytes = NDArray[np.uint8]


def _dates(days: Indices) -> Bytes:
    """Return the first 11 characters, up to the T, for days since 2000."""
    dates = np.datetime64("2000-01-01") + days.astype("timedelta64[D]")
    return np.strings.add(dates.astype("S10"), b"T").view(np.uint8).reshape(-1, 11)


@kernel
def _write(
    dates: Bytes, date_of: Indices, seconds: Indices, fractions: Indices, out: Bytes
) -> None:
    ten, sixty = np.uint32(10), np.uint32(60)  # unsigned: no test for the sign
    for i in range(len(out)):
        line, date = out[i], dates[date_of[i]]
        for place in range(11):
            line[place] = date[place]
        minutes, fraction = (
            min(np.uint32(seconds[i]) // sixty, np.uint32(1439)),
            np.uint32(fractions[i]),
        )
        hour, minute, second = (
            minutes // sixty,
            minutes % sixty,
            np.uint32(seconds[i] - 60 * minutes),
        )
        line[11], line[12], line[13] = 48 + hour // ten, 48 + hour % ten, 58
        line[14], line[15], line[16] = 48 + minute // ten, 48 + minute % ten, 58
        line[17], line[18], line[19] = 48 + second // ten, 48 + second % ten, 46
        for place in range(line.size - 1, 19, -1):
            line[place], fraction = 48 + fraction % ten, fraction // ten


def iso_bytes(whole: Array, rest: Array, leap_counts: Array, digits: int) -> Bytes:
    """Return one row of ASCII per time. `leap_counts` are the starts of the leap seconds."""
    unit, out = 10**digits, np.empty((whole.size, 20 + digits), dtype=np.uint8)
    if not whole.size:
        return out
    fractions = np.rint(rest * unit).astype(np.int64)
    counts = whole.astype(np.int64) + (carry := fractions // unit)
    first, last = np.searchsorted(leap_counts, [counts.min() - 1, counts.max()], "right")
    leaps = first if first == last else np.searchsorted(leap_counts, counts, "right")
    days = (seconds := counts + (43200 - leaps)) // 86400
    seconds -= 86400 * days - (first != last and np.isin(counts, leap_counts))
    is_new = np.append(True, days[1:] != days[:-1])
    _write(_dates(days[is_new]), np.cumsum(is_new) - 1, seconds, fractions - unit * carry, out)
    return out
