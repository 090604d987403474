"""Follow the clock, and set a radio and a rotator."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError, located
from orbits.reading.units import parse_quantity
from orbits.time.instants import DAY_S
from orbits.time.scales import Times
from pipeline.observing.coverage import Coverage
from pipeline.observing.hamlib import Daemon
from pipeline.observing.outlook import Outlook
from pipeline.observing.windows import find_windows
from pipeline.prediction.columns import tuning_columns
from pipeline.prediction.predictor import Predictor
from pipeline.prediction.run import Run
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import as_times, read_moment

_LOOK_AHEAD_S = DAY_S


class Setting(NamedTuple):
    """What `tune` has just done."""

    time_utc: str
    frequency_hz: float
    """On the air. NaN while the central body is in the way, when the radio is left alone."""
    radio_hz: float
    azimuth_deg: float
    elevation_deg: float
    visible: bool
    next_event: str
    faults: tuple[str, ...]


class _Events:
    """The coming openings and closings of the link."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._coming: list[tuple[Times, str]] = []

    def _look_ahead(self, now: Times) -> list[tuple[Times, str]]:
        outlook = Outlook(self._run, now, 0.0)
        spans = Coverage(self._run, now).spans(_LOOK_AHEAD_S)
        changes = []
        for window in find_windows(self._run, outlook, spans, _LOOK_AHEAD_S):
            changes.append((window.start, "opens", window.opened_by))
            changes.append((window.stop, "closes", window.closed_by))
        events = []
        for seconds, verb, cause in changes:
            when = outlook.times(np.array([seconds]))
            if cause != "arc":
                time_of_day = when.iso(0)[0].partition("T")[2]
                events.append((when, f"{verb} at {time_of_day} ({cause})"))
        last_s = spans[-1].stop if spans else 0.0
        last = outlook.times(np.array([last_s]))
        outcome = "no change before" if last_s == _LOOK_AHEAD_S else "the coverage ends at"
        return [*events, (last, f"{outcome} {last.iso(0)[0]}")]

    def after(self, now: Times) -> str:
        self._coming = [
            (when, text) for when, text in self._coming if when.count.since(now.count)[0] > 0
        ]
        if not self._coming:
            self._coming = self._look_ahead(now)
        _, text = self._coming[0]
        return text


def _live(scenario: Scenario, start: Times) -> Scenario:
    link = require_scenario(scenario).link
    if not (link.receive or link.frequency or link.ramps):
        raise InputError(
            "There is no frequency to tune to. Give frequency, or receive to transmit."
        )
    if link.mode == "uplink" and not link.receive:
        raise InputError(
            "On an uplink the radio transmits, so give receive: what the far end is to hear."
        )
    # The scale stays the scenario's, since it is also that of its orbits' dates.
    tag = "transmission" if link.receive else "reception"
    arc = {"times": start, "scale": scenario.arc.time_scale, "tag": tag}
    return scenario.replace(arc=arc, link={"count_time": None})


def _amount(name: str, value: Any, kind: Any) -> float:
    with located(name):
        amount = float(parse_quantity(value, kind))
        if kind == "duration" and amount <= 0:
            raise InputError("it must be positive.")
    return amount


def _now() -> Times:
    return as_times(read_moment(f"unix {time.time():.6f}"), "utc")


def tune(
    scenario: Scenario,
    rig: str,
    rotator: str | None = None,
    *,
    offset: Any = "0 Hz",
    interval: Any = "1 s",
    start: Any = None,
    duration: Any = None,
    report: Callable[[Setting], None] | None = None,
    progress: Callable[[str], None] | None = None,
) -> None:
    """Keep a radio on the signal's frequency for ρ, and a rotator on the target, as time passes.

    `rig` and `rotator` are HOST:PORT of rigctld and rotctld. The radio is set to the frequency less
    `offset`, a converter's oscillator; with `receive` that is the frequency to send. `start`
    rehearses from another time. It runs for `duration`, or until interrupted, and calls `report`
    with each `Setting`. `progress` is first told the mode and the ends.
    """
    start = None if str(start).lower() == "now" else start
    offset_hz = _amount("offset", offset, "frequency")
    interval_s = _amount("interval", interval, "duration")
    duration_s = math.inf if duration is None else _amount("duration", duration, "duration")
    with located("start"):
        first = _now() if start is None else as_times(read_moment(start), "utc")
    radio = Daemon("rig", rig)
    dish = None if rotator is None else Daemon("rotator", rotator)
    live = _live(scenario, first)
    predictor = Predictor(live)
    run = Run(live)
    if progress:
        progress(run.signal.path.describe())
    names = tuning_columns(run.signal)
    frequency_name = names[0]
    angle_names = [name for name in names if name.endswith(("azimuth_deg", "elevation_deg"))]
    lowest_deg = max(math.degrees(live.link.min_elevation), 0)
    events = _Events(run)
    if dish and not angle_names:
        raise InputError("A rotator needs the observer to be a place on the Earth.")
    if predictor.at(first, names)[frequency_name] <= offset_hz:
        raise InputError(
            "The offset is above the frequency itself; it is what is subtracted from that."
        )
    events.after(first)
    with contextlib.ExitStack() as opened:
        for daemon in filter(None, (radio, dish)):
            opened.enter_context(contextlib.closing(daemon)).connect()
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < duration_s:
            now = _now() if start is None else Times("utc", first.count + elapsed)
            row = predictor.at(now, names)
            faults = []
            hertz = row[frequency_name]
            azimuth, elevation = [row[name] for name in angle_names] or (math.nan, math.nan)
            if math.isfinite(hertz):
                faults.append(radio.send(f"F {hertz - offset_hz:.0f}"))
            if dish and elevation >= lowest_deg:
                faults.append(dish.send(f"P {azimuth:.2f} {elevation:.2f}"))
            if report:
                setting = Setting(
                    time_utc=now.iso()[0],
                    frequency_hz=hertz,
                    radio_hz=hertz - offset_hz,
                    azimuth_deg=azimuth,
                    elevation_deg=elevation,
                    visible=bool(row["visible"]),
                    next_event=events.after(now),
                    faults=tuple(fault for fault in faults if fault),
                )
                report(setting)
            into_interval_s = (time.monotonic() - began) % interval_s
            time.sleep(interval_s - into_interval_s)
