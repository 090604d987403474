"""A prediction at a glance: frequency, rate and elevation, and the identifications."""

import collections
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from orbits.time.instants import Array
from pipeline.link.gravity.occultation import occulting_body_names
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.columns import SPREAD, tuning_columns
from pipeline.prediction.execution.portions import streamed
from pipeline.prediction.execution.run import Run
from pipeline.reporting.plotting import (
    COLOURS,
    NAMES,
    ORANGE,
    NotebookFigure,
    as_dates,
    date_axis,
    marker_for,
    shade,
)
from pipeline.scenario.sections import Scenario

_POINTS = 5000
# More cycles than this would merge into a solid band, so only their envelope is drawn.
_MAX_CYCLES = 60
_MAX_ENVELOPE_BINS = 150
_CYCLES_PER_BIN = 1.5
_SIGMA = "sigma_doppler_hz"
_BAND_SIGMAS = 3
_BAND_STYLE: dict[str, Any] = {"color": COLOURS["rho"], "alpha": 0.2, "linewidth": 0}
_OVERLAID: dict[str, dict[str, Any]] = {
    "r": {"linewidth": 4.5},
    "rbar": {"linewidth": 2.5},
    "rho": {"linewidth": 1.0},
    "alpha": {"linewidth": 1.0, "linestyle": ":"},
}
_GREYS = ("#7F93B0", "#B09A7F", "0.7")
_SHADES = (ORANGE, "#CC79A7", "#009E73", "#56B4E9")


