"""Why the best model does not fit. Each likely cause is tried, by one linear step."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits.dynamics.numerical.unmodelled_forces import UNMODELLED_FORCES
from orbits.errors import InputError
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import describe_tdb
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.solver.batch import Estimate
from pipeline.estimation.solver.consider import is_small_body
from pipeline.estimation.solver.linear_step import Step, System, solve
from pipeline.estimation.solver.outliers import point_to_point_noise
from pipeline.link.geometry.light_time import rough_times
from pipeline.link.media import MEDIA

# A cause is named only if it removes this much of what is not noise.
_MOST = 0.8
# A burn or an offset can mimic much else, so it must also leave under this times the noise.
_LEFT_BY_A_BURN = 5.0
_LEFT_BY_AN_OFFSET = 10.0
_LEFT_BY_A_COHERENT_OFFSET = 2.0
_MAX_ROWS = 3000
# A cause with more parameters is preferred only if the simpler one leaves this many times as much.
_CLEARLY_BETTER = 1.25
_ROWS_PER_PARAMETER = 3
# A force cannot be more than this many times the size that is allowed for.
_PLAUSIBLE_SIZES = 10
_LARGEST_BURN_KM_S = 0.1
# Three for its velocity, and its time.
_BURNS_PARAMETERS = 4
_BURN_TIMES = 24
_BURN_SEARCHES = 3


class Cause(NamedTuple):
    key: str
    """The word to solve for, or the scenario's key."""
    advice: str
    parameters: int
    misfit: float
    """What is left with it, over the noise."""
    removed: float
    """The part that it removes of the χ² above the noise's."""
    is_convincing: bool


class _Sample(NamedTuple):
    chosen: Mask
    rows: ObservationSet
    weights: Array


class _Trials:
    """One model's system on a sample of the rows."""

    def __init__(self, estimate: Estimate, model: str, sample: _Sample) -> None:
        self.estimate = estimate
        self.solution = estimate.solutions[model]
        self.chosen, self.rows, self.weights = sample
        self.system = self.solution.system.only(self.chosen)
        of_best = estimate.solutions[estimate.best].system.only(self.chosen)
        self._chi2 = solve(of_best, self.weights).chi2

    @property
    def misfit(self) -> float:
        return float(np.sqrt(self._chi2 / len(self.rows)))

    def step(self, system: System) -> Step:
        return solve(system, self.weights)

    def cause(
        self, key: str, advice: str, parameters: int, step: Step, most_left: float = np.inf
    ) -> Cause:
        excess = max(self._chi2 - len(self.rows), 1.0)
        removed = float(np.clip((self._chi2 - step.chi2) / excess, 0, 1))
        misfit = float(np.sqrt(step.chi2 / len(self.rows)))
        is_convincing = removed >= _MOST and misfit < most_left
        return Cause(key, advice, parameters, misfit, removed, is_convincing)


def _forces(trials: _Trials) -> Iterator[Cause]:
    items, effects = trials.estimate.consideration
    for role, word in dict.fromkeys((each.role, each.word) for each in items):
        columns = [at for at, each in enumerate(items) if (each.role, each.word) == (role, word)]
        step = trials.step(trials.system.widened(effects[trials.chosen][:, columns]))
        if np.abs(step.step[-len(columns) :]).max() < _PLAUSIBLE_SIZES:
            what = "the dynamics" if word == "model" else word
            yield trials.cause(word, f"{what}; {items[columns[0]].remedy}", len(columns), step)


def _manoeuvre(trials: _Trials) -> Iterator[Cause]:
    """A burn is a change of the orbit's state that only the later rows see."""
    problem = trials.estimate.problem
    end = problem.first_orbit
    if not (end and end.has_free_state and end.role == "target"):
        return
    values = problem.split(trials.solution.values)[0]
    if is_small_body(problem, end, end.motion(values)):
        return
    at_target = trials.rows.gather(
        rough_times(each.signal.path, each.middles())[each.signal.path.target_index].seconds
        for each in trials.rows.tracks
    )
    span = Instants.from_seconds(np.array([at_target.min(), at_target.max()]))
    _, varied = end.placed(values, span, end.keys[:6])

    def tried(seconds: float, transition: Array) -> Step:
        by_burn = trials.system.design[:, :6] @ np.linalg.inv(transition)[:, 3:]
        return trials.step(trials.system.widened(by_burn * (at_target > seconds)[:, None]))

    first, last = span.seconds
    for _ in range(_BURN_SEARCHES):
        times = np.linspace(first, last, _BURN_TIMES + 2)
        transitions = varied.partials(Instants.from_seconds(times[1:-1])).T
        steps = list(map(tried, times[1:-1], transitions))
        best = int(np.argmin([step.chi2 for step in steps]))
        first, when, last = times[best : best + 3]
    size_km_s = float(np.linalg.norm(steps[best].step[-3:]))
    if size_km_s < _LARGEST_BURN_KM_S:
        model = "" if end.model == "n-body" else ' under model = "n-body"'
        advice = (
            f"a manoeuvre near {describe_tdb(when, trials.rows.times.scale)}; list one there in "
            f"[target.dynamics]{model}, and add manoeuvres to --solve"
        )
        yield trials.cause("manoeuvres", advice, _BURNS_PARAMETERS, steps[best], _LEFT_BY_A_BURN)


