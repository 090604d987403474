"""How each error of a forecast falls through the arc."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from orbits.parameter import Parameter
from orbits.time.scales import Times
from pipeline.link.geometry.path import ALPHA
from pipeline.reporting.plotting import COLOURS, NotebookFigure, as_dates, date_axis

_SYMBOLS = {"alpha": "α", "gamma": "γ"}
_TOLD_APART = 1 / 3


def _families(solved: list[Parameter]) -> dict[str, list[str]]:
    """Return each panel's title, with the parameters whose errors it adds in quadrature."""
    families: dict[str, list[str]] = {}
    for parameter in solved:
        family = parameter.family if parameter.unit else parameter.name
        title = _SYMBOLS.get(family, family).replace("_", " ").replace("$", "")
        unit = f" ({parameter.unit})" if parameter.unit else ""
        families.setdefault(title + unit, []).append(parameter.name)
    return families


def forecast_figure(
    solved: list[Parameter], total: pd.DataFrame, formal: pd.DataFrame | None, first: Times
) -> Figure:
    families = _families(solved)
    columns = min(len(families), 2)
    rows = math.ceil(len(families) / columns)
    figure = NotebookFigure(figsize=(10, 1.2 + 2.8 * rows), layout="constrained")
    dates = as_dates(list(total.iloc[:, 0]))
    curves = [(formal, "flat", "without the consider parameters"), (total, "rho", "uncertainty")]
    legend: dict[str, Artist] = {}
    for place, (title, names) in enumerate(families.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for table, colour, label in curves:
            if table is not None:
                sizes = np.sqrt((table[names] ** 2).sum(axis=1, min_count=1))
                axes.plot(dates, sizes, ".-", color=COLOURS[colour], markersize=3, label=label)
        if names == [ALPHA.name]:
            axes.axhline(_TOLD_APART, color=COLOURS["r"], label="r and ρ are 3σ apart")
        if np.isfinite(total[names].to_numpy()).any():
            axes.set_yscale("log")
        axes.set_ylabel(f"σ of {title}")
        if (start := as_dates(first.iso())[0]) < dates[-1]:
            axes.set_xlim(start, dates[-1])
        date_axis(axes, first.scale, most_ticks=6)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(handles=legend.values(), loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle("The forecast errors, if the tracking were to end at each time")
    return figure
