"""Follow the clock, and set radios and a rotator."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from orbits.errors import InputError, located
from orbits.reading.units import Kind, parse_quantity
from orbits.time.scales import Times
from pipeline.observing.passes.events import Events
from pipeline.observing.passes.sky_track import ComingPass, SkyTrack, pointing_columns
from pipeline.observing.station_control.corrections import Frequencies, Tunings
from pipeline.observing.station_control.devices import Devices, Wiring
from pipeline.observing.station_control.hamlib import Daemon
from pipeline.observing.station_control.pacing import DeviceState
from pipeline.observing.station_control.rotator import Rotator, read_parking
from pipeline.observing.station_control.slewing import Aim
from pipeline.prediction.execution.run import Run
from pipeline.prediction.predictor import Predictor
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import as_times, read_moment

# A report waits for the devices' answers this long, or half an interval.
_ANSWERING_S = 0.25
_PAST_THE_PASSBAND = "the dial is past the passband, so the uplink stays at its edge"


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


@dataclass(frozen=True)
class Status:
    """A `Setting`, and all else that an operator's panel shows. What does not apply is NaN."""

    setting: Setting
    listening_hz: float
    sending_hz: float
    dial_hz: float
    """How far the operator has moved in a transponder's passband."""
    next_event_s: float
    track: SkyTrack | None
    """Of the pass that is under way, or else the next within a day."""
    aim: Aim | None
    """Where the rotator was last sent."""
    dish: Aim | None
    """Where it says that it is."""
    devices: tuple[DeviceState, ...]


def _live(scenario: Scenario, start: Times) -> Scenario:
    # The scale stays the scenario's, since it is also that of its orbits' dates.
    tag = "transmission" if require_scenario(scenario).link.receive else "reception"
    arc = {"times": start, "scale": scenario.arc.time_scale, "tag": tag}
    return scenario.replace(arc=arc, link={"count_time": None})


def _amount(name: str, value: Any, kind: Kind) -> float:
    with located(name):
        amount = float(parse_quantity(value, kind))
        if kind == "duration" and amount <= 0:
            raise InputError("it must be positive.")
    return amount


def _now() -> Times:
    return as_times(read_moment(f"unix {time.time():.6f}"), "utc")


def _rotator(address: str | None, deadband: Any, park: Any) -> Rotator | None:
    if address is None:
        if park is not None:
            raise InputError("There is no rotator to park.")
        return None
    with located("park"):
        parking = None if park is None else read_parking(park)
    deadband_deg = math.degrees(_amount("deadband", deadband, "angle"))
    return Rotator(Daemon("rotator", address), deadband_deg, parking)


