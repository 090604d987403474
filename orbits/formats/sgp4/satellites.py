"""From a file's sets of mean elements to its satellites, and the choice of one among them."""

import collections
import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from orbits.dynamics.analytic.sgp4_orbit import Sgp4Orbit
from orbits.errors import InputError, UnstatedError, shortened, suggestion, warn
from orbits.formats.common.element_set import ElementSet, catalogue_number
from orbits.formats.common.segment import Segment
from orbits.formats.sgp4 import omm, tle
from orbits.reading.recognition import Format, Recognised
from orbits.reading.text import is_comment, squeeze
from orbits.space.bodies import EARTH
from orbits.time.instants import DAY_S
from orbits.time.scales import Times

KIND = "SGP4 elements"
_NAIF_OF_NORAD = -100_000
# Launch providers and analysts take numbers from here, for as many satellites as they please.
_PLACEHOLDERS = range(70_000, 100_000)
# Each module of a station, and each visitor, may bear the station's name.
_STATIONS = {"iss": 25544, "css": 48274}
_MAX_LISTED = 12


class _Satellite(NamedTuple):
    """What tells one satellite from another."""

    number: int | None
    designator: str
    name: str
    """Empty where the number is a real one, since a satellite may be renamed."""


def _is_catalogued(number: int | None) -> bool:
    return bool(number) and number not in _PLACEHOLDERS


def _json_entries(text: str, name: str) -> list[Mapping[str, str]]:
    try:
        loaded = json.loads(text, parse_float=str, parse_int=str)
        entries = loaded if isinstance(loaded, list) else loaded.get("member", [loaded])
        return [
            {key.upper(): str(value or "") for key, value in entry.items()} for entry in entries
        ]
    except (ValueError, AttributeError, TypeError, RecursionError):
        raise InputError(f"{name} is not a JSON list of elements, and may be truncated.") from None


def _element_sets(file: Recognised) -> list[ElementSet]:
    entries: list[Mapping[str, str]]
    bare = "\n".join(line for line in file.text.split("\n") if not is_comment(line))
    if file.table:
        headings = [heading.strip().upper() for heading in file.table.headings]
        rows = file.table.rows
        entries = [dict(zip(headings, map(str.strip, row), strict=False)) for row in rows]
    elif re.match(r'\s*(\[\s*)?\{\s*"', bare):
        entries = _json_entries(bare, file.name)
    elif file.format is Format.TLE:
        return list(tle.two_line_sets(file.text, file.name))
    else:
        entries = omm.keyword_messages(file.text, file.name)
    read = tle.set_in_entry if file.format is Format.TLE else omm.set_in_message
    return [read(entry, f"{file.name}, entry {index}") for index, entry in enumerate(entries, 1)]


def _by_satellite(sets: list[ElementSet]) -> dict[_Satellite, list[tuple[float, ElementSet]]]:
    """Return each satellite's sets in the file's order, with their epochs in TDB seconds."""
    epochs = Times.from_stamps([elements.epoch for elements in sets], "utc").tdb().seconds.tolist()
    designators = {elements.number: elements.designator for elements in sets if elements.designator}
    satellites = collections.defaultdict(list)
    for epoch, elements in zip(epochs, sets, strict=True):
        if _is_catalogued(elements.number):
            key = _Satellite(
                elements.number, elements.designator or designators.get(elements.number, ""), ""
            )
        else:
            key = _Satellite(elements.number, elements.designator, elements.name)
        satellites[key].append((epoch, elements))
    return satellites


@dataclass(frozen=True)
class _Loader:
    elements: ElementSet
    label: str
    needed: tuple[float, float]
    doubt: str

    def __call__(self) -> Sgp4Orbit:
        if self.doubt:
            warn(self.doubt)
        decayed_by = math.inf
        if decay_day := self.elements.decay_day:
            decayed_by = Times.from_stamps([decay_day], "utc").tdb().seconds[0] + DAY_S
        return Sgp4Orbit(self.label, self.elements.read(), self.needed, decayed_by)


def orbit_over(segment: Segment, span_s: tuple[float, float]) -> Sgp4Orbit:
    """Return the orbit of one set for a span alone, which spares the search for a distant decay."""
    assert isinstance(segment.load, _Loader)
    return replace(segment.load, needed=span_s)()


