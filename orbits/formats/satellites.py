"""SGP4's mean elements: two-line sets, and CCSDS OMMs as keywords, XML, JSON or a table."""

import functools
import itertools
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import WGS72, Satrec

from orbits.dynamics.mean_elements import Sgp4Orbit
from orbits.errors import InputError, UnstatedError, located, shortened, suggestion
from orbits.formats.segment import Segment
from orbits.reading.ccsds import keyword_lines
from orbits.reading.dates import parse_date
from orbits.reading.numbers import parse_number
from orbits.reading.recognition import TLE_LINE, Format, Recognised
from orbits.reading.text import is_comment, squeeze
from orbits.space.bodies import EARTH
from orbits.time.calendar import Stamp, day_number
from orbits.time.instants import DAY_S
from orbits.time.scales import Times

KIND = "SGP4 elements"
_NAIF_OF_NORAD = -100_000
_DAYS_FROM_1950 = 18263  # SGP4 counts from 1949-12-31
_ANGLE, _POWER = r"[ \d]{3}\.\d{4}", r"[-+ ][ \d]{5}[-+ ]\d"
_COLUMNS = (
    re.compile(
        rf"1 [ \w]{{5}}[UCS ] .{{8}} \d\d[ \d]{{3}}\.\d{{8}} "
        rf"[-+ 0]\.\d{{8}} {_POWER} {_POWER} [ 02] [ \d]{{4}}\d?",
        re.I,
    ),
    re.compile(
        rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} "
        rf"[ \d]\d\.\d{{8}}[ \d]{{5}}\d?"
    ),
)
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_EXPECTED = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}


class _ElementSet(NamedTuple):
    name: str
    number: int | None
    epoch: Stamp
    record: Callable[[], Any]


def _from_lines(first: str, second: str, place: str) -> Any:
    with located(place):
        for line, columns in zip((first, second), _COLUMNS, strict=True):
            if not columns.fullmatch(line):
                raise InputError(
                    f"line {line[0]} is not in the 69 columns of SGP4's elements. Copy it again, "
                    "with every space."
                )
            total = sum(int(each) if each.isdigit() else each == "-" for each in line[:68])
            if line[68:] not in ("", str(total % 10)):
                raise InputError(
                    f"the checksum of line {line[0]} is wrong, so a digit has changed."
                )
        if first[2:7] != second[2:7]:
            raise InputError("its two lines are of different satellites.")
    return Satrec.twoline2rv(first.upper(), second.upper())


def _two_line_sets(text: str, name: str) -> Iterator[_ElementSet]:
    lines = [
        (number, line.strip())
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not is_comment(line)
    ]
    title, rest = "", iter(lines)
    for number, line in rest:
        if not TLE_LINE.match(line):
            title = line.removeprefix("0 ")
            continue
        place, second = f"{name}, line {number}", next(rest, (0, ""))[1]
        parts = re.match(
            r"1 +([A-HJ-NP-Z]?)(\d+)[UCS]? .*?\b(\d\d)([ \d]{2}\d)(\.\d{8})", line.upper()
        )
        if not (parts and second.startswith("2 ")):
            raise InputError(
                f"{place}: a set of elements is a line 1 and then a line 2; this is cut short or "
                "damaged."
            )
        letter, digits, year, day, fraction = parts.groups()
        start = day_number(int(year) + (2000 if year < "57" else 1900), 1, 1) + int(day) - 1
        second_of_day, rest_s = divmod(float(fraction) * DAY_S, 1)
        norad = int(digits) + (10_000 * (10 + _ALPHA_5.index(letter)) if letter else 0)
        yield _ElementSet(
            title,
            norad,
            Stamp(start, int(second_of_day), rest_s),
            functools.partial(_from_lines, line, second, place),
        )
        title = ""


def _from_keywords(keys: Mapping[str, str], epoch: Stamp, place: str) -> Any:
    def number(key: str, default: str = "") -> float:
        if not (text := keys.get(key) or default):
            raise InputError(f"it lacks {key}.")
        with located(key):
            return parse_number(text)

    with located(place):
        theory = keys.get("MEAN_ELEMENT_THEORY") or "SGP4"
        if (
            squeeze(theory) not in ("sgp4", "sgpsgp4", "sdp4", "tle")
            or keys.get("EPHEMERIS_TYPE") == "4"
        ):
            raise InputError(
                f"its elements are for {shortened(theory)} or SGP4-XP; only SGP4's can be used."
            )
        for key, expected in _EXPECTED.items():
            if (keys.get(key) or expected).upper() != expected:
                raise InputError(f"{key} must be {expected} for SGP4, not {shortened(keys[key])}.")
        angles = ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
        argp, inc, anomaly, node = (math.radians(number(key)) for key in angles)
        record, days = (
            Satrec(),
            _DAYS_FROM_1950 + epoch.day + (epoch.second + epoch.fraction) / DAY_S,
        )
        motion = number("MEAN_MOTION") * math.tau / 1440
        record.sgp4init(
            WGS72,
            "i",
            0,
            days,
            number("BSTAR"),
            0.0,
            0.0,
            number("ECCENTRICITY"),
            argp,
            inc,
            anomaly,
            motion,
            node,
        )
    return record


