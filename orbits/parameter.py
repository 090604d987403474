"""The one type for a number that a scenario may set, and a fit may solve for or consider."""

import enum
import math
from dataclasses import dataclass

from orbits.errors import InputError
from orbits.reading.units import Kind, unit_factor


class Status(enum.Enum):
    FIXED = enum.auto()
    SOLVED = enum.auto()
    CONSIDERED = enum.auto()


@dataclass(frozen=True)
class Parameter:
    """Whatever part of the model it belongs to declares it. Values are in km, s and rad."""

    key: str
    """Its name within that part, and its key in a scenario."""
    name: str = ""
    """Its name in results, which ends in its unit. With none, it cannot be estimated."""
    kind: Kind | None = None
    """What it measures; None for a pure number."""
    unit: str = ""
    """The unit in which results and fitted scenarios give it."""
    a_priori: float = 0.0
    """Its default; in a fit, the scenario's value."""
    scale: float = math.nan
    """The value at which it would rival everything else, if it has one. It scales a fit's steps."""
    word: str = ""
    """Its word after --solve; by default its key."""
    family: str = ""
    """Its word after --prior, which it may share with others; by default its key."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """Those within which a scenario can hold it."""
    physical_minimum: float = -math.inf
    """A fit that finds less warns of it."""
    a_priori_sigma: float = math.inf
    status: Status = Status.FIXED
    is_shared: bool = False
    """Whether all the arcs of a fit have one value of it, as they do of a physical constant."""
    subject: str = ""
    """The body or site that it belongs to. Arcs share it only if they agree on that."""
    is_switch: bool = False
    """Whether a scenario gives it as true or false."""
    usual_for_spacecraft: float = 0.0
    usual_for_small_bodies: float = 0.0
    """Its σ as a consider parameter, where the scenario says nothing of it."""
    consider_sigma: float = 0.0
    """Its σ as a consider parameter, if it has no usual size."""
    is_local: bool = False
    """Whether it acts only near some bodies, so that most orbits can do without it."""
    remedy: str = ""
    """How the user can remove a consider parameter's error."""

    def __post_init__(self) -> None:
        vars(self).update(word=self.word or self.key, family=self.family or self.key)

    @property
    def unit_size(self) -> float:
        return unit_factor(self.unit, self.kind) if self.kind else 1.0

    def check(self, value: float) -> None:
        low, high = self.bounds
        if not low <= value <= high:
            limits = f"±{high:g}" if low == -high else f"{low:g} to {high:g}"
            raise InputError(
                f"{self.key} is past the limit of {limits}; by default it is {self.a_priori:g}."
            )

    def written(self, value: float) -> str | float | bool:
        """Return a value as a scenario gives it."""
        if self.is_switch:
            return bool(value)
        return f"{value / self.unit_size!r} {self.unit}" if self.kind else value
