"""The residuals command."""

import textwrap
from pathlib import Path
from typing import Any

from pipeline.cli.options import Changes
from pipeline.cli.outputs import Outputs
from pipeline.cli.terminal import print_table, reporting, scenario_from
from pipeline.estimation.residuals import residuals

_RMS_HEADINGS = {"rms_hz": "RMS (Hz)", "rms_us": "RMS (us)", "rms_km_s": "RMS (km/s)"}


def _print_summary(summary: dict[str, Any]) -> None:
    models = summary["models"]
    used = " and ".join(f"{count} in {unit}" for unit, count in summary["rows_used"].items())
    print(f"Rows used: {used}. Not used: {summary['rows_skipped']}.")
    shown = [key for key in _RMS_HEADINGS if key in models["rho"]]
    print_table(
        "Residuals",
        ["model", *(_RMS_HEADINGS[key] for key in shown), "χ²", "degrees of freedom", "Δχ²"],
        [
            [
                name,
                *(f"{model[key]:.4g}" for key in shown),
                f"{model['chi2']:.2f}",
                str(model["degrees_of_freedom"]),
                f"{model['delta_chi2']:.2f}",
            ]
            for name, model in models.items()
        ],
    )
    fitted = [
        [name, key, f"{found['value']:.9g}", f"± {found['uncertainty']:.2g}"]
        for name, model in models.items()
        for key, found in model["fit"].items()
    ]
    if fitted:
        title = f"Fit, about {summary['fit_epoch']} {summary['time_scale'].upper()}"
        print_table(title, ["model", "parameter", "value", "1σ"], fitted)
    notes = [summary["caveat"]]
    if summary["sigma_from_scatter"]:
        notes.append("No sigma was given, so the best model's scatter stands in for it.")
    if summary["inflation"] > 1:
        notes.append(
            f"The residuals are not white noise of the stated size, so the verdict divides Δχ² by "
            f"{summary['inflation']:.3g}, and uncertainties grow by its root."
        )
    for paragraph in (summary["verdict"], " ".join(notes)):
        print("\n" + textwrap.fill(paragraph, 100))


def run_residuals(
    file: Path,
    observations: Path,
    changes: Changes,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    with reporting():
        scenario = scenario_from(file, changes)
        outputs = Outputs(output, (".csv",), plot, [observations, *scenario.input_files()])
        result = residuals(scenario, observations, **choices)
        outputs.write(lambda: result.table.to_csv(index=False, lineterminator="\n"), result.figure)
    if as_json:
        print(result.to_json())
    else:
        _print_summary(result.summary)
