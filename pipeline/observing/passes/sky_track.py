"""A target's way across the sky."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import DAY_S, Array
from orbits.time.scales import Times
from pipeline.observing.passes.coverage import Coverage
from pipeline.observing.passes.visibility import VisibilityFunctions
from pipeline.prediction.execution.columns import tuning_columns
from pipeline.prediction.execution.run import Run

_SEARCH_STEP_S = 20.0
_FINEST_STEP_S = 0.5
_MAX_SAMPLES = 4096


class SkyTrack(NamedTuple):
    seconds: Array
    azimuth_deg: Array
    elevation_deg: Array


def pointing_columns(run: Run) -> list[str]:
    """Return the names of the operator's azimuth and elevation; none, with no horizon."""
    names = tuning_columns(run.signal)
    return [name for name in names if name.endswith(("azimuth_deg", "elevation_deg"))]


def sky_track(run: Run, visibility: VisibilityFunctions, seconds: Array) -> SkyTrack:
    block = visibility.block(seconds)
    return SkyTrack(seconds, *map(block.numbers, pointing_columns(run)))


class ComingPass:
    """The pass that is under way or is next, from rise to set, whatever occults a part of it."""

    def __init__(self, run: Run, origin: Times, lowest_deg: float) -> None:
        self._run = run
        self._outlook = VisibilityFunctions(run, origin, 0.0)
        self._lowest_deg = lowest_deg
        self._track: SkyTrack | None = None
        self._good_until_s = -np.inf

    def _look(self, now_s: float) -> None:
        self._track = None
        now = self._outlook.times(np.array([now_s]))
        spans = Coverage(self._run, now).spans(DAY_S)
        reach_s = spans[0].stop if spans and spans[0].start == 0 else 0.0
        seconds = now_s + np.append(np.arange(0, reach_s, _SEARCH_STEP_S), reach_s)
        is_up = sky_track(self._run, self._outlook, seconds).elevation_deg >= self._lowest_deg
        if not is_up.any():
            self._good_until_s = seconds[-1]
            return
        rise = int(np.argmax(is_up))
        is_down_again = ~is_up[rise:]
        setting = rise + int(np.argmax(is_down_again)) if is_down_again.any() else -1
        first, last = seconds[[max(rise - 1, 0), setting]]
        count = min(int((last - first) / _FINEST_STEP_S) + 2, _MAX_SAMPLES)
        track = sky_track(self._run, self._outlook, np.linspace(first, last, count))
        above = np.flatnonzero(track.elevation_deg >= self._lowest_deg)
        self._good_until_s = last
        if above.size:
            self._track = SkyTrack._make(array[above[0] : above[-1] + 1] for array in track)

    def at(self, now_s: float) -> SkyTrack | None:
        """Times are seconds from the origin. The same object is returned until the pass is over."""
        if now_s > self._good_until_s:
            self._look(now_s)
        return self._track
