"""Notice a text that stops inside its last number."""

import re

from orbits.errors import warn

_TAIL_CHARACTERS = 8000
_ROWS_COMPARED = 12
_MIN_ROWS = 2
# Where numbers are written as short as they can be, their lengths differ by up to this.
_CHANCE_DIGITS = 4
_LAST_NUMBER = re.compile(r"\d(\.\d*(?:[eEdD][-+]?\d*)?)?$")


def ends_short(text: str) -> bool:
    """Return whether the last line has no end, and fewer decimals than every row above it."""
    *earlier, last = text[-_TAIL_CHARACTERS:].split("\n")
    ending = _LAST_NUMBER.search(last)
    above = [_LAST_NUMBER.search(line.rstrip()) for line in earlier[1:][-_ROWS_COMPARED:]]
    lengths = [len(cell[1] or "") for cell in above if cell]
    if not ending or len(lengths) < _MIN_ROWS:
        return False
    is_fixed_width = len(set(lengths)) == 1 and len(lengths) > _MIN_ROWS
    return len(ending[1] or "") < min(lengths) - (0 if is_fixed_width else _CHANCE_DIGITS)


def warn_if_cut(text: str, name: str) -> None:
    if ends_short(text):
        ending = text.rpartition("\n")[2].strip()[-20:]
        warn(
            f"{name} ends in {ending!r}, with fewer digits than the rows above. If the file was "
            "truncated there, remove its last line."
        )
