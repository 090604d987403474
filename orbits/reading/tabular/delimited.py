"""Find the table in a text: CSV, ECSV, and what spreadsheets and editors make of them."""

import csv
import re
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.reading.grids import LONG_CHARACTERS, regular_grid
from orbits.reading.tabular.tables import TextTable, with_unit
from orbits.reading.tabular.time_headings import anchors_time
from orbits.reading.text import is_comment
from orbits.time.calendar import SCALE_NAMES

_DELIMITERS = ("\t", ";", ",", "|", " ")
_DATA_LINES_SEARCHED = 500
_DOUBTFUL_LINES_AFTER_HEADER = 20
_LONGEST_HEADER = 100_000
_MIN_LONG_ROWS = 100
# A line may be data if this part of it is digits, and plainly is from the second part on.
_MAY_BE_DATA = 0.3
_PLAINLY_DATA = 0.5
_SHORTEST_DATA_LINE = 17
_CLOCK_AFTER_DATE = re.compile(r"(?<=\d) +(?=\d\d?:\d\d)")
_ECSV_COLUMN = re.compile(r"""\{"?name"?: ['"]?([^,'"]+)['"]?, "?unit"?: ['"]?([^,'"}]+)""")


def split_fields(line: str, delimiter: str, count: int | None = None) -> list[str]:
    """Split a line. Between spaces, a date and its clock are one field, unless `count` says not."""
    if delimiter == " " and '"' not in line:
        fields = line.split()
        return fields if len(fields) == count else _CLOCK_AFTER_DATE.sub("T", line).split()
    if '"' not in line:
        return [field.strip() for field in line.split(delimiter)]
    try:
        line = line.strip() if delimiter == " " else line
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"A row cannot be split into columns: {error}.") from None
    return [field.strip() for field in fields]


class _Header(NamedTuple):
    line: int
    """Counted from 0."""
    delimiter: str
    headings: list[str]
    is_comment: bool

    @property
    def rank(self) -> tuple[bool, bool]:
        """A title or comment may use the word "time"; a row of headings outranks it."""
        return not self.is_comment, self.delimiter != " "


def _as_header(index: int, line: str, before: _Header | None) -> _Header | None:
    """Return the line as a header, if it names a time column and at least one other."""
    if len(line) >= _LONGEST_HEADER:
        return None
    is_under_header = before is not None and before.line == index - 1 and not before.is_comment
    for delimiter in _DELIMITERS:
        fields = split_fields(line.lstrip("#%/ "), delimiter)
        named = [field for field in fields if field]
        times = [field for field in named if anchors_time(field)]
        if is_under_header and times and times[0].strip("()[]").lower() in SCALE_NAMES:
            return None  # a row of units, with a bare scale under the time
        if len(named) > 1 and times:
            if any(field[0].isdigit() for field in named):
                return None
            return _Header(index, delimiter, fields, is_comment(line))
    return None


def _find_header(lines: list[str]) -> _Header | None:
    """Return the last line that names a time column before the data begin."""
    header = None
    data_lines = 0
    for index, line in enumerate(lines):
        found = _as_header(index, line, header)
        if found and (not header or found.rank >= header.rank):
            header = found
        if is_comment(line) or len(line) < _SHORTEST_DATA_LINE:
            continue
        digits = sum(map(str.isdigit, line))
        if digits > _MAY_BE_DATA * len(line):
            data_lines += 1
            is_plainly_data = digits > _PLAINLY_DATA * len(line)
            if header and (is_plainly_data or data_lines > _DOUBTFUL_LINES_AFTER_HEADER):
                break
            if data_lines > _DATA_LINES_SEARCHED:
                break
    return header


def _is_ecsv(text: str) -> bool:
    return "%ECSV" in text[:20]


def _long_table(text: str, name: str) -> TextTable | None:
    """Return a table whose rows are many and all alike, without making an object of each."""
    if len(text) <= LONG_CHARACTERS or _is_ecsv(text):
        return None
    lines = text[:LONG_CHARACTERS].split("\n")[:-1]
    header = _find_header(lines)
    if header is None or len(lines) < header.line + _MIN_LONG_ROWS:
        return None
    body_starts = sum(len(line) + 1 for line in lines[: header.line + 1])
    grid = regular_grid(text, body_starts, len(text), header.delimiter, len(header.headings))
    if grid is None:
        return None
    numbers = np.arange(len(grid)) + (header.line + 2)
    preamble = "\n".join(lines[: header.line])
    return TextTable(name, header.headings, grid, numbers, header.delimiter, preamble)


def find_table(text: str, name: str) -> TextTable | None:
    """Return the table in a text, or None if no line heads a time column."""
    if table := _long_table(text, name):
        return table
    lines = text.split("\n")
    header = _find_header(lines)
    if header is None:
        return None
    start, delimiter, headings, _ = header
    rows = []
    numbers = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        fields = [] if is_comment(line) else split_fields(line, delimiter, len(headings))
        if not any(fields) or fields == headings:
            continue
        if any(fields[len(headings) :]) or (delimiter == " " and len(fields) < len(headings)):
            fault = f"it has {len(fields)} fields under {len(headings)} headings."
            if delimiter == ",":
                fault += " Decimal commas need semicolons between the columns."
            raise InputError(f"{name}, line {number}: {fault}")
        rows.append(fields + [""] * (len(headings) - len(fields)))
        numbers.append(number)
    if rows and not re.search(r"\d", "".join(rows[0])):  # a row of units under the names
        headings = list(map(with_unit, headings, rows.pop(0)))
        del numbers[0]
    if not rows:
        raise InputError(f"{name} has a header but no rows.")
    preamble = "\n".join(lines[:start])
    if _is_ecsv(preamble):
        units = dict(_ECSV_COLUMN.findall(preamble))
        headings = [with_unit(heading, units.get(heading, "").strip("-")) for heading in headings]
        preamble = ""
    # A statement may also stand among or below the rows, as where files were joined.
    remarks = "\n".join(line for line in lines[start + 1 :] if line[:1] in "#%/" and line)
    return TextTable(name, headings, rows, numbers, delimiter, f"{preamble}\n{remarks}")
