"""Bring a rough orbit near enough for the fit to converge, and resolve the range ambiguity."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.dynamics.analytic.elements import elements_of, per_radian_along_track, with_mean_motion
from orbits.errors import InputError, warn
from orbits.parameter import Parameter
from orbits.time.instants import TINY, Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.sgp4_elements import MEAN_LATITUDE
from pipeline.estimation.solver.levenberg_marquardt import LevenbergMarquardt, Point, Progress
from pipeline.estimation.solver.outliers import Scatter, medians, point_to_point_noise
from pipeline.estimation.solver.problem import Problem
from pipeline.link.geometry.light_time import solve_events
from relativity.constants import C_KM_S

_SAMPLE = 150
_STEP_RAD = 0.02
_MAX_TRIED = 1001
# The mean motion is searched over this part to each side, and more if the state is a low one.
_CIRCULAR_RANGE = 0.05
_WIDEST_RANGE = 0.5
_CANDIDATES = 3
_DISTINCT_RAD = 0.2
_PHASES = 48
# This much of the observations must be near, so that a few outliers do not count, and a whole pass
# does.
_QUANTILE = 0.8
# A series is minor if it has less than this part of the observations of the largest.
_MINOR_SERIES = 0.5

# A prediction that is off by more than this part of the range modulus may resolve it wrongly.
_DOUBTFUL_PART = 0.2
_KM_PER_US = C_KM_S / 2e6

# A start is far if its residuals are those of this angle along the orbit, and a fit has arrived
# when they are under the next.
_FAR_RAD = 0.03
_ARRIVED_RAD = 1e-3
# No unmodelled force leaves the residuals of this angle.
_WRONG_ORBIT_RAD = 3e-3
# It has also arrived if this part of the observations lie within so many times their noise.
_LARGE_SHARE = 0.8
_NOISES = 3.0
_MAX_STAGES = 6
_STEPS_IN_A_STAGE = 20
_NEAR_ENOUGH_SIGMAS = 3.0
_MAX_OBSERVATIONS = 5000
_FIRST_WINDOW_RAD = 0.5
_OBSERVATIONS_PER_PARAMETER = 3
# A short arc cannot fix an orbit, so it is tied to its start by this part of its size.
_A_PRIORI_FRACTION = 0.01

Strategy = Callable[[], Array]


def _about_median(problem: Problem, residuals: Array, series: int) -> Array:
    own = residuals[..., problem.observations.series == series]
    return np.asarray(own - np.median(own, axis=-1, keepdims=True))


def _deciding_series(observations: ObservationSet) -> list[int]:
    """Return the series by which an orbit is judged.

    A few ranges among many counts may all be bad. They count only if they reach beyond the counts.
    """
    counts = np.bincount(observations.series)
    first, last = observations.seconds[observations.series == counts.argmax()][[0, -1]]
    is_beyond = np.abs(observations.seconds - (first + last) / 2) > last - first
    is_deciding = counts >= _MINOR_SERIES * counts.max()
    is_deciding[observations.series[is_beyond]] = True
    return [int(series) for series in np.flatnonzero(is_deciding)]


def misfit_rad(problem: Problem, values: Array) -> float:
    """Return the residuals as the angle along the target's orbit that would make them."""
    end = problem.first_orbit
    latitude = problem.columns([MEAN_LATITUDE], "rho")
    if not (latitude.size or (end and end.state_names)):
        return 0.0
    system = problem.system(values, "rho")
    if end and not latitude.size:
        motion = end.motion(problem.values_of(end, values))
        along_track = per_radian_along_track(motion.state, motion.gm_km3_s2)
        per_radian = system.design[:, problem.columns(end.state_names, "rho")] @ along_track
    else:
        per_radian = system.design[:, latitude[0]]
    residuals = system.residuals
    if problem.groups is not None:
        residuals = residuals - medians(residuals, problem.groups)
    angles = []
    for series in _deciding_series(problem.observations):
        missed = np.quantile(np.abs(_about_median(problem, residuals, series)), _QUANTILE)
        swing = np.quantile(np.abs(per_radian[problem.observations.series == series]), _QUANTILE)
        angles.append(missed / max(swing, TINY))
    return float(max(angles))


def _retimed_changes(
    measurement: MeasurementModel, role: str, centre: Trajectory, epoch_s: float, stretches: Array
) -> Array:
    """Return about how a track's values (stretch, n) change if an end runs so much faster."""
    events = solve_events(measurement.signal.path, measurement.middles())
    shape = (6, stretches.size, len(events[0].time))
    states = []
    for event in events:
        own = np.broadcast_to(event.states[:6, None], shape)
        if event.terminal.role == role:
            orbit = event.terminal.trajectory
            seconds = event.time.seconds + np.outer(stretches, event.time.seconds - epoch_s)
            time = Instants.from_seconds(orbit.nearest_covered(seconds.ravel()))
            from_centre = (orbit.evaluate(time) - centre.evaluate(time))[:6].reshape(shape)
            own = from_centre + centre.evaluate(event.time)[:6, None]
        states.append(own)
    length = np.zeros(shape[1:])
    rate = np.zeros(shape[1:])
    for start, end in itertools.pairwise(states):
        chord = end - start
        distance = np.linalg.norm(chord[:3], axis=0)
        length += distance
        rate += (chord[:3] * chord[3:]).sum(axis=0) / distance
    values = measurement.first_order(length / C_KM_S, -rate / C_KM_S)
    return np.asarray(values - values[stretches == 0])


