"""Put what a fit found back into its scenario."""

from typing import Any

import numpy as np

from orbits.dynamics.motion import DistanceLaw, Forces, Manoeuvre, Motion
from orbits.earth.catalogue import lookup_station
from orbits.reading.units import AU_KM
from orbits.space.bodies import is_planetary
from orbits.time.instants import DAY_S
from orbits.time.scales import Times
from pipeline.estimation.engine import Estimate, Solution
from pipeline.estimation.observed_rows import ObservedRows
from pipeline.estimation.summary import pass_biases
from pipeline.prediction.orbit_ends import written_id
from pipeline.scenario.sections import Offset, Scenario

_ARC_STEPS_S = (1, 10, 60, 600, 3600, 86400)
_ARC_EPOCHS = 5000


def _label(time: Times) -> str:
    return f"{time.iso(9)[0].rstrip('0').rstrip('.')} {time.scale.upper()}"


def _quantities(values: Any, unit: str) -> list[str]:
    return [f"{float(value)!r} {unit}" for value in values]


def _burn_keys(burn: Manoeuvre) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "time": _label(Times("tdb", burn.time)),
        "dv": _quantities(burn.dv_km_s, "km/s"),
        "frame": burn.frame,
    }
    if burn.mass_ratio != 1:
        keys["mass_ratio"] = burn.mass_ratio
    return keys


def _force_keys(forces: Forces) -> dict[str, Any]:
    units = dict.fromkeys(("a1", "a2", "a3"), ("au/d2", AU_KM / DAY_S**2)) | {
        "area_to_mass": ("m2/kg", 1.0)
    }
    keys: dict[str, Any] = {}
    for key in ("relativity", "oblateness", "asteroids", *units):
        if (value := getattr(forces, key)) != getattr(Forces(), key):
            keys[key] = f"{value / units[key][1]!r} {units[key][0]}" if key in units else value
    if forces.law != DistanceLaw():
        keys["law"] = forces.law._asdict()
    if forces.manoeuvres:
        keys["manoeuvres"] = [_burn_keys(burn) for burn in forces.manoeuvres]
    return keys


def with_motion(scenario: Scenario, role: str, motion: Motion) -> Scenario:
    """Return the scenario with an end written out as a state on ICRF axes."""
    old = getattr(scenario, role)
    dynamics = {"model": motion.model}
    dynamics |= {"coordinate": motion.coordinate} if motion.model == "geodesic" else {}
    dynamics |= _force_keys(motion.forces) if motion.model == "n-body" else {}
    if not is_planetary(motion.center):
        dynamics["gm"] = f"{motion.gm_km3_s2!r} km3/s2"
    state = {
        "epoch": _label(Times("tdb", motion.epoch)),
        "frame": "gcrf" if motion.is_geocentric else "icrf",
        "r": _quantities(motion.state[:3], "km"),
        "v": _quantities(motion.state[3:], "km/s"),
    }
    end = {"state": state, "dynamics": dynamics}
    if old.elements or old.state:
        end |= {"center": old.center, "id": old.id}
    else:
        end |= {"center": motion.center, "id": written_id(motion)}
    return scenario.replace(**{role: end})


def _offsets(estimate: Estimate, solution: Solution) -> list[Offset]:
    problem = estimate.problem
    rows = estimate.problem.rows
    found = list(problem.offsets)
    for term, value in zip(
        problem.terms,
        solution.values[solution.values.size - len(problem.terms) :].tolist(),
        strict=True,
    ):
        own = (
            {"bias": value}
            if term.kind == "bias"
            else {"drift_per_s": value, "epoch": _label(rows.middle)}
        )
        found.append(Offset(unit=term.unit, one_way=term.one_way, **own))
    for group, value, _ in pass_biases(estimate, solution):
        first, last = np.flatnonzero(group)[[0, -1]]
        found.append(
            Offset(
                unit=str(rows.units[first]),
                bias=value,
                start=rows.times[[first]],
                stop=rows.times[[last]],
                receiver=str(rows.receivers[first]),
                one_way=bool(rows.one_way[first]),
            )
        )
    return found


def _runnable(scenario: Scenario, rows: ObservedRows) -> Scenario:
    """Add what `predict` needs and the observations gave: their span, and their first station."""
    signal = rows.tracks[0].signal
    if not scenario.arc.model_fields_set - {"scale", "tag"}:
        step = next(
            (s for s in _ARC_STEPS_S if rows.seconds[-1] / s < _ARC_EPOCHS), _ARC_STEPS_S[-1]
        )
        start, stop = (_label(rows.times[[row]]) for row in (0, -1))
        scenario = scenario.replace(arc={"start": start, "stop": stop, "step": f"{step} s"})
    for end in signal.path.terminals:
        if (
            end.earth_station
            and getattr(scenario, end.role) is None
            and (end.role == "observer" or scenario.link.mode == "three-way")
        ):
            named = lookup_station(end.earth_station.name)
            place = (
                {"station": named.name}
                if named
                else {"itrf": _quantities(end.earth_station.itrf_km, "km")}
            )
            scenario = scenario.replace(**{end.role: place})
    if "corona" in scenario.model.media and not (scenario.link.frequency or scenario.link.ramps):
        hertz = signal.nominal_hz / signal.turnaround
        scenario = scenario.replace(link={"frequency": f"{hertz!r} Hz"})
    return scenario


def fitted_scenario(scenario: Scenario, estimate: Estimate, model: str) -> Scenario:
    problem = estimate.problem
    solution = estimate.solutions[model]
    for end, values in zip(problem.ends, problem.split(solution.values), strict=True):
        scenario = with_motion(scenario, end.role, end.motion(values))
    values_by_name = dict(
        zip((each.name for each in problem.parameters), solution.values.tolist(), strict=True)
    )
    if "gamma" in values_by_name:
        scenario = scenario.replace(model={"gamma": values_by_name["gamma"]})
    if "corona" in values_by_name:
        scales = dict(scenario.model.scales) | {"corona": values_by_name["corona"]}
        scenario = scenario.replace(model={"scales": scales})
    if (offsets := _offsets(estimate, solution)) or scenario.offsets:
        scenario = scenario.replace(offsets=offsets)
    return _runnable(scenario, problem.rows)
