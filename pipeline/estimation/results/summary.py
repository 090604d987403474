"""An estimate as a table of rows, and as the summary that `--json` prints."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import warn
from orbits.time.instants import TINY, Array, Indices, Mask
from pipeline.estimation.diagnostics.model_selection import Verdict, listed
from pipeline.estimation.observations.observation_set import UNIT_KEYS, ObservationSet, rms
from pipeline.estimation.parameters.solve_for import Unknown
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.estimation.solver.linear_step import group_means
from pipeline.estimation.solver.outliers import LIMIT
from pipeline.link.records import MODELS
from pipeline.prediction.predict import as_datetimes
from pipeline.scenario.epochs import ListedEpochs
from pipeline.tracking_data.tracks import Skipped, TrackingData
from relativity.metrics import COORDINATES

_STRONG_CORRELATION = 0.95
# A parameter is named with a held combination above this share, and has no error above the next.
_NAMED_SHARE = 0.02
_LOST_SHARE = 0.99


def rms_by_unit(
    rows: ObservationSet, values: Array, among: Mask, prefix: str = "rms"
) -> dict[str, float]:
    return {
        f"{prefix}_{UNIT_KEYS[unit]}": rms(values[own & among])
        for unit, own in rows.by_unit.items()
        if (own & among).any()
    }


def _unknowns_of(estimate: Estimate, solution: Solution) -> list[Unknown]:
    return list(itertools.compress(estimate.problem.unknowns, solution.active))


def names_of(estimate: Estimate, solution: Solution) -> list[str]:
    return [unknown.name for unknown in _unknowns_of(estimate, solution)]


def covariance_of(estimate: Estimate, solution: Solution) -> Array:
    """Return the covariance, in the units that the unknowns' names state."""
    unit_sizes = np.array([unknown.unit_size for unknown in _unknowns_of(estimate, solution)])
    root: Array = solution.total_covariance_sqrt / unit_sizes[:, None]
    return root @ root.T


def held_names(estimate: Estimate, solution: Solution) -> list[list[str]]:
    """Return, for each held combination, the parameters that make it up, the chief first."""
    names = names_of(estimate, solution)
    return [
        [names[index] for index in np.argsort(-shares) if shares[index] > _NAMED_SHARE]
        for shares in solution.last.held**2
    ]


class PassBias(NamedTuple):
    rows: Mask
    value: float
    uncertainty: float
    formal_uncertainty: float


def pass_biases(estimate: Estimate, solution: Solution) -> list[PassBias]:
    groups = estimate.problem.groups
    if groups is None:
        return []
    system = solution.system
    weights = estimate.used / estimate.sigmas**2
    # Each row's bias is what the step took out of it beyond the other unknowns.
    values = system.residuals - system.design @ solution.last.step - solution.residuals
    mean_partials = group_means(system.design, weights, groups)
    from_other_unknowns = np.sum((mean_partials @ solution.root) ** 2, axis=1)
    from_noise = solution.inflation / np.maximum(np.bincount(groups, weights), TINY)[groups]
    formal = np.sqrt(from_other_unknowns + from_noise)
    mean_effects = group_means(estimate.consideration.effects, weights, groups)
    considered = np.linalg.norm(mean_effects - mean_partials @ solution.considered, axis=1)
    uncertainties = np.hypot(formal, considered)
    numbers, firsts = np.unique(groups[estimate.used], return_index=True)
    first_rows = np.flatnonzero(estimate.used)[firsts]
    return [
        PassBias(
            groups == number, float(values[row]), float(uncertainties[row]), float(formal[row])
        )
        for number, row in zip(numbers, first_rows, strict=True)
    ]


def _pass_bias_name(rows: ObservationSet, bias: PassBias) -> str:
    row = int(np.argmax(bias.rows))
    name = f"pass_{rows.passes[row] + 1}_bias_{UNIT_KEYS[rows.units[row]]}"
    is_among_others = rows.one_way[row] and not rows.one_way.all()
    return f"{name}_one_way" if is_among_others else name


def _fitted(estimate: Estimate, solution: Solution) -> dict[str, Any]:
    values = solution.values[solution.active]
    uncertainties = np.sqrt(np.diag(covariance_of(estimate, solution)))
    formal = np.linalg.norm(solution.root, axis=1)
    held_shares = np.sum(solution.last.held**2, axis=0)
    found = {}
    for index, unknown in enumerate(_unknowns_of(estimate, solution)):
        is_held = held_shares[index] > _LOST_SHARE
        found[unknown.name] = {
            "value": float(values[index] / unknown.unit_size),
            "uncertainty": None if is_held else float(uncertainties[index]),
            "formal_uncertainty": None if is_held else float(formal[index] / unknown.unit_size),
        }
    for bias in pass_biases(estimate, solution):
        name = _pass_bias_name(estimate.problem.rows, bias)
        found[name] = {
            "value": bias.value,
            "uncertainty": bias.uncertainty,
            "formal_uncertainty": bias.formal_uncertainty,
        }
    return found


