"""The report's test: how each fit predicts rows that it has not seen."""

from typing import Any

import numpy as np

from orbits.errors import InputError, located
from orbits.time.instants import Mask
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.observations.selection import Span
from pipeline.estimation.results.summary import rms_by_unit
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.estimation.solver.linear_step import group_means


def rows_in_span(rows: ObservationSet, span: Any, scale: str) -> Mask:
    with located("hold_out"):
        inside = Span.read(span, scale).holds(rows.times)
        if inside.all() or not inside.any():
            first, last = rows.times[[0, -1]].iso(0)
            raise InputError(
                f"the span holds {'every' if inside.any() else 'no'} row. The rows run from "
                f"{first} to {last} {rows.times.scale.upper()}."
            )
    return inside


def _tested(estimate: Estimate, solution: Solution, tested: Mask, formal: bool) -> dict[str, Any]:
    rows = estimate.problem.rows
    groups = estimate.problem.groups
    sigmas = estimate.sigmas
    root = solution.last.to_parameters if formal else np.hstack([solution.root, solution.held_sqrt])
    # E: what each independent error of the fit, at 1σ, does to each row's prediction.
    errors = solution.last.design @ root
    if not formal:  # what is considered moves the fitted values, and goes on acting as well
        considered = solution.last.design @ solution.considered - estimate.consideration.effects
        errors = np.hstack([errors, considered])
    both = np.column_stack([solution.residuals, errors])
    dof = int(tested.sum())
    if groups is not None:  # a pass that was not fitted takes its own offset
        both = both - group_means(both, tested / sigmas**2, groups)
        dof -= np.unique(groups[tested]).size
    residuals = both[:, 0]
    errors = both[:, 1:]
    # χ² under the covariance σ² + E Eᵀ is what is left after fitting E with unit priors.
    matrix = np.vstack([(errors / sigmas[:, None])[tested], np.eye(errors.shape[1])])
    target = np.append((residuals / sigmas)[tested], np.zeros(errors.shape[1]))
    left = target - matrix @ np.linalg.lstsq(matrix, target)[0]
    expected = np.sqrt(sigmas**2 + np.sum(errors**2, axis=1))
    return {
        **rms_by_unit(rows, residuals, tested),
        **rms_by_unit(rows, expected, tested, "expected_rms"),
        "chi2": float(left @ left),
        "degrees_of_freedom": dof,
    }


def hold_out_summary(estimate: Estimate, formal: bool = False) -> dict[str, Any]:
    """`formal` takes the noise as white and of its stated size, as a simulation's is."""
    rows = estimate.problem.rows
    held_out = estimate.problem.held_out
    tested = held_out & ~estimate.outliers
    start, stop = rows.times[np.flatnonzero(held_out)[[0, -1]]].iso()
    return {
        "start": start,
        "stop": stop,
        "rows": int(tested.sum()),
        "models": {
            name: _tested(estimate, each, tested, formal)
            for name, each in estimate.solutions.items()
        },
    }
