"""The figures of residuals and of a ranking."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.estimation.results.records import Summary
from pipeline.reporting.plotting import COLOURS, NAMES, NotebookFigure, as_dates, date_axis

QUANTITIES = {"Hz": ("Doppler", "Hz"), "us": ("Delay", "µs"), "km/s": ("Range-rate", "km/s")}
_STATION_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv"
_DENSE_ROWS = 400
_MAX_PANELS = 5
_MAX_TICKS = 8
_MIN_ROWS_TO_CUT = 8
_MAX_STATIONS_NAMED = 12
_MARGIN = 0.12
# These models have a panel of their own beneath the chief one's. r̄ cannot be told from ρ by eye.
_RIVALS = ("rho", "r", "flat")
_CHIEF_HEIGHT = 2.6
_RIVAL_HEIGHT = 1.3

_MAX_SHOWN = 30


def _spans(dates: Any) -> list[tuple[Any, Any]]:
    """Cut the time axis at gaps that are longer than a day and than a sixth of the whole."""
    gaps = np.diff(dates)
    long_gaps = np.flatnonzero(gaps > max((dates[-1] - dates[0]) / 6, np.timedelta64(1, "D")))
    longest_first = long_gaps[np.argsort(-gaps[long_gaps])]
    most_cuts = _MAX_PANELS - 1 if dates.size >= _MIN_ROWS_TO_CUT else 0
    cuts = np.sort(longest_first[:most_cuts])
    spans = []
    for start, stop in zip(dates[np.append(0, cuts + 1)], dates[np.append(cuts, -1)], strict=True):
        margin = max((stop - start) / 20, np.timedelta64(60, "s"))
        spans.append((start - margin, stop + margin))
    return spans


def _limits(rows: pd.DataFrame, model: str) -> tuple[float, float]:
    """Return a range that holds zero and the observations that were used, with their error bars."""
    shown = rows if rows["outlier"].all() else rows[~rows["outlier"]]
    residuals = shown[f"residual_{model}"]
    bar = shown["sigma"].median()
    low = min(residuals.min() - bar, 0)
    high = max(residuals.max() + bar, 0)
    margin = _MARGIN * (high - low)
    return low - margin, high + margin


def draw_residuals(
    axes: Axes, rows: pd.DataFrame, model: str, styles: dict[str, tuple[str, str]]
) -> None:
    dense = len(rows) > _DENSE_ROWS
    (low, high) = _limits(rows, model)
    kept = rows[~rows["outlier"]]
    outliers = rows[rows["outlier"]]
    axes.axhline(0, color="0.6", linewidth=0.8)
    for station, own in kept.groupby("receiver"):
        colour, marker = styles[str(station)]
        points = own["date"], own[f"residual_{model}"], None if dense else own["sigma"]
        size = 1.5 if dense else 3.5
        axes.errorbar(*points, fmt=marker, color=colour, ms=size, elinewidth=0.6, rasterized=dense)
    edge = 0.03 * (high - low)
    axes.plot(
        outliers["date"],
        outliers[f"residual_{model}"].clip(low + edge, high - edge),
        "X",
        color="red",
        markersize=5,
    )
    axes.set_ylim(low, high)


def _draw_rival(axes: Axes, rows: pd.DataFrame, model: str) -> None:
    kept = rows[~rows["outlier"]]
    dense = len(rows) > _DENSE_ROWS
    axes.axhline(0, color="0.6", linewidth=0.8)
    points = kept["date"], kept[f"residual_{model}"]
    axes.plot(*points, "o", color=COLOURS[model], markersize=1.5 if dense else 3, rasterized=dense)
    axes.set_ylim(_limits(rows, model))


def _panel_title(summary: Summary, model: str, unit: str) -> str:
    quantity, symbol = QUANTITIES[unit]
    size = summary.models[model].rms.get(unit, 0.0)
    return f"{quantity}, for {NAMES[model]}: RMS {size:.3g} {symbol}"


def legend(figure: Figure, styles: dict[str, tuple[str, str]], outliers: int) -> None:
    stations = list(styles.items())[:_MAX_STATIONS_NAMED]
    entries = [(name, *style) for name, style in stations]
    if outliers:
        entries.append((f"outliers: {outliers} (at the edge if beyond it)", "red", "X"))
    handles = [
        Line2D([], [], color=colour, marker=mark, linestyle="", label=label.replace("$", ""))
        for label, colour, mark in entries
    ]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
    )


def station_styles(table: pd.DataFrame) -> dict[str, tuple[str, str]]:
    looks = zip(itertools.cycle(_STATION_COLOURS), itertools.cycle(_MARKERS))
    return dict(zip(sorted(set(table["receiver"])), looks, strict=False))


def _time_axis(axes: Axes, scale: str, column: int, columns: int) -> None:
    date_axis(axes, scale, max(_MAX_TICKS // columns, 3))
    if columns > 1:
        axes.set_xlabel("")
        for side, is_cut in (("left", column > 0), ("right", column < columns - 1)):
            axes.spines[side].set_linestyle((0, (2, 4)) if is_cut else "-")


def residual_figure(table: pd.DataFrame, summary: Summary) -> Figure:
    model = "rho" if "rho" in summary.allowed else summary.best
    dates = as_dates(list(table.iloc[:, 0]))
    scale = summary.time_scale
    span = None
    held_out = np.zeros(len(table), bool)
    if summary.hold_out:
        span = as_dates([summary.hold_out.start, summary.hold_out.stop])
        # The summary's times are cut to the millisecond.
        held_out = (dates >= span[0]) & (dates <= span[1] + np.timedelta64(1, "ms"))
    table = table.assign(date=dates, outlier=~(table["used"] | held_out))
    styles = station_styles(table)
    models = [model, *(rival for rival in _RIVALS if rival != model)]
    layout = list(itertools.product(table.groupby("unit"), models))
    heights = [_CHIEF_HEIGHT if shown == model else _RIVAL_HEIGHT for _, shown in layout]
    spans = _spans(dates)
    figure = NotebookFigure(figsize=(10, 1.6 + sum(heights)), layout="constrained")
    grid = figure.subplots(
        len(layout), len(spans), sharex="col", sharey="row", squeeze=False, height_ratios=heights
    )
    for panels, ((unit, rows), shown) in zip(grid, layout, strict=True):
        for column, (axes, limits) in enumerate(zip(panels, spans, strict=True)):
            if shown == model:
                draw_residuals(axes, rows, model, styles)
            else:
                _draw_rival(axes, rows, shown)
            if span is not None:
                axes.axvspan(*span, color="#F0E442", alpha=0.25, zorder=0)
            axes.set(xlim=limits, ylabel=QUANTITIES[str(unit)][1])
            _time_axis(axes, scale, column, len(spans))
            axes.label_outer(remove_inner_ticks=True)
        title = _panel_title(summary, shown, str(unit))
        panels[0].set_title(title, loc="left", fontsize="medium")
    passes = "pass" if summary.passes == 1 else "passes"
    notes = [f"{table['used'].sum()} observations in {summary.passes} {passes}"]
    if len(spans) > 1:
        notes.append(f"time in {scale.upper()}, with gaps cut out")
    if span is not None:
        notes.append("shaded observations held out")
    figure.suptitle(f"Observed minus computed, each panel on its own scale\n{'; '.join(notes)}")
    legend(figure, styles, summary.outliers)
    return figure


def ranking_figure(table: pd.DataFrame) -> Figure:
    shown = table.head(_MAX_SHOWN)
    figure = NotebookFigure(figsize=(8, 1.2 + 0.25 * len(shown)), layout="constrained")
    axes = figure.subplots()
    places = range(len(shown))
    axes.semilogx(shown["rms_hz"], places, "o", color=COLOURS["rho"])
    axes.set_yticks(places, [name.replace("$", "") for name in shown["target"]])
    axes.invert_yaxis()
    axes.set_xlabel("RMS of the residuals (Hz)")
    axes.grid(alpha=0.25, linewidth=0.5)
    return figure
