"""The experiment's result in words, and as a table of text."""

from typing import Any, NamedTuple

from pipeline.estimation.diagnostics.model_selection import listed
from pipeline.reporting.text_table import Table
from relativity.metrics import COORDINATES


class Misfit(NamedTuple):
    """The residuals that tell most against a model."""

    rms: float
    expected_rms: float
    unit: str
    where: str

    def __str__(self) -> str:
        quantity = "delay" if self.unit == "us" else "Doppler"
        return (
            f"{self.rms:.2g} {self.unit} of {quantity} {self.where}, against "
            f"{self.expected_rms:.2g} {self.unit} from the noise"
        )


class Trial(NamedTuple):
    mechanics: str
    identification: str
    is_accepted: bool
    chi2: float
    """Of the fit and the test together."""
    misfit: Misfit
    row: dict[str, Any]
    """Its figures, as the result's table and summary give them."""


_NAMES = {
    "kepler": "Keplerian orbits",
    "precessing": "Precessing ellipses",
    "geodesic": "Geodesics in rho",
}
_IDENTIFICATIONS = (
    "(r is Schwarzschild's standard coordinate, rbar or r̄ the isotropic, and rho or ρ the "
    "harmonic.)"
)


def _any_of(names: list[str]) -> str:
    return listed(names).replace(" and ", " or ")


def _opening(passing: dict[str, list[str]]) -> str:
    classical = [names for mechanics, names in passing.items() if mechanics != "geodesic"]
    if all(len(names) == len(COORDINATES) for names in passing.values()):
        return (
            "This experiment cannot decide: every identification passes. It needs less noise or "
            "a longer arc."
        )
    if not any(classical):
        return "No identification makes a classical orbit agree with these data."
    if any(len(names) == len(COORDINATES) for names in classical):
        return "These data do not single out a radius for classical mechanics."
    winners = list(dict.fromkeys(name for names in classical for name in names))
    return f"On these orbits the radius of classical mechanics is {_any_of(winners)}."


def answer(trials: list[Trial], unfitted: dict[str, str]) -> str:
    passing: dict[str, list[str]] = {}
    sentences = []
    for mechanics, name in _NAMES.items():
        own = [trial for trial in trials if trial.mechanics == mechanics]
        if not own:
            continue
        passing[mechanics] = [trial.identification for trial in own if trial.is_accepted]
        if passing[mechanics]:
            sentences.append(f"{name} pass when read as {_any_of(passing[mechanics])}.")
        else:
            nearest = min(own, key=lambda trial: trial.chi2)
            sentences.append(
                f"{name} fail under every identification; the nearest, "
                f"{nearest.identification}, misses by {nearest.misfit}."
            )
    for mechanics, why in unfitted.items():
        sentences.append(f"{_NAMES[mechanics]} were not fitted. {why}")
    return " ".join([_opening(passing), _IDENTIFICATIONS, *sentences])


def experiment_table(summary: dict[str, Any]) -> Table:
    columns = {
        "fit_rms_hz": "fit (Hz)",
        "fit_reduced_chi2": "χ²/dof",
        "test_rms_hz": "test (Hz)",
        "test_expected_rms_hz": "expected",
        "test_rms_us": "test (us)",
        "test_reduced_chi2": "χ²/dof",
    }
    return Table(
        "RMS where the orbits were fitted, and where they were tested",
        ["mechanics", "read as", *columns.values(), "result"],
        [
            [
                trial["mechanics"],
                trial["identification"],
                *(f"{trial[key]:.3g}" for key in columns),
                "passes" if trial["passes"] else "fails",
            ]
            for trial in summary["trials"]
        ],
    )