def _offsets(trials: _Trials) -> Iterator[Cause]:
    rows = trials.rows
    system = trials.system
    # An oscillator is off, and a transponder holds a signal. Coherent Doppler has no such offset.
    is_coherent = not rows.one_way.any() and all(each.is_counted for each in rows.tracks)
    most_left = _LEFT_BY_AN_OFFSET
    if is_coherent:
        most_left = min(_LEFT_BY_A_COHERENT_OFFSET, trials.misfit / _LEFT_BY_AN_OFFSET)
    ones = (rows.series[:, None] == np.unique(rows.series)).astype(float)
    count = ones.shape[1]
    advice = "a constant offset, as from the transmitted frequency; fit a bias"
    yield trials.cause("bias", advice, count, trials.step(system.widened(ones)), most_left)
    drifting = system.widened(np.hstack([ones, ones * rows.seconds[:, None]]))
    advice = "an offset that drifts; fit bias and drift"
    yield trials.cause("drift", advice, 2 * count, trials.step(drifting), most_left)

    groups = rows.pass_groups()
    advice = "an offset in each pass; fit pass-bias"
    if not rows.one_way.any():
        advice = (
            "an offset in each pass. A coherent link has none of its own, so look to the orbit, "
            "the ramps or the media"
        )
    step = trials.step(system._replace(groups=groups))
    yield trials.cause("pass-bias", advice, groups.max() + 1, step, most_left)


def _media_effects(estimate: Estimate, rows: ObservationSet) -> dict[str, Array]:
    """Return the effect of each medium that could be fitted, and is not."""
    fitted = {each.parameter.key for each in estimate.problem.signal_parameters}
    effects = {}
    for name, medium in MEDIA.items():
        if medium.parameter and name not in fitted:
            with contextlib.suppress(InputError):  # it needs what this link lacks
                effects[name] = rows.gather(
                    each.effect_of(medium) * (name not in each.track.removed_media)
                    for each in rows.tracks
                )
    return effects


def _media(trials: _Trials, effects: dict[str, Array]) -> Iterator[Cause]:
    for name, effect in effects.items():
        step = trials.step(trials.system.widened(effect[:, None]))
        if abs(step.step[-1]) < _PLAUSIBLE_SIZES:
            yield trials.cause(name, f"the {name}; fit {name}", 1, step)


def ranked_causes(estimate: Estimate, among: Mask) -> list[Cause]:
    """Return the causes that were tried on these rows, the likeliest first."""
    rows = estimate.problem.rows
    residuals = estimate.solutions[estimate.best].residuals
    noise = np.where(
        np.isnan(rows.sigmas), point_to_point_noise(rows, residuals, among), rows.sigmas
    )
    chosen = among & rows.thinned(_MAX_ROWS)
    sample = _Sample(chosen, rows.only(chosen), 1 / np.fmin(noise, estimate.sigmas)[chosen])
    effects = _media_effects(estimate, sample.rows)
    by_key: dict[str, Cause] = {}
    # What is missing may make a wrong model the best, so each cause is tried with ρ as well.
    for model in dict.fromkeys(["rho", "rho" if estimate.best == "rbar" else estimate.best]):
        trials = _Trials(estimate, model, sample)
        spare_rows = len(trials.rows) - trials.system.design.shape[1]
        tried = _forces(trials), _manoeuvre(trials), _media(trials, effects), _offsets(trials)
        for cause in itertools.chain(*tried):
            is_better = cause.misfit < by_key[cause.key].misfit if cause.key in by_key else True
            if is_better and _ROWS_PER_PARAMETER * cause.parameters <= spare_rows:
                by_key[cause.key] = cause
    causes = list(by_key.values())
    if not causes:
        return []
    good_enough = _CLEARLY_BETTER * min(each.misfit for each in causes)

    def rank(cause: Cause) -> tuple[int, float]:
        is_as_good = cause.is_convincing and cause.misfit <= good_enough
        parameters = cause.parameters
        # Such a force is known to act, so it goes before a burn, however many draws stand for it.
        if any(cause.key == unmodelled.key for unmodelled in UNMODELLED_FORCES):
            parameters = min(parameters, _BURNS_PARAMETERS - 1)
        return parameters if is_as_good else len(rows), cause.misfit

    return sorted(causes, key=rank)
