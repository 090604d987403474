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
from pipeline.tracking_data.radar import RadarRow, radar_observations
from pipeline.tracking_data.tracks import TrackingData

_COLUMNS = 80
_KIND = 14
_DATE = slice(15, 32)


def _implied(whole: str, fraction: str) -> str:
    """Return the number whose decimal point is implied between two runs of columns."""
    digits = whole.replace(" ", ""), fraction.rstrip().replace(" ", "0")
    return ".".join(digits) if any(digits) else ""


def _reception_time(line: str) -> str:
    year = line[15:19]
    month = line[20:22]
    day = Decimal(canonical_number(line[23:32], "."))
    # Six decimals of a day hold a whole second only nearly, and every epoch is a whole second.
    return parse_date(f"{year}-{month}-1").later(Decimal(round((day - 1) * 86400))).iso()


def _pair(number: int, values: str, sigmas: str) -> Iterator[RadarRow]:
    """Yield the delay and the Doppler of a record, whose second line has their sigmas."""
    measurements = (
        ("us", _implied(values[32:43], values[43:47]), _implied(sigmas[33:43], sigmas[43:47])),
        ("Hz", _implied(values[47:58], values[58:62]), _implied(sigmas[47:58], sigmas[58:62])),
    )
    body = unpacked_number(values[:5]) or unpacked_designation(values[:12].strip())
    for unit, value, sigma in measurements:
        if value:
            yield RadarRow(
                number,
                body=str(body),
                time=_reception_time(values),
                value=value,
                sigma=sigma,
                unit=unit,
                mhz=_implied(values[62:67], values[67] + sigmas[62:68]),
                receiver=values[77:80],
                transmitter=values[68:71],
                bounce=sigmas[32],
            )


def read_mpc_radar(text: str, name: str) -> TrackingData:
    lines = [(number, line.ljust(_COLUMNS)) for number, line in enumerate(text.split("\n"), 1)]
    radar_lines = ((number, line) for number, line in lines if MPC_RADAR_LINE.match(line))
    rows: list[RadarRow] = []
    for number, first in radar_lines:
        _, second = next(radar_lines, (0, " " * _COLUMNS))
        with located(f"{name}, line {number}"):
            if first[_KIND] + second[_KIND] != "Rr" or first[_DATE] != second[_DATE]:
                raise InputError("a radar record is a line with R, then one with r and its date.")
            rows += _pair(number, first, second)
    observations = radar_observations("MPC radar", f"{name}, line", rows)
    others = [
        number for number, line in lines if line[_DATE][:4].isdecimal() and line[_KIND] not in "Rr"
    ]
    observations.skip("it is not radar", Places.of(f"{name}, line", others))
    return observations


def _ades_rows(number: int, entry: Mapping[str, str]) -> Iterator[RadarRow]:
    # The standard takes the centre of mass unless com says otherwise.
    center_of_mass = entry.get("COM") or "1"
    doppler = RadarRow(
        number,
        body=entry.get("PERMID") or entry.get("PROVID") or entry.get("TRKSUB") or "",
        time=entry.get("OBSTIME", ""),
        value=entry.get("DOPPLER", ""),
        sigma=entry.get("RMSDOPPLER", ""),
        unit="Hz",
        mhz=entry.get("FRQ", ""),
        receiver=entry.get("RCV", ""),
        transmitter=entry.get("TRX", ""),
        bounce={"1": "C", "0": "P"}.get(center_of_mass, center_of_mass),
    )
    if doppler.value:
        yield doppler
    if delay_s := entry.get("DELAY"):  # in seconds, though its sigma is in µs
        delay_us = Decimal(canonical_number(delay_s)) * 10**6
        yield doppler._replace(value=str(delay_us), sigma=entry.get("RMSDELAY", ""), unit="us")


def read_ades(text: str, name: str) -> TrackingData:
    prefix = f"{name}, {'entry' if text.lstrip().startswith('<') else 'line'}"
    rows: list[RadarRow] = []
    others = []
    for number, entry in _ades_entries(text, name):
        with located(f"{prefix} {number}"):
            own = list(_ades_rows(number, entry))
        rows += own
        if not own:
            others.append(number)
    observations = radar_observations("ADES", prefix, rows)
    observations.skip("it is not radar", Places.of(prefix, others))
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