def _correlations(names: list[str], covariance: Array) -> list[dict[str, Any]]:
    """Return the strong correlations, the strongest first."""
    uncertainties = np.maximum(np.sqrt(np.diag(covariance)), np.sqrt(TINY))
    matrix = np.triu(covariance / uncertainties / uncertainties[:, None], 1)
    pairs = np.argwhere(np.abs(matrix) > _STRONG_CORRELATION).tolist()
    pairs.sort(key=lambda pair: -abs(matrix[*pair]))
    return [{"between": [names[a], names[b]], "correlation": float(matrix[a, b])} for a, b in pairs]


def _model(estimate: Estimate, solution: Solution) -> dict[str, Any]:
    names = names_of(estimate, solution)
    covariance = covariance_of(estimate, solution)
    return {
        **rms_by_unit(estimate.problem.rows, solution.residuals, estimate.used),
        "chi2": solution.chi2,
        "degrees_of_freedom": solution.dof,
        "delta_chi2": solution.chi2 - estimate.solutions[estimate.best].chi2,
        "fit": _fitted(estimate, solution),
        "covariance": {"parameters": names, "matrix": covariance.tolist()},
        "correlations": _correlations(names, covariance),
        "held": held_names(estimate, solution),
    }


def _considered(estimate: Estimate) -> list[dict[str, Any]]:
    """Return what was allowed for and not solved for, for ρ. What matters most comes first."""
    solution = estimate.solutions["rho"]
    unknowns = _unknowns_of(estimate, solution)
    formal = np.maximum(np.linalg.norm(solution.root, axis=1), TINY)
    found = []
    items = estimate.consideration.items
    for name, item in {each.reported_as: each for each in items}.items():
        draws = [each.reported_as == name for each in items]
        adds = np.linalg.norm(solution.considered[:, draws], axis=1)
        found.append(
            {
                "key": item.word,
                "name": name,
                "size": item.size / item.unit_size,
                "adds": {
                    each.name: float(added / each.unit_size)
                    for each, added in zip(unknowns, adds, strict=True)
                },
                "times_formal": float(np.max(adds / formal, initial=0.0)),
                "remedy": item.remedy,
            }
        )
    return sorted(found, key=lambda each: -each["times_formal"])


def _considered_sentence(considered: list[dict[str, Any]]) -> str:
    if not considered:
        return ""
    keys = listed(list(dict.fromkeys(each["key"] for each in considered)))
    opening = f" The uncertainties and the verdict allow for what was not solved for: {keys}."
    most = considered[0]
    if most["times_formal"] < 1:
        return f"{opening} That adds less than the formal uncertainty."
    return (
        f"{opening} What matters most is {most['key']}, which adds up to "
        f"{most['times_formal']:.2g} times the formal uncertainty; to remove it, {most['remedy']}."
    )


def _by_pass(estimate: Estimate) -> list[dict[str, Any]]:
    """Return the residuals for ρ, for each pass and unit."""
    rows = estimate.problem.rows
    used = np.flatnonzero(estimate.used)
    _, firsts, groups = np.unique(rows.pass_groups()[used], return_index=True, return_inverse=True)
    residuals = estimate.solutions["rho"].residuals[used]
    counts = np.bincount(groups)
    means = np.bincount(groups, residuals) / counts
    squares = np.bincount(groups, residuals**2) / counts
    starts = rows.times[used[firsts]].iso(0)
    return [
        {
            "pass": int(rows.passes[row]) + 1,
            "start": starts[group],
            "receiver": str(rows.receivers[row]),
            "unit": str(rows.units[row]),
            "rows": int(counts[group]),
            "mean": float(means[group]),
            "rms": float(np.sqrt(squares[group])),
        }
        for group, row in enumerate(used[firsts])
    ]


def _by_link(estimate: Estimate) -> list[dict[str, Any]]:
    rows = estimate.problem.rows
    found = []
    for route in np.unique(rows.routes[estimate.used]):
        own = estimate.used & (rows.routes == route)
        row = int(np.argmax(own))
        found.append(
            {
                "transmitter": str(rows.transmitters[row]),
                "receiver": str(rows.receivers[row]),
                "link": str(rows.links[row]),
                "unit": str(rows.units[row]),
                "rows": int(own.sum()),
                "passes": np.unique(rows.passes[own]).size,
                "rms": {
                    name: rms(each.residuals[own]) for name, each in estimate.solutions.items()
                },
            }
        )
    return found


