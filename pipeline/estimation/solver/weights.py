"""The observations' sigmas, from their scatter where no file states them or for each pass."""

import numpy as np

from orbits.time.instants import Array, Mask
from pipeline.estimation.observations.observation_set import rms
from pipeline.estimation.solver.linear_step import Step, System, solve
from pipeline.estimation.solver.outliers import Scatter
from pipeline.estimation.solver.problem import Problem
from pipeline.link.records import MODELS

_ROUNDS_FOR_THE_SCATTER = 3
_ROUNDS_FOR_THE_PASSES = 6
# A pass with less redundancy than this cannot show that it is quieter than the usual one.
_MIN_REDUNDANCY = 8.0


def degrees_of_freedom(problem: Problem, step: Step, used: Mask) -> int:
    offsets = 0 if problem.groups is None else np.unique(problem.groups[used]).size
    return int(used.sum()) - round(float(np.sum(step.basis**2))) - offsets


def _by_unit(problem: Problem, systems: list[System], used: Mask) -> Array:
    """Return the sigmas, with the best model's scatter where the file gives none."""
    observations = problem.observations
    sigmas: Array = observations.sigmas.copy()
    unstated = [own & np.isnan(sigmas) for own in observations.by_unit.values()]
    unstated = [own for own in unstated if own.any()]
    if not unstated:
        return sigmas
    first = Scatter(observations).sigmas(systems[MODELS.index("rho")].residuals, used)
    for own in unstated:
        sigmas[own] = np.median(first[own & used if (own & used).any() else own])
    # One kind of observation needs one round. Several are weighed against each other, and so need
    # more.
    is_one_kind = unstated[0].all() and np.isinf(systems[0].a_priori_sigmas).all()
    for _ in range(1 if is_one_kind else _ROUNDS_FOR_THE_SCATTER):
        left = []
        for system in systems:
            step = solve(system, used / sigmas)
            left.append(step.residuals)
        kept = max(degrees_of_freedom(problem, step, used), 1) / used.sum()
        for own in unstated:
            if (own & used).any():
                scatter = min(rms(residuals[own & used]) for residuals in left) / np.sqrt(kept)
                sigmas[own] = max(scatter, observations.rounding[own].max())
    return sigmas


def _by_pass(problem: Problem, systems: list[System], used: Mask, sigmas: Array) -> Array:
    """Scale each pass's sigmas until its χ² equals its redundancy (Förstner's estimate).

    Each pass is judged by the model that fits it best, so that the weights favour none.
    """
    observations = problem.observations
    passes = observations.pass_groups()
    series = np.zeros(passes.max() + 1, np.int64)
    series[passes] = observations.series
    factors = np.ones(series.size)
    for _ in range(_ROUNDS_FOR_THE_PASSES):
        variances = np.full(series.size, np.inf)
        for system in systems:
            step = solve(system, used / (sigmas * factors[passes]))
            redundancy = np.bincount(passes, used - np.sum(step.basis**2, axis=1))
            redundancy -= problem.groups is not None
            chi2 = np.bincount(passes, used * (step.residuals / sigmas) ** 2)
            variances = np.minimum(variances, chi2 / np.maximum(redundancy, 1.0))
        factors = np.sqrt(variances)
        is_measured = (redundancy >= _MIN_REDUNDANCY) & (factors > 0)
        for kind in np.unique(series):
            measured = factors[is_measured & (series == kind)]
            usual = np.median(measured) if measured.size else 1.0
            short = ~is_measured & (series == kind)
            factors[short] = np.maximum(factors[short], usual)
    return np.asarray(np.maximum(sigmas * factors[passes], observations.rounding))


def sigmas_of(problem: Problem, systems: list[System], used: Mask) -> Array:
    """Return each observation's sigma. `systems` are those of the models, in order."""
    sigmas = _by_unit(problem, systems, used)
    return (
        _by_pass(problem, systems, used, sigmas) if problem.observations.weighs_passes else sigmas
    )
