"""Choose among observations: by time span, by averaging, and where one signal is counted twice.

Such counts share nearly all their noise, so only one of them is an observation.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times, describe_tdb
from orbits.trajectories.windows import merge_windows
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.scenario.sections import Arc
from pipeline.scenario.values import Moment, as_times
from pipeline.tracking_data.tracks import Track, TrackingData

# Counts are contiguous if their tags are a count time apart, to within this part of it.
_CONTIGUOUS = 1e-3
_TOO_SHORT = "its run of counts is too short for another mean"

# Carriers this near to each other are one signal, and not two bands.
_SAME_BAND = 0.01
_BY_SHORTER_COUNTS = "shorter counts of the same signal cover its time"
_BY_EQUAL_COUNTS = "another receiver channel or file counts the same signal at its time"


class Span(NamedTuple):
    start: Moment
    stop: Moment
    scale: str
    """That of a date which names none."""

    @classmethod
    def read(cls, given: Any, scale: str) -> "Span":
        if isinstance(given, str) or len(given) != 2:
            raise InputError("give a start and a stop.")
        arc = Arc(start=given[0], stop=given[1])
        assert arc.start is not None and arc.stop is not None
        return cls(arc.start, arc.stop, scale)

    def holds(self, times: Times) -> Mask:
        start, stop = (as_times(edge, self.scale).to(times.scale).count for edge in self[:2])
        return np.asarray((times.count.since(start) >= 0) & (times.count.since(stop) <= 0))


def keep_between(data: TrackingData, span: Span) -> None:
    reason = "it is outside --between"
    every = data.tracks
    kept = [data.without(track, ~span.holds(track.times), reason) for track in every]
    data.tracks = [track for track in kept if len(track.places)]
    if every and not data.tracks:
        seconds = np.concatenate([track.times.tdb().seconds for track in every])
        raise InputError(
            f"the span holds no row. The rows run from {describe_tdb(seconds.min(), span.scale)} "
            f"to {describe_tdb(seconds.max(), span.scale)}."
        )


def _first_rows_of_means(track: Track, count_s: float, joined: int) -> Indices:
    """Return where each mean begins, in an ordered track: whole means of unbroken runs."""
    steps = track.times.count[1:].since(track.times.count[:-1])
    breaks = np.flatnonzero(np.abs(steps / count_s - 1) > _CONTIGUOUS) + 1
    runs = zip([0, *breaks], [*breaks, len(track.times)], strict=True)
    return np.concatenate([np.arange(first, stop - joined + 1, joined) for first, stop in runs])


def averaged(measurement: MeasurementModel, mean_s: float, data: TrackingData) -> MeasurementModel:
    """Return a track's contiguous counts as means over `mean_s`. Delays are left as they are."""
    track = measurement.track
    if not measurement.is_counted:
        return measurement
    if not measurement.count_s:
        raise InputError(
            f"average joins counts, and the rows from {track.places(0)} have no count time. If "
            "each is a mean over the time to the next, give that as --count-time."
        )
    if mean_s <= measurement.count_s:
        return measurement
    if mean_s / measurement.count_s > len(track.times) + _CONTIGUOUS:
        data.skip(_TOO_SHORT, track.places)
        return replace(measurement, track=track.keep(np.zeros(len(track.times), bool)))
    joined = round(mean_s / measurement.count_s)
    if abs(mean_s / measurement.count_s - joined) > _CONTIGUOUS:
        raise InputError(
            f"average must be a whole number of counts, and those from {track.places(0)} last "
            f"{measurement.count_s:g} s."
        )
    track = track.keep(np.argsort(track.times.count.seconds, kind="stable"))
    firsts = _first_rows_of_means(track, measurement.count_s, joined)
    members = firsts[:, None] + np.arange(joined)
    is_left = np.ones(len(track.times), bool)
    is_left[members] = False
    data.skip(_TOO_SHORT, track.places[is_left])

    first = track.keep(firsts)
    # Each mean is summed as a change from its first count, so that no digits are lost.
    changes: Array = track.values[members] - first.values[:, None]
    to_middle_s = track.times.count[members[:, -1]].since(first.times.count) / 2
    means = replace(
        first,
        times=Times(first.times.scale, (first.times.count + to_middle_s).normalised()),
        values=first.values + changes.mean(axis=1),
        sigmas=np.linalg.norm(track.sigmas[members], axis=1) / joined,
        count_s=joined * measurement.count_s,
    )
    return replace(measurement, track=means, count_s=means.count_s)


def _is_same_signal(first: MeasurementModel, second: MeasurementModel) -> bool:
    labels = [
        [end.label for end in measurement.signal.path.terminals] for measurement in (first, second)
    ]
    is_other_band = abs(first.signal.nominal_hz / second.signal.nominal_hz - 1) > _SAME_BAND
    is_same_rate = first.is_counted and first.unit == second.unit
    return labels[0] == labels[1] and is_same_rate and not is_other_band


def _counts(measurement: MeasurementModel) -> Array:
    """Return the start and the stop (n, 2) of each count, in TDB seconds."""
    half = (measurement.count_s or 0.0) / 2
    return np.add.outer(measurement.middles().seconds, [-half, half])


def _mostly_within(counts: Array, windows: Array) -> Mask:
    lengths = np.diff(windows).ravel()
    covered_by_stop = np.cumsum(lengths)
    covered_by_edge = np.column_stack([covered_by_stop - lengths, covered_by_stop])
    covered = np.interp(counts, windows.ravel(), covered_by_edge.ravel())
    return np.asarray(np.diff(covered) >= np.diff(counts) / 2).ravel()


def _without_covered(
    measurement: MeasurementModel,
    others: list[MeasurementModel],
    reason: str,
    data: TrackingData,
) -> MeasurementModel:
    if not (others and measurement.track.places):
        return measurement
    windows = merge_windows(np.vstack([_counts(other) for other in others]))
    repeats = _mostly_within(_counts(measurement), windows)
    return replace(measurement, track=data.without(measurement.track, repeats, reason))


def without_recounts(tracks: list[MeasurementModel], data: TrackingData) -> list[MeasurementModel]:
    """Leave out each count of which others, of the same signal, hold half or more.

    The shorter counts are kept, and of equal ones those of the longer track.
    """
    kept: dict[int, MeasurementModel] = {}
    ranks = [(track.count_s or 0.0, -len(track.track.places)) for track in tracks]
    for index in sorted(range(len(tracks)), key=ranks.__getitem__):
        own = tracks[index]
        same = [
            measurement
            for measurement in kept.values()
            if measurement.count_s and _is_same_signal(own, measurement)
        ]
        shorter = [measurement for measurement in same if measurement.count_s != own.count_s]
        # Where only the scenario gives the count time, two files may be of two receivers.
        equal = [
            measurement
            for measurement in same
            if measurement.track.count_s == own.count_s == own.track.count_s
        ]
        own = _without_covered(own, shorter, _BY_SHORTER_COUNTS, data)
        own = _without_covered(own, equal, _BY_EQUAL_COUNTS, data)
        if own.track.places:
            kept[index] = own
    return [kept[index] for index in sorted(kept)]
