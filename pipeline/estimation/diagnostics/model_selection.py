"""Which models the data reject, if they can say."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from orbits.time.instants import Array, Indices
from pipeline.estimation.diagnostics.misfit_causes import Cause, ranked_causes
from pipeline.estimation.observations.observation_set import rms
from pipeline.estimation.parameters.biases import OFFSET_WORDS
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.estimation.solver.covariance import Bins, CorrelatedNoise, Jackknife, inflation
from pipeline.estimation.solver.linear_step import Step
from pipeline.estimation.solver.outliers import point_to_point_noise
from pipeline.estimation.solver.problem import Problem
from pipeline.estimation.solver.weights import degrees_of_freedom
from pipeline.link.geometry.path import ALPHA, REPORTS_IDENTIFICATIONS
from pipeline.reporting.text_table import with_error

REJECTION_DELTA_CHI2 = 9.0
_THREE_SIGMA = 0.99865
# Correlated noise must make the distance less often than this.
_CORRELATED_NOISE_CHANCE = 0.003
# No model fits if the best leaves more than this times the noise.
HOPELESS = 10.0
# Above this times the sigmas, the verdict says that the fit is bad.
BAD_FIT = 2.0
# Above this times the noise, a cause is looked for.
_WORTH_A_CAUSE = 1.5
# The usual observation is sound if it is within this times the noise.
_SOUND_RESIDUAL = 3.0
# So many outliers may be a part of the arc that the model does not follow.
_MANY_OUTLIERS = 0.02
# With more than this share in a combination that is held, α is not determined.
_HELD_SHARE = 0.02


class Verdict(NamedTuple):
    rejected: list[str]
    sentence: str
    significance: dict[str, float]
    """For each model, how many of the jackknife's σ the data lie from it toward the best."""
    causes: list[Cause]


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class _Evidence(NamedTuple):
    sigmas: float
    rejects: bool


class Witnesses(NamedTuple):
    """The observations on which models are compared."""

    weights: Array
    """0 for one that is not used."""
    blocks: Indices
    """Those of one block may share their errors, and are left out together."""
    inflation: Callable[[Step], float]
    """The factor by which χ² overstates the evidence, given the best model's step."""
    bins: Callable[[], Bins] | None
    """Those within which correlated noise is allowed for, if it is."""

    @classmethod
    def of(cls, estimate: Estimate) -> "Witnesses":
        used = estimate.used
        problem = estimate.problem
        observations = problem.observations

        def factor(best: Step) -> float:
            normalised = (best.residuals * estimate.weights)[used]
            dof = degrees_of_freedom(problem, best, used)
            return inflation(normalised, dof, observations.routes[used])

        # With groups, each pass's offset is fitted.
        bins = partial(Bins.of, observations, used) if problem.groups is None else None
        return cls(estimate.weights, observations.blocks, factor, bins)


def _against(witnesses: Witnesses, model: Step, best: Step) -> _Evidence:
    """Fit one more parameter, the distance from a model toward the best, and test it."""
    used = witnesses.weights > 0
    weights = witnesses.weights[used]
    residuals = model.residuals[used] * weights
    of_best = best.residuals[used] * weights
    basis = model.basis[used]
    toward_best = residuals - of_best
    toward_best -= basis @ (basis.T @ toward_best)  # what the model's own parameters cannot do
    length = np.linalg.norm(toward_best)
    if not length:
        return _Evidence(0.0, rejects=False)
    toward_best /= length
    distance = float(toward_best @ residuals)
    basis = np.column_stack([basis, toward_best])
    left = residuals - distance * toward_best

    jackknife = Jackknife.of(basis, left, witnesses.blocks[used])
    sigmas = distance / float(np.sqrt(max(jackknife.covariance[-1, -1], 1.0)))
    new_parameter = np.eye(basis.shape[1])[-1]
    fewest_degrees = min(len(jackknife.moves) - 1, 2)
    degrees = max(jackknife.dof(new_parameter), fewest_degrees)
    is_worse = model.chi2 - best.chi2 > REJECTION_DELTA_CHI2 * witnesses.inflation(best)
    rejects = bool(is_worse and sigmas > stdtrit(degrees, _THREE_SIGMA))
    if rejects and witnesses.bins:
        correlated = CorrelatedNoise(basis, left, witnesses.bins())
        rejects = correlated.chance_of(distance) < _CORRELATED_NOISE_CHANCE
    return _Evidence(sigmas, rejects)


