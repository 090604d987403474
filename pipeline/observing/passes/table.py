"""`passes`: a table of the windows, with the extremes in each."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import InputError, located, warn
from orbits.reading.units import parse_quantity
from orbits.space.bodies import SUN
from orbits.time.instants import Array
from orbits.time.scales import Times
from pipeline.link.geometry.path import Terminal
from pipeline.observing.passes.coverage import Coverage, Span
from pipeline.observing.passes.sky_track import SkyTrack, pointing_columns, sky_track
from pipeline.observing.passes.visibility import VisibilityFunctions, zoom_on_peaks
from pipeline.observing.passes.windows import LONGEST_STEP_S, Window, find_windows
from pipeline.prediction.execution.columns import SPREAD, tuning_columns
from pipeline.prediction.execution.run import Run
from pipeline.prediction.predict import as_datetimes
from pipeline.prediction.setup.multi_target import Member, for_each, members
from pipeline.scenario.epochs import GridEpochs
from pipeline.scenario.sections import Scenario, require_scenario

_GAPS_NAMED = 3
_POINTS_IN_A_TRACK = 121
_MIN_SAMPLES = 16
_MAX_SAMPLES = 4096
# A peak's time is narrowed to this part of the widest span that it is sought in.
_PEAK_NARROWING = 2000


def _check_spans(run: Run, visibility: VisibilityFunctions, spans: list[Span]) -> None:
    """Give the run's warnings, for the parts of it that can be solved."""
    for span in spans:
        start, stop = (visibility.times(np.array([seconds])) for seconds in span)
        run.over(GridEpochs(start, stop, 1.0)).check()


def _warn_of_gaps(
    coverage: Coverage, visibility: VisibilityFunctions, spans: list[Span], whole_s: float
) -> None:
    edges = [0.0, *itertools.chain(*spans), whole_s]
    gaps = [Span(*pair) for pair in zip(edges[::2], edges[1::2], strict=True) if pair[0] < pair[1]]
    for gap in gaps[:_GAPS_NAMED]:
        times = visibility.times(np.array(gap))
        start, stop = times.iso(0)
        warn(
            f"No pass is listed from {start} to {stop} {times.scale.upper()}, which is outside the "
            f"coverage: {coverage.lack((gap.start + gap.stop) / 2)}."
        )
    if len(gaps) > _GAPS_NAMED:
        warn(f"The coverage has {len(gaps) - _GAPS_NAMED} more gaps, in which no pass is listed.")


class _Extremes(NamedTuple):
    """Of one column, for each window."""

    greatest: Array
    least: Array
    least_at_s: Array


def _extremes(
    visibility: VisibilityFunctions, windows: list[Window], names: list[str]
) -> list[_Extremes]:
    if not windows:
        return [_Extremes(*np.empty((3, 0))) for _ in names]

    def both_signs(seconds: Array) -> Array:
        block = visibility.block(seconds)
        return np.array([sign * block.numbers(name) for name in names for sign in (1, -1)])

    grids = []
    for window in windows:
        steps = (window.stop - window.start) / LONGEST_STEP_S
        samples = int(np.clip(steps, _MIN_SAMPLES, _MAX_SAMPLES))
        grids.append(np.linspace(window.start, window.stop, samples))
    sampled = np.nan_to_num(both_signs(np.concatenate(grids)), nan=-np.inf)
    ends_of_grids = np.cumsum([grid.size for grid in grids])

    # Each peak lies between the neighbours of its best sample.
    lows = []
    highs = []
    for grid, values in zip(grids, np.split(sampled, ends_of_grids[:-1], axis=1), strict=True):
        best = values.argmax(axis=1)
        lows.append(grid[np.maximum(best - 1, 0)])
        highs.append(grid[np.minimum(best + 1, grid.size - 1)])
    low = np.concatenate(lows)
    high = np.concatenate(highs)
    rows = np.tile(np.arange(len(sampled)), len(windows))
    found = zoom_on_peaks(both_signs, rows, low, high, (high - low).max() / _PEAK_NARROWING)
    seconds, peaks = (
        array.reshape(len(windows), len(names), 2).transpose(1, 2, 0) for array in found
    )
    return [_Extremes(own[0], -own[1], when[1]) for when, own in zip(seconds, peaks, strict=True)]


