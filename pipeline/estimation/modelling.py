"""Predict a track's own kind of value at its own times, for each model."""

from dataclasses import dataclass

import numpy as np

from orbits.errors import warn
from orbits.time.instants import Array, Instants
from orbits.time.scales import Times
from pipeline.link.advisories import advise, sampled
from pipeline.link.counting import counted
from pipeline.link.light_time import covered
from pipeline.link.ramps import Ramps
from pipeline.link.records import MODELS
from pipeline.link.signal import Signal
from pipeline.prediction.run import BLOCK_EPOCHS
from pipeline.tracking.tracks import Observations, Track
from relativity.constants import C_KM_S


@dataclass(frozen=True)
class Modelled:
    """A track in its output unit. `base` is taken out of predictions, to keep their digits."""

    track: Track
    unit: str
    observed: Array
    base: float
    predicted: Array
    """Rows in the order of MODELS."""
    per_gamma: Array
    rounding: float


def _middles(track: Track) -> Instants:
    return track.times.tdb() + track.tag_to_middle_s


def _usable(
    track: Track, signal: Signal, count_s: float | None, observations: Observations
) -> Track:
    track = observations.without(track, track.sigmas <= 0, "its sigma is not positive")
    half = (count_s or 0.0) / 2
    for end in {-half, half}:
        outside = ~covered(signal.path, _middles(track) + end)
        reason = "its signal meets an end of the link at a time outside that end's ephemeris"
        track = observations.without(track, outside, reason)
    if isinstance(signal.carrier, Ramps) and track.places:
        early = signal.sent_at(_middles(track) + -half, signal.carrier) < 0
        track = observations.without(
            track, early, "it was sent before the first transmitted frequency given"
        )
    if track.carrier_from and track.places:
        first = _middles(track)[np.argmin(track.times.count.seconds)]
        sent = Times.from_tdb(first, "tt").count + -signal.vacuum(first).light_time_s.flat
        if sent.since(track.carrier_from)[0] < -1e-3:
            warn(
                f"{track.places[0]}: the signal was sent before the file's one transmitted "
                "frequency is tagged. That frequency is taken to hold earlier too."
            )
    return track


def _predict(signal: Signal, kind: str, time: Instants, count_s: float | None) -> Array:
    """Return a row for each model, and a last that is 1 where the signal is blocked."""
    parts = []
    for first in range(0, len(time), BLOCK_EPOCHS):
        reception = counted(signal, time[first : first + BLOCK_EPOCHS], count_s)
        rates, vacuum = reception.rates, reception.vacuum
        if kind == "delay":
            assert vacuum.clock_offset_s is not None
            extra = vacuum.clock_offset_s + reception.media_delay_s
            values = [1e6 * (vacuum.light_time_s.total(model) + extra) for model in MODELS]
        elif kind == "range rate":
            media = sum(rates.media_shifts) * (C_KM_S / len(signal.path.legs))
            values = [signal.range_rate_km_s(rates, model) - media for model in MODELS]
        else:
            hertz = signal.doppler_hz if kind == "doppler" else signal.above_nominal_hz
            values = [hertz(rates, model) for model in MODELS]
        parts.append(np.array([*values, signal.occulted(reception)]))
    return np.hstack(parts)


def model_track(
    track: Track,
    signal: Signal,
    default_count_s: float | None,
    observations: Observations,
    with_gamma: bool,
    whole_path_rate: bool,
) -> Modelled | None:
    """Return the track's usable rows with their predictions; the others are counted."""
    count_s = default_count_s if track.count_s is None else track.count_s or None
    track = _usable(track, signal, count_s, observations)
    if not track.places:
        return None
    time = _middles(track)
    sample, has_epoch = sampled(time)
    advise(signal, sample, count_s, has_epoch)
    track.times.warn_if_uncertain()
    predicted = _predict(signal, track.kind, time, count_s)
    per_gamma = np.zeros_like(predicted)
    if with_gamma:  # the delay is linear in γ
        less = signal.adjusted("gamma", signal.parameters["gamma"] - 1)
        per_gamma = predicted - _predict(less, track.kind, time, count_s)
    blocked = predicted[-1] > 0
    track = observations.without(track, blocked, "the central body blocks its signal")

    unit, scale, observed = "us" if track.kind == "delay" else "Hz", 1.0, track.values
    legs = len(signal.path.legs)
    rounding = 1e-6 if track.kind == "delay" else 1e-16 * signal.nominal_hz
    if track.kind == "range rate":
        if isinstance(signal.carrier, float):
            scale = -legs * signal.nominal_hz / C_KM_S
        else:
            unit, rounding = "km/s", 1e-16 * C_KM_S
        observed = observed * scale / (legs if whole_path_rate else 1)
    base = signal.nominal_hz if track.kind == "frequency" else 0.0
    predicted, per_gamma = (scale * each[:-1, ~blocked] for each in (predicted, per_gamma))
    return (
        Modelled(track, unit, observed, base, predicted, per_gamma, rounding)
        if track.places
        else None
    )
