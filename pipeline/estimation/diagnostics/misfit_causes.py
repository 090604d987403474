"""Why the best model does not fit. Each likely cause is tried, by one linear step."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits.dynamics.forces.empirical import EMPIRICAL, Empirical
from orbits.dynamics.numerical.propagator import STATE
from orbits.dynamics.numerical.unmodelled_forces import UNMODELLED_FORCES
from orbits.errors import InputError
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import describe_tdb
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.solver.batch import Estimate
from pipeline.estimation.solver.linear_step import Step, System, solve
from pipeline.estimation.solver.outliers import point_to_point_noise
from pipeline.link.geometry.light_time import rough_times
from pipeline.link.media import MEDIA

# A cause is named only if it removes this much of what is not noise.
_LARGE_SHARE = 0.8
# A burn or an offset can mimic much else, so it must also leave under this times the noise.
_LEFT_BY_A_BURN = 5.0
_LEFT_BY_AN_OFFSET = 10.0
_LEFT_BY_A_COHERENT_OFFSET = 2.0
_MAX_OBSERVATIONS = 3000
# A cause with more parameters is preferred only if the simpler one leaves this many times as much.
_CLEARLY_BETTER = 1.25
_FAR_BETTER = 5.0
_OBSERVATIONS_PER_PARAMETER = 3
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
    observations: ObservationSet
    weights: Array


class _Trials:
    """One model's system on a sample of the observations."""

    def __init__(self, estimate: Estimate, model: str, sample: _Sample) -> None:
        self.estimate = estimate
        self.model = model
        self.solution = estimate.solutions[model]
        self.chosen, self.observations, self.weights = sample
        self.system = self.solution.system.only(self.chosen)
        of_best = estimate.solutions[estimate.best].system.only(self.chosen)
        self._chi2 = solve(of_best, self.weights).chi2

    @property
    def misfit(self) -> float:
        return float(np.sqrt(self._chi2 / len(self.observations)))

    def step(self, system: System) -> Step:
        return solve(system, self.weights)

    def cause(
        self, key: str, advice: str, parameters: int, step: Step, max_misfit: float = np.inf
    ) -> Cause:
        excess = max(self._chi2 - len(self.observations), 1.0)
        removed = float(np.clip((self._chi2 - step.chi2) / excess, 0, 1))
        misfit = float(np.sqrt(step.chi2 / len(self.observations)))
        is_convincing = removed >= _LARGE_SHARE and misfit < max_misfit
        return Cause(key, advice, parameters, misfit, removed, is_convincing)


def _forces(trials: _Trials) -> Iterator[Cause]:
    parameters, effects = trials.estimate.consideration
    labels = [(parameter.word, parameter.name.startswith("observer_")) for parameter in parameters]
    for label in dict.fromkeys(labels):
        columns = [at for at, other in enumerate(labels) if other == label]
        step = trials.step(trials.system.widened(effects[trials.chosen][:, columns]))
        if np.abs(step.step[-len(columns) :]).max() < _PLAUSIBLE_SIZES:
            first = parameters[columns[0]]
            what = "the dynamics" if first.word == "model" else first.word
            yield trials.cause(first.word, f"{what}; {first.remedy}", len(columns), step)


def _empirical_partials(estimate: Estimate, sample: _Sample) -> Array | None:
    """Return those (n, 3) of empirical accelerations, if the target could have some and has not."""
    problem = estimate.problem
    end = problem.first_orbit
    values = estimate.solutions["rho"].values
    in_use = (*problem.parameters, *estimate.consideration.parameters)
    if not end or end.role != "target" or any(known.word == EMPIRICAL for known in in_use):
        return None
    own_values = problem.values_of(end, values)
    if end.motion(own_values).propagator != "n-body" or end.is_small_body(problem.observations):
        return None
    varied = {other: Empirical.parameters if other is end else () for other in problem.ends}
    with contextlib.suppress(InputError):
        evaluation = problem.only(sample.chosen).arc.evaluated(values, varied)
        return end.partials(evaluation, own_values, "rho").T
    return None


def _empirical(trials: _Trials, partials: Array | None) -> Iterator[Cause]:
    if partials is not None:
        step = trials.step(trials.system.widened(partials))
        advice = "a force that is not modelled; add empirical to --solve"
        yield trials.cause(EMPIRICAL, advice, partials.shape[1], step, _LEFT_BY_AN_OFFSET)


def _manoeuvre(trials: _Trials) -> Iterator[Cause]:
    """A burn is a change of the orbit's state that only the later observations see."""
    problem = trials.estimate.problem
    end = problem.first_orbit
    is_fitted = end and end.state_names and end.role == "target"
    if not (end and is_fitted) or end.is_small_body(problem.observations):
        return
    values = problem.values_of(end, trials.solution.values)
    at_target = trials.observations.gather(
        rough_times(track.signal.path, track.middles())[track.signal.path.target_index].seconds
        for track in trials.observations.tracks
    )
    span = Instants.from_seconds(np.array([at_target.min(), at_target.max()]))
    _, partials = end.placed(values, span, STATE)
    by_state = trials.system.design[:, problem.columns(end.state_names, trials.model)]

    def tried(seconds: float, transition: Array) -> Step:
        by_burn = by_state @ np.linalg.inv(transition)[:, 3:]
        return trials.step(trials.system.widened(by_burn * (at_target > seconds)[:, None]))

    first, last = span.seconds
    for _ in range(_BURN_SEARCHES):
        times = np.linspace(first, last, _BURN_TIMES + 2)
        transitions = partials(Instants.from_seconds(times[1:-1])).T
        steps = list(map(tried, times[1:-1], transitions))
        best = int(np.argmin([step.chi2 for step in steps]))
        first, when, last = times[best : best + 3]
    size_km_s = float(np.linalg.norm(steps[best].step[-3:]))
    if size_km_s < _LARGEST_BURN_KM_S:
        model = "" if end.motion(values).propagator == "n-body" else ' under model = "n-body"'
        advice = (
            f"a manoeuvre near {describe_tdb(when, trials.observations.times.scale)}; list one "
            f"there in [target.dynamics]{model}, and add manoeuvres to --solve"
        )
        yield trials.cause("manoeuvres", advice, _BURNS_PARAMETERS, steps[best], _LEFT_BY_A_BURN)


