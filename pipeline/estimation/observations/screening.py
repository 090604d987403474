"""Choose the rows that can be modelled; count the others, and notice likely blunders."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from orbits.errors import InputError, located, warn
from orbits.time.instants import Array
from orbits.time.scales import Times
from pipeline.estimation.observations.link_matching import Links, UnusableTrack
from pipeline.estimation.observations.measurement_model import MeasurementModel, Predicted
from pipeline.estimation.observations.selection import averaged, without_recounts
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.light_time import covered, rough_reception
from pipeline.link.gravity.geocentric_rate import has_two_rates, is_near_the_earth
from pipeline.link.interpolation.panels import DIRECT_BATCH
from pipeline.link.reception.warnings import sampled, warn_of_link
from pipeline.link.records import MODELS
from pipeline.scenario.values import choice, words
from pipeline.tracking_data.tracks import Track, TrackingData

_SAME_TAG_S = 1e-3
# No oscillator is off by this part of its frequency.
_WRONG_CARRIER = 1e-4
# A "Doppler" that is this many times the prediction, and above this, is a sky frequency.
_NO_DOPPLER = 100
_LOWEST_CARRIER_HZ = 1e6
# Range rates count as twice the prediction within this part of it.
_TWICE = 0.1
_LINK = choice("one-way", "two-way", "three-way", "downlink", "uplink")


def wanted_modes(links: str | Iterable[str] | None) -> set[str]:
    with located("links"):
        modes = set(map(_LINK, words(links or ())))
    return modes | ({"downlink", "uplink"} if "one-way" in modes else set())


def _within_coverage(measurement: MeasurementModel, observations: TrackingData) -> Track:
    track = measurement.track
    path = measurement.signal.path
    half_s = (measurement.count_s or 0.0) / 2
    reason = "its signal meets an end of the link at a time outside that end's ephemeris"
    for from_middle_s in {-half_s, half_s}:
        time = track.times.tdb() + (track.tag_to_middle_s + from_middle_s)
        if track.tagged_when_sent and len(time):
            time = rough_reception(path, time)
        firsts = range(0, len(time), DIRECT_BATCH)
        batches = [covered(path, time[first : first + DIRECT_BATCH]) for first in firsts]
        if batches:
            track = observations.without(track, ~np.concatenate(batches), reason)
    return track


def _within_ramps(
    measurement: MeasurementModel, ramps: Ramps, observations: TrackingData
) -> MeasurementModel:
    signal = measurement.signal
    middles = measurement.middles()
    half_s = (measurement.count_s or 0.0) / 2
    opens = signal.sent_at(middles - half_s, ramps)
    closes = signal.sent_at(middles + half_s, ramps)
    early = opens < 0
    silent = ramps.silent(opens, closes)
    reason = "it was sent before the first transmitted frequency given"
    track = observations.without(measurement.track, early, reason)
    track = observations.without(track, silent[~early], "no ramp is given for when it was sent")
    signal = replace(signal, carrier=replace(ramps, reaches_back=True))
    return replace(measurement, track=track, signal=signal)


def _usable(measurement: MeasurementModel, observations: TrackingData) -> MeasurementModel:
    track = measurement.track
    track = observations.without(track, track.sigmas <= 0, "its sigma is not positive")
    measurement = replace(measurement, track=track)
    measurement = replace(measurement, track=_within_coverage(measurement, observations))
    carrier = measurement.signal.carrier
    if isinstance(carrier, Ramps) and measurement.track.places:
        return _within_ramps(measurement, carrier, observations)
    return measurement


def _in_its_frame(measurement: MeasurementModel) -> MeasurementModel:
    """A range rate near the Earth is geocentric, unless its file says otherwise."""
    path = measurement.signal.path
    if measurement.track.kind != "range rate" or not has_two_rates(path):
        return measurement
    is_geocentric = measurement.track.is_geocentric
    if is_geocentric is None:
        sample, _ = sampled(measurement.middles())
        is_geocentric = is_near_the_earth(path, sample)
    return replace(measurement, is_geocentric=is_geocentric)


def _warn_of_link(measurement: MeasurementModel) -> None:
    track = measurement.track
    sample, has_epoch = sampled(measurement.middles())
    warn_of_link(measurement.signal, sample, measurement.count_s, has_epoch)
    track.times.warn_if_uncertain()
    if track.carrier_from:
        first = sample[:1]
        sent = (
            Times.from_tdb(first, "tt").count - measurement.signal.vacuum(first).light_time_s.flat
        )
        if sent.since(track.carrier_from) < -_SAME_TAG_S:
            warn(
                f"{track.places(0)}: the signal was sent before the file's one transmitted "
                "frequency is tagged. That frequency is taken to hold earlier too."
            )


def _typical(values: Array) -> float:
    return float(np.median(np.abs(values)))


def likely_blunder(measurement: MeasurementModel, predictions: Predicted) -> str | None:
    predicted = predictions.values[MODELS.index("rho")]
    observed = measurement.observed
    kind = measurement.track.kind
    nominal_hz = measurement.base
    # An ODF leaves nothing to be set wrongly.
    if kind == "frequency" and not measurement.track.spacecraft:
        # If it is only the prediction that is far from the nominal frequency, the orbit is wrong.
        nearest_hz = min(_typical(observed - nominal_hz - each) for each in (predicted, 0.0))
        if nearest_hz > _WRONG_CARRIER * nominal_hz:
            return (
                f"The observed frequency is {np.median(observed) / nominal_hz:.6g} times the "
                "nominal one. Check the transmitted frequency, the turnaround ratio and "
                "FREQ_OFFSET; a column that holds only the shift must be named doppler_hz."
            )
    greatest_doppler_hz = max(_LOWEST_CARRIER_HZ, _NO_DOPPLER * _typical(predicted))
    if kind == "doppler" and _typical(observed) > greatest_doppler_hz:
        return (
            f"The observed Doppler is {np.median(observed):.6g} Hz, where "
            f"{np.median(predicted):.6g} Hz is predicted. If it is the received frequency "
            "itself, name its column frequency_hz."
        )
    if kind == "range rate" and _typical(observed - 2 * predicted) < _TWICE * _typical(predicted):
        return (
            "The range rates are twice those predicted, so they are for the whole path; use "
            "--whole-path-rate."
        )
    return None


def _with_ambiguity_resolved(
    measurement: MeasurementModel, observations: TrackingData
) -> MeasurementModel:
    """Take a range's whole turns from the prediction."""
    track = measurement.track
    assert track.range_code
    predicted_us = measurement.predict().values[MODELS.index("rho")]
    is_known = track.range_code.is_known(track.times.to("tt").count, predicted_us)
    reason = "it is a range, and the ramps do not cover its whole round trip"
    track = observations.without(track.with_ambiguity_resolved(predicted_us), ~is_known, reason)
    return replace(measurement, track=track)