def _noise(estimate: Estimate) -> Array:
    """Return each observation's noise: its sigma if that is stated, else from its neighbours."""
    observations = estimate.problem.observations
    if not (observations.weighs_passes or np.isnan(observations.sigmas[estimate.used]).all()):
        return estimate.sigmas
    residuals = estimate.solutions[estimate.best].residuals
    noise = point_to_point_noise(observations, residuals, estimate.used)
    return np.where(np.isfinite(noise), noise, estimate.sigmas)


def _looks_like_noise(estimate: Estimate) -> bool:
    """Noise changes from point to point by about its own size."""
    used = estimate.used
    residuals = estimate.solutions[estimate.best].residuals
    noise = point_to_point_noise(estimate.problem.observations, residuals, used)[used]
    return bool(np.isfinite(noise).all() and rms(residuals[used] / noise) < _WORTH_A_CAUSE)


def _found(causes: list[Cause]) -> Cause | None:
    return causes[0] if causes and causes[0].is_convincing else None


def _why_no_model_fits(estimate: Estimate, over_noise: Array, causes: list[Cause]) -> str:
    if cause := _found(causes):
        return f"The likely cause is {cause.advice}."
    if np.median(np.abs(over_noise)) < _SOUND_RESIDUAL:
        return "The likely cause is a few outliers; look at them in the figure."
    if _looks_like_noise(estimate):
        return "The likely cause is sigmas that are too small, since the residuals look like noise."
    tried = listed([cause.key for cause in causes]) if causes else "no cause"
    unexplained = f"The causes that were tried ({tried}) do not explain that."
    if estimate.problem.ends:
        return unexplained
    return (
        f"{unexplained} The likely cause is the orbit, or the time scale or station; `fit` can "
        "adjust the orbit."
    )


def _sentence(delta_chi2: dict[str, float], rejected: list[str]) -> str:
    kept = [name for name in delta_chi2 if name not in rejected]
    if not rejected:
        return f"No verdict: {listed(kept)} cannot be told apart with these data."
    against = listed([f"{name} (Δχ² = {delta_chi2[name]:.4g})" for name in rejected])
    if len(kept) == 1:
        return f"The data reject {against}. They prefer {kept[0]}."
    return f"The data reject {against}. They allow {listed(kept)}, which cannot be told apart."


def compared(
    witnesses: Witnesses,
    steps: Mapping[str, Step],
    with_consider_free: Callable[[], Mapping[str, Step]] | None,
    block: str = "pass",
) -> Verdict:
    """Compare the models' last steps. `block` says what a block of the witnesses is."""
    best = min(steps.values(), key=lambda step: step.chi2)
    delta_chi2 = {name: step.chi2 - best.chi2 for name, step in steps.items()}
    evidence = {name: _against(witnesses, step, best) for name, step in steps.items()}
    rejected = [name for name, test in evidence.items() if test.rejects]
    doubted = [
        name
        for name, excess in delta_chi2.items()
        if excess > REJECTION_DELTA_CHI2 and name not in rejected
    ]
    reprieved = []
    if rejected and with_consider_free:
        freed = with_consider_free()
        best_freed = min(freed.values(), key=lambda step: step.chi2)
        reprieved = [
            name for name in rejected if not _against(witnesses, freed[name], best_freed).rejects
        ]
        rejected = [name for name in rejected if name not in reprieved]

    sentence = _sentence(delta_chi2, rejected)
    if doubted:
        sentence += (
            f" The Δχ² of {listed(doubted)} is not significant, because errors that differ from "
            f"{block} to {block} could produce it."
        )
    if reprieved:
        sentence += (
            f" The Δχ² of {listed(reprieved)} is not significant, because the consider parameters "
            "could produce it."
        )
    return Verdict(rejected, sentence, {name: test.sigmas for name, test in evidence.items()}, [])


def by_alpha(solution: Solution, at: int, of_models: Verdict) -> Verdict:
    """With α solved for the identifications are one model, and each is judged by its own α.

    `at` is its place among the active parameters of ρ's solution.
    """
    alpha, sigma = solution.fitted(at)
    distances = {known.name: abs(alpha - known.alpha) / sigma for known in REPORTS_IDENTIFICATIONS}
    rejected = [name for name, sigmas in distances.items() if sigmas**2 > REJECTION_DELTA_CHI2]
    allowed = [name for name in distances if name not in rejected]
    if np.any(solution.last.held[:, at] ** 2 > _HELD_SHARE):
        rejected = []
        sentence = "No verdict: these data cannot determine α."
    else:
        sentence = f"α = {with_error(alpha, sigma)}, where r has 1, and rbar and rho have 0. "
        if not rejected:
            sentence += "That cannot tell them apart."
        else:
            against = listed([f"{name} ({distances[name]:.0f}σ)" for name in rejected])
            sentence += f"That rejects {against}"
            sentence += f", and allows {listed(allowed)}." if allowed else "."
    if "flat" in of_models.rejected:
        rejected.append("flat")
        sentence += " The data reject flat space."
    return Verdict(rejected, sentence, of_models.significance | distances, [])


