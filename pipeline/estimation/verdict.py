"""Which models the data reject, if they can say."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from orbits.time.instants import Array, Indices
from pipeline.estimation.engine import Estimate, Solution
from pipeline.estimation.least_squares import group_means
from pipeline.estimation.observed_rows import rms
from pipeline.estimation.uncertainty import Jackknife

REJECTION_DELTA_CHI2 = 9.0
_THREE_SIGMA = 0.99865
# No model fits if the best leaves more than this times the noise.
HOPELESS = 10.0
# Above this times the sigmas, the verdict says that the fit is bad.
_BAD_FIT = 2.0
# The usual row is sound if it is within this times the noise.
_SOUND_ROW = 3.0
_ROWS_PER_OFFSET = 3
_ROUNDING_MARGIN = 10


class Verdict(NamedTuple):
    rejected: list[str]
    sentence: str
    significance: dict[str, float]
    """For each model, how many of the jackknife's σ the data lie from it toward the best."""


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class _Significance(NamedTuple):
    sigmas: float
    needed: float
    """Student's equivalent of 3σ, for the passes that bear on it."""


def _significance(estimate: Estimate, model: Solution, best: Solution) -> _Significance:
    """Fit one more parameter, the distance from a model toward the best, and jackknife it."""
    used = estimate.used
    weights = 1 / estimate.sigmas[used]
    residuals = model.residuals[used] * weights
    basis = model.last.basis[used]
    toward_best = residuals - best.residuals[used] * weights
    toward_best -= basis @ (basis.T @ toward_best)  # what the model's own unknowns cannot do
    length = np.linalg.norm(toward_best)
    if not length:
        return _Significance(0.0, np.inf)
    toward_best /= length
    distance = float(toward_best @ residuals)
    jackknife = Jackknife.of(
        np.column_stack([basis, toward_best]),
        residuals - distance * toward_best,
        estimate.problem.rows.blocks[used],
    )
    sigma = np.sqrt(max(jackknife.covariance[-1, -1], 1.0))
    new_parameter = np.eye(basis.shape[1] + 1)[-1]
    fewest_degrees = min(len(jackknife.moves) - 1, 2)
    degrees = max(jackknife.freedom(new_parameter), fewest_degrees)
    return _Significance(distance / sigma, float(stdtrit(degrees, _THREE_SIGMA)))


def _noise(estimate: Estimate, normalised: Array) -> float:
    """Return the noise over σ: 1 if σ is stated, else from second differences."""
    rows = estimate.problem.rows
    used = estimate.used
    if not np.isnan(rows.sigmas[used]).all():
        return 1.0
    order = np.argsort(rows.routes[used], kind="stable")
    routes = rows.routes[used][order]
    passes = rows.passes[used][order]
    on_one_route = routes[2:] == routes[:-2]
    in_one_pass = on_one_route & (passes[2:] == passes[:-2])
    has_long_passes = in_one_pass.sum() > on_one_route.sum() / 2
    differences = np.diff(normalised[order], 2)[in_one_pass if has_long_passes else on_one_route]
    if not differences.size:
        return 1.0
    rounding = _ROUNDING_MARGIN * rms((rows.rounding / estimate.sigmas)[used])
    return max(rms(differences) / np.sqrt(6), rounding)  # 6 = 1² + 2² + 1²


def _fits_with_offsets(estimate: Estimate, groups: Indices, noise: float) -> bool:
    """Return whether some model would fit, if each group of rows had an offset of its own."""
    used = estimate.used
    groups = np.unique(groups[used], return_inverse=True)[1]
    weights = estimate.sigmas[used] ** -2
    residuals = np.array([each.residuals[used] for each in estimate.solutions.values()]).T
    left = residuals - group_means(residuals, weights, groups)
    misfits = np.sqrt(np.mean(left**2 * weights[:, None], axis=0))
    has_enough_rows = groups.max() < used.sum() / _ROWS_PER_OFFSET
    return bool(has_enough_rows and misfits.min() < HOPELESS * noise)


