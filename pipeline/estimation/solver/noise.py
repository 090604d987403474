"""The noise of rows, from how they differ from their neighbours, whatever their model misses."""

import math

import numpy as np

from orbits.time.instants import Array, Indices, Mask
from pipeline.estimation.observations.observation_set import ObservedRows, rms
from pipeline.estimation.solver.outliers import MEDIAN_TO_SIGMA, medians

# A smooth misfit fades from differences of higher order, and noise does not.
_ORDERS = (2, 4)
_ROUNDING_MARGIN = 10
_FEWEST_DIFFERENCES = 3
_FOR_A_PASS_OF_ITS_OWN = 8


def _from_differences(values: Array, routes: Indices, passes: Indices, order: int) -> float:
    """Return the RMS over the passes of each one's robust noise. The rows are in order of route."""
    if values.size < order + _FEWEST_DIFFERENCES:
        return math.inf
    on_one_route = routes[order:] == routes[:-order]
    in_one_pass = on_one_route & (passes[order:] == passes[:-order])
    usable = in_one_pass if in_one_pass.sum() > on_one_route.sum() / 2 else on_one_route
    if usable.sum() < _FEWEST_DIFFERENCES:
        return math.inf
    sizes = np.abs(np.diff(values, order))[usable] / math.sqrt(math.comb(2 * order, order))
    # A pass near the Sun is noisy throughout, and counts. A lone jump does not.
    own = passes[order:][usable]
    groups = np.where(np.bincount(own)[own] >= _FOR_A_PASS_OF_ITS_OWN, own + 1, 0)
    return MEDIAN_TO_SIGMA * rms(medians(sizes, groups))


def row_to_row_noise(rows: ObservedRows, residuals: Array, among: Mask) -> Array:
    """Return each row's noise, which is one for its series; infinite if the rows are too few."""
    noise = np.full(len(rows), np.inf)
    for series in np.unique(rows.series[among]):
        own = np.flatnonzero(among & (rows.series == series))
        own = own[np.argsort(rows.routes[own], kind="stable")]
        ordered = residuals[own], rows.routes[own], rows.passes[own]
        least = min(_from_differences(*ordered, order) for order in _ORDERS)
        noise[rows.series == series] = max(least, _ROUNDING_MARGIN * rms(rows.rounding[own]))
    return noise
