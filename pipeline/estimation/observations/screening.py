"""Choose the observations that can be modelled; count the others, and notice likely blunders."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from orbits.errors import InputError, located, warn
from orbits.time.scales import Times
from pipeline.estimation.observations.link_matching import Links, UnusableTrack
from pipeline.estimation.observations.measurement_model import MeasurementModel, Predicted
from pipeline.estimation.observations.observables import OBSERVABLES
from pipeline.estimation.observations.selection import averaged, without_recounts
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.geometry.light_time import covered, rough_reception
from pipeline.link.interpolation.panels import DIRECT_BATCH
from pipeline.link.reception.signal import Signal
from pipeline.link.reception.warnings import sampled, warn_of_link
from pipeline.link.records import MODELS
from pipeline.scenario.values import choice, words
from pipeline.tracking_data.tracks import Track, TrackingData

_SAME_TAG_S = 1e-3
_LINK = choice("one-way", "two-way", "three-way", "downlink", "uplink")


def wanted_modes(links: str | Iterable[str] | None) -> set[str]:
    with located("links"):
        modes = set(map(_LINK, words(links or ())))
    return modes | ({"downlink", "uplink"} if "one-way" in modes else set())


def _within_coverage(measurement: MeasurementModel, data: TrackingData) -> Track:
    track = measurement.track
    path = measurement.signal.path
    half_s = (measurement.count_s or 0.0) / 2
    reason = "its signal meets an end of the link at a time outside that end's ephemeris"
    for from_middle_s in {-half_s, half_s}:
        time = track.times.tdb() + (track.tag_to_middle_s + from_middle_s)
        if track.tagged_when_sent and len(time):
            time = rough_reception(path, time)
        batches = [covered(path, batch) for batch in time.batches(DIRECT_BATCH)]
        if batches:
            track = data.without(track, ~np.concatenate(batches), reason)
    return track


def _within_ramps(
    measurement: MeasurementModel, ramps: Ramps, data: TrackingData
) -> MeasurementModel:
    signal = measurement.signal
    middles = measurement.middles()
    half_s = (measurement.count_s or 0.0) / 2
    opens = signal.sent_at(middles - half_s, ramps)
    closes = signal.sent_at(middles + half_s, ramps)
    early = opens < 0
    silent = ramps.silent(opens, closes)
    reason = "it was sent before the first transmitted frequency given"
    track = data.without(measurement.track, early, reason)
    track = data.without(track, silent[~early], "no ramp is given for when it was sent")
    signal = replace(signal, carrier=replace(ramps, reaches_back=True))
    return replace(measurement, track=track, signal=signal)


def _usable(measurement: MeasurementModel, data: TrackingData) -> MeasurementModel:
    track = measurement.track
    track = data.without(track, track.sigmas <= 0, "its sigma is not positive")
    measurement = replace(measurement, track=track)
    measurement = replace(measurement, track=_within_coverage(measurement, data))
    carrier = measurement.signal.carrier
    if isinstance(carrier, Ramps) and measurement.track.places:
        return _within_ramps(measurement, carrier, data)
    return measurement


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


def _with_ambiguity_resolved(measurement: MeasurementModel, data: TrackingData) -> MeasurementModel:
    """Resolve the range ambiguity from the prediction."""
    track = measurement.track
    assert track.range_code
    predicted_us = measurement.predict().values[MODELS.index("rho")]
    is_known = track.range_code.is_known(track.times.to("tt").count, predicted_us)
    reason = "it is a range, and the ramps do not cover its whole round trip"
    track = data.without(track.with_ambiguity_resolved(predicted_us), ~is_known, reason)
    return replace(measurement, track=track)


def _clear(measurement: MeasurementModel, data: TrackingData) -> tuple[MeasurementModel, Predicted]:
    predicted = measurement.predict()
    reason = "the central body blocks its signal"
    track = data.without(measurement.track, predicted.blocked, reason)
    kept = Predicted._make(array[..., ~predicted.blocked] for array in predicted)
    return replace(measurement, track=track), kept


def wanted_tracks(
    links: Links, data: TrackingData, modes: set[str], with_ranges: bool
) -> Iterator[tuple[Track, Signal]]:
    """Yield those that are asked for and have a link, and count the others."""
    for track in data.tracks:
        if track.range_code and not with_ranges:
            data.skip("it is range, and --range does not ask for that", track.places)
            continue
        mode = links.mode(track)
        is_wanted = mode in modes if modes else not track.optional
        if not is_wanted:
            kind = mode if mode.endswith("way") else "one-way"
            data.skip(f"it is {kind}, and --links does not ask for that", track.places)
            continue
        try:
            signal = links.signal(track)
        except UnusableTrack as reason:
            data.skip(str(reason), track.places)
            continue
        yield track, signal


def nothing_usable(data: TrackingData) -> InputError:
    reasons = "; ".join(skipped.sentence() for skipped in data.skipped())
    return InputError(
        f"No observation can be used. {reasons or 'The file holds no measured values'}."
    )


def screen(
    links: Links,
    data: TrackingData,
    modes: set[str],
    count_s: float | None,
    whole_path_rate: bool,
    mean_s: float | None = None,
    with_ranges: bool = False,
) -> list[tuple[MeasurementModel, Predicted]]:
    """Return each track's usable observations, with their predictions. `count_s` is the default."""
    usable = []
    for track, signal in wanted_tracks(links, data, modes, with_ranges):
        count = count_s if track.count_s is None else track.count_s or None
        if whole_path_rate and track.kind == "range rate":
            track = replace(track, values=track.values / len(signal.path.legs))
        measurement = _usable(OBSERVABLES[track.kind](track, signal, count), data)
        if measurement.track.places and track.range_code:
            measurement = _with_ambiguity_resolved(measurement, data)
        if measurement.track.places:
            usable.append(measurement)
    found = []
    distinct = without_recounts(usable, data)
    if mean_s:
        distinct = [averaged(measurement, mean_s, data) for measurement in distinct]
    for measurement in (measurement for measurement in distinct if measurement.track.places):
        _warn_of_link(measurement)
        if measurement.track.legs is None:
            links.warn_if_mode_is_unmeant(measurement.signal.path, measurement.middles()[:1])
        measurement, predicted = _clear(measurement.in_its_frame(), data)
        if measurement.track.places:
            found.append((measurement, predicted))
    if not found:
        raise nothing_usable(data)
    return found
