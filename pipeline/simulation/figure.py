"""The experiment's residuals, for each mechanics."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from pipeline.reporting.plotting import COLOURS, NAMES, as_dates, date_axis

_TITLES = {"kepler": "Keplerian", "precessing": "Precessing", "geodesic": "Geodesic in ρ"}
_PANELS = (("Hz", "Doppler (Hz)", "sigma_hz"), ("us", "Delay (µs)", "sigma_us"))


def experiment_figure(residuals: dict[str, pd.DataFrame], summary: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    grid = figure.subplots(2, len(residuals), sharex=True, sharey="row", squeeze=False)
    for panels, (unit, label, sigma) in zip(grid, _PANELS, strict=True):
        linear = 10 ** np.ceil(np.log10(2 * summary[sigma]))
        for axes, (mechanics, table) in zip(panels, residuals.items(), strict=True):
            rows = table[table["unit"] == unit]
            dates = as_dates(list(rows.iloc[:, 0]))
            axes.fill_between(
                dates,
                0,
                1,
                ~rows["used"],
                transform=axes.get_xaxis_transform(),
                step="mid",
                color="#F0E442",
                alpha=0.3,
                linewidth=0,
                label="tested, not fitted",
            )
            for name in ("rho", "r"):
                axes.plot(
                    dates,
                    rows[f"residual_{name}"],
                    ".",
                    ms=2,
                    color=COLOURS[name],
                    label=f"read as {NAMES[name]}",
                )
            axes.set_yscale("symlog", linthresh=linear)
            ticks = SymmetricalLogLocator(linthresh=linear, base=10)
            ticks.set_params(numticks=7)
            axes.yaxis.set_major_locator(ticks)
            axes.set(ylabel=label, title=_TITLES[mechanics] if unit == "Hz" else "")
            date_axis(axes, summary["time_scale"])
            axes.label_outer()
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False, markerscale=4)
    figure.suptitle("True geodesics less each fitted mechanics")
    return figure
