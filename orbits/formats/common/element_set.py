"""What the readers of SGP4's mean elements return."""

import re
from collections.abc import Callable
from typing import NamedTuple

from orbits.dynamics.analytic.mean_elements import MeanElements
from orbits.errors import InputError
from orbits.time.calendar import Stamp

# Past 99999 a letter leads the number: A is 10, and I and O are left out.
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_OTHER_THEORIES = {"1": "SGP", "4": "SGP4-XP", "5": "SDP8", "6": "special perturbations"}


class ElementSet(NamedTuple):
    name: str
    number: int | None
    designator: str
    """The launch and its piece, as "98067A"; empty if it is not given."""
    epoch: Stamp
    read: Callable[[], MeanElements]
    """A catalogue's other sets may be faulty, so each is checked only when it is wanted."""
    decay_day: Stamp | None = None


def _whole(written: str) -> str:
    """Drop the ".0" that a table of floats gives to a whole number."""
    return re.sub(r"[.,]0*$", "", written.strip())


def catalogue_number(written: str) -> int | None:
    """Read a number such as "25544" or "A0123"."""
    written = _whole(written).upper()
    if re.fullmatch(r"[0-9]{1,9}", written):
        return int(written)
    if re.fullmatch(rf"[{_ALPHA_5}][0-9]{{4}}", written):
        return 10_000 * (10 + _ALPHA_5.index(written[0])) + int(written[1:])
    return None


def short_designator(written: str) -> str:
    """Return "98067A" for that or for "1998-067A"; for anything else, nothing."""
    parts = re.fullmatch(r"(?:\d\d)?(\d\d)-?(\d{3}) *([A-Z]{1,3})", written.strip().upper())
    return "".join(parts.groups()) if parts else ""


def other_theory(name: str) -> InputError:
    return InputError(f"its elements are for {name}, which is not read; only SGP4's can be used.")


def check_ephemeris_type(written: str) -> None:
    if theory := _OTHER_THEORIES.get(_whole(written)):
        raise other_theory(f"{theory} (ephemeris type {_whole(written)})")
