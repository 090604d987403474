"""The tables of a fit's summary, for the terminal and the page alike."""

import math
from typing import Any

from pipeline.reporting.text_table import Table

_UNITS = {"hz": "Hz", "us": "us", "km_s": "km/s"}
_MAX_DIGITS = 17
_MIN_PLAIN_ERROR = 1e-6


def with_error(value: float, error: float | None) -> str:
    """Return a value to the second digit of its error."""
    if not error:
        return f"{value:.9g} (held)"
    decimals = 1 - math.floor(math.log10(error))
    if error >= _MIN_PLAIN_ERROR:
        plain = [f"{round(each, decimals):.{max(decimals, 0)}f}" for each in (value, error)]
        return " ± ".join(plain)
    digits = decimals + 1 + math.floor(math.log10(max(abs(value), error)))
    return f"{value:.{min(digits, _MAX_DIGITS)}g} ± {error:.2g}"


def _value(found: dict[str, Any]) -> str:
    return with_error(found["value"], found["uncertainty"])


def model_table(title: str, models: dict[str, Any]) -> Table:
    headings = {
        f"{kind}_{key}": f"{name} ({unit})"
        for key, unit in _UNITS.items()
        for kind, name in (("rms", "RMS"), ("expected_rms", "expected"))
    }
    formats = dict.fromkeys(headings, ".4g")
    formats |= {"chi2": ".2f", "degrees_of_freedom": "d", "delta_chi2": ".2f"}
    headings |= {"chi2": "χ²", "degrees_of_freedom": "degrees of freedom", "delta_chi2": "Δχ²"}
    shown = [key for key in headings if key in models["rho"]]
    rows = [
        [name, *(format(model[key], formats[key]) for key in shown)]
        for name, model in models.items()
    ]
    return Table(title, ["model", *(headings[key] for key in shown)], rows)


def link_table(summary: dict[str, Any]) -> Table:
    keys = ("transmitter", "receiver", "link", "rows", "passes")
    rows = [
        [*(str(each[key]) for key in keys), f"{each['rms']['rho']:.4g} {each['unit']}"]
        for each in summary["by_link"]
    ]
    return Table("By station and link", [*keys, "RMS for rho"], rows)


def pass_table(summary: dict[str, Any]) -> Table:
    keys = ("pass", "start", "receiver", "rows")
    rows = [
        [
            *(str(each[key]) for key in keys),
            f"{each['mean']:.3g}",
            f"{each['rms']:.3g}",
            each["unit"],
        ]
        for each in summary["by_pass"]
    ]
    return Table("Residuals by pass, for rho", [*keys, "mean", "RMS", "unit"], rows)


def parameter_table(summary: dict[str, Any]) -> Table:
    models = summary["models"]
    names = [name for name in ("rho", "r", "flat") if models[name]["fit"]]
    fits = [models[name]["fit"] for name in names]
    rows = []
    for key in models["rho"]["fit"]:
        values = [_value(fit[key]) if key in fit else "" for fit in fits]
        rows.append([key, *values])
    title = "Fit, with 1σ"
    if any(key.startswith("drift") for key in models["rho"]["fit"]):
        title += f", about {summary['fit_epoch']} {summary['time_scale'].upper()}"
    return Table(title, ["parameter", *names], rows)


def considered_table(summary: dict[str, Any]) -> Table:
    rows = [
        [each["name"], f"{each['size']:.2g}", f"{each['times_formal']:.2g}", each["remedy"]]
        for each in summary["considered"]
    ]
    headings = ["what", "size allowed", "most added, over the formal σ", "to remove it"]
    return Table("Considered, and not solved for", headings, rows)


def hold_out_table(summary: dict[str, Any]) -> Table:
    span = summary["hold_out"]
    title = f"Predicted, not fitted: {span['rows']} rows, {span['start']} to {span['stop']}"
    return model_table(title, span["models"])
