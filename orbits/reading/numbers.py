"""Numbers as people and programs write them."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from orbits.errors import InputError, located, warn
from orbits.reading.grids import Cells, Rows
from orbits.reading.text import VALUE_LIMIT_CHARACTERS, check_length, plain
from orbits.time.instants import Array, Mask

DecimalMark = Literal[".", ","]

_SAMPLE_ROWS = 64
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?\d+[.,]\d+")
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}([, '’_]\d{3})+(\.\d*)?(e[+-]?\d+)?"),
    ",": re.compile(r"[+-]?\d{1,3}([. '’_]\d{3})+(,\d*)?(e[+-]?\d+)?"),
}
_SPREADSHEET = re.compile(r"-?\d(?:[.,]\d{1,5})?E\+(?:0[6-9]|1\d)")
MISSING = frozenset(("", "nan", "na", "n/a", "n.a.", "#n/a", "null", "none", "-", "--"))


def _evident_mark(text: str) -> DecimalMark | None:
    """Return the decimal mark that one number shows, if it shows one."""
    if _EITHER_WAY.fullmatch(text):
        return None
    if "," in text and "." in text:
        return "," if text.rfind(",") > text.rfind(".") else "."
    if "," in text:
        return "," if text.count(",") == 1 else "."
    if "." in text:
        return "." if text.count(".") == 1 else ","
    return None


def canonical_number(text: str, mark: DecimalMark | None = None) -> str:
    """Return a number in the form that `float` and `Decimal` read."""
    cleaned = plain(check_length(text)).strip().lower().replace("d", "e")
    mark = _evident_mark(cleaned) or mark
    if "," in cleaned and mark is None:
        raise InputError(
            f"In {text.strip()!r} the comma could be a decimal mark or group thousands. "
            "Write a decimal point, or no comma."
        )
    if _GROUPED[mark or "."].fullmatch(cleaned):
        cleaned = re.sub("[. '’_]" if mark == "," else "[, '’_]", "", cleaned)
    cleaned = cleaned.replace(",", ".") if mark == "," else cleaned
    if not _NUMBER.fullmatch(cleaned) or not np.isfinite(float(cleaned)):
        raise InputError(
            f"{text.strip()[:40]!r} is not a number." if cleaned else "A number is missing."
        )
    return cleaned


def parse_number(text: str) -> float:
    return float(canonical_number(text))


def _sample(texts: Sequence[str]) -> range:
    return range(0, len(texts), max(len(texts) // _SAMPLE_ROWS, 1))


def _warn_if_rounded(texts: Sequence[str], place: Callable[[int], str]) -> None:
    rounded = [row for row in _sample(texts) if _SPREADSHEET.fullmatch(texts[row])]
    if rounded:
        warn(
            f"{place(rounded[0])}: {texts[rounded[0]]} looks as a spreadsheet shows a long number, "
            "rounded to a few digits. If so, go back to the file that has them all."
        )


def are_missing(cells: Sequence[str]) -> Mask:
    if isinstance(cells, Cells):
        return cells.among(list(MISSING))
    return np.array([cell.lower() in MISSING for cell in cells], dtype=bool)


def _refuse_doubtful_marks(texts: Sequence[str], rows: Rows, place: Callable[[int], str]) -> None:
    """Refuse a column that leaves "8.560" open, where its rows have the other decimal mark."""
    sample = _sample(texts)
    row = next((row for row in sample if _EITHER_WAY.fullmatch(texts[row].strip())), None)
    if row is None:
        return
    text = texts[row].strip()
    own, other = (".", ",") if "." in text else (",", ".")
    decimals = filter(_DECIMAL.fullmatch, (cell.strip() for row in sample for cell in rows[row]))
    witness = next((cell for cell in decimals if _evident_mark(cell) == other), None)
    if witness and not any(_evident_mark(text.strip()) for text in texts):
        raise InputError(
            f"{place(row)}: in {text!r} the {own!r} could be a decimal mark or group thousands, "
            f"since the table also has {witness!r}. Use one decimal mark, and no grouping."
        )


def parse_numbers(
    texts: Sequence[str],
    place: Callable[[int], str],
    default_mark: DecimalMark | None = None,
    rows: Rows = (),
) -> Array:
    """Read a column, whose other values settle what "1,234" means. `place` names a row.

    `rows` are those of the column's table, whose decimal marks must not put it in doubt.
    """
    if rows:
        _refuse_doubtful_marks(texts, rows, place)
    _warn_if_rounded(texts, place)
    if isinstance(texts, Cells) and (plain_values := texts.numbers()) is not None:
        return plain_values
    try:
        values = np.array([float(text) for text in texts])
        if np.isfinite(values).all() and max(map(len, texts), default=0) <= VALUE_LIMIT_CHARACTERS:
            return values
    except ValueError:
        pass
    marks = {_evident_mark(plain(text).strip()) for text in texts} - {None}
    marks = marks or {default_mark}
    mark = marks.pop() if len(marks) == 1 else None
    values = np.empty(len(texts))
    for row, text in enumerate(texts):
        with located(place(row)):
            if mark == "," and "." in text and _EITHER_WAY.fullmatch(text.strip()):
                raise InputError(
                    f"In {text.strip()!r} the point could be a decimal mark or group thousands, "
                    "since the column has decimal commas. Use one mark throughout."
                )
            values[row] = float(canonical_number(text, mark))
    return values
