"""JPL's small-body radar astrometry, as its table or its API's JSON.

Times are UTC of reception. Doppler is received less transmitted frequency, and delay is the round
trip by the station's clock.
"""

import functools
import json
import re

import numpy as np

from orbits.earth.catalogue import lookup_station, station_of_mpc_code
from orbits.errors import InputError, located
from orbits.reading.dates import read_stamps
from orbits.reading.delimited import split_fields
from orbits.reading.numbers import MISSING, parse_numbers
from orbits.reading.places import Places
from orbits.reading.recognition import RADAR_ROW
from orbits.reading.text import is_comment, squeeze
from orbits.time.scales import Times
from pipeline.tracking.tracks import Observations, Track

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

Row = tuple[int, list[str]]
"""A line or entry's number, and its `_FIELDS`."""


def _json_rows(text: str, name: str) -> list[Row]:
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
    return list(enumerate(rows, 1))


def _split(line: str) -> list[str]:
    for delimiter in "\t;|,":
        if len(fields := split_fields(line, delimiter)) >= len(_FIELDS):
            return fields
    spaced = _SPACED_ROW.fullmatch(" ".join(line.split()))
    return [spaced[1], spaced[2], *spaced[3].split()] if spaced else [line]


def _table_rows(text: str, name: str) -> list[Row]:
    rows: list[Row] = []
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
            rows.append((number, [fields[column] for column in order]))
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


def radar_observations(format: str, prefix: str, rows: list[Row]) -> Observations:
    """Return the tracks of rows that have JPL's fields, whichever format they came in."""
    observations = Observations(format)
    places = Places.of(prefix, [number for number, _ in rows])
    filled = np.array([row[2].lower() not in MISSING for _, row in rows], dtype=bool)
    observations.skip("it has no value", places[~filled])
    cells = [row for (_, row), has in zip(rows, filled, strict=True) if has]
    places = places[filled]
    stamps = read_stamps((row[1] for row in cells), places)
    values, sigmas, mhz = (
        parse_numbers([row[column] for row in cells], places, rows=cells) for column in (2, 3, 5)
    )
    links: dict[tuple[str, bool, float, str, str], list[int]] = {}
    for index, (body, _, _, _, unit, _, rcvr, xmit, bounce) in enumerate(cells):
        receiver = _site(rcvr)
        transmitter = _site(xmit)
        place = places[[index]]
        if not 0 < (hz := float(mhz[index]) * 1e6) < 1e12:
            raise InputError(
                f"{places(index)}: the transmitted frequency must be positive, and in MHz."
            )
        if squeeze(unit) not in ("hz", "us", "µs", "μs"):
            observations.skip(f"its unit {unit!r} is neither Hz nor us", place)
        elif squeeze(bounce) != "c":
            observations.skip(f"its bounce point is {bounce}, not C, the centre of mass", place)
        elif receiver is None or transmitter is None:
            observations.skip(
                f"station {xmit if receiver else rcvr} is not in the catalogue", place
            )
        else:
            link = body, squeeze(unit) == "hz", hz, receiver, transmitter
            links.setdefault(link, []).append(index)
    for (body, is_doppler, hz, receiver, transmitter), chosen in links.items():
        with located(places(chosen[0])):
            times = Times.from_stamps([stamps[index] for index in chosen], "utc")
        track = Track(
            "doppler" if is_doppler else "delay",
            times,
            values[chosen],
            sigmas[chosen],
            places[chosen],
            legs=2,
            transmitter=transmitter,
            target=body,
            receiver=receiver,
            carrier=hz,
            turnaround=1.0,
            count_s=0.0,
        )
        observations.tracks.append(track)
    return observations


def read_radar(text: str, name: str) -> Observations:
    if text.lstrip().startswith("{"):
        return radar_observations("JPL radar astrometry", f"{name}, entry", _json_rows(text, name))
    return radar_observations("JPL radar astrometry", f"{name}, line", _table_rows(text, name))
