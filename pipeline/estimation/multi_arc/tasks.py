"""The work on one arc, as functions that any executor can run."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from orbits.errors import ConvergenceError, InputError, muted_warnings, recording_warnings
from orbits.time.instants import Array, Instants
from pipeline.estimation.diagnostics.model_selection import (
    Misfit,
    Verdict,
    why_diverged,
    why_not_converged,
)
from pipeline.estimation.fitted import caveat_of, warn_of_odd_values, warn_of_what_is_held
from pipeline.estimation.multi_arc.elimination import eliminated, shared_mask, with_shared_errors
from pipeline.estimation.multi_arc.handover import Neighbour, handed_over, window_of
from pipeline.estimation.multi_arc.records import (
    Editing,
    Failure,
    Job,
    Key,
    Linearised,
    Report,
    SharedErrors,
    Start,
)
from pipeline.estimation.parameters.solve_for import a_priori_for, with_a_priori
from pipeline.estimation.prepare import as_states, prepare
from pipeline.estimation.results.fitted_scenario import fitted_scenario
from pipeline.estimation.results.summary import held_names, residual_table, summary_of
from pipeline.estimation.solver.batch import Estimate, Solution, fit_every_model, fit_model
from pipeline.estimation.solver.consider import ConsiderParameters, consider
from pipeline.estimation.solver.initial_guess import (
    InitialGuess,
    initial_guess,
    resolve_range_ambiguity,
)
from pipeline.estimation.solver.problem import Problem
from pipeline.prediction.covariance.state_partials import BURNS
from pipeline.scenario.sections import Scenario
from pipeline.tracking_data.tracks import TrackingData

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# With fewer degrees of freedom, an arc's scatter is too uncertain to weight it by.
_MIN_DOF_FOR_A_SCATTER = 8


def _quiet(line: str) -> None:
    """An arc's steps are not reported; the driver reports whole arcs."""


