"""Gravity fields as their files give them: ICGEM's, the PDS's SHADR and GMAT's.

`gravity_fields` checks what is read here against the body.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from orbits.dynamics.gravity.harmonics import HIGHEST_DEGREE
from orbits.errors import InputError, located, shortened
from orbits.reading.numbers import parse_number
from orbits.reading.recognition import GMAT_HEADER, SHADR_HEADER, Format
from orbits.reading.text import is_comment, squeeze
from orbits.time.calendar import day_number
from orbits.time.instants import DAY_S, YEAR_S

M3_IN_KM3 = 1e-9
M_IN_KM = 1e-3
# GMAT's columns touch where a number is negative, or a degree has three digits.
_GMAT_ROW = re.compile(
    r"RECOEF\s*(\d{1,3}?)\s*(\d{1,3}(?<=[ \d]{3})|(?<= )\d{1,3})\s*"
    r"([-+]?\d*\.\d+(?:[ed][-+]?\d{1,3})?)\s*([-+]?\d*\.\d+(?:[ed][-+]?\d{1,3})?)?",
    re.I,
)
_NORMS = {
    "fullynormalized": True,
    "fullynormalised": True,
    "unnormalized": False,
    "unnormalised": False,
}
_WITH_PERMANENT_TIDE = ("zerotide", "meantide")
_SHADR_ROW_FIELDS = (4, 6)


class Term(NamedTuple):
    line: int
    degree: int
    order: int
    c: float
    s: float
    is_change: bool = False
    """Whether it adds to another row's value, as a trend does."""
    lapsed: str = ""
    """The spans for which the file gives it, if the epoch is in none. Its value is then 0."""


class Header(NamedTuple):
    """In km and s, if the file keeps to its format's units."""

    gm: float
    radius: float
    degree: int | None
    is_normalised: bool
    has_permanent_tide: bool = False


class Contents(NamedTuple):
    header: Header
    terms: Iterator[Term]


def _number(text: str) -> float:
    try:
        value = float(text.replace("D", "e").replace("d", "e"))
    except ValueError:
        return parse_number(text)
    return value if math.isfinite(value) else parse_number(text)


def _whole(text: str) -> int:
    value = int(text) if text.isdecimal() else _number(text)
    if value != int(value) or value < 0:
        raise InputError(f"{shortened(text)} is not a degree or an order.")
    return int(value)


def _each_row(
    lines: list[str], first: int, name: str, read: Callable[[int, str], Term | None]
) -> Iterator[Term]:
    for number, line in enumerate(lines[first:], first + 1):
        try:
            term = read(number, line) if line.strip() and not is_comment(line) else None
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from None
        if term:
            yield term


def _term(number: int, fields: list[str]) -> Term | None:
    if len(fields) < 4:
        raise InputError("a row needs a degree, an order, C and S. The file may be truncated.")
    degree = _whole(fields[0])
    if degree > HIGHEST_DEGREE:
        return None
    return Term(number, degree, _whole(fields[1]), _number(fields[2]), _number(fields[3]))


def _days_of(date: str) -> float:
    """Return the days from 2000-01-01 to a date that is written yyyymmdd or yyyymmdd.hhmm."""
    parts = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.(\d\d)?(\d\d)?0*)?", date)
    try:
        year, month, day, hour, minute = (int(group or 0) for group in parts.groups())  # type: ignore[union-attr]
        return day_number(year, month, day) + (hour + minute / 60) / 24
    except (AttributeError, ValueError):
        raise InputError(f"{shortened(date)} is not a date such as 20050101.") from None


class _IcgemRows:
    """Rows that vary with time (gfct, trnd or dot, acos, asin) are taken at one epoch."""

    def __init__(self, has_spans: bool, epoch_s: float) -> None:
        """Format 2.0 gives each such row a span; before that, only gfct has a date."""
        self._has_spans = has_spans
        self._days = epoch_s / DAY_S + 0.5
        self._years: dict[tuple[int, int], float] = {}
        self._other_spans: dict[tuple[int, int], list[str]] = {}

    def lapsed(self) -> Iterator[Term]:
        """Once the rows are read, yield each coefficient that has no value at the epoch."""
        for place, dates in self._other_spans.items():
            if place not in self._years:
                first, last = (
                    f"{date[:4]}-{date[4:6]}-{date[6:8]}" for date in (min(dates), max(dates))
                )
                yield Term(0, *place, 0.0, 0.0, lapsed=f"{first} to {last}")

    def _years_since(self, date: str) -> float:
        return (self._days - _days_of(date)) * DAY_S / YEAR_S

    def __call__(self, number: int, line: str) -> Term | None:
        key, *fields = line.split()
        key = key.lower()
        if key not in ("gfc", "gfct", "trnd", "dot", "acos", "asin"):
            raise InputError(f"{shortened(key)} is no kind of row in ICGEM's format.")
        term = _term(number, fields)
        if key == "gfc" or term is None:
            return term
        period_years = _number(fields.pop()) if key in ("acos", "asin") else math.inf
        place = term.degree, term.order
        if self._has_spans:
            if not self._years_since(fields[-1]) < 0 <= self._years_since(fields[-2]):
                if key == "gfct":
                    self._other_spans.setdefault(place, []).extend(fields[-2:])
                return None
            self._years[place] = self._years_since(fields[-2])
        elif key == "gfct":
            self._years[place] = self._years_since(fields[-1])
        if key == "gfct":
            return term
        if place not in self._years or not period_years > 0:
            raise InputError(f"a row {key} needs a row gfct before it, and a wave needs a period.")
        years = self._years[place]
        phase = math.tau * years / period_years
        factor = {"acos": math.cos(phase), "asin": math.sin(phase)}.get(key, years)
        return term._replace(c=factor * term.c, s=factor * term.s, is_change=True)


