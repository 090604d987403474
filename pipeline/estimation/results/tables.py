"""The tables of a fit's summary, for the terminal and the page alike."""

from collections.abc import Mapping

from pipeline.estimation.results.records import (
    ConsiderEffect,
    HoldOut,
    HoldOutResult,
    ModelResult,
    Summary,
)
from pipeline.reporting.text_table import Table, with_error


def model_table(title: str, models: Mapping[str, ModelResult | HoldOutResult]) -> Table:
    cells: dict[str, dict[str, str]] = {model: {} for model in models}
    for model, result in models.items():
        row = cells[model]
        for unit, size in result.rms.items():
            row[f"RMS ({unit})"] = f"{size:.4g}"
            if isinstance(result, HoldOutResult):
                row[f"expected ({unit})"] = f"{result.expected_rms[unit]:.4g}"
        row |= {"χ²": f"{result.chi2:.2f}", "degrees of freedom": str(result.degrees_of_freedom)}
        if isinstance(result, ModelResult):
            row["Δχ²"] = f"{result.delta_chi2:.2f}"
    return Table(title, ["model", *row], [[model, *own.values()] for model, own in cells.items()])


def link_table(summary: Summary) -> Table:
    rows = [
        [transmitter, receiver, link, str(count), str(passes), f"{rms['rho']:.4g} {unit}"]
        for transmitter, receiver, link, unit, count, passes, rms in summary.by_link
    ]
    headings = ["transmitter", "receiver", "link", "rows", "passes", "RMS for rho"]
    return Table("By station and link", headings, rows)


def pass_table(summary: Summary) -> Table:
    rows = [
        [str(number), start, receiver, str(count), f"{mean:.3g}", f"{rms:.3g}", unit]
        for number, start, receiver, unit, count, mean, rms in summary.by_pass
    ]
    headings = ["pass", "start", "receiver", "rows", "mean", "RMS", "unit"]
    return Table("Residuals by pass, for rho", headings, rows)


def parameter_table(summary: Summary) -> Table:
    fits = {model: fit for model in ("rho", "r", "flat") if (fit := summary.models[model].fit)}
    rows = []
    for name in summary.models["rho"].fit:
        found = (fit.get(name) for fit in fits.values())
        rows.append(
            [name, *(with_error(own.value, own.uncertainty) if own else "" for own in found)]
        )
    title = "Fit, with 1σ"
    if any(name.startswith("drift") for name in summary.models["rho"].fit):
        title += f", about {summary.fit_epoch} {summary.time_scale.upper()}"
    return Table(title, ["parameter", *fits], rows)


def considered_table(effects: list[ConsiderEffect]) -> Table:
    rows = [
        [effect.name, f"{effect.size:.2g}", f"{effect.times_formal:.2g}", effect.remedy]
        for effect in effects
    ]
    headings = ["parameter", "a priori σ", "most added, over the formal σ", "to remove it"]
    return Table("Consider parameters", headings, rows)


def hold_out_table(span: HoldOut) -> Table:
    title = f"Predicted, not fitted: {span.rows} observations, {span.start} to {span.stop}"
    return model_table(title, span.models)
