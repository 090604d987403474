"""A scenario with its fitted values, in the units that the user wrote."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbits.dynamics.forces import force_parameters
from orbits.dynamics.initial_conditions import DistanceLaw, Forces, InitialConditions, Manoeuvre
from orbits.earth.catalogue import lookup_station
from orbits.earth.stations import Station
from orbits.reading.units import Kind, unit_factor, unit_in
from orbits.space.bodies import BARYCENTER, is_planetary, mass_of
from orbits.time.scales import Times
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.sgp4_elements import FittedElements
from pipeline.estimation.parameters.site import FittedSite
from pipeline.estimation.results.summary import pass_biases
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.link.media import MEDIA
from pipeline.prediction.setup.orbit_ends import written_id
from pipeline.scenario.dynamics import Dynamics
from pipeline.scenario.ends import DESCRIBE_A_BODY, End
from pipeline.scenario.mean_elements import sgp4_keys
from pipeline.scenario.outline import given_keys
from pipeline.scenario.sections import Offset, Scenario
from pipeline.scenario.values import Measure

_ARC_STEPS_S = (1, 10, 60, 600, 3600, 86400)
_ARC_EPOCHS = 5000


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


def _label(time: Times) -> str:
    return f"{time.iso(9)[0].rstrip('0').rstrip('.')} {time.scale.upper()}"


def _quantities(values: Any, unit: str) -> list[str]:
    return [f"{float(value)!r} {unit}" for value in values]


def _burn_keys(burn: Manoeuvre, scale: str) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "time": _label(Times.from_tdb(burn.time, scale)),
        "dv": _quantities(burn.dv_km_s, "km/s"),
        "frame": burn.frame,
    }
    if burn.mass_ratio != 1:
        keys["mass_ratio"] = burn.mass_ratio
    return keys


def _force_keys(forces: Forces, scale: str) -> dict[str, Any]:
    keys: dict[str, Any] = {
        parameter.key: parameter.written(forces.strength(parameter))
        for parameter in force_parameters()
        if parameter.key in forces.strengths
    }
    if forces.asteroids:
        keys["asteroids"] = True
    if forces.law != DistanceLaw():
        keys["law"] = forces.law._asdict()
    if forces.manoeuvres:
        keys["manoeuvres"] = [_burn_keys(burn, scale) for burn in forces.manoeuvres]
    if forces.gravity:
        keys["gravity"] = [
            {"file": field.path, "degree": field.degree, "body": field.body}
            for field in forces.gravity
        ]
    if weather := forces.space_weather:
        steady = {key: float(getattr(weather, key)[0]) for key in ("f107", "f107_mean", "ap")}
        keys["space_weather"] = weather.path or steady
    return keys


def _dynamics_keys(motion: InitialConditions) -> dict[str, Any]:
    keys: dict[str, Any] = {"model": motion.propagator}
    if motion.propagator == "geodesic":
        keys["coordinate"] = motion.coordinate
    if motion.propagator == "n-body":
        keys |= _force_keys(motion.forces, motion.time_scale)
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


def _with_place(scenario: Scenario, role: str, place: dict[str, Any]) -> Scenario:
    """Return the scenario with an end in another place. What it says of the body itself stays."""
    old = given_keys(getattr(scenario, role))
    kept = {key: value for key, value in old.items() if key in DESCRIBE_A_BODY}
    return scenario.replace(**{role: place | kept})


def with_motion(scenario: Scenario, role: str, motion: InitialConditions) -> Scenario:
    """Return the scenario with an end written out as a state on ICRF axes."""
    state = {
        "epoch": _label(Times.from_tdb(motion.epoch, motion.time_scale)),
        "frame": "gcrf" if motion.is_geocentric else "icrf",
        "r": _quantities(motion.state[:3], "km"),
        "v": _quantities(motion.state[3:], "km/s"),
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
    return _with_place(scenario, role, end)


def _offsets(estimate: Estimate, solution: Solution) -> list[Offset]:
    problem = estimate.problem
    rows = problem.rows
    found = list(problem.offsets)
    values = solution.values[problem.of_offsets].tolist()
    for term, value in zip(problem.terms, values, strict=True):
        keys: dict[str, Any] = {term.kind.key: value}
        if term.kind.power:
            keys["epoch"] = _label(rows.middle)
        found.append(Offset(unit=term.unit, one_way=term.one_way, **keys))
    for bias in pass_biases(estimate, solution):
        first, last = np.flatnonzero(bias.rows)[[0, -1]]
        found.append(
            Offset(
                unit=str(rows.units[first]),
                bias=bias.value,
                start=rows.times[[first]],
                stop=rows.times[[last]],
                receiver=str(rows.receivers[first]),
                one_way=bool(rows.one_way[first]),
            )
        )
    return found


def _arc_keys(rows: ObservationSet) -> dict[str, str]:
    """Return an arc over the rows, at the shortest round step that keeps it small."""
    long_enough = [step for step in _ARC_STEPS_S if rows.seconds[-1] / step < _ARC_EPOCHS]
    step_s = min(long_enough, default=_ARC_STEPS_S[-1])
    return {
        "start": _label(rows.times[[0]]),
        "stop": _label(rows.times[[-1]]),
        "step": f"{step_s} s",
    }


def _station_keys(station: Station) -> dict[str, Any]:
    if catalogued := lookup_station(station.name):
        return {"station": catalogued.name}
    return {"itrf": _quantities(station.itrf_km, "km")}


def _runnable(scenario: Scenario, rows: ObservationSet) -> Scenario:
    """Add what `predict` needs and the observations gave: their span, and their first station."""
    signal = rows.tracks[0].signal
    if not scenario.arc.has_times:
        scenario = scenario.replace(arc=_arc_keys(rows))
    modes = {each.signal.path.mode for each in rows.tracks}
    if "mode" not in scenario.link.model_fields_set and "two-way" not in modes:
        scenario = scenario.replace(link={"mode": signal.path.mode})
    for end in signal.path.terminals:
        is_needed = end.role == "observer" or scenario.link.mode == "three-way"
        if end.earth_station and is_needed and getattr(scenario, end.role) is None:
            scenario = scenario.replace(**{end.role: _station_keys(end.earth_station)})
    needs_frequency = any(MEDIA[name].is_dispersive for name in scenario.model.media)
    if needs_frequency and not (scenario.link.frequency or scenario.link.ramps):
        scenario = scenario.replace(link={"frequency": f"{signal.sent_hz!r} Hz"})
    return scenario


def _scale_of(scenario: Scenario, role: str) -> str:
    """Return the time scale in which `with_motion` wrote an end."""
    return str(getattr(scenario, role).state.epoch.scale)


def _covariance(estimate: Estimate, solution: Solution) -> dict[str, Any]:
    """Return the errors of the orbits, with those of what was considered, which goes on acting.

    A combination that was held is not known for that, so its error is among them.
    """
    problem = estimate.problem
    of_orbits = np.flatnonzero(solution.active[problem.of_orbits])
    unknowns = [problem.unknowns[index] for index in of_orbits]
    unit_sizes = np.array([each.unit_size for each in unknowns])
    unconsidered = np.hstack([solution.root, solution.held_sqrt])
    fitted = np.hstack([unconsidered, solution.considered])[: of_orbits.size] / unit_sizes[:, None]
    # What is truly larger than the scenario has it moves the fitted values the other way.
    items = estimate.consideration.items
    sizes = np.diag([-each.size / each.unit_size for each in items])
    considered = np.hstack([np.zeros((len(items), unconsidered.shape[1])), sizes])
    root = np.linalg.qr(np.vstack([fitted, considered]).T).R.T  # the same errors, as a triangle
    return {
        "parameters": [*(each.name for each in unknowns), *(each.name for each in items)],
        "root": root.tolist(),
    }


def fitted_scenario(
    given: Scenario, scenario: Scenario, estimate: Estimate, solution: Solution
) -> Scenario:
    """`given` is the user's own, and `scenario` the same with its fitted ends as states."""
    problem = estimate.problem
    for end, values in zip(problem.ends, problem.split(solution.values), strict=True):
        if isinstance(end, FittedSite):
            scenario = _with_place(
                scenario, end.role, end.scenario_keys(values, getattr(scenario, end.role))
            )
            continue
        if isinstance(end, FittedElements):
            scenario = _with_place(scenario, end.role, {"sgp4": sgp4_keys(end.element_set(values))})
            continue
        motion = dataclasses.replace(end.motion(values), time_scale=_scale_of(scenario, end.role))
        scenario = with_motion(scenario, end.role, motion)
        own = in_own_words(getattr(scenario, end.role), getattr(given, end.role))
        scenario = scenario.replace(**{end.role: own})
    signal_values = solution.values[problem.of_signal].tolist()
    for parameter, value in zip(problem.signal_parameters, signal_values, strict=True):
        scenario = parameter.saved_in(scenario, value)
    offsets = _offsets(estimate, solution)
    if offsets or scenario.offsets:
        scenario = scenario.replace(offsets=offsets)
    scenario = _runnable(scenario, problem.rows)
    # Mean elements carry no errors: SGP4's own, of about 1 km, would outweigh those of the fit.
    is_sgp4 = any(isinstance(end, FittedElements) for end in problem.ends)
    if solution.active[problem.of_orbits].any() and not is_sgp4:
        scenario = scenario.replace(covariance=_covariance(estimate, solution))
    return scenario