def _task(work: Callable[Arguments, Result]) -> Callable[Arguments, Result | Failure]:
    """Return what an arc cannot do as a `Failure`, which loses no other arc."""

    @functools.wraps(work)
    def task(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result | Failure:
        try:
            with muted_warnings():
                return work(*arguments, **keywords)
        except InputError as error:
            return Failure(error.args[0], isinstance(error, ConvergenceError))
        except np.linalg.LinAlgError:
            return Failure("Its least-squares problem has no solution.")

    return task


def _problem_of(job: Job) -> tuple[Problem, TrackingData]:
    options = job.options
    scenario = as_states(job.scenario, job.solve_for)
    prepared = prepare(scenario, job.data, job.solve_for, options.selection)
    problem = Problem.of(prepared, job.solve_for, given=job.scenario, bias_epoch=options.bias_epoch)
    # An a priori error may be for a parameter that only other arcs have.
    sigmas = {
        name: sigma
        for name, sigma in options.prior.items()
        if a_priori_for(name, problem.parameters)
    }
    problem.parameters = [
        replace(parameter, is_shared=parameter.is_shared or parameter.word in options.shared)
        for parameter in with_a_priori(sigmas, problem.parameters)
    ]
    return problem, prepared.data


def _own_problem(problem: Problem) -> Problem:
    return problem.with_fixed(shared_mask(problem))


def _without_unseen_burns(problem: Problem, values: Array) -> Problem:
    """A manoeuvre before or after the arc's observations is another arc's to solve for."""
    is_burn = np.array([parameter.word == BURNS for parameter in problem.parameters], bool)
    if not is_burn.any():
        return problem
    is_seen = problem.system(values, "rho").design.any(axis=0)
    return problem.with_fixed(is_burn & ~is_seen)


class Started(NamedTuple):
    job: Job
    values: Array
    """Those from which plain least squares will converge."""
    as_neighbour: Neighbour


def _started(job: Job) -> Started:
    problem, _ = _problem_of(job)
    own = _own_problem(problem)
    near = InitialGuess(resolve_range_ambiguity(own, _quiet), has_diverged=False)
    if problem.ends:
        start = near.values
        near = initial_guess(own, start, _quiet)
        if near.has_diverged and shared_mask(problem).any():  # it may be they that are far off
            near = initial_guess(problem, start, _quiet)
    if near.has_diverged:
        raise ConvergenceError(why_diverged(problem))
    scenario = problem.arc.scenario
    for end in problem.ends:
        scenario = end.save(scenario, problem.values_of(end, near.values))
    return Started(job, near.values, Neighbour(scenario, window_of(job)))


@_task
def start_arc(job: Job, neighbours: Sequence[Neighbour]) -> Started:
    """Start from the first neighbour that serves; with none, from the job's own scenario."""
    if not neighbours:
        return _started(job)
    nearest, *others = neighbours
    try:
        return _started(handed_over(job, nearest))
    except InputError:
        for neighbour in others:
            if isinstance(found := start_arc(job, [neighbour]), Started):
                return found
        raise


def _starting_values(problem: Problem, model: str, start: Start) -> Array:
    values = start.values.copy()
    if start.own_step is not None:
        values = _own_problem(problem).stepped(values, model, start.own_step)
    for at, parameter in enumerate(problem.parameters):
        if parameter.is_shared and start.shared:
            values[at] = start.shared.get(Key.of(parameter), values[at])
    return values


def _edited(own: Problem, values: Array, job: Job) -> Estimate:
    known = job.options.forces_known
    consideration = ConsiderParameters.nothing(own) if known else consider(own, values)
    near = InitialGuess(values, has_diverged=False)
    return fit_every_model(own, near, consideration, job.options.reject, _quiet)


def _refitted(problem: Problem, starts: Mapping[str, Start], editing: Editing) -> Estimate:
    own = _own_problem(problem)
    outliers, sigmas, consideration = editing
    solutions = {}
    for model, start in starts.items():
        values = _starting_values(problem, model, start)
        solutions[model] = fit_model(own, model, values, ~outliers / sigmas, consideration, _quiet)
    return Estimate(own, outliers, sigmas, solutions, consideration, has_diverged=False)


def _check(found: Estimate) -> None:
    if reason := why_not_converged(found):
        raise ConvergenceError(reason)
    observations = found.problem.observations
    has_sigmas = not (observations.weighs_passes or np.isnan(observations.sigmas).any())
    if found.solutions["rho"].dof < (1 if has_sigmas else _MIN_DOF_FOR_A_SCATTER):
        raise InputError(f"It has too few observations ({found.used.sum()}) to check its own fit.")


def _meeting_states(problem: Problem, values: Array, job: Job) -> list[Array | None]:
    end = problem.first_orbit
    if not (end and end.role == "target"):
        return [None, None]
    orbit = problem.arc.at(values).evaluation.tracks[0].signal.path.target.trajectory
    centre = end.setup.centre_of(end.motion(problem.values_of(end, values)))

    def state(seconds: float | None) -> Array | None:
        if seconds is None or not orbit.covers(np.array([seconds]))[0]:
            return None
        time = Instants.from_seconds(seconds)
        return np.asarray((orbit.states(time) - centre.states(time))[:6, 0])

    return list(map(state, job.meetings_s))


def _target(problem: Problem) -> str:
    end = problem.first_orbit
    centre = end.motion(problem.values_of(end, problem.a_priori)).center if end else None
    return f"{problem.observations.tracks[0].signal.path.target.label} about {centre}"


def _scenario_or_error(whole: Estimate, solution: Solution) -> Scenario | InputError:
    try:
        return fitted_scenario(whole, solution)
    except InputError as error:
        return error


def _report(job: Job, data: TrackingData, own: Estimate, whole: Estimate) -> Report:
    rho = own.solutions["rho"]
    warn_of_what_is_held(held_names(own, rho))
    warn_of_odd_values(
        itertools.compress(own.problem.parameters, rho.active), rho.values[rho.active]
    )
    meeting_states = _meeting_states(own.problem, rho.values, job)
    caveat = caveat_of(whole.problem, job.solve_for)
    return Report(
        summary=summary_of(whole, Verdict([], "", {}, []), data, caveat),
        table=residual_table(whole, job.options.datetimes),
        scenarios={
            model: _scenario_or_error(whole, solution)
            for model, solution in whole.solutions.items()
        },
        misfit=Misfit.of(own),
        meeting_states=meeting_states,
    )


@_task
def fit_arc(
    job: Job,
    starts: Mapping[str, Start],
    editing: Editing | None = None,
    errors: Mapping[str, SharedErrors] | None = None,
) -> Linearised:
    """Fit an arc's own parameters for each model, with the shared ones held, and eliminate them.

    With no `editing`, it is found anew, and every model starts from ρ's. With the shared
    parameters' `errors`, the arc is reported too.
    """
    with recording_warnings() as warnings:
        problem, data = _problem_of(job)
        problem = _without_unseen_burns(problem, starts["rho"].values)
        values = _starting_values(problem, "rho", starts["rho"])
        if any(track.track.range_code for track in problem.observations.tracks):
            problem.resolve_ambiguity_at(values)
        if editing is None:
            own = _edited(_own_problem(problem), values, job)
        else:
            own = _refitted(problem, starts, editing)
        _check(own)
        blocks = {}
        solutions = {}
        for model, solution in own.solutions.items():
            effects = own.consideration.effects
            blocks[model], system = eliminated(
                problem, model, solution.values, own.weights, effects
            )
            if errors:
                solutions[model] = with_shared_errors(
                    solution, problem.active(model), system, blocks[model].response, errors[model]
                )
        report = None
        if errors:
            report = _report(job, data, own, replace(own, problem=problem, solutions=solutions))
    editing = Editing(own.outliers, own.sigmas, own.consideration)
    return Linearised(problem.parameters, _target(problem), editing, blocks, report, warnings)
