"""Print the summary of `residuals` or `fit`."""

import math
from typing import Any

from pipeline.cli.terminal import print_paragraph, print_table, printable

_UNITS = {"hz": "Hz", "us": "us", "km_s": "km/s"}
_CORRELATIONS_LISTED = 6
_LINKS_LISTED = 4


def _value(found: dict[str, Any]) -> str:
    value = found["value"]
    error = found["uncertainty"]
    if not error:
        return f"{value:.9g} (held)"
    digits = 2 + math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error))
    return f"{value:.{min(digits, 17)}g} ± {error:.2g}"


def _print_models(title: str, models: dict[str, Any]) -> None:
    headings = {
        f"{kind}_{key}": f"{name} ({unit})"
        for key, unit in _UNITS.items()
        for kind, name in (("rms", "RMS"), ("expected_rms", "expected"))
    }
    formats = dict.fromkeys(headings, ".4g") | {
        "chi2": ".2f",
        "degrees_of_freedom": "d",
        "delta_chi2": ".2f",
    }
    headings |= {"chi2": "χ²", "degrees_of_freedom": "degrees of freedom", "delta_chi2": "Δχ²"}
    shown = [key for key in headings if key in models["rho"]]
    cells = [
        [name, *(format(model[key], formats[key]) for key in shown)]
        for name, model in models.items()
    ]
    print_table(title, ["model", *(headings[key] for key in shown)], cells)


def _print_parameters(summary: dict[str, Any]) -> None:
    models = summary["models"]
    names = [name for name in ("rho", "r", "flat") if models[name]["fit"]]
    if not names:
        return
    has_drift = any(key.startswith("drift") for key in models["rho"]["fit"])
    about = f", about {summary['fit_epoch']} {summary['time_scale'].upper()}" if has_drift else ""
    fits = [models[name]["fit"] for name in names]
    cells = []
    for key in models["rho"]["fit"]:
        values = [_value(fit[key]) if key in fit else "" for fit in fits]
        cells.append([key, *values])
    print_table(f"Fit, with 1σ{about}", ["parameter", *names], cells)
    if strong := models["rho"]["correlations"]:
        listed = [f"{' with '.join(each['between'])} {each['correlation']:+.4f}" for each in strong]
        more = len(listed) - _CORRELATIONS_LISTED
        print_paragraph(
            f"Strong correlations: {'; '.join(listed[:_CORRELATIONS_LISTED])}"
            + (f"; and {more} more in --json." if more > 0 else ".")
        )


def print_summary(summary: dict[str, Any]) -> None:
    links = summary["links"]
    for link in links[:_LINKS_LISTED]:
        print(printable(link))
    if len(links) > _LINKS_LISTED:
        print(f"and {len(links) - _LINKS_LISTED} more links")
    used = " and ".join(f"{count} in {unit}" for unit, count in summary["rows_used"].items())
    print(
        f"Rows used: {used}. Not used: {summary['rows_skipped']}. Outliers among those: "
        f"{summary['outliers']}. Passes: {summary['passes']}."
    )
    _print_models("Residuals", summary["models"])
    keys = ("transmitter", "receiver", "link", "rows", "passes")
    cells = [
        [*(str(each[key]) for key in keys), f"{each['rms']['rho']:.4g} {each['unit']}"]
        for each in summary["by_link"]
    ]
    print_table("By station and link", [*keys, "RMS for rho"], cells)
    _print_parameters(summary)
    if span := summary.get("hold_out"):
        _print_models(
            f"Predicted, not fitted: {span['rows']} rows, {span['start']} to {span['stop']}",
            span["models"],
        )
    notes = [summary["caveat"]]
    if summary["sigma_from_scatter"]:
        notes.append("No sigma was given, so the best model's scatter stands in for it.")
    if summary["inflation"] > 1:
        notes.append(
            "The residuals are not white noise of the stated size, so the uncertainties are those "
            "of a jackknife over passes, where that is greater."
        )
    print_paragraph(summary["verdict"])
    print_paragraph(" ".join(notes))
