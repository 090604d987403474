"""A station's radios and rotator, set together and each at its own pace."""

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from orbits.errors import InputError, warn
from pipeline.observing.passes.sky_track import SkyTrack
from pipeline.observing.station_control.corrections import Frequencies, Tunings
from pipeline.observing.station_control.hamlib import Daemon, Fault
from pipeline.observing.station_control.pacing import DeviceState, Worker
from pipeline.observing.station_control.radio import Converter, Radio, Tuning
from pipeline.observing.station_control.rotator import Rotator

SPLIT = "split"
# At the end, a device has this long to finish its command, and to park.
_FAREWELL_S = 8.0


class Wiring(NamedTuple):
    """The addresses of the radios, and their converters' oscillators."""

    rig: str | None
    transmit_rig: str | None
    offset_hz: float
    transmit_offset_hz: float


def _radio(daemon: Daemon, oscillator_hz: float, first: Tuning, is_split: bool = False) -> Radio:
    converter = Converter(oscillator_hz, is_high_side=oscillator_hz > first.hz)
    if converter.is_high_side:
        warn(
            f"The offset of the {daemon.kind} is above the signal, so its converter is taken to be "
            f"on the high side: the radio is set to {converter.at_radio(first.hz) / 1e6:.6f} MHz, "
            "and its sidebands change places."
        )
    return Radio(daemon, converter, is_split)


def _radios(wiring: Wiring, first: Tunings) -> tuple[Radio | None, Radio | None]:
    """Return the receiver and the transmitter. A lone rig sends, if nothing is to be heard."""
    rig = None if wiring.rig is None else Daemon("rig", wiring.rig)
    transmitter = None
    if wiring.transmit_rig is not None and first.sending:
        is_split = wiring.transmit_rig.strip().lower() == SPLIT
        address = wiring.rig if is_split else wiring.transmit_rig
        if address is None:
            raise InputError("split is the other VFO of the rig, so give the rig too.")
        if not is_split and address == wiring.rig:
            raise InputError(
                "The two radios have one address. For one radio's two VFOs, use split."
            )
        daemon = Daemon("transmit rig", address)
        transmitter = _radio(daemon, wiring.transmit_offset_hz, first.sending, is_split)
    if rig and first.listening:
        return _radio(rig, wiring.offset_hz, first.listening), transmitter
    if rig and first.sending and not transmitter:
        return None, _radio(rig, wiring.offset_hz, first.sending)
    return None, transmitter


class OnAir(NamedTuple):
    """NaN for what the link has not."""

    listening_hz: float = math.nan
    sending_hz: float = math.nan
    is_past_passband: bool = False


class Devices:
    def __init__(
        self,
        wiring: Wiring,
        frequencies: Frequencies | None,
        first: Tunings,
        rotator: Rotator | None,
    ) -> None:
        self.receiver, self.transmitter = _radios(wiring, first)
        self.rotator = rotator
        self._frequencies = frequencies
        self._workers: dict[Radio | Rotator, Worker] = {}

    @contextlib.contextmanager
    def connected(self) -> Iterator[None]:
        with contextlib.ExitStack() as opened:
            devices: list[Radio | Rotator | None] = [self.receiver, self.transmitter, self.rotator]
            for device in filter(None, devices):
                worker = opened.enter_context(contextlib.closing(Worker(device.daemon)))
                self._workers[device] = worker
            self._prepare_the_transmitter()
            self._greet_the_rotator()
            try:
                yield
            finally:
                self._finish()

    def _prepare_the_transmitter(self) -> None:
        """Its VFOs must be settled before the receiver is first tuned."""
        if not self.transmitter:
            return
        self.transmitter.prepare()
        if self.transmitter.was_on_vfo_b:
            warn("The rig was on VFO B. It now listens on A and sends on B; check their modes.")

    def _greet_the_rotator(self) -> None:
        if not self.rotator:
            return
        try:
            self.rotator.greet()
        except Fault as fault:
            raise InputError(f"At the first command {fault}.") from None
        if not self.rotator.knows_limits:
            warn(
                f"The {self.rotator.daemon.name} does not tell its limits, so they are taken as "
                "0 to 360 in azimuth and 0 to 90 in elevation."
            )

    def _finish(self) -> None:
        if self.rotator and self.rotator.parking:
            self._workers[self.rotator].give(self.rotator.park)
        states = dict(zip(self._workers, self.states(_FAREWELL_S), strict=True))
        if self.rotator and self.rotator.parking and not self.rotator.is_parked:
            warn(f"The dish is not parked: {states[self.rotator].fault or 'there was no answer'}.")

    def tune(self, tunings: Tunings) -> OnAir:
        """A radio is left alone while its frequency is NaN, as it is behind the Sun."""
        listening, sending = tunings
        if self._frequencies is None:
            return OnAir()
        dial_hz = self.receiver.dial_hz if self.receiver else 0.0
        allowed_hz = self._frequencies.within_passband(dial_hz)
        on_air = OnAir(
            listening.at(dial_hz) if listening else math.nan,
            sending.at(allowed_hz) if sending else math.nan,
            is_past_passband=bool(sending) and allowed_hz != dial_hz,
        )
        if self.receiver and listening and math.isfinite(listening.hz):
            job = functools.partial(self.receiver.tune, listening.hz)
            if self._frequencies.follows_dial:
                job = functools.partial(self.receiver.follow, listening)
            self._workers[self.receiver].give(job)
        if self.transmitter and math.isfinite(on_air.sending_hz):
            job = functools.partial(self.transmitter.tune, on_air.sending_hz)
            self._workers[self.transmitter].give(job)
        return on_air

    def steer(self, track: SkyTrack | None, now_s: float) -> None:
        if self.rotator:
            self._workers[self.rotator].give(functools.partial(self.rotator.steer, track, now_s))

    def states(self, patience_s: float) -> tuple[DeviceState, ...]:
        """Wait no longer than this for the devices to finish."""
        until = time.monotonic() + patience_s
        return tuple(worker.wait(until) for worker in self._workers.values())
