"""An estimate as a table of residuals, and as a summary."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import warn
from orbits.parameter import Parameter
from orbits.time.instants import TINY, Array, Indices, Mask
from pipeline.estimation.diagnostics.model_selection import Verdict, listed
from pipeline.estimation.observations.observation_set import UNIT_KEYS, ObservationSet, rms
from pipeline.estimation.results import records
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.estimation.solver.linear_step import group_means
from pipeline.estimation.solver.outliers import LIMIT
from pipeline.prediction.predict import as_datetimes
from pipeline.scenario.epochs import ListedEpochs
from pipeline.tracking_data.tracks import Skipped, TrackingData
from relativity.metrics import COORDINATES

_STRONG_CORRELATION = 0.95
# A parameter is named with a held combination above this share, and has no error above the next.
_NAMED_SHARE = 0.02
_LOST_SHARE = 0.99


def rms_by_unit(observations: ObservationSet, values: Array, among: Mask) -> records.ByUnit:
    masks = {unit: own & among for unit, own in observations.by_unit.items()}
    return records.ByUnit({unit: rms(values[own]) for unit, own in masks.items() if own.any()})


def solved_parameters(estimate: Estimate, solution: Solution) -> list[Parameter]:
    return list(itertools.compress(estimate.problem.parameters, solution.active))


def _held_among(parameters: Sequence[Parameter], solution: Solution) -> list[list[str]]:
    return [
        [parameters[at].name for at in np.argsort(-shares) if shares[at] > _NAMED_SHARE]
        for shares in solution.last.held**2
    ]


def held_names(estimate: Estimate, solution: Solution) -> list[list[str]]:
    """Return, for each held combination, the parameters that make it up, the chief first."""
    return _held_among(solved_parameters(estimate, solution), solution)


class PassBias(NamedTuple):
    members: Mask
    fitted: records.FittedValue


def pass_biases(estimate: Estimate, solution: Solution) -> list[PassBias]:
    groups = estimate.problem.groups
    if groups is None:
        return []
    system = solution.system
    weights = estimate.used / estimate.sigmas**2
    # Each row's bias is what the step took out of it beyond the other parameters.
    values = system.residuals - system.design @ solution.last.step - solution.residuals
    mean_partials = group_means(system.design, weights, groups)
    from_other_unknowns = np.sum((mean_partials @ solution.covariance_sqrt) ** 2, axis=1)
    from_noise = solution.inflation / np.maximum(np.bincount(groups, weights), TINY)[groups]
    formal = np.sqrt(from_other_unknowns + from_noise)
    mean_effects = group_means(estimate.consideration.effects, weights, groups)
    considered = np.linalg.norm(mean_effects - mean_partials @ solution.considered, axis=1)
    results = np.column_stack([values, np.hypot(formal, considered), formal])[estimate.used]
    numbers, firsts = np.unique(groups[estimate.used], return_index=True)
    return [
        PassBias(groups == number, records.FittedValue(*result))
        for number, result in zip(numbers, results[firsts].tolist(), strict=True)
    ]


def _pass_bias_name(observations: ObservationSet, bias: PassBias) -> str:
    first = int(np.argmax(bias.members))
    name = f"pass_{observations.passes[first] + 1}_bias_{UNIT_KEYS[observations.units[first]]}"
    is_among_others = observations.one_way[first] and not observations.one_way.all()
    return f"{name}_one_way" if is_among_others else name


def fitted_values(
    parameters: Sequence[Parameter], solution: Solution
) -> dict[str, records.FittedValue]:
    """`parameters` are the solution's active ones."""
    values = solution.values[solution.active]
    sigmas = np.linalg.norm(solution.total_covariance_sqrt, axis=1)
    formal = np.linalg.norm(solution.covariance_sqrt, axis=1)
    is_held = np.sum(solution.last.held**2, axis=0) > _LOST_SHARE
    found = {}
    for at, parameter in enumerate(parameters):
        value, *errors = (float(own[at] / parameter.unit_size) for own in (values, sigmas, formal))
        found[parameter.name] = records.FittedValue(
            value, *([None, None] if is_held[at] else errors)
        )
    return found


def pass_bias_values(estimate: Estimate, solution: Solution) -> dict[str, records.FittedValue]:
    observations = estimate.problem.observations
    biases = pass_biases(estimate, solution)
    return {_pass_bias_name(observations, bias): bias.fitted for bias in biases}


def _correlations(names: list[str], covariance: Array) -> list[records.Correlation]:
    """Return the strong correlations, the strongest first."""
    uncertainties = np.maximum(np.sqrt(np.diag(covariance)), np.sqrt(TINY))
    matrix = np.triu(covariance / uncertainties / uncertainties[:, None], 1)
    pairs = np.argwhere(np.abs(matrix) > _STRONG_CORRELATION).tolist()
    pairs.sort(key=lambda pair: -abs(matrix[*pair]))
    return [records.Correlation([names[a], names[b]], float(matrix[a, b])) for a, b in pairs]


