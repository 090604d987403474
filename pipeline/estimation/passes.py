"""Passes: the runs of rows that may share an error, and so the units of independence."""

import numpy as np

from orbits.time.instants import Array, Indices

GAP_S = 2 * 3600.0
LONGEST_S = 16 * 3600.0


def number_passes(seconds: Array, receivers: Indices) -> Indices:
    """Number, from 0, the passes of rows that are in time order."""
    first_rows = np.zeros(seconds.size, np.int64)
    for receiver in np.unique(receivers):
        rows = np.flatnonzero(receivers == receiver)
        for run in np.split(rows, np.flatnonzero(np.diff(seconds[rows]) > GAP_S) + 1):
            since = seconds[run] - seconds[run[0]]
            pieces = max(int(np.ceil(since[-1] / LONGEST_S)), 1)
            piece = np.minimum((since * pieces / max(since[-1], 1.0)).astype(np.int64), pieces - 1)
            first_rows[run] = run[np.searchsorted(piece, piece)]
    return np.unique(first_rows, return_inverse=True)[1]


def independent_blocks(seconds: Array, passes: Indices) -> Indices:
    """Join passes that mostly overlap: two stations that hear one signal share its noise."""
    starts = np.full(passes.max() + 1, np.inf)
    stops = np.full(passes.max() + 1, -np.inf)
    np.minimum.at(starts, passes, seconds)
    np.maximum.at(stops, passes, seconds)
    block = np.arange(starts.size)
    latest = 0
    for each in range(1, starts.size):
        shorter = min(stops[each] - starts[each], stops[latest] - starts[latest])
        if min(stops[each], stops[latest]) - starts[each] >= shorter / 2:
            block[each] = block[latest]
        latest = each if stops[each] >= stops[latest] else latest
    return np.asarray(np.unique(block, return_inverse=True)[1][passes])
