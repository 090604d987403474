"""The numbers and designations of asteroids and comets, and whether two can mean one body."""

import re
from typing import NamedTuple

from orbits.space.bodies import asteroid_number

# The Minor Planet Center packs 0 to 61 into one character.
PACKED_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
_FIRST_TILDE_NUMBER = 620_000


def unpacked_number(packed: str) -> int | None:
    """Return a minor planet's number from the MPC's five characters, such as "A0001"."""
    if re.fullmatch(r"[0-9A-Za-z][0-9]{4}", packed):
        return PACKED_DIGITS.index(packed[0]) * 10000 + int(packed[1:])
    if re.fullmatch(r"~[0-9A-Za-z]{4}", packed):
        places = enumerate(reversed(packed[1:]))
        base = len(PACKED_DIGITS)
        return _FIRST_TILDE_NUMBER + sum(
            PACKED_DIGITS.index(letter) * base**n for n, letter in places
        )
    return None


def unpacked_designation(packed: str) -> str:
    """Return "2004 MN4" for "K04M04N", and anything else as it is."""
    parts = re.fullmatch(r"([I-K])(\d\d)([A-Z])([0-9A-Za-z])(\d)([A-Z])", packed)
    if not parts:
        return packed
    century, year, half_month, tens, units, letter = parts.groups()
    cycle = 10 * PACKED_DIGITS.index(tens) + int(units)
    return f"{PACKED_DIGITS.index(century)}{year} {half_month}{letter}{cycle or ''}"


class Designations(NamedTuple):
    """What a name says of a small body."""

    number: str | None
    """Such as "4179", or "46P" for a periodic comet."""
    provisional: str | None
    """Such as "2004MN4"."""

    @classmethod
    def of(cls, name: str, code: int | None = None) -> "Designations":
        name = unpacked_designation(name.strip())
        # A number leads "4179 Toutatis", but it is a year that leads "2004 MN4".
        leading = re.match(r"\(?0*(\d{1,7}[PDI]?)(\)|/| [A-Z][a-z]| \(|$)", name)
        number = asteroid_number(code) or (leading[1] if leading else None)
        provisional = re.search(r"\b((?:1[89]|20)\d\d) ?([A-Z]{2}\d*|[A-Z]\d+)\b", name)
        return cls(
            str(number) if number else None, "".join(provisional.groups()) if provisional else None
        )

    def contradict(self, other: "Designations") -> bool:
        """Return whether these are another body's, or at least one that has no number yet."""
        if self.number and other.number:
            return self.number != other.number
        if self.provisional and other.provisional:
            return self.provisional != other.provisional
        return any(self) and any(other)
