"""SP3 files of precise orbits, versions a to d: geocentric states of one satellite or many."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError, UnstatedError, located, shortened, warn
from orbits.formats.common.segment import Segment
from orbits.formats.common.state_table import StateTable
from orbits.reading.dates import parse_date
from orbits.reading.numbers import parse_number
from orbits.reading.recognition import SP3_HEADER, Recognised
from orbits.reading.text import squeeze
from orbits.space.bodies import EARTH
from orbits.space.frames import frame_name
from orbits.time.calendar import DAY_MINUTES, Stamp
from orbits.time.instants import Array, Instants
from orbits.time.scales import Times
from orbits.trajectories.trajectory import Caution

KIND = "SP3"
_DM_IN_KM = 1e-4
# Each time system, as one of our scales and the seconds by which it is behind that.
_TIME_SYSTEMS = dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("gps", 0)) | {
    "BDT": ("gps", 14),
    "TAI": ("tai", 0),
    "UTC": ("utc", 0),
}
# Frames as makers shorten them to five columns. With none stated, the format is Earth-fixed.
_FRAME_LABELS = {
    "itrf": r"(?:itrf?|it|ig[sbcr]r?|slrf?|dpo?d?|gtrf?|wgs|pz|cgcs)\d*|bdcs|undef|",
    "gcrf": r"eme(?:2k|00|20)|j2k",
}
_FRAME_COLUMNS = range(46, 51)
_SECONDS_POINT_COLUMN = 22
_FRAME_WORD = 8  # after the epoch's six fields, the number of epochs and the data used
# The columns touch where a number fills its own, and then its sign parts them.
_NUMBER = r"\s*([-+]?\d*\.\d+)"
_RECORD = re.compile(rf"([PV])\s?([A-Z]? ?\d\d?)(?=[\s-]){_NUMBER * 3}(?=[\s-]|$)", re.I)
_EPOCH = re.compile(r"\*\s+(\d{4})" + r"\s+(\d\d?)" * 5 + r"\.(\d*)")
_MANOEUVRE_COLUMN = 78
# With no velocities, a polynomial through this many rows gives them (Schenewerk, 2003).
_POINTS = 11
_MIN_ROWS = 5
# Velocities that differ from the positions' own slope by this part are not in dm/s.
_OTHER_UNIT = 0.1
# A step across midnight may hold a leap second, and TDB's steps are not quite even.
_STEP_SLACK_S = 1.01


class _Row(NamedTuple):
    place: str
    epoch: int
    position: list[float]
    velocity: list[float]
    has_manoeuvred: bool


class _Run(NamedTuple):
    """One satellite's rows with none missing."""

    source: str
    satellite: str
    frame: str
    rows: list[_Row]
    times: Times
    seconds: Array
    """In TDB."""

    def continues(self, earlier: "_Run") -> bool:
        """Return whether its first row is the one that would follow another run's last."""
        step_s = earlier.seconds[-1] - earlier.seconds[-2]
        gap_s = self.seconds[0] - earlier.seconds[-1]
        is_next = step_s / 2 < gap_s < min(step_s + _STEP_SLACK_S, 1.5 * step_s)
        return is_next and self.frame == earlier.frame and not self.rows[0].has_manoeuvred


def _stamp(line: str, is_utc: bool) -> Stamp:
    fields = _EPOCH.fullmatch(line)
    if fields is None:
        raise InputError(f"{shortened(line)} is not an epoch. The file may be truncated.")
    year, month, day, hour, minute, second = map(int, fields.groups()[:6])
    minutes = 60 * hour + minute
    # Some makers do not carry a full minute or hour, and write second or minute 60.
    is_leap_second = is_utc and minutes == DAY_MINUTES - 1
    if second == 60 and not is_leap_second:
        minutes, second = minutes + 1, 0
    if max(minute, second) > 60 or minutes > DAY_MINUTES:
        raise InputError(f"{shortened(line)} is not a real time of day.")
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{second:02}.{fields[7]}"
    return parse_date(f"{year}-{month:02}-{day:02}T{clock}")


def _satellite(written: str) -> str:
    """Version a has only GPS, and no letter for it."""
    if written[0].isalpha():
        return f"{written[0].upper()}{int(written[1:]):02}"
    return f"G{int(written):02}"


