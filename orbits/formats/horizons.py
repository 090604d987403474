"""JPL Horizons tables of vectors or elements: text, CSV, or either in the API's JSON."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbits.dynamics.kepler import conic_axes
from orbits.earth.stations import Station, cylindrical
from orbits.errors import InputError, located
from orbits.formats.segment import Segment
from orbits.formats.state_tables import StateTable
from orbits.reading.dates import parse_date
from orbits.reading.delimited import split_fields
from orbits.reading.numbers import parse_number, parse_numbers
from orbits.reading.text import is_comment, plain, squeeze
from orbits.reading.units import AU_KM, parse_quantity
from orbits.space.bodies import EARTH, body_code
from orbits.time.calendar import SCALE_NAMES, Stamp
from orbits.time.instants import DAY_S, Array
from orbits.time.scales import Times

_SETTINGS = (
    "In Horizons choose a Vector Table with positions and velocities and geometric states "
    "(EPHEM_TYPE=VECTORS, VEC_TABLE=2, VEC_CORR=NONE)."
)
_UNITS = {"kms": (1.0, 1.0), "kmd": (1.0, DAY_S), "aud": (AU_KM, DAY_S)}
_STATE, _ELEMENTS = ("x", "y", "z", "vx", "vy", "vz"), ("ec", "qr", "in", "om", "w", "ta")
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


def read_horizons(text: str, name: str) -> list[Segment]:
    lines = _unwrap(text, name).split("\n")
    marks = [squeeze(line) if "$$" in line else "" for line in lines]
    if "soe" not in marks:
        raise InputError(
            f"{name} is from Horizons but has no table between $$SOE and $$EOE. {_SETTINGS}"
        )
    segments, end = [], -1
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
        segments += _segments(header, rows, name)
    return segments


def _segments(header: list[str], rows: list[tuple[int, str]], name: str) -> list[Segment]:
    pairs = (line.partition(":") for line in header)
    settings = {
        squeeze(key): value.split("{")[0].strip(' \t,;"') for key, _, value in pairs if value
    }
    with located(name):
        _check_output_type(settings, header)
        if not rows:
            raise InputError("the table is empty.")
        labels, delimiter = _column_labels(header)
        center = _center(settings)
        about = center, _frame(settings), _code(settings.get("targetbodyname", ""))
        site, scale = _site(settings, center), _scale(labels[0], settings)
        km, seconds = _units(settings)
    records = (
        _csv_records(labels, delimiter, rows, name) if delimiter else _text_records(labels, rows)
    )

    def place(row: int) -> str:
        return f"{name}, line {records[row].line}"

    stamps = []
    for row, record in enumerate(records):
        with located(place(row)):
            stamps.append(record.stamp())
    if "element" in settings["outputtype"].lower():
        with located(name):
            gm = _gm(settings)
        states = states_from_elements(_columns(records, _ELEMENTS, place), km, gm)
    else:
        states = _columns(records, _STATE, place) * np.repeat([km, km / seconds], 3)
    times, target = Times.from_stamps(stamps, scale), settings.get("targetbodyname", "")
    table = StateTable(name, "Horizons table", times, states, place, *about, target, site=site)
    return table.segments()


def _setting(settings: dict[str, str], label: str) -> str:
    if squeeze(label) not in settings:
        raise InputError(f"the header has no line {label!r}. Save the whole output of Horizons.")
    return settings[squeeze(label)]


def _check_output_type(settings: dict[str, str], header: list[str]) -> None:
    if (
        "raformat" in settings
        or "tablecutoffs1" in settings
        or "date__(" in "".join(header).lower()
    ):
        raise InputError(f"this is a Horizons observer table, which holds no states. {_SETTINGS}")
    kind = _setting(settings, "Output type")
    if "geometric" not in kind.lower():
        raise InputError(
            f"these states are already corrected for light time ({kind}), which would then be "
            f"counted twice. {_SETTINGS}"
        )


def _units(settings: dict[str, str]) -> tuple[float, float]:
    units = _setting(settings, "Output units")
    # Angles and the time of periapsis follow, after a comma.
    first = squeeze(units.split(",")[0])
    if first not in _UNITS:
        raise InputError(f"the units {units!r} are none of KM-S, KM-D and AU-D.")
    return _UNITS[first]


def _gm(settings: dict[str, str]) -> float:
    written = settings.get("systemgm") or _setting(settings, "Keplerian GM")
    gm = float(parse_quantity(written.lower(), "GM"))
    if gm <= 0:
        raise InputError("the Keplerian GM must be positive.")
    return gm


def _code(label: str) -> int | None:
    if numbers := re.findall(r"\((?:spkid:? ?)?(-?\d{1,9})\)", label, re.I):
        return int(numbers[-1])
    # "1 Ceres" and "367943 (2012 DA14)" are numbered; "2012 DA14" is a year and a sequence.
    numbered = re.match(r"(\d{1,6}) (?![A-Z]{2}\d*\b)[A-Z(]", label, re.I)
    return 2_000_000 + int(numbered[1]) if numbered else None


def _center(settings: dict[str, str]) -> int:
    label = _setting(settings, "Center body name")
    code = _code(label)
    return body_code(label) if code is None else code


def _site(settings: dict[str, str], center: int) -> Station | None:
    name = settings.get("centersitename", "body center")
    if squeeze(name) in ("bodycenter", "geocentric"):
        return None
    numbers = _setting(settings, "Center cylindric").split(",")
    if len(numbers) != 3:
        raise InputError("the line 'Center cylindric' must have three numbers.")
    lon, across, up = map(parse_number, numbers)
    if across == up == 0:
        return None
    if center != EARTH:
        raise InputError(
            f"its origin, {name}, is on another body's surface. Use the body's centre."
        )
    return Station(cylindrical(lon, across, up))


def _frame(settings: dict[str, str]) -> str:
    parts = _setting(settings, "Reference frame"), settings.get("coordinatesystm", "")
    written = " ".join([*parts, settings.get("coordinatesystem", "")]).strip()
    text = written.lower()
    if re.search("date|body|iau_|node", text) or not re.search("icrf|j2000|b1950|fk4", text):
        raise InputError(
            f"the frame {written!r} is not supported. Choose REF_PLANE=ECLIPTIC or FRAME."
        )
    if "b1950" in text or "fk4" in text:
        return "ecliptic FK4" if "ecliptic" in text else "FK4"
    return "ecliptic" if "ecliptic" in text else "ICRF"


def _scale(first_label: str, settings: dict[str, str]) -> str:
    for word in (
        first_label.removeprefix("jd"),
        *settings.get("starttime", "").lower().split()[-1:],
    ):
        if word in SCALE_NAMES:
            return SCALE_NAMES[word]
    raise InputError("the header gives no time scale, or a time zone. Choose TIME_TYPE=TDB.")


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
    records, headings = [], [label for label in labels if label]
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
            raise InputError(f"{place(row)}: the entry has no {', '.join(lacking)}. {_SETTINGS}")
    return np.column_stack(
        [parse_numbers([record.values[label] for record in records], place) for label in labels]
    )


def states_from_elements(elements: Array, unit_km: float, gm: float) -> Array:
    """Return states from rows of ecc, q, and then inc, raan, argp and nu in degrees."""
    states = np.full((len(elements), 6), np.nan)
    for row, (ecc, q, *angles) in enumerate(elements):
        inc, raan, argp, nu = np.radians(angles)
        axes, p = conic_axes(inc, raan, argp), q * unit_km * (1 + ecc)
        if p > 0 and 1 + ecc * math.cos(nu) > 0:
            states[row, :3] = axes @ [math.cos(nu), math.sin(nu)] * p / (1 + ecc * math.cos(nu))
            states[row, 3:] = axes @ [-math.sin(nu), ecc + math.cos(nu)] * math.sqrt(gm / p)
    return states
