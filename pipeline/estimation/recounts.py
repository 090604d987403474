"""One pass that is given at two count times. Its longer counts only repeat the shorter ones."""

from dataclasses import replace

import numpy as np

from orbits.time.instants import Array, Mask
from orbits.trajectories.windows import merge_windows
from pipeline.estimation.modelling import Modelled
from pipeline.tracking.tracks import Observations

# Carriers this near to each other are one signal, and not two bands.
_SAME_BAND = 0.01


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


def without_recounts(tracks: list[Modelled], observations: Observations) -> list[Modelled]:
    """Leave out each count of which shorter ones, of the same signal, hold half or more."""
    kept = []
    for modelled in tracks:
        finer = [
            other
            for other in tracks
            if 0 < (other.count_s or 0) < (modelled.count_s or 0)
            and _is_same_signal(modelled, other)
        ]
        if finer:
            windows = merge_windows(np.vstack([_counts(other) for other in finer]))
            repeats = _mostly_within(_counts(modelled), windows)
            reason = "shorter counts of the same signal cover its time"
            modelled = replace(
                modelled, track=observations.without(modelled.track, repeats, reason)
            )
        if modelled.track.places:
            kept.append(modelled)
    return kept
