"""Widen a fit's formal covariance for correlated noise.

The passes' mean residuals are taken as white noise, plus offsets that are partly each pass's own
and partly correlated as exp(−t/τ). A few passes cannot fix the offsets' size or τ, so every size
and τ is weighed by its likelihood, and results are averaged over them all.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, stdtrit

from orbits.time.instants import DAY_S, TINY, Array, Indices, Mask
from pipeline.estimation.observations.observation_set import ObservationSet

_TWO_SIGMA = 0.97725
# Passes that disagree by more than chance does this often bring in the jackknife.
_DISAGREEMENT_CHANCE = 0.25
# Scatter or correlation counts when it is this many σ above chance.
_EVIDENT_SIGMAS = 3
# Among very few observations, a correlation counts from here.
_EVIDENT_CORRELATION = 0.7
# What one block alone fixes, to within this part, has no check.
_UNCHECKED_PART = 1e-9
_MIN_DEGREES = 2

_MAX_BINS = 96
# With too few of these, a little noise of each pass's own is taken for a great deal that is shared.
_SHARED_PARTS = (0.5, 0.8, 0.95, 1.0)
_CORRELATION_TIMES = 4
# However short the data, noise may be correlated for this long.
_MIN_LONGEST_S = 5 * DAY_S
# The offsets' size, as a part of the scatter of the passes' means.
_SIZES = np.geomspace(0.1, 30, 14)
_PRIOR_OF_NO_OFFSETS = 0.2
_MIN_FOR_WHITE_NOISE = 10
# If the fit leaves less than this of a pattern of offsets, what is left is the noise within passes.
_MIN_SEEN = 0.1
# Means that scatter more than chance does this often show that there are offsets.
_EVIDENT_CHANCE = 0.05


def _neighbour_correlation(normalised: Array, routes: Indices, chi2: float) -> float:
    """Return how far each residual follows the one before it on the same route."""
    order = np.argsort(routes, kind="stable")
    products = normalised[order[1:]] * normalised[order[:-1]]
    return float(products[np.diff(routes[order]) == 0].sum()) / chi2


def inflation(normalised: Array, dof: int, routes: Indices) -> float:
    """Return the factor by which χ² overstates the evidence.

    It is 1 for white noise of the stated size. Scatter beyond the sigmas, and residuals that
    follow their neighbours, each count only when they are 3σ from that.
    """
    chi2 = float(normalised @ normalised)
    if dof < 1 or chi2 == 0:
        return 1.0
    is_too_scattered = chi2 > dof + _EVIDENT_SIGMAS * np.sqrt(2 * dof)
    scatter = chi2 / dof if is_too_scattered else 1.0
    correlation = _neighbour_correlation(normalised, routes, chi2)
    if correlation < min(_EVIDENT_SIGMAS / np.sqrt(normalised.size), _EVIDENT_CORRELATION):
        return float(scatter)
    # For first-order correlation, this many observations are worth one independent observation.
    per_independent = min((1 + correlation) / max(1 - correlation, 1e-12), normalised.size)
    return float(max(scatter, per_independent * chi2 / dof))


class Jackknife(NamedTuple):
    """In a fit's orthonormal basis, where the formal covariance is the identity."""

    leverages: Array
    """(block, k, k): each block's share of the information."""
    moves: Array
    """(block, k): how the solution moves when a block is left out."""
    chance: float
    """How often white noise would make the blocks disagree so much."""

    @classmethod
    def of(cls, basis: Array, normalised: Array, blocks: Indices) -> "Jackknife":
        blocks = np.unique(blocks, return_inverse=True)[1]
        count = blocks.max() + 1
        size = basis.shape[1]
        columns = np.ascontiguousarray(basis.T)
        products = [np.bincount(blocks, a * b) for a in columns for b in columns]
        leverages = np.reshape(products, (size, size, count)).T
        sums = [np.bincount(blocks, column * normalised) for column in columns]
        pulls = np.reshape(sums, (size, count)).T

        # Along each block's own axes it has a share of the information, and the others the rest.
        shares, axes = np.linalg.eigh(leverages)
        rest = np.where(shares < 1 - _UNCHECKED_PART, 1 - shares, np.inf)
        along = np.einsum("gak,ga->gk", axes, pulls)
        moves = -np.einsum("gak,gk->ga", axes, along / rest)

        # For white noise this sum is about χ², with Satterthwaite's degrees of freedom.
        disagreement = np.sum(along**2 / rest)
        checked = shares * np.isfinite(rest)
        mean = checked.sum()
        half_variance = max(np.sum(checked**2), TINY)
        chance = chdtrc(mean**2 / half_variance, disagreement * mean / half_variance)
        return cls(leverages, moves, float(chance))

    @property
    def covariance(self) -> Array:
        return self.moves.T @ self.moves * (1 - 1 / len(self.moves))

    def dof(self, direction: Array) -> float:
        """Return how many blocks, less one, effectively determine a combination."""
        shares = self.leverages @ direction @ direction
        return float(shares.sum() ** 2 / max(shares @ shares, TINY) - 1)


