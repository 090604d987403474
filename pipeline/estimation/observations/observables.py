"""The observables: delay, range rate, received frequency and Doppler shift."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.partials import Variation
from pipeline.link.geometry.transponder_delay import transponder_delay_terms, uplink_of
from pipeline.link.gravity import geocentric_rate
from pipeline.link.gravity.proper_time import keeps_own_time, own_clock_excess_s, own_clock_partials
from pipeline.link.reception.partials import linearised
from pipeline.link.reception.signal import Reception, Signal
from pipeline.link.reception.warnings import sampled
from relativity.constants import C_KM_S

_US_PER_S = 1e6
_RATIO_ROUNDING = 1e-16
# An instantaneous observation takes its ramp's rate from this far to either side.
_RAMP_REACH_S = 1e-3
# No oscillator is off by this part of its frequency.
_WRONG_CARRIER = 1e-4
# A "Doppler" that is this many times the computed one, and above the next, is a sky frequency.
_NO_DOPPLER = 100
_MIN_CARRIER_HZ = 1e6
# Range rates count as twice the computed ones within this part of them.
_TWICE = 0.1


def _typical(values: Array) -> float:
    return float(np.median(np.abs(values)))


def _transponder_partials(measurement: MeasurementModel, time: Instants, vary: Variation) -> Array:
    """Return the partials of what the transponder delay adds to the frequency shift."""
    path = measurement.signal.path
    if not (delay_s := measurement.track.transponder_delay_s):
        return np.zeros(1)
    uplink = Signal(uplink_of(path))
    leaves = solve_events(path, time)[1].time
    delayed = linearised(uplink, leaves - delay_s, vary, "flat")
    return delayed.partials.shift - linearised(uplink, leaves, vary, "flat").partials.shift


class Delay(MeasurementModel):
    unit = "us"
    rounding = 1e-6
    is_counted = False

    def computed(self, time: Instants, reception: Reception) -> Array:
        vacuum = reception.vacuum
        clock = vacuum.clock_offset_s
        if keeps_own_time(self.signal.path):
            clock = own_clock_excess_s(self.signal.path, time, vacuum.light_time_s.flat)
        assert clock is not None
        light_time_s = np.array([vacuum.light_time_s.total(model) for model in self.signal.models])
        return _US_PER_S * (light_time_s + (clock + reception.media_delay_s))

    def instantaneous_partials(self, time: Instants, vary: Variation, model: str) -> Array:
        link = linearised(self.signal, time, vary, model)
        seconds = link.partials.light_time_s + link.partials.media_delay_s
        if keeps_own_time(self.signal.path):
            flat = linearised(replace(self.signal, media=()), time, vary, "flat").partials
            seconds += own_clock_partials(
                self.signal.path, time, link.sent, flat.light_time_s, vary
            )
        return _US_PER_S * seconds

    def first_order(self, delay_s: Array, shift: Array) -> Array:
        return _US_PER_S * delay_s


@dataclass(frozen=True)
class RangeRate(MeasurementModel):
    """Half the rate of a round trip. With a constant carrier it is converted to Hz."""

    is_geocentric: bool = False

    @property
    def _legs(self) -> int:
        return len(self.signal.path.legs)

    @property
    def _is_in_hz(self) -> bool:
        return isinstance(self.signal.carrier, float)

    @property
    def unit(self) -> str:
        return "Hz" if self._is_in_hz else "km/s"

    @property
    def rounding(self) -> float:
        return _RATIO_ROUNDING * (self.signal.nominal_hz if self._is_in_hz else C_KM_S)

    @property
    def scale(self) -> float:
        return -self._legs * self.signal.nominal_hz / C_KM_S if self._is_in_hz else 1.0

    def in_its_frame(self) -> Self:
        """Near the Earth it is geocentric, unless its file says otherwise."""
        path = self.signal.path
        if not geocentric_rate.has_two_rates(path):
            return self
        is_geocentric = self.track.is_geocentric
        if is_geocentric is None:
            is_geocentric = geocentric_rate.is_near_the_earth(path, sampled(self.middles())[0])
        return replace(self, is_geocentric=is_geocentric)

    def computed(self, time: Instants, reception: Reception) -> Array:
        path = self.signal.path
        rates = reception.rates
        excess = -sum(rates.media_shifts)
        if self.is_geocentric:
            excess = excess + geocentric_rate.geocentric_excess(path, time, self.count_s)
        values = np.array(
            [self.signal.range_rate_km_s(rates, model) for model in self.signal.models]
        )
        values += excess * (C_KM_S / self._legs)
        if self.track.transponder_delay_s:
            terms = transponder_delay_terms(path, time, self.track.transponder_delay_s)
            values -= C_KM_S / 2 * (1 - rates.light_time_rate.flat) * terms.log_intervals
        return values

    def instantaneous_partials(self, time: Instants, vary: Variation, model: str) -> Array:
        rate = linearised(self.signal, time, vary, model).partials.delay_rate
        rate -= _transponder_partials(self, time, vary)
        if self.is_geocentric:
            rate += geocentric_rate.geocentric_excess_partials(self.signal.path, time, vary)
        return self.scale * C_KM_S / self._legs * rate

    def first_order(self, delay_s: Array, shift: Array) -> Array:
        return -self.scale * C_KM_S / self._legs * shift

    def likely_blunder(self, computed: Array) -> str | None:
        if _typical(self.observed - 2 * computed) >= _TWICE * _typical(computed):
            return None
        return (
            "The range rates are twice those predicted, so they are for the whole path; use "
            "--whole-path-rate."
        )


class Doppler(MeasurementModel):
    """The received frequency, less what was transmitted times the turnaround ratio."""

    unit = "Hz"
    includes_ramps = False

    @property
    def rounding(self) -> float:
        return _RATIO_ROUNDING * self.signal.nominal_hz

    def computed(self, time: Instants, reception: Reception) -> Array:
        signal = self.signal
        hertz = signal.above_nominal_hz if self.includes_ramps else signal.doppler_hz
        values = np.array([hertz(reception.rates, model) for model in self.signal.models])
        if self.track.transponder_delay_s:
            terms = transponder_delay_terms(signal.path, time, self.track.transponder_delay_s)
            received_hz = signal.nominal_hz + signal.above_nominal_hz(reception.rates, "flat")
            values += received_hz * terms.log_ratio
        return values

    def instantaneous_partials(self, time: Instants, vary: Variation, model: str) -> Array:
        link = linearised(self.signal, time, vary, model)
        delayed = _transponder_partials(self, time, vary)
        above_hz, ramp_hz_s = self._ramps_at(link.sent)
        steady = self.signal.nominal_hz * (link.heard_partials + delayed)
        # A longer light time means an earlier point on the ramp.
        from_ramp = ramp_hz_s * (self.includes_ramps + link.shift) * link.partials.light_time_s
        return steady + above_hz * (link.partials.shift + delayed) - from_ramp

    def _ramps_at(self, sent: Instants) -> tuple[Array, Array]:
        """Return what ramps add to the nominal frequency, and its mean rate in each count."""
        signal = self.signal
        if not isinstance(signal.carrier, Ramps):
            return np.zeros(len(sent)), np.zeros(len(sent))
        ramps = replace(signal.carrier, reaches_back=True)

        def above_nominal_hz(seconds: Array) -> Array:
            return signal.gain * ramps.above_first_hz(seconds, ramps.piece_at(seconds))

        seconds = sent.since(ramps.origin)  # TDB is TT to 2 ms, which is enough here
        nodes = self.count_quadrature()[0].size
        middles = seconds.reshape(-1, nodes).mean(axis=1).repeat(nodes)
        reach_s = self.count_s / 2 if self.count_s else _RAMP_REACH_S
        rise_hz = above_nominal_hz(middles + reach_s) - above_nominal_hz(middles - reach_s)
        return above_nominal_hz(seconds), rise_hz / (2 * reach_s)

    def first_order(self, delay_s: Array, shift: Array) -> Array:
        return self.signal.nominal_hz * shift

    def likely_blunder(self, computed: Array) -> str | None:
        if _typical(self.observed) <= max(_MIN_CARRIER_HZ, _NO_DOPPLER * _typical(computed)):
            return None
        return (
            f"The observed Doppler is {np.median(self.observed):.6g} Hz, where "
            f"{np.median(computed):.6g} Hz is predicted. If it is the received frequency itself, "
            "name its column frequency_hz."
        )


class Frequency(Doppler):
    """The received frequency itself."""

    includes_ramps = True

    @property
    def base(self) -> float:
        return self.signal.nominal_hz

    def likely_blunder(self, computed: Array) -> str | None:
        # If only the computed value is far from the nominal frequency, the orbit is wrong.
        shift_hz = self.observed - self.base
        nearest_hz = min(_typical(shift_hz - computed), _typical(shift_hz))
        if self.track.spacecraft or nearest_hz <= _WRONG_CARRIER * self.base:  # an ODF states all
            return None
        return (
            f"The observed frequency is {np.median(self.observed) / self.base:.6g} times the "
            "nominal one. Check the transmitted frequency, the turnaround ratio and FREQ_OFFSET; "
            "a column that holds only the shift must be named doppler_hz."
        )


OBSERVABLES: dict[str, type[MeasurementModel]] = {
    "delay": Delay,
    "range rate": RangeRate,
    "doppler": Doppler,
    "frequency": Frequency,
}
