"""One signal that is counted twice: at two count times, or in two receiver channels.

Such counts share nearly all their noise, so only one of them is an observation.
"""

from dataclasses import replace

import numpy as np

from orbits.time.instants import Array, Mask
from orbits.trajectories.windows import merge_windows
from pipeline.estimation.observations.measurement_model import Modelled
from pipeline.tracking.tracks import Observations

# Carriers this near to each other are one signal, and not two bands.
_SAME_BAND = 0.01
_BY_SHORTER_COUNTS = "shorter counts of the same signal cover its time"
_BY_EQUAL_COUNTS = "another receiver channel or file counts the same signal at its time"


def _is_same_signal(first: Modelled, second: Modelled) -> bool:
    labels = [[end.label for end in each.signal.path.terminals] for each in (first, second)]
    is_other_band = abs(first.signal.nominal_hz / second.signal.nominal_hz - 1) > _SAME_BAND
    return labels[0] == labels[1] and first.unit == second.unit != "us" and not is_other_band


def _counts(modelled: Modelled) -> Array:
    """Return the start and the stop (n, 2) of each count, in TDB seconds."""
    half = (modelled.count_s or 0.0) / 2
    return np.add.outer(modelled.middles().seconds, [-half, half])


def _mostly_within(counts: Array, windows: Array) -> Mask:
    lengths = np.diff(windows).ravel()
    covered_by_stop = np.cumsum(lengths)
    covered_by_edge = np.column_stack([covered_by_stop - lengths, covered_by_stop])
    covered = np.interp(counts, windows.ravel(), covered_by_edge.ravel())
    return np.asarray(np.diff(covered) >= np.diff(counts) / 2).ravel()


def _without_covered(
    modelled: Modelled, others: list[Modelled], reason: str, observations: Observations
) -> Modelled:
    if not (others and modelled.track.places):
        return modelled
    windows = merge_windows(np.vstack([_counts(other) for other in others]))
    repeats = _mostly_within(_counts(modelled), windows)
    return replace(modelled, track=observations.without(modelled.track, repeats, reason))


def without_recounts(tracks: list[Modelled], observations: Observations) -> list[Modelled]:
    """Leave out each count of which others, of the same signal, hold half or more.

    The shorter counts are kept, and of equal ones those of the longer track.
    """
    kept: dict[int, Modelled] = {}
    ranks = [(each.count_s or 0.0, -len(each.track.places)) for each in tracks]
    for index in sorted(range(len(tracks)), key=ranks.__getitem__):
        own = tracks[index]
        same = [each for each in kept.values() if each.count_s and _is_same_signal(own, each)]
        shorter = [each for each in same if each.count_s != own.count_s]
        # Where only the scenario gives the count time, two files may be of two receivers.
        equal = [each for each in same if each.track.count_s == own.count_s == own.track.count_s]
        own = _without_covered(own, shorter, _BY_SHORTER_COUNTS, observations)
        own = _without_covered(own, equal, _BY_EQUAL_COUNTS, observations)
        if own.track.places:
            kept[index] = own
    return [kept[index] for index in sorted(kept)]
