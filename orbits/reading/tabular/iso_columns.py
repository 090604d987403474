"""A long column of ISO 8601 times of one form, read all at once."""

import re
from collections.abc import Sequence

import numpy as np

from orbits.errors import InputError
from orbits.reading.dates import parse_date
from orbits.reading.grids import Cells
from orbits.time.instants import Instants
from orbits.time.scales import Times

_DIGITS = 15
_CLOCK = r"(([01]\d|2[0-3]):[0-5]\d:[0-5]\d|23:59:60)"


def iso_times(texts: Sequence[str], scale: str, may_end_in_z: bool) -> Times | None:
    """Return the times, or None if they need to be read one by one."""
    first = isinstance(texts, Cells) and re.match(r"\d{4}-(\d\d-\d\d|\d{3})(?=[T ])", texts[0])
    if not (first and isinstance(texts, Cells)):
        return None
    fraction = rf"\.\d{{0,{_DIGITS}}}" if "." in texts[0] else ""
    if not texts.all_match(
        f"^{re.sub('[0-9]', '[0-9]', first[0])}[T ]{_CLOCK}{fraction}{'Z?' * may_end_in_z}$"
    ):
        return None
    clock = first.end() + 1
    done = 0
    counts = np.empty((2, len(texts)))
    for text in texts.characters(clock + 9 + _DIGITS):
        changes = np.flatnonzero(
            np.append(True, (text[1:, : clock - 1] != text[:-1, : clock - 1]).any(axis=1))
        )
        try:
            days = [parse_date(text[row, : clock - 1].tobytes().decode()).day for row in changes]
        except InputError:
            return None
        digits = text[:, clock:] - 48.0
        second = digits[:, :8] @ [36000, 3600, 0, 600, 60, 0, 10, 1]
        rest = digits[:, 9:] @ 10.0 ** np.arange(_DIGITS - 1, -1, -1) / 10.0**_DIGITS
        day = np.repeat(days, np.diff(changes, append=len(text)))
        count = Times.from_calendar(day, second, rest, scale).count
        counts[:, done : done + len(text)] = count.whole, count.rest
        done += len(text)
    return Times(scale, Instants(*counts))