def _clear(
    measurement: MeasurementModel, observations: TrackingData
) -> tuple[MeasurementModel, Predicted]:
    predicted = measurement.predict()
    reason = "the central body blocks its signal"
    track = observations.without(measurement.track, predicted.blocked, reason)
    kept = Predicted._make(each[..., ~predicted.blocked] for each in predicted)
    return replace(measurement, track=track), kept


def screen(
    links: Links,
    observations: TrackingData,
    modes: set[str],
    count_s: float | None,
    whole_path_rate: bool,
    mean_s: float | None = None,
    with_ranges: bool = False,
) -> list[tuple[MeasurementModel, Predicted]]:
    """Return each track's usable rows, with their predictions. `count_s` is the default."""
    usable = []
    for track in observations.tracks:
        if track.range_code and not with_ranges:
            observations.skip("it is range, and --range does not ask for that", track.places)
            continue
        mode = links.mode(track)
        is_wanted = mode in modes if modes else not track.optional
        if not is_wanted:
            kind = mode if mode.endswith("way") else "one-way"
            observations.skip(f"it is {kind}, and --links does not ask for that", track.places)
            continue
        try:
            signal = links.signal(track)
        except UnusableTrack as reason:
            observations.skip(str(reason), track.places)
            continue
        count = count_s if track.count_s is None else track.count_s or None
        measurement = _usable(MeasurementModel(track, signal, count, whole_path_rate), observations)
        if measurement.track.places and track.range_code:
            measurement = _with_ambiguity_resolved(measurement, observations)
        if measurement.track.places:
            usable.append(measurement)
    found = []
    distinct = without_recounts(usable, observations)
    if mean_s:
        distinct = [averaged(each, mean_s, observations) for each in distinct]
    for measurement in (each for each in distinct if each.track.places):
        _warn_of_link(measurement)
        if measurement.track.legs is None:
            links.warn_if_mode_is_unmeant(measurement.signal.path, measurement.middles()[:1])
        measurement, predicted = _clear(_in_its_frame(measurement), observations)
        if measurement.track.places:
            found.append((measurement, predicted))
    if not found:
        reasons = "; ".join(skipped.sentence() for skipped in observations.skipped())
        raise InputError(
            f"No observation can be used. {reasons or 'The file holds no measured values'}."
        )
    return found
