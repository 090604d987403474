"""A number that a scenario may set and a fit may find. Whatever it belongs to declares it."""

import math
from typing import NamedTuple

from orbits.errors import InputError
from orbits.reading.units import Kind, unit_factor


class Parameter(NamedTuple):
    key: str
    """Its key in a scenario, and its word after --solve and --prior."""
    result_name: str = ""
    """Its name in a fit's results, which ends in its unit. With none, it cannot be fitted."""
    kind: Kind | None = None
    """What it measures; None for a pure number."""
    unit: str = ""
    """That in which results and fitted scenarios give it."""
    default: float = 0.0
    scale: float = math.nan
    """The value at which it would rival all else, in km and s. A fit's steps are scaled by it."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    is_switch: bool = False
    """Whether a scenario gives it as true or false."""
    least_in_nature: float = -math.inf
    """A fit that finds less says so."""
    usual_for_spacecraft: float = 0.0
    usual_for_small_bodies: float = 0.0
    """How large it may be where nothing is said of it. A fit allows for that much."""
    called: str = ""
    """The force in a sentence, if a spacecraft that lacks it is to be warned."""
    is_local: bool = False
    """Whether it acts only near some bodies, so that most orbits can do without it."""

    @property
    def unit_size(self) -> float:
        """The size of `unit`, in the units used inside."""
        return unit_factor(self.unit, self.kind) if self.kind else 1.0

    def check(self, value: float) -> None:
        low, high = self.bounds
        if not low <= value <= high:
            limits = f"±{high:g}" if low == -high else f"{low:g} to {high:g}"
            raise InputError(
                f"{self.key} is past the limit of {limits}; by default it is {self.default:g}."
            )

    def written(self, value: float) -> str | float | bool:
        """Return a value as a scenario gives it."""
        if self.is_switch:
            return bool(value)
        return f"{value / self.unit_size!r} {self.unit}" if self.kind else value