def _icgem(lines: list[str], name: str, epoch_s: float) -> Contents:
    opens = [squeeze(line[:40]) for line in lines[:5000]]
    end = next((at for at, line in enumerate(opens) if line.startswith("endofhead")), None)
    if end is None:
        raise InputError(f"{name} has no line end_of_head. It may be truncated.")
    # Above begin_of_head stands free text.
    begin = next((at for at, line in enumerate(opens[:end]) if line.startswith("beginofhead")), 0)
    keys = {}
    for words in (line.split() for line in lines[begin:end]):
        if len(words) > 1:
            keys[re.sub(r"^\w+_(?=gravity_constant)", "", words[0].lower())] = words[1]
    if lacking := [key for key in ("gravity_constant", "radius") if key not in keys]:
        raise InputError(f"{name}: its header lacks {' and '.join(lacking)}.")
    if squeeze(keys.get("product_type", "gravity_field")) != "gravityfield":
        raise InputError(f"{name} holds {keys['product_type']}, and not a gravity_field.")
    norm = squeeze(keys.get("norm", "fully_normalized"))
    if norm not in _NORMS:
        raise InputError(f"{name}: its norm is neither fully_normalized nor unnormalized.")
    with located(name):
        header = Header(
            parse_number(keys["gravity_constant"]) * M3_IN_KM3,
            parse_number(keys["radius"]) * M_IN_KM,
            _whole(keys["max_degree"]) if "max_degree" in keys else None,
            _NORMS[norm],
            squeeze(keys.get("tide_system", "")) in _WITH_PERMANENT_TIDE,
        )
    rows = _IcgemRows(keys.get("format", "").lower().startswith("icgem2"), epoch_s)
    return Contents(header, itertools.chain(_each_row(lines, end + 1, name, rows), rows.lapsed()))


def _shadr_fields(line: str) -> list[str]:
    return line.replace(",", " ").split()


def _shadr_row(number: int, line: str) -> Term | None:
    fields = _shadr_fields(line)
    if len(fields) == 8:  # a covariance, which may follow the coefficients
        return None
    if len(fields) not in _SHADR_ROW_FIELDS:
        raise InputError(
            "a row needs a degree, an order, C, S and their errors. It may be truncated."
        )
    return _term(number, fields)


def _shadr(lines: list[str], name: str, epoch_s: float) -> Contents:
    at = next(at for at, line in enumerate(lines) if SHADR_HEADER.match(line))
    with located(f"{name}, line {at + 1}"):
        radius, gm, _, degree, _, norm, *origin = map(parse_number, _shadr_fields(lines[at]))
        if norm not in (0, 1):
            raise InputError(f"its normalisation is {norm:g}; 0 (none) and 1 (full) are read.")
        if any(origin):
            raise InputError("its reference longitude and latitude are not 0, which is not read.")
    header = Header(gm, radius, int(degree), bool(norm))
    return Contents(header, _each_row(lines, at + 1, name, _shadr_row))


def _gmat_row(number: int, line: str) -> Term | None:
    line = line.strip()
    if line.upper().startswith(("END", "CCC", "COMMENT")):
        return None
    row = _GMAT_ROW.fullmatch(line)
    if row is None or (row[4] is None and int(row[2])):
        raise InputError("a row needs RECOEF, a degree, an order, C and S. It may be truncated.")
    return _term(number, [row[1], row[2], row[3], row[4] or "0"])


def _gmat(lines: list[str], name: str, epoch_s: float) -> Contents:
    at, header = next(
        (at, found) for at, line in enumerate(lines) if (found := GMAT_HEADER.match(line))
    )
    with located(f"{name}, line {at + 1}"):
        gm, radius, norm = (parse_number(header[key] or "1") for key in ("gm", "radius", "norm"))
    stated = Header(gm * M3_IN_KM3, radius * M_IN_KM, int(header["degree"]), bool(norm))
    return Contents(stated, _each_row(lines, at + 1, name, _gmat_row))


READERS = {Format.ICGEM: _icgem, Format.SHADR: _shadr, Format.GMAT_FIELD: _gmat}
