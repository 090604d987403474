"""Fits that wild rows cannot move, and the one rule by which such rows are set aside."""

import numpy as np
import pandas as pd

from orbits.time.instants import Array, Indices, Mask
from pipeline.estimation.least_squares import System, solve
from pipeline.estimation.observed_rows import ObservedRows

LIMIT = 10.0
_MEDIAN_TO_SIGMA = 1.4826
_NOISIEST_PASS = 30.0
_ROWS_FOR_OWN_SCALE = 8
_CAUCHY_WIDTH = 3.0
_MOST_REWEIGHTINGS = 30


def _medians(values: Array, groups: Indices) -> Array:
    if groups.max() < 4:
        medians = np.zeros(groups.max() + 1)
        for group in np.unique(groups):
            medians[group] = np.median(values[groups == group])
        return medians[groups]
    return np.asarray(pd.Series(values).groupby(groups).transform("median"), dtype=float)


class Scatter:
    """Measures residuals against their own robust spread."""

    def __init__(self, rows: ObservedRows) -> None:
        unstated = np.isnan(rows.sigmas)
        self._rows = rows
        self._kinds = 2 * rows.series + unstated
        self.unit = np.where(unstated, rows.rounding, rows.sigmas)
        """The least error that each row can have."""

    def sigmas(self, residuals: Array, among: Mask) -> Array:
        sizes = np.abs(residuals) / self.unit
        spread = _medians(sizes, np.where(among, self._kinds, self._kinds.max() + 1))
        return self.unit * np.maximum(_MEDIAN_TO_SIGMA * spread, 1)

    def robust_weights(self, system: System, among: Mask) -> Array:
        """Return weights for `among`: Huber's first, which has one minimum, then Cauchy's."""
        residuals = system.residuals
        if not system.design.size and system.groups is None:
            return among / self.unit
        weights = among / self.sigmas(residuals, among)
        for power in (1, 2):
            for _ in range(_MOST_REWEIGHTINGS):
                last = residuals
                residuals = solve(system, weights).residuals
                sigmas = self.sigmas(residuals, among)
                size = np.abs(residuals) / (_CAUCHY_WIDTH * sigmas)
                weights = (
                    among / sigmas / np.sqrt(np.maximum(size, 1) if power == 1 else 1 + size**2)
                )
                if np.abs((residuals - last) * weights).max() < 0.05:
                    break
        return weights

    def outliers(self, systems: list[System]) -> Mask:
        """Return the rows that no model brings within `LIMIT` times the best model's spread."""
        rows = self._rows
        everywhere = np.ones(len(self._rows), bool)
        fits = [solve(each, self.robust_weights(each, everywhere)) for each in systems]
        sizes = [np.abs(fit.residuals - _medians(fit.residuals, rows.series)) for fit in fits]
        spread = np.min([self.sigmas(each, everywhere) for each in sizes], axis=0)
        # A pass that is noisy throughout, as near the Sun, is data and not a blunder.
        groups = rows.pass_groups()
        own = _MEDIAN_TO_SIGMA * np.min([_medians(each / spread, groups) for each in sizes], axis=0)
        own[np.bincount(groups)[groups] < _ROWS_FOR_OWN_SCALE] = 1
        # With hardly more rows than unknowns, a robust fit passes through half and has no spread.
        unknowns = fits[0].basis.shape[1] + (0 if systems[0].groups is None else groups.max() + 1)
        if len(rows) < 3 * unknowns + 5:
            return ~everywhere
        return np.asarray(np.min(sizes, axis=0) > LIMIT * spread * np.clip(own, 1, _NOISIEST_PASS))
