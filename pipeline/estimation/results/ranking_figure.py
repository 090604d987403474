"""The candidates of a ranking, by their residuals."""

import pandas as pd
from matplotlib.figure import Figure

from pipeline.reporting.plotting import COLOURS

_MOST_SHOWN = 30


def ranking_figure(table: pd.DataFrame) -> Figure:
    shown = table.head(_MOST_SHOWN)
    figure = Figure(figsize=(8, 1.2 + 0.25 * len(shown)), layout="constrained")
    axes = figure.subplots()
    places = range(len(shown))
    axes.semilogx(shown["rms_hz"], places, "o", color=COLOURS["rho"])
    axes.set_yticks(places, [name.replace("$", "") for name in shown["target"]])
    axes.invert_yaxis()
    axes.set_xlabel("RMS of the residuals (Hz)")
    axes.grid(alpha=0.25, linewidth=0.5)
    return figure
