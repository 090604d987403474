"""SPICE SPK files.

SPICE evaluates every type of segment. The Chebyshev and tabulated types (2, 3, 9 and 13), which
hold the planets and most spacecraft, are evaluated by our own compiled code instead.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbits.earth.frames import EarthFixed
from orbits.earth.stations import station_if_fixed
from orbits.errors import located
from orbits.formats.common.segment import Segment
from orbits.reading.daf import chebyshev_records, damaged_segment, list_segments, segment_words
from orbits.rotation.body_fixed_frames import InBodyFrame
from orbits.space.bodies import EARTH, body_itself, body_label
from orbits.space.frames import body_frame, rotate_states
from orbits.time.instants import Array, Instants
from orbits.trajectories.chebyshev import ChebyshevTrajectory
from orbits.trajectories.composites import Unusable
from orbits.trajectories.interpolation import InterpolatedTrajectory
from orbits.trajectories.trajectory import Trajectory
from orbits.trajectories.windows import between

_J2000 = 1
_ITRF93 = 13000
_EARTH_FIXED = 10081
_FRAME_NAMES = {_J2000: "J2000", 17: "ECLIPJ2000", _ITRF93: "ITRF93", _EARTH_FIXED: "EARTH_FIXED"}
# As NAIF's lunar frame kernels number them. 31000 is the principal axes of whichever is loaded.
_LUNAR_FRAMES = {31000: "MOON_PA", 31006: "MOON_PA_DE421", 31008: "MOON_PA_DE440"}
_LUNAR_FRAMES |= dict.fromkeys((31001, 31007, 31009), "MOON_ME")
# By the type of segment, as NAIF's SPK Required Reading lays them out.
_CHEBYSHEV_SERIES = {2: 3, 3: 6}
_LAGRANGE = 9
_HERMITE = 13
_ONE_SET_OF_ELEMENTS = (15, 17)
_TRAILING_WORDS = {1: 1, 5: 2, 18: 3, 21: 2}
_WORDS_IN_A_ROW = 7  # a state and its epoch
_MAX_POINTS = 64
_DIFFERENCE_STEP_S = 2.0**-6


class _Summary(NamedTuple):
    start: float
    stop: float
    target: int
    center: int
    frame: int
    type: int
    first_word: int
    last_word: int


def read_spk(path: Path, source: str | None = None) -> list[Segment]:
    """Return the segments of a file in either byte order. Their data are left until wanted."""
    source = source or path.name
    listing = list_segments(path, source, len(_Summary._fields))
    summaries = [_Summary(*values) for values in listing.summaries]
    return [
        Segment(
            source,
            f"SPK type {summary.type}",
            summary.target,
            "",
            summary.center,
            _FRAME_NAMES.get(summary.frame, f"SPICE frame {summary.frame}"),
            "tdb",
            summary.start,
            summary.stop,
            functools.partial(_load, path.absolute(), source, summary, listing.dtype),
        )
        for summary in summaries
    ]


def _load(path: Path, source: str, summary: _Summary, dtype: str) -> Trajectory:
    data = segment_words(path, dtype, summary.first_word, summary.last_word)
    if summary.frame == _J2000:
        return _in_own_frame(path, source, summary, data, None)
    from orbits.space import spice

    if 0 < summary.frame <= spice.LAST_INERTIAL_FRAME:
        return _in_own_frame(path, source, summary, data, spice.rotation_to_j2000(summary.frame))
    own = body_frame(_LUNAR_FRAMES.get(summary.frame) or spice.frame_name(summary.frame))
    if own and own.body == body_itself(summary.center):
        return InBodyFrame(_in_own_frame(path, source, summary, data, None), own)
    if summary.frame not in (_ITRF93, _EARTH_FIXED) or summary.center != EARTH:
        return Unusable(
            f"{source} gives {body_label(summary.target)} in SPICE frame {summary.frame}, which is "
            "not one of SPICE's built-in inertial frames, nor its centre's own. Its states "
            "must be rotated to J2000"
        )
    fixed = _in_own_frame(path, source, summary, data, None)
    seconds = np.linspace(summary.start, summary.stop, 5)
    states = fixed.evaluate(Instants.from_seconds(seconds))
    return station_if_fixed(seconds, states, body_label(summary.target)) or EarthFixed(fixed)


def _in_own_frame(
    path: Path, source: str, summary: _Summary, data: Array, rotation: Array | None
) -> Trajectory:
    about = source, summary.center, np.array([[summary.start, summary.stop]])
    if summary.type in _CHEBYSHEV_SERIES:
        series = _CHEBYSHEV_SERIES[summary.type]
        records = chebyshev_records(data, series, source)
        return ChebyshevTrajectory(*about, *records, series, rotation)
    if summary.type in (_LAGRANGE, _HERMITE) and data[-1] > 1:
        points = data[-2] + 1
        count = data[-1]
        directory = (count - 1) // 100
        fills_segment = _WORDS_IN_A_ROW * count + directory + 2 == data.size
        if not fills_segment or not 0 < points <= _MAX_POINTS:
            raise damaged_segment(source)
        table = data[: 6 * int(count)]
        epochs = data[6 * int(count) : 7 * int(count)]
        if points > 1:
            knots = Instants.from_seconds(epochs)
            hermite = summary.type == _HERMITE
            rows = table.reshape(-1, 6)
            method = int(points), hermite, rotation
            return InterpolatedTrajectory(*about, knots, rows, *method, as_spice=True)
    return _SpiceSegment(path, source, summary, rotation, _joints(summary, data))


def _joints(summary: _Summary, data: Array) -> Array:
    """Return the times at which the records of a segment that SPICE evaluates meet."""
    if summary.type in _ONE_SET_OF_ELEMENTS:
        return np.empty(0)
    if summary.type in _TRAILING_WORDS and 0 < data[-1] < data.size / _WORDS_IN_A_ROW:
        count = int(data[-1])
        # The epochs lie before a directory of every hundredth, and then the trailing words.
        for directory in (count // 100, (count - 1) // 100):
            stop = data.size - _TRAILING_WORDS[summary.type] - directory
            epochs = np.array(data[stop - count : stop], dtype=float)
            if (np.diff(epochs) >= 0).all() and epochs[-1] >= summary.start:
                return epochs
    # No record is shorter than a state, so this is at least as many, though evenly spread.
    return np.linspace(summary.start, summary.stop, data.size // 6 + 2)


class _SpiceSegment(Trajectory):
    def __init__(
        self, path: Path, source: str, summary: _Summary, rotation: Array | None, joints: Array
    ) -> None:
        super().__init__(source, summary.center, np.array([[summary.start, summary.stop]]))
        self._path = path
        self._summary = summary
        self._rotation = rotation
        self._joints = joints

    def joints(self, start: float, stop: float) -> Array:
        return between(self._joints, start, stop)

    def _at_seconds(self, seconds: Array) -> Array:
        from orbits.space import spice

        with located(self.name):
            return spice.segment_states(self._path, self._summary, seconds)

    def evaluate(self, time: Instants) -> Array:
        if not len(time):
            return np.empty((9, 0))
        seconds = self.nearest_covered(time.seconds)
        # SPICE gives no acceleration, so difference the velocity toward the segment's middle.
        toward = np.copysign(_DIFFERENCE_STEP_S, self.coverage.mean() - seconds)
        nearby = self.nearest_covered(seconds + toward)
        pairs = self._at_seconds(np.column_stack([seconds, nearby]).ravel())
        acceleration = (pairs[3:, 1::2] - pairs[3:, ::2]) / (nearby - seconds)
        states = np.ascontiguousarray(np.vstack([pairs[:, ::2], acceleration]))
        # SPICE takes one double for the time; make up what that rounds away.
        states[:6] += states[3:] * ((time.whole - seconds) + time.rest)
        return states if self._rotation is None else rotate_states(states, self._rotation)
