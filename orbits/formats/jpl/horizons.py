"""JPL Horizons tables of vectors or elements: text, CSV, or either in the API's JSON."""

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from orbits.dynamics.analytic.kepler import conic_axes
from orbits.dynamics.initial_conditions import Forces, InitialConditions
from orbits.errors import InputError, located
from orbits.formats.common.segment import Segment
from orbits.formats.common.state_table import StateTable
from orbits.formats.jpl.horizons_header import ADVICE, Header
from orbits.reading.dates import parse_date
from orbits.reading.numbers import parse_numbers
from orbits.reading.tabular.delimited import split_fields
from orbits.reading.text import is_comment, plain, squeeze
from orbits.rotation.body_constants import BodyConstants
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import FIRST_SMALL_BODY
from orbits.time.calendar import Stamp, day_number
from orbits.time.instants import Array
from orbits.time.scales import Times
from orbits.trajectories.trajectory import Caution

_STATE = ("x", "y", "z", "vx", "vy", "vz")
_ELEMENTS = ("ec", "qr", "in", "om", "w", "ta")
_FIRST_GREGORIAN_DAY = day_number(1582, 10, 15)
_MAX_LINES_OF_A_STATE = 12
_LABELLED = re.compile(r"([A-Za-z][\w-]*)\s*=\s*(\S+)")
_DATED = re.compile(r"\s*(?:(\d{7}[.,]\d*)\s*=?\s*)?((?:A\.D\.|B\.C\.)\s*\S+\s+[\d:.]+)?", re.I)


@dataclass(frozen=True)
class _Record:
    line: int
    julian: str | None
    calendar: str | None
    values: dict[str, str]

    def stamp(self) -> Stamp:
        # Both are rounded to about 0.1 ms. A calendar date that ends in zeros was not rounded,
        # and Horizons writes dates before 1582 in the Julian calendar.
        if self.julian and (
            not self.calendar or not re.search(r" (1[6-9]|[2-9]).*0$", self.calendar)
        ):
            return parse_date(self.julian, "jd")
        return parse_date(self.calendar)


def _unwrap(text: str, name: str) -> str:
    if not text.lstrip().startswith("{"):
        return text
    try:
        envelope = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON, and may be truncated: {error}.") from None
    if "error" in envelope or not isinstance(envelope.get("result"), str):
        said = " ".join(str(envelope.get("error", envelope.get("message", "no table"))).split())
        raise InputError(f"{name} is an answer from Horizons with no table: {said[:300]}")
    return plain(envelope["result"]).replace("\r", "")


def _answers(text: str, name: str) -> Iterator[tuple[list[str], list[tuple[int, str]]]]:
    """Yield the header of each table, and its rows with their numbers."""
    lines = _unwrap(text, name).split("\n")
    marks = [squeeze(line) if "$$" in line else "" for line in lines]
    if "soe" not in marks:
        raise InputError(
            f"{name} is from Horizons but has no table between $$SOE and $$EOE. {ADVICE}"
        )
    end = -1
    while "soe" in marks[end + 1 :]:  # answers saved one after another
        start = marks.index("soe", end + 1)
        header = lines[end + 1 : start]
        if "eoe" not in marks[start:]:
            raise InputError(f"{name} is truncated: its table has no closing $$EOE.")
        end = marks.index("eoe", start)
        body = [(number + 1, lines[number]) for number in range(start + 1, end)]
        rows = [
            (number, line) for number, line in body if line.strip(" \t,;") and not is_comment(line)
        ]
        yield header, rows


def read_horizons(text: str, name: str) -> list[Segment]:
    tables = (_table(header, rows, name) for header, rows in _answers(text, name))
    return [segment for table in tables for segment in table.segments()]


def read_horizons_state(text: str, name: str, constants: BodyConstants) -> InitialConditions | None:
    """Return the orbit that starts from a table of one state; None if the file holds more."""
    (header, rows), *others = _answers(text, name)
    if others or len(rows) > _MAX_LINES_OF_A_STATE:
        return None
    table = _table(header, rows, name)
    if len(table.times) > 1:
        return None
    assert table.center is not None and table.frame
    if not np.isfinite(table.states).all():
        raise InputError(f"{table.place(0)}: the state is not finite.")
    table.times.warn_if_uncertain()
    epoch = table.times.tdb()
    frame = Frame(table.frame, table.center, constants)
    with located(name):
        frame.check_center()
        state = frame.state_in_icrf(epoch, table.states[0])
    if table.site:
        state = state + table.site.states(epoch)[:6, 0]
    return InitialConditions(
        epoch,
        state,
        table.center,
        constants.gm(table.center),
        # JPL fits small bodies under the largest asteroids' attraction.
        forces=Forces(asteroids=(table.target or 0) >= FIRST_SMALL_BODY),
        name=re.sub(r"\s*\((spkid:? ?)?-?\d+\)$", "", table.target_name),
        code=table.target,
        notes=tuple(Header(header).notes()),
        time_scale=table.times.scale,
    )


