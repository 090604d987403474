"""Weighted least squares, and what the fits of the four models say together."""

from dataclasses import dataclass

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Mask

# A model this much worse than the best is rejected. Whatever the separation of two models, noise
# then rejects the true one at most 0.13 % of the time (3σ).
REJECTION_DELTA_CHI2 = 9.0


@dataclass(frozen=True)
class Fit:
    values: dict[str, float]
    uncertainties: dict[str, float]
    residuals: Array


def weighted_fit(residuals: Array, sigmas: Array, partials: dict[str, Array]) -> Fit:
    if not partials:
        return Fit({}, {}, residuals)
    design = np.column_stack(list(partials.values()))
    sizes = np.linalg.norm(design / sigmas[:, None], axis=0)
    if len(residuals) >= len(partials) and sizes.all():
        left, singular, right = np.linalg.svd(design / sigmas[:, None] / sizes, full_matrices=False)
        if singular[-1] > 1e-10 * singular[0]:
            inverse = right.T / singular / sizes[:, None]
            values = inverse @ (left.T @ (residuals / sigmas))
            errors = np.linalg.norm(inverse, axis=1)
            named_values, named_errors = (
                dict(zip(partials, part.tolist(), strict=True)) for part in (values, errors)
            )
            return Fit(named_values, named_errors, residuals - design @ values)
    raise InputError(
        f"These {len(residuals)} observations cannot determine {', '.join(partials)}. Fit fewer "
        "parameters."
    )


def inflation(normalised: Array, freedom: int, units: list[Mask]) -> float:
    """Return the factor by which Δχ² overstates the evidence, from the best model's residuals.

    It is 1 for white noise of the stated size. Scatter beyond the sigmas, and residuals that
    follow their neighbours, each count only when they are 3σ from that.
    """
    chi2 = float(normalised @ normalised)
    if freedom < 1 or chi2 == 0:
        return 1.0
    scatter = chi2 / freedom if chi2 > freedom + 3 * np.sqrt(2 * freedom) else 1.0
    neighbours = sum(float(normalised[rows][1:] @ normalised[rows][:-1]) for rows in units) / chi2
    if neighbours < min(3 / np.sqrt(normalised.size), 0.7):
        return float(scatter)
    # For first-order correlation, this many rows are worth one independent row.
    per_independent = min((1 + neighbours) / max(1 - neighbours, 1e-12), normalised.size)
    return float(max(scatter, per_independent * chi2 / freedom))


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def verdict(delta_chi2: dict[str, float], rejected: list[str], reduced_chi2: float) -> str:
    kept = [name for name in delta_chi2 if name not in rejected]
    if not rejected:
        sentence = f"No verdict: {_listed(kept)} cannot be told apart with these data."
    else:
        against = _listed([f"{name} (Δχ² = {delta_chi2[name]:.4g})" for name in rejected])
        rest = (
            f"prefer {kept[0]}"
            if len(kept) == 1
            else f"allow {_listed(kept)}, which cannot be told apart"
        )
        sentence = f"The data reject {against}. They {rest}."
    if reduced_chi2 > 4:
        sentence += (
            f" Even the best model fits badly (χ² per degree of freedom {reduced_chi2:.3g})."
        )
    return sentence
