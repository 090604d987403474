"""A scenario with its fitted values and their covariance."""

import itertools
from typing import Any

import numpy as np

from orbits.earth.catalogue import lookup_station
from orbits.earth.stations import Station
from orbits.time.instants import Indices
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.biases import pass_offset
from pipeline.estimation.parameters.orbit_keys import quantities, time_label
from pipeline.estimation.parameters.sgp4_elements import FittedElements
from pipeline.estimation.results.summary import pass_biases
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.link.media import MEDIA
from pipeline.scenario.sections import Scenario

_ARC_STEPS_S = (1, 10, 60, 600, 3600, 86400)
_ARC_EPOCHS = 5000


def _arc_keys(observations: ObservationSet) -> dict[str, str]:
    """Return an arc over the observations, at the shortest round step that keeps it small."""
    long_enough = [step for step in _ARC_STEPS_S if observations.seconds[-1] / step < _ARC_EPOCHS]
    step_s = min(long_enough, default=_ARC_STEPS_S[-1])
    return {
        "start": time_label(observations.times[[0]]),
        "stop": time_label(observations.times[[-1]]),
        "step": f"{step_s} s",
    }


def _station_keys(station: Station) -> dict[str, Any]:
    if catalogued := lookup_station(station.name):
        return {"station": catalogued.name}
    return {"itrf": quantities(station.itrf_km, "km")}


def _runnable(scenario: Scenario, observations: ObservationSet) -> Scenario:
    """Add what `predict` needs and the observations gave: their span, and their first station."""
    signal = observations.tracks[0].signal
    if not scenario.arc.has_times:
        scenario = scenario.replace(arc=_arc_keys(observations))
    modes = {track.signal.path.mode for track in observations.tracks}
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


def _covariance(estimate: Estimate, solution: Solution, columns: Indices) -> dict[str, Any]:
    """Return the covariance of some parameters, and of the consider parameters, which go on acting.

    An unobservable combination is held but not known, so its error is included.
    """
    problem = estimate.problem
    solved = [problem.parameters[column] for column in columns]
    considered = estimate.consideration.parameters
    noise = np.hstack([solution.covariance_sqrt, solution.held_sqrt])
    fitted = np.hstack([noise, solution.considered])[np.cumsum(solution.active)[columns] - 1]
    # What is truly larger than the scenario has it moves the fitted values the other way.
    sigmas = np.diag([-parameter.a_priori_sigma for parameter in considered])
    errors = np.vstack([fitted, np.hstack([np.zeros((len(considered), noise.shape[1])), sigmas])])
    errors /= [[parameter.unit_size] for parameter in (*solved, *considered)]
    return {
        "parameters": [parameter.name for parameter in (*solved, *considered)],
        "root": np.linalg.qr(errors.T).R.T.tolist(),  # the same errors, as a triangle
    }


def fitted_scenario(estimate: Estimate, solution: Solution) -> Scenario:
    arc = estimate.problem.arc
    scenario = arc.scenario
    for part, columns in arc.columns.items():
        scenario = part.save(scenario, solution.values[columns])
    if biases := pass_biases(estimate, solution):
        offsets = [
            pass_offset(arc.observations, np.flatnonzero(bias.members), bias=bias.fitted.value)
            for bias in biases
        ]
        scenario = scenario.replace(offsets=[*scenario.offsets, *offsets])
    scenario = _runnable(scenario, arc.observations)
    saved = (own.tolist() for part, own in arc.columns.items() if part.is_in_covariance)
    columns = np.array(list(dict.fromkeys(itertools.chain(*saved))), np.int64)
    columns = columns[solution.active[columns]]
    # Mean elements carry no errors: SGP4's own, of about 1 km, would outweigh those of the fit.
    if columns.size and not any(isinstance(end, FittedElements) for end in arc.ends):
        scenario = scenario.replace(covariance=_covariance(estimate, solution, columns))
    return scenario