def better_periods(problem: Problem, values: Array) -> list[Array]:
    """Return starts whose periods put the orbit nearest to the data, the likeliest first."""
    end = problem.first_orbit
    assert end
    motion = end.motion(problem.values_of(end, values))
    gm = motion.gm_km3_s2
    elements = elements_of(motion.state, gm)
    assert elements and gm
    axis_km = (gm / elements.mean_motion**2) ** (1 / 3)
    lowness = max(axis_km / float(np.linalg.norm(motion.state[:3])), 1.0)
    widest = min(_CIRCULAR_RANGE * lowness**1.5, _WIDEST_RANGE)

    # Far from the epoch the search would need too many steps, so take the nearer observations.
    radians = elements.mean_motion * np.abs(problem.observations.times.tdb().since(motion.epoch))
    reach = max(_MAX_TRIED * _STEP_RAD / (2 * widest), np.quantile(radians, 0.2))
    near = problem.only(radians <= reach)
    near = near.only(near.observations.thinned(_SAMPLE))
    step = _STEP_RAD / min(reach, radians.max())
    each_way = min(int(widest / step) + 1, _MAX_TRIED // 2)
    stretches: Array = step * np.arange(-each_way, each_way + 1.0)

    try:
        centre = end.setup.centre_of(motion)
        epoch_s = float(motion.epoch.seconds[0])
        changes = near.observations.gather(
            _retimed_changes(track, end.role, centre, epoch_s, stretches)
            for track in near.arc.at(values).evaluation.tracks
        )
    except InputError:
        return []
    residuals = near.system(values, "rho").residuals - changes
    costs = np.zeros(stretches.size)
    for series in np.unique(near.observations.series):
        sizes = np.abs(_about_median(near, residuals, series))
        costs += sizes.shape[1] * np.log(np.quantile(sizes, _QUANTILE, axis=1) + TINY)
    padded = np.pad(costs, 1, constant_values=np.inf)
    minima = np.flatnonzero((costs <= padded[:-2]) & (costs < padded[2:]))

    starts: list[Array] = []
    chosen: list[int] = []
    for index in minima[np.argsort(costs[minima])]:
        is_new = all(abs(index - other) * _STEP_RAD > _DISTINCT_RAD for other in chosen)
        if is_new and len(starts) < _CANDIDATES:
            state = with_mean_motion(
                motion.state, gm, elements.mean_motion * (1 + stretches[index])
            )
            starts.append(values.copy())
            starts[-1][problem.columns(end.state_names)] = state
            chosen.append(index)
    return starts


def better_phases(problem: Problem, values: Array) -> list[Array]:
    """Return starts for mean elements at other places on their orbit, the best first."""
    latitude = problem.columns([MEAN_LATITUDE])
    if not latitude.size:
        return []
    few = problem.only(problem.observations.thinned(_SAMPLE))
    tried = []
    for angle in np.linspace(-np.pi, np.pi, _PHASES, endpoint=False):
        moved = values + angle * np.isin(np.arange(values.size), latitude)
        with contextlib.suppress(InputError):
            residuals = few.system(moved, "rho").residuals
            sizes = np.abs(residuals - medians(residuals, few.observations.series))
            tried.append((float(np.quantile(sizes, _QUANTILE)), moved))
    tried.sort(key=lambda pair: pair[0])
    return [moved for _, moved in tried[:_CANDIDATES]]


def _moduli_us(observations: ObservationSet) -> Array:
    """Return each observation's ambiguity; without end for an observation that has none."""
    codes = [track.track.range_code for track in observations.tracks]
    moduli_us = [code.modulus_us if code else np.inf for code in codes]
    sizes = [len(track.track.places) for track in observations.tracks]
    return np.asarray(observations.gather(map(np.full, sizes, moduli_us)))


def resolve_range_ambiguity(problem: Problem, tell: Progress) -> Array:
    """Resolve it from an orbit that the other observations have improved, and return its values."""
    moduli_us = _moduli_us(problem.observations)
    is_range = np.isfinite(moduli_us)
    values = problem.a_priori
    is_fitted = ~problem.held_out
    if not is_range.any():
        return values
    if problem.ends and (is_fitted & ~is_range).any():
        values, _ = initial_guess(problem.only(~is_range), values, tell)
        problem.resolve_ambiguity_at(values)
    parts = np.abs(problem.system(values, "rho").residuals / moduli_us)[is_range]
    if np.median(parts) > _DOUBTFUL_PART:
        warn(
            f"The ranges repeat every {moduli_us.min() * _KM_PER_US:.3g} km, and the prediction is "
            "too far off to resolve the range ambiguity. The distance may be wrong by multiples "
            "of that."
        )
    return values


def reporter(problem: Problem, stage: str, progress: Progress) -> Callable[[int, Point], None]:
    def tell(count: int, point: Point) -> None:
        sizes = np.abs(point.step.residuals_before)
        medians = [
            f"{np.median(sizes[own]):.3g} {unit}"
            for unit, own in problem.observations.by_unit.items()
        ]
        progress(f"{stage}, step {count}: median residual {', '.join(medians)}")

    return tell


def _robustly(problem: Problem, values: Array, progress: Progress, stage: str) -> Array:
    """Descend in stages. Each has fixed weights, from a robust linear fit where it begins."""
    scatter = Scatter(problem.observations)
    tell = reporter(problem, stage, progress)
    for _ in range(_MAX_STAGES):
        weights = scatter.robust_weights(problem.system(values, "rho"))
        descent = LevenbergMarquardt(problem, "rho", weights)
        found = descent.run(values, _NEAR_ENOUGH_SIGMAS, _STEPS_IN_A_STAGE, tell)
        values = found.point.values
        if found.steps <= 1:
            break
    return values


def _radians_from_epoch(problem: Problem) -> Array | None:
    """Return how far the first end has gone round at each observation, if its orbit is bound."""
    if not ((end := problem.first_orbit) and end.state_names):
        return None
    motion = end.motion(problem.values_of(end, problem.a_priori))
    elements = elements_of(motion.state, motion.gm_km3_s2)
    if elements is None:
        return None
    return elements.mean_motion * np.abs(problem.observations.times.tdb().since(motion.epoch))


def _constrained(parameter: Parameter) -> Parameter:
    sigma = np.fmin(parameter.a_priori_sigma, _A_PRIORI_FRACTION * parameter.scale)
    return replace(parameter, a_priori_sigma=sigma)


def _growing(problem: Problem, values: Array, radians: Array, progress: Progress) -> Array:
    """Fit the observations nearest the epoch, and then twice the span, until it holds them all."""
    window = _FIRST_WINDOW_RAD
    count = _OBSERVATIONS_PER_PARAMETER * values.size
    while True:
        inside = radians <= radians.min() + window
        if inside.all():
            return _robustly(problem, values, progress, "the whole arc")
        if inside.sum() > count:
            count = int(inside.sum())
            part = problem.only(inside).with_parameters(map(_constrained, problem.parameters))
            values = _robustly(part, values, progress, f"the nearest {count} observations")
        window *= 2


def _strategies(problem: Problem, start: Array, progress: Progress) -> Iterator[Strategy]:
    """Yield ways to the orbit, the likeliest first."""
    directly = functools.partial(_robustly, problem, start, progress, "first approach")
    radians = _radians_from_epoch(problem)
    if radians is None:
        yield directly
        for other in better_phases(problem, start):
            yield functools.partial(_robustly, problem, other, progress, "another phase")
        return
    growing = functools.partial(_growing, problem, start, radians, progress)
    is_far = misfit_rad(problem, start) > _FAR_RAD
    starts_among_data = radians.min() < np.pi
    if not is_far:
        yield directly
    if starts_among_data:
        yield growing
    others = better_periods(problem, start)
    for other in others:
        yield functools.partial(_robustly, problem, other, progress, "another period")
    for other in others:
        yield functools.partial(_growing, problem, other, radians, progress)
    if not starts_among_data:
        yield growing
    if is_far:
        yield directly


class InitialGuess(NamedTuple):
    values: Array
    has_diverged: bool
    """Whether the residuals there are still as large as those of a wrong orbit."""


def initial_guess(problem: Problem, start: Array, progress: Progress) -> InitialGuess:
    """Return values from which plain least squares will converge, or the nearest found."""
    if problem.held_out.any():
        problem = problem.only(~problem.held_out)
    if len(problem.observations) > 2 * _MAX_OBSERVATIONS:
        problem = problem.only(problem.observations.thinned(_MAX_OBSERVATIONS))
    problem.system(start, "rho")  # a start that cannot be followed is the user's to mend
    best = start
    least_rad = np.inf
    for strategy in _strategies(problem, start, progress):
        try:
            values = strategy()
            missed_rad = misfit_rad(problem, values)
        except (InputError, np.linalg.LinAlgError):  # this way hits the surface, say
            continue
        if missed_rad < least_rad:
            best = values
            least_rad = missed_rad
        if missed_rad < _ARRIVED_RAD or _is_at_the_noise(problem, values):
            return InitialGuess(values, has_diverged=False)
    return InitialGuess(best, has_diverged=least_rad > _WRONG_ORBIT_RAD)


def _is_at_the_noise(problem: Problem, values: Array) -> bool:
    """Return whether most observations are about as near as their noise allows."""
    observations = problem.observations
    residuals = problem.system(values, "rho").residuals
    offsets = observations.series if problem.groups is None else problem.groups
    residuals = residuals - medians(residuals, offsets)
    noise = np.fmin(
        observations.sigmas,
        point_to_point_noise(observations, residuals, np.ones(len(observations), bool)),
    )
    return bool(np.quantile(np.abs(residuals) / noise, _LARGE_SHARE) < _NOISES)
