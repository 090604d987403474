"""SPICE SPK files.

SPICE evaluates every type of segment. The Chebyshev and tabulated types (2, 3, 9 and 13), which
hold the planets and most spacecraft, are evaluated by our own compiled code instead.
"""

import functools
import itertools
import struct
import weakref
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jplephem.daf import DAF

from orbits.earth.frames import EarthFixed
from orbits.earth.stations import station_if_fixed
from orbits.errors import InputError, located
from orbits.formats.segment import Segment
from orbits.space.bodies import EARTH, body_label
from orbits.space.frames import rotate_states
from orbits.time.instants import Array, Instants
from orbits.trajectories.chebyshev import ChebyshevTrajectory
from orbits.trajectories.composites import Unusable
from orbits.trajectories.interpolation import InterpolatedTrajectory
from orbits.trajectories.trajectory import Trajectory
from orbits.trajectories.windows import between

SEGMENT_LIMIT = 1_000_000
_J2000 = 1
_ITRF93 = 13000
_EARTH_FIXED = 10081
_FRAME_NAMES = {_J2000: "J2000", 17: "ECLIPJ2000", _ITRF93: "ITRF93", _EARTH_FIXED: "EARTH_FIXED"}
# By the type of segment, as NAIF's SPK Required Reading lays them out.
_CHEBYSHEV_SERIES = {2: 3, 3: 6}
_LAGRANGE = 9
_HERMITE = 13
_ONE_SET_OF_ELEMENTS = (15, 17)
_TRAILING_WORDS = {1: 1, 5: 2, 18: 3, 21: 2}
_WORDS_IN_A_ROW = 7  # a state and its epoch
_MOST_POINTS = 64
_SUMMARIES_IN_A_RECORD = 25
_LEAST_MAPPED_BYTES = 1 << 20
_MOST_MAPPED = 32
_MAPPED: "weakref.WeakValueDictionary[tuple[Path, int, int], Array]" = weakref.WeakValueDictionary()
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


def _words(path: Path, dtype: str, summary: _Summary) -> Array:
    """Return a segment's data. A mapped file stays open, so only so many large ones are mapped."""
    status = path.stat()
    key = path, status.st_mtime_ns, status.st_size
    words = _MAPPED.get(key)
    if words is None and status.st_size > _LEAST_MAPPED_BYTES and len(_MAPPED) < _MOST_MAPPED:
        words = _MAPPED[key] = np.memmap(path, dtype=dtype, mode="r", shape=status.st_size // 8)
    if words is not None:
        return np.asarray(words)[summary.first_word - 1 : summary.last_word]
    count = summary.last_word + 1 - summary.first_word
    return np.fromfile(path, dtype, count, offset=8 * (summary.first_word - 1))


def read_spk(path: Path, source: str | None = None) -> list[Segment]:
    """Return the segments of a file in either byte order. Their data are left until wanted."""
    source = source or path.name
    damaged = f"{source} is truncated or damaged"
    try:
        with path.open("rb") as file:
            daf = DAF(file)
            most_records = SEGMENT_LIMIT // _SUMMARIES_IN_A_RECORD
            listed = itertools.islice(daf.summary_records(), most_records + 1)
            if sum(1 for _ in listed) > most_records:
                raise InputError(
                    f"{damaged}: its list of segments passes the limit of {SEGMENT_LIMIT}."
                )
            summaries = [_Summary(*values) for _, values in daf.summaries()]
    except InputError:
        raise
    except (ValueError, TypeError, OSError, OverflowError, struct.error):
        raise InputError(
            f"{damaged}: its list of segments cannot be read. Download it again."
        ) from None
    size = path.stat().st_size
    needed = 8 * max((summary.last_word for summary in summaries), default=0)
    if needed > size:
        raise InputError(
            f"{source} is truncated: it has {size} bytes of {needed}. Download it again."
        )
    if not summaries:
        raise InputError(f"{source} holds no segments.")
    if not all(s.start <= s.stop and 0 < s.first_word < s.last_word for s in summaries):
        raise InputError(f"{damaged}: a segment ends before it starts.")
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
            functools.partial(_load, path.absolute(), source, summary, f"{daf.endian}f8"),
        )
        for summary in summaries
    ]


def _load(path: Path, source: str, summary: _Summary, dtype: str) -> Trajectory:
    data = _words(path, dtype, summary)
    if summary.frame == _J2000:
        return _in_own_frame(path, source, summary, data, None)
    from orbits.space import spice

    if 0 < summary.frame <= spice.LAST_INERTIAL_FRAME:
        return _in_own_frame(path, source, summary, data, spice.rotation_to_j2000(summary.frame))
    if summary.frame not in (_ITRF93, _EARTH_FIXED) or summary.center != EARTH:
        return Unusable(
            f"{source} gives {body_label(summary.target)} in SPICE frame {summary.frame}, which is "
            "not one of SPICE's built-in inertial frames, nor the ITRF about the Earth. Its states "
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
    damaged = InputError(f"{source} is damaged: a segment's size does not match its contents.")
    if summary.type in _CHEBYSHEV_SERIES:
        series = _CHEBYSHEV_SERIES[summary.type]
        start, span, width, count = data[-4:].tolist() if data.size > 4 else [0] * 4
        coefficients = width - 2  # each record opens with its middle and its radius
        fills_segment = width * count == data.size - 4
        if not fills_segment or coefficients % series or min(span, count, coefficients) <= 0:
            raise damaged
        records = data[:-4].reshape(int(count), int(width))
        return ChebyshevTrajectory(*about, records, start, span, series, rotation)
    if summary.type in (_LAGRANGE, _HERMITE) and data[-1] > 1:
        points = data[-2] + 1
        count = data[-1]
        directory = (count - 1) // 100
        fills_segment = _WORDS_IN_A_ROW * count + directory + 2 == data.size
        if not fills_segment or not 0 < points <= _MOST_POINTS:
            raise damaged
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
