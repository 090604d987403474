"""The report's experiment on measured data: every mechanics, under every identification."""

import contextlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.dynamics.planets.mechanics import DE440_MECHANICS, MECHANICS
from orbits.errors import InputError, located, muted_warnings
from orbits.parameter import Status
from orbits.time.instants import Mask
from pipeline.estimation.diagnostics.model_selection import listed, why_not_converged
from pipeline.estimation.fitted import PLANETS_CAVEAT
from pipeline.estimation.observations.observation_set import UNIT_KEYS, ObservationSet, rms
from pipeline.estimation.parameters.registry import SCALED_MEDIA, solve_words
from pipeline.estimation.prepare import Prepared, as_states, prepare
from pipeline.estimation.results.summary import residual_table, rms_by_unit, warn_of_unused
from pipeline.estimation.solver.batch import Estimate, estimate
from pipeline.estimation.solver.levenberg_marquardt import Progress
from pipeline.estimation.solver.problem import Problem
from pipeline.link.geometry.path import ALPHA
from pipeline.link.records import MODELS
from pipeline.prediction.covariance.planet_partials import PLANETS
from pipeline.reporting.text_table import Table, with_error
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import words as words_of
from pipeline.tracking_data.reading import read_observations
from pipeline.tracking_data.tracks import TrackingData
from relativity.metrics import COORDINATES

TESTED_PART = 0.25
# A combination passes if its residuals are within this factor of the best one's.
_AS_GOOD = 1.5
# α is decisive if r and ρ are this many of its errors apart.
_DECISIVE_SIGMAS = 3
NAMES = {
    "harmonic": "The harmonic equations",
    "standard": "The standard coordinate's equations",
    "precessing": "Precessing ellipses",
    "newton": "Newtonian orbits",
}


class _Fits(NamedTuple):
    """Of one mechanics."""

    whole: Estimate
    tested: Estimate
    """Without the observations whose m terms are largest."""
    alpha: float
    alpha_sigma: float


class Findings(NamedTuple):
    summary: dict[str, Any]
    residuals: dict[str, pd.DataFrame]


def _words(scenario: Scenario, data: TrackingData, solve: str | Iterable[str] | None) -> set[str]:
    if solve is not None:
        with located("solve"):
            words = solve_words([PLANETS, *words_of(solve)], scenario)
        return words - {ALPHA.key}
    uncorrected = {
        name
        for name in scenario.model.media
        if any(name not in track.removed_media for track in data.tracks)
    }
    words = {PLANETS, "bias", *(uncorrected & set(SCALED_MEDIA))}
    has_lander = any(track.mission and track.target for track in data.tracks)
    return words | {"site"} if has_lander else words


def _strongest(observations: ObservationSet) -> Mask:
    """Return, of each observable, the part in which the m terms are largest."""
    values = observations.predicted.values
    m_terms = np.abs(values[MODELS.index("rho")] - values[MODELS.index("flat")])
    strongest = np.zeros(len(observations), bool)
    for own in observations.by_unit.values():
        strongest[own] = m_terms[own] > np.quantile(m_terms[own], 1 - TESTED_PART)
    return strongest


def _estimated(problem: Problem, forces_known: bool) -> Estimate:
    # No row is rejected, so that every combination is judged on the same ones.
    found = estimate(problem, reject=False, forces_known=forces_known)
    if reason := why_not_converged(found):
        raise InputError(reason)
    return found


def _require_two_planets(prepared: Prepared) -> None:
    """Any other orbit stays harmonic under every mechanics, and would decide the answer."""
    for track in prepared.observations.tracks:
        ends = track.signal.path.terminals
        systems = set(map(prepared.setup.system_of, ends))
        if None in systems or len(systems) < 2:
            raise InputError(
                "The experiment needs a link between two planets, or their landers or orbiters. "
                f"It cannot refit the orbit of {track.signal.path.target.label} under each "
                "mechanics; `fit` compares the identifications on such data."
            )


def _fits(scenario: Scenario, data: TrackingData, words: Collection[str]) -> _Fits:
    prepared = prepare(scenario, data.copy(), words)
    _require_two_planets(prepared)
    if scenario.model.mechanics == DE440_MECHANICS:
        warn_of_unused(prepared.data, prepared.data.skipped())
    # One problem serves all three fits, which then share their partials. The first two fix α.
    with_alpha = Problem.of(prepared, {*words, ALPHA.key})
    problem = with_alpha.with_parameters(
        replace(own, status=Status.FIXED) if own.name == ALPHA.name else own
        for own in with_alpha.parameters
    )
    whole = _estimated(problem, forces_known=True)
    held_out = _strongest(prepared.observations)
    if not held_out.any():
        raise InputError("The experiment needs more observations, to fit some and test the others.")
    tested = _estimated(problem.holding_out(held_out), forces_known=True)
    alpha, sigma = _estimated(with_alpha, forces_known=False).fitted(ALPHA.name)
    return _Fits(whole, tested, alpha, sigma)


