"""Noise that neighbouring passes share, as weather and the solar wind make.

The passes' mean residuals are taken as white noise, plus offsets that are partly each pass's own
and partly correlated as exp(−t/τ). A few passes cannot fix the offsets' size or τ, so every size
and τ is weighed by its likelihood, and results are averaged over them all.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from orbits.time.instants import DAY_S, TINY, Array, Indices, Mask
from pipeline.estimation.observations.observation_set import ObservedRows

_MOST_BINS = 96
# With too few of these, a little noise of each pass's own is taken for a great deal that is shared.
_SHARED_PARTS = (0.5, 0.8, 0.95, 1.0)
_CORRELATION_TIMES = 4
# However short the data, noise may be correlated for this long.
_LEAST_LONGEST_S = 5 * DAY_S
# The offsets' size, as a part of the scatter of the passes' means.
_SIZES = np.geomspace(0.1, 30, 14)
_PRIOR_OF_NO_OFFSETS = 0.2
_FEWEST_FOR_WHITE_NOISE = 10
# If the fit leaves less than this of a pattern of offsets, what is left is the noise within passes.
_LEAST_SEEN = 0.1
# Means that scatter more than chance does this often show that there are offsets.
_EVIDENT_CHANCE = 0.05


class Bins(NamedTuple):
    """Rows that share an offset: a pass of one series, or of very many passes a few together."""

    of_rows: Indices
    seconds: Array
    series: Indices

    @classmethod
    def of(cls, rows: ObservedRows, used: Mask) -> "Bins":
        blocks = np.unique(rows.blocks[used], return_inverse=True)[1]
        series = np.unique(rows.series[used], return_inverse=True)[1]
        kinds = series.max() + 1
        most = max(_MOST_BINS // kinds, 1)
        if blocks.max() >= most:
            blocks = blocks * most // (blocks.max() + 1)
        codes, of_rows = np.unique(blocks * kinds + series, return_inverse=True)
        seconds = np.bincount(of_rows, rows.seconds[used]) / np.bincount(of_rows)
        return cls(of_rows, seconds, codes % kinds)

    def correlations(self) -> Array:
        """Return each way (way, bin, bin) in which the offsets may be correlated."""
        apart_s = np.abs(self.seconds[:, None] - self.seconds)
        in_one_series = self.series[:, None] == self.series
        longest_s = max(apart_s.max() / 3, _LEAST_LONGEST_S)
        shortest_s = np.clip(apart_s.max() / self.seconds.size, longest_s / 1000, longest_s / 4)
        own = np.eye(self.seconds.size)
        ways = [own]
        for tau_s in np.geomspace(shortest_s, longest_s, _CORRELATION_TIMES):
            shared = np.exp(-apart_s / tau_s) * in_one_series
            ways += [(1 - part) * own + part * shared for part in _SHARED_PARTS]
        return np.array(ways)


class SlowNoise:
    """In a fit's orthonormal basis, where the formal covariance is the identity."""

    def __init__(self, basis: Array, normalised: Array, bins: Bins) -> None:
        self._bins = bins
        counts = np.bincount(bins.of_rows)
        sums = [np.bincount(bins.of_rows, column) for column in basis.T]
        self._pulls = np.reshape(sums, (-1, counts.size)).T
        """(bin, k): how an offset in each bin moves the solution."""
        # The fit takes up a part of any offsets. What it leaves of them is `seen`.
        roots = np.sqrt(counts)[:, None]
        taken_up = self._pulls / roots
        parts, patterns = np.linalg.eigh(np.eye(counts.size) - taken_up @ taken_up.T)
        patterns = patterns[:, parts > _LEAST_SEEN]
        parts = parts[parts > _LEAST_SEEN]
        self._seen = roots * patterns * np.sqrt(parts)
        self._means = np.bincount(bins.of_rows, normalised) @ (patterns / roots) / np.sqrt(parts)

        within_bins = normalised.size - basis.shape[1] - self._means.size
        self._white = 1.0
        if within_bins >= _FEWEST_FOR_WHITE_NOISE:
            chi2_within = normalised @ normalised - self._means @ self._means
            self._white = max(chi2_within / within_bins, 1e-12)

    @property
    def is_evident(self) -> bool:
        chance = chdtrc(max(self._means.size, 1), self._means @ self._means / self._white)
        return bool(chance < _EVIDENT_CHANCE)

    def _weighed(self) -> tuple[Array, Array, Array]:
        """Return the offsets' variances, the chances (way, size) and the moves (way, k, k)."""
        correlations = self._bins.correlations()
        moves = self._pulls.T @ correlations @ self._pulls
        means = self._means
        if not means.size:  # nothing shows the offsets, so nothing can be said of them
            return np.zeros(1), np.full((len(moves), 1), 1 / len(moves)), moves
        scatter = max(means @ means, self._white * means.size) / np.sum(self._seen**2)
        variances = np.append(0, scatter * _SIZES**2)
        spreads, axes = np.linalg.eigh(self._seen.T @ correlations @ self._seen)
        totals = self._white + variances[:, None] * np.maximum(spreads, 0)[:, None]
        log_likelihoods = (
            -np.sum(np.log(totals) + (means @ axes)[:, None] ** 2 / totals, axis=2) / 2
        )
        priors = np.full(variances.size, (1 - _PRIOR_OF_NO_OFFSETS) / _SIZES.size)
        priors[0] = _PRIOR_OF_NO_OFFSETS
        chances = priors * np.exp(log_likelihoods - log_likelihoods.max())
        return variances, chances / chances.sum(), moves

    def chance_of(self, distance: float) -> float:
        """Return how often noise alone moves the last parameter by this much, in one direction."""
        variances, chances, moves = self._weighed()
        sigmas = np.sqrt(self._white + np.outer(moves[:, -1, -1], variances))
        return float(np.sum(chances * ndtr(-distance / np.maximum(sigmas, TINY))))

    def covariance(self) -> Array:
        """Return what the offsets add to the covariance."""
        variances, chances, moves = self._weighed()
        return np.asarray(np.einsum("w,wab->ab", chances @ variances, moves))
