"""Batch least squares for `residuals`, `fit` and `experiment`: each model, on the same data."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Mask
from pipeline.estimation.solver.consider import ConsiderParameters, consider
from pipeline.estimation.solver.covariance import (
    Bins,
    CorrelatedNoise,
    covering,
    inflation,
    robust_covariance_sqrt,
)
from pipeline.estimation.solver.initial_guess import (
    InitialGuess,
    initial_guess,
    reporter,
    resolve_range_ambiguity,
)
from pipeline.estimation.solver.levenberg_marquardt import LevenbergMarquardt, Point, Progress
from pipeline.estimation.solver.linear_step import Step, System, group_means, solve
from pipeline.estimation.solver.outliers import Scatter
from pipeline.estimation.solver.problem import Problem
from pipeline.estimation.solver.weights import degrees_of_freedom, sigmas_of
from relativity.metrics import COORDINATES

MAX_STEPS = 60
CONVERGED_SIGMAS = 0.1


@dataclass(frozen=True)
class Solution:
    """One model's fit."""

    values: Array
    active: Mask
    system: System
    """At the values before the last step."""
    last: Step
    dof: int
    inflation: float
    covariance_sqrt: Array
    """Times its transpose, the covariance of the active parameters if the forces are known."""
    considered: Array
    """(parameter, item): how each consider parameter, at its a priori σ, moves the values."""
    has_converged: bool
    is_differenced: bool
    """Whether its partials are differences of whole predictions."""

    @property
    def residuals(self) -> Array:
        return self.last.residuals

    @property
    def chi2(self) -> float:
        return self.last.chi2

    @property
    def total_covariance_sqrt(self) -> Array:
        """As `covariance_sqrt`, with the consider parameters."""
        return np.hstack([self.covariance_sqrt, self.considered])

    @property
    def held_sqrt(self) -> Array:
        """(parameter, combination): the errors of the unobservable combinations, which are held."""
        return self.last.held_errors(np.sqrt(self.inflation))

    def fitted(self, at: int) -> tuple[float, float]:
        """Return an active parameter's value, and its whole error, with that of what is held."""
        errors = np.append(self.total_covariance_sqrt[at], self.held_sqrt[at])
        return float(self.values[self.active][at]), float(np.linalg.norm(errors))


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    outliers: Mask
    sigmas: Array
    solutions: dict[str, Solution]
    consideration: ConsiderParameters
    has_diverged: bool
    """Whether the residuals are as large as those of a wrong orbit."""

    @property
    def used(self) -> Mask:
        return ~self.outliers & ~self.problem.held_out

    @property
    def weights(self) -> Array:
        return self.used / self.sigmas

    @property
    def best(self) -> str:
        return min(self.solutions, key=lambda name: self.solutions[name].chi2)

    def fitted(self, name: str) -> tuple[float, float]:
        """Return a parameter's value and error for ρ, as `Solution.fitted` does."""
        (at,) = self.problem.columns([name], "rho")
        return self.solutions["rho"].fitted(at)

    @cached_property
    def freed(self) -> dict[str, Step]:
        """Each model's linear step, with each consider parameter free within its a priori σ."""
        return {
            name: solve(self.consideration.augment(solution.system), self.weights)
            for name, solution in self.solutions.items()
        }


def _outliers_among(
    wanted: Mask, problem: Problem, systems: list[System], consideration: ConsiderParameters
) -> Mask:
    """An observation is no outlier if the consider parameters could explain it."""

    def found_by(own: Iterable[System]) -> Mask:
        return scatter.outliers(own if wanted.all() else (system.only(wanted) for system in own))

    scatter = Scatter(problem.observations if wanted.all() else problem.observations.only(wanted))
    outliers = found_by(systems)
    if consideration.parameters and outliers.any():
        outliers &= found_by(map(consideration.augment, systems))
    return outliers


def _outliers(problem: Problem, systems: list[System], consideration: ConsiderParameters) -> Mask:
    """Held-out observations have no say in which of the others are outliers."""
    outliers = _outliers_among(
        np.ones(len(problem.observations), bool), problem, systems, consideration
    )
    if problem.held_out.any():
        is_fitted = ~problem.held_out
        outliers[is_fitted] = _outliers_among(is_fitted, problem, systems, consideration)
    return outliers


