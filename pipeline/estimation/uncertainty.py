"""Errors that survive noise which is shared within a pass: the jackknife over passes."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from orbits.time.instants import Array, Indices

_TWO_SIGMA = 0.97725
# Passes that disagree by more than chance does this often bring in the jackknife.
_DISAGREEMENT_CHANCE = 0.25


def inflation(normalised: Array, freedom: int, routes: Indices) -> float:
    """Return the factor by which χ² overstates the evidence.

    It is 1 for white noise of the stated size. Scatter beyond the sigmas, and residuals that
    follow their neighbours, each count only when they are 3σ from that.
    """
    chi2 = float(normalised @ normalised)
    if freedom < 1 or chi2 == 0:
        return 1.0
    scatter = chi2 / freedom if chi2 > freedom + 3 * np.sqrt(2 * freedom) else 1.0
    order = np.argsort(routes, kind="stable")
    products = normalised[order[1:]] * normalised[order[:-1]]
    neighbours = float(products[np.diff(routes[order]) == 0].sum()) / chi2
    if neighbours < min(3 / np.sqrt(normalised.size), 0.7):
        return float(scatter)
    # For first-order correlation, this many rows are worth one independent row.
    per_independent = min((1 + neighbours) / max(1 - neighbours, 1e-12), normalised.size)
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
        k = basis.shape[1]
        leverages = np.reshape(
            [np.bincount(blocks, a * b) for a in basis.T for b in basis.T], (k, k, count)
        ).T
        pulls = np.reshape([np.bincount(blocks, a * normalised) for a in basis.T], (k, count)).T
        shares, axes = np.linalg.eigh(leverages)
        rest = np.where(
            shares < 1 - 1e-9, 1 - shares, np.inf
        )  # what one block alone fixes has no check
        along = np.einsum("gak,ga->gk", axes, pulls)
        # For white noise this sum is about χ², with Satterthwaite's degrees of freedom.
        checked = shares * np.isfinite(rest)
        mean = checked.sum()
        half_variance = max(np.sum(checked**2), 1e-300)
        chance = chdtrc(mean**2 / half_variance, np.sum(along**2 / rest) * mean / half_variance)
        moves = -np.einsum("gak,gk->ga", axes, along / rest)
        return cls(leverages, moves, bool(chance < _DISAGREEMENT_CHANCE))

    @property
    def covariance(self) -> Array:
        return self.moves.T @ self.moves * (1 - 1 / len(self.moves))

    def freedom(self, direction: Array) -> float:
        """Return how many blocks, less one, effectively determine a combination."""
        shares = self.leverages @ direction @ direction
        return float(shares.sum() ** 2 / max(shares @ shares, 1e-300) - 1)


def covariance_root(basis: Array, normalised: Array, blocks: Indices, factor: float) -> Array:
    """Return L, where L Lᵀ is the covariance in the fit's basis.

    It is the formal one while the residuals are white. Otherwise each direction takes the greater
    of `factor` times that and the jackknife's, widened by Student's t so that 2σ covers 95 %.
    """
    jackknife = Jackknife.of(basis, normalised, blocks)
    from_data = basis.T @ basis
    if factor == 1 and not jackknife.disagrees:
        return np.eye(basis.shape[1])
    variances, axes = np.linalg.eigh(jackknife.covariance)
    widening = [stdtrit(max(jackknife.freedom(axis), 2), _TWO_SIGMA) / 2 for axis in axes.T]
    share = np.einsum("ak,ab,bk->k", axes, from_data, axes)  # the rest comes from priors
    return np.asarray(
        axes
        * np.sqrt(np.maximum(factor * share, variances * np.square(widening)) + np.abs(1 - share))
    )
