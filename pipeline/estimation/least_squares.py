"""One weighted linear step, by SciPy's singular value decomposition."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from orbits.time.instants import TINY, Array, Indices

# Partial derivatives are good to about a tenth of this, so a weaker combination is their error.
_WEAKEST = 3e-9
# A combination is also held if its error would pass this part of the orbit's own size.
LARGEST_ERROR = 0.01
# However weak the orbit's parameters, the others stay far from being held.
_LEAST_STRENGTH = 1e6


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
    totals = np.maximum(np.bincount(groups, weights), TINY)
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


def _scales(system: System, weights: Array, noise: float) -> tuple[Array, float]:
    """Return a size for each parameter, and the strength of the best determined at its size."""
    from_rows = np.linalg.norm(system.design * weights[:, None], axis=0)
    strengths = np.hypot(from_rows, 1 / system.prior_sigmas)
    has_size = np.isfinite(system.sizes)
    of_sized = np.max((strengths * system.sizes)[has_size], initial=0.0)
    strongest = max(of_sized, _LEAST_STRENGTH * noise)
    # A parameter with no size of its own is made as strong as the strongest.
    invented = strongest / np.where(strengths > 0, strengths, 1.0)
    return np.where(has_size, system.sizes, invented), strongest


def solve(system: System, weights: Array, noise: float = 1.0) -> Step:
    """`weights` are 1/σ, and 0 for a row left out. `noise` is the rows' real scatter over σ."""
    both = np.column_stack([system.residuals, system.design])
    if system.groups is not None:
        both = both - group_means(both, weights**2, system.groups)
    residuals = both[:, 0]
    design = both[:, 1:]

    # Each prior is one more row, which pulls its parameter back to where it started.
    has_prior = np.isfinite(system.prior_sigmas)
    prior_rows = np.diag(1 / system.prior_sigmas)[has_prior]
    prior_residuals = -(system.from_prior / system.prior_sigmas)[has_prior]
    matrix = np.vstack([design * weights[:, None], prior_rows])
    target = np.append(residuals * weights, prior_residuals)

    sizes, strongest = _scales(system, weights, noise)
    missing_rows = max(sizes.size - target.size, 0)
    scaled = np.pad(matrix * sizes, ((0, missing_rows), (0, 0)))
    left, singular, right = scipy.linalg.svd(scaled, full_matrices=False, lapack_driver="gesvd")
    threshold = _WEAKEST * strongest
    if np.isfinite(system.sizes).any():
        threshold = max(threshold, noise / system.largest_error)
    determined = singular > threshold

    step_in_basis = target @ left[: target.size, determined]
    to_parameters = right[determined].T / singular[determined] * sizes[:, None]
    step = to_parameters @ step_in_basis
    return Step(
        step=step,
        residuals=residuals - design @ step,
        design=design,
        basis=left[: weights.size, determined],
        to_parameters=to_parameters,
        held=right[~determined],
        gain=float(step_in_basis @ step_in_basis),
        weakest_error=noise / singular[determined][-1] if determined.any() else 0.0,
    )
