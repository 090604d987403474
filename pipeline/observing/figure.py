"""A prediction at a glance: frequency, rate and elevation."""

import numpy as np
from matplotlib.figure import Figure

from pipeline.link.field.hiding import hider_names
from pipeline.prediction.block import Block
from pipeline.prediction.columns import tuning_columns
from pipeline.prediction.run import Run
from pipeline.reporting.plotting import COLOURS, as_dates, date_axis

_POINTS = 5000
_BELOW = -1
_SHADES = ("#E69F00", "#CC79A7", "#009E73", "#56B4E9")


class Sketch:
    """Keeps evenly spread rows of each block, and those on both sides of a change of visibility."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._stride = -(-run.epochs.count // _POINTS)
        tuning = tuning_columns(run.signal)
        self._names = [
            tuning[0],
            *(name for name in tuning if name.endswith(("_hz_s", "elevation_deg"))),
        ]
        self._kept: list[np.ndarray] = []

    def add(self, block: Block) -> None:
        state = np.where(block.visible | (block.hiders > 0), block.hiders, _BELOW)
        changes = np.flatnonzero(np.diff(state))[:_POINTS]
        rows = np.unique(
            [*range(0, state.size, self._stride), *changes, *(changes + 1), state.size - 1]
        )
        self._kept.append(
            np.array(
                [
                    block.first + rows,
                    state[rows],
                    *(block.numbers(name)[rows] for name in self._names),
                ]
            )
        )

    def figure(self) -> Figure:
        run = self._run
        kept = np.hstack(self._kept)
        dates = as_dates(run.epochs.at(kept[0].astype(np.int64)).iso(6))
        dates, (_, state, *curves) = np.sort(dates), kept[:, np.argsort(dates)]
        figure = Figure(figsize=(10, 1.2 + 2.2 * len(curves)), layout="constrained")
        nominal = run.signal.nominal_hz
        hiders = hider_names(run.signal.path)
        nominal /= run.signal.turnaround if run.signal.holds_reception else 1
        for axes, name, values in zip(
            figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0],
            self._names,
            curves,
            strict=True,
        ):
            label = (
                "Rate (Hz/s)"
                if name.endswith("_hz_s")
                else "Elevation (°)"
                if name.endswith("deg")
                else "Range rate (km/s)"
            )
            if name.endswith("_hz"):
                values = (values - nominal) / 1e3
                label = (
                    f"{'Send' if 'transmit' in name else 'Hear'}: kHz from\n{nominal / 1e6:.10g} "
                    "MHz"
                )
            axes.plot(dates, values, color=COLOURS["rho"], marker="." if dates.size < 60 else "")
            for index, code in enumerate(np.unique(state[state != 0]).astype(int)):
                axes.fill_between(
                    dates,
                    0,
                    1,
                    state == code,
                    transform=axes.get_xaxis_transform(),
                    linewidth=0.5,
                    alpha=0.3,
                    color="0.5" if code == _BELOW else _SHADES[index % len(_SHADES)],
                    label="too low" if code == _BELOW else f"hidden by {hiders[code]}",
                )
            axes.set_ylabel(label)
            axes.margins(x=0)
            date_axis(axes, run.epochs.scale)
            axes.label_outer()
        if state.any():
            figure.legend(
                *figure.axes[0].get_legend_handles_labels(),
                loc="outside lower center",
                ncols=4,
                frameon=False,
            )
        figure.suptitle(run.describe().rpartition(", in the")[0].replace("$", ""), wrap=True)
        return figure
