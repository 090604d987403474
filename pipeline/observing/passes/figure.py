"""Passes at a glance: a timeline, and their tracks across the sky."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.observing.passes.table import Pass, Schedule, schedule
from pipeline.reporting.plotting import NotebookFigure, as_dates, date_axis
from pipeline.scenario.sections import Scenario

_ROW_INCHES = 0.22
_MAX_NAMED = 150
_MAX_TRACKS = 12


def _colours(passes: list[Pass], targets: list[str]) -> list[str]:
    """Several targets have a colour each; of one, each pass has."""
    if len(targets) > 1:
        return [f"C{targets.index(window.title) % 10}" for window in passes]
    return [f"C{index % 10}" for index in range(len(passes))]


def _timeline(axes: Axes, found: Schedule, targets: list[str], colours: list[str]) -> None:
    for window, colour in zip(found.passes, colours, strict=True):
        row = targets.index(window.title)
        dates = as_dates(window.edges.iso(6))
        axes.fill_between(dates, row - 0.35, row + 0.35, color=colour, linewidth=0.6)
    if len(targets) <= _MAX_NAMED:
        axes.set_yticks(range(len(targets)), [name.replace("$", "") for name in targets], size=8)
    axes.set_ylim(max(len(targets), 1) - 0.5, -0.5)
    axes.set_xlim(*as_dates(found.span.iso(6)))
    date_axis(axes, found.span.scale)


def _sky(axes: Axes, passes: list[Pass], colours: list[str]) -> None:
    peaks = [window.track.elevation_deg.max() if window.track else -90 for window in passes]
    highest = sorted(np.argsort(peaks)[-_MAX_TRACKS:])
    for index in highest:
        window = passes[index]
        assert window.track
        azimuth = np.unwrap(np.radians(window.track.azimuth_deg))
        from_zenith = 90 - window.track.elevation_deg
        clock = window.edges.iso(0)[0].replace("T", " ")[5:16]
        label = f"{clock} {window.title}".replace("$", "")
        axes.plot(azimuth, from_zenith, "-o", color=colours[index], markevery=[0], label=label)
    axes.set_ylim(0, 90)
    axes.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
    axes.set_yticks([30, 60], ["60°", "30°"], size=8)
    which = f"The {_MAX_TRACKS} highest; each" if len(passes) > _MAX_TRACKS else "Each"
    axes.set_title(f"{which} begins at its dot", size=10)
    axes.legend(loc="center left", bbox_to_anchor=(1.1, 0.5), frameon=False, fontsize=8)


def pass_figure(found: Schedule) -> Figure:
    passes = found.passes
    targets = list(dict.fromkeys(window.title for window in passes))
    colours = _colours(passes, targets)
    has_sky = bool(passes) and all(window.track for window in passes)
    heights = [1 + _ROW_INCHES * min(len(targets), _MAX_NAMED), *[4.5] * has_sky]
    figure = NotebookFigure(figsize=(10, sum(heights) + 0.6), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    _timeline(parts[0].add_subplot(), found, targets, colours)
    if has_sky:
        # North is up and east to the right, as on a map.
        polar = {"projection": "polar", "theta_offset": np.pi / 2, "theta_direction": -1}
        _sky(parts[1].add_subplot(**polar), passes, colours)
    figure.suptitle(found.table.attrs["link"].replace("$", ""), wrap=True)
    return figure


def plot_passes(scenario: Scenario, *, min_sun_angle: Any = None) -> Figure:
    """Draw the windows that `passes` finds, and their tracks across the sky.

    Parameters
    ----------
    scenario : Scenario
        As for `passes`.
    min_sun_angle : str or Quantity, optional
        Also close a window while the observer sees the target this near to the Sun.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and `savefig` saves it.

    Examples
    --------
    >>> import pipeline
    >>> pipeline.plot_passes(pipeline.load_example("venus-radar")).savefig("passes.png")
    """
    return pass_figure(schedule(scenario, min_sun_angle, tracks=True))
