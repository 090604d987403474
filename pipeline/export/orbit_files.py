"""An end's states as a table, or streamed to a CSV, an OEM or an SPK file."""

import datetime
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from orbits.dynamics.numerical.unmodelled_report import describe_speed
from orbits.errors import InputError, warn
from orbits.reading.daf import RECORD_BYTES, list_segments, segment_words
from orbits.space.bodies import body_code, short_name
from orbits.time.instants import Array, Instants
from orbits.time.scales import Times
from orbits.trajectories.interpolation import InterpolatedTrajectory
from pipeline.export.atomic import check_outputs, whole_file
from pipeline.export.states import HEADINGS, POINTS, Knots, States, Stretch, states_of
from pipeline.export.tables import delimited
from pipeline.link.reception.warnings import ROUGH_KM_S
from pipeline.prediction.execution.to_arrow import number_array, time_labels
from pipeline.scenario.epochs import IN_MEMORY_EPOCH_LIMIT, ListedEpochs
from pipeline.scenario.sections import Scenario

if TYPE_CHECKING:
    import pandas as pd

    from orbits.space.spice import SpkTable

_FORMATS = {"": "csv", "csv": "csv", "oem": "oem", "bsp": "spk", "spk": "spk"}
_UNKNOWN_BODY = -999
_SPK_SUMMARY_FIELDS = 8
# The part of a step at which the slope of Hermite's polynomial errs most.
_WORST_PART = 0.21


class _Coarseness:
    """The most by which a reader's velocity will be out, between the states that are written."""

    def __init__(self, states: States) -> None:
        self._trajectory = states.trajectory
        self._worst_km_s = 0.0

    def add(self, knots: Knots) -> None:
        time = knots.time
        trajectory = self._trajectory
        reader = InterpolatedTrajectory(
            "", 0, trajectory.coverage, time, knots.states.T, POINTS, hermite=True
        )
        between = (time[:-1] + _WORST_PART * time[1:].since(time[:-1]))[knots.own]
        between = between[trajectory.covers(between.seconds)]
        error = reader.evaluate(between)[3:6] - trajectory.evaluate(between)[3:6]
        self._worst_km_s = np.linalg.norm(error, axis=0).max(initial=self._worst_km_s)

    def warn_if_coarse(self) -> None:
        if self._worst_km_s >= ROUGH_KM_S:
            warn(
                f"Between these states a reader will be up to {describe_speed(self._worst_km_s)} "
                "out. Shorten the step, or write them relative to the body that is orbited."
            )


def _center_of(states: States) -> int:
    if states.center is None:
        raise InputError("This gm is no body of DE440, so only a CSV can hold its orbits.")
    return states.center


def _body_name(code: int) -> str:
    return short_name(code).removeprefix("body ")


def write_csv(states: States, file: BinaryIO) -> None:
    headings = [f"time_{states.epochs.scale}", *HEADINGS]
    header = f"# frame = {states.frame}\n{','.join(headings)}\n"
    if states.center is not None:
        header = f"# center = {_body_name(states.center)}\n{header}"
    file.write(header.encode())
    for times, rows in states.blocks():
        columns = [time_labels(times, states.epochs.digits), *map(number_array, rows)]
        file.writelines(delimited(pa.Table.from_arrays(columns, headings)))


def _write_lines(file: BinaryIO, lines: list[str]) -> None:
    file.write("".join(f"{line}\n" for line in lines).encode())


def _write_oem_segment(
    states: States, stretch: Stretch, file: BinaryIO, coarseness: _Coarseness
) -> None:
    scale = states.epochs.scale
    first = states.knot_times(stretch, 0, 1)
    last = states.knot_times(stretch, stretch.size - 1, stretch.size)
    ends = Times.from_tdb(Instants.joined([first, last]), scale)
    digits = max(states.epochs.digits, ListedEpochs(ends).digits)
    start, stop = ends.iso(digits)
    metadata = {
        "OBJECT_NAME": re.sub(r"[^ -~]|[\[\]=]", "_", states.name)[:80],
        "OBJECT_ID": "UNKNOWN" if states.code is None else states.code,
        "CENTER_NAME": _body_name(_center_of(states)).upper(),
        "REF_FRAME": states.frame.upper(),
        "TIME_SYSTEM": scale.upper(),
        "START_TIME": start,
        "STOP_TIME": stop,
        "INTERPOLATION": "HERMITE",
        "INTERPOLATION_DEGREE": 2 * min(POINTS, stretch.size) - 1,
    }
    keyword_lines = [f"{keyword} = {value}" for keyword, value in metadata.items()]
    _write_lines(file, ["META_START", *keyword_lines, "META_STOP"])
    row_form = "%s" + 6 * " %.15E"
    for knots in states.knots(stretch):
        coarseness.add(knots)
        labels = Times.from_tdb(knots.time[knots.own], scale).iso(digits)
        rows = zip(labels, *knots.states[:, knots.own].tolist(), strict=True)
        _write_lines(file, [row_form % row for row in rows])


def _write_oem(states: States, file: BinaryIO) -> None:
    header = [
        "CCSDS_OEM_VERS = 2.0",
        f"COMMENT Written by orbit-doppler {version('orbit-doppler')}.",
        f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = orbit-doppler",
    ]
    _write_lines(file, header)
    coarseness = _Coarseness(states)
    for stretch in states.stretches():
        _write_oem_segment(states, stretch, file, coarseness)
    coarseness.warn_if_coarse()


