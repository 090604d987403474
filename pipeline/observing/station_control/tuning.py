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
    """What `tune`, which has an example, has just done.

    Attributes
    ----------
    time_utc : str
        The time that it is for.
    frequency_hz : float
        On the air. NaN during an occultation by the central body, when the radio is left alone.
    radio_hz : float
        That less the converter's offset.
    azimuth_deg, elevation_deg : float
        The target's direction.
    visible : bool
        Whether the signal can be received.
    next_event : str
        The next rise or set, in words.
    faults : tuple of str
        What has gone wrong with the devices.
    """

    time_utc: str
    frequency_hz: float
    radio_hz: float
    azimuth_deg: float
    elevation_deg: float
    visible: bool
    next_event: str
    faults: tuple[str, ...]


@dataclass(frozen=True)
class Status:
    """A `Setting`, and all else that an operator's panel shows. What does not apply is NaN.

    Attributes
    ----------
    setting : Setting
        What `tune` has just done.
    listening_hz, sending_hz : float
        The frequencies on the air.
    dial_hz : float
        How far the operator has moved in a transponder's passband.
    next_event_s : float
        The seconds until the next rise or set.
    track : SkyTrack or None
        The pass that is under way, or else the next within a day.
    aim, dish : Aim or None
        Where the rotator was last sent, and where it says that it is, in degrees.
    devices : tuple
        The state of each radio and rotator.
    """

    setting: Setting
    listening_hz: float
    sending_hz: float
    dial_hz: float
    next_event_s: float
    track: SkyTrack | None
    aim: Aim | None
    dish: Aim | None
    devices: tuple[DeviceState, ...]


def _live(scenario: Scenario, start: Times) -> Scenario:
    # The scale stays the scenario's, since it is also that of its orbits' dates.
    tag = "transmission" if require_scenario(scenario).link.receive else "reception"
    if scenario.observer and scenario.observer.network:
        raise InputError("tune works one station, and the observer is a network.")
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
        faults = [state.fault for state in states if state.fault]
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

    Parameters
    ----------
    scenario : Scenario
        The link and its ends. The arc's times are not used.
    rig, rotator : str, optional
        HOST:PORT of Hamlib's rigctld and rotctld. With `receive`, a lone rig is set to the
        frequency to send.
    offset : str or Quantity, default "0 Hz"
        The local oscillator of a converter before the radio.
    interval : str or Quantity, default "1 s"
        The time between settings.
    start : time, optional
        Rehearse from this time, in place of now.
    duration : str or Quantity, optional
        By default it runs until it is interrupted.
    report : callable, optional
        Called with each `Setting`.
    progress : callable, optional
        Called with lines of text; first, the mode and the ends.
    transmit_rig : str, optional
        HOST:PORT of a second radio, or "split" for the first one's other VFO.
    transmit_offset : str or Quantity, default "0 Hz"
        The local oscillator of its converter.
    correct : {"echo", "target", "other"}, optional
        How a round trip's Doppler is shared between sending and listening.
    deadband : str or Quantity, default "0.2 deg"
        The rotator makes no smaller move.
    park : str or pair of float, optional
        Where it goes between passes and at the end: "home", or azimuth and elevation in degrees.
    watch : callable, optional
        Called with each `Status`.

    Examples
    --------
    With ``rigctld`` listening at the address `rig`:

    >>> import pipeline
    >>> settings: list[pipeline.Setting] = []
    >>> venus = pipeline.load_example("venus-radar", link__frequency="1296 MHz")
    >>> pipeline.tune(venus, rig, start="2025-03-22T20:00", duration="1 s", report=settings.append)
    >>> settings[0].visible
    True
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