def _stamp(record: _Record, header: Header) -> Stamp:
    stamp = record.stamp()
    if not record.julian and stamp.day < _FIRST_GREGORIAN_DAY and not header.is_all_gregorian:
        raise InputError("this date is in the Julian calendar. Ask Horizons for Julian days too.")
    return stamp


def _table(header_lines: list[str], rows: list[tuple[int, str]], name: str) -> StateTable:
    header = Header(header_lines)
    with located(name):
        header.check_holds_states()
        if not rows:
            raise InputError("the table is empty.")
        labels, delimiter = _column_labels(header_lines)
        center = header.center()
        frame = header.frame()
        site = header.site()
        scale = header.scale(labels[0])
        units = header.units()
        gm = header.gm() if header.has_elements else None
    if delimiter:
        records = _csv_records(labels, delimiter, rows, name)
    else:
        records = _text_records(labels, rows)

    def place(row: int) -> str:
        return f"{name}, line {records[row].line}"

    stamps = []
    for row, record in enumerate(records):
        with located(place(row)):
            stamps.append(_stamp(record, header))
    if gm:
        states = states_from_elements(_columns(records, _ELEMENTS, place), units.km, gm)
    else:
        sizes = np.repeat([units.km, units.km / units.seconds], 3)
        states = _columns(records, _STATE, place) * sizes
    return StateTable(
        name,
        "Horizons table",
        Times.from_stamps(stamps, scale),
        states,
        place,
        center,
        frame,
        target=header.target,
        target_name=header.target_name,
        site=site,
        cautions=tuple(Caution(f"{name}: {note}") for note in header.notes()),
    )


def _column_labels(header: list[str]) -> tuple[list[str], str | None]:
    """Return the labels above the table, and the delimiter if it is CSV."""
    lines = [line for line in header if line.strip(" \t*,;")]
    for first in range(len(lines) - 1, max(len(lines) - 12, -1), -1):
        if re.match(r"[\s\"]*(JD|Calendar|Epoch|Date)", lines[first], re.I):
            for delimiter in ",;":
                if lines[first].count(delimiter) > 2:
                    return [*map(squeeze, split_fields(lines[first], delimiter))], delimiter
            below = " ".join(lines[first + 1 :]).lower().split()
            return [squeeze(lines[first].split()[0]), *below], None
    return [""], None


def _csv_records(
    labels: list[str], delimiter: str, rows: list[tuple[int, str]], name: str
) -> list[_Record]:
    records = []
    headings = [label for label in labels if label]
    for number, line in rows:
        fields = split_fields(line.rstrip(" \t,;"), delimiter)
        if len(fields) != len(headings):
            raise InputError(
                f"{name}, line {number}: it has {len(fields)} of {len(headings)} fields."
            )
        values = dict(zip(headings, fields, strict=True))
        julian, calendar = (
            next((value for label, value in values.items() if label.startswith(start)), None)
            for start in ("jd", "calendar")
        )
        records.append(_Record(number, julian, calendar, values))
    return records


def _text_records(labels: list[str], rows: list[tuple[int, str]]) -> list[_Record]:
    records: list[_Record] = []
    for number, line in rows:
        dated = _DATED.match(line)
        if dated and (dated[1] or dated[2]):
            records.append(_Record(number, dated[1], dated[2], {}))
            continue
        if not records:
            records.append(_Record(number, None, line, {}))
        values = records[-1].values
        pairs = _LABELLED.findall(line) or zip(
            labels[1 + len(values) :], line.split(), strict=False
        )
        for label, value in pairs:
            # A label met twice means that a date is missing; no number may be taken from either.
            values[label.lower()] = f"a second {label}" if label.lower() in values else value
    return records


def _columns(records: list[_Record], labels: tuple[str, ...], place: Callable[[int], str]) -> Array:
    for row, record in enumerate(records):
        if lacking := [label.upper() for label in labels if label not in record.values]:
            raise InputError(f"{place(row)}: the entry has no {', '.join(lacking)}. {ADVICE}")
    return np.column_stack(
        [parse_numbers([record.values[label] for record in records], place) for label in labels]
    )


def states_from_elements(elements: Array, unit_km: float, gm: float) -> Array:
    """Return states from rows of ecc, q, and then inc, raan, argp and nu in degrees."""
    states = np.full((len(elements), 6), np.nan)
    for row, (ecc, q, *angles) in enumerate(elements):
        inc, raan, argp, nu = np.radians(angles)
        axes = conic_axes(inc, raan, argp)
        p = q * unit_km * (1 + ecc)
        if p > 0 and 1 + ecc * math.cos(nu) > 0:
            states[row, :3] = axes @ [math.cos(nu), math.sin(nu)] * p / (1 + ecc * math.cos(nu))
            states[row, 3:] = axes @ [-math.sin(nu), ecc + math.cos(nu)] * math.sqrt(gm / p)
    return states
