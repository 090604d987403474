"""One weighted linear step, by SciPy's singular value decomposition."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from orbits.time.instants import Array, Indices

# Partial derivatives are good to about a tenth of this, so a weaker combination is their error.
_WEAKEST = 3e-9
# A combination is also held if its error would pass this part of the orbit's own size.
LARGEST_ERROR = 0.01


class System(NamedTuple):
    """residuals ≈ design @ step, plus an offset for each group if there are groups."""

    residuals: Array
    design: Array
    """(n, parameter)."""
    sizes: Array
    """Each parameter's natural size; NaN if it has none."""
    prior_sigmas: Array
    """Infinite where there is no prior."""
    from_prior: Array
    """How far each parameter has moved from its prior value."""
    groups: Indices | None = None
    largest_error: float = LARGEST_ERROR


def group_means(values: Array, weights: Array, groups: Indices) -> Array:
    """Return for each row of (n, k) its group's weighted mean."""
    totals = np.maximum(np.bincount(groups, weights), 1e-300)
    means = [np.bincount(groups, weights * column) / totals for column in values.T]
    return np.array(means).reshape(-1, totals.size).T[groups]


@dataclass(frozen=True)
class Step:
    step: Array
    residuals: Array
    """Of every row, after the step and the groups' offsets."""
    design: Array
    """Less the groups' means."""
    basis: Array
    """Orthonormal columns (n, k) that span the weighted design, but for the rows of priors."""
    to_parameters: Array
    """(parameter, k): from a vector in that basis to a change of the parameters."""
    held: Array
    """(combination, parameter): unit vectors, in natural sizes, that the data do not determine."""
    gain: float
    """The fall in χ² that the step brings."""
    weakest_error: float
    """The error, in natural sizes, of the weakest combination that is not held."""

    @property
    def residuals_before(self) -> Array:
        """Of every row, with the groups' offsets and without the step."""
        return self.residuals + self.design @ self.step


def solve(system: System, weights: Array, noise: float = 1.0) -> Step:
    """`weights` are 1/σ, and 0 for a row left out. `noise` is the rows' real scatter over σ."""
    both = np.column_stack([system.residuals, system.design])
    lengths = np.linalg.norm(system.design * weights[:, None], axis=0)
    if system.groups is not None:
        both = both - group_means(both, weights**2, system.groups)
    residuals = both[:, 0]
    design = both[:, 1:]
    has_size = np.isfinite(system.sizes)
    has_prior = np.isfinite(system.prior_sigmas)
    lengths = np.hypot(lengths, 1 / system.prior_sigmas)
    # A parameter with no size of its own is made as strong as the strongest, and never too weak.
    strongest = max(np.max((lengths * system.sizes)[has_size], initial=0.0), 1e6 * noise)
    sizes = np.where(has_size, system.sizes, strongest / np.where(lengths > 0, lengths, 1.0))
    matrix = np.vstack([design * weights[:, None], np.diag(1 / system.prior_sigmas)[has_prior]])
    target = np.append(residuals * weights, -(system.from_prior / system.prior_sigmas)[has_prior])
    missing = max(sizes.size - target.size, 0)
    left, singular, right = scipy.linalg.svd(
        np.pad(matrix * sizes, ((0, missing), (0, 0))), full_matrices=False, lapack_driver="gesvd"
    )
    kept = singular > max(_WEAKEST * strongest, has_size.any() * noise / system.largest_error)
    along = target @ left[: target.size, kept]
    to_parameters = right[kept].T / singular[kept] * sizes[:, None]
    step = to_parameters @ along
    basis = left[: weights.size, kept]
    weakest = noise / singular[kept][-1] if along.size else 0.0
    return Step(
        step,
        residuals - design @ step,
        design,
        basis,
        to_parameters,
        right[~kept],
        float(along @ along),
        weakest,
    )
