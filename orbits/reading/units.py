"""Dimensioned values, converted once to km, s, rad and Hz."""

import functools
import math
import re
from decimal import Decimal
from typing import Any, Literal

from orbits.errors import InputError, shortened
from orbits.reading.numbers import canonical_number, parse_number
from orbits.reading.text import check_length, plain

Kind = Literal[
    "length", "speed", "acceleration", "duration", "angle", "frequency", "frequency rate", "GM",
    "area to mass",
]  # fmt: skip

AU_KM = 149597870.7
PI = Decimal("3.141592653589793238462643383279503")
INSIDE_UNIT: dict[Kind, str] = {
    "length": "km",
    "speed": "km/s",
    "duration": "s",
    "angle": "rad",
    "frequency": "Hz",
    "frequency rate": "Hz/s",
    "GM": "km3/s2",
    "acceleration": "km/s2",
    "area to mass": "m2/kg",
}

_LENGTHS = {"km": 1.0, "m": 1e-3, "au": AU_KM}
_DURATIONS = {"ms": 1e-3, "us": 1e-6} | {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1.0),
        ("min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", 86400.0),
    )
    for name in names.split()
}
_FREQUENCIES = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
# The usual spellings, which spare the half second that astropy's units take to import.
_USUAL: dict[Kind, dict[str, float]] = {
    "length": _LENGTHS | {"AU": AU_KM},
    "speed": {f"{a}/{b}": km / s for a, km in _LENGTHS.items() for b, s in _DURATIONS.items()},
    "acceleration": {"km/s2": 1.0, "m/s2": 1e-3, "au/d2": AU_KM / 86400**2},
    "area to mass": {"m2/kg": 1.0},
    "duration": _DURATIONS,
    "angle": {"rad": 1.0} | dict.fromkeys(("deg", "degree", "degrees", "°", "º"), math.pi / 180),
    "frequency": _FREQUENCIES,
    "frequency rate": {f"{name}/s": hz for name, hz in _FREQUENCIES.items()},
    "GM": {"km3/s2": 1.0, "km^3/s^2": 1.0, "km³/s²": 1.0, "m3/s2": 1e-9}
    | {"km^3/d^2": 1 / 86400**2, "au^3/d^2": AU_KM**3 / 86400**2},
}
_OFFERED: dict[Kind, tuple[str, ...]] = {
    "length": ("m", "km", "au"),
    "speed": ("m/s", "km/s", "au/d"),
    "duration": ("s", "min", "h", "d"),
    "angle": ("deg", "rad"),
    "frequency": ("Hz", "kHz", "MHz", "GHz"),
    "frequency rate": ("Hz/s", "kHz/s"),
    "GM": ("km3/s2", "m3/s2"),
    "acceleration": ("m/s2", "km/s2", "au/d2"),
    "area to mass": ("m2/kg",),
}
HIGHEST_CARRIER_MHZ = 1e6
_QUANTITY = re.compile(r"([+-]?[\d.,](?:[\d.,'’_]| (?=\d))*(?:[ed][+-]?\d+)?)\s*(.*)", re.I | re.S)


def unit_choices(kind: Kind) -> str:
    """Return the units to offer for a bare number. To offer one alone would be to guess."""
    *others, last = _OFFERED[kind]
    return f"{', '.join(others)} or {last}" if others else last


def is_milli_or_mega(unit: str) -> bool:
    """Return whether a unit is written all in one case, where case alone tells mHz from MHz."""
    return re.match(r"mhz|MHZ", unit) is not None


@functools.cache
def unit_factor(unit: str, kind: Kind) -> float:
    """Return the size of a unit in the unit used inside. Case matters only where it must."""
    if unit in _USUAL[kind]:
        return _USUAL[kind][unit]
    any_case = {name.lower(): factor for name, factor in _USUAL[kind].items()}
    if unit.lower() in any_case and unit.lower().startswith("mhz"):
        if is_milli_or_mega(unit):
            raise InputError(f"{unit!r} could be millihertz or megahertz. Write mHz or MHz.")
        return 1e-3 if unit[0] == "m" else 1e6
    from astropy import units

    try:
        if not re.search("[^\\W\\d]|°", unit):  # astropy takes a bare number for a unit
            raise ValueError
        return float(units.Unit(check_length(unit)).to(INSIDE_UNIT[kind]))
    except (ValueError, TypeError, OverflowError, units.UnitsError):
        if unit.lower() not in any_case:
            raise InputError(
                f"{shortened(unit)} is not a unit of {kind}, such as {unit_choices(kind)}."
            ) from None
        return any_case[unit.lower()]


def unit_in(text: str) -> str:
    """Return the unit of a quantity that has been read, such as "au" of "1.2 au"."""
    match = _QUANTITY.fullmatch(plain(text).strip())
    assert match
    return match[2]


def settle_carrier(text: str) -> str:
    """Write a carrier's "mhz" as MHz where its size leaves no doubt, since mHz is no radio wave."""
    match = _QUANTITY.fullmatch(plain(check_length(text)).strip())
    if match and match[2].lower() == "mhz" and is_milli_or_mega(match[2]):
        return f"{match[1]} MHz" if parse_number(match[1]) < HIGHEST_CARRIER_MHZ else text
    return text


def parse_quantity(value: Any, kind: Kind) -> Decimal:
    """Read text such as "8.4GHz", or an astropy `Quantity` or `TimeDelta`, in the inside unit.

    The result is decimal, so that 7.175 GHz is a whole number of hertz.
    """
    if hasattr(value, "to_value"):
        try:
            number = Decimal(float(value.to_value(INSIDE_UNIT[kind])))
        except (ValueError, TypeError):
            raise InputError(f"{value} is not one value in a unit of {kind}.") from None
    elif kind == "duration" and hasattr(value, "total_seconds"):
        number = Decimal(value.total_seconds())
    else:
        match = _QUANTITY.fullmatch(plain(check_length(str(value))).strip())
        if match is None:
            raise InputError(f"{value!r} is not a number with a unit of {kind}.")
        if not match[2]:
            raise InputError(f"{value} has no unit. Add the one meant: {unit_choices(kind)}.")
        digits = canonical_number(match[1])
        factor = unit_factor(match[2], kind)
        number = Decimal(digits) * (PI / 180 if factor == math.pi / 180 else Decimal(repr(factor)))
    if not abs(float(number)) < 1e100:
        raise InputError(f"{value} is not a finite {kind} within the limit of 1e100.")
    return number
