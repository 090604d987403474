"""Find the table in a text: CSV, ECSV, and what spreadsheets and editors make of them."""

import csv
import re

import numpy as np

from orbits.errors import InputError
from orbits.reading.grids import LONG_CHARACTERS, regular_grid
from orbits.reading.tables import TextTable, with_unit
from orbits.reading.text import is_comment
from orbits.reading.time_headings import anchors_time
from orbits.time.calendar import SCALE_NAMES

_DELIMITERS = ("\t", ";", ",", "|", " ")
_DATA_LINES_SEARCHED = 500
_LONGEST_HEADER = 100_000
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


def _find_header(lines: list[str]) -> tuple[int, str, list[str]] | None:
    """Return the last line that names a time column before the data begin."""
    header: tuple[tuple[bool, bool], int, str, list[str]] | None = None
    data_lines = 0
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS if len(line) < _LONGEST_HEADER else ():
            fields = split_fields(line.lstrip("#%/ "), delimiter)
            named = [field for field in fields if field]
            times = [field for field in named if anchors_time(field)]
            if (
                header
                and header[1] == index - 1
                and header[0][0]
                and times
                and times[0].strip("()[]").lower() in SCALE_NAMES
            ):
                break  # a row of units, with a bare scale under the time
            if len(named) > 1 and times:
                # A title or comment may use the word "time"; a row of headings outranks it.
                rank = (not is_comment(line), delimiter != " ")
                if not any(field[0].isdigit() for field in named) and (
                    not header or rank >= header[0]
                ):
                    header = rank, index, delimiter, fields
                break
        if not is_comment(line) and sum(map(str.isdigit, line)) > 0.3 * len(line) > 5:
            data_lines += 1
            if header and (sum(map(str.isdigit, line)) > 0.5 * len(line) or data_lines > 20):
                break
            if data_lines > _DATA_LINES_SEARCHED:
                break
    return header[1:] if header else None


def _long_table(text: str, name: str) -> TextTable | None:
    """Return a table whose rows are many and all alike, without making an object of each."""
    lines = text[:LONG_CHARACTERS].split("\n")[:-1]
    header = (
        _find_header(lines) if len(text) > LONG_CHARACTERS and "%ECSV" not in text[:20] else None
    )
    if header is None or len(lines) < header[0] + 100:
        return None
    start, delimiter, headings = header
    grid = regular_grid(
        text, sum(map(len, lines[: start + 1])) + start + 1, len(text), delimiter, len(headings)
    )
    if grid is None:
        return None
    return TextTable(
        name,
        headings,
        grid,
        np.arange(len(grid)) + (start + 2),
        delimiter,
        "\n".join(lines[:start]),
    )


def find_table(text: str, name: str) -> TextTable | None:
    """Return the table in a text, or None if no line heads a time column."""
    if table := _long_table(text, name):
        return table
    lines = text.split("\n")
    header = _find_header(lines)
    if header is None:
        return None
    start, delimiter, headings = header
    rows = []
    numbers = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        fields = [] if is_comment(line) else split_fields(line, delimiter, len(headings))
        if not any(fields) or fields == headings:
            continue
        if any(fields[len(headings) :]) or (delimiter == " " and len(fields) < len(headings)):
            raise InputError(
                f"{name}, line {number}: it has {len(fields)} fields under {len(headings)} "
                "headings."
                + (
                    " Decimal commas need semicolons between the columns."
                    if delimiter == ","
                    else ""
                )
            )
        rows.append(fields + [""] * (len(headings) - len(fields)))
        numbers.append(number)
    if rows and not re.search(r"\d", "".join(rows[0])):  # a row of units under the names
        headings = list(map(with_unit, headings, rows.pop(0)))
        del numbers[0]
    if not rows:
        raise InputError(f"{name} has a header but no rows.")
    preamble = "\n".join(lines[:start])
    if "%ECSV" in preamble[:20]:
        units = dict(_ECSV_COLUMN.findall(preamble))
        headings = [with_unit(heading, units.get(heading, "").strip("-")) for heading in headings]
        preamble = ""
    # A statement may also stand among or below the rows, as where files were joined.
    remarks = "\n".join(line for line in lines[start + 1 :] if line[:1] in "#%/" and line)
    return TextTable(name, headings, rows, numbers, delimiter, f"{preamble}\n{remarks}")