def _segments(
    source: str, satellite: _Satellite, sets: list[tuple[float, ElementSet]], label: str
) -> list[Segment]:
    """Each set serves for the times that are nearest to its epoch. Of one epoch, the last holds."""
    by_epoch = dict(sets)
    epochs = sorted(by_epoch)
    doubt = ""
    code = None
    if _is_catalogued(satellite.number):
        code = _NAIF_OF_NORAD - (satellite.number or 0)
    elif len(sets) > len(epochs) or (len(sets) > 1 and not satellite.name):
        doubt = (
            f"{source} has {len(sets)} sets for {label}, which is no catalogued number. They are "
            "taken as one satellite's; if they are not, put a name of its own above each."
        )
    edges = [-math.inf, *((a + b) / 2 for a, b in itertools.pairwise(epochs)), math.inf]
    return [
        Segment(
            source=source,
            kind=KIND,
            target=code,
            target_name=label,
            center=EARTH,
            frame="teme",
            scale="utc",
            start=span[0],
            stop=span[1],
            load=_Loader(by_epoch[epoch], label, span, doubt),
            catalogue_number=satellite.number,
            element_set=by_epoch[epoch],
        )
        for epoch, span in zip(epochs, itertools.pairwise(edges), strict=True)
    ]


def _label(name: str, number: int | None) -> str:
    return " ".join(filter(None, [name, f"#{number}" if number else ""])) or "the satellite"


def read_satellites(file: Recognised) -> list[Segment]:
    element_sets = _element_sets(file)
    if not element_sets:
        raise InputError(f"{file.name} holds no set of elements that can be read.")
    return segments_of(element_sets, file.name)


def segments_of(element_sets: list[ElementSet], source: str) -> list[Segment]:
    satellites = _by_satellite(element_sets)
    names = {key: dict(sets)[max(dict(sets))].name for key, sets in satellites.items()}
    namesakes = collections.Counter((name, key.number) for key, name in names.items())
    segments = []
    for key, sets in satellites.items():
        name = names[key]
        if namesakes[name, key.number] > 1:
            name = f"{name} ({key.designator or 'no designator'})".lstrip()
        segments += _segments(source, key, sets, _label(name, key.number))
    return segments


def _as_typed(name: str) -> str:
    """Return a name without what people leave out: case, punctuation and leading zeros."""
    runs = re.findall(r"[0-9]+|[^\W\d_]+", name.lower())
    return "".join(run.lstrip("0") or "0" if run.isdecimal() else run for run in runs)


def _matches(satellites: list[Segment], wanted: str) -> list[Segment]:
    """Try the number, then the whole name, then a part of the name such as that in brackets."""
    typed = _as_typed(wanted)
    if not typed:
        return []
    number = catalogue_number(wanted.removeprefix("#"))
    if found := [
        satellite for satellite in satellites if number and satellite.catalogue_number == number
    ]:
        return found
    whole = []
    partial = []
    for satellite in satellites:
        name = satellite.target_name.partition("#")[0]
        if typed in (_as_typed(name), _as_typed(satellite.target_name)):
            whole.append(satellite)
        if typed in map(_as_typed, re.split(r"[()\[\]]", name)):
            partial.append(satellite)
    station = _STATIONS.get(typed)
    return (
        whole
        or [
            satellite
            for satellite in satellites
            if station and satellite.catalogue_number == station
        ]
        or partial
    )


def of_satellite(segments: Sequence[Segment], wanted: str | int | None) -> list[Segment]:
    """Return the sets of one satellite, by its catalogue number or its name."""
    satellites = list({segment.target_name: segment for segment in segments}.values())
    found = satellites if wanted is None else _matches(satellites, str(wanted))
    if len(found) == 1:
        return [segment for segment in segments if segment.target_name == found[0].target_name]
    labels = [segment.target_name for segment in found or satellites]
    listing = ", ".join(labels[:_MAX_LISTED]) + (", …" if len(labels) > _MAX_LISTED else "")
    source = segments[0].source
    if found:
        raise UnstatedError(
            f"{source} holds {len(found)} such satellites: {listing}. Choose one with id."
        )
    hint = suggestion(str(wanted), [label.partition(" #")[0] for label in labels])
    if squeeze(str(wanted)) == "all" or "," in str(wanted):
        hint = " Only passes and a ranking take several satellites."
    raise InputError(f"{source} does not hold {shortened(wanted)}.{hint} It holds {listing}.")