def _rows(fits: dict[str, _Fits]) -> list[dict[str, Any]]:
    """Return a row for each mechanics and identification."""
    # All are judged with the sigmas of the mechanics that fits best, which estimate the noise.
    sigmas = min((own.whole.sigmas for own in fits.values()), key=lambda own: np.log(own).sum())
    rows = []
    misfits = []
    for mechanics, (whole, tested, alpha, alpha_sigma) in fits.items():
        observations = whole.problem.observations
        held_out = tested.problem.held_out
        for name in COORDINATES:
            residuals = whole.solutions[name].residuals
            predicted = tested.solutions[name].residuals
            sizes = {
                "rms": rms_by_unit(observations, residuals, whole.used),
                "fit_rms": rms_by_unit(observations, predicted, ~held_out),
                "test_rms": rms_by_unit(observations, predicted, held_out),
            }
            row: dict[str, Any] = {"mechanics": mechanics, "identification": name}
            for kind, by_unit in sizes.items():
                row |= {f"{kind}_{UNIT_KEYS[unit]}": size for unit, size in by_unit.items()}
            rows.append(row | {"alpha": alpha, "alpha_uncertainty": alpha_sigma})
            misfits.append(rms(residuals / sigmas))
    least = min(misfits)
    return [
        row | {"passes": own <= _AS_GOOD * least} for row, own in zip(rows, misfits, strict=True)
    ]


def _answer(rows: list[dict[str, Any]]) -> str:
    by_mechanics = {name: [row for row in rows if row["mechanics"] == name] for name in MECHANICS}
    passing = {
        name: [row["identification"] for row in own if row["passes"]]
        for name, own in by_mechanics.items()
    }
    harmonic = by_mechanics["harmonic"][0]
    is_decisive = _DECISIVE_SIGMAS * harmonic["alpha_uncertainty"] < 1
    if not is_decisive:
        return (
            "These data cannot decide: once the planets' orbits are fitted, they leave α uncertain "
            f"by {harmonic['alpha_uncertainty']:.2g}, where r has 1 and rho has 0. That needs "
            "ranges over some years."
        )
    sentences = []
    if passing["harmonic"] == ["rbar", "rho"] and passing["standard"] == ["r"]:
        sentences.append(
            "The radius is that of the coordinate in which the equations of motion are written."
        )
    for name, (first, *_) in by_mechanics.items():
        alpha = with_error(first["alpha"], first["alpha_uncertainty"])
        if passing[name]:
            readings = listed(passing[name]).replace(" and ", " or ")
            sentences.append(f"{NAMES[name]} fit when read as {readings}, with α = {alpha}.")
        else:
            sentences.append(f"{NAMES[name]} fail under every identification.")
    return " ".join(sentences)


def measured_table(summary: dict[str, Any]) -> Table:
    units = {key: unit for unit, key in UNIT_KEYS.items() if f"rms_{key}" in summary["trials"][0]}
    kinds = {"rms": "all", "fit_rms": "fitted part", "test_rms": "predicted part"}
    columns = {
        f"{kind}_{key}": f"{title} ({units[key]})" for key in units for kind, title in kinds.items()
    }
    rows = [
        [
            trial["mechanics"],
            trial["identification"],
            *(f"{trial[key]:.4g}" for key in columns),
            with_error(trial["alpha"], trial["alpha_uncertainty"]),
            "passes" if trial["passes"] else "fails",
        ]
        for trial in summary["trials"]
    ]
    title = "RMS of a fit to all the data, and of one that leaves out the largest m terms"
    return Table(title, ["mechanics", "read as", *columns.values(), "α, if free", "result"], rows)


def measured_findings(
    scenario: Scenario,
    observations: Any,
    solve: str | Iterable[str] | None,
    progress: Progress | None,
) -> Findings:
    if scenario.model.mechanics != DE440_MECHANICS or scenario.model.alpha is not None:
        raise InputError("The experiment tries every mechanics, and fits alpha. Leave both out.")
    data = read_observations(observations)
    words = _words(scenario, data, solve)
    start = as_states(scenario, words)
    fits: dict[str, _Fits] = {}
    for mechanics in MECHANICS:
        if progress:
            progress(f"Fitting the planets under {mechanics} mechanics.")
        with muted_warnings() if fits else contextlib.nullcontext():
            fits[mechanics] = _fits(start.replace(model={"mechanics": mechanics}), data, words)
    rows = _rows(fits)
    problem = fits[DE440_MECHANICS].tested.problem
    used = problem.observations
    first, last = used.times[[0, -1]].iso(0)
    targets = listed(list(dict.fromkeys(track.signal.path.target.label for track in used.tracks)))
    tested = int(problem.held_out.sum())
    span = f"{first} to {last} {used.times.scale.upper()}"
    summary = {
        "link": f"{len(used)} observations of {targets}, {span}",
        "time_scale": used.times.scale,
        "solved": sorted(words),
        "fitted_rows": len(used) - tested,
        "tested_rows": tested,
        "trials": rows,
        "verdict": _answer(rows),
        "caveat": (
            f"Solved for: {listed(sorted(words))}. {PLANETS_CAVEAT} A combination passes if its "
            f"residuals are within {_AS_GOOD:g} times the best one's. The report's own test fits "
            f"the {len(used) - tested} observations where the m terms are least, and predicts the "
            f"other {tested}."
        ),
    }
    residuals = {
        name: residual_table(own.whole).assign(tested=own.tested.problem.held_out)
        for name, own in fits.items()
    }
    return Findings(summary, residuals)
