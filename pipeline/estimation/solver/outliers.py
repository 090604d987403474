"""The noise of the observations, and the outliers that stand out from it."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from orbits.time.instants import Array, Indices, Mask
from pipeline.estimation.observations.observation_set import ObservationSet, rms
from pipeline.estimation.solver.linear_step import System, solve
from pipeline.tracking_data.tracks import alike

# A smooth misfit fades from differences of higher order, and noise does not.
_ORDERS = (2, 4)
_ROUNDING_MARGIN = 10
_MIN_DIFFERENCES = 3
_FOR_A_PASS_OF_ITS_OWN = 8

LIMIT = 10.0
MEDIAN_TO_SIGMA = 1.4826
_NOISIEST_PASS = 30.0
_MIN_FOR_OWN_SCALE = 8
_CAUCHY_WIDTH = 3.0
_MAX_REWEIGHTINGS = 30
_CONVERGED_SIGMAS = 0.05
_FEW_GROUPS = 4  # below this a loop is quicker than pandas
# With hardly more observations than parameters, a robust fit passes through half and has no spread.
_OBSERVATIONS_PER_PARAMETER = 3
_MIN_REDUNDANCY = 5
# Of more observations than this, a sample is enough to find the fit that outliers are measured
# from.
_MAX_FITTED = 20_000


def _from_differences(values: Array, routes: Indices, passes: Indices, order: int) -> float:
    """Return the RMS over the passes of their robust noise. Values are in order of route."""
    if values.size < order + _MIN_DIFFERENCES:
        return math.inf
    on_one_route = routes[order:] == routes[:-order]
    in_one_pass = on_one_route & (passes[order:] == passes[:-order])
    usable = in_one_pass if in_one_pass.sum() > on_one_route.sum() / 2 else on_one_route
    if usable.sum() < _MIN_DIFFERENCES:
        return math.inf
    sizes = np.abs(np.diff(values, order))[usable] / math.sqrt(math.comb(2 * order, order))
    # A pass near the Sun is noisy throughout, and counts. A lone jump does not.
    own = passes[order:][usable]
    groups = np.where(np.bincount(own)[own] >= _FOR_A_PASS_OF_ITS_OWN, own + 1, 0)
    return MEDIAN_TO_SIGMA * rms(medians(sizes, groups))


def point_to_point_noise(observations: ObservationSet, residuals: Array, among: Mask) -> Array:
    """Return each observation's noise, which is infinite from too few.

    It is one for a series; or for a pass, if passes are weighted and this one is long enough.
    """
    noise = np.full(len(observations), np.inf)
    groups = alike(observations.series)
    if observations.weighs_passes:
        passes = alike(observations.series, observations.passes)
        groups += [members for members in passes if among[members].sum() > _FOR_A_PASS_OF_ITS_OWN]
    for members in groups:
        own = members[among[members]]
        own = own[np.argsort(observations.routes[own], kind="stable")]
        ordered = residuals[own], observations.routes[own], observations.passes[own]
        least = min(_from_differences(*ordered, order) for order in _ORDERS)
        if math.isfinite(least):
            noise[members] = max(least, _ROUNDING_MARGIN * rms(observations.rounding[own]))
    return noise


def medians(values: Array, groups: Indices) -> Array:
    """Return for each observation its group's median."""
    if groups.max() >= _FEW_GROUPS:
        return np.asarray(pd.Series(values).groupby(groups).transform("median"), dtype=float)
    by_group = np.zeros(groups.max() + 1)
    for group in np.unique(groups):
        by_group[group] = np.median(values[groups == group])
    return by_group[groups]


def _huber_widening(size: Array) -> Array:
    return np.sqrt(np.maximum(size, 1))


def _cauchy_widening(size: Array) -> Array:
    return np.sqrt(1 + size**2)


class Scatter:
    """Measures residuals against their own robust spread."""

    def __init__(self, observations: ObservationSet) -> None:
        unstated = np.isnan(observations.sigmas)
        self._observations = observations
        # Observations with a sigma and observations without have separate spreads.
        self._kinds = 2 * observations.series + unstated
        self.unit = np.where(unstated, observations.rounding, observations.sigmas)
        """The least error that each observation can have."""

    def sigmas(self, residuals: Array, among: Mask) -> Array:
        """Return each observation's least error, times the spread of its kind `among` some."""
        sizes = np.abs(residuals) / self.unit
        left_out = self._kinds.max() + 1
        spread = medians(sizes, np.where(among, self._kinds, left_out))
        return self.unit * np.maximum(MEDIAN_TO_SIGMA * spread, 1)

    def robust_weights(self, system: System) -> Array:
        """Return Huber's weights, which have one minimum, and from those Cauchy's.

        They need not converge: any of them serves as a start, and no result rests on them.
        """
        residuals = system.residuals
        among = np.ones(residuals.size, bool)
        if not system.design.size and system.groups is None:
            return 1 / self.unit
        weights = 1 / self.sigmas(residuals, among)
        for widening in (_huber_widening, _cauchy_widening):
            for _ in range(_MAX_REWEIGHTINGS):
                earlier = residuals
                residuals = solve(system, weights).residuals
                sigmas = self.sigmas(residuals, among)
                weights = 1 / sigmas / widening(np.abs(residuals) / (_CAUCHY_WIDTH * sigmas))
                if np.abs((residuals - earlier) * weights).max() < _CONVERGED_SIGMAS:
                    break
        return weights

    def _robust_residuals(self, system: System) -> Array:
        observations = self._observations
        if len(observations) <= _MAX_FITTED:
            return solve(system, self.robust_weights(system)).residuals
        chosen = observations.thinned(_MAX_FITTED)
        sample = system.only(chosen)
        weights = Scatter(observations.only(chosen)).robust_weights(sample)
        residuals: Array = system.residuals - system.design @ solve(sample, weights).step
        if system.groups is not None:
            residuals -= medians(residuals, system.groups)
        return residuals

    def outliers(self, systems: Iterable[System]) -> Mask:
        """Return those that no model brings within `LIMIT` times the best model's spread."""
        observations = self._observations
        everything = np.ones(len(observations), bool)
        passes = observations.pass_groups()
        deviations = []
        for system in systems:
            offsets = 0 if system.groups is None else passes.max() + 1
            if (
                len(observations)
                < _OBSERVATIONS_PER_PARAMETER * (system.scales.size + offsets) + _MIN_REDUNDANCY
            ):
                return ~everything
            residuals = self._robust_residuals(system)
            deviations.append(np.abs(residuals - medians(residuals, observations.series)))
        spread = np.min([self.sigmas(deviation, everything) for deviation in deviations], axis=0)
        # A pass that is noisy throughout, as near the Sun, is data and not a blunder.
        by_pass = [medians(deviation / spread, passes) for deviation in deviations]
        noisiness = MEDIAN_TO_SIGMA * np.min(by_pass, axis=0)
        noisiness[np.bincount(passes)[passes] < _MIN_FOR_OWN_SCALE] = 1
        limit = LIMIT * spread * np.clip(noisiness, 1, _NOISIEST_PASS)
        return np.asarray(np.min(deviations, axis=0) > limit)
