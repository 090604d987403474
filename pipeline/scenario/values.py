"""The kinds of value in a scenario, each read from text or from an astropy object."""

import datetime
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from orbits.errors import InputError, suggestion
from orbits.formats.poliastro.objects import is_body
from orbits.reading.dates import parse_date
from orbits.reading.numbers import canonical_number, parse_number
from orbits.reading.text import plain, squeeze
from orbits.reading.units import INSIDE_UNIT, Kind, parse_quantity, settle_carrier
from orbits.space.frames import frame_name
from orbits.time.calendar import Stamp
from orbits.time.scales import Times
from pipeline.link.carrier.bands import band_turnaround

_PARAMETER = re.compile(r"^([\w, ]+) : .*\n((?:    .*\n?)+)", re.M)


def _error_at(keys: tuple[str, ...], reason: str) -> InputError:
    """Return an error that keeps its keys, so that an enclosing table can put its own in front."""
    error = InputError(f"{'.'.join(keys)}: {reason}" if keys else reason)
    vars(error)["keyed"] = keys, reason
    return error


def normal_key(key: object) -> str:
    spelt = re.sub("[- ]", "_", str(key).strip().lower()).replace("centre", "center")
    return {"maneuvers": "manoeuvres", "manoeuvre": "maneuver"}.get(spelt, spelt)


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _SectionType(ModelMetaclass):
    def __dir__(cls) -> list[str]:
        """`help` lists these, and would otherwise list all of pydantic's."""
        return [name for name in vars(cls) if not name.startswith(("_", "model_"))]

    def _signature(cls: Any) -> inspect.Signature:
        by_name = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature(
            [inspect.Parameter(key, by_name, default=...) for key in cls.model_fields]
        )

    # Pydantic would set one that lists every validator.
    __signature__ = property(_signature, lambda cls, ignored: None)


