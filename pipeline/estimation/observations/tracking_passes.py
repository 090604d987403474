"""Passes: the runs of rows that may share an error, and so the units of independence."""

import numpy as np

from orbits.time.instants import Array, Indices, Mask
from pipeline.estimation.observations.measurement_model import Modelled
from pipeline.link.geometry.light_time import covered, solve_events
from pipeline.link.geometry.pointing import pointing_terms

GAP_S = 2 * 3600.0
LONGEST_S = 16 * 3600.0
# A gap is looked into if it is longer than both of these.
_SHORTEST_SETTING_S = 600.0
_USUAL_STEPS = 3
_PLACES_IN_A_GAP = np.array([0.25, 0.5, 0.75])


def after_a_setting(modelled: Modelled) -> Mask:
    """Return the rows of a track before which the target was below the receiver's horizon."""
    tags = modelled.track.times.tdb()
    order = np.argsort(tags.seconds)
    steps = np.diff(tags.seconds[order])
    found = np.zeros(order.size, bool)
    path = modelled.signal.path
    if not (steps.any() and path.terminals[-1].site):
        return found
    shortest_s = max(_SHORTEST_SETTING_S, _USUAL_STEPS * np.median(steps[steps > 0]))
    gaps = np.flatnonzero((shortest_s < steps) & (steps <= GAP_S))
    owners = gaps.repeat(_PLACES_IN_A_GAP.size)
    time = tags[order[owners]] + np.outer(steps[gaps], _PLACES_IN_A_GAP).ravel()
    is_known = covered(path, time) if gaps.size else np.zeros(0, bool)
    if is_known.any():
        sky = pointing_terms(path, solve_events(path, time[is_known])).receiver
        assert sky
        found[order[owners[is_known][sky.z < 0] + 1]] = True
    return found


def _pieces(seconds: Array) -> Indices:
    """Number the equal pieces, each short enough to be a pass, of an unbroken run of rows."""
    elapsed = seconds - seconds[0]
    count = max(int(np.ceil(elapsed[-1] / LONGEST_S)), 1)
    piece = (elapsed * count / max(elapsed[-1], 1.0)).astype(np.int64)
    return np.asarray(np.minimum(piece, count - 1))


def number_passes(
    seconds: Array, receivers: Indices, gap_s: float = GAP_S, has_set: Mask | None = None
) -> Indices:
    """Number, from 0, the passes of rows that are in time order."""
    first_row_of_pass = np.zeros(seconds.size, np.int64)
    for receiver in np.unique(receivers):
        rows = np.flatnonzero(receivers == receiver)
        steps = np.diff(seconds[rows])
        opens = steps > gap_s
        if has_set is not None:  # another track's row may have opened the pass already
            opens |= has_set[rows[1:]] & (steps > _SHORTEST_SETTING_S)
        for run in np.split(rows, np.flatnonzero(opens) + 1):
            piece = _pieces(seconds[run])
            first_row_of_pass[run] = run[np.searchsorted(piece, piece)]
    return np.unique(first_row_of_pass, return_inverse=True)[1]


def independent_blocks(seconds: Array, passes: Indices) -> Indices:
    """Join passes that mostly overlap: two stations that hear one signal share its noise."""
    count = passes.max() + 1
    starts = np.full(count, np.inf)
    stops = np.full(count, -np.inf)
    np.minimum.at(starts, passes, seconds)
    np.maximum.at(stops, passes, seconds)
    lengths = stops - starts
    block = np.arange(count)
    latest = 0  # of the passes so far, the last to end
    for each in range(1, count):
        overlap = min(stops[each], stops[latest]) - starts[each]
        if overlap >= min(lengths[each], lengths[latest]) / 2:
            block[each] = block[latest]
        if stops[each] >= stops[latest]:
            latest = each
    return np.asarray(np.unique(block, return_inverse=True)[1][passes])