def model_result(
    parameters: Sequence[Parameter], solution: Solution, rms: records.ByUnit, best: Solution
) -> records.ModelResult:
    """`parameters` are the solution's active ones."""
    names = [parameter.name for parameter in parameters]
    unit_sizes = np.array([parameter.unit_size for parameter in parameters])
    errors = solution.total_covariance_sqrt / unit_sizes[:, None]
    covariance = errors @ errors.T
    return records.ModelResult(
        rms=rms,
        chi2=solution.chi2,
        degrees_of_freedom=solution.dof,
        delta_chi2=solution.chi2 - best.chi2,
        fit=fitted_values(parameters, solution),
        covariance=records.CovarianceMatrix(names, covariance.tolist()),
        correlations=_correlations(names, covariance),
        held=_held_among(parameters, solution),
    )


def _judged_result(estimate: Estimate, model: str, verdict: Verdict) -> records.ModelResult:
    solution = estimate.solutions[model]
    sizes = rms_by_unit(estimate.problem.observations, solution.residuals, estimate.used)
    best = estimate.solutions[estimate.best]
    result = model_result(solved_parameters(estimate, solution), solution, sizes, best)
    fit = result.fit | pass_bias_values(estimate, solution)
    return result._replace(fit=fit, significance=verdict.significance.get(model))


def consider_effects(estimate: Estimate) -> list[records.ConsiderEffect]:
    """Return what the consider parameters add to the errors for ρ, the largest first."""
    solution = estimate.solutions["rho"]
    solved = solved_parameters(estimate, solution)
    return effects_on(solved, solution, estimate.consideration.parameters)


def effects_on(
    solved: Sequence[Parameter], solution: Solution, considered: Sequence[Parameter]
) -> list[records.ConsiderEffect]:
    formal = np.maximum(np.linalg.norm(solution.covariance_sqrt, axis=1), TINY)
    families = np.array([parameter.family for parameter in considered])
    found = []
    for name, parameter in {member.family: member for member in considered}.items():
        added = np.linalg.norm(solution.considered[:, families == name], axis=1)
        adds = {own.name: float(added[at] / own.unit_size) for at, own in enumerate(solved)}
        sigma = parameter.a_priori_sigma / parameter.unit_size
        ratio = float(np.max(added / formal, initial=0.0))
        found.append(
            records.ConsiderEffect(parameter.word, name, sigma, adds, ratio, parameter.remedy)
        )
    return sorted(found, key=lambda effect: -effect.times_formal)


def consider_sentence(effects: list[records.ConsiderEffect]) -> str:
    if not effects:
        return ""
    keys = listed(list(dict.fromkeys(effect.key for effect in effects)))
    opening = f" The uncertainties and the verdict allow for these consider parameters: {keys}."
    largest = effects[0]
    if largest.times_formal < 1:
        return f"{opening} They add less than the formal uncertainty."
    return (
        f"{opening} The largest error comes from {largest.key}, which adds up to "
        f"{largest.times_formal:.2g} times the formal uncertainty; to remove it, {largest.remedy}."
    )


def _by_pass(estimate: Estimate) -> Iterator[records.PassResiduals]:
    """Yield the residuals for ρ, for each pass and unit."""
    observations = estimate.problem.observations
    used = np.flatnonzero(estimate.used)
    _, firsts, groups = np.unique(
        observations.pass_groups()[used], return_index=True, return_inverse=True
    )
    residuals = estimate.solutions["rho"].residuals[used]
    counts = np.bincount(groups)
    means = np.bincount(groups, residuals) / counts
    sizes = np.sqrt(np.bincount(groups, residuals**2) / counts)
    starts = observations.times[used[firsts]].iso(0)
    for group, first in enumerate(used[firsts]):
        number = int(observations.passes[first]) + 1
        receiver = str(observations.receivers[first])
        statistics = int(counts[group]), float(means[group]), float(sizes[group])
        unit = str(observations.units[first])
        yield records.PassResiduals(number, starts[group], receiver, unit, *statistics)


def _by_link(estimate: Estimate) -> Iterator[records.LinkResiduals]:
    observations = estimate.problem.observations
    for route in np.unique(observations.routes[estimate.used]):
        own = estimate.used & (observations.routes == route)
        first = int(np.argmax(own))
        yield records.LinkResiduals(
            transmitter=str(observations.transmitters[first]),
            receiver=str(observations.receivers[first]),
            link=str(observations.links[first]),
            unit=str(observations.units[first]),
            rows=int(own.sum()),
            passes=np.unique(observations.passes[own]).size,
            rms={model: rms(fit.residuals[own]) for model, fit in estimate.solutions.items()},
        )


