"""From a rough start to near the orbit, for ρ, with weights that wild rows cannot sway."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from orbits.dynamics.analytic.elements import elements_of
from orbits.errors import InputError
from orbits.time.instants import Array
from pipeline.estimation.solver.along_track import better_periods, better_phases, misfit_rad
from pipeline.estimation.solver.levenberg_marquardt import Descent, Point, Progress
from pipeline.estimation.solver.noise import row_to_row_noise
from pipeline.estimation.solver.outliers import Scatter, medians
from pipeline.estimation.solver.problem import Problem

# A start is far if its residuals are those of this angle along the orbit, and a fit has arrived
# when they are under the next.
_FAR_RAD = 0.03
_ARRIVED_RAD = 1e-3
# No force that is left out leaves the residuals of this angle.
_WRONG_ORBIT_RAD = 3e-3
# It has also arrived if this part of the rows lie within so many times their noise.
_MOST = 0.8
_NOISES = 3.0
_MOST_STAGES = 6
_STEPS_IN_A_STAGE = 20
_NEAR_ENOUGH_SIGMAS = 3.0
_MOST_ROWS = 5000
_FIRST_WINDOW_RAD = 0.5
_ROWS_PER_UNKNOWN = 3
# A short arc cannot fix an orbit, so it is tied to its start by this part of its size.
_LEASH = 0.01

Strategy = Callable[[], Array]


def reporter(problem: Problem, stage: str, progress: Progress) -> Callable[[int, Point], None]:
    def tell(count: int, point: Point) -> None:
        sizes = np.abs(point.step.residuals_before)
        medians = [
            f"{np.median(sizes[own]):.3g} {unit}" for unit, own in problem.rows.by_unit.items()
        ]
        progress(f"{stage}, step {count}: median residual {', '.join(medians)}")

    return tell


def _robustly(problem: Problem, values: Array, progress: Progress, stage: str) -> Array:
    """Descend in stages. Each has fixed weights, from a robust linear fit where it begins."""
    scatter = Scatter(problem.rows)
    tell = reporter(problem, stage, progress)
    for _ in range(_MOST_STAGES):
        weights = scatter.robust_weights(problem.system(values, "rho"))
        descent = Descent(problem, "rho", weights)
        found = descent.run(values, _NEAR_ENOUGH_SIGMAS, _STEPS_IN_A_STAGE, tell)
        values = found.point.values
        if found.steps <= 1:
            break
    return values


def _radians_from_epoch(problem: Problem) -> Array | None:
    """Return how far the first end has gone round at each row, if its orbit is bound."""
    if problem.first_orbit is None:
        return None
    motion = problem.first_orbit.motion(problem.split(problem.start)[0])
    elements = elements_of(motion.state, motion.gm_km3_s2)
    if elements is None:
        return None
    return elements.mean_motion * np.abs(problem.rows.times.tdb().since(motion.epoch))


def _growing(problem: Problem, values: Array, radians: Array, progress: Progress) -> Array:
    """Fit the rows nearest the epoch, and then twice the span, until it holds them all."""
    window = _FIRST_WINDOW_RAD
    count = _ROWS_PER_UNKNOWN * values.size
    while True:
        inside = radians <= radians.min() + window
        if inside.all():
            return _robustly(problem, values, progress, "the whole arc")
        if inside.sum() > count:
            count = int(inside.sum())
            part = problem.only(inside)
            part.prior_sigmas = np.fmin(part.prior_sigmas, _LEASH * part.sizes)
            values = _robustly(part, values, progress, f"the nearest {count} rows")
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


class Approached(NamedTuple):
    values: Array
    is_astray: bool
    """Whether the residuals there are still as large as those of a wrong orbit."""


def approach(problem: Problem, start: Array, progress: Progress) -> Approached:
    """Return values from which plain least squares will converge, or the nearest found."""
    problem = problem.without_held_out()
    if len(problem.rows) > 2 * _MOST_ROWS:
        problem = problem.only(problem.rows.thinned(_MOST_ROWS))
    problem.system(start, "rho")  # a start that cannot be followed is the user's to mend
    best = start
    least_rad = np.inf
    for strategy in _strategies(problem, start, progress):
        try:
            values = strategy()
            missed_rad = misfit_rad(problem, values)
        except (InputError, np.linalg.LinAlgError):  # this way ends in the ground, say
            continue
        if missed_rad < least_rad:
            best = values
            least_rad = missed_rad
        if missed_rad < _ARRIVED_RAD or _is_at_the_noise(problem, values):
            return Approached(values, is_astray=False)
    return Approached(best, is_astray=least_rad > _WRONG_ORBIT_RAD)


def _is_at_the_noise(problem: Problem, values: Array) -> bool:
    """Return whether most rows are about as near as their noise allows."""
    rows = problem.rows
    residuals = problem.system(values, "rho").residuals
    offsets = rows.series if problem.groups is None else problem.groups
    residuals = residuals - medians(residuals, offsets)
    noise = np.fmin(rows.sigmas, row_to_row_noise(rows, residuals, np.ones(len(rows), bool)))
    return bool(np.quantile(np.abs(residuals) / noise, _MOST) < _NOISES)
