"""Records of arrays over epochs, whose fields declare their rounding.

A record is a `NamedTuple` of arrays, of other records, of tuples of either, or of None. Code that
treats every field alike, such as interpolation or a mean, takes one apart and puts it together.
"""

import enum
import functools
import typing
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar, cast

import numpy as np

from orbits.time.instants import Array

Record = TypeVar("Record", bound=tuple[Any, ...])

MODELS = ("r", "rbar", "rho", "flat", "alpha")
"""Every array by model is in this order. A link has the first four, and may have the last."""
_BESIDE_RHO = tuple(model for model in MODELS if model not in ("rho", "flat"))


class Rounding(enum.Enum):
    """What a quantity's rounding error follows, and so how well it can be interpolated."""

    SHIFT = "the ends' speeds over c"
    SPEED = "the same, but it is not averaged over a count"
    COARSE_SHIFT = "the same, but it serves only for derivatives, which need fewer digits"
    SHIFT_RATE = "the shift, which vouches for it"
    LEAST_TIME = (
        "nothing: it is a time within which something cannot happen, so a least value will do"
    )
    TIME = "the ends' distances from the origin over c"
    LENGTH = "the ends' distances from the origin"
    ANGLE = "nothing: it is in degrees"
    SINE = "nothing: it is a component of a unit vector"
    SINE_RATE = "nothing: it is the rate of such a component"
    RELATIVE = "its own size"


Shift = Annotated[Array, Rounding.SHIFT]
Speed = Annotated[Array, Rounding.SPEED]
CoarseShift = Annotated[Array, Rounding.COARSE_SHIFT]
ShiftRate = Annotated[Array, Rounding.SHIFT_RATE]
LeastTime = Annotated[Array, Rounding.LEAST_TIME]
Seconds = Annotated[Array, Rounding.TIME]
Kilometres = Annotated[Array, Rounding.LENGTH]
Degrees = Annotated[Array, Rounding.ANGLE]
Sine = Annotated[Array, Rounding.SINE]
SineRate = Annotated[Array, Rounding.SINE_RATE]
Relative = Annotated[Array, Rounding.RELATIVE]


class ByModel(NamedTuple):
    """A quantity in flat space, and the steps from there, each precise in its own right."""

    flat: Array
    rho_less_flat: Array
    less_rho: tuple[Array, ...]
    """For each of the link's other identifications, in the order of `MODELS`."""

    def mapped(self, change: Callable[..., Array], *others: "ByModel") -> "ByModel":
        """Apply a linear function to every step."""
        return with_arrays(self, map(change, *map(arrays, (self, *others))))

    def total(self, model: str, out: Array | None = None) -> Array:
        """Add up the quantity for one of `MODELS`, in `out` or else in a new array."""
        if model in ("flat", "rho"):
            return np.add(self.flat, self.rho_less_flat if model == "rho" else 0.0, out)
        summed: Array = np.add(self.rho_less_flat, self.above_rho(model), out)
        summed += self.flat
        return summed

    def above_rho(self, model: str) -> Array:
        if model == "rho":
            return 0 * self.flat
        if model == "flat":
            return -self.rho_less_flat
        return self.less_rho[_BESIDE_RHO.index(model)]


def _declared(hint: Any) -> Rounding | None:
    """Return the first rounding that a type is annotated with, at any depth."""
    for part in typing.get_args(hint):
        rounding = part if isinstance(part, Rounding) else _declared(part)
        if rounding:
            return rounding
    return None


@functools.cache
def _field_roundings(kind: type) -> tuple[Rounding | None, ...]:
    return tuple(map(_declared, typing.get_type_hints(kind, include_extras=True).values()))


def roundings(record: tuple[Any, ...], inherited: Rounding | None = None) -> Iterator[Rounding]:
    """Yield the rounding of each of `arrays(record)`; a field's holds for all inside it."""
    own = _field_roundings(cast(Any, type(record))) if hasattr(record, "_fields") else ()
    for index, value in enumerate(record):
        rounding = (own[index] if own else None) or inherited
        if isinstance(value, tuple):
            yield from roundings(value, rounding)
        elif value is not None:
            assert rounding, f"{type(record).__name__} declares no rounding for a field"
            yield rounding


def arrays(record: tuple[Any, ...]) -> list[Array]:
    found: list[Array] = []
    for value in record:
        if isinstance(value, tuple):
            found += arrays(value)
        elif value is not None:
            found.append(value)
    return found


def with_arrays(record: Record, values: Iterable[Array]) -> Record:
    """Return a record of the same shape that holds other arrays."""
    remaining = iter(values)
    fields: list[Any] = []
    for value in record:
        if isinstance(value, tuple):
            fields.append(with_arrays(value, remaining))
        elif value is None:
            fields.append(None)
        else:
            fields.append(next(remaining))
    return tuple.__new__(type(record), fields)
