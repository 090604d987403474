"""The one engine of `residuals`, `fit` and `experiment`: Gauss-Newton, for each model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError, InputError
from orbits.time.instants import Array, Mask
from pipeline.estimation.least_squares import Step, System, solve
from pipeline.estimation.observed_rows import rms
from pipeline.estimation.outliers import Scatter
from pipeline.estimation.problem import Problem
from pipeline.estimation.uncertainty import covariance_root, inflation
from pipeline.link.records import MODELS

MOST_STEPS = 60
_UPHILL_STEPS = 3
_NEARLY_LINEAR = 1e-4  # of the orbit's size

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Solution:
    """One model's fit."""

    values: Array
    active: Mask
    system: System
    """At the values before the last step."""
    last: Step
    chi2: float
    freedom: int
    inflation: float
    root: Array
    """Times its transpose, the covariance of the active parameters."""

    @property
    def residuals(self) -> Array:
        return self.last.residuals


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    outliers: Mask
    sigmas: Array
    solutions: dict[str, Solution]

    @property
    def used(self) -> Mask:
        return ~self.outliers & ~self.problem.held_out

    @property
    def best(self) -> str:
        return min(self.solutions, key=lambda name: self.solutions[name].chi2)


class _Trial(NamedTuple):
    values: Array
    system: System
    step: Step
    weights: Array


class _Descent:
    """Iterates one model. With no `weights`, it finds robust ones at each step."""

    def __init__(
        self, problem: Problem, model: str, weights: Array | None, progress: Progress
    ) -> None:
        self._problem, self._model, self._weights = problem, model, weights
        self._progress, self._scatter = progress, Scatter(problem.rows)

    def _trial(self, values: Array) -> _Trial:
        system, weights = self._problem.system(values, self._model), self._weights
        if weights is None:
            weights = self._scatter.robust_weights(system, ~self._problem.held_out)
        step = solve(system, weights)
        if self._problem.ends and (noise := rms((step.residuals * weights)[weights > 0])) > 2:
            step = solve(system, weights, noise)
        return _Trial(values, system, step, weights)

    def _misfit(self, trial: _Trial) -> float:
        """Return a measure of the residuals before the step, by which trials can be ranked."""
        before = trial.step.residuals_before
        if self._weights is None:
            return float(np.mean(np.log1p((before / self._scatter.unit)[trial.weights > 0] ** 2)))
        priors = trial.system.from_prior / trial.system.prior_sigmas
        return float(np.sum((before * self._weights) ** 2) + priors @ priors)

    def _step_in_sigmas(self, trial: _Trial) -> float:
        fitted, step = trial.weights > 0, trial.step
        size = float(np.sqrt(step.gain) / max(rms((step.residuals * trial.weights)[fitted]), 1.0))
        is_rounding = rms((step.design @ step.step / self._problem.rows.rounding)[fitted]) < 10
        return 0.0 if is_rounding or size < 0.01 else size

    def stepped(self, trial: _Trial, part: float = 1.0) -> Array:
        values = trial.values.copy()
        values[self._problem.active(self._model)] += part * trial.step.step
        return values

    def _tell(self, count: int, trial: _Trial) -> None:
        before = trial.step.residuals_before
        medians = [
            f"{np.median(np.abs(before[rows])):.3g} {unit}"
            for unit, rows in self._problem.rows.by_unit.items()
        ]
        stage = "first approach" if self._weights is None else self._model
        self._progress(f"{stage}, step {count}: median residual {', '.join(medians)}")

    def _finished(self, trial: _Trial) -> _Trial:
        """Take a last, small step in full, so that a saved orbit repeats the result."""
        if self._weights is None or not self._step_in_sigmas(trial):
            return _without_step(trial)
        return _without_step(min(trial, self._trial(self.stepped(trial)), key=self._misfit))

    def run(self, start: Array) -> _Trial:
        best = trial = self._trial(start)
        if not self._problem.ends:
            return trial
        part, uphill, small, enough = 1.0, 0, 0, 3.0 if self._weights is None else 0.1
        for count in range(MOST_STEPS):
            self._tell(count, trial)
            size = self._step_in_sigmas(best)
            small = small + 1 if size < np.sqrt(start.size) else 0
            if size < enough:
                return self._finished(best)
            if small > 8:  # the steps are inside the errors, and follow only rounding or curvature
                return _without_step(best)
            # Along a curved valley a full step first climbs, so allow a few before turning back.
            try:
                trial = self._trial(self.stepped(trial, part))
                uphill = 0 if self._misfit(trial) < self._misfit(best) else uphill + 1
            except (InputError, np.linalg.LinAlgError):
                uphill = _UPHILL_STEPS
            if not uphill:
                best, part = trial, min(2 * part, 1.0)
            elif uphill >= _UPHILL_STEPS and best.step.weakest_error > _NEARLY_LINEAR:
                # The model bends within this combination's own error, so the data do not fix it.
                self._problem.hold_errors_above(best.step.weakest_error / 3)
                best = trial = self._trial(best.values)
                uphill = 0
            elif uphill >= _UPHILL_STEPS or part < 1:
                trial, part, uphill = best, part / 4, 0
        raise ConvergenceError(
            f"The fit for {self._model} did not converge in {MOST_STEPS} steps. Start from a "
            "better state or a shorter span of data, solve for less, or give priors."
        )


