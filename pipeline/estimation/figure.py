"""The plot of residuals."""

import pandas as pd
from matplotlib.figure import Figure

from pipeline.reporting.plotting import COLOURS, as_dates, date_axis

_UNIT_LABELS = {
    "Hz": "Doppler residual (Hz)",
    "us": "Delay residual (µs)",
    "km/s": "Range-rate residual (km/s)",
}
_SERIES = (("flat", "x", "flat space"), ("r", "+", "r"), ("rho", "o", "ρ and r̄"))
_DENSE_ROWS = 2000


def residual_figure(table: pd.DataFrame) -> Figure:
    groups, time = list(table.groupby("unit")), str(table.columns[0])
    figure = Figure(figsize=(9, 1 + 2.8 * len(groups)), layout="constrained")
    for axes, (unit, rows) in zip(
        figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0], groups, strict=True
    ):
        dates, dense = as_dates(list(rows[time])), len(rows) > _DENSE_ROWS
        axes.axhline(0, color="0.6", linewidth=0.8)
        for name, marker, label in _SERIES:
            axes.errorbar(
                dates,
                rows[f"residual_{name}"],
                yerr=rows["sigma"] if name == "rho" and not dense else None,
                fmt="." if dense else marker,
                markersize=1.5 if dense else 3.5 if name == "rho" else 6,
                elinewidth=0.6,
                color=COLOURS[name],
                label=label,
                rasterized=dense,
            )
        axes.set_ylabel(_UNIT_LABELS[str(unit)])
        date_axis(axes, time.removeprefix("time_"))
        axes.label_outer()
    figure.axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return figure