def _messages(file: Recognised) -> list[dict[str, str]]:
    if file.table:
        headings = [each.strip().upper() for each in file.table.headings]
        return [dict(zip(headings, map(str.strip, row), strict=False)) for row in file.table.rows]
    if file.text.lstrip().startswith(("[", "{")):
        try:
            loaded = json.loads(file.text, parse_float=str, parse_int=str)
            entries = loaded if isinstance(loaded, list) else [loaded]
            return [
                {key.upper(): str(value or "") for key, value in each.items()} for each in entries
            ]
        except (ValueError, AttributeError, RecursionError):
            raise InputError(
                f"{file.name} is not a JSON list of elements, and may be truncated."
            ) from None
    messages: list[dict[str, str]] = [{}]
    for key, value, _, place in keyword_lines(file.text, file.name):
        if key in messages[-1] and key in ("CCSDS_OMM_VERS", "OBJECT_NAME"):
            messages.append({})
        if messages[-1].setdefault(key, value.strip()) != value.strip() and key in (
            *_EXPECTED,
            "EPOCH",
            "MEAN_MOTION",
        ):
            raise InputError(f"{place}: {key} is given twice.")
    return messages


def _omm_sets(file: Recognised) -> Iterator[_ElementSet]:
    for index, keys in enumerate(_messages(file), 1):
        with located(place := f"{file.name}, entry {index}"):
            if not keys.get("EPOCH"):
                raise InputError("it lacks EPOCH, and may be truncated.")
            epoch, norad = parse_date(keys["EPOCH"]), keys.get("NORAD_CAT_ID", "")
        number = int(norad) if norad.isdecimal() and len(norad) < 10 else None
        yield _ElementSet(
            keys.get("OBJECT_NAME", ""),
            number,
            epoch,
            functools.partial(_from_keywords, keys, epoch, place),
        )


def _orbit(each: _ElementSet, label: str) -> Sgp4Orbit:
    record = each.record()
    if record.error or not (record.no_kozai > 0 and 0 <= record.ecco < 1):
        raise InputError(f"The elements of {label} are not those of an orbit above the ground.")
    return Sgp4Orbit(label, record, Times.from_stamps([each.epoch], "utc"))


def read_satellites(file: Recognised) -> list[Segment]:
    """Of one satellite's sets, each serves for the times that are nearest to its epoch."""
    sets = list(
        _two_line_sets(file.text, file.name) if file.format is Format.TLE else _omm_sets(file)
    )
    seconds = Times.from_stamps([each.epoch for each in sets], "utc").tdb().seconds
    satellites: dict[int | str, dict[float, _ElementSet]] = {}
    for each, epoch in zip(sets, seconds.tolist(), strict=True):
        satellites.setdefault(each.number or each.name, {})[epoch] = each
    segments = []
    for by_epoch in satellites.values():
        epochs = sorted(by_epoch)
        edges = [-np.inf, *((a + b) / 2 for a, b in itertools.pairwise(epochs)), np.inf]
        latest = by_epoch[epochs[-1]]
        label = (
            " ".join(filter(None, [latest.name, f"#{latest.number}" if latest.number else ""]))
            or "the satellite"
        )
        code = latest.number and _NAIF_OF_NORAD - latest.number
        for epoch, start, stop in zip(epochs, edges, edges[1:], strict=False):
            load = functools.partial(_orbit, by_epoch[epoch], label)
            segments.append(
                Segment(file.name, KIND, code, label, EARTH, "teme", "utc", start, stop, load)
            )
    return segments


def of_satellite(segments: Sequence[Segment], wanted: str | int | None) -> list[Segment]:
    """Return the sets of one satellite, by its catalogue number or its name."""
    labels = list(dict.fromkeys(each.target_name for each in segments))
    word = squeeze(str(wanted)).lstrip("0")
    exact = [each for each in labels if word in map(squeeze, [each, *each.rsplit("#", 1)])]
    found = (
        labels
        if wanted is None
        else exact
        or [each for each in labels if word and word in map(squeeze, re.split("[()#]", each))]
    )
    if len(found) == 1:
        return [each for each in segments if each.target_name == found[0]]
    choices = found or labels
    listing = ", ".join(choices if len(choices) <= 12 else [*choices[:12], "…"])
    if found:
        raise UnstatedError(
            f"{segments[0].source} holds {len(found)} such satellites: {listing}. Choose one with "
            "id."
        )
    hint = suggestion(str(wanted), [each.partition(" #")[0] for each in labels])
    raise InputError(
        f"{segments[0].source} does not hold {shortened(wanted)}.{hint} It holds {listing}."
    )