class _Operator:
    """Works out what is due at a time, and has the devices do it."""

    def __init__(
        self, run: Run, first: Times, wiring: Wiring, correct: str | None, rotator: Rotator | None
    ) -> None:
        live = run.scenario
        self._first = first
        self._angles = pointing_columns(run)
        if rotator and not self._angles:
            raise InputError("A rotator needs the observer to be a place on the Earth.")
        has_radio = wiring.rig is not None or wiring.transmit_rig is not None
        if has_radio and run.signal.carrier is None:
            raise InputError(
                "There is no frequency to tune to. Give frequency, or receive to transmit."
            )
        self._frequencies = None
        if has_radio or (run.signal.carrier and live.link.mode != "uplink"):
            can_send = wiring.transmit_rig is not None
            self._frequencies = Frequencies(live, run.signal, correct, can_send)
        self._predictor = Predictor(live)
        self._predictor.at(first)
        self._events = Events(run)
        self._events.after(first)
        lowest_deg = max(math.degrees(live.link.min_elevation), 0)
        self._passes = ComingPass(run, first, lowest_deg) if self._angles else None
        self._track(0.0)
        self.devices = Devices(wiring, self._frequencies, self._tunings(first), rotator)

    def _tunings(self, now: Times) -> Tunings:
        return self._frequencies.at(now) if self._frequencies else Tunings(None, None)

    def _track(self, now_s: float) -> SkyTrack | None:
        return self._passes.at(now_s) if self._passes else None

    def step(self, now: Times, patience_s: float) -> Status:
        devices = self.devices
        tunings = self._tunings(now)
        on_air = devices.tune(tunings)
        now_s = float(now.count.since(self._first.count)[0])
        track = self._track(now_s)
        devices.steer(track, now_s)
        row = self._predictor.at(now, [*self._angles, "visible"])
        azimuth, elevation = [row[name] for name in self._angles] or (math.nan, math.nan)
        change = self._events.after(now)
        states = devices.states(patience_s)

        hertz = on_air.listening_hz if tunings.listening else on_air.sending_hz
        radio = devices.receiver if tunings.listening else devices.transmitter
        faults = [each.fault for each in states if each.fault]
        setting = Setting(
            time_utc=now.iso()[0],
            frequency_hz=hertz,
            radio_hz=radio.converter.at_radio(hertz) if radio else hertz,
            azimuth_deg=azimuth,
            elevation_deg=elevation,
            visible=bool(row["visible"]),
            next_event=change.text,
            faults=(*faults, *[_PAST_THE_PASSBAND] * on_air.is_past_passband),
        )
        return Status(
            setting,
            on_air.listening_hz,
            on_air.sending_hz,
            dial_hz=devices.receiver.dial_hz if devices.receiver else 0.0,
            next_event_s=change.seconds_from(now),
            track=track,
            aim=devices.rotator.aim if devices.rotator else None,
            dish=devices.rotator.position if devices.rotator else None,
            devices=states,
        )


def tune(
    scenario: Scenario,
    rig: str | None = None,
    rotator: str | None = None,
    *,
    offset: Any = "0 Hz",
    interval: Any = "1 s",
    start: Any = None,
    duration: Any = None,
    report: Callable[[Setting], None] | None = None,
    progress: Callable[[str], None] | None = None,
    transmit_rig: str | None = None,
    transmit_offset: Any = "0 Hz",
    correct: str | None = None,
    deadband: Any = "0.2 deg",
    park: Any = None,
    watch: Callable[[Status], None] | None = None,
) -> None:
    """Keep radios on the signal's frequencies for ρ, and a rotator on the target, as time passes.

    `rig`, `transmit_rig` and `rotator` are HOST:PORT of rigctld and rotctld; `transmit_rig` may be
    "split". `offset` and `transmit_offset` are converters' oscillators. With `receive`, a lone rig
    is set to the frequency to send. `correct` is "echo", "target" or "other". The rotator makes no
    move under `deadband`, and between passes and at the end goes to `park`: "home", or an azimuth
    and an elevation in degrees. `start` rehearses from another time.

    It runs for `duration`, or until interrupted. It calls `report` with each `Setting`, and `watch`
    with each `Status`. `progress` is first told the mode and the ends.
    """
    if rig is None and transmit_rig is None and rotator is None:
        raise InputError("There is nothing to set. Give a rig or a rotator, as HOST:PORT.")
    start = None if str(start).lower() == "now" else start
    offset_hz = _amount("offset", offset, "frequency")
    transmit_offset_hz = _amount("transmit_offset", transmit_offset, "frequency")
    interval_s = _amount("interval", interval, "duration")
    duration_s = math.inf if duration is None else _amount("duration", duration, "duration")
    with located("start"):
        first = _now() if start is None else as_times(read_moment(start), "utc")
    run = Run(_live(scenario, first))
    if progress:
        progress(run.signal.path.describe())
    wiring = Wiring(rig, transmit_rig, offset_hz, transmit_offset_hz)
    operator = _Operator(run, first, wiring, correct, _rotator(rotator, deadband, park))
    with operator.devices.connected():
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < duration_s:
            now = _now() if start is None else Times("utc", first.count + elapsed)
            status = operator.step(now, min(_ANSWERING_S, interval_s / 2))
            if report:
                report(status.setting)
            if watch:
                watch(status)
            into_interval_s = (time.monotonic() - began) % interval_s
            time.sleep(interval_s - into_interval_s)
