"""Dates as people and programs write them."""

import datetime
import re
from collections.abc import Callable, Iterable
from decimal import Decimal

from orbits.errors import InputError
from orbits.reading.text import check_length, plain
from orbits.time.calendar import (
    DAY_MINUTES,
    DAY_SECONDS,
    ORDINAL_OF_2000,
    SCALE_NAMES,
    Stamp,
    day_number,
    month_number,
)

_JULIAN_AT_2000 = {"jd": Decimal("2451544.5"), "mjd": Decimal(51544)}

# After a date "ET" and "CT" could be American time zones, so only file headers may use them.
_SCALE = "|".join(name for name in SCALE_NAMES if name not in ("et", "ct"))
_CLOCK = (
    r"(?:(?:t|_|,?\s+)(?P<hour>\d{1,2})(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)"
    r"(?:[.,:](?P<fraction>\d*))?)?)?\s*(?P<half>am|pm)?"
    r"\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?)?"
    rf"(?P<zulu>z)?\s*(?P<scale>{_SCALE})?"
)
_FORMS = [
    re.compile(rf"(?:a\.d\.\s*)?{date}{_CLOCK}")
    for date in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d{1,2}|[a-z]{3,9})[-/. ](?P<day>\d{1,2})",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d{1,2})[-/ ](?P<month>[a-z]{3,9})\.?[-/ ](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d{1,2}),? (?P<year>\d{4})",
        r"(?P<day>\d{1,2})\.(?P<month>\d{1,2})\.(?P<year>\d{4})",
        r"(?P<first>\d{1,2})[-/](?P<other>\d{1,2})[-/](?P<year>\d{4})",
    )
]
_COUNT = r"(\d+(?:[.,]\d*)?(?:[ed]\+?\d\d?)?)"
_JULIAN = re.compile(rf"(m?jd|unix)?\s*=?\s*{_COUNT}\s*(m?jd|unix)?\s*({_SCALE})?")
_UNIX_AT_2000 = 946_684_800
# A count of this size is in seconds, from the year 1973 to 2286.
EARLIEST_UNIX = 10**8
_LATEST_UNIX = 10**10
# A bare number between these is a Julian date, from the year 1311 to 2954.
EARLIEST_BARE_JD = 2_200_000
LATEST_BARE_JD = 2_800_000
_WIDEST_ZONE_MINUTES = 15 * 60


def parse_date(value: object, julian: str | None = None) -> Stamp:
    """Read a date. `julian` ("jd", "mjd" or "unix") says what a bare number is."""
    text = " ".join(plain(check_length(str(value))).lower().split())
    if not (julian and text[:1].isdigit() and "-" not in text):
        for form in _FORMS:
            if match := form.fullmatch(text):
                try:
                    return _calendar_stamp(match.groupdict(), str(value).strip())
                except InputError:
                    raise
                except ValueError as error:
                    raise InputError(
                        f"{str(value).strip()!r} is not a real date: {error}."
                    ) from None
    if match := _JULIAN.fullmatch(text):
        days = Decimal(match[2].replace(",", ".").replace("d", "e"))
        return _julian_stamp(days, match[1] or match[3] or julian, match[4])
    raise InputError(f"{str(value).strip()[:60]!r} is not a date. Write it as 2025-03-26T14:30:00.")


def read_stamps(
    texts: Iterable[object], place: Callable[[int], str], julian: str | None = None
) -> list[Stamp]:
    stamps: list[Stamp] = []
    try:
        for text in texts:
            stamps.append(parse_date(text, julian))
    except InputError as error:
        raise InputError(f"{place(len(stamps))}: {error}") from None
    return stamps


def _unix_stamp(count: Decimal) -> Stamp:
    """Read seconds since 1970, or the milli-, micro- or nanoseconds that their size shows."""
    while count >= 1000 * EARLIEST_UNIX:
        count /= 1000
    if not EARLIEST_UNIX <= count < _LATEST_UNIX:
        raise InputError(f"{count} is not a Unix time between the years 1973 and 2286.")
    whole, fraction = divmod(count, 1)
    day, second = divmod(int(whole) - _UNIX_AT_2000, DAY_SECONDS)
    return Stamp(day, second, float(fraction), "utc")


def _julian_stamp(days: Decimal, kind: str | None, scale: str | None) -> Stamp:
    if kind == "unix" and SCALE_NAMES[scale or "utc"] == "utc":
        return _unix_stamp(days)
    if kind == "unix" or (kind is None and not EARLIEST_BARE_JD < days < LATEST_BARE_JD):
        raise InputError(
            f'The number {days} does not say what it counts. Write "JD …", "MJD …", "unix …" for '
            "seconds of UTC since 1970, or an ISO date."
        )
    days -= _JULIAN_AT_2000[kind or "jd"]
    if not 1 <= days + ORDINAL_OF_2000 <= datetime.date.max.toordinal():
        raise InputError("This Julian date is past the limit of the years 1 to 9999.")
    day = int(days.to_integral_value("ROUND_FLOOR"))
    second, fraction = divmod((days - day) * DAY_SECONDS, 1)
    return Stamp(day, int(second), float(fraction), SCALE_NAMES.get(scale or ""))


def _day(parts: dict[str, str], written: str) -> int:
    year = int(parts["year"])
    if "ordinal" in parts:
        day = day_number(year, 1, 1) + int(parts["ordinal"]) - 1
        if not day_number(year, 1, 1) <= day <= day_number(year, 12, 31):
            raise ValueError(f"{year} has no day {parts['ordinal']}")
        return day
    if "first" in parts:
        month, day = sorted((int(parts["first"]), int(parts["other"])))
        could_be_a_month = day <= 12
        if could_be_a_month and day != month:
            raise InputError(
                f"{written!r} is ambiguous: the day or the month could come first. "
                f"Write year-month-day: {year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}."
            )
        return day_number(year, month, day)
    return day_number(year, month_number(parts["month"]), int(parts["day"]))


def _minutes_east(offset: str, scale: str | None) -> int:
    """Read a time zone's offset, such as "+01:00"."""
    sign = -1 if offset.startswith("-") else 1
    digits = offset[1:].replace(":", "")
    minutes = int(digits[2:] or 0)
    east = sign * (60 * int(digits[:2]) + minutes)
    is_of_utc = scale in (None, "utc")
    if abs(east) > _WIDEST_ZONE_MINUTES or minutes > 59 or (east and not is_of_utc):
        raise ValueError("no UTC time zone has that offset")
    return east


def _calendar_stamp(parts: dict[str, str], written: str) -> Stamp:
    hour, minute, second = (int(parts[key] or 0) for key in ("hour", "minute", "second"))
    fraction = float(f"0.{parts['fraction'] or 0}")
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM the hour is 1 to 12")
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    if minute > 59 or second > 60 or (hour, minute, second, fraction) > (24, 0, 0, 0):
        raise ValueError("no clock reads that")
    scale = SCALE_NAMES.get(parts["scale"])
    zulu = bool(parts["zulu"])
    east = 0
    if parts["offset"]:
        east = _minutes_east(parts["offset"], scale)
        zulu = east == 0  # +00:00 says what Z does
        if east:
            scale = "utc"
    carry, minutes = divmod(60 * hour + minute - east, DAY_MINUTES)
    if second == 60 and minutes != DAY_MINUTES - 1:
        raise ValueError("a leap second comes only at 23:59:60 UTC")
    return Stamp(_day(parts, written) + carry, 60 * minutes + second, fraction, scale, zulu)