def _covariance_sqrt_in_basis(problem: Problem, step: Step, weights: Array, factor: float) -> Array:
    used = weights > 0
    basis = step.basis[used]
    normalised = (step.residuals * weights)[used]
    covariance_sqrt = robust_covariance_sqrt(
        basis, normalised, problem.observations.blocks[used], factor
    )
    if problem.groups is not None or not covariance_sqrt.size:  # each pass's offset is fitted
        return covariance_sqrt
    correlated = CorrelatedNoise(basis, normalised, Bins.of(problem.observations, used))
    return (
        covering(covariance_sqrt, correlated.covariance())
        if correlated.is_evident
        else covariance_sqrt
    )


def _solution(
    problem: Problem, model: str, point: Point, weights: Array, effects: Array, has_converged: bool
) -> Solution:
    used = weights > 0
    # A step of an orbit is only taken once it has been tried, so that a saved one repeats the fit.
    step = point.step.not_taken() if problem.is_iterated else point.step
    dof = degrees_of_freedom(problem, step, used)
    factor = inflation((step.residuals * weights)[used], dof, problem.observations.routes[used])
    if problem.groups is not None:
        effects = effects - group_means(effects, weights**2, problem.groups)
    return Solution(
        values=problem.stepped(point.values, model, step.step),
        active=problem.active(model),
        system=point.system,
        last=step,
        dof=dof,
        inflation=factor,
        # The passes are checked at the very minimum, or the step that is left would part them.
        covariance_sqrt=step.to_parameters
        @ _covariance_sqrt_in_basis(problem, point.step, weights, factor),
        considered=step.to_parameters @ (step.basis.T @ (effects * weights[:, None])),
        has_converged=has_converged,
        is_differenced=problem.is_differenced,
    )


def fit_model(
    problem: Problem,
    model: str,
    start: Array,
    weights: Array,
    consideration: ConsiderParameters,
    progress: Progress,
) -> Solution:
    """Descend to a model's minimum. A descent that stalls goes on with differenced partials."""
    descent = LevenbergMarquardt(problem, model, weights)
    if not problem.is_iterated:
        return _solution(problem, model, descent.at(start), weights, consideration.effects, True)
    stage = f"{model}, with differenced partials" if problem.is_differenced else model
    tell = reporter(problem, stage, progress)
    point, _, has_converged = descent.run(start, CONVERGED_SIGMAS, MAX_STEPS, tell)
    if not (has_converged or problem.is_differenced):
        differenced = problem.with_differenced_partials()
        with contextlib.suppress(InputError):  # an orbit beside this one cannot be propagated
            return fit_model(differenced, model, point.values, weights, consideration, progress)
    return _solution(problem, model, point, weights, consideration.effects, has_converged)


def fit_every_model(
    problem: Problem,
    near: InitialGuess,
    consideration: ConsiderParameters,
    reject: bool,
    tell: Progress,
) -> Estimate:
    values, has_diverged = near
    models = problem.observations.models
    systems = [problem.system(values, model) for model in models]
    outliers = np.zeros(len(problem.observations), bool)
    if reject and not has_diverged:
        outliers = _outliers(problem, systems, consideration)
    used = ~outliers & ~problem.held_out
    sigmas = sigmas_of(problem, systems, used)
    del systems

    rho = fit_model(problem, "rho", values, used / sigmas, consideration, tell)
    if rho.is_differenced and rho.has_converged and not problem.is_differenced:
        # The outliers and the sigmas were found far from this minimum, with partials that failed.
        differenced = problem.with_differenced_partials()
        near = near._replace(values=rho.values)
        return fit_every_model(differenced, near, consideration, reject, tell)
    solutions = {"rho": rho}
    for model in ("rbar", "r", "flat", *models[len(COORDINATES) + 1 :]):
        solutions[model] = fit_model(problem, model, rho.values, used / sigmas, consideration, tell)
    in_order = {model: solutions[model] for model in models}
    return Estimate(problem, outliers, sigmas, in_order, consideration, has_diverged)


def estimate(
    problem: Problem, reject: bool, progress: Progress | None = None, forces_known: bool = False
) -> Estimate:
    """Fit every model to the same observations, with the same weights."""
    tell = progress or (lambda line: None)
    near = InitialGuess(resolve_range_ambiguity(problem, tell), has_diverged=False)
    consideration = ConsiderParameters.nothing(problem)
    if problem.ends:
        near = initial_guess(problem, near.values, tell)
    elif problem.is_iterated:  # outliers can be told only near the minimum
        weights = ~problem.held_out / np.nan_to_num(problem.observations.sigmas, nan=1.0)
        first = fit_model(problem, "rho", near.values, weights, consideration, tell)
        near = near._replace(values=first.values)
    if not forces_known:
        consideration = consider(problem, near.values)
    return fit_every_model(problem, near, consideration, reject, tell)
