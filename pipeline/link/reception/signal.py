"""The received signal at an instant: the link in vacuum, with the media and the carrier."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times, describe_tdb
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.light_time import rough_reception
from pipeline.link.geometry.path import SignalPath
from pipeline.link.interpolation.panels import Method
from pipeline.link.interpolation.tabulation import Tabulation
from pipeline.link.media.medium import Medium
from pipeline.link.reception.traces import Traces
from pipeline.link.reception.vacuum import Vacuum, solve_vacuum
from pipeline.link.records import MODELS, ByModel
from relativity.constants import C_KM_S

_GUESSES = 1024
_MAX_ITERATIONS = 20
_TAG_ROUNDING_S = 1e-7  # a signal that is tagged with a ramp's start belongs to that ramp


class RampTerms(NamedTuple):
    above_first_hz: ByModel
    """Turnaround × transmitted, less the same at the start of the ramps."""
    doppler_hz: tuple[Array, ...]
    """That times the shift, for each of `MODELS`: a mean of it is not the product of the means."""


class Rates(NamedTuple):
    """All that a count averages."""

    shift: ByModel
    """With the media."""
    light_time_rate: ByModel
    log_rate: Array
    """d ln(ratio)/dt in vacuum, for ρ."""
    media_shifts: tuple[Array, ...]
    ramp: RampTerms | None


class Reception(NamedTuple):
    """The link's result."""

    rates: Rates
    vacuum: Vacuum
    """Its geometry is that at the time tag, even where `rates` are means."""
    media_delay_s: Array
    clearance_km: Array
    """The closest approach; over a count, its least."""
    traces: Traces
    downlink_traces: Traces | None = None
    """Through a linear transponder, those of the downlink alone."""