class Section(BaseModel, metaclass=_SectionType):
    """A table of the scenario. It is immutable, and bad input raises `InputError`."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)
    _hidden_keys: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, init: bool = True) -> None:
        """`init=False` tells a type checker that values are converted, as "10 s" is to a float."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """Each key's description is that in the class's docstring."""
        for keys, text in _PARAMETER.findall(inspect.cleandoc(cls.__doc__ or "")):
            for key in keys.split(", "):
                cls.model_fields[key].description = " ".join(text.split())

    def __init__(self, /, **given: Any) -> None:
        values = {normal_key(key): value for key, value in given.items()}
        if len(values) < len(given):
            raise InputError("a key is given twice, in different letter case.")
        known = [key for key in type(self).model_fields if key not in self._hidden_keys]
        for key in values:
            if key not in type(self).model_fields:
                hint = suggestion(key, known) or f" The keys are {', '.join(known)}."
                raise _error_at((key,), f"unknown key.{hint}")
        try:
            super().__init__(**values)
        except ValidationError as failure:
            raise _first_error(failure) from None


def _first_error(failure: ValidationError) -> InputError:
    error = failure.errors()[0]
    keys = tuple(map(str, error["loc"]))
    cause = error.get("ctx", {}).get("error")
    if keyed := getattr(cause, "keyed", None):
        inner_keys, reason = keyed
        return _error_at(keys + inner_keys, reason)
    reasons = {"missing": "this key is missing.", "model_type": "it must be a table of keys."}
    return _error_at(keys, str(cause or reasons.get(error["type"], error["msg"] + ".")))


class Measure(float):
    """A number in the unit used inside, which remembers how it was written."""

    exact: Decimal
    written: str


def _measure(value: Any, kind: Kind, positive: bool = False) -> Measure:
    if isinstance(value, Measure):
        value = value.written
    exact = parse_quantity(value, kind)
    number = Measure(exact)
    if positive and not number > 0:
        raise InputError(f"it must be positive, not {value}.")
    number.exact = exact
    number.written = value if isinstance(value, str) else f"{float(exact)!r} {INSIDE_UNIT[kind]}"
    return number


def measure(kind: Kind, positive: bool = False) -> PlainValidator:
    return PlainValidator(lambda value: _measure(value, kind, positive))


def _read_carrier(value: Any) -> Measure:
    return _measure(settle_carrier(value) if isinstance(value, str) else value, "frequency", True)


def vector(kind: Kind) -> PlainValidator:
    def read(value: Any) -> tuple[Measure, ...]:
        parts = as_list(value)
        if len(parts) != 3:
            raise InputError("it needs a list of three values, each with its unit.")
        return tuple(_measure(part, kind) for part in parts)

    return PlainValidator(read)


def as_list(value: Any) -> list[Any]:
    if isinstance(value, str | Mapping | Stamp | Section):
        return [value]
    try:
        return list(value)
    except TypeError:
        return [value]


def list_of(read: Callable[[Any], Any]) -> PlainValidator:
    """Read a list, or one value in place of a list."""
    return PlainValidator(lambda value: tuple(map(read, as_list(value))))


def choice(*options: str, **aliases: str) -> Callable[[Any], str]:
    by_key = {squeeze(option): option for option in options} | aliases

    def read(value: Any) -> str:
        if squeeze(str(value)) not in by_key:
            listing = ", ".join(map(repr, options))
            raise InputError(f"{value!r} is not one of {listing}.{suggestion(str(value), options)}")
        return by_key[squeeze(str(value))]

    return read


def _read_moment(value: Any) -> Stamp | Times:
    if isinstance(value, Stamp | Times):
        return value
    if hasattr(value, "jd1"):
        return Times.from_astropy(value)
    if isinstance(value, datetime.time):
        raise InputError(f"{value} has no date. Write it as 2025-03-26T14:30:00.")
    if isinstance(value, str) and value.strip().lower() == "now":
        return parse_date(f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S} UTC")
    return parse_date(value)


def read_moment(value: Any) -> Stamp | Times:
    moment = _read_moment(value)
    if isinstance(moment, Times) and len(moment) != 1:
        raise InputError(f"it must be one time, not {len(moment)}.")
    return moment


def _read_moments(value: Any) -> tuple[Stamp, ...] | Times:
    if isinstance(value, Times) or hasattr(value, "jd1"):
        moments: Any = _read_moment(value)
    else:
        moments = tuple(_as_stamp(read_moment(part)) for part in as_list(value))
    if not len(moments):
        raise InputError("the list of times is empty.")
    return moments  # type: ignore[no-any-return]


def _as_stamp(moment: Stamp | Times) -> Stamp:
    return moment if isinstance(moment, Stamp) else parse_date(f"{moment.iso(9)[0]} {moment.scale}")


def as_times(moments: Stamp | tuple[Stamp, ...] | Times, scale: str) -> Times:
    """Return scenario times in `scale`, which is also that of dates that name none."""
    if isinstance(moments, Times):
        return moments.to(scale)
    return Times.from_stamps([moments] if isinstance(moments, Stamp) else moments, scale)


def _read_number(value: Any) -> float:
    return parse_number(str(value))


def _read_turnaround(value: Any) -> Fraction:
    parts = [part.strip() for part in re.split("[/:]", plain(str(value)).lower())]
    if len(parts) == 2 and (standard := band_turnaround(*parts)):
        return standard
    try:
        above, below = (
            Fraction(canonical_number(part)) for part in [*parts, "1"][: max(len(parts), 2)]
        )
        if above > 0 and below > 0:
            return above / below
    except ValueError:
        pass
    raise InputError(
        f'{value!r} is neither a positive ratio such as "880/749" nor an uplink and a downlink '
        'band (S, X or Ka) such as "X/Ka".'
    )


def _read_switch(value: Any) -> bool:
    return choice("true", "false", yes="true", no="false", on="true", off="false")(value) == "true"


def read_path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value) or not str(value):
        raise InputError(f"{value!r} is not a file name.")
    return Path(os.path.expanduser(value)).absolute()


def _read_names(value: Any) -> str | int:
    """A list is kept as a flag gives it, with commas."""
    if isinstance(value, list | tuple) and value:
        return ", ".join(str(_read_name(part)) for part in value)
    return _read_name(value)


def _read_name(value: Any) -> str | int:
    if is_body(value):
        return str(value.name).lower()
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{value!r} is neither a name nor a whole number.")
    return int(value)


def _read_frame(value: Any) -> str:
    frame_name(str(value))
    return str(value)


Length = Annotated[float, measure("length")]
Angle = Annotated[Measure, measure("angle")]
Duration = Annotated[float, measure("duration", positive=True)]
Carrier = Annotated[float, PlainValidator(_read_carrier)]
Position = Annotated[tuple[float, ...], vector("length")]
Switch = Annotated[bool, PlainValidator(_read_switch)]
Number = Annotated[float, PlainValidator(_read_number)]
Moment = Annotated[Stamp | Times, PlainValidator(read_moment)]
Moments = Annotated[tuple[Stamp, ...] | Times, PlainValidator(_read_moments)]
Turnaround = Annotated[Fraction, PlainValidator(_read_turnaround)]
File = Annotated[Path, PlainValidator(read_path)]
Files = Annotated[tuple[Path, ...], list_of(read_path)]
Name = Annotated[str | int, PlainValidator(_read_name)]
Names = Annotated[str | int, PlainValidator(_read_names)]
Frame = Annotated[str, PlainValidator(_read_frame)]


def words(listed: str | Iterable[str]) -> list[str]:
    """Return the words of "a,b", or of a list."""
    return listed.replace(",", " ").split() if isinstance(listed, str) else list(listed)
