"""Which satellite of a catalogue was heard?

The candidates are ranked by their residuals. But elements are themselves kilometres wrong, so the
least residuals may be a neighbour's. The verdict lets each of the leaders' elements move by their
usual errors, and asks whether the best is still clearly the best.
"""

import html
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import InputError, located, warn
from orbits.time.instants import Array, Mask
from pipeline.estimation.diagnostics.model_selection import HOPELESS, REJECTION_DELTA_CHI2, listed
from pipeline.estimation.observations.observation_set import rms
from pipeline.estimation.parameters.biases import OFFSET_WORDS, PASS_BIAS
from pipeline.estimation.parameters.sgp4_elements import MEAN_LATITUDE, FittedElements
from pipeline.estimation.prepare import Prepared, RowChoices, prepare
from pipeline.estimation.results.summary import warn_of_what_is_left_out
from pipeline.estimation.solver.batch import degrees_of_freedom
from pipeline.estimation.solver.covariance import inflation
from pipeline.estimation.solver.linear_step import Step, System, solve
from pipeline.estimation.solver.outliers import Scatter, medians, point_to_point_noise
from pipeline.estimation.solver.problem import Problem
from pipeline.prediction.setup.multi_target import Member, for_each, members
from pipeline.reporting.verdict_result import VerdictResult
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice, words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "Δχ² allows for the usual errors of elements: 2 km along the track and 2 km more each day, and "
    "0.5 km across it. A satellite that is not in the catalogue cannot be found."
)
_LEADERS = 8
_MAX_RIVALS_NAMED = 4
_LOW_ORBIT_KM = 7000.0
_ALONG_RAD = 2.0 / _LOW_ORBIT_KM
_ALONG_RAD_PER_DAY = 2.0 / _LOW_ORBIT_KM
_ACROSS_RAD = 0.5 / _LOW_ORBIT_KM
# Elements that must move by more than about 5σ are of another satellite, or are very poor.
_GREATEST_MOVE_CHI2 = 30.0
# Refraction, and the elements' error, let a satellite be heard this far below the horizon.
_LOWEST_HEARD_DEG = -2.0
_ROUNDS_FOR_THE_NOISE = 4


class _Candidate(NamedTuple):
    member: Member
    prepared: Prepared
    problem: Problem
    system: System
    blunders: list[str]
    """What would be wrong with the observations, if this were the one that was heard."""

    @property
    def spread_hz(self) -> float:
        """A size of the residuals that no wild row can raise."""
        residuals = self.system.residuals
        groups = self.system.groups
        offsets = medians(residuals, self.problem.rows.series if groups is None else groups)
        return float(np.median(np.abs(residuals - offsets)))

    @property
    def rows_below_horizon(self) -> int:
        return int(np.sum(self.problem.rows.predicted.elevation_deg < _LOWEST_HEARD_DEG))


@dataclass(frozen=True, repr=False)
class Ranking(VerdictResult):
    """The result of `rank`."""

    table: pd.DataFrame
    """One row for each candidate, the best first."""
    summary: dict[str, Any]

    def figure(self) -> "Figure":
        from pipeline.estimation.results.plots import ranking_figure

        return ranking_figure(self.table)

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.verdict)}</p>{self.table.head(_LEADERS).to_html(index=False)}"


def _with_every_row(found: list[_Candidate]) -> list[_Candidate]:
    most = max(len(each.problem.rows) for each in found)
    if short := [each.member.name for each in found if len(each.problem.rows) < most]:
        warn(f"{len(short)} candidates, such as {short[0]}, are left out: they lack some rows.")
    return [each for each in found if len(each.problem.rows) == most]


def _usual_errors(ends: list[FittedElements]) -> list[float]:
    of_element = {
        MEAN_LATITUDE: _ALONG_RAD,
        "revolutions_per_day": _ALONG_RAD_PER_DAY / math.tau,
    }
    return [of_element.get(key, _ACROSS_RAD) for end in ends for key in end.keys]


def _freed(candidate: _Candidate, wanted: Collection[str]) -> System:
    """Return a candidate's system, with its elements free within their usual errors."""
    scenario, setup, _, rows = candidate.prepared
    ends = [FittedElements(setup, rows.middle, {"state"})] if setup.element_set("target") else []
    problem = Problem(scenario, rows, wanted, ends)
    problem.prior_sigmas[problem.of_orbits] = _usual_errors(ends)
    system = problem.system(problem.start, "rho")
    return system._replace(sizes=np.full(system.sizes.size, np.nan))


class _Contest(NamedTuple):
    delta_chi2: Array
    """Of each leader, above the least."""
    has_fit: bool
    """Whether the least reaches the noise, with elements that are no worse than usual."""


def _contest(leaders: list[_Candidate], wanted: Collection[str], used: Mask) -> _Contest:
    problem = leaders[0].problem
    rows = problem.rows
    systems = [_freed(each, wanted) for each in leaders]
    plain = solve(leaders[0].system, used.astype(float)).residuals
    noise = np.where(np.isnan(rows.sigmas), point_to_point_noise(rows, plain, used), rows.sigmas)
    noise = np.fmin(noise, np.fmax(rows.sigmas, rms(plain[used])))
    # What the best leaves is noise too, and is worth fewer rows if they follow each other.
    factor = 1.0
    for _ in range(_ROUNDS_FOR_THE_NOISE):
        weights = used / noise / math.sqrt(factor)
        steps = [solve(each, weights) for each in systems]
        best = min(steps, key=lambda step: step.chi2)
        normalised = (best.residuals / noise)[used]
        factor = inflation(normalised, degrees_of_freedom(problem, best, used), rows.routes[used])
    moved_chi2 = best.chi2 - float(np.sum((best.residuals * weights) ** 2))
    has_fit = moved_chi2 < _GREATEST_MOVE_CHI2 and rms(normalised) < HOPELESS
    return _Contest(np.array([each.chi2 - best.chi2 for each in steps]), has_fit)