def _table(run: Run, visibility: VisibilityFunctions, windows: list[Window]) -> pd.DataFrame:
    scale = run.epochs.scale
    tuning = tuning_columns(run.signal)
    starts = np.array([window.start for window in windows])
    stops = np.array([window.stop for window in windows])
    columns: dict[str, Any] = {
        f"start_{scale}": visibility.times(starts).iso(),
        f"stop_{scale}": visibility.times(stops).iso(),
        "duration_s": stops - starts,
        "opened_by": [window.opened_by for window in windows],
        "closed_by": [window.closed_by for window in windows],
    }
    watched = [name for name in tuning if name.endswith(("elevation_deg", "_hz_s"))] + tuning[:1]
    watched += [name for name in tuning if name == SPREAD]
    found = _extremes(visibility, windows, watched)
    for name, (greatest, least, least_at_s) in zip(watched, found, strict=True):
        if name.endswith("elevation_deg"):
            columns["peak_elevation_deg"] = greatest
            for end, seconds in (("start", starts), ("stop", stops)):
                azimuth = name.replace("elevation", "azimuth")
                columns[f"{end}_azimuth_deg"] = (
                    visibility.block(seconds).numbers(azimuth) if windows else seconds
                )
        elif name.endswith("_hz_s"):
            columns["greatest_rate_hz_s"] = np.where(greatest > -least, greatest, least)
        else:
            columns[f"least_{name}"] = least
            columns[f"greatest_{name}"] = greatest
        if name == SPREAD:
            columns[f"least_spread_{scale}"] = visibility.times(np.round(least_at_s)).iso()
    return pd.DataFrame(columns)


def span_run(scenario: Scenario) -> Run:
    """Return a run of instantaneous values that spans the scenario's arc, whatever its step."""
    arc = require_scenario(scenario).arc
    changes: dict[str, Any] = {} if arc.times is not None else {"arc": {"step": "1 s"}}
    return Run(
        scenario.replace(link={"count_time": None}, **changes), in_order=True, most_epochs=math.inf
    )


class Pass(NamedTuple):
    """A row of the table, for a calendar or a figure."""

    target: str
    ends: str
    """The link's other ends."""
    edges: Times
    """Its start and its stop."""
    track: SkyTrack | None
    station: str = ""
    """Which of a network it is for."""

    @property
    def title(self) -> str:
        return f"{self.target} from {self.station}" if self.station else self.target


class Schedule(NamedTuple):
    table: pd.DataFrame
    passes: list[Pass]
    """In the order of the table's rows."""
    span: Times


class _Wanted(NamedTuple):
    least_sun_deg: float
    datetimes: bool
    tracks: bool


def _windows(run: Run, visibility: VisibilityFunctions, ends: Times) -> list[Window]:
    whole_s = float(np.ptp(ends.count.since(ends.count[[0]])))
    coverage = Coverage(run, ends[[0]])
    spans = coverage.spans(whole_s)
    if spans in ([], [Span(0.0, whole_s)]):
        run.check()  # with nothing covered, this says what is lacking
    else:
        _check_spans(run, visibility, spans)
        _warn_of_gaps(coverage, visibility, spans, whole_s)
    return find_windows(run, visibility, spans, whole_s)


def _place_of(end: Terminal) -> str:
    """Stations that are given by their coordinates share one label."""
    station = end.earth_station
    return str(np.round(station.itrf_km).tolist()) if station else end.label


def _pass(run: Run, visibility: VisibilityFunctions, window: Window, with_track: bool) -> Pass:
    track = None
    if with_track and pointing_columns(run):
        track = sky_track(
            run, visibility, np.linspace(window.start, window.stop, _POINTS_IN_A_TRACK)
        )
    name = run.signal.path.target.label.partition(" in ")[0].partition(" #")[0]
    others = [end for end in run.signal.path.terminals if end.role != "target"]
    ends = ", ".join(map(_place_of, others))
    return Pass(name, ends, visibility.times(np.array([window.start, window.stop])), track)


