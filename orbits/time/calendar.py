"""Calendar dates, and the names of months and time scales."""

import datetime
from decimal import Decimal
from typing import NamedTuple

SCALE_NAMES = {name: name for name in ("utc", "tai", "tt", "tdb", "gps", "tcb", "tcg", "ut1")} | {
    "ut": "utc",
    "gmt": "utc",
    "tdt": "tt",
    "et": "tdb",
    "ct": "tdb",
}
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
ORDINAL_OF_2000 = datetime.date(2000, 1, 1).toordinal()
DAY_MINUTES = 24 * 60
DAY_SECONDS = 60 * DAY_MINUTES


class Stamp(NamedTuple):
    """A date as written: days from 2000-01-01, and seconds of the day, 86400 in a leap second."""

    day: int
    second: int
    fraction: float
    scale: str | None = None
    zulu: bool = False

    def later(self, seconds: Decimal) -> "Stamp":
        """Return the stamp so much later on the clock. Only 23:59:60 reads past the day's end."""
        total = self.second + Decimal(repr(self.fraction)) + seconds
        whole = int(total.to_integral_value("ROUND_FLOOR"))
        is_in_leap_second = whole == DAY_SECONDS and total > whole
        days, second = (0, whole) if is_in_leap_second else divmod(whole, DAY_SECONDS)
        return self._replace(day=self.day + days, second=second, fraction=float(total - whole))

    def iso(self) -> str:
        minutes = min(self.second // 60, DAY_MINUTES - 1)
        date = datetime.date.fromordinal(self.day + ORDINAL_OF_2000)
        clock = f"{minutes // 60:02}:{minutes % 60:02}:{self.second - 60 * minutes:02}"
        fraction = f"{min(self.fraction, 1 - 1e-12):.12f}"[1:].rstrip("0").rstrip(".")
        return f"{date}T{clock}{fraction} {(self.scale or '').upper()}".rstrip()


def month_number(name: str) -> int:
    return int(name) if name.isdigit() else _MONTHS.get(name.lower(), 0)


def day_number(year: int, month: int, day: int) -> int:
    return datetime.date(year, month, day).toordinal() - ORDINAL_OF_2000