def _label(member: Member) -> str:
    return member.name if member.id in member.name else f"{member.name} (#{member.id})"


def _verdict(leaders: list[_Candidate], contest: _Contest) -> tuple[bool, str]:
    """Return whether the first stands apart, and a sentence."""
    first, *others = (_label(each.member) for each in leaders)
    if not contest.has_fit:
        return False, (
            f"No candidate fits. {first} is the nearest, but not within the usual errors of "
            "elements. The satellite may be missing from the catalogue, or its elements poor, "
            "which `fit` can mend. If its transmitter wanders, fit drift or pass-bias."
        )
    if below := leaders[0].rows_below_horizon:
        return False, (
            f"No candidate fits. {first} is the nearest, but it is below the horizon for {below} "
            "rows. Check the station and the times."
        )
    is_rival = contest.delta_chi2[1:] - contest.delta_chi2[0] <= REJECTION_DELTA_CHI2
    rivals = [name for name, is_one in zip(others, is_rival, strict=True) if is_one]
    if not rivals:
        return True, f"{first} stands apart: it fits, and no other candidate does as well."
    named = rivals[:_MAX_RIVALS_NAMED] + ["others"] * (len(rivals) > _MAX_RIVALS_NAMED)
    return False, (
        f"{first} fits best, but does not stand apart from {listed(named)}. Try again when they "
        "have drifted further from each other, or with newer elements."
    )


def _bias_hz(candidate: _Candidate, step: Step, used: Mask) -> float:
    return float(np.mean((candidate.system.residuals - step.residuals)[used]))


def _row(candidate: _Candidate, step: Step, used: Mask) -> dict[str, Any]:
    return {
        "target": candidate.member.name,
        "target_id": candidate.member.id,
        "rms_hz": rms(step.residuals[used]),
        "bias_hz": _bias_hz(candidate, step, used),
        "delta_chi2": None,
        "rows_below_horizon": candidate.rows_below_horizon,
    }


def rank(
    scenario: Scenario,
    observations: Any,
    *,
    fit: str | Iterable[str] = (),
    reject: bool = True,
    **choices: Any,
) -> Ranking:
    """Rank the satellites of the target's file by how well each explains measured Doppler.

    The target's id may list the candidates. Each has a bias of its own; `fit` may add "drift", or
    give "pass-bias". The other keywords choose rows, as for `residuals`.
    """
    with located("fit"):
        wanted = set(map(choice(*OFFSET_WORDS), words(fit)))
    if PASS_BIAS not in wanted:
        wanted.add("bias")
    chosen = members(scenario, without_id=True)
    if chosen is None:
        raise InputError("There is nothing to rank: the target must be a file of several bodies.")

    def prepared(own: Scenario) -> tuple[Prepared, Problem, System, list[str]]:
        blunders: list[str] = []
        found = prepare(own, observations, wanted, RowChoices(**choices), blunders.append)
        if set(found.rows.by_unit) != {"Hz"}:
            raise InputError(
                "Only Doppler can be ranked, and it needs the frequency that was sent."
            )
        problem = Problem(found.scenario, found.rows, wanted)
        return found, problem, problem.system(problem.start, "rho"), blunders

    found = _with_every_row([_Candidate(each, *own) for each, own in for_each(chosen, prepared)])
    rows = found[0].problem.rows
    used = np.ones(len(rows), bool)
    if reject:
        nearest = sorted(found, key=lambda each: each.spread_hz)[:_LEADERS]
        used = ~Scatter(rows).outliers([_freed(each, wanted) for each in nearest])
    weights = used / np.where(np.isnan(rows.sigmas).any(), 1.0, rows.sigmas)
    steps = [solve(each.system, weights) for each in found]
    if degrees_of_freedom(found[0].problem, steps[0], used) < _LEADERS:
        raise InputError(f"These {used.sum()} rows are too few to tell satellites apart.")
    order = np.argsort([each.chi2 for each in steps], kind="stable")
    leaders = [found[index] for index in order[:_LEADERS]]
    for blunder in leaders[0].blunders:
        warn(blunder)
    read = leaders[0].prepared.observations
    warn_of_what_is_left_out(read, read.skipped())
    contest = _contest(leaders, wanted, used)
    stands_apart, sentence = _verdict(leaders, contest)
    candidates = [_row(found[index], steps[index], used) for index in order]
    for candidate, delta_chi2 in zip(candidates, contest.delta_chi2.tolist(), strict=False):
        candidate["delta_chi2"] = delta_chi2
    summary = {
        "rows_used": int(used.sum()),
        "outliers": int((~used).sum()),
        "passes": int(np.unique(leaders[0].problem.rows.passes).size),
        "candidates": candidates,
        "best": candidates[0]["target"],
        "stands_apart": stands_apart,
        "verdict": sentence,
        "caveat": CAVEAT,
        "rows_skipped": sum(each.rows for each in read.skipped()),
        "skipped": [each._asdict() for each in read.skipped()],
    }
    return Ranking(pd.DataFrame(candidates).astype({"delta_chi2": float}), summary)