def _offsets(trials: _Trials) -> Iterator[Cause]:
    observations = trials.observations
    system = trials.system
    # An oscillator is off, and a transponder holds a signal. Coherent Doppler has no such offset.
    is_coherent = not observations.one_way.any() and all(
        track.is_counted for track in observations.tracks
    )
    max_misfit = _LEFT_BY_AN_OFFSET
    if is_coherent:
        max_misfit = min(_LEFT_BY_A_COHERENT_OFFSET, trials.misfit / _LEFT_BY_AN_OFFSET)
    ones = (observations.series[:, None] == np.unique(observations.series)).astype(float)
    count = ones.shape[1]
    advice = "a constant offset, as from the transmitted frequency; fit a bias"
    yield trials.cause("bias", advice, count, trials.step(system.widened(ones)), max_misfit)
    drifting = system.widened(np.hstack([ones, ones * observations.seconds[:, None]]))
    advice = "an offset that drifts; fit bias and drift"
    yield trials.cause("drift", advice, 2 * count, trials.step(drifting), max_misfit)

    groups = observations.pass_groups()
    advice = "an offset in each pass; fit pass-bias"
    if not observations.one_way.any():
        advice = (
            "an offset in each pass. A coherent link has none of its own, so look to the orbit, "
            "the ramps or the media"
        )
    step = trials.step(system._replace(groups=groups))
    yield trials.cause("pass-bias", advice, groups.max() + 1, step, max_misfit)


def _media_effects(estimate: Estimate, observations: ObservationSet) -> dict[str, Array]:
    """Return the effect of each medium that could be fitted, and is not."""
    fitted = {parameter.key for parameter in estimate.problem.parameters}
    effects = {}
    for name, medium in MEDIA.items():
        if medium.parameter and name not in fitted:
            with contextlib.suppress(InputError):  # it needs what this link lacks
                effects[name] = observations.gather(
                    track.effect_of(medium) * (name not in track.track.removed_media)
                    for track in observations.tracks
                )
    return effects


def _media(trials: _Trials, effects: dict[str, Array]) -> Iterator[Cause]:
    for name, effect in effects.items():
        step = trials.step(trials.system.widened(effect[:, None]))
        if abs(step.step[-1]) < _PLAUSIBLE_SIZES:
            yield trials.cause(name, f"the {name}; fit {name}", 1, step)


def ranked_causes(estimate: Estimate, among: Mask) -> list[Cause]:
    """Return the causes that were tried on these observations, the likeliest first."""
    observations = estimate.problem.observations
    residuals = estimate.solutions[estimate.best].residuals
    noise = np.where(
        np.isnan(observations.sigmas) | observations.weighs_passes,
        point_to_point_noise(observations, residuals, among),
        observations.sigmas,
    )
    chosen = among & observations.thinned(_MAX_OBSERVATIONS)
    sample = _Sample(chosen, observations.only(chosen), 1 / np.fmin(noise, estimate.sigmas)[chosen])
    effects = _media_effects(estimate, sample.observations)
    of_empirical = _empirical_partials(estimate, sample)
    by_key: dict[str, Cause] = {}
    # What is missing may make a wrong model the best, so each cause is tried with ρ as well.
    for model in dict.fromkeys(["rho", "rho" if estimate.best == "rbar" else estimate.best]):
        trials = _Trials(estimate, model, sample)
        redundancy = len(trials.observations) - trials.system.design.shape[1]
        tried = _forces(trials), _manoeuvre(trials), _media(trials, effects), _offsets(trials)
        for cause in itertools.chain(*tried, _empirical(trials, of_empirical)):
            is_better = cause.misfit < by_key[cause.key].misfit if cause.key in by_key else True
            if is_better and _OBSERVATIONS_PER_PARAMETER * cause.parameters <= redundancy:
                by_key[cause.key] = cause
    causes = list(by_key.values())
    if not causes:
        return []
    least_misfit = min((cause.misfit for cause in causes if cause.key != EMPIRICAL), default=np.inf)

    def rank(cause: Cause) -> tuple[int, float]:
        if cause.key == EMPIRICAL:  # it mimics any force, so one that is known to act goes first
            if not cause.is_convincing:
                return len(observations) + 1, cause.misfit
            is_far_better = _FAR_BETTER * cause.misfit < least_misfit
            return 0 if is_far_better else len(observations) - 1, cause.misfit
        is_as_good = cause.is_convincing and cause.misfit <= _CLEARLY_BETTER * least_misfit
        parameters = cause.parameters
        # Such a force is known to act, so it goes before a burn, however many draws stand for it.
        if any(cause.key == unmodelled.key for unmodelled in UNMODELLED_FORCES):
            parameters = min(parameters, _BURNS_PARAMETERS - 1)
        return parameters if is_as_good else len(observations), cause.misfit

    return sorted(causes, key=rank)