def _looks_like_noise(estimate: Estimate, normalised: Array) -> bool:
    """Noise changes from row to row by more than its own size."""
    rows = estimate.problem.rows
    used = estimate.used
    order = np.argsort(rows.routes[used], kind="stable")
    in_one_pass = np.diff(rows.pass_groups()[used][order]) == 0
    changes = np.diff(normalised[order])[in_one_pass]
    if changes.size <= used.sum() / 2:
        return False
    return bool(np.median(np.abs(changes)) > np.median(np.abs(normalised)))


def _likely_cause(estimate: Estimate, normalised: Array, noise: float) -> str:
    problem = estimate.problem
    if np.median(np.abs(normalised)) < _SOUND_ROW * noise:
        return "a few wild rows carry the misfit; look at them in the figure"
    if _fits_with_offsets(estimate, problem.rows.series, noise):
        return "a constant offset, as from the transmitted frequency; fit a bias"
    if _fits_with_offsets(estimate, problem.rows.pass_groups(), noise):
        return "an offset in each pass; fit pass-bias"
    if _looks_like_noise(estimate, normalised):
        return "sigmas that are too small, since the residuals look like noise"
    if not problem.ends:
        return "the orbit, or the time scale or station; `fit` can adjust the orbit"
    if any(end.model != "n-body" for end in problem.ends):
        return "the dynamics, which is too simple for these data; try geodesic or n-body"
    return "a force or a manoeuvre that the dynamics lacks"


def _sentence(delta_chi2: dict[str, float], rejected: list[str], doubted: list[str]) -> str:
    kept = [name for name in delta_chi2 if name not in rejected]
    if not rejected:
        sentence = f"No verdict: {listed(kept)} cannot be told apart with these data."
    else:
        against = listed([f"{name} (Δχ² = {delta_chi2[name]:.4g})" for name in rejected])
        if len(kept) == 1:
            outcome = f"prefer {kept[0]}"
        else:
            outcome = f"allow {listed(kept)}, which cannot be told apart"
        sentence = f"The data reject {against}. They {outcome}."
    if doubted:
        sentence += (
            f" The Δχ² of {listed(doubted)} is no evidence: errors from pass to pass could make it."
        )
    return sentence


def _no_verdict(reason: str) -> Verdict:
    return Verdict([], f"No verdict: {reason}.", {})


def judge(estimate: Estimate) -> Verdict:
    best = estimate.solutions[estimate.best]
    used = estimate.used
    if best.freedom < 1:
        return _no_verdict("there are no more rows than unknowns")
    normalised = (best.residuals / estimate.sigmas)[used]
    misfit = np.sqrt(best.chi2 / best.freedom)
    noise = _noise(estimate, normalised)
    if misfit > HOPELESS * noise:
        return _no_verdict(
            f"no model fits. The best leaves {misfit / noise:.3g} times the noise. The likely "
            f"cause is {_likely_cause(estimate, normalised, noise)}"
        )
    if np.unique(estimate.problem.rows.blocks[used]).size < 2:
        return _no_verdict("these rows are one pass, whose own error nothing can check")

    delta_chi2 = {}
    significance = {}
    rejected = []
    doubted = []
    for name, solution in estimate.solutions.items():
        delta_chi2[name] = solution.chi2 - best.chi2
        sigmas, needed = _significance(estimate, solution, best)
        significance[name] = float(sigmas)
        if delta_chi2[name] > REJECTION_DELTA_CHI2 * best.inflation and sigmas > needed:
            rejected.append(name)
        elif delta_chi2[name] > REJECTION_DELTA_CHI2:
            doubted.append(name)
    sentence = _sentence(delta_chi2, rejected, doubted)
    if misfit > _BAD_FIT:
        sentence += f" Even the best model fits badly (χ² per degree of freedom {misfit**2:.3g})."
    return Verdict(rejected, sentence, significance)
