"""A start whose period is wrong arrives at the data on the wrong part of its orbit. Find where."""

import contextlib
import itertools

import numpy as np

from orbits.dynamics.analytic.elements import elements_of, per_radian_along_track, with_mean_motion
from orbits.errors import InputError
from orbits.time.instants import TINY, Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.observations.measurement_model import Modelled
from pipeline.estimation.observations.observation_set import ObservedRows
from pipeline.estimation.parameters.sgp4_elements import MEAN_LATITUDE
from pipeline.estimation.solver.outliers import medians
from pipeline.estimation.solver.problem import Problem
from pipeline.link.geometry.light_time import solve_events
from relativity.constants import C_KM_S

_ROWS = 150
_STEP_RAD = 0.02
_MOST_TRIED = 1001
# The mean motion is searched over this part to each side, and more if the state is a low one.
_CIRCULAR_RANGE = 0.05
_WIDEST_RANGE = 0.5
_CANDIDATES = 3
_DISTINCT_RAD = 0.2
_PHASES = 48
# This much of the rows must be near, so that a few wild ones do not count, and a whole pass does.
_QUANTILE = 0.8
# A series is minor if it has less than this part of the observations of the largest.
_MINOR_SERIES = 0.5


def _about_median(problem: Problem, residuals: Array, series: int) -> Array:
    own = residuals[..., problem.rows.series == series]
    return np.asarray(own - np.median(own, axis=-1, keepdims=True))


def _deciding_series(rows: ObservedRows) -> list[int]:
    """Return the series by which an orbit is judged.

    A few ranges among many counts may all be bad. They count only if they reach beyond the counts.
    """
    counts = np.bincount(rows.series)
    first, last = rows.seconds[rows.series == counts.argmax()][[0, -1]]
    is_beyond = np.abs(rows.seconds - (first + last) / 2) > last - first
    is_deciding = counts >= _MINOR_SERIES * counts.max()
    is_deciding[rows.series[is_beyond]] = True
    return [int(series) for series in np.flatnonzero(is_deciding)]


def misfit_rad(problem: Problem, values: Array) -> float:
    """Return the residuals as the angle along the target's orbit that would make them."""
    end = problem.first_orbit
    latitude = problem.index_of(MEAN_LATITUDE)
    if latitude is None and not (end and end.has_free_state):
        return 0.0
    system = problem.system(values, "rho")
    if end and latitude is None:
        motion = end.motion(problem.split(values)[0])
        along_track = per_radian_along_track(motion.state, motion.gm_km3_s2)
        per_radian = system.design[:, :6] @ along_track
    else:
        per_radian = system.design[:, latitude]
    residuals = system.residuals
    if problem.groups is not None:
        residuals = residuals - medians(residuals, problem.groups)
    angles = []
    for series in _deciding_series(problem.rows):
        missed = np.quantile(np.abs(_about_median(problem, residuals, series)), _QUANTILE)
        swing = np.quantile(np.abs(per_radian[problem.rows.series == series]), _QUANTILE)
        angles.append(missed / max(swing, TINY))
    return float(max(angles))


def _retimed_changes(
    modelled: Modelled, role: str, centre: Trajectory, epoch_s: float, stretches: Array
) -> Array:
    """Return about how a track's values (stretch, n) change if an end runs so much faster."""
    events = solve_events(modelled.signal.path, modelled.middles())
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
    if modelled.unit == "us":
        values = 1e6 * length / C_KM_S
    elif modelled.unit == "Hz":
        values = -modelled.signal.nominal_hz * rate / C_KM_S
    else:
        values = rate / (len(events) - 1)
    return np.asarray(values - values[stretches == 0])


def better_periods(problem: Problem, values: Array) -> list[Array]:
    """Return starts whose periods put the orbit nearest to the data, the likeliest first."""
    end = problem.first_orbit
    assert end
    motion = end.motion(problem.split(values)[0])
    gm = motion.gm_km3_s2
    elements = elements_of(motion.state, gm)
    assert elements and gm
    axis_km = (gm / elements.mean_motion**2) ** (1 / 3)
    lowness = max(axis_km / float(np.linalg.norm(motion.state[:3])), 1.0)
    widest = min(_CIRCULAR_RANGE * lowness**1.5, _WIDEST_RANGE)

    # Far from the epoch the search would need too many steps, so take the nearer rows.
    radians = elements.mean_motion * np.abs(problem.rows.times.tdb().since(motion.epoch))
    reach = max(_MOST_TRIED * _STEP_RAD / (2 * widest), np.quantile(radians, 0.2))
    near = problem.only(radians <= reach)
    near = near.only(near.rows.thinned(_ROWS))
    step = _STEP_RAD / min(reach, radians.max())
    each_way = min(int(widest / step) + 1, _MOST_TRIED // 2)
    stretches: Array = step * np.arange(-each_way, each_way + 1.0)

    try:
        centre = end.world.centre_of(motion)
        epoch_s = float(motion.epoch.seconds[0])
        changes = near.rows.gather(
            _retimed_changes(each, end.role, centre, epoch_s, stretches)
            for each in near.tracks_at(values)
        )
    except InputError:
        return []
    residuals = near.system(values, "rho").residuals - changes
    costs = np.zeros(stretches.size)
    for series in np.unique(near.rows.series):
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
            starts.append(np.append(state, values[6:]))
            chosen.append(index)
    return starts


def better_phases(problem: Problem, values: Array) -> list[Array]:
    """Return starts for mean elements at other places on their orbit, the best first."""
    latitude = problem.index_of(MEAN_LATITUDE)
    if latitude is None:
        return []
    few = problem.only(problem.rows.thinned(_ROWS))
    tried = []
    for angle in np.linspace(-np.pi, np.pi, _PHASES, endpoint=False):
        moved = values + angle * (np.arange(values.size) == latitude)
        with contextlib.suppress(InputError):
            residuals = few.system(moved, "rho").residuals
            sizes = np.abs(residuals - medians(residuals, few.rows.series))
            tried.append((float(np.quantile(sizes, _QUANTILE)), moved))
    tried.sort(key=lambda pair: pair[0])
    return [moved for _, moved in tried[:_CANDIDATES]]
