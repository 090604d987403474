"""Predict a track's own kind of value at its own times, for each model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants, Mask
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.field.own_clock import keeps_own_time, own_clock_excess_s
from pipeline.link.geometry.flat import flat_logs, straight_legs
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.partials import Variation, link_partials
from pipeline.link.geometry.transponder import held_for
from pipeline.link.reception.counting import counted
from pipeline.link.reception.signal import Reception, Signal
from pipeline.link.records import MODELS
from pipeline.prediction.run import BLOCK_EPOCHS
from pipeline.tracking.tracks import Track
from relativity.constants import C_KM_S


class Predicted(NamedTuple):
    values: Array
    """Rows in the order of MODELS, less the track's `base`."""
    blocked: Mask
    elevation_deg: Array
    sun_angle_deg: Array


@dataclass(frozen=True)
class Modelled:
    """A track with the signal that explains it."""

    track: Track
    signal: Signal
    count_s: float | None
    whole_path_rate: bool = False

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
        return {"us": 1e-6, "km/s": 1e-16 * C_KM_S}.get(self.unit, 1e-16 * self.signal.nominal_hz)

    def middles(self) -> Instants:
        """Return when the middle of each count is received."""
        tags = self.track.times.tdb() + self.track.tag_to_middle_s
        if not self.track.tagged_when_sent:
            return tags
        return self.signal.received_at(tags + self.track.transponder_delay_s)

    def with_signal(self, signal: Signal) -> "Modelled":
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
            return [1e6 * (vacuum.light_time_s.total(model) + extra) for model in MODELS]
        if self.track.kind == "range rate":
            media = sum(rates.media_shifts) * (C_KM_S / len(signal.path.legs))
            return [signal.range_rate_km_s(rates, model) - media for model in MODELS]
        hertz = signal.doppler_hz if self.track.kind == "doppler" else signal.above_nominal_hz
        return [hertz(rates, model) for model in MODELS]

    def _transponder_part(self, time: Instants, reception: Reception) -> Array:
        """Return what the transponder's delay adds to a frequency or a range rate."""
        signal = self.signal
        held = held_for(signal.path, time, self.track.transponder_delay_s)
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
        return Predicted(values, blocked, elevation, vacuum.sun_angle_deg)

    def predict(self) -> Predicted:
        time = self.middles()
        firsts = range(0, len(time), BLOCK_EPOCHS)
        blocks = [self._predict_block(time[first : first + BLOCK_EPOCHS]) for first in firsts]
        return Predicted._make(np.hstack(parts) for parts in zip(*blocks, strict=True))

    def partials(self, vary: Variation) -> Array:
        """Return the predictions' derivatives (parameter, n); a mean by Gauss's two points."""
        time = self.middles()
        signal = self.signal
        half = (self.count_s or 0.0) / 2
        offsets = (
            np.array([-half, half]) / np.sqrt(3) if half and self.unit != "us" else np.zeros(1)
        )
        nodes = time[np.arange(len(time)).repeat(offsets.size)] + np.tile(offsets, len(time))
        events = solve_events(signal.path, nodes)
        by = link_partials(signal.path.field, events, vary)
        intervals, ratio = np.exp(flat_logs(events, straight_legs(events)))
        if self.track.kind == "delay":
            return 1e6 * by.light_time_s
        if self.track.kind == "range rate":
            found = -self.scale * C_KM_S / len(signal.path.legs) * intervals * by.log_intervals
        else:
            hertz, slope = self._carrier(nodes, events[0].time, half)
            heard = ratio - (self.track.kind == "doppler")
            found = hertz * ratio * by.log_ratio - slope * heard * by.light_time_s
        return np.asarray(found.reshape(len(found), -1, offsets.size).mean(axis=2))

    def _carrier(self, received: Instants, sent: Instants, half: float) -> tuple[Array, Array]:
        """Return turnaround × transmitted, and its mean rate over each count."""
        ramps = self.signal.carrier
        size = len(received)
        if not isinstance(ramps, Ramps):
            return np.full(size, self.signal.nominal_hz), np.zeros(size)
        seconds = sent.since(ramps.origin)  # TDB is TT to 2 ms, which is enough here
        middles = seconds.reshape(-1, 2).mean(axis=1).repeat(2) if half else seconds
        ramps = replace(ramps, reaches_back=True)
        reach = half or 1e-3
        now, opens, closes = (
            self.signal.turnaround * ramps.above_first_hz(each, ramps.piece_at(each))
            for each in (seconds, middles - reach, middles + reach)
        )
        return self.signal.nominal_hz + now, (closes - opens) / (2 * reach)
