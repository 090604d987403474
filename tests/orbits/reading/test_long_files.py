"""A long file is read through Arrow. It must give just what reading it line by line does."""

import numpy as np
import pytest

from orbits import InputError
from orbits.formats.read import read_segments
from orbits.reading import grids
from orbits.time.instants import Instants
from pipeline.tracking_data.reading import read_observations
from tests.samples import EPOCH, csv_text, date, oem_text, tdm_text, write

pytestmark = pytest.mark.slow
TIMES = EPOCH + 60.25 * np.arange(6000)
METADATA = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DSS-14", "PARTICIPANT_2": "A", "PATH": "2,1"}
LEAP = ["2016-12-31T23:59:60.500000", *map(date, TIMES[1:])]
FILES = {
    "oem": oem_text(TIMES),
    "states": "# center = sun\n# frame = icrf\n" + csv_text(TIMES),
    "tdm": tdm_text(
        (
            METADATA,
            [
                (
                    ("RECEIVE_FREQ_1", "ANGLE_1")[i % 5 == 0],
                    date(t, "%Y-%jT%H:%M:%S.%fZ"),
                    8.4e9 + i / 7,
                )
                for i, t in enumerate(TIMES)
            ],
        )
    ),
    "heard": "time_utc,station,frequency_hz\n"
    + "".join(
        f"{t},{14 + 10 * (i % 2)},{8.4e9 + i / 7 if i % 9 else ''}\n" for i, t in enumerate(LEAP)
    ),
}


def content(folder, kind, text):
    path = write(folder, "a", text)
    try:
        if kind in ("oem", "states"):
            return [
                each.load()
                .states(Instants.from_seconds(np.linspace(each.start, each.stop, 999)))
                .tolist()
                for each in read_segments(path)
            ]
        found = read_observations(path)
    except InputError as error:
        return str(error)
    return found.skipped(), [
        (t.receiver, t.times.iso(9), t.values.tolist(), t.places.numbers.tolist())
        for t in found.tracks
    ]


def at_line(change):
    def changed(text):
        lines = text.split("\n")
        return "\n".join([*lines[:4003], change(lines[4003]), *lines[4004:]])

    return changed


CHANGES = {
    "none": lambda text: text,
    "spaces": lambda text: text.replace(" ", "  \t").replace(",", " , ").replace("\n", " \n"),
    "blank line": at_line(lambda line: "\n" + line),
    "comment": at_line(lambda line: "# " + line),
    "short row": at_line(lambda line: line[:30]),
    "bad number": at_line(lambda line: line + "x"),
    "bad date": at_line(lambda line: line.replace("2024-0", "2024-9")),
    "other scale": at_line(lambda line: line.replace("Z ", "TDB ").replace("0,", "0 TAI,", 1)),
    "fortran": at_line(lambda line: line + "D0"),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("change", CHANGES)
def test_both_ways_agree(tmp_path, monkeypatch, kind, change):
    text, columns, numbers = CHANGES[change](FILES[kind]), [], grids.Cells.numbers
    monkeypatch.setattr(
        grids.Cells, "numbers", lambda cells: columns.append(cells) or numbers(cells)
    )
    monkeypatch.setattr(grids, "_CHUNK_CHARACTERS", 100_000)
    quick = content(tmp_path, kind, text)
    assert change not in ("none", "spaces") or (columns and not isinstance(quick, str))
    monkeypatch.setattr(grids, "LONG_CHARACTERS", 10**9)
    assert quick == content(tmp_path, kind, text)
