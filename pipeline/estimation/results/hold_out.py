"""The report's test: how each fit predicts observations that it has not seen."""

from typing import Any

import numpy as np

from orbits.errors import InputError, located
from orbits.time.instants import Mask
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.observations.selection import Span
from pipeline.estimation.results.records import HoldOut, HoldOutResult
from pipeline.estimation.results.summary import rms_by_unit
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.estimation.solver.linear_step import group_means


def held_out_by(observations: ObservationSet, span: Any, scale: str) -> Mask:
    with located("hold_out"):
        inside = Span.read(span, scale).holds(observations.times)
        if inside.all() or not inside.any():
            first, last = observations.times[[0, -1]].iso(0)
            raise InputError(
                f"the span holds {'every' if inside.any() else 'no'} row. The rows run from "
                f"{first} to {last} {observations.times.scale.upper()}."
            )
    return inside


def _tested(estimate: Estimate, solution: Solution, tested: Mask, formal: bool) -> HoldOutResult:
    observations = estimate.problem.observations
    groups = estimate.problem.groups
    sigmas = estimate.sigmas
    covariance_sqrt = (
        solution.last.to_parameters
        if formal
        else np.hstack([solution.covariance_sqrt, solution.held_sqrt])
    )
    # E: what each independent error of the fit, at 1σ, does to each observation's prediction.
    errors = solution.last.design @ covariance_sqrt
    if not formal:  # a consider parameter moves the fitted values, and goes on acting as well
        considered = solution.last.design @ solution.considered - estimate.consideration.effects
        errors = np.hstack([errors, considered])
    both = np.column_stack([solution.residuals, errors])
    dof = int(tested.sum())
    if groups is not None:  # a pass that was not fitted takes its own offset
        both = both - group_means(both, tested / sigmas**2, groups)
        dof -= np.unique(groups[tested]).size
    residuals = both[:, 0]
    errors = both[:, 1:]
    # χ² under the covariance σ² + E Eᵀ is what is left after fitting E with a priori errors of 1.
    matrix = np.vstack([(errors / sigmas[:, None])[tested], np.eye(errors.shape[1])])
    target = np.append((residuals / sigmas)[tested], np.zeros(errors.shape[1]))
    left = target - matrix @ np.linalg.lstsq(matrix, target)[0]
    expected = np.sqrt(sigmas**2 + np.sum(errors**2, axis=1))
    sizes = (
        rms_by_unit(observations, residuals, tested),
        rms_by_unit(observations, expected, tested),
    )
    return HoldOutResult(*sizes, float(left @ left), dof)


def hold_out_summary(estimate: Estimate, formal: bool = False) -> HoldOut:
    """`formal` takes the noise as white and of its stated size, as a simulation's is."""
    observations = estimate.problem.observations
    held_out = estimate.problem.held_out
    tested = held_out & ~estimate.outliers
    start, stop = observations.times[np.flatnonzero(held_out)[[0, -1]]].iso()
    models = {
        name: _tested(estimate, fit, tested, formal) for name, fit in estimate.solutions.items()
    }
    return HoldOut(start, stop, int(tested.sum()), models)
