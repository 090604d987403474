"""Convert astropy quantities to the km and s of the formulas, without importing astropy."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from relativity.errors import GeometryError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Converter = Callable[[Any], Any]


def _in_unit(kind: str, *units: str) -> Converter:
    """Return what converts a value to the first of these equal units that suits it."""

    def convert(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [convert(element) for element in value]
        if getattr(value, "unit", None) is None:
            return value
        quantity = getattr(value, "quantity", value)  # a table's column holds one
        for unit in units:
            if quantity.unit.is_equivalent(unit):
                return quantity.to_value(unit)
        raise GeometryError(f"must be {kind}, but its unit is '{quantity.unit}'.")

    return convert


LENGTH = _in_unit("a length", "km")
SPEED = _in_unit("a speed", "km/s")
ANGULAR_RATE = _in_unit("an angular rate", "rad/s", "1/s")
GM = _in_unit("a gravitational parameter", "km3/s2")
NUMBER = _in_unit("a pure number", "")


def _state(value: Any) -> Any:
    position, velocity = value
    return LENGTH(position), SPEED(velocity)


STATE: Converter = _state


def converting(
    **converters: Converter,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Have a function take quantities for the named arguments. Plain numbers pass unchanged."""

    def converted(name: str, value: Any) -> Any:
        try:
            return converters[name](value) if name in converters else value
        except GeometryError as error:
            raise GeometryError(f"{name} {error}") from None

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        names = list(inspect.signature(function).parameters)
        assert converters.keys() <= set(names)

        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> Result:
            by_place = [*map(converted, names, args), *args[len(names) :]]
            by_name = {name: converted(name, value) for name, value in kwargs.items()}
            return function(*by_place, **by_name)

        return call

    return decorate
