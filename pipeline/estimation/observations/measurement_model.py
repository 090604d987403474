"""Predict a track's own kind of value at its own times, for each model."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants, Mask
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.partials import Variation
from pipeline.link.geometry.transponder_delay import transponder_delay_terms, uplink_of
from pipeline.link.gravity.geocentric_rate import geocentric_excess, geocentric_excess_partials
from pipeline.link.gravity.proper_time import keeps_own_time, own_clock_excess_s, own_clock_partials
from pipeline.link.interpolation.panels import DIRECT_BATCH
from pipeline.link.media.medium import Medium
from pipeline.link.reception.counting import counted
from pipeline.link.reception.partials import Linearised, linearised
from pipeline.link.reception.signal import Reception, Signal
from pipeline.link.records import MODELS
from pipeline.tracking_data.tracks import Track
from relativity.constants import C_KM_S

_DELAY_ROUNDING_US = 1e-6
_RATIO_ROUNDING = 1e-16
_US_PER_S = 1e6
_ROWS_AT_ONCE = 25_000
# An instantaneous row takes its ramp's rate from this far to either side.
_RAMP_REACH_S = 1e-3
# The derivatives of a count that is no longer than this are those at its middle.
_SHORT_COUNT_S = 2.0
# Gauss's two points serve a count of this length, and each doubling of it takes one more.
_TWO_POINT_COUNT_S = 60.0


class Predicted(NamedTuple):
    values: Array
    """Rows in the order of MODELS, less the track's `base`."""
    blocked: Mask
    elevation_deg: Array
    sun_angle_deg: Array
    closest_km: Array


