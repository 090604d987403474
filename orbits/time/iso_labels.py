"""ISO 8601 text for many times at once, compiled."""

import numpy as np
from numpy.typing import NDArray

from orbits.compiled.compiling import kernel
from orbits.time.instants import Array

Bytes = NDArray[np.uint8]

_FORM = np.frombuffer(b"0000-00-00T00:00:00.", np.uint8)
_DAYS_FROM_MARCH_OF_YEAR_0 = 730_425  # to 2000-01-01


@kernel
def _write(whole: Array, rest: Array, leap_counts: Array, unit: int, out: Bytes) -> None:
    ten, sixty = np.uint32(10), np.uint32(60)  # unsigned: no test for the sign
    date, midnight = np.empty(20, np.uint8), -(2**60)
    for place in range(20):
        date[place] = _FORM[place]
    for i in range(len(out)):
        count, ticks = int(whole[i]), int(np.rint(rest[i] * unit))
        if not 0 <= ticks < unit:
            count, ticks = count + ticks // unit, ticks % unit
        if not 0 <= count - midnight < 86400:
            leaps = earlier = 0
            for leap in leap_counts:
                leaps, earlier = leaps + (leap <= count), earlier + (leap < count)
            days = (count + 43200 - leaps) // 86400
            midnight = days * 86400 - 43200 + earlier
            # Years that begin in March end with their leap day, and months repeat every five.
            century, day = divmod(4 * (days + _DAYS_FROM_MARCH_OF_YEAR_0) + 3, 146_097)
            year, day = divmod(day // 4 * 4 + 3, 1461)
            month, day = divmod(day // 4 * 5 + 2, 153)
            year += 100 * century + month // 10
            digits = (year * 1000 + (month + 2) % 12 + 1) * 1000 + day // 5 + 1
            for place in range(9, -1, -1):
                date[place], digits = _FORM[place] + digits % 10, digits // 10
        for place in range(20):
            out[i, place] = date[place]
        minutes = min(np.uint32(count - midnight) // sixty, np.uint32(1439))
        hour, minute = minutes // sixty, minutes % sixty
        second, fraction = np.uint32(count - midnight - 60 * minutes), np.uint32(ticks)
        out[i, 11], out[i, 12] = 48 + hour // ten, 48 + hour % ten
        out[i, 14], out[i, 15] = 48 + minute // ten, 48 + minute % ten
        out[i, 17], out[i, 18] = 48 + second // ten, 48 + second % ten
        for place in range(out.shape[1] - 1, 19, -1):
            out[i, place], fraction = 48 + fraction % ten, fraction // ten


def iso_bytes(whole: Array, rest: Array, leap_counts: Array, digits: int) -> Bytes:
    """Return one row of ASCII per time. `leap_counts` are the starts of the leap seconds."""
    out = np.empty((whole.size, 20 + digits), dtype=np.uint8)
    _write(whole, rest, leap_counts, 10**digits, out)
    return out
