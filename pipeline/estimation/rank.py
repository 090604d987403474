"""Which satellite of a catalogue was heard?

The candidates are ranked by their residuals. But elements are themselves kilometres wrong, so the
least residuals may be a neighbour's. The verdict lets each of the leaders' elements move by their
usual errors, and asks whether the best is still clearly the best.
"""

import html
import itertools
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import InputError, located, warn
from orbits.parameter import Parameter
from orbits.time.instants import Array, Indices, Mask
from pipeline.estimation.candidates import Candidate, Candidates, with_every_row
from pipeline.estimation.diagnostics.model_selection import HOPELESS, REJECTION_DELTA_CHI2, listed
from pipeline.estimation.observations.observation_set import rms
from pipeline.estimation.parameters.biases import OFFSET_WORDS, PASS_BIAS
from pipeline.estimation.parameters.sgp4_elements import MEAN_LATITUDE
from pipeline.estimation.prepare import Selection
from pipeline.estimation.results.records import RecordedResult
from pipeline.estimation.results.summary import warn_of_unused
from pipeline.estimation.solver.covariance import inflation
from pipeline.estimation.solver.linear_step import Step, System, solve
from pipeline.estimation.solver.outliers import Scatter, point_to_point_noise
from pipeline.estimation.solver.problem import Problem
from pipeline.estimation.solver.weights import degrees_of_freedom
from pipeline.prediction.setup.multi_target import Member, Progress, members, reporting_briefly
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice, words
from pipeline.tracking_data.tracks import Skipped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "Δχ² allows for the usual errors of elements: 2 km along the track and 2 km more each day, and "
    "0.5 km across it. A satellite that is not in the catalogue cannot be found."
)
_LEADERS = 8
# These are solved exactly too, since that could put one of them among the leaders.
_RUNNERS_UP = 4
_MAX_RIVALS_NAMED = 4
_LOW_ORBIT_KM = 7000.0
_ALONG_RAD = 2.0 / _LOW_ORBIT_KM
_ALONG_RAD_PER_DAY = 2.0 / _LOW_ORBIT_KM
_ACROSS_RAD = 0.5 / _LOW_ORBIT_KM
# Elements that must move by more than about 5σ are of another satellite, or are very poor.
_GREATEST_MOVE_CHI2 = 30.0
_ROUNDS_FOR_THE_NOISE = 4


class RankedCandidate(NamedTuple):
    target: str
    target_id: str
    rms_hz: float
    bias_hz: float
    delta_chi2: float | None
    rows_below_horizon: int


class RankingSummary(NamedTuple):
    rows_used: int
    outliers: int
    passes: int
    candidates: list[RankedCandidate]
    best: str
    stands_apart: bool
    verdict: str
    caveat: str
    rows_skipped: int
    skipped: list[Skipped]


@dataclass(frozen=True, repr=False)
class Ranking(RecordedResult):
    """The result of `rank`, which has an example.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each candidate, the best first, with its residuals in Hz.
    summary : dict
        The counts, the candidates and the verdict: what `to_json` writes.
    verdict : str
        The result in a few sentences.
    """

    table: pd.DataFrame
    _record: RankingSummary

    def figure(self) -> "Figure":
        """Draw each candidate's RMS residual.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` saves it.
        """
        from pipeline.estimation.results.plots import ranking_figure

        return ranking_figure(self.table)

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.verdict)}</p>{self.table.head(_LEADERS).to_html(index=False)}"


def _with_usual_error(parameter: Parameter) -> Parameter:
    along = {MEAN_LATITUDE: _ALONG_RAD, "revolutions_per_day": _ALONG_RAD_PER_DAY / math.tau}
    sigma = along.get(parameter.name, _ACROSS_RAD) if parameter.word == "state" else math.inf
    return replace(parameter, a_priori_sigma=sigma, scale=math.nan)


