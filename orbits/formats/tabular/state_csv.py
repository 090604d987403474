"""Tables of states with units in their headings, and astroquery's tables from Horizons."""

import dataclasses
import re

import numpy as np

from orbits.errors import InputError, located
from orbits.formats.common.segment import Segment
from orbits.formats.common.state_table import StateTable
from orbits.formats.jpl.horizons import states_from_elements
from orbits.reading.grids import rows_by_word
from orbits.reading.tabular.tables import TextTable
from orbits.reading.tabular.time_columns import read_times
from orbits.reading.text import squeeze
from orbits.reading.units import AU_KM
from orbits.space.bodies import EARTH, described_body
from orbits.space.frames import body_frame, frame_name, same_frame
from orbits.time.instants import DAY_S, Array

_CENTER = "cent(?:er|re)(?:[ _]?(?:body|name))?|central[ _]?body"
_FRAME = "(?:ref(?:erence)?[ _]?)?(?:frame|plane)|coordinate[ _]?system"
# The columns that may name each row's centre, frame and body.
_LABELS = (
    ("center", "centre", "centername", "centralbody"),
    ("frame", "refframe", "referenceframe"),
    ("targetname", "target", "objectname", "object", "body"),
)
# astroquery names no units or scale in a CSV; these are the ones that it always has.
_ASTROQUERY = (
    {"datetimejd": "jd_tdb", "datetimestr": "time_tdb"}
    | {axis: f"{axis}_au" for axis in "xyz"}
    | {f"v{axis}": f"v{axis} (au/d)" for axis in "xyz"}
)


def _states(table: TextTable) -> Array:
    names = [re.sub(r" \(.*", "", heading) for heading in table.headings]
    if {"e", "q", "incl", "Omega", "w", "nu", "n", "a"} <= set(names) and "jd_tdb" in names:
        *elements, motion, axis = (
            table.values(names.index(name))
            for name in ("e", "q", "incl", "Omega", "w", "nu", "n", "a")
        )
        gm = np.median((np.radians(motion) / DAY_S) ** 2 * np.abs(axis * AU_KM) ** 3)
        return states_from_elements(np.column_stack(elements), AU_KM, float(gm))
    columns = [table.require([axis], "length", f"{axis}_km") for axis in "xyz"]
    columns += [
        table.require([f"v_?{axis}", f"{axis}_?dot"], "speed", f"v{axis}_km_s") for axis in "xyz"
    ]
    return np.column_stack([table.values(*column) for column in columns])


def _one_body(table: TextTable, center: int | None, frame: str | None) -> list[Segment]:
    def said(key: str, *headings: str) -> list[str]:
        column = table.label(*headings)
        return list(
            filter(None, [table.stated(key), "" if column is None else table.rows[0][column]])
        )

    with located(table.name):
        centers = {described_body(text) for text in said(_CENTER, *_LABELS[0])}
        frames = said(_FRAME, *_LABELS[1])
        if len(centers) > 1 or not all(same_frame(frame, frames[0]) for frame in frames):
            raise InputError("a comment and a column disagree on the centre or the frame.")
    center = next(iter(centers), center)
    frame = next(iter(frames), frame)
    if center is None and frame and frame_name(frame) == "itrf":
        center = EARTH
    if center is None and frame and (own := body_frame(frame)):
        center = own.body
    name = next(iter(said("target|object(?:[ _]?name)?|body", *_LABELS[2])), "")
    about = table.place, center, frame
    return StateTable(
        table.name, "state table", read_times(table), _states(table), *about, target_name=name
    ).segments()


def read_states(table: TextTable, center: int | None, frame: str | None) -> list[Segment]:
    """`center` and `frame` serve where the table does not state its own."""
    if "datetimejd" in map(squeeze, table.headings):
        headings = [_ASTROQUERY.get(squeeze(heading), heading) for heading in table.headings]
        table = dataclasses.replace(table, headings=headings)
    columns = [table.label(*names) for names in _LABELS]
    labelled = [column for column in columns if column is not None]
    if not labelled:
        return _one_body(table, center, frame)
    keys = np.zeros(len(table.rows), np.int64)
    for column in labelled:
        words = rows_by_word(table.cells(column))
        for number, rows in enumerate(words.values()):
            keys[rows] = keys[rows] * len(words) + number
    return [
        segment
        for key in dict.fromkeys(keys.tolist())
        for segment in _one_body(table.keep(keys == key), center, frame)
    ]
