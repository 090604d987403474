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


class Verdict(NamedTuple):
    rejected: list[str]
    sentence: str
    significance: dict[str, float]
    """For each model, how many of the jackknife's σ the data lie from it toward the best."""


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _against(estimate: Estimate, model: Solution, best: Solution) -> tuple[float, float]:
    """Fit a share of the way from a model to the best. Return it in σ, and the σ that 3 needs."""
    used = estimate.used
    weights = 1 / estimate.sigmas[estimate.used]
    own = model.residuals[used] * weights
    basis = model.last.basis[used]
    way = own - best.residuals[used] * weights
    way -= basis @ (basis.T @ way)
    if not (length := np.linalg.norm(way)):
        return 0.0, np.inf
    way /= length
    share = float(way @ own)
    last = np.eye(basis.shape[1] + 1)[-1]
    jackknife = Jackknife.of(
        np.column_stack([basis, way]), own - share * way, estimate.problem.rows.blocks[used]
    )
    sigma = np.sqrt(max(jackknife.covariance[-1, -1], 1.0))
    floor = min(len(jackknife.moves) - 1, 2)
    return share / sigma, float(stdtrit(max(jackknife.freedom(last), floor), _THREE_SIGMA))


def _noise(estimate: Estimate, normalised: Array) -> float:
    """Return the noise over σ: 1 if σ is stated, else from second differences."""
    rows = estimate.problem.rows
    used = estimate.used
    if not np.isnan(rows.sigmas[used]).all():
        return 1.0
    order = np.argsort(rows.routes[used], kind="stable")
    routes = rows.routes[used][order]
    passes = rows.passes[used][order]
    alike = routes[2:] == routes[:-2]
    within = alike & (passes[2:] == passes[:-2])
    bends = np.diff(normalised[order], 2)[within if within.sum() > alike.sum() / 2 else alike]
    rounding = 10 * rms((rows.rounding / estimate.sigmas)[used])
    return max(rms(bends) / np.sqrt(6), rounding) if bends.size else 1.0


def _likely_cause(estimate: Estimate, normalised: Array, noise: float) -> str:
    problem = estimate.problem
    used = estimate.used

    def fits_without(groups: Indices) -> bool:
        groups = np.unique(groups[used], return_inverse=True)[1]
        weights = estimate.sigmas[used] ** -2
        each = np.array([solution.residuals[used] for solution in estimate.solutions.values()]).T
        left = np.sqrt(
            np.mean((each - group_means(each, weights, groups)) ** 2 * weights[:, None], axis=0)
        )
        return bool(groups.max() < used.sum() / 3 and left.min() < HOPELESS * noise)

    if np.median(np.abs(normalised)) < 3 * noise:
        return "a few wild rows carry the misfit; look at them in the figure"
    if fits_without(problem.rows.series):
        return "a constant offset, as from the transmitted frequency; fit a bias"
    if fits_without(problem.rows.pass_groups()):
        return "an offset in each pass; fit pass-bias"
    order = np.argsort(problem.rows.routes[used], kind="stable")
    steps = np.diff(normalised[order])[np.diff(problem.rows.pass_groups()[used][order]) == 0]
    if steps.size > used.sum() / 2 and np.median(np.abs(steps)) > np.median(np.abs(normalised)):
        return "sigmas that are too small, since the residuals look like noise"
    if not problem.ends:
        return "the orbit, or the time scale or station; `fit` can adjust the orbit"
    if any(
        end.motion(own).model != "n-body"
        for end, own in zip(problem.ends, problem.split(problem.start), strict=True)
    ):
        return "the dynamics, which is too simple for these data; try geodesic or n-body"
    return "a force or a manoeuvre that the dynamics lacks"


def _sentence(delta: dict[str, float], rejected: list[str], doubted: list[str]) -> str:
    kept = [name for name in delta if name not in rejected]
    if not rejected:
        sentence = f"No verdict: {listed(kept)} cannot be told apart with these data."
    else:
        against = listed([f"{name} (Δχ² = {delta[name]:.4g})" for name in rejected])
        rest = (
            f"prefer {kept[0]}"
            if len(kept) == 1
            else f"allow {listed(kept)}, which cannot be told apart"
        )
        sentence = f"The data reject {against}. They {rest}."
    if doubted:
        sentence += (
            f" The Δχ² of {listed(doubted)} is no evidence: errors from pass to pass could make it."
        )
    return sentence


def judge(estimate: Estimate) -> Verdict:
    best = estimate.solutions[estimate.best]
    used = estimate.used
    normalised = (best.residuals / estimate.sigmas)[used]
    if best.freedom < 1:
        return Verdict([], "No verdict: there are no more rows than unknowns.", {})
    misfit = np.sqrt(best.chi2 / best.freedom)
    noise = _noise(estimate, normalised)
    if misfit > HOPELESS * noise:
        cause = _likely_cause(estimate, normalised, noise)
        size = f"The best leaves {misfit / noise:.3g} times the noise"
        return Verdict([], f"No verdict: no model fits. {size}. The likely cause is {cause}.", {})
    if np.unique(estimate.problem.rows.blocks[used]).size < 2:
        return Verdict(
            [], "No verdict: these rows are one pass, whose own error nothing can check.", {}
        )
    delta = {name: each.chi2 - best.chi2 for name, each in estimate.solutions.items()}
    tests = {name: _against(estimate, each, best) for name, each in estimate.solutions.items()}
    worse = [name for name in delta if delta[name] > REJECTION_DELTA_CHI2]
    rejected = [
        name
        for name in worse
        if delta[name] > REJECTION_DELTA_CHI2 * best.inflation and tests[name][0] > tests[name][1]
    ]
    sentence = _sentence(delta, rejected, [name for name in worse if name not in rejected])
    if misfit > 2:
        sentence += f" Even the best model fits badly (χ² per degree of freedom {misfit**2:.3g})."
    return Verdict(rejected, sentence, {name: float(test[0]) for name, test in tests.items()})
