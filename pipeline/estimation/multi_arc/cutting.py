"""Cut tracking data into arcs, and find where neighbouring arcs meet."""

import itertools
from collections.abc import Sequence

import numpy as np

from orbits.errors import InputError
from pipeline.estimation.multi_arc.records import Job
from pipeline.estimation.observations.link_matching import Links
from pipeline.estimation.observations.screening import nothing_usable, wanted_modes, wanted_tracks
from pipeline.estimation.prepare import Selection
from pipeline.scenario.sections import Scenario
from pipeline.tracking_data.tracks import TrackingData, alike

MAX_ARCS = 10_000
# A tag that is a whole number of arcs from the first opens an arc, whatever its time scale.
_SLACK_S = 0.005


def keep_wanted(scenario: Scenario, data: TrackingData, selection: Selection) -> None:
    """Leave out the tracks that no arc would use, so that they do not decide where arcs begin."""
    links = Links(scenario, data.tracks, selection.object_name)
    wanted = wanted_tracks(links, data, wanted_modes(selection.links), selection.range)
    data.tracks = [track for track, _ in wanted if len(track.times)]
    if not data.tracks:
        raise nothing_usable(data)


def cut(data: TrackingData, length_s: float) -> list[TrackingData]:
    """Return the arcs that hold an observation, counted from the first observation."""
    first_s, _ = data.span_s()
    arcs: dict[float, TrackingData] = {}
    for track in data.tracks:
        places = np.floor((track.times.tdb().seconds - first_s + _SLACK_S) / length_s)
        for rows in alike(places):
            arcs.setdefault(places[rows[0]], TrackingData(data.format)).tracks.append(
                track.keep(rows)
            )
            if len(arcs) > MAX_ARCS:
                raise InputError(f"arc_length: it makes more arcs than the limit of {MAX_ARCS}.")
    return [arcs[place] for place in sorted(arcs)]


def _meeting_s(earlier: Job, later: Job, length_s: float) -> float | None:
    """Arcs meet in the middle of their gap, or of their overlap, unless they are far apart."""
    first_start, first_stop = earlier.span_s
    second_start, second_stop = later.span_s
    longest_s = max(first_stop - first_start, second_stop - second_start, length_s)
    follows = first_start < second_start and first_stop < second_stop
    is_near = second_start - first_stop <= longest_s
    return (first_stop + second_start) / 2 if follows and is_near else None


def with_meetings(jobs: Sequence[Job], length_s: float = 0.0) -> list[Job]:
    between = [_meeting_s(*pair, length_s) for pair in itertools.pairwise(jobs)]
    meetings = itertools.pairwise([None, *between, None])
    return [job._replace(meetings_s=own) for job, own in zip(jobs, meetings, strict=True)]
