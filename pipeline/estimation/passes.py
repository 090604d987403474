"""Passes: the runs of rows that may share an error, and so the units of independence."""

import numpy as np

from orbits.time.instants import Array, Indices

GAP_S = 2 * 3600.0
LONGEST_S = 16 * 3600.0


def _pieces(seconds: Array) -> Indices:
    """Number the equal pieces, each short enough to be a pass, of an unbroken run of rows."""
    elapsed = seconds - seconds[0]
    count = max(int(np.ceil(elapsed[-1] / LONGEST_S)), 1)
    piece = (elapsed * count / max(elapsed[-1], 1.0)).astype(np.int64)
    return np.asarray(np.minimum(piece, count - 1))


def number_passes(seconds: Array, receivers: Indices) -> Indices:
    """Number, from 0, the passes of rows that are in time order."""
    first_row_of_pass = np.zeros(seconds.size, np.int64)
    for receiver in np.unique(receivers):
        rows = np.flatnonzero(receivers == receiver)
        after_gaps = np.flatnonzero(np.diff(seconds[rows]) > GAP_S) + 1
        for run in np.split(rows, after_gaps):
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
