"""The greatest and the least value of a column in each window."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Indices
from pipeline.observing.passes.visibility import VisibilityFunctions, zoom_on_peaks
from pipeline.observing.passes.windows import LONGEST_STEP_S, Window

_MIN_SAMPLES = 16
_MAX_SAMPLES = 4096
# A peak's time is narrowed to this part of the widest span that it is sought in.
_PEAK_NARROWING = 2000


def samples_in(durations_s: Array) -> Indices:
    return np.clip(durations_s / LONGEST_STEP_S, _MIN_SAMPLES, _MAX_SAMPLES).astype(np.int64)


class Extremes(NamedTuple):
    """Of one column, for each window."""

    greatest: Array
    least: Array
    least_at_s: Array


def extremes(
    visibility: VisibilityFunctions, windows: list[Window], names: list[str]
) -> list[Extremes]:
    def both_signs(seconds: Array) -> Array:
        block = visibility.block(seconds)
        return np.array([sign * block.numbers(name) for name in names for sign in (1, -1)])

    starts, stops = np.array([window[:2] for window in windows]).T
    grids = list(map(np.linspace, starts, stops, samples_in(stops - starts)))
    sampled = np.nan_to_num(both_signs(np.concatenate(grids)), nan=-np.inf)
    ends_of_grids = np.cumsum([grid.size for grid in grids])

    # Each peak lies between the neighbours of its best sample.
    lows = []
    highs = []
    for grid, values in zip(grids, np.split(sampled, ends_of_grids[:-1], axis=1), strict=True):
        best = values.argmax(axis=1)
        lows.append(grid[np.maximum(best - 1, 0)])
        highs.append(grid[np.minimum(best + 1, grid.size - 1)])
    low = np.concatenate(lows)
    high = np.concatenate(highs)
    rows = np.tile(np.arange(len(sampled)), len(windows))
    found = zoom_on_peaks(both_signs, rows, low, high, (high - low).max() / _PEAK_NARROWING)
    seconds, peaks = (
        array.reshape(len(windows), len(names), 2).transpose(1, 2, 0) for array in found
    )
    return [Extremes(own[0], -own[1], when[1]) for when, own in zip(seconds, peaks, strict=True)]