def _skipped(estimate: Estimate, observations: TrackingData) -> list[Skipped]:
    skipped = observations.skipped()
    if estimate.outliers.any():
        reason = (
            f"it is an outlier, over {LIMIT:g} times the scatter from every model; --no-reject "
            "keeps it"
        )
        first = estimate.problem.rows.place(int(np.argmax(estimate.outliers)))
        skipped.append(Skipped(int(estimate.outliers.sum()), reason, first))
    return skipped


def warn_of_what_is_left_out(observations: TrackingData, skipped: list[Skipped]) -> None:
    for text in observations.warnings:
        warn(text)
    for each in skipped:
        warn(f"Not used, {each.sentence()}.")


def summarise(
    estimate: Estimate, verdict: Verdict, observations: TrackingData, caveat: str
) -> dict[str, Any]:
    """Return the summary, and warn of what was left out."""
    rows = estimate.problem.rows
    used = estimate.used
    considered = _considered(estimate)
    skipped = _skipped(estimate, observations)
    warn_of_what_is_left_out(observations, skipped)
    models = {name: _model(estimate, solution) for name, solution in estimate.solutions.items()}
    for name, significance in verdict.significance.items():
        models[name]["significance"] = significance
    return {
        "rows_used": {unit: int((own & used).sum()) for unit, own in rows.by_unit.items()},
        "rows_skipped": sum(each.rows for each in skipped),
        "skipped": [each._asdict() for each in skipped],
        "outliers": int(estimate.outliers.sum()),
        "passes": np.unique(rows.passes[used]).size,
        "sigma_from_scatter": bool(np.isnan(rows.sigmas).any()),
        "time_scale": rows.times.scale,
        "fit_epoch": rows.middle.iso()[0],
        "models": models,
        "best": estimate.best,
        "links": list(dict.fromkeys(each.signal.path.describe() for each in rows.tracks)),
        "by_link": _by_link(estimate),
        "inflation": estimate.solutions[estimate.best].inflation,
        "rejected": verdict.rejected,
        "allowed": [name for name in MODELS if name not in verdict.rejected],
        "verdict": verdict.sentence,
        "caveat": caveat + _considered_sentence(considered),
        "considered": considered,
        "causes": [{"key": each.key, "removes": each.removed} for each in verdict.causes],
        "by_pass": _by_pass(estimate),
    }


def summarise_failure(
    estimate: Estimate, reason: str, observations: TrackingData, caveat: str
) -> dict[str, Any]:
    """Return the summary of where a fit stopped, without all that holds only at a minimum."""
    summary = summarise(estimate, Verdict([], reason, {}, []), observations, caveat)
    for name, model in summary["models"].items():
        for parameter in model["fit"].values():
            parameter.update(uncertainty=None, formal_uncertainty=None)
        model.update(covariance={"parameters": [], "matrix": []}, correlations=[], held=[])
        model["converged"] = estimate.solutions[name].has_converged
    return summary | {"caveat": caveat, "considered": []}


def _words(values: Any, routes: Indices) -> Any:
    """Return a column of text that is the same along each route, without a string for each row."""
    _, firsts, places = np.unique(routes, return_index=True, return_inverse=True)
    return pd.Series(values[firsts]).array.take(places)


def residual_table(estimate: Estimate, datetimes: bool = False) -> pd.DataFrame:
    rows = estimate.problem.rows
    solutions = estimate.solutions
    predicted = estimate.problem.predicted
    table = pd.DataFrame(
        {
            f"time_{rows.times.scale}": rows.times.iso(ListedEpochs(rows.times).digits),
            "unit": _words(rows.units, rows.routes),
            "observed": rows.observed,
            "sigma": estimate.sigmas,
            **{
                f"predicted_{name}": rows.observed - solutions[name].residuals
                for name in COORDINATES
            },
            **{f"residual_{name}": each.residuals for name, each in solutions.items()},
            "transmitter": _words(rows.transmitters, rows.routes),
            "receiver": _words(rows.receivers, rows.routes),
            "link": _words(rows.links, rows.routes),
            "pass": rows.passes + 1,
            "elevation_deg": predicted.elevation_deg,
            "sun_angle_deg": predicted.sun_angle_deg,
            "used": estimate.used,
        }
    )
    if datetimes:
        table[f"datetime_{rows.times.scale}"] = as_datetimes(rows.times)
    return table