def _of_run(run: Run, wanted: _Wanted) -> Schedule:
    ends = run.epochs.spread(2)
    if len(ends) < 2:
        raise InputError("The arc is one instant. Give a stop or a duration.")
    visibility = VisibilityFunctions(run, ends[[0]], wanted.least_sun_deg)
    windows = _windows(run, visibility, ends)
    table = _table(run, visibility, windows)
    if wanted.datetimes:
        for edge in ("start", "stop"):
            times = visibility.times(np.array([getattr(window, edge) for window in windows]))
            table[f"{edge}_datetime_{times.scale}"] = as_datetimes(times)
    table.attrs["link"] = run.describe_link()
    return Schedule(
        table, [_pass(run, visibility, window, wanted.tracks) for window in windows], ends
    )


def _merged(schedules: list[Schedule], link: str) -> Schedule:
    tables = [own.table for own in schedules]
    table = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    listed = [window for own in schedules for window in own.passes]
    order = np.argsort([window.edges.count.seconds[0] for window in listed], kind="stable")
    table = table.iloc[order].reset_index(drop=True)
    table.attrs["link"] = link
    return Schedule(table, [listed[index] for index in order], schedules[0].span)


def _of_one(scenario: Scenario, wanted: _Wanted) -> Schedule:
    run = span_run(scenario)
    if wanted.least_sun_deg and run.signal.path.spacetime.center != SUN:
        raise InputError('min_sun_angle needs the Sun in the model: set field = "solar-system".')
    if not run.network:
        return _of_run(run, wanted)
    schedules = []
    for index, name in enumerate(run.network.names):
        table, listed, span = _of_run(run.at_station(index), wanted)
        listed = [window._replace(station=name) for window in listed]
        schedules.append(Schedule(table.assign(station=name), listed, span))
    return _merged(schedules, run.describe_link())


def _of_several(chosen: list[Member], wanted: _Wanted) -> Schedule:
    found = for_each(chosen, lambda scenario: _of_one(scenario, wanted))
    schedules = [
        Schedule(
            own.table.assign(target=member.name, target_id=member.id),
            [window._replace(target=member.name) for window in own.passes],
            own.span,
        )
        for member, own in found
    ]
    _, first = found[0]
    return _merged(schedules, f"{first.table.attrs['link']}; and {len(found) - 1} more")


def schedule(
    scenario: Scenario, min_sun_angle: Any = None, datetimes: bool = False, tracks: bool = False
) -> Schedule:
    least_deg = 0.0
    if min_sun_angle is not None:
        with located("min_sun_angle"):
            least_deg = math.degrees(parse_quantity(min_sun_angle, "angle"))
    wanted = _Wanted(least_deg, datetimes, tracks)
    chosen = members(scenario)
    return _of_several(chosen, wanted) if chosen else _of_one(scenario, wanted)


def passes(
    scenario: Scenario,
    *,
    min_elevation: Any = None,
    min_sun_angle: Any = None,
    datetimes: bool = False,
) -> pd.DataFrame:
    """Find the windows of the arc in which the target is visible.

    Parameters
    ----------
    scenario : Scenario
        The arc's step is not used. The target's id may be "all", or a list.
    min_elevation : str or Quantity, optional
        An angle, such as "10 deg", in place of the scenario's.
    min_sun_angle : str or Quantity, optional
        Also close a window while the observer sees the target this near to the Sun.
    datetimes : bool, default False
        Add the start and the stop as real datetimes.

    Returns
    -------
    pandas.DataFrame
        One row for each window, in order of time. With several targets it has the columns `target`
        and `target_id`. With a network each row is one `station`'s turn, up to its hand-over.

    Examples
    --------
    >>> import pipeline
    >>> len(pipeline.passes(pipeline.load_example("venus-radar"), min_elevation="20 deg"))
    1
    """
    if min_elevation is not None:
        scenario = require_scenario(scenario).replace(link={"min_elevation": min_elevation})
    return schedule(scenario, min_sun_angle, datetimes).table
