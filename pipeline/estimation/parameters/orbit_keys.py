"""An orbit as the keys of a scenario, in the units that the user wrote."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from orbits.dynamics.forces import force_keys
from orbits.dynamics.forces.central_body import GM
from orbits.dynamics.forces.custom import custom_parameter
from orbits.dynamics.forces.solid_tides import K2, SOLID_TIDES
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.initial_conditions import DistanceLaw, Forces, InitialConditions, Manoeuvre
from orbits.reading.units import Kind, unit_factor, unit_in
from orbits.space.bodies import BARYCENTER, is_planetary, mass_of
from orbits.time.scales import Times
from pipeline.prediction.setup.orbit_ends import written_id
from pipeline.scenario.dynamics import Dynamics
from pipeline.scenario.ends import DESCRIBE_A_BODY, End
from pipeline.scenario.outline import given_keys
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import Measure


def _like(value: float, example: Any, kind: Kind) -> Any:
    """Return a value in the unit of an example, if that has one."""
    if not isinstance(example, Measure):
        return value
    if value == example:
        return example
    unit = unit_in(example.written)
    return f"{float(value) / unit_factor(unit, kind)!r} {unit}"


def _all_like(values: Sequence[float], examples: Sequence[Any], kind: Kind) -> list[Any]:
    return [_like(value, example, kind) for value, example in zip(values, examples, strict=True)]


def _dynamics(fitted: Dynamics, given: Dynamics | None) -> dict[str, Any]:
    keys = given_keys(fitted)
    if given is None:
        return keys
    for key, (parameter, *other_axes) in force_keys().items():
        example = getattr(given, key)
        if parameter.kind and key in keys and example is not None:
            keys[key] = (_all_like if other_axes else _like)(keys[key], example, parameter.kind)
    if given.gm is not None:
        keys["gm"] = _like(fitted.gm or given.gm, given.gm, "GM")
    if fitted.manoeuvres and given.manoeuvres:
        keys["manoeuvres"] = [
            given_keys(burn) | {"time": own.time, "dv": _all_like(burn.dv, own.dv, "speed")}
            for burn, own in zip(fitted.manoeuvres, given.manoeuvres, strict=True)
        ]
    return keys


def in_given_units(fitted: End, given: End) -> dict[str, Any]:
    assert fitted.state and fitted.dynamics
    state = given_keys(fitted.state)
    if given.state:
        state["epoch"] = given.state.epoch
        state["r"] = _all_like(fitted.state.r, given.state.r, "length")
        state["v"] = _all_like(fitted.state.v, given.state.v, "speed")
    elif given.elements:
        elements = given.elements
        state["epoch"] = elements.epoch or elements.periapsis_time
        state["r"] = _all_like(fitted.state.r, [elements.a or elements.q] * 3, "length")
    dynamics = _dynamics(fitted.dynamics, given.dynamics)
    return given_keys(fitted) | {"state": state, "dynamics": dynamics}


def time_label(time: Times) -> str:
    return f"{time.iso(9)[0].rstrip('0').rstrip('.')} {time.scale.upper()}"


def quantities(values: Any, unit: str) -> list[str]:
    return [f"{float(value)!r} {unit}" for value in values]


def _burn_keys(burn: Manoeuvre, scale: str) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "time": time_label(Times.from_tdb(burn.time, scale)),
        "dv": quantities(burn.dv_km_s, "km/s"),
        "frame": burn.frame,
    }
    if burn.mass_ratio != 1:
        keys["mass_ratio"] = burn.mass_ratio
    return keys


def _field_keys(field: GravityField) -> dict[str, Any]:
    keys: dict[str, Any] = {"file": field.path, "degree": field.degree, "body": field.body}
    if field.has_own_gm:
        keys["gm"] = GM.written(field.gm_km3_s2)
    if field.changed:
        keys["coefficients"] = {place.name: field.coefficient(place) for place in field.changed}
    return keys


def _force_keys(forces: Forces) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, parameters in force_keys().items():
        if any(parameter.key in forces.values for parameter in parameters):
            written = [parameter.written(forces.value(parameter)) for parameter in parameters]
            keys[key] = written if len(written) > 1 else written[0]
    if K2.key in keys:  # it switches the tides on
        keys.pop(SOLID_TIDES.key, None)
    if forces.planet_albedo is not None:
        keys["planet_albedo"] = forces.planet_albedo
    if forces.custom:
        keys["forces"] = [
            dataclasses.replace(force, scale=forces.value(custom_parameter(force)))
            for force in forces.custom
        ]
    if forces.asteroids:
        keys["asteroids"] = True
    if forces.law != DistanceLaw():
        keys["law"] = forces.law._asdict()
    if forces.gravity:
        keys["gravity"] = list(map(_field_keys, forces.gravity))
    if weather := forces.space_weather:
        steady = {key: float(getattr(weather, key)[0]) for key in ("f107", "f107_mean", "ap")}
        keys["space_weather"] = weather.path or steady
    return keys


def _dynamics_keys(motion: InitialConditions) -> dict[str, Any]:
    keys: dict[str, Any] = {"model": motion.propagator}
    if motion.propagator == "geodesic":
        keys["coordinate"] = motion.coordinate
    if motion.propagator == "n-body":
        keys |= _force_keys(motion.forces)
    if burns := motion.forces.manoeuvres:
        keys["manoeuvres"] = [_burn_keys(burn, motion.time_scale) for burn in burns]
    return keys


def _needs_its_gm(motion: InitialConditions, old: End) -> bool:
    """Return whether a bare state would be moved by another GM than the motion's."""
    if not is_planetary(motion.center):
        return True
    if motion.propagator == "n-body":
        return False
    if old.elements or old.state:
        return bool(old.dynamics and old.dynamics.gm is not None)
    mass = mass_of(motion.center)
    return old.source is not None or not mass or mass.gm_km3_s2 != motion.gm_km3_s2


def with_place(scenario: Scenario, role: str, place: dict[str, Any]) -> Scenario:
    """Return the scenario with an end in another place. What it says of the body itself stays."""
    old = given_keys(getattr(scenario, role))
    kept = {key: value for key, value in old.items() if key in DESCRIBE_A_BODY}
    return scenario.replace(**{role: place | kept})


def with_motion(scenario: Scenario, role: str, motion: InitialConditions) -> Scenario:
    """Return the scenario with an end written out as a state on ICRF axes."""
    state = {
        "epoch": time_label(Times.from_tdb(motion.epoch, motion.time_scale)),
        "frame": "gcrf" if motion.is_geocentric else "icrf",
        "r": quantities(motion.state[:3], "km"),
        "v": quantities(motion.state[3:], "km/s"),
    }
    old = getattr(scenario, role)
    dynamics = _dynamics_keys(motion)
    if _needs_its_gm(motion, old):
        dynamics["gm"] = f"{motion.gm_km3_s2!r} km3/s2"
    end: dict[str, Any] = {"state": state, "dynamics": dynamics}
    if old.elements or old.state:
        end |= {"center": old.center, "id": old.id}
    else:
        is_nameless = motion.center == BARYCENTER and "gm" in dynamics
        end |= {"center": None if is_nameless else motion.center, "id": written_id(motion)}
    return with_place(scenario, role, end)
