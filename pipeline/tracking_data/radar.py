"""JPL's small-body radar astrometry, as its table or its API's JSON.

Times are UTC of reception. Doppler is received less transmitted frequency, and delay is the round
trip by the station's clock.
"""

import functools
import json
import re
from typing import NamedTuple

from orbits.earth.catalogue import lookup_station, station_of_mpc_code
from orbits.errors import InputError, located
from orbits.reading.dates import read_stamps
from orbits.reading.numbers import MISSING, parse_numbers
from orbits.reading.places import Places
from orbits.reading.recognition import RADAR_ROW
from orbits.reading.tabular.delimited import split_fields
from orbits.reading.text import is_comment, squeeze
from orbits.time.scales import Times
from pipeline.tracking_data.tracks import Track, TrackingData

_FIELDS = ("des", "epoch", "value", "sigma", "units", "freq", "rcvr", "xmit", "bp")
# JPL's codes. That of a DSN antenna is minus its number.
_JPL_SITES = {
    "-1": "Arecibo",
    "-2": "Haystack",
    "-9": "Green Bank",
    "-38": "Yevpatoriya",
    "-47": "MPC 271",  # the Australia Telescope Compact Array
    "-73": "EISCAT Tromso",
}
_SPACED_ROW = re.compile(r"(.*?)\s+(\d{4}-\S+(?: \d\d?:\d\d\S*)?)\s+(.*)")

_HIGHEST_CARRIER_HZ = 1e12
# JPL's "peak power", and the Minor Planet Center's "surface".
_SURFACE_CODES = ("p", "s")


class RadarRow(NamedTuple):
    """A line or entry's number, and then its `_FIELDS` as they are written."""

    number: int
    body: str
    time: str
    value: str
    sigma: str
    unit: str
    mhz: str
    receiver: str
    transmitter: str
    bounce: str


class _Link(NamedTuple):
    """What the rows of one track share."""

    body: str
    is_doppler: bool
    carrier_hz: float
    receiver: str
    transmitter: str
    is_from_surface: bool


def _json_rows(text: str, name: str) -> list[RadarRow]:
    try:
        answer = {key.lower(): value for key, value in json.loads(text).items()}
        fields = [str(field).lower() for field in answer["fields"]]
        entries = [dict(zip(fields, entry, strict=True)) for entry in answer["data"]]
        rows = [[str(entry[field]).strip() for field in _FIELDS] for entry in entries]
    except KeyError as error:
        raise InputError(f"{name} is JPL radar JSON without {error}.") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid radar JSON, and may be truncated: {error}."
        ) from None
    return [RadarRow(number, *row) for number, row in enumerate(rows, 1)]


def _split(line: str) -> list[str]:
    for delimiter in "\t;|,":
        if len(fields := split_fields(line, delimiter)) >= len(_FIELDS):
            return fields
    spaced = _SPACED_ROW.fullmatch(" ".join(line.split()))
    return [spaced[1], spaced[2], *spaced[3].split()] if spaced else [line]


def _table_rows(text: str, name: str) -> list[RadarRow]:
    rows: list[RadarRow] = []
    order = list(range(len(_FIELDS)))
    for number, line in enumerate(text.split("\n"), 1):
        if is_comment(line) or not line.strip(' \t,;|"'):
            continue
        fields = _split(line)
        place = f"{name}, line {number}"
        headings = [squeeze(field) for field in fields]
        if set(_FIELDS) <= set(headings):
            order = [headings.index(field) for field in _FIELDS]
        elif len(fields) > max(order) and re.search(r"\d{4}", fields[order[1]]):
            rows.append(RadarRow(number, *(fields[column] for column in order)))
        elif rows or RADAR_ROW.search(line):  # above the data, a title or header
            raise InputError(
                f"{place}: a row has object, UTC, value, sigma, unit, MHz, receiver, transmitter "
                "and bounce point, in that order."
            )
    return rows


@functools.lru_cache
def _site(code: str) -> str | None:
    """Return the station for one of JPL's codes, one of the Minor Planet Center's, or a name."""
    code = re.sub(r"[.,]0*$", "", code)  # as a spreadsheet may write it
    if code in _JPL_SITES:
        return _JPL_SITES[code]
    station = lookup_station(f"DSS{code}" if code.startswith("-") else code)
    return station.name if station else station_of_mpc_code(code)


def _why_unusable(row: RadarRow) -> str | None:
    if squeeze(row.unit) not in ("hz", "us", "µs", "μs"):
        return f"its unit {row.unit!r} is neither Hz nor us"
    if squeeze(row.bounce) not in ("c", *_SURFACE_CODES):
        return f"its bounce point is {row.bounce}, neither C, the centre of mass, nor P, the peak"
    for code in (row.receiver, row.transmitter):
        if _site(code) is None:
            return f"station {code} is not in the catalogue"
    return None


def radar_observations(format: str, prefix: str, rows: list[RadarRow]) -> TrackingData:
    """Return the tracks of rows that have JPL's fields, whichever format they came in."""
    observations = TrackingData(format)
    blank = [row.number for row in rows if row.value.lower() in MISSING]
    observations.skip("it has no value", Places.of(prefix, blank))
    rows = [row for row in rows if row.value.lower() not in MISSING]
    places = Places.of(prefix, [row.number for row in rows])
    stamps = read_stamps((row.time for row in rows), places)
    cells = [list(row[1:]) for row in rows]
    values = parse_numbers([row.value for row in rows], places, rows=cells)
    sigmas = parse_numbers([row.sigma for row in rows], places, rows=cells)
    carriers_hz = parse_numbers([row.mhz for row in rows], places, rows=cells) * 1e6

    links: dict[_Link, list[int]] = {}
    for index, (row, carrier_hz) in enumerate(zip(rows, carriers_hz.tolist(), strict=True)):
        if not 0 < carrier_hz < _HIGHEST_CARRIER_HZ:
            raise InputError(
                f"{places(index)}: the transmitted frequency must be positive, and in MHz."
            )
        if reason := _why_unusable(row):
            observations.skip(reason, places[[index]])
            continue
        is_doppler = squeeze(row.unit) == "hz"
        receiver = str(_site(row.receiver))
        transmitter = str(_site(row.transmitter))
        link = _Link(
            row.body, is_doppler, carrier_hz, receiver, transmitter, squeeze(row.bounce) != "c"
        )
        links.setdefault(link, []).append(index)

    for link, chosen in links.items():
        with located(places(chosen[0])):
            times = Times.from_stamps([stamps[index] for index in chosen], "utc")
        track = Track(
            "doppler" if link.is_doppler else "delay",
            times,
            values[chosen],
            sigmas[chosen],
            places[chosen],
            legs=2,
            transmitter=link.transmitter,
            target=link.body,
            receiver=link.receiver,
            carrier=link.carrier_hz,
            turnaround=1.0,
            count_s=0.0,
            bounce="surface" if link.is_from_surface else "centre",
        )
        observations.tracks.append(track)
    return observations


def read_radar(text: str, name: str) -> TrackingData:
    if text.lstrip().startswith("{"):
        return radar_observations("JPL radar astrometry", f"{name}, entry", _json_rows(text, name))
    return radar_observations("JPL radar astrometry", f"{name}, line", _table_rows(text, name))
