"""`passes`: a table of the windows, with the extremes in each."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.dynamics.analytic.sgp4_orbit import Sgp4Group
from orbits.errors import InputError, located, warn
from orbits.reading.units import parse_quantity
from orbits.space.bodies import SUN
from orbits.time.instants import Array
from orbits.time.scales import Times
from pipeline.link.geometry.path import Terminal
from pipeline.observing.passes.coverage import Coverage, Span
from pipeline.observing.passes.extremes import Extremes, extremes
from pipeline.observing.passes.sky_track import SkyTrack, pointing_columns, sky_track
from pipeline.observing.passes.visibility import VisibilityFunctions
from pipeline.observing.passes.windows import LONGEST_STEP_S, Window, find_windows
from pipeline.prediction.execution.columns import SPREAD, tuning_columns
from pipeline.prediction.execution.run import Run
from pipeline.prediction.predict import as_datetimes
from pipeline.prediction.setup.multi_target import (
    Batch,
    Failures,
    Member,
    Progress,
    batches,
    members,
    one_by_one,
    reporting_briefly,
)
from pipeline.scenario.epochs import GridEpochs, epochs_of
from pipeline.scenario.sections import Scenario, require_scenario

_GAPS_NAMED = 3
_POINTS_IN_A_TRACK = 121
# A catalogue is searched in batches of so many satellites, or fewer if the arc is long.
_MAX_BATCH = 500
_SAMPLES_IN_A_BATCH = 1_000_000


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


def _table(
    run: Run,
    visibility: VisibilityFunctions,
    windows: list[Window],
    extremes_of: Callable[[list[str]], list[Extremes]],
    column_at: Callable[[str, Array], Array],
) -> pd.DataFrame:
    """`column_at` takes one time in each window."""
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
    found = extremes_of(watched) if windows else [Extremes(*np.empty((3, 0)))] * len(watched)
    for name, (greatest, least, least_at_s) in zip(watched, found, strict=True):
        if name.endswith("elevation_deg"):
            columns["peak_elevation_deg"] = greatest
            for end, seconds in (("start", starts), ("stop", stops)):
                azimuth = name.replace("elevation", "azimuth")
                columns[f"{end}_azimuth_deg"] = column_at(azimuth, seconds) if windows else seconds
        elif name.endswith("_hz_s"):
            columns["greatest_rate_hz_s"] = np.where(greatest > -least, greatest, least)
        else:
            columns[f"least_{name}"] = least
            columns[f"greatest_{name}"] = greatest
        if name == SPREAD:
            columns[f"least_spread_{scale}"] = visibility.times(np.round(least_at_s)).iso()
    return pd.DataFrame(columns)


def _spanning(scenario: Scenario) -> Scenario:
    arc = require_scenario(scenario).arc
    changes: dict[str, Any] = {} if arc.times is not None else {"arc": {"step": "1 s"}}
    return scenario.replace(link={"count_time": None}, **changes)


def span_run(scenario: Scenario) -> Run:
    """Return a run of instantaneous values that spans the scenario's arc, whatever its step."""
    return Run(_spanning(scenario), in_order=True, most_epochs=math.inf)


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


def _length_s(ends: Times) -> float:
    return float(np.ptp(ends.count.since(ends.count[[0]])))


def _windows(run: Run, visibility: VisibilityFunctions, ends: Times) -> list[Window]:
    whole_s = _length_s(ends)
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


def _other_ends(run: Run) -> str:
    return ", ".join(_place_of(end) for end in run.signal.path.terminals if end.role != "target")


def _track_seconds(window: Window) -> Array:
    return np.linspace(window.start, window.stop, _POINTS_IN_A_TRACK)


def _passes(
    run: Run,
    visibility: VisibilityFunctions,
    windows: list[Window],
    names: Iterable[str],
    tracks: Iterable[SkyTrack | None],
) -> list[Pass]:
    ends = _other_ends(run)
    edges = visibility.times(np.ravel([window[:2] for window in windows]))
    firsts = range(0, len(edges), 2)
    return [
        Pass(name, ends, edges[first : first + 2], track)
        for first, name, track in zip(firsts, names, tracks, strict=False)
    ]


def _with_datetimes(
    table: pd.DataFrame, visibility: VisibilityFunctions, windows: list[Window]
) -> None:
    for edge in ("start", "stop"):
        times = visibility.times(np.array([getattr(window, edge) for window in windows]))
        table[f"{edge}_datetime_{times.scale}"] = as_datetimes(times)


def _ends_of(run: Run) -> Times:
    ends = run.epochs.spread(2)
    if len(ends) < 2:
        raise InputError("The arc is one instant. Give a stop or a duration.")
    return ends


