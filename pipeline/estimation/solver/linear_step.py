"""One weighted linear step, by SciPy's singular value decomposition."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from orbits.time.instants import TINY, Array, Indices, Mask

# Partial derivatives are good to about a tenth of this, so a weaker combination is their error.
WEAKEST = 3e-9
# A combination is also held if its error would pass this part of the orbit's own size.
LARGEST_ERROR = 0.01
# However weak the orbit's parameters, the others stay far from being held.
_MIN_STRENGTH = 1e6


class System(NamedTuple):
    """residuals ≈ design @ step, plus an offset for each group if there are groups."""

    residuals: Array
    design: Array
    """(n, parameter)."""
    scales: Array
    """Each parameter's scale; NaN if it has none."""
    a_priori_sigmas: Array
    """Infinite where there is no a priori error."""
    from_a_priori: Array
    """How far each parameter has moved from its a priori value."""
    groups: Indices | None = None

    def widened(self, columns: Array, a_priori_sigmas: Array | float = np.inf) -> "System":
        """Return the system with more parameters, whose derivatives are `columns` (n, k)."""
        added = columns.shape[1]
        return self._replace(
            design=np.hstack([self.design, columns]),
            scales=np.append(self.scales, np.full(added, np.nan)),
            a_priori_sigmas=np.append(
                self.a_priori_sigmas, np.broadcast_to(a_priori_sigmas, added)
            ),
            from_a_priori=np.append(self.from_a_priori, np.zeros(added)),
        )

    def only(self, observations: Mask) -> "System":
        groups = None if self.groups is None else self.groups[observations]
        return self._replace(
            residuals=self.residuals[observations], design=self.design[observations], groups=groups
        )


def group_means(values: Array, weights: Array, groups: Indices) -> Array:
    """Return for each row of (n, k) its group's weighted mean."""
    totals = np.maximum(np.bincount(groups, weights), TINY)
    means = [np.bincount(groups, weights * column) / totals for column in values.T]
    return np.array(means).reshape(-1, totals.size).T[groups]


@dataclass(frozen=True)
class Step:
    step: Array
    residuals: Array
    """Of every observation, after the step and the groups' offsets."""
    design: Array
    """Less the groups' means."""
    basis: Array
    """Orthonormal columns (n, k) that span the weighted design, without the a priori part."""
    to_parameters: Array
    """(parameter, k): from a vector in that basis to a change of the parameters."""
    held: Array
    """(combination, parameter): unit vectors, in scales, that the data do not determine."""
    held_singular_values: Array
    """As `strengths`, but no less than the partials can resolve."""
    scales: Array
    """Each parameter's scale, or one that stands for it."""
    in_basis: Array
    """The step in that basis."""
    singular_values: Array
    """How well each of its directions is determined: 1 over its error, in scales."""
    chi2: float
    """After the step, with the a priori part."""

    @property
    def gain(self) -> float:
        """The fall in χ² that the step brings."""
        return float(self.in_basis @ self.in_basis)

    @property
    def chi2_before(self) -> float:
        return self.chi2 + self.gain

    def held_errors(self, noise: float) -> Array:
        """Return (parameter, combination): how far each may be off, up to its scale."""
        return np.asarray(
            self.held.T * np.minimum(noise / self.held_singular_values, 1) * self.scales[:, None]
        )

    def not_taken(self) -> "Step":
        return replace(
            self,
            step=0 * self.step,
            residuals=self.residuals_before,
            in_basis=0 * self.in_basis,
            chi2=self.chi2_before,
        )

    @property
    def residuals_before(self) -> Array:
        """Of every observation, with the groups' offsets and without the step."""
        return self.residuals + self.design @ self.step


def _scales(system: System, weights: Array, noise: float) -> tuple[Array, float]:
    """Return a size for each parameter, and the strength of the best determined at its size."""
    from_data = np.linalg.norm(system.design * weights[:, None], axis=0)
    strengths = np.hypot(from_data, 1 / system.a_priori_sigmas)
    has_scale = np.isfinite(system.scales)
    of_scaled = np.max((strengths * system.scales)[has_scale], initial=0.0)
    strongest = max(of_scaled, _MIN_STRENGTH * noise)
    # A parameter with no size of its own is made as strong as the strongest.
    invented = strongest / np.where(strengths > 0, strengths, 1.0)
    return np.where(has_scale, system.scales, invented), strongest


def solve(system: System, weights: Array, noise: float = 1.0) -> Step:
    """`weights` are 1/σ, or 0 for an unused observation. `noise` is the real scatter over σ."""
    residuals = system.residuals
    design = system.design
    if system.groups is not None:
        residuals = residuals - group_means(residuals[:, None], weights**2, system.groups)[:, 0]
        design = design - group_means(design, weights**2, system.groups)

    # Each a priori value is one more observation, which draws its parameter back to where it
    # started.
    has_prior = np.isfinite(system.a_priori_sigmas)
    prior_rows = np.diag(1 / system.a_priori_sigmas)[has_prior]
    prior_residuals = -(system.from_a_priori / system.a_priori_sigmas)[has_prior]
    matrix = np.vstack([design * weights[:, None], prior_rows])
    target = np.append(residuals * weights, prior_residuals)

    scales, strongest = _scales(system, weights, noise)
    missing_rows = max(scales.size - target.size, 0)
    matrix *= scales
    if missing_rows:
        matrix = np.pad(matrix, ((0, missing_rows), (0, 0)))
    left, singular, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    del matrix
    threshold = WEAKEST * strongest
    if np.isfinite(system.scales).any():
        threshold = max(threshold, noise / LARGEST_ERROR)
    determined = singular > threshold

    step_in_basis = target @ left[: target.size, determined]
    to_parameters = right[determined].T / singular[determined] * scales[:, None]
    step = to_parameters @ step_in_basis
    after = residuals - design @ step
    of_priors = prior_residuals - prior_rows @ step
    return Step(
        step=step,
        residuals=after,
        design=design,
        basis=left[: weights.size, determined],
        to_parameters=to_parameters,
        held=right[~determined],
        held_singular_values=np.maximum(singular[~determined], WEAKEST * strongest),
        scales=scales,
        in_basis=step_in_basis,
        singular_values=singular[determined],
        chi2=float(np.sum((after * weights) ** 2) + of_priors @ of_priors),
    )