def _frame_label(first_line: str) -> str:
    words = list(re.finditer(r"\S+", first_line))
    if first_line.find(".") != _SECONDS_POINT_COLUMN:  # its spaces have been changed
        return " ".join(word[0] for word in words[_FRAME_WORD:][:1])
    overlaps = {word[0]: len({*range(*word.span())} & {*_FRAME_COLUMNS}) for word in words}
    label = max(overlaps, key=overlaps.__getitem__)
    return label if overlaps[label] else ""


def _frame(label: str, name: str, given: str | None) -> str:
    """`given` is the user's word for a label that is not known."""
    for frame, labels in _FRAME_LABELS.items():
        if re.fullmatch(labels, squeeze(label)):
            return frame
    with contextlib.suppress(InputError):
        return "gcrf" if frame_name(label) == "icrf" else frame_name(label)
    if given is None:
        raise UnstatedError(
            f"{name} is in the frame {shortened(label)}, which is not known. Give what its maker "
            'means by that, as frame = "itrf", "gcrf" or another frame.'
        )
    return given


class _Product:
    """One header with its epochs and records. A file may hold several, one after another."""

    def __init__(self, first_line: str) -> None:
        self._frame_label = _frame_label(first_line)
        self._system: str | None = None
        self._stamps: list[Stamp] = []
        self._rows: dict[str, list[_Row]] = defaultdict(list)
        self._has_end = False

    def add(self, place: str, line: str) -> None:
        if line.startswith("*"):
            self._stamps.append(_stamp(line, self._system == "UTC"))
        elif self._stamps and line[:1].upper() in ("P", "V"):
            self._add_record(place, line)
        elif line.upper() == "EOF":
            self._has_end = True
        elif line.lower().startswith("%c") and self._system is None:
            # The file's type is one letter, and unused fields are filled with c.
            stated = [word for word in line.upper().split()[1:] if word[1:].strip("C")]
            self._system = stated[0] if stated else "GPS"

    def _add_record(self, place: str, line: str) -> None:
        record = _RECORD.match(line)
        if record is None or len(record[5].partition(".")[2]) < len(record[3].partition(".")[2]):
            raise InputError(f"{shortened(line)} is not a whole record. The file may be truncated.")
        vector = [parse_number(group) for group in record.groups()[2:]]
        rows = self._rows[_satellite(record[2])]
        epoch = len(self._stamps) - 1
        if record[1].upper() == "P":
            has_manoeuvred = line[_MANOEUVRE_COLUMN:][:1].upper() == "M"
            rows.append(_Row(place, epoch, vector, [], has_manoeuvred))
        elif rows and rows[-1].epoch == epoch and not rows[-1].velocity:
            rows[-1].velocity.extend(vector)
        else:
            raise InputError("this velocity follows no position of its satellite.")

    def _times(self, name: str) -> Times:
        system = self._system or "GPS"
        if system not in _TIME_SYSTEMS:
            raise InputError(
                f"{name} is in the time system {system}; GPS, GAL, BDT, TAI and UTC are read."
            )
        scale, behind_s = _TIME_SYSTEMS[system]
        return Times(scale, Times.from_stamps(self._stamps, scale).count + behind_s)

    def runs(self, name: str, given_frame: str | None) -> Iterator[_Run]:
        if not self._has_end:
            warn(f"{name} has no line EOF, so it may be truncated.")
        if not self._stamps:
            return
        frame = _frame(self._frame_label, name, given_frame)
        times = self._times(name)
        seconds = times.tdb().seconds
        for satellite, listed in self._rows.items():
            for rows in _unbroken(listed):
                epochs = [row.epoch for row in rows]
                yield _Run(name, satellite, frame, rows, times[epochs], seconds[epochs])


def _unbroken(rows: list[_Row]) -> list[list[_Row]]:
    """Part the rows where one is missing, which zeros stand for, and at a manoeuvre."""
    runs: list[list[_Row]] = []
    for row in rows:
        if any(row.position):
            follows = runs and 0 <= row.epoch - runs[-1][-1].epoch <= 1 and not row.has_manoeuvred
            if not follows:
                runs.append([])
            runs[-1].append(row)
    return [run for run in runs if len(run) >= _MIN_ROWS]


