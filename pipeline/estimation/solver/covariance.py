"""Errors that survive noise which is shared within a pass: the jackknife over passes."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from orbits.time.instants import TINY, Array, Indices

_TWO_SIGMA = 0.97725
# Passes that disagree by more than chance does this often bring in the jackknife.
_DISAGREEMENT_CHANCE = 0.25
# Scatter or correlation counts when it is this many σ above chance.
_EVIDENT_SIGMAS = 3
# Among very few rows, a correlation counts from here.
_EVIDENT_CORRELATION = 0.7
# What one block alone fixes, to within this part, has no check.
_UNCHECKED_PART = 1e-9
_FEWEST_DEGREES = 2


def _neighbour_correlation(normalised: Array, routes: Indices, chi2: float) -> float:
    """Return how far each residual follows the one before it on the same route."""
    order = np.argsort(routes, kind="stable")
    products = normalised[order[1:]] * normalised[order[:-1]]
    return float(products[np.diff(routes[order]) == 0].sum()) / chi2


def inflation(normalised: Array, freedom: int, routes: Indices) -> float:
    """Return the factor by which χ² overstates the evidence.

    It is 1 for white noise of the stated size. Scatter beyond the sigmas, and residuals that
    follow their neighbours, each count only when they are 3σ from that.
    """
    chi2 = float(normalised @ normalised)
    if freedom < 1 or chi2 == 0:
        return 1.0
    is_too_scattered = chi2 > freedom + _EVIDENT_SIGMAS * np.sqrt(2 * freedom)
    scatter = chi2 / freedom if is_too_scattered else 1.0
    correlation = _neighbour_correlation(normalised, routes, chi2)
    if correlation < min(_EVIDENT_SIGMAS / np.sqrt(normalised.size), _EVIDENT_CORRELATION):
        return float(scatter)
    # For first-order correlation, this many rows are worth one independent row.
    per_independent = min((1 + correlation) / max(1 - correlation, 1e-12), normalised.size)
    return float(max(scatter, per_independent * chi2 / freedom))


class Jackknife(NamedTuple):
    """In a fit's orthonormal basis, where the formal covariance is the identity."""

    leverages: Array
    """(block, k, k): each block's share of the information."""
    moves: Array
    """(block, k): how the solution moves when a block is left out."""
    disagrees: bool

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
        return cls(leverages, moves, bool(chance < _DISAGREEMENT_CHANCE))

    @property
    def covariance(self) -> Array:
        return self.moves.T @ self.moves * (1 - 1 / len(self.moves))

    def freedom(self, direction: Array) -> float:
        """Return how many blocks, less one, effectively determine a combination."""
        shares = self.leverages @ direction @ direction
        return float(shares.sum() ** 2 / max(shares @ shares, TINY) - 1)


def covariance_root(basis: Array, normalised: Array, blocks: Indices, factor: float) -> Array:
    """Return L, where L Lᵀ is the covariance in the fit's basis.

    It is the formal one while the residuals are white. Otherwise each direction takes the greater
    of `factor` times that and the jackknife's, widened by Student's t so that 2σ covers 95 %.
    """
    jackknife = Jackknife.of(basis, normalised, blocks)
    if factor == 1 and not jackknife.disagrees:
        return np.eye(basis.shape[1])
    variances, axes = np.linalg.eigh(jackknife.covariance)
    degrees = [max(jackknife.freedom(axis), _FEWEST_DEGREES) for axis in axes.T]
    widening = stdtrit(degrees, _TWO_SIGMA) / 2
    from_rows = np.einsum("ak,ab,bk->k", axes, basis.T @ basis, axes)
    from_priors = np.abs(1 - from_rows)
    greater = np.maximum(factor * from_rows, variances * np.square(widening))
    return np.asarray(axes * np.sqrt(greater + from_priors))


def covering(root: Array, covariance: Array) -> Array:
    """Return a root that is widened along each direction in which `covariance` is the greater."""
    inverse = np.linalg.pinv(root)
    ratios, axes = np.linalg.eigh(inverse @ covariance @ inverse.T)
    return np.asarray(root @ axes * np.sqrt(np.maximum(ratios, 1)))
