"""The experiment's residuals, for each mechanics."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from pipeline.reporting.plotting import (
    COLOURS,
    NAMES,
    ORANGE,
    NotebookFigure,
    as_dates,
    date_axis,
    shade,
)

_TITLES = {"kepler": "Keplerian", "precessing": "Precessing", "geodesic": "Geodesic in ρ"}
_PANELS = (("Hz", "Doppler (Hz)", "sigma_hz"), ("us", "Delay (µs)", "sigma_us"))
_TESTED_COLOUR = "#F0E442"
_LEAST_NOISE = 1e-12


def _draw_panel(axes: Axes, rows: pd.DataFrame) -> None:
    dates = as_dates(list(rows.iloc[:, 0]))
    tested = ~rows["used"]
    shade(axes, dates, tested, step="mid", color=_TESTED_COLOUR, lw=0, label="tested, not fitted")
    for name in ("rho", "r"):
        label = f"read as {NAMES[name]}"
        axes.plot(dates, rows[f"residual_{name}"], ".", ms=2, color=COLOURS[name], label=label)


def _scale(axes: Axes, sigma: float) -> None:
    """Keep the noise linear, and compress whatever lies beyond it."""
    linear = 10 ** np.ceil(np.log10(2 * sigma))
    if np.abs(axes.get_ylim()).max() <= linear:
        return
    axes.set_yscale("symlog", linthresh=linear)
    ticks = SymmetricalLogLocator(linthresh=linear, base=10)
    ticks.set_params(numticks=7)
    axes.yaxis.set_major_locator(ticks)
    axes.autoscale(axis="y")


def experiment_figure(residuals: dict[str, pd.DataFrame], summary: dict[str, Any]) -> Figure:
    figure = NotebookFigure(figsize=(11, 6.5), layout="constrained")
    grid = figure.subplots(2, len(residuals), sharex=True, sharey="row", squeeze=False)
    for panels, (unit, label, sigma) in zip(grid, _PANELS, strict=True):
        for axes, (mechanics, table) in zip(panels, residuals.items(), strict=True):
            _draw_panel(axes, table[table["unit"] == unit])
            axes.set(ylabel=label, title=_TITLES[mechanics] if unit == "Hz" else "")
            date_axis(axes, summary["time_scale"])
            axes.label_outer()
        _scale(panels[0], summary[sigma])  # the row shares its axis
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False, markerscale=4)
    figure.suptitle("True geodesics less each fitted mechanics")
    return figure


def measured_figure(residuals: dict[str, pd.DataFrame], summary: dict[str, Any]) -> Figure:
    """Each mechanics has a row, under that of the angle from the Sun, which shows conjunctions."""
    first = next(iter(residuals.values()))
    units = [(unit, label) for unit, label, _ in _PANELS if (first["unit"] == unit).any()]
    units = units or [("km/s", "Range rate (km/s)")]
    figure = NotebookFigure(figsize=(11, 10), layout="constrained")
    heights = [0.6] + [1] * len(residuals)
    grid = figure.subplots(
        len(heights), len(units), sharex=True, squeeze=False, height_ratios=heights
    )
    for (top, *panels), (unit, label) in zip(grid.T, units, strict=True):
        own = (first["unit"] == unit).to_numpy()
        dates = as_dates(list(first.iloc[own, 0]))
        angles = first["sun_angle_deg"][own]
        tested = first["tested"][own].to_numpy()
        top.plot(dates[~tested], angles[~tested], ".", ms=2, color=COLOURS["flat"])
        top.plot(dates[tested], angles[tested], ".", ms=2, color=ORANGE, label="largest m terms")
        top.set_ylabel("From the Sun (°)")
        noise = min(
            float(table[f"residual_{name}"][own].std(ddof=0))
            for table in residuals.values()
            for name in ("rho", "r")
        )
        for axes, (mechanics, table) in zip(panels, residuals.items(), strict=True):
            for name in ("rho", "r"):
                style: dict[str, Any] = {"color": COLOURS[name], "label": f"read as {NAMES[name]}"}
                axes.plot(
                    dates, table[f"residual_{name}"][own], ".", ms=2, rasterized=True, **style
                )
            axes.set_ylabel(label)
            axes.set_title(mechanics.capitalize(), loc="left", size=10)
            _scale(axes, max(noise, _LEAST_NOISE))
        for axes in (top, *panels):
            date_axis(axes, summary["time_scale"])
            axes.set_xlabel(axes.get_xlabel() if axes is panels[-1] else "")
    handles = [line for axes in grid[:2, 0] for line in axes.get_legend_handles_labels()[0]]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=3, frameon=False, markerscale=4
    )
    figure.suptitle("Observed minus computed, with the planets refitted under each mechanics")
    return figure
