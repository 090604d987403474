"""The windows in which a link is open."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import InputError, located, warn
from orbits.reading.units import parse_quantity
from orbits.space.bodies import SUN
from orbits.time.instants import Array
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.path import norm
from pipeline.observing.coverage import Coverage, Span
from pipeline.observing.outlook import Outlook, zoom_on_peaks, zoom_on_zeros
from pipeline.prediction.columns import tuning_columns
from pipeline.prediction.run import Run
from pipeline.scenario.epochs import GridEpochs
from pipeline.scenario.sections import Scenario, require_scenario

# No orbit about a planet or a moon takes under 80 minutes, so this step sees each turn.
_LONGEST_STEP_S = 300.0
SAMPLE_LIMIT = 2_000_000
_GAPS_NAMED = 3


class Window(NamedTuple):
    start: float
    stop: float
    opened_by: str
    closed_by: str


def _grid(run: Run, outlook: Outlook, span: Span) -> Array:
    events = solve_events(run.signal.path, run.received(outlook.times(np.linspace(*span, 64))))
    # About a compact mass, take a part of the time in which the acceleration turns the velocity.
    turning_s = min(
        np.min((norm(e.states[3:6]) + 1) / (norm(e.states[6:]) + 1e-30)) for e in events
    )
    step = min(_LONGEST_STEP_S, turning_s / 2)
    steps = (span.stop - span.start) / step
    if steps > SAMPLE_LIMIT:
        raise InputError(
            f"The span is past the limit of {SAMPLE_LIMIT} steps of {step:.3g} s. Shorten it."
        )
    return np.linspace(*span, max(math.ceil(steps), 8) + 1)


def _crossings(outlook: Outlook, grid: Array) -> Array:
    """Return the times at which any margin changes its sign."""
    margins = outlook.margins(grid)
    finest_s = 1e-5 * (grid[1] - grid[0])
    rows, cells = np.nonzero(np.diff(margins > 0))
    spans = [(rows, grid[cells], grid[cells + 1])]
    # A margin may cross zero and come back between two samples, where it turns.
    size = np.pad(np.abs(margins), ((0, 0), (1, 1)), mode="reflect")
    lesser, greater = np.sort([size[:, :-2], size[:, 2:]], axis=0)
    rows, at = np.nonzero(
        (size[:, 1:-1] <= lesser) & (size[:, 1:-1] < 4 * (greater - size[:, 1:-1]))
    )
    if rows.size:
        low = grid[np.maximum(at - 1, 0)]
        high = grid[np.minimum(at + 1, grid.size - 1)]
        toward_zero = rows + len(margins) * (margins[rows, at] > 0)

        def both_signs(seconds: Array) -> Array:
            return np.vstack([found := outlook.margins(seconds), -found])

        turn, size = zoom_on_peaks(both_signs, toward_zero, low, high, 100 * finest_s)
        spans += [
            (rows[size > 0], a[size > 0], b[size > 0]) for a, b in ((low, turn), (turn, high))
        ]
    rows, low, high = map(np.concatenate, zip(*spans, strict=True))
    return zoom_on_zeros(outlook.margins, rows, low, high, finest_s)


def _windows_in(run: Run, outlook: Outlook, span: Span, whole_s: float) -> list[Window]:
    grid = _grid(run, outlook, span)
    edges = np.unique(np.append(_crossings(outlook, grid), span))
    # One crossing may be found twice.
    edges = edges[np.append(True, np.diff(edges) > 3e-5 * (grid[1] - grid[0]))]
    margins = outlook.margins((edges[:-1] + edges[1:]) / 2)
    names = outlook.causes(span.start)
    causes = [
        "arc" if span.start == 0 else "coverage",
        *(names[row] for row in (margins <= 0).argmax(axis=0)),
        "arc" if span.stop == whole_s else "coverage",
    ]
    changes = np.flatnonzero(np.diff((margins > 0).all(axis=0), prepend=False, append=False))
    return [Window(edges[a], edges[b], causes[a], causes[b + 1]) for a, b in changes.reshape(-1, 2)]


def find_windows(run: Run, outlook: Outlook, spans: list[Span], whole_s: float) -> list[Window]:
    """Return the windows in the covered `spans` of the first `whole_s` seconds."""
    return [window for span in spans for window in _windows_in(run, outlook, span, whole_s)]


def _check_spans(run: Run, outlook: Outlook, spans: list[Span]) -> None:
    """Give the run's warnings, for the parts of it that can be solved."""
    for span in spans:
        start, stop = (outlook.times(np.array([seconds])) for seconds in span)
        run.over(GridEpochs(start, stop, 1.0)).check()


def _warn_of_gaps(coverage: Coverage, outlook: Outlook, spans: list[Span], whole_s: float) -> None:
    edges = [0.0, *itertools.chain(*spans), whole_s]
    gaps = [Span(*pair) for pair in zip(edges[::2], edges[1::2], strict=True) if pair[0] < pair[1]]
    for gap in gaps[:_GAPS_NAMED]:
        times = outlook.times(np.array(gap))
        start, stop = times.iso(0)
        warn(
            f"No pass is listed from {start} to {stop} {times.scale.upper()}, which is outside the "
            f"coverage: {coverage.lack((gap.start + gap.stop) / 2)}."
        )
    if len(gaps) > _GAPS_NAMED:
        warn(f"The coverage has {len(gaps) - _GAPS_NAMED} more gaps, in which no pass is listed.")


