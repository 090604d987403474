"""A covariance as its square root, which keeps twice the digits."""

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import TINY, Array

# Entries that are written to six digits can leave an eigenvalue of the correlations this low.
_ROUNDING = 1e-5


def sqrt_of(covariance: Array) -> Array:
    """Return L, where L Lᵀ is the covariance."""
    variances = np.diag(covariance)
    if np.any(variances < 0):
        raise InputError("a variance is negative.")
    sigmas = np.maximum(np.sqrt(variances), np.sqrt(TINY))
    correlations = covariance / sigmas / sigmas[:, None]
    squares, axes = np.linalg.eigh(correlations)
    if np.abs(correlations - correlations.T).max() > _ROUNDING or squares.min() < -_ROUNDING:
        raise InputError("it is not symmetric and positive, so it is no covariance.")
    return np.asarray(sigmas[:, None] * axes * np.sqrt(np.maximum(squares, 0)))
