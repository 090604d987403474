"""The plot of residuals."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.estimation.observed_rows import UNIT_KEYS
from pipeline.reporting.plotting import COLOURS, NAMES, as_dates, date_axis

_QUANTITIES = {"Hz": ("Doppler", "Hz"), "us": ("Delay", "µs"), "km/s": ("Range-rate", "km/s")}
_STATION_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv"
_DENSE_ROWS = 400
_MOST_PANELS = 5
_FEWEST_ROWS_TO_CUT = 8
_MOST_STATIONS_NAMED = 12
_MARGIN = 0.12
# The models that are drawn behind the chief one, with their markers.
_RIVALS = {"r": "+", "flat": "x"}


def _spans(dates: Any) -> list[tuple[Any, Any]]:
    """Cut the time axis at gaps that are longer than a day and than a sixth of the whole."""
    gaps = np.diff(dates)
    long_gaps = np.flatnonzero(gaps > max((dates[-1] - dates[0]) / 6, np.timedelta64(1, "D")))
    longest_first = long_gaps[np.argsort(-gaps[long_gaps])]
    most_cuts = _MOST_PANELS - 1 if dates.size >= _FEWEST_ROWS_TO_CUT else 0
    cuts = np.sort(longest_first[:most_cuts])
    spans = []
    for start, stop in zip(dates[np.append(0, cuts + 1)], dates[np.append(cuts, -1)], strict=True):
        margin = max((stop - start) / 20, np.timedelta64(60, "s"))
        spans.append((start - margin, stop + margin))
    return spans


def _limits(rows: pd.DataFrame, model: str) -> tuple[float, float]:
    """Return a range that holds zero and the rows that were used, with their error bars."""
    shown = rows if rows["outlier"].all() else rows[~rows["outlier"]]
    residuals = shown[f"residual_{model}"]
    bar = shown["sigma"].median()
    low = min(residuals.min() - bar, 0)
    high = max(residuals.max() + bar, 0)
    margin = _MARGIN * (high - low)
    return low - margin, high + margin


def _draw(axes: Axes, rows: pd.DataFrame, model: str, styles: dict[str, tuple[str, str]]) -> None:
    dense = len(rows) > _DENSE_ROWS
    (low, high) = _limits(rows, model)
    kept = rows[~rows["outlier"]]
    wild = rows[rows["outlier"]]
    axes.axhline(0, color="0.6", linewidth=0.8)
    for other, marker in _RIVALS.items():
        if other == model:
            continue
        axes.plot(
            kept["date"],
            kept[f"residual_{other}"],
            "," if dense else marker,
            color=COLOURS[other],
            markersize=4,
            alpha=0.6,
            rasterized=dense,
        )
    for station, own in kept.groupby("receiver"):
        colour, marker = styles[str(station)]
        points = own["date"], own[f"residual_{model}"], None if dense else own["sigma"]
        size = 1.5 if dense else 3.5
        axes.errorbar(*points, fmt=marker, color=colour, ms=size, elinewidth=0.6, rasterized=dense)
    edge = 0.03 * (high - low)
    axes.plot(
        wild["date"],
        wild[f"residual_{model}"].clip(low + edge, high - edge),
        "X",
        color="red",
        markersize=5,
    )
    axes.set_ylim(low, high)


def _legend(figure: Figure, model: str, styles: dict[str, tuple[str, str]], outliers: int) -> None:
    stations = list(styles.items())[:_MOST_STATIONS_NAMED]
    entries = [(f"{NAMES[model]} at {name}", *style) for name, style in stations]
    for rival, marker in _RIVALS.items():
        if rival != model:
            entries.append((NAMES[rival], COLOURS[rival], marker))
    if outliers:
        entries.append((f"set aside: {outliers} (at the edge if beyond it)", "red", "X"))
    handles = [
        Line2D([], [], color=colour, marker=mark, linestyle="", label=label.replace("$", ""))
        for label, colour, mark in entries
    ]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
    )


def _time_axis(axes: Axes, scale: str, column: int, columns: int) -> None:
    date_axis(axes, scale)
    if columns > 1:
        axes.set_xlabel("")
        days = np.ptp(axes.get_xlim())
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=1, maxticks=max(8 // columns, 3)))  # type: ignore[no-untyped-call]
        form = "%d %b\n%Y" if days > 3 else "%H:%M\n%d %b\n%Y"
        axes.xaxis.set_major_formatter(DateFormatter(form))  # type: ignore[no-untyped-call]
        for side, is_cut in (("left", column > 0), ("right", column < columns - 1)):
            axes.spines[side].set_linestyle((0, (2, 4)) if is_cut else "-")


def residual_figure(table: pd.DataFrame, summary: dict[str, Any]) -> Figure:
    model = "rho" if "rho" in summary["allowed"] else summary["best"]
    dates = as_dates(list(table.iloc[:, 0]))
    scale = summary["time_scale"]
    span = None
    held_out = np.zeros(len(table), bool)
    if "hold_out" in summary:
        span = as_dates([summary["hold_out"]["start"], summary["hold_out"]["stop"]])
        # The summary's times are cut to the millisecond.
        held_out = (dates >= span[0]) & (dates <= span[1] + np.timedelta64(1, "ms"))
    table = table.assign(date=dates, outlier=~(table["used"] | held_out))
    looks = zip(itertools.cycle(_STATION_COLOURS), itertools.cycle(_MARKERS))
    styles = dict(zip(sorted(set(table["receiver"])), looks, strict=False))
    groups = list(table.groupby("unit"))
    spans = _spans(dates)
    figure = Figure(figsize=(10, 1.8 + 2.8 * len(groups)), layout="constrained")
    grid = figure.subplots(len(groups), len(spans), sharex="col", sharey="row", squeeze=False)
    sizes = []
    for panels, (unit, rows) in zip(grid, groups, strict=True):
        quantity, symbol = _QUANTITIES[str(unit)]
        for column, (axes, limits) in enumerate(zip(panels, spans, strict=True)):
            _draw(axes, rows, model, styles)
            if span is not None:
                axes.axvspan(*span, color="#F0E442", alpha=0.25, zorder=0)
            axes.set(xlim=limits, ylabel=f"{quantity} residual ({symbol})")
            _time_axis(axes, scale, column, len(spans))
            axes.label_outer(remove_inner_ticks=True)
        if size := summary["models"][model].get(f"rms_{UNIT_KEYS[str(unit)]}"):
            sizes.append(f"{size:.3g} {symbol}")
    passes = "pass" if summary["passes"] == 1 else "passes"
    notes = [f"{table['used'].sum()} rows in {summary['passes']} {passes}"]
    if len(spans) > 1:
        notes.append(f"time in {scale.upper()}, with gaps cut out")
    if span is not None:
        notes.append("shaded rows held out")
    figure.suptitle(
        f"Observed less predicted for {NAMES[model]}: RMS {' and '.join(sizes) or '0'}\n"
        f"{'; '.join(notes)}"
    )
    _legend(figure, model, styles, summary["outliers"])
    return figure