@dataclass(frozen=True)
class MeasurementModel:
    """A track with the signal that explains it."""

    track: Track
    signal: Signal
    count_s: float | None
    whole_path_rate: bool = False
    is_geocentric: bool = False
    """Whether it is a range rate, and that of the geocentric frame."""

    @property
    def unit(self) -> str:
        if self.track.kind == "range rate" and not isinstance(self.signal.carrier, float):
            return "km/s"
        return "us" if self.track.kind == "delay" else "Hz"

    @property
    def scale(self) -> float:
        """From the track's own unit to `unit`."""
        if self.track.kind == "range rate" and self.unit == "Hz":
            return -len(self.signal.path.legs) * self.signal.nominal_hz / C_KM_S
        return 1.0

    @property
    def observed(self) -> Array:
        is_doubled = self.whole_path_rate and self.track.kind == "range rate"
        return self.track.values * self.scale / (len(self.signal.path.legs) if is_doubled else 1)

    @property
    def base(self) -> float:
        """What is taken out of predictions, to keep their digits."""
        return self.signal.nominal_hz if self.track.kind == "frequency" else 0.0

    @property
    def rounding(self) -> float:
        """The least error that a prediction can have, in `unit`."""
        if self.unit == "us":
            return _DELAY_ROUNDING_US
        return _RATIO_ROUNDING * (C_KM_S if self.unit == "km/s" else self.signal.nominal_hz)

    def middles(self) -> Instants:
        """Return when the middle of each count is received."""
        tags = self.track.times.tdb() + self.track.tag_to_middle_s
        if not self.track.tagged_when_sent:
            return tags
        return self.signal.received_at(tags + self.track.transponder_delay_s)

    def with_signal(self, signal: Signal) -> "MeasurementModel":
        return replace(self, signal=signal)

    def _values(self, time: Instants, reception: Reception) -> list[Array]:
        signal = self.signal
        rates = reception.rates
        vacuum = reception.vacuum
        if self.track.kind == "delay":
            clock = vacuum.clock_offset_s
            if keeps_own_time(signal.path):
                clock = own_clock_excess_s(signal.path, time, vacuum.light_time_s.flat)
            assert clock is not None
            extra = clock + reception.media_delay_s
            return [_US_PER_S * (vacuum.light_time_s.total(model) + extra) for model in MODELS]
        if self.track.kind == "range rate":
            excess = -sum(rates.media_shifts)
            if self.is_geocentric:
                excess = excess + geocentric_excess(signal.path, time, self.count_s)
            excess_km_s = excess * (C_KM_S / len(signal.path.legs))
            return [signal.range_rate_km_s(rates, model) + excess_km_s for model in MODELS]
        hertz = signal.doppler_hz if self.track.kind == "doppler" else signal.above_nominal_hz
        return [hertz(rates, model) for model in MODELS]

    def _transponder_part(self, time: Instants, reception: Reception) -> Array:
        """Return what the transponder's delay adds to a frequency or a range rate."""
        signal = self.signal
        held = transponder_delay_terms(signal.path, time, self.track.transponder_delay_s)
        if self.track.kind == "range rate":
            intervals = 1 - reception.rates.light_time_rate.flat
            return np.asarray(-C_KM_S / 2 * intervals * held.log_intervals)
        received_hz = signal.nominal_hz + signal.above_nominal_hz(reception.rates, "flat")
        return np.asarray(received_hz * held.log_ratio)

    def _predict_block(self, time: Instants) -> Predicted:
        reception = counted(self.signal, time, self.count_s)
        vacuum = reception.vacuum
        values = np.array(self._values(time, reception))
        if self.track.transponder_delay_s:
            values += self._transponder_part(time, reception)
        values *= self.scale
        blocked = self.signal.occulted(reception)
        # A trial orbit may hide a row that the true one does not; the field's part is wild there.
        values[:, blocked] = values[MODELS.index("flat"), blocked]
        assert vacuum.pointing
        receiver = vacuum.pointing.receiver
        elevation = receiver.above_deg() if receiver else np.full(len(time), np.nan)
        return Predicted(values, blocked, elevation, vacuum.sun_angle_deg, vacuum.closest_km)

    def predict(self) -> Predicted:
        time = self.middles()
        firsts = range(0, len(time), _ROWS_AT_ONCE)
        blocks = [self._predict_block(time[first : first + _ROWS_AT_ONCE]) for first in firsts]
        return Predicted._make(np.hstack(parts) for parts in zip(*blocks, strict=True))

    def _count_rule(self) -> tuple[Array, Array]:
        """Return the seconds from a count's middle to Gauss's points, and their weights."""
        if not self.count_s or self.count_s <= _SHORT_COUNT_S or self.unit == "us":
            return np.zeros(1), np.ones(1)
        doublings = math.ceil(math.log2(self.count_s / _TWO_POINT_COUNT_S))
        nodes, weights = np.polynomial.legendre.leggauss(2 + max(doublings, 0))
        return nodes * self.count_s / 2, weights / 2

    def effect_of(self, medium: Medium[Any]) -> Array:
        """Return about what a medium adds to each value."""
        signal = replace(self.signal, media=(medium,), observing=False)
        reception = signal.at(self.middles())
        if self.unit == "us":
            return _US_PER_S * reception.media_delay_s
        per_shift = signal.nominal_hz if self.unit == "Hz" else -C_KM_S / len(signal.path.legs)
        return np.nan_to_num(per_shift * reception.rates.media_shifts[0])

    def partials(self, vary: Variation, model: str) -> Array:
        """Return the derivatives (parameter, n) of one model's predictions."""
        time = self.middles()
        offsets_s, weights = self._count_rule()
        batches = []
        for first in range(0, len(time), DIRECT_BATCH):
            nodes = time[first : first + DIRECT_BATCH].each_plus(offsets_s)
            at_nodes = self._partials(nodes, vary, model)
            batches.append(at_nodes.reshape(len(at_nodes), -1, weights.size) @ weights)
        return np.hstack(batches)

    def _delay_partials(self, time: Instants, vary: Variation, link: Linearised) -> Array:
        path = self.signal.path
        seconds = link.partials.light_time_s + link.partials.media_delay_s
        if keeps_own_time(path):
            flat = linearised(replace(self.signal, media=()), time, vary, "flat").partials
            seconds += own_clock_partials(path, time, link.sent, flat.light_time_s, vary)
        return _US_PER_S * seconds

    def _transponder_partials(self, time: Instants, vary: Variation) -> Array:
        """Return the derivatives of what the transponder's delay adds to the shift."""
        uplink = Signal(uplink_of(self.signal.path))
        leaves = solve_events(self.signal.path, time)[1].time
        arrives = leaves - self.track.transponder_delay_s
        held, at_once = (linearised(uplink, each, vary, "flat") for each in (arrives, leaves))
        return held.partials.shift - at_once.partials.shift

    def _partials(self, time: Instants, vary: Variation, model: str) -> Array:
        link = linearised(self.signal, time, vary, model)
        if self.track.kind == "delay":
            return self._delay_partials(time, vary, link)
        held = self._transponder_partials(time, vary) if self.track.transponder_delay_s else 0.0
        if self.track.kind == "range rate":
            per_rate = self.scale * C_KM_S / len(self.signal.path.legs)
            rate = link.partials.delay_rate - held
            if self.is_geocentric:
                rate += geocentric_excess_partials(self.signal.path, time, vary)
            return per_rate * rate
        above_hz, ramp_hz_s = self._carrier(link.sent)
        steady = self.signal.nominal_hz * (link.heard_partials + held)
        # A longer light time means an earlier point on the ramp.
        heard_part = link.shift if self.track.kind == "doppler" else 1 + link.shift
        from_ramp = ramp_hz_s * heard_part * link.partials.light_time_s
        return steady + above_hz * (link.partials.shift + held) - from_ramp

    def _carrier(self, sent: Instants) -> tuple[Array, Array]:
        """Return what ramps add to the nominal frequency, and its mean rate in each count."""
        signal = self.signal
        if not isinstance(signal.carrier, Ramps):
            return np.zeros(len(sent)), np.zeros(len(sent))
        ramps = replace(signal.carrier, reaches_back=True)

        def above_nominal_hz(seconds: Array) -> Array:
            return signal.gain * ramps.above_first_hz(seconds, ramps.piece_at(seconds))

        seconds = sent.since(ramps.origin)  # TDB is TT to 2 ms, which is enough here
        nodes = self._count_rule()[0].size
        middles = seconds.reshape(-1, nodes).mean(axis=1).repeat(nodes)
        reach_s = self.count_s / 2 if self.count_s else _RAMP_REACH_S
        rise_hz = above_nominal_hz(middles + reach_s) - above_nominal_hz(middles - reach_s)
        return above_nominal_hz(seconds), rise_hz / (2 * reach_s)