def _without_step(trial: _Trial) -> _Trial:
    step, residuals = trial.step, trial.step.residuals_before
    return trial._replace(step=replace(step, step=0 * step.step, residuals=residuals, gain=0.0))


def _unknowns(problem: Problem, step: Step, used: Mask) -> int:
    offsets = 0 if problem.groups is None else np.unique(problem.groups[used]).size
    return round(float(np.sum(step.basis**2))) + offsets


def _sigmas(problem: Problem, systems: list[System], used: Mask) -> Array:
    """Return the sigmas, with the best model's scatter where the file gives none."""
    rows, unstated = problem.rows, np.isnan(problem.rows.sigmas)
    first = Scatter(rows).sigmas(systems[MODELS.index("rho")].residuals, used)
    sigmas: Array = rows.sigmas.copy()
    kinds = [own & unstated for own in rows.by_unit.values() if (own & unstated).any()]
    for own in kinds:
        sigmas[own] = np.median(first[own])
    for _ in range(3 if kinds else 0):
        steps = [solve(system, used / sigmas) for system in systems]
        kept = max(used.sum() - _unknowns(problem, steps[0], used), 1) / used.sum()
        for own in (own for own in kinds if (own & used).any()):
            scatter = min(rms(step.residuals[own & used]) for step in steps) / np.sqrt(kept)
            sigmas[own] = max(scatter, rows.rounding[own].max())
    return sigmas


def _solution(
    problem: Problem, model: str, start: Array, weights: Array, progress: Progress
) -> Solution:
    descent, used = _Descent(problem, model, weights, progress), weights > 0
    trial = descent.run(start)
    step, rows = trial.step, problem.rows
    normalised, freedom = (
        (step.residuals * weights)[used],
        int(used.sum()) - _unknowns(problem, step, used),
    )
    factor = inflation(normalised, freedom, rows.routes[used])
    root = step.to_parameters @ covariance_root(
        step.basis[used], normalised, rows.blocks[used], factor
    )
    values, active = descent.stepped(trial), problem.active(model)
    priors = (values - problem.start) / problem.prior_sigmas
    chi2 = float(normalised @ normalised + priors @ priors)
    return Solution(values, active, trial.system, step, chi2, freedom, factor, root)


def estimate(problem: Problem, reject: bool, progress: Progress | None = None) -> Estimate:
    """Fit every model to the same rows, with the same weights."""
    tell, values = progress or (lambda line: None), problem.start
    if problem.ends:
        values = _Descent(problem, "rho", None, tell).run(values).values
        problem.refresh()
    systems = [problem.system(values, model) for model in MODELS]
    outliers = (
        Scatter(problem.rows).outliers(systems) if reject else np.zeros(len(problem.rows), bool)
    )
    used = ~outliers & ~problem.held_out
    sigmas = _sigmas(problem, systems, used)
    solutions = {}
    for model in ("rho", "rbar", "r", "flat"):
        solutions[model] = _solution(problem, model, values, used / sigmas, tell)
        if model == "rho":
            values = solutions[model].values
    return Estimate(problem, outliers, sigmas, {model: solutions[model] for model in MODELS})