@dataclass(frozen=True)
class Signal:
    """A path with what is sent along it."""

    path: SignalPath
    carrier: float | Ramps | None = None
    turnaround: float = 1.0
    media: tuple[Medium[Any], ...] = ()
    wants_delay: bool = False
    method: Method = field(default_factory=Method)
    observing: bool = True
    """Whether to find where the ends point."""
    holds_reception: bool = False
    """Whether what is sent varies, so that turnaround × `carrier` is what arrives."""
    mixing_sign: int | None = None
    """For a linear transponder: 1, or −1 if it inverts. `turnaround` is then the ratio of the
    frequencies that leave and arrive with no Doppler."""

    def __post_init__(self) -> None:
        for medium in self.media:
            medium.check(self.path, self.carrier is not None)

    @property
    def models(self) -> tuple[str, ...]:
        return self.path.spacetime.models

    @property
    def nominal_hz(self) -> float:
        """The frequency that would be received with no Doppler; with ramps, at their start."""
        if isinstance(self.carrier, Ramps):
            return self.turnaround * float(self.carrier.frequencies_hz[0])
        return self.turnaround * float(self.carrier or np.nan)

    @property
    def sent_hz(self) -> float:
        """The frequency that is transmitted; with ramps, at their start."""
        return self.nominal_hz / self.turnaround

    @property
    def gain(self) -> float:
        """How much the frequency that leaves the target rises, for each hertz that arrives."""
        return self.mixing_sign or self.turnaround

    @property
    def oscillators_share(self) -> float:
        """The part of the nominal frequency that is the target's own, with one leg's Doppler."""
        return 1 - self.gain / self.turnaround

    def occulted(self, reception: Reception) -> Mask:
        return reception.clearance_km < self.path.spacetime.radius_km

    def vacuum(
        self, time: Instants, count_s: float = 0.0, traces: Sequence[Tabulation[Any]] = ()
    ) -> Vacuum:
        clocks = self.wants_delay or isinstance(self.carrier, Ramps)
        return solve_vacuum(
            self.path,
            time,
            self.method,
            clocks=clocks,
            pointing=self.observing,
            count_s=count_s,
            others=traces,
        )

    def sending_time(self, time: Instants, vacuum: Vacuum | None = None) -> Instants:
        """Return when the signal left, in TT by the transmitter's clock."""
        if vacuum is None or vacuum.clock_offset_s is None:
            vacuum = solve_vacuum(self.path, time, self.method, clocks=True, pointing=False)
        return Times.from_tdb(time, "tt").count - vacuum.clocked_light_time_s("rho")

    def sent_at(self, time: Instants, ramps: Ramps, vacuum: Vacuum | None = None) -> Array:
        """Return when the signal left, by the transmitter's clock, in seconds along the ramps."""
        return self.sending_time(time, vacuum).since(ramps.origin)

    def _guess_reception(self, sent: Instants) -> Instants:
        """On a long arc in order, solve a few epochs and interpolate between them."""
        if len(sent) <= 4 * _GUESSES or np.any(np.diff(sent.seconds) <= 0):
            return rough_reception(self.path, sent)
        few = sent[np.linspace(0, len(sent) - 1, _GUESSES).astype(np.int64)]
        light_times = rough_reception(self.path, few).since(few)
        return sent + np.interp(sent.seconds, few.seconds, light_times)

    def received_at(self, sent: Instants) -> Instants:
        """Return when signals that are sent at these times arrive, for ρ."""
        received = self._guess_reception(sent)
        clock = Times.from_tdb(sent, "tt").count
        for _ in range(_MAX_ITERATIONS):
            received = received.normalised()
            vacuum = solve_vacuum(self.path, received, self.method, clocks=True, pointing=False)
            late = clock.since(self.sending_time(received, vacuum))
            received += late / (1 - vacuum.light_time_rate.total("rho"))
            # Newton's method squares the error, times the light time's own curvature.
            has_converged = np.abs(late) < 1e-6 * vacuum.light_time_s.flat + 1e-9
            if has_converged.all():
                return received.normalised()
        when = describe_tdb(sent.seconds[np.argmin(has_converged)])
        raise ConvergenceError(
            f"The time of reception did not converge for a signal sent at {when}. Check the "
            "trajectories for a jump."
        )

    def at(self, time: Instants, piece: Indices | None = None, count_s: float = 0.0) -> Reception:
        """Return what is received at `time`. `piece` settles the ramp at its very ends.

        With `count_s`, the vacuum's shifts are means wherever its `is_mean` says so.
        """
        traces = Traces(self.media, self.path, time, self.turnaround)
        vacuum = self.vacuum(time, count_s, traces.tabulations)
        ramped = None
        sent_hz: Array | float = self.sent_hz
        if self.holds_reception:
            sent_hz = sent_hz / (1 + vacuum.shift.flat)
        if isinstance(ramps := self.carrier, Ramps):
            seconds = self.sent_at(time, ramps, vacuum)
            piece = ramps.piece_at(seconds + _TAG_ROUNDING_S) if piece is None else piece
            above = ramps.above_first_hz(seconds, piece)
            sent_hz = sent_hz + above
            # A longer light time means an earlier point on the ramp.
            slope = -self.gain * ramps.rates_hz_s[piece]
            ramped = vacuum.light_time_s.mapped(lambda step: slope * step)
            ramped = ramped._replace(flat=self.gain * above - ramped.rho_less_flat)
        shift = vacuum.shift
        delay = np.zeros(len(time))
        effects = []
        if self.media:
            clear = vacuum.closest_km >= self.path.spacetime.radius_km
            effects = traces.effects(sent_hz, clear, 1 + shift.flat)
        for effect in effects:
            shift = shift._replace(flat=shift.flat + effect.shift)
            delay = delay + effect.delay_s
        ramp = None
        if ramped:
            doppler_hz = tuple(ramped.total(model) * shift.total(model) for model in self.models)
            ramp = RampTerms(ramped, doppler_hz)
        rates = Rates(
            shift,
            vacuum.light_time_rate,
            vacuum.log_rate,
            tuple(effect.shift for effect in effects),
            ramp,
        )
        reception = Reception(rates, vacuum, delay, vacuum.closest_km, traces)
        return self._mixed(reception, time) if self.mixing_sign else reception

    def downlink(self) -> "Signal":
        """Return what a linear transponder's own oscillator sends."""
        path = dataclasses.replace(self.path, mode="downlink", terminals=self.path.terminals[1:])
        method = Method(self.method.interpolate)
        has_station = any(end.earth_station for end in path.terminals)
        media = tuple(medium for medium in self.media if has_station or not medium.is_at_stations)
        return Signal(path, self.nominal_hz, media=media, method=method, observing=False)

    def _mixed(self, round_trip: Reception, time: Instants) -> Reception:
        """Return the shifts through a linear transponder, as parts of the nominal frequency."""
        oscillator = self.downlink()
        downlink = oscillator.at(time)
        both, down = round_trip.rates, downlink.rates
        share = self.oscillators_share

        def mix(of_both: Array, of_down: Array | float) -> Array:
            return (1 - share) * of_both + share * of_down

        shift = both.shift.mapped(mix, down.shift)
        rising = mix(both.log_rate * (1 + both.shift.flat), down.log_rate * (1 + down.shift.flat))
        log_rate = rising / (1 + shift.flat)
        if self.holds_reception:
            # What is sent is changed to cancel this shift, and that change has both legs' Doppler.
            rest = 1 + both.shift.total("rho") - shift.total("rho")
            shift = shift.mapped(lambda step: step / rest)
        crossed = dict(
            zip((medium.name for medium in oscillator.media), down.media_shifts, strict=True)
        )
        down_shifts = [crossed.get(medium.name, 0.0) for medium in self.media]
        media_shifts = tuple(map(mix, both.media_shifts, down_shifts))
        rates = both._replace(shift=shift, log_rate=log_rate, media_shifts=media_shifts)
        return round_trip._replace(rates=rates, downlink_traces=downlink.traces)

    def doppler_hz(self, rates: Rates, model: str, out: Array | None = None) -> Array:
        """Return received less turnaround × transmitted."""
        hertz = rates.shift.total(model, out)
        if self.holds_reception:
            hertz *= self.nominal_hz / (1 + hertz)
        else:
            hertz *= self.nominal_hz
        if rates.ramp:
            hertz += rates.ramp.doppler_hz[MODELS.index(model)]
        return hertz

    def above_nominal_hz(self, rates: Rates, model: str, out: Array | None = None) -> Array:
        """Return the received frequency less `nominal_hz`."""
        hertz = self.doppler_hz(rates, model, out)
        if rates.ramp:
            hertz += rates.ramp.above_first_hz.total(model)
        if self.holds_reception:
            hertz *= 0  # an epoch that is NaN stays so
        return hertz

    def transmit_hz(self, rates: Rates, model: str, out: Array | None = None) -> Array:
        """Return what to send, for a signal that holds its reception."""
        doppler = self.doppler_hz(rates, model, out)
        return np.subtract(self.sent_hz, doppler / self.gain, out=doppler)

    def doppler_rate_hz_s(self, reception: Reception, out: Array | None = None) -> Array:
        """Return the rate of the received frequency for ρ, if the transmitted one were steady."""
        hertz = self.above_nominal_hz(reception.rates, "rho", out)
        log_rate = reception.rates.log_rate
        hertz += self.nominal_hz
        if self.media:
            clear = ~self.occulted(reception)
            share = self.oscillators_share
            log_rate = log_rate + (1 - share) * reception.traces.shift_rate(self.sent_hz, clear)
            if downlink := reception.downlink_traces:
                log_rate += share * downlink.shift_rate(self.nominal_hz, clear)
        hertz *= log_rate
        return hertz

    def range_rate_km_s(self, rates: Rates, model: str, out: Array | None = None) -> Array:
        """Return the rate of the light time in vacuum, as a speed along one leg."""
        rate = rates.light_time_rate.total(model, out)
        rate *= C_KM_S / len(self.path.legs)
        return rate