def _freed(candidate: Candidate, solve_for: Collection[str]) -> System:
    """Return a candidate's system, with its elements free within their usual errors."""
    if candidate.link.prepared.setup.element_set("target"):
        solve_for = {*solve_for, "state"}
    problem = Problem.of(candidate.link.prepared, solve_for)
    problem.parameters = list(map(_with_usual_error, problem.parameters))
    return problem.system(problem.a_priori, "rho")


class _Contest(NamedTuple):
    delta_chi2: Array
    """Of each leader, above the least."""
    has_fit: bool
    """Whether the least reaches the noise, with elements that are no worse than usual."""


def _contest(leaders: list[Candidate], solve_for: Collection[str], used: Mask) -> _Contest:
    problem = leaders[0].link.problem
    rows = problem.observations
    systems = [_freed(leader, solve_for) for leader in leaders]
    plain = solve(leaders[0].system, used.astype(float)).residuals
    noise = np.where(np.isnan(rows.sigmas), point_to_point_noise(rows, plain, used), rows.sigmas)
    noise = np.fmin(noise, np.fmax(rows.sigmas, rms(plain[used])))
    # What the best leaves is noise too, and is worth fewer observations if they follow each other.
    factor = 1.0
    for _ in range(_ROUNDS_FOR_THE_NOISE):
        weights = used / noise / math.sqrt(factor)
        steps = [solve(system, weights) for system in systems]
        best = min(steps, key=lambda step: step.chi2)
        normalised = (best.residuals / noise)[used]
        factor = inflation(normalised, degrees_of_freedom(problem, best, used), rows.routes[used])
    moved_chi2 = best.chi2 - float(np.sum((best.residuals * weights) ** 2))
    has_fit = moved_chi2 < _GREATEST_MOVE_CHI2 and rms(normalised) < HOPELESS
    return _Contest(np.array([step.chi2 - best.chi2 for step in steps]), has_fit)


def _label(member: Member) -> str:
    return member.name if member.id in member.name else f"{member.name} (#{member.id})"


