"""Write a fitted end in the units and time scales that its user wrote it in."""

from collections.abc import Sequence
from typing import Any

from orbits.dynamics.forces import force_parameters
from orbits.reading.units import Kind, unit_factor, unit_in
from pipeline.scenario.dynamics import Dynamics
from pipeline.scenario.ends import End
from pipeline.scenario.outline import given_keys
from pipeline.scenario.values import Measure


def _like(value: float, example: Any, kind: Kind) -> Any:
    """Return a value in the unit of an example, if that has one."""
    if not isinstance(example, Measure):
        return value
    if value == example:
        return example
    unit = unit_in(example.written)
    return f"{float(value) / unit_factor(unit, kind)!r} {unit}"


def _each_like(values: Sequence[float], examples: Sequence[Any], kind: Kind) -> list[Any]:
    return [_like(value, example, kind) for value, example in zip(values, examples, strict=True)]


def _dynamics(fitted: Dynamics, given: Dynamics | None) -> dict[str, Any]:
    keys = given_keys(fitted)
    if given is None:
        return keys
    for each in force_parameters():
        if each.kind and each.key in keys:
            keys[each.key] = _like(keys[each.key], getattr(given, each.key), each.kind)
    if given.gm is not None:
        keys["gm"] = given.gm
    if fitted.manoeuvres and given.manoeuvres:
        keys["manoeuvres"] = [
            given_keys(burn) | {"time": own.time, "dv": _each_like(burn.dv, own.dv, "speed")}
            for burn, own in zip(fitted.manoeuvres, given.manoeuvres, strict=True)
        ]
    return keys


def in_own_words(fitted: End, given: End) -> dict[str, Any]:
    assert fitted.state and fitted.dynamics
    state = given_keys(fitted.state)
    if given.state:
        state["epoch"] = given.state.epoch
        state["r"] = _each_like(fitted.state.r, given.state.r, "length")
        state["v"] = _each_like(fitted.state.v, given.state.v, "speed")
    elif given.elements:
        elements = given.elements
        state["epoch"] = elements.epoch or elements.periapsis_time
        state["r"] = _each_like(fitted.state.r, [elements.a or elements.q] * 3, "length")
    dynamics = _dynamics(fitted.dynamics, given.dynamics)
    return given_keys(fitted) | {"state": state, "dynamics": dynamics}
