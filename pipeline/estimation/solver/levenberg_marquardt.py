"""The Levenberg-Marquardt method, in its trust-region form, for one model and fixed weights.

SciPy's own cannot hold the combinations that the data do not determine, nor step in elements.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from orbits.errors import InputError
from orbits.time.instants import Array
from pipeline.estimation.observations.observation_set import rms
from pipeline.estimation.solver.linear_step import Step, System, solve
from pipeline.estimation.solver.problem import Problem

# The region grows after a step that gains more than this part of what was foreseen, and shrinks
# after one that gains less than the next (Nocedal and Wright, Algorithm 4.1).
_GOOD_STEP = 0.75
_POOR_STEP = 0.25
_MAX_CORRECTIONS = 2
# Above this times the sigmas, the residuals' own scatter is taken as the noise.
_NOISY = 2.0
_ROUNDINGS = 10

Progress = Callable[[str], None]


class Point(NamedTuple):
    """Values of the parameters, and the Gauss-Newton step from there."""

    values: Array
    system: System
    step: Step
    noise: float
    """What that step would leave, over the sigmas; at least 1."""


class Descended(NamedTuple):
    point: Point
    steps: int
    has_converged: bool


class _Damped(NamedTuple):
    step: Array
    length: float
    """In scales."""
    gain: float


def _within(step: Step, radius: float) -> _Damped:
    """Return the step that gains most within a radius, if the model were linear."""
    singular_values = step.singular_values

    def shares(log_damping: float) -> Array:
        return np.asarray(singular_values**2 / (singular_values**2 + np.exp(log_damping)))

    def length(log_damping: float) -> float:
        return float(np.linalg.norm(shares(log_damping) * step.in_basis / singular_values))

    log_damping = -np.inf
    if length(log_damping) > radius:
        too_little = np.log(singular_values.min() ** 2) - 40
        enough = np.log(np.linalg.norm(singular_values * step.in_basis) / radius) + 1
        log_damping = brentq(lambda trial: length(trial) - radius, too_little, enough, xtol=0.01)
    taken = shares(log_damping)
    gain = float(np.sum(step.in_basis**2 * taken * (2 - taken)))
    return _Damped(step.to_parameters @ (taken * step.in_basis), length(log_damping), gain)


class LevenbergMarquardt:
    def __init__(self, problem: Problem, model: str, weights: Array) -> None:
        self._problem = problem
        self._model = model
        self._weights = weights

    def at(self, values: Array) -> Point:
        system = self._problem.system(values, self._model)
        step = solve(system, self._weights)
        noise = max(rms((step.residuals * self._weights)[self._weights > 0]), 1.0)
        if self._problem.ends and noise > _NOISY:
            step = solve(system, self._weights, noise)
        return Point(values, system, step, noise)

    def _moved(self, point: Point, step: Array) -> Point | None:
        """Return the point after a step, unless its orbit cannot be followed."""
        try:
            return self.at(self._problem.stepped(point.values, self._model, step))
        except (InputError, np.linalg.LinAlgError):
            return None

    def _try(self, point: Point, damped: _Damped) -> Point | None:
        """Take a step. If it climbs the wall of a curved valley, a shorter one comes back down."""
        enough = point.step.chi2_before - _POOR_STEP * damped.gain
        trial = self._moved(point, damped.step)
        for _ in range(_MAX_CORRECTIONS):
            if trial is None or trial.step.chi2_before < enough:
                break
            correction = _within(trial.step, damped.length / 4)
            if trial.step.chi2_before - correction.gain > enough:
                break
            corrected = self._moved(trial, correction.step)
            if corrected is None or corrected.step.chi2_before > trial.step.chi2_before:
                break
            trial = corrected
        return trial

    def _is_negligible(self, point: Point, damped: _Damped, sigmas: float) -> bool:
        """Return whether a step gains nearly nothing, or is lost in the predictions' rounding."""
        if damped.gain < (sigmas * point.noise) ** 2:
            return True
        change = point.step.design @ damped.step / self._problem.observations.rounding
        return rms(change[self._weights > 0]) < _ROUNDINGS

    def _stopped(self, point: Point, steps: int, sigmas: float) -> Descended:
        """Only the undamped step can tell a minimum: a damped one is also short in a stall."""
        undamped = _within(point.step, np.inf)
        return Descended(point, steps, self._is_negligible(point, undamped, sigmas))

    def run(
        self, start: Array, sigmas: float, max_steps: int, tell: Callable[[int, Point], None]
    ) -> Descended:
        """Go downhill until the minimum is within so many `sigmas` of the parameters' errors."""
        point = self.at(start)
        radius = np.inf
        refreshed = None
        for count in range(max_steps):
            tell(count, point)
            if point.step.gain < (sigmas * point.noise) ** 2:
                return Descended(point, count, has_converged=True)
            damped = _within(point.step, radius)
            trial = self._try(point, damped)
            gained = point.step.chi2_before - trial.step.chi2_before if trial else -np.inf
            is_last_try = self._is_negligible(point, damped, sigmas)
            if trial and gained > 0:
                point = trial
            if gained > _GOOD_STEP * damped.gain:
                radius = max(radius, 3 * damped.length)
            elif gained >= _POOR_STEP * damped.gain:
                continue
            elif point is not refreshed and self._problem.arc.refresh_partials():
                refreshed = point = self.at(point.values)
            elif is_last_try:
                return self._stopped(point, count + 1, sigmas)
            else:
                radius = damped.length / 4
        return self._stopped(point, max_steps, sigmas)