def _verdict(leaders: list[Candidate], contest: _Contest) -> tuple[bool, str]:
    """Return whether the first stands apart, and a sentence."""
    first, *others = (_label(leader.member) for leader in leaders)
    if not contest.has_fit:
        return False, (
            f"No candidate fits. {first} is the nearest, but not within the usual errors of "
            "elements. The satellite may be missing from the catalogue, or its elements poor, "
            "which `fit` can refine. If its transmitter wanders, fit drift or pass-bias."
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


def _ranked(
    candidate: Candidate, step: Step, used: Mask, delta_chi2: float | None
) -> RankedCandidate:
    bias_hz = float(np.mean((candidate.system.residuals - step.residuals)[used]))
    statistics = rms(step.residuals[used]), bias_hz, delta_chi2, candidate.rows_below_horizon
    return RankedCandidate(candidate.member.name, candidate.member.id, *statistics)


def _leaders(
    found: list[Candidate], candidates: Candidates, size: Callable[[Candidate], float]
) -> Indices:
    """Return the candidates' places, from the least size. The first are made exact in `found`."""
    sizes = np.array(list(map(size, found)))
    while True:
        order = np.argsort(sizes, kind="stable")
        rough = [at for at in order[: _LEADERS + _RUNNERS_UP] if not found[at].is_exact]
        if not rough:
            return order
        for at in rough:
            found[at] = candidates.exact(found[at].member)
            sizes[at] = size(found[at])


def rank(
    scenario: Scenario,
    observations: Any,
    *,
    fit: str | Iterable[str] = (),
    reject: bool = True,
    progress: Progress | None = None,
    **choices: Any,
) -> Ranking:
    """Rank the satellites of the target's file by how well each explains measured Doppler.

    Parameters
    ----------
    scenario : Scenario
        Its target is a file of several bodies, whose `id` may list the candidates.
    observations : path, DataFrame, or a list of them
        Tracking data: an ODF, a TDM, radar astrometry, ranges or a table.
    fit : str or iterable of str, optional
        Each candidate has its own bias. This may add "drift", or give "pass-bias".
    reject : bool, default True
        Reject outliers.
    progress : callable, optional
        Called with the number of candidates that are done, and their total.
    **choices
        The keywords of `residuals` that select and weight observations.

    Returns
    -------
    Ranking
        The candidates, and whether the best stands apart.

    Examples
    --------
    >>> import pandas, pipeline
    >>> orbit = dict(MEAN_MOTION=15.2, ECCENTRICITY=0.001, INCLINATION=97.5, RA_OF_ASC_NODE=10)
    >>> rest = dict(ARG_OF_PERICENTER=0, BSTAR=0, EPOCH="2024-03-01T00:00:00")
    >>> sets = dict(OBJECT_NAME=["A", "B"], NORAD_CAT_ID=[60001, 60002], MEAN_ANOMALY=[20, 23])
    >>> pandas.DataFrame(orbit | rest | sets).to_csv("launch.csv", index=False)
    >>> launch = pipeline.Scenario(
    ...     target="launch.csv",
    ...     observer="52.8N,6.4E",
    ...     link={"mode": "downlink", "frequency": "437.5 MHz"},
    ...     arc={"start": "2024-03-01", "duration": "1 d", "step": "30 s"},
    ... )
    >>> table = pipeline.predict(launch.replace(target={"id": "B"})).query("visible")
    >>> heard = table[["time_utc"]].assign(doppler_hz=table["doppler_rho_hz"], sigma_hz=3.0)
    >>> pipeline.rank(launch, heard).summary["best"]
    'B'
    """
    with located("fit"):
        solve_for = set(map(choice(*OFFSET_WORDS), words(fit)))
    if PASS_BIAS not in solve_for:
        solve_for.add("bias")
    chosen = members(scenario, without_id=True)
    if chosen is None:
        raise InputError("There is nothing to rank: the target must be a file of several bodies.")

    selection = Selection(**choices)
    with reporting_briefly(len(chosen)) as failures:
        candidates = Candidates(observations, solve_for, selection, failures)
        found = candidates.every(chosen, progress)
    found = with_every_row(found)

    rows = found[0].link.problem.observations
    used = np.ones(len(rows), bool)
    if reject:
        nearest = _leaders(found, candidates, lambda candidate: candidate.spread_hz)
        used = ~Scatter(rows).outliers([_freed(found[at], solve_for) for at in nearest[:_LEADERS]])
    weights = used / np.where(np.isnan(rows.sigmas).any(), 1.0, rows.sigmas)
    order = _leaders(found, candidates, lambda candidate: solve(candidate.system, weights).chi2)
    steps = [solve(candidate.system, weights) for candidate in found]
    if degrees_of_freedom(found[0].link.problem, steps[0], used) < _LEADERS:
        raise InputError(f"These {used.sum()} rows are too few to tell satellites apart.")
    leaders = [found[index] for index in order[:_LEADERS]]
    for blunder in leaders[0].link.blunders:
        warn(blunder)
    read = leaders[0].link.prepared.data
    warn_of_unused(read, read.skipped())
    contest = _contest(leaders, solve_for, used)
    stands_apart, sentence = _verdict(leaders, contest)
    excesses = itertools.zip_longest(order, contest.delta_chi2.tolist())
    ranked = [_ranked(found[at], steps[at], used, excess) for at, excess in excesses]
    summary = RankingSummary(
        rows_used=int(used.sum()),
        outliers=int((~used).sum()),
        passes=int(np.unique(leaders[0].link.problem.observations.passes).size),
        candidates=ranked,
        best=ranked[0].target,
        stands_apart=stands_apart,
        verdict=sentence,
        caveat=CAVEAT,
        rows_skipped=sum(group.rows for group in read.skipped()),
        skipped=read.skipped(),
    )
    return Ranking(pd.DataFrame(ranked).astype({"delta_chi2": float}), summary)