def _extremes(outlook: Outlook, windows: list[Window], names: list[str]) -> Array:
    """Return (name, greatest or least, window)."""

    def values(seconds: Array) -> Array:
        block = outlook.block(seconds)
        return np.array([sign * block.numbers(name) for name in names for sign in (1, -1)])

    counts = [
        int(np.clip((each.stop - each.start) / _LONGEST_STEP_S, 16, 4096)) for each in windows
    ]
    grids = [
        np.linspace(each.start, each.stop, count)
        for each, count in zip(windows, counts, strict=True)
    ]
    sampled = np.split(
        np.nan_to_num(values(np.concatenate(grids)), nan=-np.inf), np.cumsum(counts)[:-1], axis=1
    )
    around = [
        grid[np.clip(found.argmax(axis=1) + np.array([[-1], [1]]), 0, grid.size - 1)]
        for grid, found in zip(grids, sampled, strict=True)
    ]
    low, high = np.hstack(around)
    peaks = zoom_on_peaks(
        values,
        np.tile(np.arange(2 * len(names)), len(windows)),
        low,
        high,
        (high - low).max() / 2000,
    )[1]
    return np.asarray(peaks.reshape(len(windows), -1, 2).transpose(1, 2, 0) * np.array([[1], [-1]]))


def _table(run: Run, outlook: Outlook, windows: list[Window]) -> pd.DataFrame:
    scale = run.epochs.scale
    tuning = tuning_columns(run.signal)
    starts, stops = np.reshape([each[:2] for each in windows], (-1, 2)).T
    columns: dict[str, Any] = {
        f"start_{scale}": outlook.times(starts).iso(),
        f"stop_{scale}": outlook.times(stops).iso(),
        "duration_s": stops - starts,
        "opened_by": [each.opened_by for each in windows],
        "closed_by": [each.closed_by for each in windows],
    }
    watched = [name for name in tuning if name.endswith(("elevation_deg", "_hz_s"))] + tuning[:1]
    found = _extremes(outlook, windows, watched) if windows else np.empty((len(watched), 2, 0))
    for name, (greatest, least) in zip(watched, found, strict=True):
        if name.endswith("elevation_deg"):
            columns["peak_elevation_deg"] = greatest
            for end, seconds in (("start", starts), ("stop", stops)):
                azimuth = name.replace("elevation", "azimuth")
                columns[f"{end}_azimuth_deg"] = (
                    outlook.block(seconds).numbers(azimuth) if windows else seconds
                )
        elif name.endswith("_hz_s"):
            columns["greatest_rate_hz_s"] = np.where(greatest > -least, greatest, least)
        else:
            columns[f"least_{name}"] = least
            columns[f"greatest_{name}"] = greatest
    return pd.DataFrame(columns)


def span_run(scenario: Scenario) -> Run:
    """Return a run of instantaneous values that spans the scenario's arc, whatever its step."""
    arc = require_scenario(scenario).arc
    changes: dict[str, Any] = {} if arc.times is not None else {"arc": {"step": "1 s"}}
    return Run(scenario.replace(link={"count_time": None}, **changes), in_order=True)


def passes(
    scenario: Scenario, *, min_elevation: Any = None, min_sun_angle: Any = None
) -> pd.DataFrame:
    """Return one row for each window of the arc in which the target is visible.

    The arc's step is not used. `min_elevation` stands in for the scenario's. `min_sun_angle` also
    closes a window while the observer sees the target that near to the Sun.
    """
    if min_elevation is not None:
        scenario = require_scenario(scenario).replace(link={"min_elevation": min_elevation})
    with located("min_sun_angle"):
        least_deg = (
            0.0 if min_sun_angle is None else math.degrees(parse_quantity(min_sun_angle, "angle"))
        )
    run = span_run(scenario)
    if least_deg and run.signal.path.field.center != SUN:
        raise InputError('min_sun_angle needs the Sun in the model: set field = "solar-system".')
    ends = run.epochs.spread(2)
    if len(ends) < 2:
        raise InputError("The arc is one instant. Give a stop or a duration.")
    outlook = Outlook(run, ends[[0]], least_deg)
    whole_s = float(np.ptp(ends.count.since(ends.count[[0]])))
    coverage = Coverage(run, ends[[0]])
    spans = coverage.spans(whole_s)
    if spans in ([], [Span(0.0, whole_s)]):
        run.check()  # with nothing covered, this says what is lacking
    else:
        _check_spans(run, outlook, spans)
        _warn_of_gaps(coverage, outlook, spans, whole_s)
    table = _table(run, outlook, find_windows(run, outlook, spans, whole_s))
    table.attrs["link"] = run.signal.path.describe()
    return table
