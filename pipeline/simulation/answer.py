"""The experiment's result in words, and as a table of text."""

from typing import Any

from pipeline.estimation.verdict import listed
from pipeline.reporting.text_table import Table

_NAMES = {
    "kepler": "Keplerian orbits",
    "precessing": "Precessing ellipses",
    "geodesic": "Geodesics in rho",
}
_IDENTIFICATIONS = (
    "(r is Schwarzschild's standard coordinate, rbar or r̄ the isotropic, and rho or ρ the "
    "harmonic.)"
)


def _opening(passing: dict[str, list[str]]) -> str:
    classical = [names for mechanics, names in passing.items() if mechanics != "geodesic"]
    if all(len(names) == 3 for names in passing.values()):
        return (
            "This experiment cannot decide: every identification passes. It needs less noise or "
            "a longer arc."
        )
    if not any(classical):
        return "No identification makes a classical orbit agree with these data."
    if any(len(names) == 3 for names in classical):
        return "These data do not single out a radius for classical mechanics."
    winners = listed(list(dict.fromkeys(name for names in classical for name in names)))
    return (
        f"On these orbits the radius of classical mechanics is {winners.replace(' and ', ' or ')}."
    )


def answer(trials: list[dict[str, Any]], unfitted: dict[str, str]) -> str:
    groups = {
        name: own
        for name in _NAMES
        if (own := [each for each in trials if each["mechanics"] == name])
    }
    passing = {
        name: [each["identification"] for each in own if each["passes"]]
        for name, own in groups.items()
    }
    sentences = [_opening(passing), _IDENTIFICATIONS]
    for name, own in groups.items():
        if passing[name]:
            sentences.append(
                f"{_NAMES[name]} pass when read as "
                f"{listed(passing[name]).replace(' and ', ' or ')}."
            )
        else:
            best = min(own, key=lambda each: float(each["test_rms_hz"]))
            sentences.append(
                f"{_NAMES[name]} fail under every identification; the nearest, "
                f"{best['identification']}, misses by {best['test_rms_hz']:.2g} Hz."
            )
    return " ".join(
        [*sentences, *(f"{_NAMES[name]} were not fitted. {why}" for name, why in unfitted.items())]
    )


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
                each["mechanics"],
                each["identification"],
                *(f"{each[key]:.3g}" for key in columns),
                "passes" if each["passes"] else "fails",
            ]
            for each in summary["trials"]
        ],
    )