def _in_one_double(knots: Knots) -> Knots:
    """SPICE holds a time in one double, so move each state to the nearest that it can hold."""
    seconds = knots.time.seconds
    held = Instants.from_seconds(seconds)
    velocity = knots.states[3:]
    rates = np.vstack([velocity, np.gradient(velocity, seconds, axis=1)])
    return Knots(held, knots.states + rates * held.since(knots.time), knots.own)


def _spk_tables(states: States) -> Iterator["SpkTable"]:
    """Each block is a segment. It holds its neighbours' rows too, so that no join shows."""
    from orbits.space.spice import SpkTable

    coarseness = _Coarseness(states)
    for stretch in states.stretches():
        for knots in map(_in_one_double, states.knots(stretch)):
            coarseness.add(knots)
            seconds = knots.time.seconds
            start = seconds[max(knots.own.start - 1, 0)]
            yield SpkTable(start, seconds[knots.own][-1], seconds, knots.states.T)
    coarseness.warn_if_coarse()


class _Checksum(NamedTuple):
    """Of a segment's states and epochs, which are its first words."""

    words: int
    crc: int

    @classmethod
    def of(cls, words: Array) -> "_Checksum":
        return cls(words.size, zlib.crc32(words.tobytes()))


def _holds(path: Path, checksums: list[_Checksum]) -> bool:
    """SPICE does not report a write that fails as it closes a file, so read the file back."""
    try:
        summaries, dtype = list_segments(path, path.name, _SPK_SUMMARY_FIELDS)
    except InputError:
        return False
    found = [
        _Checksum.of(segment_words(path, dtype, *summary[-2:])[: expected.words])
        for summary, expected in zip(summaries, checksums, strict=False)
    ]
    return found == checksums and path.stat().st_size % RECORD_BYTES == 0


def _write_spk(states: States, file: BinaryIO, naif_id: int | None) -> None:
    from orbits.space import spice

    center = _center_of(states)
    code = states.code if naif_id is None else body_code(naif_id)
    if code == center:
        raise InputError("An SPK file cannot give a body relative to itself.")
    checksums: list[_Checksum] = []

    def tables() -> Iterator["SpkTable"]:
        for table in _spk_tables(states):
            checksums.append(_Checksum.of(np.append(table.states, table.seconds)))
            yield table

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.bsp")
        body = _UNKNOWN_BODY if code is None else code
        spice.write_spk(path, body, center, tables(), POINTS)
        if not _holds(path, checksums):
            raise OSError(
                f"its draft in {tempfile.gettempdir()} is truncated; that disk may be full"
            )
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def save_orbit(
    scenario: Scenario, path: Path, of: str, relative_to: str | int | None, naif_id: int | None
) -> States:
    """Write the file that `path`'s suffix asks for, and return what is in it."""
    check_outputs([path], scenario.input_files())
    format = _FORMATS.get(path.suffix.lower().lstrip("."))
    if format is None:
        raise InputError(f"The name {path} must end in .csv, .oem or .bsp.")
    # An SPK file holds differences of barycentric states, whatever its centre.
    states = states_of(scenario, of, relative_to, may_be_geocentric=format != "spk")
    with whole_file(path) as file:
        if format == "spk":
            _write_spk(states, file, naif_id)
        elif format == "oem":
            _write_oem(states, file)
        else:
            write_csv(states, file)
    return states


def orbit(
    scenario: Scenario,
    *,
    of: str = "target",
    relative_to: str | int | None = None,
    datetimes: bool = False,
) -> "pd.DataFrame":
    """Return an end's states at the arc's times, with no light time, on ICRF axes.

    Parameters
    ----------
    scenario : Scenario
        The link, its ends and its arc.
    of : {"target", "observer", "transmitter"}, default "target"
        The end.
    relative_to : str or int, optional
        A body. By default the barycentre, or the mass of the `schwarzschild` field.
    datetimes : bool, default False
        Add a last column of real datetimes, to plot against.

    Returns
    -------
    pandas.DataFrame
        The time, the position in km and the velocity in km/s.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> list(pipeline.orbit(probe))
    ['time_tdb', 'x_km', 'y_km', 'z_km', 'vx_km_s', 'vy_km_s', 'vz_km_s']
    """
    import pandas as pd

    from pipeline.prediction.predict import as_datetimes

    states = states_of(scenario, of, relative_to)
    epochs = states.epochs
    if epochs.count > IN_MEMORY_EPOCH_LIMIT:
        raise InputError(
            f"The arc has {epochs.count} epochs, and the limit for one table in memory is "
            f"{IN_MEMORY_EPOCH_LIMIT}. Use write_orbit."
        )
    labels: list[str] = []
    blocks: list[Array] = []
    for times, rows in states.blocks():
        labels += times.iso(epochs.digits)
        blocks.append(rows)
    columns = dict(zip(HEADINGS, np.hstack(blocks), strict=True))
    table = pd.DataFrame({f"time_{epochs.scale}": labels} | columns)
    if datetimes:
        table[f"datetime_{epochs.scale}"] = as_datetimes(epochs.block(0, epochs.count))
    return table


def write_orbit(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    of: str = "target",
    relative_to: str | int | None = None,
    naif_id: int | None = None,
) -> None:
    """Write `orbit`'s states to a file.

    Parameters
    ----------
    scenario : Scenario
        The link, its ends and its arc.
    path : path
        It ends in .csv, .oem (CCSDS) or .bsp (SPK).
    of : {"target", "observer", "transmitter"}, default "target"
        The end.
    relative_to : str or int, optional
        A body. By default the barycentre, or the mass of the `schwarzschild` field.
    naif_id : int, optional
        The body's id in an SPK file.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> pipeline.write_orbit(probe, "probe.oem")
    """
    save_orbit(scenario, Path(path), of, relative_to, naif_id)
