"""Cover a run of epochs with panels whose series are good to rounding.

A panel is a run of consecutive epochs, with no long gap such as that between two tracking passes.
One whose series fails is split, and tried again.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import TINY, Array, Indices, Instants
from pipeline.link.geometry.path import SignalPath
from pipeline.link.interpolation.panel_series import TERMS, Panels, Spans
from pipeline.link.interpolation.tabulation import Piece, Tabulation

# With a station, 17 nodes follow the Earth's rotation for this long; a small term, three times as
# long.
_LONGEST_S = 9 * 3600.0
_SLOW_FACTOR = 3
# From the geocentre, the nodes must still see the Moon go past the ray.
_PAST_THE_MOON_S = 27 * 3600.0
_LARGEST_PANEL = 4096
_SMALLEST_PANEL = 48
# A panel that fails is tried again in quarters and in sixteenths.
_MAX_PARTS = 16
_STEPS_SAMPLED = 9
# A step that is longer than this part of the longest panel is a gap.
_GAP_PART = 0.25


def _longest_s(path: SignalPath, time: Instants) -> float:
    """Return the longest panel that is worth trying."""
    moment = float(time.whole[0])
    ends = {end.trajectory for end in path.terminals}
    parts = (part for trajectory in ends for part in trajectory.parts(moment, moment))
    smooth_s = min((part.trajectory.smooth_s for part in parts), default=math.inf)
    if any(end.site for end in path.terminals):
        return min(smooth_s, _LONGEST_S)
    if path.spacetime.planets and any(end.keeps_tt for end in path.terminals):
        return min(smooth_s, _PAST_THE_MOON_S)
    return smooth_s


def _usual_step_s(elapsed: Array) -> float:
    """Return the median of a few steps, each the mean of several."""
    stride = 16
    rows = np.arange(_STEPS_SAMPLED) * (elapsed.size - 1 - stride) // (_STEPS_SAMPLED - 1)
    strides_s = sorted(np.abs(elapsed[rows + stride] - elapsed[rows]).tolist())
    return max(float(strides_s[_STEPS_SAMPLED // 2]) / stride, 1e-9)


def _panel_sizes(longest_s: float, elapsed: Array, count_s: float) -> list[int]:
    """Return sizes that each divide the one before, for the usual step of these times."""
    epochs = elapsed.size
    largest = max(min((longest_s - count_s) / _usual_step_s(elapsed), _LARGEST_PANEL), 1.0)
    panels = math.ceil(epochs / largest)
    size = _MAX_PARTS * math.ceil(epochs / panels / _MAX_PARTS)
    sizes = [size, size // 4, size // _MAX_PARTS]
    if epochs > 4 * _SLOW_FACTOR * size:
        sizes.insert(0, _SLOW_FACTOR * size)
    return [size for size in sizes if size >= _SMALLEST_PANEL]


class _Trials:
    """Tries panels of one size after another, on the epochs that are still pending."""

    def __init__(self, path: SignalPath, time: Instants, count_s: float) -> None:
        self._path = path
        self._time = time
        self._count_s = count_s
        self._elapsed = (time.whole - time.whole[0]) + time.rest
        self._longest_s = _longest_s(path, time)
        gaps = np.flatnonzero(np.abs(np.diff(self._elapsed)) > _GAP_PART * self._longest_s)
        self._run_edges = np.concatenate([[0], gaps + 1, [len(time)]])

    def _panels(self, size: int) -> tuple[Indices, Indices]:
        """Return each one's first epoch and its stop. A few epochs before a gap are left out."""
        run_firsts, run_stops = self._run_edges[:-1], self._run_edges[1:]
        counts = np.maximum(-((run_firsts + 2 * TERMS - run_stops) // size), 0)
        within_run = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        firsts = run_firsts.repeat(counts) + size * within_run
        return firsts, np.minimum(firsts + size, run_stops.repeat(counts))

    def fit(self, tabulations: Sequence[Tabulation[Any]]) -> None:
        for size in _panel_sizes(self._longest_s, self._elapsed, self._count_s):
            firsts, stops = self._panels(size)
            tabulations = [
                tabulation for tabulation in tabulations if tabulation.pending[firsts].any()
            ]
            if not tabulations:
                return
            try:
                self._try(tabulations, firsts, stops, size)
            except InputError:
                continue  # a node may fall where no epoch does, as in a gap; the epochs will tell

    def _spans(self, firsts: Indices, stops: Indices) -> Spans:
        own = self._elapsed[: stops[-1]]
        edges = np.column_stack([firsts, stops]).ravel()[:-1]
        whole = self._time.whole[firsts]
        low = np.minimum.reduceat(own, edges)[::2]
        high = np.maximum.reduceat(own, edges)[::2]
        margin = self._count_s / 2 + np.spacing(np.maximum(high, -low))  # `own` is rounded
        start = low - (whole - self._time.whole[0]) - margin
        half = np.maximum((high - low) / 2 + margin, TINY)
        return Spans(np.array([whole, start, half]))

    def _try(
        self, tabulations: Sequence[Tabulation[Any]], every: Indices, stops: Indices, size: int
    ) -> None:
        spans = self._spans(every, stops)
        solved = {}
        for tabulation in tabulations:
            longest = 1.1 * self._longest_s * (_SLOW_FACTOR if tabulation.slow else 1)
            pending = tabulation.pending[every]
            tried = pending & (spans.half < longest / 2)
            # A short last panel is not worth solving alone, when the rest wait for the next size.
            is_only_the_last = not tried[:-1].any() and pending[:-1].any()
            if is_only_the_last or not tried.any():
                continue
            key = tried.tobytes()
            if key not in solved:
                solved[key] = Panels(self._path, spans.only(tried))
            fitted, good = tabulation.fit(self._path, solved[key], size // 2, self._count_s)
            tabulation.keep(Piece(fitted, every[tried][good], stops[tried][good]))


def fit_panels(
    tabulations: Sequence[Tabulation[Any]], path: SignalPath, time: Instants, count_s: float
) -> None:
    """Have each tabulation keep the series of its good panels. The other epochs stay pending."""
    if len(time) > 2 * TERMS:
        _Trials(path, time, count_s).fit(tabulations)
