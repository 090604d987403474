"""A radio behind rigctld, with its converter and its dial."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from pipeline.observing.station_control.hamlib import Daemon, Fault, Refusal

# A radio rounds to 10 Hz, which is no turn of its dial. Nor is a jump to another band.
_MIN_TURN_HZ = 15.0
_GREATEST_TURN_HZ = 1e6
# Hamlib has several names for each of the two VFOs.
_VFO_A = ("VFOA", "Main", "MainA")
_VFO_B = ("VFOB", "Sub", "MainB")


class Converter(NamedTuple):
    oscillator_hz: float
    is_high_side: bool

    @property
    def sign(self) -> int:
        return -1 if self.is_high_side else 1

    def at_radio(self, on_air_hz: float) -> float:
        return self.sign * (on_air_hz - self.oscillator_hz)


class Tuning(NamedTuple):
    """A frequency on the air, as it depends on where the dial has been turned to."""

    hz: float
    per_dial: float = 1.0

    def at(self, dial_hz: float) -> float:
        return self.hz + self.per_dial * dial_hz


class Radio:
    def __init__(self, daemon: Daemon, converter: Converter, is_split: bool = False) -> None:
        """`is_split` means the transmitting VFO of a radio that also receives."""
        self.daemon = daemon
        self.converter = converter
        self.dial_hz = 0.0
        """How far the operator has moved in the passband."""
        self.was_on_vfo_b = False
        self._is_split = is_split
        self._vfo: str | None = None
        """What follows a command's letter; None until the daemon has been asked."""
        self._left_at_hz: tuple[float, ...] = ()
        """What it was last told, and what it then said."""

    @contextlib.contextmanager
    def _ready(self) -> Iterator[None]:
        try:
            if self._vfo is None:
                self._greet()
            yield
        except Fault:  # it may come back as another daemon, or on another frequency
            self._vfo = None
            self._left_at_hz = ()
            raise

    def _greet(self) -> None:
        """With --vfo, rigctld wants each command to name a VFO."""
        wants_vfo = self.daemon.probe("\\chk_vfo") in (["1"], ["CHKVFO 1"])
        self._vfo = " currVFO" if wants_vfo else ""
        if self._is_split:
            self._set_split()

    def _set_split(self) -> None:
        """Listen on A and send on B, since some of Hamlib's radios send on B whatever is asked."""
        with contextlib.suppress(Refusal):  # many radios cannot say which is in use
            self.was_on_vfo_b = self.daemon.ask("v")[0] in _VFO_B
        if self.was_on_vfo_b:
            self.daemon.order("V VFOA")
            # That may end split operation, while Hamlib still believes that it is on.
            self.daemon.order(f"S{self._vfo} 0 VFOA")
        with contextlib.suppress(Refusal):
            is_on, sending = self.daemon.ask(f"s{self._vfo}", 2)
            if is_on == "1" and sending not in _VFO_A:
                return
        self.daemon.order(f"S{self._vfo} 1 VFOB")

    def prepare(self) -> None:
        """Set up split operation now. A fault will show again when it is tuned."""
        if self._is_split:
            with contextlib.suppress(Fault), self._ready():
                pass

    def tune(self, on_air_hz: float) -> None:
        with self._ready():
            letter = "I" if self._is_split else "F"
            self.daemon.order(f"{letter}{self._vfo} {self.converter.at_radio(on_air_hz):.0f}")

    def _reading_hz(self) -> float:
        return self.daemon.numbers(f"f{self._vfo}")[0]

    def _is_being_turned(self) -> bool:
        if not self._left_at_hz:
            return False
        reading_hz = self._reading_hz()
        turn_hz = reading_hz - self._left_at_hz[-1]
        is_as_left = any(abs(reading_hz - hertz) < _MIN_TURN_HZ for hertz in self._left_at_hz)
        if is_as_left or abs(turn_hz) > _GREATEST_TURN_HZ:
            return False
        self.dial_hz += self.converter.sign * turn_hz
        self._left_at_hz = (reading_hz,)
        return True

    def follow(self, tuning: Tuning) -> None:
        """Tune, but keep to where the operator has turned the dial, and never fight that."""
        with self._ready():
            if not self._is_being_turned():
                on_air_hz = tuning.at(self.dial_hz)
                self.tune(on_air_hz)
                self._left_at_hz = (self.converter.at_radio(on_air_hz), self._reading_hz())