def robust_covariance_sqrt(
    basis: Array, normalised: Array, blocks: Indices, factor: float, clear_chance: float = 1.0
) -> Array:
    """Return L, where L Lᵀ is the covariance in the fit's basis.

    It is the formal one while the residuals are white. Otherwise each direction takes the greater
    of `factor` times that and the jackknife's, widened by Student's t so that 2σ covers 95 %.
    A disagreement that white noise makes more often than `clear_chance` is not so widened.
    """
    jackknife = Jackknife.of(basis, normalised, blocks)
    if factor == 1 and jackknife.chance >= _DISAGREEMENT_CHANCE:
        return np.eye(basis.shape[1])
    variances, axes = np.linalg.eigh(jackknife.covariance)
    degrees = [max(jackknife.dof(axis), _MIN_DEGREES) for axis in axes.T]
    widening = stdtrit(degrees, _TWO_SIGMA) / 2 if jackknife.chance <= clear_chance else 1.0
    from_data = np.einsum("ak,ab,bk->k", axes, basis.T @ basis, axes)
    from_a_priori = np.abs(1 - from_data)
    greater = np.maximum(factor * from_data, variances * np.square(widening))
    return np.asarray(axes * np.sqrt(greater + from_a_priori))


def covering(root: Array, covariance: Array) -> Array:
    """Return a root that is widened along each direction in which `covariance` is the greater."""
    inverse = np.linalg.pinv(root)
    ratios, axes = np.linalg.eigh(inverse @ covariance @ inverse.T)
    return np.asarray(root @ axes * np.sqrt(np.maximum(ratios, 1)))


class Bins(NamedTuple):
    """Observations that share an offset: a pass of one series, or a few if there are many."""

    members: Indices
    seconds: Array
    series: Indices

    @classmethod
    def of(cls, observations: ObservationSet, used: Mask) -> "Bins":
        blocks = np.unique(observations.blocks[used], return_inverse=True)[1]
        series = np.unique(observations.series[used], return_inverse=True)[1]
        kinds = series.max() + 1
        most = max(_MAX_BINS // kinds, 1)
        if blocks.max() >= most:
            blocks = blocks * most // (blocks.max() + 1)
        codes, members = np.unique(blocks * kinds + series, return_inverse=True)
        seconds = np.bincount(members, observations.seconds[used]) / np.bincount(members)
        return cls(members, seconds, codes % kinds)

    def correlations(self) -> Array:
        """Return each way (way, bin, bin) in which the offsets may be correlated."""
        apart_s = np.abs(self.seconds[:, None] - self.seconds)
        in_one_series = self.series[:, None] == self.series
        longest_s = max(apart_s.max() / 3, _MIN_LONGEST_S)
        shortest_s = np.clip(apart_s.max() / self.seconds.size, longest_s / 1000, longest_s / 4)
        own = np.eye(self.seconds.size)
        ways = [own]
        for tau_s in np.geomspace(shortest_s, longest_s, _CORRELATION_TIMES):
            shared = np.exp(-apart_s / tau_s) * in_one_series
            ways += [(1 - part) * own + part * shared for part in _SHARED_PARTS]
        return np.array(ways)


class CorrelatedNoise:
    """In a fit's orthonormal basis, where the formal covariance is the identity."""

    def __init__(self, basis: Array, normalised: Array, bins: Bins) -> None:
        self._bins = bins
        counts = np.bincount(bins.members)
        sums = [np.bincount(bins.members, column) for column in basis.T]
        self._pulls = np.reshape(sums, (-1, counts.size)).T
        """(bin, k): how an offset in each bin moves the solution."""
        # The fit takes up a part of any offsets. What it leaves of them is `seen`.
        roots = np.sqrt(counts)[:, None]
        taken_up = self._pulls / roots
        parts, patterns = np.linalg.eigh(np.eye(counts.size) - taken_up @ taken_up.T)
        patterns = patterns[:, parts > _MIN_SEEN]
        parts = parts[parts > _MIN_SEEN]
        self._seen = roots * patterns * np.sqrt(parts)
        self._means = np.bincount(bins.members, normalised) @ (patterns / roots) / np.sqrt(parts)

        within_bins = normalised.size - basis.shape[1] - self._means.size
        self._white = 1.0
        if within_bins >= _MIN_FOR_WHITE_NOISE:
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