def _of_run(run: Run, wanted: _Wanted) -> Schedule:
    ends = _ends_of(run)
    visibility = VisibilityFunctions(run, ends[[0]], wanted.least_sun_deg)
    windows = _windows(run, visibility, ends)
    table = _table(
        run,
        visibility,
        windows,
        lambda names: extremes(visibility, windows, names),
        lambda name, seconds: visibility.block(seconds).numbers(name),
    )
    if wanted.datetimes:
        _with_datetimes(table, visibility, windows)
    table.attrs["link"] = run.describe_link()
    tracks: Iterable[SkyTrack | None] = itertools.repeat(None)
    if wanted.tracks and pointing_columns(run):
        tracks = (sky_track(run, visibility, _track_seconds(window)) for window in windows)
    name = run.signal.path.target.label.partition(" in ")[0].partition(" #")[0]
    return Schedule(table, _passes(run, visibility, windows, itertools.repeat(name), tracks), ends)


def _of_batch(run: Run, group: Sgp4Group, chosen: list[Member], wanted: _Wanted) -> Schedule:
    """`run` is that of any one of the satellites."""
    from pipeline.observing.passes.many_satellites import SatelliteSearch

    ends = _ends_of(run)
    visibility = VisibilityFunctions(run, ends[[0]], 0.0)
    search = SatelliteSearch(run, visibility, group)
    windows, owners = search.windows(_length_s(ends))
    table = _table(
        run,
        visibility,
        windows,
        lambda names: search.extremes(windows, owners, names),
        lambda name, seconds: search.columns([name], seconds, owners)[0],
    )
    if wanted.datetimes:
        _with_datetimes(table, visibility, windows)
    names = [chosen[owner].name for owner in owners]
    table = table.assign(target=names, target_id=[chosen[owner].id for owner in owners])
    table.attrs["link"] = run.describe_link()
    tracks: Iterable[SkyTrack | None] = itertools.repeat(None)
    if wanted.tracks and windows:
        seconds = np.array(list(map(_track_seconds, windows)))
        along = owners.repeat(_POINTS_IN_A_TRACK)
        angles = search.columns(pointing_columns(run), seconds.ravel(), along)
        tracks = map(SkyTrack, seconds, *angles.reshape(2, *seconds.shape))
    return Schedule(table, _passes(run, visibility, windows, names, tracks), ends)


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


def _of_member(member: Member, wanted: _Wanted, failures: Failures) -> list[Schedule]:
    own = failures.attempt(member, lambda scenario: _of_one(scenario, wanted))
    if own is None:
        return []
    table = own.table.assign(target=member.name, target_id=member.id)
    return [
        Schedule(table, [window._replace(target=member.name) for window in own.passes], own.span)
    ]


def _together(chosen: list[Member], group: Sgp4Group, wanted: _Wanted) -> list[Schedule]:
    """Return nothing if the satellites must be searched one by one, which also tells why."""
    from pipeline.observing.passes.many_satellites import can_search

    with contextlib.suppress(InputError):
        run = span_run(chosen[0].scenario)
        if can_search(run):
            run.check()
            return [_of_batch(run, group, chosen, wanted)]
    return []


def _batches(chosen: list[Member], wanted: _Wanted) -> Iterable[Batch]:
    if wanted.least_sun_deg or not chosen[0].sets:
        return one_by_one(chosen)
    arc = _spanning(chosen[0].whole).arc
    first, last = epochs_of(arc, math.inf).spread(2).tdb().span
    size = np.clip(_SAMPLES_IN_A_BATCH * LONGEST_STEP_S // max(last - first, 1), 1, _MAX_BATCH)
    return batches(chosen, (first, last), int(size))


def _of_several(chosen: list[Member], wanted: _Wanted, progress: Progress | None) -> Schedule:
    by_place: dict[int, list[Schedule]] = {}
    done = 0
    with reporting_briefly(len(chosen)) as failures:
        for places, group in _batches(chosen, wanted):
            own = [chosen[place] for place in places]
            found = _together(own, group, wanted) if group else []
            by_place[places[0]] = found or [
                schedule for member in own for schedule in _of_member(member, wanted, failures)
            ]
            done += len(places)
            if progress:
                progress(done, len(chosen))
    schedules = [schedule for place in sorted(by_place) for schedule in by_place[place]]
    others = len(chosen) - len(failures) - 1
    return _merged(schedules, f"{schedules[0].table.attrs['link']}; and {others} more")


def schedule(
    scenario: Scenario,
    min_sun_angle: Any = None,
    datetimes: bool = False,
    tracks: bool = False,
    progress: Progress | None = None,
) -> Schedule:
    least_deg = 0.0
    if min_sun_angle is not None:
        with located("min_sun_angle"):
            least_deg = math.degrees(parse_quantity(min_sun_angle, "angle"))
    wanted = _Wanted(least_deg, datetimes, tracks)
    chosen = members(scenario)
    return _of_several(chosen, wanted, progress) if chosen else _of_one(scenario, wanted)


def passes(
    scenario: Scenario,
    *,
    min_elevation: Any = None,
    min_sun_angle: Any = None,
    datetimes: bool = False,
    progress: Progress | None = None,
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
    progress : callable, optional
        With several targets, it is called with the number that are done and their total.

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
    return schedule(scenario, min_sun_angle, datetimes, progress=progress).table
