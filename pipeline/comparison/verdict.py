"""Whether a difference between two models can be seen, in words."""

from enum import Enum
from typing import Any

VISIBLE_SNR = 3.0
_SUBJECTS = {
    "r-rho": "r against rho",
    "rbar-rho": "rbar against rho",
    "alpha-rho": "alpha against rho",
    "rho-flat": "rho against flat space",
}
_IDENTIFICATIONS = (
    "An orbit's radius may be read as r (Schwarzschild's standard coordinate), rbar (r̄, "
    "isotropic) or rho (ρ, harmonic)."
)


class Visibility(Enum):
    """The values are those of each pair's `verdict` in the summary."""

    SEEN = "can be seen"
    ABSORBED_BY_ORBITS = "can be seen only if the orbits are known"
    ABSORBED_BY_OFFSETS = "can be seen only if bias and drift are known"
    BELOW_NOISE = "cannot be seen"


TABLE_WORDS = {
    Visibility.SEEN: "can be seen",
    Visibility.ABSORBED_BY_ORBITS: "cannot be seen: the orbit fit absorbs it",
    Visibility.ABSORBED_BY_OFFSETS: "cannot be seen: bias and drift absorb it",
    Visibility.BELOW_NOISE: "cannot be seen: it is below the noise",
}


def visibility(snr: float, without_offsets: float, after_fit: float) -> Visibility:
    if after_fit >= VISIBLE_SNR:
        return Visibility.SEEN
    if without_offsets >= VISIBLE_SNR:
        return Visibility.ABSORBED_BY_ORBITS
    if snr >= VISIBLE_SNR:
        return Visibility.ABSORBED_BY_OFFSETS
    return Visibility.BELOW_NOISE


def _sentence(subject: str, pair: dict[str, Any]) -> str:
    found = Visibility(pair["verdict"])
    outcome = "can be seen" if found is Visibility.SEEN else "cannot be seen"
    opening = (
        f"The difference of {subject} {outcome} (signal-to-noise "
        f"{pair['snr_after_orbit_fit']:.3g} after the orbits are fitted)"
    )
    if found is Visibility.ABSORBED_BY_ORBITS:
        known = pair["snr_without_bias_and_drift"]
        return f"{opening}; with the orbits known it would reach {known:.3g}."
    if found is Visibility.ABSORBED_BY_OFFSETS:
        return f"{opening}; with orbits, bias and drift known it would reach {pair['snr']:.3g}."
    return f"{opening}."


def verdict(pairs: dict[str, Any], usable_epochs: int) -> str:
    if not usable_epochs:
        return "No epoch is usable: the target is too low or blocked throughout."
    sentences = [
        _sentence(subject, pairs[key]) for key, subject in _SUBJECTS.items() if key in pairs
    ]
    return " ".join([*sentences, _IDENTIFICATIONS])
