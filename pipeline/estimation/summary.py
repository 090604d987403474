"""An estimate as a table of rows, and as the summary that `--json` prints."""

from typing import Any

import numpy as np
import pandas as pd

from orbits.errors import warn
from orbits.time.instants import Array, Mask
from pipeline.estimation.engine import Estimate, Solution
from pipeline.estimation.least_squares import group_means
from pipeline.estimation.observed_rows import UNIT_KEYS, ObservedRows, rms
from pipeline.estimation.outliers import LIMIT
from pipeline.estimation.verdict import judge
from pipeline.link.records import MODELS
from pipeline.scenario.epochs import ListedEpochs
from pipeline.tracking.tracks import Observations, Skipped
from relativity.metrics import COORDINATES

_STRONG_CORRELATION = 0.95
# A parameter is named with a held combination above this share, and has no error above the next.
_NAMED_SHARE = 0.02
_LOST_SHARE = 0.99


def rms_by_unit(
    rows: ObservedRows, values: Array, among: Mask, prefix: str = "rms"
) -> dict[str, float]:
    return {
        f"{prefix}_{UNIT_KEYS[unit]}": rms(values[own & among])
        for unit, own in rows.by_unit.items()
        if (own & among).any()
    }


def _active(estimate: Estimate, solution: Solution) -> list[int]:
    return [index for index in range(len(estimate.problem.parameters)) if solution.active[index]]


def names_of(estimate: Estimate, solution: Solution) -> list[str]:
    return [estimate.problem.parameters[index].name for index in _active(estimate, solution)]


def covariance_of(estimate: Estimate, solution: Solution) -> Array:
    units = np.array(
        [estimate.problem.parameters[index].unit for index in _active(estimate, solution)]
    )
    root: Array = solution.root / units[:, None]
    return root @ root.T


def held_names(estimate: Estimate, solution: Solution) -> list[list[str]]:
    """Return, for each held combination, the parameters that make it up, the chief first."""
    names = names_of(estimate, solution)
    return [
        [names[index] for index in np.argsort(-shares) if shares[index] > _NAMED_SHARE]
        for shares in solution.last.held**2
    ]


def pass_biases(estimate: Estimate, solution: Solution) -> list[tuple[Mask, float, float]]:
    """Return the rows, value and uncertainty of each fitted pass's offset."""
    groups = estimate.problem.groups
    system = solution.system
    if groups is None:
        return []
    weights = estimate.used / estimate.sigmas**2
    values = system.residuals - system.design @ solution.last.step - solution.residuals
    carried = np.sum((group_means(system.design, weights, groups) @ solution.root) ** 2, axis=1)
    variances = (
        carried + solution.inflation / np.maximum(np.bincount(groups, weights), 1e-300)[groups]
    )
    kinds, firsts = np.unique(groups[estimate.used], return_index=True)
    rows = np.flatnonzero(estimate.used)[firsts]
    return [
        (groups == kind, float(values[row]), float(np.sqrt(variances[row])))
        for kind, row in zip(kinds, rows, strict=True)
    ]


def _fitted(estimate: Estimate, solution: Solution) -> dict[str, Any]:
    rows = estimate.problem.rows
    found = {}
    errors = np.sqrt(np.diag(covariance_of(estimate, solution)))
    lost = np.sum(solution.last.held**2, axis=0)
    for index, error, share in zip(_active(estimate, solution), errors, lost, strict=True):
        parameter = estimate.problem.parameters[index]
        value = float(solution.values[index] / parameter.unit)
        found[parameter.name] = {
            "value": value,
            "uncertainty": None if share > _LOST_SHARE else float(error),
        }
    for own, value, error in pass_biases(estimate, solution):
        row = int(np.argmax(own))
        name = f"pass_{rows.passes[row] + 1}_bias_{UNIT_KEYS[rows.units[row]]}"
        is_mixed = rows.one_way[row] and not rows.one_way.all()
        found[name + ("_one_way" if is_mixed else "")] = {"value": value, "uncertainty": error}
    return found


def _correlations(names: list[str], covariance: Array) -> list[dict[str, Any]]:
    errors = np.maximum(np.sqrt(np.diag(covariance)), 1e-150)
    matrix = np.triu(covariance / errors / errors[:, None], 1)
    pairs = sorted(
        np.argwhere(np.abs(matrix) > _STRONG_CORRELATION).tolist(), key=lambda at: -abs(matrix[*at])
    )
    return [{"between": [names[a], names[b]], "correlation": float(matrix[a, b])} for a, b in pairs]


def _model(estimate: Estimate, solution: Solution) -> dict[str, Any]:
    names = names_of(estimate, solution)
    covariance = covariance_of(estimate, solution)
    return {
        **rms_by_unit(estimate.problem.rows, solution.residuals, estimate.used),
        "chi2": solution.chi2,
        "degrees_of_freedom": solution.freedom,
        "delta_chi2": solution.chi2 - estimate.solutions[estimate.best].chi2,
        "fit": _fitted(estimate, solution),
        "covariance": {"parameters": names, "matrix": covariance.tolist()},
        "correlations": _correlations(names, covariance),
        "held": held_names(estimate, solution),
    }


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


def _skipped(estimate: Estimate, observations: Observations) -> list[Skipped]:
    skipped = observations.skipped()
    if estimate.outliers.any():
        reason = (
            f"it is an outlier, over {LIMIT:g} times the scatter from every model; --no-reject "
            "keeps it"
        )
        first = estimate.problem.rows.place(int(np.argmax(estimate.outliers)))
        skipped.append(Skipped(int(estimate.outliers.sum()), reason, first))
    return skipped


def summarise(estimate: Estimate, observations: Observations, caveat: str) -> dict[str, Any]:
    """Return the summary, and warn of what was left out."""
    rows = estimate.problem.rows
    used = estimate.used
    verdict = judge(estimate)
    skipped = _skipped(estimate, observations)
    for sentence in (
        *observations.oddities,
        *(f"Not used, {each.sentence()}." for each in skipped),
    ):
        warn(sentence)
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
        "caveat": caveat,
    }


def residual_table(estimate: Estimate) -> pd.DataFrame:
    rows = estimate.problem.rows
    solutions = estimate.solutions
    predicted = estimate.problem.predicted
    return pd.DataFrame(
        {
            f"time_{rows.times.scale}": rows.times.iso(ListedEpochs(rows.times).digits),
            "unit": rows.units,
            "observed": rows.observed,
            "sigma": estimate.sigmas,
            **{
                f"predicted_{name}": rows.observed - solutions[name].residuals
                for name in COORDINATES
            },
            **{f"residual_{name}": each.residuals for name, each in solutions.items()},
            "transmitter": rows.transmitters,
            "receiver": rows.receivers,
            "link": rows.links,
            "pass": rows.passes + 1,
            "elevation_deg": predicted.elevation_deg,
            "sun_angle_deg": predicted.sun_angle_deg,
            "used": estimate.used,
        }
    )