def _cycles(state: Array, curves: list[Array]) -> int:
    """Return how often the target is lost from view, or a curve turns, whichever is more."""
    slopes = [np.diff(curve) for curve in curves]
    peaks = [int(np.sum((slope[:-1] > 0) & (slope[1:] < 0))) for slope in slopes]
    return max(int(np.count_nonzero(np.diff(state))) // 2, *peaks)


class _Difference(NamedTuple):
    """A curve of one model's frequency ratio less another's."""

    panel: str
    model: str
    base: str


def _differences(models: Sequence[str]) -> list[_Difference]:
    """r̄ − ρ has a panel of its own, since it is of the second order in m."""
    named = [model for model in models if model != "flat"]
    curves = [_Difference("Ratio − flat", model, "flat") for model in named]
    first_order = [model for model in named if model not in ("rho", "rbar")]
    curves += [_Difference("Ratio − ρ", model, "rho") for model in first_order]
    return [*curves, _Difference(f"{NAMES['rbar']} − ρ", "rbar", "rho")]


def _difference_of(block: Block, curve: _Difference) -> Array:
    shift = block.reception.rates.shift
    values = shift.above_rho(curve.model) - shift.above_rho(curve.base)
    return np.where(block.occulted, np.nan, values)


class PredictionPlot:
    """Keeps evenly spread rows of each block, and those on both sides of a change of visibility."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._stride = math.ceil(run.epochs.count / _POINTS)
        tuning = tuning_columns(run.signal)
        rate_and_elevation = [name for name in tuning if name.endswith(("_hz_s", "elevation_deg"))]
        self._names = [tuning[0], *rate_and_elevation]
        if SPREAD in tuning:
            self._names.append(SPREAD)
        if run.orbit_errors and run.signal.carrier:
            self._names.append(_SIGMA)
        self._differences = _differences(run.signal.models)
        self._kept: list[Array] = []
        self._extremes: list[Array] = []
        """For each stride: its first epoch, then each curve's least and greatest while visible."""
        self._horizons: list[str] = []

    def add(self, block: Block) -> None:
        # A state is what occults the target; else less than 0, with a bit for each horizon that it
        # is under; else 0.
        horizons = block.horizons()
        self._horizons = list(horizons)
        under = sum((margin <= 0) << bit for bit, margin in enumerate(horizons.values()))
        state = np.where(block.occulting_bodies > 0, block.occulting_bodies, -under)
        changes = np.flatnonzero(np.diff(state))[:_POINTS]
        spread = range(0, state.size, self._stride)
        columns = [block.numbers(name) for name in self._names]
        curves = np.array([*columns, *(_difference_of(block, own) for own in self._differences)])
        # A conjunction's peaks are narrow.
        known = np.nan_to_num(curves[len(columns) :])
        peaks = [*known.argmin(axis=1), *known.argmax(axis=1)]
        rows = np.unique([*spread, *changes, *(changes + 1), *peaks, state.size - 1])
        self._kept.append(np.array([block.first + rows, state[rows], *curves[:, rows]]))
        curves[:, state != 0] = np.nan
        least, greatest = (
            extreme.reduceat(curves, spread, axis=1) for extreme in (np.fmin, np.fmax)
        )
        self._extremes.append(np.vstack([np.add(block.first, spread), least, greatest]))

    def _labelled(self, name: str, values: Array) -> tuple[str, Array]:
        """Return a column's label, and its values in the unit of that label."""
        if name == _SIGMA:
            return f"Search within\n(Hz, ±{_BAND_SIGMAS}σ)", _BAND_SIGMAS * values
        if name == SPREAD:
            return "Spread (Hz)", values
        if name.endswith("_hz_s"):
            return "Rate (Hz/s)", values
        if name.endswith("_deg"):
            return "Elevation (°)", values
        if name.endswith("_km_s"):
            return "Range rate (km/s)", values
        signal = self._run.signal
        verb = "Send" if signal.holds_reception else "Hear"
        nominal_hz = signal.sent_hz if signal.holds_reception else signal.nominal_hz
        return f"{verb}: kHz from\n{nominal_hz / 1e6:.10g} MHz", (values - nominal_hz) / 1e3

    def _too_low(self, bits: int) -> tuple[str, str]:
        """Return a label and a grey. With two stations, the label says whose horizon it is."""
        path = self._run.signal.path
        sender, *_, receiver = path.terminals
        places = {
            "horizon": f"the receiver ({receiver.label})",
            "transmitter's horizon": f"the transmitter ({sender.label})",
        }
        if sender.role == receiver.role:
            places = dict.fromkeys(places, "the station")
        under = [name for bit, name in enumerate(self._horizons) if bits >> bit & 1]
        whose = list(dict.fromkeys(places.get(name, "the target") for name in under))
        if len(self._horizons) == 1 or whose == ["the station"]:
            return "too low", "0.5"
        grey = "0.3" if len(whose) > 1 else _GREYS[self._horizons.index(under[0])]
        return f"too low at {' and '.join(whose)}".replace("$", ""), grey

    def _shade_unseen(self, axes: Axes, dates: NDArray[np.datetime64], state: Array) -> None:
        occulting_bodies = occulting_body_names(self._run.signal.path)
        codes_by_style: dict[tuple[str, str], list[int]] = collections.defaultdict(list)
        for code in np.unique(state[state != 0]).astype(int).tolist():
            if code < 0:
                style = self._too_low(-code)
            else:
                style = (
                    f"occulted by {occulting_bodies[code]}",
                    _SHADES[len(codes_by_style) % len(_SHADES)],
                )
            codes_by_style[style].append(code)
        for (label, colour), codes in codes_by_style.items():
            shade(axes, dates, np.isin(state, codes), linewidth=0.5, color=colour, label=label)

    def _dates(self, epochs: Array) -> NDArray[np.datetime64]:
        return as_dates(self._run.epochs.at(epochs.astype(np.int64)).iso(6))

    def _draw_curves(
        self, panels: Any, dates: NDArray[np.datetime64], state: Array, curves: list[Array]
    ) -> None:
        for axes, name, curve in zip(panels, self._names, curves, strict=False):
            label, values = self._labelled(name, curve)
            axes.plot(dates, values, color=COLOURS["rho"], marker=marker_for(dates.size))
            if name == _SIGMA:
                axes.plot(dates, -values, color=COLOURS["rho"], marker=marker_for(dates.size))
                axes.fill_between(dates, -values, values, **_BAND_STYLE)
                _, kilohertz = self._labelled(self._names[0], curves[0])
                band = kilohertz - values / 1e3, kilohertz + values / 1e3
                panels[0].fill_between(dates, *band, **_BAND_STYLE)
            axes.set_ylabel(label)
        for (axes, style), curve in zip(
            self._styles(panels), curves[len(self._names) :], strict=True
        ):
            axes.plot(dates, curve, marker=marker_for(dates.size), **style)
        for axes in panels:
            self._shade_unseen(axes, dates, state)

    @property
    def _difference_panels(self) -> list[str]:
        return list(dict.fromkeys(curve.panel for curve in self._differences))

    def _styles(self, panels: Any) -> Iterator[tuple[Axes, dict[str, Any]]]:
        """Yield each difference's panel and line. The widest is first, since they overlap."""
        for curve in self._differences:
            axes = panels[len(self._names) + self._difference_panels.index(curve.panel)]
            axes.set_ylabel(curve.panel)
            style = {"color": COLOURS[curve.model], "label": NAMES[curve.model]}
            yield axes, style | (_OVERLAID[curve.model] if curve.base == "flat" else {})

    def _draw_envelopes(self, panels: Any, cycles: int) -> None:
        extremes = np.hstack(self._extremes)
        dates = self._dates(extremes[0])
        order = np.argsort(dates)
        dates = dates[order]
        least, greatest = np.split(extremes[1:, order], 2)
        bins = min(int(cycles / _CYCLES_PER_BIN), _MAX_ENVELOPE_BINS)
        firsts = np.unique(np.arange(bins) * dates.size // bins)
        lasts = np.append(firsts[1:], dates.size) - 1
        middles = dates[firsts] + (dates[lasts] - dates[firsts]) / 2
        lows = np.fmin.reduceat(least, firsts, axis=1)
        highs = np.fmax.reduceat(greatest, firsts, axis=1)
        for place, (axes, style) in enumerate(self._styles(panels), len(self._names)):
            axes.plot(middles, lows[place], **style)
            style["label"] = "_"  # the legend has it once
            axes.plot(middles, highs[place], **style)
        for place, (axes, name) in enumerate(zip(panels, self._names, strict=False)):
            label, low = self._labelled(name, lows[place])
            _, high = self._labelled(name, highs[place])
            axes.fill_between(middles, low, high, label="range while visible", **_BAND_STYLE)
            for edge in (low, high):
                axes.plot(middles, edge, ".-", color=COLOURS["rho"], markersize=1.5)
            axes.set(ylabel=label, xlim=dates[[0, -1]])

    def figure(self) -> Figure:
        run = self._run
        kept = np.hstack(self._kept)
        dates = self._dates(kept[0])
        order = np.argsort(dates)
        _, state, *curves = kept[:, order]
        count = len(self._names) + len(self._difference_panels)
        figure = NotebookFigure(figsize=(10, 1.2 + 1.9 * count), layout="constrained")
        panels = figure.subplots(count, sharex=True)
        cycles = _cycles(state, curves[: len(self._names)])
        if cycles > _MAX_CYCLES and not state.all():
            self._draw_envelopes(panels, cycles)
        else:
            self._draw_curves(panels, dates[order], state, curves)
        for axes in panels:
            axes.margins(x=0)
            date_axis(axes, run.epochs.scale)
            axes.label_outer()
        handles, labels = panels[0].get_legend_handles_labels()
        if handles:
            figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
        for axes in panels[len(self._names) : -1]:
            lines = [line for line in axes.lines if line.get_label() in NAMES.values()]
            axes.legend(handles=lines, ncols=len(lines), frameon=False)
        # Matplotlib reads a dollar sign as the start of a formula.
        figure.suptitle(run.describe_link().replace("$", ""), wrap=True)
        return figure


def plot_prediction(scenario: Scenario, *, threads: int | None = None) -> Figure:
    """Draw a prediction: its frequency, rate and elevation, and how the identifications differ.

    Parameters
    ----------
    scenario : Scenario
        The link, its ends and its arc, which may be of any length.
    threads : int, optional
        By default, one for each core, up to 8.

    Returns
    -------
    matplotlib.figure.Figure
        That of ``predict --plot``. A notebook shows it, and `savefig` saves it.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> pipeline.plot_prediction(probe).savefig("probe.png")
    """
    run = Run(scenario)
    run.check()
    plot = PredictionPlot(run)
    for block in streamed(run, lambda block: block, threads):
        plot.add(block)
    return plot.figure()