def _skipped(estimate: Estimate, data: TrackingData) -> list[Skipped]:
    skipped = data.skipped()
    if estimate.outliers.any():
        reason = (
            f"it is an outlier, over {LIMIT:g} times the scatter from every model; --no-reject "
            "keeps it"
        )
        first = estimate.problem.observations.place(int(np.argmax(estimate.outliers)))
        skipped.append(Skipped(int(estimate.outliers.sum()), reason, first))
    return skipped


def warn_of_unused(data: TrackingData, skipped: list[Skipped]) -> None:
    for text in data.warnings:
        warn(text)
    for group in skipped:
        warn(f"Not used, {group.sentence()}.")


def summarise(
    estimate: Estimate, verdict: Verdict, data: TrackingData, caveat: str
) -> records.Summary:
    """Return the summary, and warn of the observations that were not used."""
    summary = summary_of(estimate, verdict, data, caveat)
    warn_of_unused(data, summary.skipped)
    return summary._replace(caveat=caveat + consider_sentence(summary.considered))


def summary_of(
    estimate: Estimate, verdict: Verdict, data: TrackingData, caveat: str
) -> records.Summary:
    observations = estimate.problem.observations
    used = estimate.used
    effects = consider_effects(estimate)
    skipped = _skipped(estimate, data)
    return records.Summary(
        rows_used={unit: int((own & used).sum()) for unit, own in observations.by_unit.items()},
        rows_skipped=sum(group.rows for group in skipped),
        skipped=skipped,
        outliers=int(estimate.outliers.sum()),
        passes=np.unique(observations.passes[used]).size,
        sigma_from_scatter=observations.weighs_passes or bool(np.isnan(observations.sigmas).any()),
        time_scale=observations.times.scale,
        fit_epoch=observations.middle.iso()[0],
        models={model: _judged_result(estimate, model, verdict) for model in estimate.solutions},
        best=estimate.best,
        links=list(dict.fromkeys(track.signal.path.describe() for track in observations.tracks)),
        by_link=list(_by_link(estimate)),
        inflation=estimate.solutions[estimate.best].inflation,
        rejected=verdict.rejected,
        allowed=[name for name in estimate.solutions if name not in verdict.rejected],
        verdict=verdict.sentence,
        caveat=caveat,
        considered=effects,
        causes=[records.TriedCause(cause.key, cause.removed) for cause in verdict.causes],
        by_pass=list(_by_pass(estimate)),
        weights="pass" if observations.weighs_passes else None,
    )


def summarise_failure(
    estimate: Estimate, reason: str, data: TrackingData, caveat: str
) -> records.Summary:
    """Return the summary of where a fit stopped, without all that holds only at a minimum."""
    summary = summarise(estimate, Verdict([], reason, {}, []), data, caveat)
    for model, result in summary.models.items():
        summary.models[model] = result._replace(
            fit={
                name: records.FittedValue(fit.value, None, None) for name, fit in result.fit.items()
            },
            covariance=records.CovarianceMatrix([], []),
            correlations=[],
            held=[],
            converged=estimate.solutions[model].has_converged,
        )
    return summary._replace(caveat=caveat, considered=[])


def _words(values: Any, routes: Indices) -> Any:
    """Return a column of text that is the same along each route, without a string for each row."""
    _, firsts, places = np.unique(routes, return_index=True, return_inverse=True)
    return pd.Series(values[firsts]).array.take(places)


def residual_table(estimate: Estimate, datetimes: bool = False) -> pd.DataFrame:
    observations = estimate.problem.observations
    solutions = {name: estimate.solutions[name] for name in (*COORDINATES, "flat")}
    predicted = estimate.problem.arc.predicted
    table = pd.DataFrame(
        {
            f"time_{observations.times.scale}": observations.times.iso(
                ListedEpochs(observations.times).digits
            ),
            "unit": _words(observations.units, observations.routes),
            "observed": observations.observed,
            "sigma": estimate.sigmas,
            **{
                f"predicted_{name}": observations.observed - solutions[name].residuals
                for name in COORDINATES
            },
            **{f"residual_{name}": solution.residuals for name, solution in solutions.items()},
            "transmitter": _words(observations.transmitters, observations.routes),
            "receiver": _words(observations.receivers, observations.routes),
            "link": _words(observations.links, observations.routes),
            "pass": observations.passes + 1,
            "elevation_deg": predicted.elevation_deg,
            "sun_angle_deg": predicted.sun_angle_deg,
            "used": estimate.used,
        }
    )
    for name, solution in estimate.solutions.items():
        if name not in solutions:
            table[f"predicted_{name}"] = observations.observed - solution.residuals
            table[f"residual_{name}"] = solution.residuals
    if datetimes:
        table[f"datetime_{observations.times.scale}"] = as_datetimes(observations.times)
    return table
