"""The figure of a comparison: the geometry, the Doppler curve and the differences."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from orbits.time.instants import Array
from pipeline.comparison.digest import Digest, curve
from pipeline.comparison.orbit_panel import draw_orbits
from pipeline.prediction.execution.run import Run
from pipeline.reporting.plotting import (
    COLOURS,
    ORANGE,
    NotebookFigure,
    as_dates,
    date_axis,
    marker_for,
)


def _dates(run: Run, epochs: Array) -> NDArray[np.datetime64]:
    return as_dates(run.epochs.at(epochs.astype(np.int64)).iso(6))


def _draw_series(
    axes: Axes, run: Run, digested: Digest, name: str, colour: str, scale: float
) -> None:
    epochs, values = curve(digested, name)
    # Break the line at each occultation, which may be shorter than a bin.
    breaks = digested.occulted_spans[0] if name != "closest" else np.empty(0)
    order = np.argsort(np.append(epochs, breaks), kind="stable")
    epochs = np.append(epochs, breaks)[order]
    values = np.append(values, breaks * np.nan)[order]
    marker = marker_for(run.epochs.count)
    axes.plot(_dates(run, epochs), values * scale, color=colour, linewidth=1.2, marker=marker)


def _power_of_ten(digested: Digest, name: str) -> int:
    peak = float(np.nanmax(np.abs(curve(digested, name)[1])))
    return math.floor(math.log10(peak)) if peak > 0 else 0


def comparison_figure(run: Run, digested: Digest) -> Figure:
    figure = NotebookFigure(figsize=(11, 9.5))
    figure.set_layout_engine("constrained", hspace=0.06, wspace=0.04)
    geometry, doppler, closest, signal, coarse, fine = figure.subplots(3, 2).ravel()
    epochs, values = curve(digested, "shift rho-flat")
    draw_orbits(geometry, run, epochs[np.nanargmax(np.abs(values))])

    has_carrier = run.signal.carrier is not None
    radius = run.signal.path.spacetime.radius_km
    per_unit_shift = run.signal.nominal_hz / 1e3 if has_carrier else 1e6
    _draw_series(doppler, run, digested, "doppler", COLOURS["rho"], per_unit_shift)
    doppler.set_ylabel("kHz" if has_carrier else "Ratio − 1 ($10^{-6}$)")
    doppler.set_title("(b) Doppler, for ρ", loc="left")
    _draw_series(closest, run, digested, "closest", COLOURS["flat"], 1 / (radius or 1.0))
    closest.set(
        ylabel="Radii of the central body" if radius else "km",
        ylim=(0, 1.05 * closest.get_ylim()[1]),
    )
    closest.set_title("(c) Closest approach of the signal", loc="left")
    for axes, name, colour, title in (
        (signal, "shift rho-flat", "rho", "(d) Relativistic signal: ρ − flat space"),
        (coarse, "shift r-rho", "r", "(e) Identification: r − ρ"),
        (
            fine,
            "shift rbar-rho",
            "rbar",
            r"(f) Identification: $\mathrm{\bar{r}}$ − ρ, on its own scale",
        ),
    ):
        power = _power_of_ten(digested, name)
        _draw_series(axes, run, digested, name, COLOURS[colour], 10.0**-power)
        axes.set_ylabel(f"Difference in ratio ($10^{{{power}}}$)")
        axes.set_title(title, loc="left")

    starts, stops = (_dates(run, ends) for ends in digested.occulted_spans)
    for axes in (doppler, closest, signal, coarse, fine):
        if starts.size:
            spans = list(zip(starts, stops - starts, strict=True))
            axes.broken_barh(
                spans,
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color=ORANGE,
                alpha=0.3,
                label="occulted",
            )
        if run.epochs.count > 1:
            axes.set_xlim(*_dates(run, np.array([0, run.epochs.count - 1])))
        date_axis(axes, run.epochs.scale)
    if starts.size:
        closest.legend(frameon=False, fontsize="small")
    return figure
