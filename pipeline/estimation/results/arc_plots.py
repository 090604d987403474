"""The figure of a multi-arc fit."""

import itertools
import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from pipeline.estimation.results.plots import QUANTITIES, draw_residuals, legend, station_styles
from pipeline.estimation.results.records import ArcFit, Summary
from pipeline.reporting.plotting import COLOURS, NotebookFigure, as_dates, date_axis

_COLUMNS = 3
# More arcs than this share their panels.
_MAX_PANELS = 60
_MAX_PARAMETERS_SHOWN = 4
_ROW_HEIGHT = 1.9
_MARGIN = np.timedelta64(60, "s")


def _panels(part: SubFigure, count: int) -> list[Axes]:
    columns = min(count, _COLUMNS)
    grid = list(part.subplots(math.ceil(count / columns), columns, squeeze=False).flat)
    for axes in grid[count:]:
        axes.remove()
    return grid[:count]


def _by_arc(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set_xlabel("Arc")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.25, linewidth=0.5)


def _draw_rms(axes: Axes, arcs: list[ArcFit], unit: str) -> None:
    having = [arc for arc in arcs if unit in arc.rms]
    axes.plot([arc.arc for arc in having], [arc.rms[unit] for arc in having], "o", ms=4)
    axes.set_ylim(0, 1.15 * max(arc.rms[unit] for arc in having) or None)
    _by_arc(axes, f"RMS ({QUANTITIES[unit][1]})")


def _draw_overlaps(axes: Axes, summary: Summary) -> None:
    overlaps = summary.overlaps or []
    between = [np.mean(own.arcs) for own in overlaps]
    for name, marker in (("radial", "o"), ("transverse", "s"), ("normal", "^")):
        sizes = [abs(getattr(own, f"{name}_m")) for own in overlaps]
        axes.semilogy(between, sizes, marker, ms=4, label=name)
    axes.legend(fontsize="x-small", ncols=3, columnspacing=0.4, handletextpad=0, loc="lower center")
    low, high = axes.get_ylim()
    axes.set_ylim(low * (low / high) ** 0.4, high)  # room for the legend
    _by_arc(axes, "Overlaps (m)")


def _draw_without(axes: Axes, summary: Summary, name: str) -> None:
    rho = summary.models["rho"]
    value, sigma, _ = rho.fit[name]
    arcs = rho.arcs or []
    moves = [(arc.shared_without[name] - value) / (sigma or math.inf) for arc in arcs]
    axes.axhspan(-1, 1, color=COLOURS["rho"], alpha=0.12, linewidth=0)
    axes.plot([arc.arc for arc in arcs], moves, "o", ms=4, color=COLOURS["rho"])
    _by_arc(axes, f"{name} without the arc (σ)")


def _residual_panels(table: pd.DataFrame) -> list[pd.DataFrame]:
    numbers = table["arc"].unique()
    together = math.ceil(numbers.size * table["unit"].nunique() / _MAX_PANELS)
    groups = np.searchsorted(numbers, table["arc"]) // together
    return [rows for _, rows in table.groupby([table["unit"], groups])]


def _draw_arc(
    axes: Axes, rows: pd.DataFrame, styles: dict[str, tuple[str, str]], scale: str
) -> None:
    draw_residuals(axes, rows, "rho", styles)
    dates = rows["date"]
    margin = max((dates.max() - dates.min()) / 30, _MARGIN)
    axes.set_xlim(dates.min() - margin, dates.max() + margin)
    date_axis(axes, scale, most_ticks=6)
    first, last = rows["arc"].iloc[[0, -1]]
    name = f"Arc {first}" if first == last else f"Arcs {first} to {last}"
    axes.set_title(name, loc="left", fontsize="medium")
    axes.set(xlabel="", ylabel=QUANTITIES[rows["unit"].iloc[0]][1])


def arcs_figure(table: pd.DataFrame, summary: Summary) -> Figure:
    rho = summary.models["rho"]
    table = table.assign(date=as_dates(list(table.iloc[:, 0])), outlier=~table["used"])
    residuals = _residual_panels(table)
    names = list(itertools.islice(rho.leaving_out_arcs or (), _MAX_PARAMETERS_SHOWN))
    checks = len(rho.rms) + bool(summary.overlaps) + len(names)
    heights = [math.ceil(count / _COLUMNS) + 0.2 for count in (checks, len(residuals))]
    figure = NotebookFigure(figsize=(11, 0.6 + _ROW_HEIGHT * sum(heights)), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=heights, squeeze=False).flat

    upper.suptitle("Checks between the arcs, for ρ")
    panels = iter(_panels(upper, checks))
    for unit in rho.rms:
        _draw_rms(next(panels), rho.arcs or [], unit)
    if summary.overlaps:
        _draw_overlaps(next(panels), summary)
    for name in names:
        _draw_without(next(panels), summary, name)

    scale = summary.time_scale
    lower.suptitle(f"Observed minus computed for ρ, each on its own scale; time in {scale.upper()}")
    styles = station_styles(table)
    for axes, rows in zip(_panels(lower, len(residuals)), residuals, strict=True):
        _draw_arc(axes, rows, styles, scale)
    legend(figure, styles, summary.outliers)
    return figure
