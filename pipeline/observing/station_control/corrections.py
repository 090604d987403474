"""Which frequencies to listen and to send on: the ways of sharing out a round trip's Doppler."""

from collections.abc import Callable
from typing import NamedTuple

from orbits.errors import InputError, located
from orbits.time.scales import Times
from pipeline.link.reception.signal import Signal
from pipeline.observing.station_control.radio import Tuning
from pipeline.prediction.predictor import Predictor
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice

_CORRECTION = choice(
    "echo", "target", "other", ownecho="echo", moon="target", cfom="target", dx="other"
)
# Where a passband's width is not given, the uplink follows the dial this far.
_USUAL_REACH_HZ = 50e3

Curve = Callable[[Times], float]


class Tunings(NamedTuple):
    listening: Tuning | None
    sending: Tuning | None


def _curve(scenario: Scenario, column: str) -> Curve:
    predictor = Predictor(scenario)
    return lambda now: float(predictor.at(now, column)[column])


def _heard(scenario: Scenario) -> Curve:
    return _curve(scenario, "frequency_rho_hz")


def _to_send(scenario: Scenario, arriving_hz: float) -> Curve:
    holding = scenario.replace(link={"receive": f"{arriving_hz!r} Hz"}, arc={"tag": "transmission"})
    return _curve(holding, "transmit_rho_hz")


def _steady_at_the_target(scenario: Scenario, signal: Signal) -> tuple[Curve, Curve]:
    if scenario.target.bounce:  # one leg ends at the centre, whose Doppler is the leading edge's
        scenario = scenario.replace(
            target={"bounce": None, "diameter": None, "rotation_period": None}
        )
    plain = scenario.replace(link={"turnaround": 1}, transmitter=None)
    downlink = plain.replace(link={"mode": "downlink", "frequency": f"{signal.nominal_hz!r} Hz"})
    return _heard(downlink), _to_send(plain.replace(link={"mode": "uplink"}), signal.sent_hz)


def _round_trip(scenario: Scenario, signal: Signal, correction: str) -> tuple[Curve, Curve]:
    """Return what to listen on, and what to send."""
    if correction == "target":
        return _steady_at_the_target(scenario, signal)
    if correction == "echo":
        own = scenario.replace(link={"mode": "two-way"}, transmitter=None)
        return _heard(own), lambda now: signal.sent_hz
    if scenario.link.mode != "three-way":
        raise InputError("Correction to the other station needs that station, as the transmitter.")
    back = scenario.replace(observer=scenario.transmitter, transmitter=scenario.observer)
    return _heard(scenario), _to_send(back, signal.nominal_hz)


def _default_correction(scenario: Scenario, can_send: bool) -> str:
    if can_send and scenario.link.transponder:
        return "target"
    return "other" if scenario.link.mode == "three-way" else "echo"


class Frequencies:
    """What one station's radios are to be set to."""

    def __init__(
        self, scenario: Scenario, signal: Signal, correction: str | None, can_send: bool
    ) -> None:
        """`can_send` says that there is a radio for the uplink alone."""
        link = scenario.link
        self._signal = signal
        self._transponder = link.transponder if signal.mixing_sign else None
        self._heard: Curve | None = None
        self._sent: Curve | None = None
        if link.mode == "uplink" and not link.receive:
            raise InputError(
                "On an uplink the radio transmits, so give receive: what the far end is to hear."
            )
        if correction and link.receive:
            raise InputError("receive says how to correct already. With correct, give frequency.")
        if link.receive:
            self._sent = _curve(scenario, "transmit_rho_hz")
            if can_send and link.mode == "two-way":
                self._heard = lambda now: signal.nominal_hz
        elif not (can_send or correction):
            self._heard = _heard(scenario)
        elif link.mode == "downlink" or link.ramps:
            raise InputError(
                "To set what is sent as well, the link must be two-way or three-way, with a "
                "frequency or a transponder."
            )
        else:
            with located("correct"):
                chosen = _CORRECTION(correction or _default_correction(scenario, can_send))
            self._heard, self._sent = _round_trip(scenario, signal, chosen)

    @property
    def follows_dial(self) -> bool:
        return bool(self._transponder and self._heard)

    def within_passband(self, dial_hz: float) -> float:
        """Return the nearest place of the dial at which the uplink is still in the passband."""
        if self._transponder is None:
            return dial_hz
        to_centre_hz = self._transponder.downlink - self._signal.nominal_hz
        if width_hz := self._transponder.width:
            low, high = to_centre_hz - width_hz / 2, to_centre_hz + width_hz / 2
        else:
            low = min(to_centre_hz, 0.0) - _USUAL_REACH_HZ
            high = max(to_centre_hz, 0.0) + _USUAL_REACH_HZ
        return min(max(dial_hz, low), high)

    def at(self, now: Times) -> Tunings:
        signal = self._signal
        listening = sending = None
        if self._heard:
            hz = self._heard(now)
            listening = Tuning(hz, hz / signal.nominal_hz)
        if self._sent:
            hz = self._sent(now)
            sending = Tuning(hz, hz / signal.sent_hz / signal.gain)
        return Tunings(listening, sending)
