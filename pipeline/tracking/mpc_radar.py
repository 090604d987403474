"""The Minor Planet Center's radar formats: pairs of 80-column lines, and ADES as PSV or XML."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from orbits.errors import InputError, located
from orbits.reading.ccsds import xml_root, xml_tag
from orbits.reading.dates import parse_date
from orbits.reading.numbers import canonical_number
from orbits.reading.places import Places
from orbits.reading.recognition import MPC_RADAR_LINE
from orbits.space.designations import unpacked_designation, unpacked_number
from pipeline.tracking.radar import Row, radar_observations
from pipeline.tracking.tracks import Observations


def _implied(whole: str, fraction: str) -> str:
    """Return the number whose decimal point is implied between two runs of columns."""
    digits = whole.replace(" ", ""), fraction.rstrip().replace(" ", "0")
    return ".".join(digits) if any(digits) else ""


def _pair(first: str, second: str) -> Iterator[list[str]]:
    year = first[15:19]
    month = first[20:22]
    day = Decimal(canonical_number(first[23:32], "."))
    # Six decimals of a day hold a whole second only nearly, and every epoch is a whole second.
    when = parse_date(f"{year}-{month}-1").later(Decimal(round((day - 1) * 86400))).iso()
    body = str(unpacked_number(first[:5]) or unpacked_designation(first[:12].strip()))
    mhz = _implied(first[62:67], first[67] + second[62:68])
    link = [mhz, first[77:80], first[68:71], second[32]]
    for value, sigma, unit in (
        (_implied(first[32:43], first[43:47]), _implied(second[33:43], second[43:47]), "us"),
        (_implied(first[47:58], first[58:62]), _implied(second[47:58], second[58:62]), "Hz"),
    ):
        if value:
            yield [body, when, value, sigma, unit, *link]


def read_mpc_radar(text: str, name: str) -> Observations:
    lines = [(number, line.ljust(80)) for number, line in enumerate(text.split("\n"), 1)]
    radar = [(number, line) for number, line in lines if MPC_RADAR_LINE.match(line)]
    rows: list[Row] = []
    for (number, first), (_, second) in zip(
        radar[::2], [*radar[1::2], (0, " " * 80)], strict=False
    ):
        with located(f"{name}, line {number}"):
            if first[14] + second[14] != "Rr" or first[15:32] != second[15:32]:
                raise InputError("a radar record is a line with R, then one with r and its date.")
            rows += [(number, row) for row in _pair(first, second)]
    observations = radar_observations("MPC radar", f"{name}, line", rows)
    others = [number for number, line in lines if line[15:19].isdecimal() and line[14] not in "Rr"]
    observations.skip("it is not radar", Places.of(f"{name}, line", others))
    return observations


def _ades_entries(text: str, name: str) -> Iterator[tuple[int, Mapping[str, str]]]:
    """Yield each record's number and its fields, by their names in upper case."""
    if text.lstrip().startswith("<"):
        records = (e for e in xml_root(text, name).iter() if xml_tag(e) in ("RADAR", "OPTICAL"))
        for number, record in enumerate(records, 1):
            yield number, {xml_tag(child): (child.text or "").strip() for child in record}
        return
    headings: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        fields = [field.strip() for field in line.split("|")]
        if "OBSTIME" in map(str.upper, fields):
            headings = list(map(str.upper, fields))
        elif len(fields) > 1 and not line.startswith(("#", "!")):
            if len(fields) != len(headings):
                raise InputError(
                    f"{name}, line {number}: it has {len(fields)} of {len(headings)} fields."
                )
            yield number, dict(zip(headings, fields, strict=True))


def read_ades(text: str, name: str) -> Observations:
    prefix = f"{name}, {'entry' if text.lstrip().startswith('<') else 'line'}"
    rows: list[Row] = []
    others = []
    for number, entry in _ades_entries(text, name):
        body = next(filter(None, map(entry.get, ("PERMID", "PROVID", "TRKSUB"))), "")
        # The standard takes the centre of mass unless com says otherwise.
        bounce = {"1": "C", "0": "the peak of power"}.get(com := entry.get("COM") or "1", com)
        link = [*(entry.get(key, "") for key in ("FRQ", "RCV", "TRX")), bounce]
        before = [body, entry.get("OBSTIME", "")]
        if doppler := entry.get("DOPPLER"):
            rows.append((number, [*before, doppler, entry.get("RMSDOPPLER", ""), "Hz", *link]))
        if delay := entry.get("DELAY"):
            with located(f"{prefix} {number}"):  # in seconds, though its sigma is in µs
                delay = str(Decimal(canonical_number(delay)) * 10**6)
            rows.append((number, [*before, delay, entry.get("RMSDELAY", ""), "us", *link]))
        others += [] if doppler or delay else [number]
    observations = radar_observations("ADES", prefix, rows)
    observations.skip("it is not radar", Places.of(prefix, others))
    return observations