def _runs_in(file: Recognised, frame: str | None) -> list[_Run]:
    products: list[_Product] = []
    for number, line in enumerate(map(str.strip, file.text.split("\n")), 1):
        if SP3_HEADER.match(line):
            products.append(_Product(line))
        elif products:
            with located(place := f"{file.name}, line {number}"):
                products[-1].add(place, line)
    runs = [run for product in products for run in product.runs(file.name, frame)]
    if not runs:
        raise InputError(f"{file.name} has no satellite with {_MIN_ROWS} positions in a row.")
    return runs


def _slopes(seconds: Array, positions: Array) -> Array:
    """Return the velocities (n, 3) of the polynomials through the rows round each."""
    count = min(_POINTS, seconds.size)
    firsts = np.clip(np.arange(seconds.size) - count // 2, 0, seconds.size - count)
    window = firsts[:, None] + np.arange(count)
    offsets = seconds[window] - seconds[:, None]
    reach = np.abs(offsets).max(axis=1, keepdims=True)
    powers = (offsets / reach)[:, :, None] ** np.arange(count)
    return np.asarray(np.linalg.solve(powers, positions[window] - positions[:, None])[:, 1] / reach)


def _states(source: str, rows: list[_Row], times: Times) -> tuple[Array, tuple[Caution, ...]]:
    positions = np.array([row.position for row in rows])
    seconds = times.count.since(times.count[0])
    if np.any(np.diff(seconds) <= 0):
        place = rows[int(np.argmax(np.diff(seconds) <= 0)) + 1].place
        raise InputError(f"{place}: its epoch is not after the one before.")
    slopes = _slopes(seconds, positions)
    if not all(any(row.velocity) for row in rows):
        return np.hstack([positions, slopes]), ()
    given = np.array([row.velocity for row in rows]) * _DM_IN_KM
    if np.linalg.norm(given - slopes) < _OTHER_UNIT * np.linalg.norm(slopes) + 1e-3:
        return np.hstack([positions, given]), ()
    text = f"{source}: its velocities are not in dm/s, so only its positions are used."
    return np.hstack([positions, slopes]), (Caution(text),)


def _segments(run: _Run, of_its_satellite: list[_Run]) -> list[Segment]:
    """A daily file ends one step before midnight. Its neighbours' rows carry it to the next."""
    before = [other for other in of_its_satellite if run.continues(other)][-1:]
    after = [other for other in of_its_satellite if other.continues(run)][-1:]
    parts = [(other, slice(-_POINTS, None)) for other in before]
    parts += [(run, slice(None))]
    parts += [(other, slice(_POINTS)) for other in after]
    rows = [row for part, taken in parts for row in part.rows[taken]]
    counts = [part.times[taken].to(run.times.scale).count for part, taken in parts]
    times = Times(run.times.scale, Instants.joined(counts))
    states, cautions = _states(run.source, rows, times)
    return StateTable(
        run.source,
        KIND,
        times,
        states,
        lambda row: rows[row].place,
        EARTH,
        run.frame,
        target_name=run.satellite,
        usable=(run.seconds[0], after[0].seconds[0] if after else run.seconds[-1]),
        cautions=cautions,
        is_geocentric=True,
    ).segments()


def read_sp3(files: Sequence[Recognised], frame: str | None) -> list[list[Segment]]:
    """Return each file's segments. `frame` serves for a file whose label for it is not known."""
    runs = [_runs_in(file, frame) for file in files]
    by_satellite = defaultdict(list)
    for own in runs:
        for run in own:
            by_satellite[run.satellite].append(run)
    return [
        [segment for run in own for segment in _segments(run, by_satellite[run.satellite])]
        for own in runs
    ]


def of_satellite(files: list[list[Segment]], wanted: str | int) -> list[list[Segment]]:
    """Return the segments of one satellite, such as G07, from each file that holds it."""
    own = [
        [segment for segment in file if squeeze(segment.target_name) == squeeze(str(wanted))]
        for file in files
    ]
    if not any(own):
        everything = [segment for file in files for segment in file]
        held = ", ".join(dict.fromkeys(segment.target_name for segment in everything))
        raise InputError(
            f"{everything[-1].source} does not hold {shortened(wanted)}. It holds {held}."
        )
    return list(filter(None, own))