def _of_outliers(estimate: Estimate) -> tuple[str, list[Cause]]:
    """Say if the outliers would fit, with something more in the model."""
    if estimate.outliers[~estimate.problem.held_out].mean() < _MANY_OUTLIERS:
        return "", []
    causes = ranked_causes(estimate, ~estimate.problem.held_out)
    cause = _found(causes)
    if cause is None or cause.misfit > HOPELESS:
        return "", []
    return f" The outliers may be valid: they fit with {cause.advice}.", causes


class Misfit(NamedTuple):
    """How far the best model is from the noise, and why."""

    times_noise: float
    causes: list[Cause]
    why: str
    """A sentence, if no model fits."""

    @classmethod
    def of(cls, estimate: Estimate) -> "Misfit":
        best = estimate.solutions[estimate.best]
        over_noise = (best.residuals / _noise(estimate))[estimate.used]
        misfit = float(np.sqrt(over_noise @ over_noise / best.dof))
        causes = ranked_causes(estimate, estimate.used) if misfit > _WORTH_A_CAUSE else []
        why = _why_no_model_fits(estimate, over_noise, causes) if misfit > HOPELESS else ""
        return cls(misfit, causes, why)

    @property
    def cause(self) -> Cause | None:
        return _found(self.causes)


def judge(estimate: Estimate) -> Verdict:
    best = estimate.solutions[estimate.best]
    if best.dof < 1:
        return Verdict([], "No verdict: there are no more observations than parameters.", {}, [])
    misfit, causes, why = Misfit.of(estimate)
    if misfit > HOPELESS:
        sentence = f"No verdict: no model fits. The best leaves {misfit:.3g} times the noise. {why}"
        return Verdict([], sentence, {}, causes)

    if np.unique(estimate.problem.observations.blocks[estimate.used]).size < 2:
        reason = "these observations are one pass, whose error cannot be checked against another"
        verdict = Verdict([], f"No verdict: {reason}.", {}, [])
    else:
        steps = {name: solution.last for name, solution in estimate.solutions.items()}
        freed = (lambda: estimate.freed) if estimate.consideration.parameters else None
        verdict = compared(Witnesses.of(estimate), steps, freed)
        for at in estimate.problem.columns([ALPHA.name], "rho"):
            verdict = by_alpha(estimate.solutions["rho"], at, verdict)
    sentence = verdict.sentence
    reduced_chi2 = best.chi2 / best.dof
    if reduced_chi2 > BAD_FIT**2:
        sentence += (
            f" Even the best model fits badly (χ² per degree of freedom {reduced_chi2:.3g})."
        )
    if cause := _found(causes):
        sentence += (
            f" The best leaves {misfit:.2g} times the noise; the likely cause is {cause.advice}."
        )
    else:
        more, of_outliers = _of_outliers(estimate)
        sentence += more
        causes = of_outliers or causes
    return verdict._replace(sentence=sentence, causes=causes)


def _remedy(problem: Problem) -> str:
    remedy = (
        "Start from a better state, or one nearer in time to the data; or give a priori errors."
    )
    has_bias = any(parameter.word in OFFSET_WORDS for parameter in problem.parameters)
    if problem.observations.one_way.any() and not has_bias and problem.groups is None:
        return f"A transmitter is seldom on its frequency: first add bias to --solve. {remedy}"
    return remedy


def why_not_converged(estimate: Estimate) -> str | None:
    """Say which models have not reached their minimum. If any has not, nothing can be judged."""
    if unfinished := [
        name for name, solution in estimate.solutions.items() if not solution.has_converged
    ]:
        return f"The fit for {listed(unfinished)} did not converge. {_remedy(estimate.problem)}"
    return None


def has_diverged(estimate: Estimate, verdict: Verdict) -> bool:
    """Return whether the minimum that was reached is that of a wrong orbit."""
    cause = _found(verdict.causes)
    is_explained = cause is not None and cause.misfit < HOPELESS
    return estimate.has_diverged and not is_explained


def why_diverged(problem: Problem) -> str:
    return (
        "The fit did not converge on the orbit: it ended where the residuals are as large as "
        f"a wrong orbit's. {_remedy(problem)}"
    )
