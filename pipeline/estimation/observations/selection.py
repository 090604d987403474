"""The user's choice of rows: a span of time, one object, and longer counts."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times, describe_tdb
from pipeline.estimation.observations.measurement_model import Modelled
from pipeline.scenario.sections import Arc
from pipeline.scenario.values import Moment, as_times
from pipeline.tracking.tracks import Observations, Track

# Counts are contiguous if their tags are a count time apart, to within this part of it.
_CONTIGUOUS = 1e-3
_TOO_SHORT = "its run of counts is too short for another mean"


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
        start, stop = (as_times(each, self.scale).to(times.scale).count for each in self[:2])
        return np.asarray((times.count.since(start) >= 0) & (times.count.since(stop) <= 0))


def keep_between(observations: Observations, span: Span) -> None:
    reason = "it is outside --between"
    every = observations.tracks
    kept = [observations.without(each, ~span.holds(each.times), reason) for each in every]
    observations.tracks = [each for each in kept if len(each.places)]
    if every and not observations.tracks:
        seconds = np.concatenate([each.times.tdb().seconds for each in every])
        raise InputError(
            f"the span holds no row. The rows run from {describe_tdb(seconds.min(), span.scale)} "
            f"to {describe_tdb(seconds.max(), span.scale)}."
        )


def _first_rows_of_means(track: Track, count_s: float, joined: int) -> Indices:
    """Return where each mean begins, in rows that are in order: whole means of unbroken runs."""
    steps = track.times.count[1:].since(track.times.count[:-1])
    breaks = np.flatnonzero(np.abs(steps / count_s - 1) > _CONTIGUOUS) + 1
    runs = zip([0, *breaks], [*breaks, len(track.times)], strict=True)
    return np.concatenate([np.arange(first, stop - joined + 1, joined) for first, stop in runs])


def averaged(modelled: Modelled, mean_s: float, observations: Observations) -> Modelled:
    """Return a track's contiguous counts as means over `mean_s`. Delays are left as they are."""
    track = modelled.track
    if track.kind == "delay":
        return modelled
    if not modelled.count_s:
        raise InputError(
            f"average joins counts, and the rows from {track.places(0)} have no count time. If "
            "each is a mean over the time to the next, give that as --count-time."
        )
    if mean_s <= modelled.count_s:
        return modelled
    if mean_s / modelled.count_s > len(track.times) + _CONTIGUOUS:
        observations.skip(_TOO_SHORT, track.places)
        return replace(modelled, track=track.keep(np.zeros(len(track.times), bool)))
    joined = round(mean_s / modelled.count_s)
    if abs(mean_s / modelled.count_s - joined) > _CONTIGUOUS:
        raise InputError(
            f"average must be a whole number of counts, and those from {track.places(0)} last "
            f"{modelled.count_s:g} s."
        )
    track = track.keep(np.argsort(track.times.count.seconds, kind="stable"))
    firsts = _first_rows_of_means(track, modelled.count_s, joined)
    members = firsts[:, None] + np.arange(joined)
    is_left = np.ones(len(track.times), bool)
    is_left[members] = False
    observations.skip(_TOO_SHORT, track.places[is_left])

    first = track.keep(firsts)
    # Each mean is summed as a change from its first count, so that no digits are lost.
    changes: Array = track.values[members] - first.values[:, None]
    to_middle_s = track.times.count[members[:, -1]].since(first.times.count) / 2
    means = replace(
        first,
        times=Times(first.times.scale, (first.times.count + to_middle_s).normalised()),
        values=first.values + changes.mean(axis=1),
        sigmas=np.linalg.norm(track.sigmas[members], axis=1) / joined,
        count_s=joined * modelled.count_s,
    )
    return replace(modelled, track=means, count_s=means.count_s)
