"""A table of text with named columns, wherever it came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError, shortened
from orbits.reading.grids import Rows, cells_of, taken
from orbits.reading.numbers import MISSING, are_missing, parse_number, parse_numbers
from orbits.reading.places import Places
from orbits.reading.tabular.time_headings import time_heading
from orbits.reading.text import squeeze
from orbits.reading.units import (
    HIGHEST_CARRIER_MHZ,
    Kind,
    is_milli_or_mega,
    unit_choices,
    unit_factor,
)
from orbits.time.instants import Array, Indices, Mask

# Where one statement in a comment ends and the next begins.
_BETWEEN_STATEMENTS = re.compile(r"[,;|\t]\s*(?=[a-z][\w ]{0,30}[:=])| (?=[a-z]\w{0,30} ?=)", re.I)


class Quantity(NamedTuple):
    """A column, and the size of its unit in the unit used inside."""

    column: int
    factor: float


@dataclass(frozen=True)
class TextTable:
    name: str
    headings: list[str]
    rows: Rows
    line_numbers: Sequence[int] | Indices
    delimiter: str = ","
    preamble: str = ""

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.line_numbers[row]}"

    @property
    def places(self) -> Places:
        return Places.of(f"{self.name}, line", self.line_numbers)

    def keep(self, wanted: Mask) -> "TextTable":
        if wanted.all():
            return self
        chosen = np.flatnonzero(wanted)
        return replace(
            self, rows=taken(self.rows, chosen), line_numbers=self.places.numbers[chosen]
        )

    def cells(self, column: int) -> Sequence[str]:
        return cells_of(self.rows, column)

    def filled(self, column: int) -> Mask:
        return ~are_missing(self.cells(column))

    def has(self, names: Sequence[str]) -> bool:
        """Return whether some heading is one of these names, with any unit or none."""
        return any(map(_heading_pattern(names).fullmatch, self.headings))

    def label(self, *names: str) -> int | None:
        """Return the column of text with one of these names."""
        found = [i for i, heading in enumerate(self.headings) if squeeze(heading) in names]
        self._check_single(found)
        return found[0] if found else None

    def stated(self, key: str) -> str | None:
        """Return the whole value of a comment such as "# frame = icrf"."""
        values: dict[str, str] = {}
        for line in self.preamble.split("\n"):
            for part in _BETWEEN_STATEMENTS.split(line) if len(line) < 1000 else ():
                if match := re.fullmatch(rf"\W*(?:{key})[\"']?\s*[:=](.*)", part, re.I):
                    value = re.split(r"\s[#%]|\s//", match[1])[0].strip(" \t,;|\"'")
                    values.setdefault(squeeze(value), value)
        values.pop("", None)
        if len(values) > 1:
            both = " and ".join(map(shortened, values.values()))
            raise InputError(f"{self.name} states both {both} in its comments; keep one.")
        return next(iter(values.values()), None)

    def find(
        self, names: Sequence[str], kind: Kind, optional: bool = False, carrier: bool = False
    ) -> Quantity | None:
        """Return the column such as "vx_km_s" or "VX (km/s)" for a name.

        One with a missing or wrong unit is an error, unless the table can do without (`optional`).
        A `carrier` is a radio frequency, whose size tells MHz from mHz.
        """
        found = []
        faults = []
        for column, heading in enumerate(self.headings):
            if match := _heading_pattern(names).fullmatch(heading):
                written = (match[1] or match[2] or "").strip()
                try:
                    found.append(Quantity(column, self._factor(column, written, kind, carrier)))
                except InputError as error:
                    faults.append(f"{self.name}, column {shortened(heading)}: {error}")
        self._check_single([quantity.column for quantity in found])
        if faults and not found and not optional:
            raise InputError(faults[0])
        return found[0] if found else None

    def _factor(self, column: int, written: str, kind: Kind, carrier: bool) -> float:
        if not written:
            raise InputError(f"it has no unit. Add the one meant: {unit_choices(kind)}.")
        unit = re.sub(r"(?<=\w)[_ ](per[_ ])?(?=[a-zA-Z]+$)", "/", written)
        if carrier and unit.lower() == "mhz" and is_milli_or_mega(unit):
            first = next((cell for cell in self.cells(column) if cell.lower() not in MISSING), "0")
            unit = (
                "MHz" if 1 < parse_number(first.replace(",", ".")) < HIGHEST_CARRIER_MHZ else unit
            )
        try:
            return unit_factor(unit, kind)
        except InputError as error:
            raise InputError(str(error).replace(repr(unit), repr(written))) from None

    def _check_single(self, columns: list[int]) -> None:
        if len(columns) > 1:
            twins = " and ".join(repr(self.headings[column]) for column in columns)
            raise InputError(f"{self.name} has both {twins}; keep one.")

    def require(
        self, names: Sequence[str], kind: Kind, example: str, carrier: bool = False
    ) -> Quantity:
        found = self.find(names, kind, carrier=carrier)
        if found is None:
            listing = ", ".join(filter(None, self.headings))
            raise InputError(f"{self.name} has no column {example}. It has {listing[:200]}.")
        return found

    def values(self, column: int, factor: float = 1.0) -> Array:
        def place(row: int) -> str:
            return f"{self.place(row)}, column {self.headings[column]}"

        return factor * parse_numbers(
            self.cells(column), place, "," if self.delimiter == ";" else None, self.rows
        )


def _heading_pattern(names: Sequence[str]) -> re.Pattern[str]:
    return re.compile(rf"(?:{'|'.join(names)})(?:[\s_]*[(\[](.*)[)\]]|[\s_/]+(.*))?", re.I)


def with_unit(heading: str, unit: str) -> str:
    """Return a heading joined with a unit that the table gives apart from it."""
    name_words, unit_words = (re.findall(r"[^\W_]+", part) for part in (heading, unit))
    ending = name_words[1:][-len(unit_words) :]
    if not unit_words:
        return heading
    if [word.lower() for word in ending] == [word.lower() for word in unit_words]:
        # Where only one of the two has its letter case, that one tells mHz from MHz.
        return re.sub("mhz|MHZ", unit_words[0], heading)
    named = f"{heading} ({unit.strip('()[]')})"
    # Under a time column may stand its format, which is no scale.
    return heading if time_heading(heading) and not time_heading(named) else named


def is_table_object(candidate: object) -> bool:
    """Return whether this is a pandas DataFrame or an astropy Table."""
    return any(hasattr(type(candidate), name) for name in ("itertuples", "iterrows"))


def table_from_object(table: Any, name: str | None = None) -> TextTable:
    """Write a DataFrame or Table as text, which loses nothing, to read it like any other."""
    name = name or f"The {type(table).__name__}"
    if hasattr(table, "colnames"):
        headings, columns = zip(
            *(_astropy_column(table, key) for key in table.colnames), strict=True
        )
        rows = [[str(cell) for cell in row] for row in zip(*columns, strict=True)]
    else:
        if table.index.name and table.index.name not in table.columns:
            table = table.reset_index()
        headings = tuple(str(heading).strip() for heading in table.columns)
        rows = [[str(cell) for cell in row] for row in table.itertuples(index=False)]
    if not rows:
        raise InputError(f"{name} has no rows.")
    return TextTable(name, list(headings), rows, list(range(1, len(rows) + 1)))


def _astropy_column(table: Any, key: str) -> tuple[str, Any]:
    column = table[key]
    if hasattr(column, "jd1"):
        precise = column.replicate(format="isot")
        precise.precision = 9
        return key, [f"{label} {column.scale}" for label in precise.value]
    unit = str(getattr(column, "unit", None) or "").strip("-")
    return with_unit(key, unit), getattr(column, "value", column)
