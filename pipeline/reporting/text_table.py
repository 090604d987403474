"""A table as text cells, for the terminal and a page alike."""

import math
from typing import NamedTuple

_MAX_DIGITS = 17
_MIN_PLAIN_ERROR = 1e-6


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def with_error(value: float, error: float | None) -> str:
    """Return a value to the second digit of its error."""
    if not error:
        return f"{value:.9g} (held)"
    decimals = 1 - math.floor(math.log10(error))
    if error >= _MIN_PLAIN_ERROR:
        plain = [f"{round(number, decimals):.{max(decimals, 0)}f}" for number in (value, error)]
        return " ± ".join(plain)
    digits = decimals + 1 + math.floor(math.log10(max(abs(value), error)))
    return f"{value:.{min(digits, _MAX_DIGITS)}g} ± {error:.2g}"
