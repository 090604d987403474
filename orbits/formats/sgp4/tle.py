"""Two-line element sets, as text or as the lines of a JSON list such as SatNOGS's."""

import functools
import re
from collections.abc import Iterator, Mapping

from orbits.dynamics.analytic.mean_elements import MeanElements
from orbits.errors import InputError, located
from orbits.formats.common.element_set import (
    ElementSet,
    catalogue_number,
    check_ephemeris_type,
    short_designator,
)
from orbits.reading.recognition import TLE_LINE
from orbits.reading.text import is_comment
from orbits.time.calendar import Stamp, day_number
from orbits.time.instants import DAY_S

_FIRST_YEAR = 1957
_CATALOGUE_NUMBER = slice(2, 7)
_OPENING = re.compile(
    r"1 +(?P<number>[A-Z]?\d+)[UCS]? (?P<launch>.*?)"
    r"\b(?P<year>\d\d)(?P<day>[ \d]{2}\d)(?P<fraction>\.\d{8})"
)
# Five digits after an implied point, and a power of ten. Where that takes two digits, CelesTrak
# gives up the sign's column, and then the space before it.
_POWER = r"(?: [-+ ][ \d]{5}[-+ ]\d| ?[-+ ]\d{5}-\d\d)"
_FIRST_LINE = re.compile(
    r"1 [ \w]{5}[UCS ] .{8} \d\d[ \d]{3}\.\d{8} [-+ \d]\.\d{8}"
    rf"{_POWER}(?P<bstar>{_POWER}) (?P<type>[ \d]) [ \d]{{4}}(?P<checksum>\d?)"
)
# Eight columns, and eleven. A small value may give its leading columns to more decimals.
_ANGLE = r"(?:\d{3}| \d\d|  \d|   )\.\d{4}|(?:\d\d| \d|  )\.\d{5}|[ \d]\.\d{6}|\.\d{7}"
_MEAN_MOTION = r"[ \d]\d\.\d{8}|\d\.\d{9}"
_SECOND_LINE = re.compile(
    rf"2 [ \w]{{5}} (?P<inc>{_ANGLE}) (?P<raan>{_ANGLE}) (?P<ecc>[ \d]{{7}}) (?P<argp>{_ANGLE}) "
    rf"(?P<anomaly>{_ANGLE}) (?P<turns>{_MEAN_MOTION})[ \d]{{5}}(?P<checksum>\d?)"
)
# The keys of the title and the two lines: SatNOGS's, Space-Track's, and other services'.
_JSON_KEYS = (
    ("TLE0", "TLE1", "TLE2"),
    ("TLE_LINE0", "TLE_LINE1", "TLE_LINE2"),
    ("NAME", "LINE1", "LINE2"),
)


def _fields(line: str, columns: re.Pattern[str]) -> re.Match[str]:
    fields = columns.fullmatch(line)
    if not fields:
        raise InputError(
            f"line {line[0]} is not in the 69 columns of SGP4's elements. Copy it again, with "
            "every space."
        )
    summed = line[: fields.start("checksum")]
    total = sum(int(character) for character in summed if character.isdecimal()) + summed.count("-")
    if fields["checksum"] not in ("", str(total % 10)):
        raise InputError(f"the checksum of line {line[0]} is wrong, so a digit has changed.")
    return fields


def _with_implied_point(written: str) -> float:
    """Read such as "-11606-4", which is −0.11606e-4."""
    parts = re.fullmatch(r" *([-+]?)([ \d]{5})([-+ ]\d\d?)", written)
    assert parts
    sign, digits, power = parts.groups()
    return float(f"{sign}.{digits.replace(' ', '0')}e{power.strip()}")


def _elements(first: str, second: str, epoch: Stamp, place: str) -> MeanElements:
    with located(place):
        drag = _fields(first, _FIRST_LINE)
        orbit = _fields(second, _SECOND_LINE)
        check_ephemeris_type(drag["type"])
        if first[_CATALOGUE_NUMBER].lstrip(" 0") != second[_CATALOGUE_NUMBER].lstrip(" 0"):
            raise InputError("its two lines are of different satellites.")
    return MeanElements(
        epoch,
        revolutions_per_day=float(orbit["turns"]),
        ecc=float("." + orbit["ecc"].replace(" ", "0")),
        inc_deg=float(orbit["inc"]),
        raan_deg=float(orbit["raan"]),
        argp_deg=float(orbit["argp"]),
        mean_anomaly_deg=float(orbit["anomaly"]),
        bstar=_with_implied_point(drag["bstar"]),
    )


def _epoch(opening: re.Match[str]) -> Stamp:
    year = _FIRST_YEAR + (int(opening["year"]) - _FIRST_YEAR) % 100
    day = day_number(year, 1, 1) + int(opening["day"].replace(" ", "0")) - 1
    second, fraction = divmod(float(opening["fraction"]) * DAY_S, 1)
    return Stamp(day, int(second), fraction)


def _element_set(title: str, first: str, second: str, place: str) -> ElementSet:
    first = first.strip().upper()
    second = second.strip().upper()
    opening = _OPENING.match(first)
    if not (opening and second.startswith("2 ")):
        raise InputError(
            f"{place}: a set of elements is a line 1 and then a line 2; this is truncated or "
            "damaged."
        )
    epoch = _epoch(opening)
    return ElementSet(
        title.removeprefix("0 ").strip(),
        catalogue_number(opening["number"]),
        short_designator(opening["launch"]),
        epoch,
        functools.partial(_elements, first, second, epoch, place),
    )


def two_line_sets(text: str, name: str) -> Iterator[ElementSet]:
    lines = (
        (number, line.strip())
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not is_comment(line)
    )
    title = ""
    for number, line in lines:
        if TLE_LINE.match(line):
            _, second = next(lines, (0, ""))
            yield _element_set(title, line, second, f"{name}, line {number}")
            title = ""
        else:
            title = line


def set_in_entry(entry: Mapping[str, str], place: str) -> ElementSet:
    """Return the set in one entry of a JSON list, whose keys are in upper case."""
    for title, first, second in _JSON_KEYS:
        if first in entry:
            return _element_set(entry.get(title, ""), entry[first], entry.get(second, ""), place)
    raise InputError(f"{place}: it holds no lines of elements.")
