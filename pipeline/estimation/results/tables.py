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

_MM_PER_M = 1e3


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
    headings = ["transmitter", "receiver", "link", "observations", "passes", "RMS for rho"]
    return Table("By station and link", headings, rows)


def pass_table(summary: Summary) -> Table:
    rows = [
        [str(number), start, receiver, str(count), f"{mean:.3g}", f"{rms:.3g}", unit]
        for number, start, receiver, unit, count, mean, rms, _ in summary.by_pass
    ]
    headings = ["pass", "start", "receiver", "observations", "mean", "RMS", "unit"]
    if summary.arcs:
        rows = [[str(own.arc), *row] for own, row in zip(summary.by_pass, rows, strict=True)]
        headings.insert(0, "arc")
    return Table("Residuals by pass, for rho", headings, rows)


def parameter_table(summary: Summary) -> Table:
    fits = {model: fit for model in ("rho", "r", "flat") if (fit := summary.models[model].fit)}
    rows = []
    for name in summary.models["rho"].fit:
        found = (fit.get(name) for fit in fits.values())
        rows.append(
            [name, *(with_error(own.value, own.uncertainty) if own else "" for own in found)]
        )
    title = "Shared by the arcs, with 1σ" if summary.arcs else "Fit, with 1σ"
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


def _arc_table(summary: Summary) -> Table:
    rows = [
        [
            str(arc.arc),
            arc.start,
            arc.stop,
            str(sum(arc.rows_used.values())),
            ", ".join(f"{size:.3g} {unit}" for unit, size in arc.rms.items()),
            f"{arc.times_noise:.3g}",
            f"{1 / arc.inflation:.2g}",
            arc.cause or "",
        ]
        for arc in summary.arcs or ()
    ]
    headings = [
        "arc",
        "start",
        "stop",
        "observations",
        "RMS",
        "times the noise",
        "weight",
        "likely cause",
    ]
    return Table("Arcs, for rho", headings, rows)


def _overlap_table(summary: Summary) -> Table:
    rows = [
        [
            " and ".join(map(str, own.arcs)),
            own.time,
            *(f"{size:.1f}" for size in (own.radial_m, own.transverse_m, own.normal_m)),
            f"{own.position_m:.1f}",
            f"{own.velocity_m_s * _MM_PER_M:.2f}",
        ]
        for own in summary.overlaps or ()
    ]
    axes = [f"{axis} (m)" for axis in ("radial", "transverse", "normal", "position")]
    headings = ["arcs", "time", *axes, "velocity (mm/s)"]
    return Table("Overlaps: the later arc minus the earlier, for rho", headings, rows)


def _leave_out_table(summary: Summary) -> Table:
    rho = summary.models["rho"]
    rows = []
    for name, (from_weights, jackknife) in (rho.leaving_out_arcs or {}).items():
        moves = {own.arc: own.shared_without[name] - rho.fit[name].value for own in rho.arcs or ()}
        arc, move = max(moves.items(), key=lambda pair: abs(pair[1]))
        rows.append([name, f"{from_weights:.2g}", f"{jackknife:.2g}", f"{move:+.2g}", str(arc)])
    headings = ["parameter", "σ from the weights", "jackknife σ", "largest move", "without arc"]
    return Table("Leaving out each arc, for rho", headings, rows)


def arc_tables(summary: Summary) -> list[Table]:
    """Return those that a multi-arc fit adds."""
    found = _leave_out_table(summary), _arc_table(summary), _overlap_table(summary)
    return [table for table in found if table.rows]


def arc_parameter_table(summary: Summary) -> Table:
    rows = [
        [str(arc.arc), name, with_error(own.value, own.uncertainty)]
        for arc in summary.arcs or ()
        for name, own in arc.fit.items()
    ]
    return Table("Each arc's own parameters, for rho, with 1σ", ["arc", "parameter", "fit"], rows)
