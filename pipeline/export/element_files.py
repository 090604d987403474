"""A satellite's mean elements, as two lines or as a CCSDS OMM (CCSDS 502.0)."""

import datetime
from xml.etree import ElementTree

from sgp4.exporter import export_tle
from sgp4.io import fix_checksum

from orbits.errors import InputError
from orbits.formats.common.element_set import ElementSet
from orbits.time.calendar import day_number

TLE_SUFFIXES = (".tle", ".txt")
OMM_SUFFIXES = (".omm", ".xml")
_UNNUMBERED = 99999
_GREATEST_IN_TWO_LINES = 339_999
_FIRST_YEAR = 57
_TLE_DAYS = range(day_number(1957, 1, 1), day_number(2057, 1, 1))
_TLE_COLUMNS = 69
_BSTAR_COLUMNS = slice(53, 61)
_AFTER_BSTAR = slice(_BSTAR_COLUMNS.stop - _TLE_COLUMNS, None)
_MIN_POWER = -9


def _bstar_field(bstar: float) -> str:
    """Return five digits after an implied point, and a power of ten of one digit."""
    power = max(int(f"{bstar:.4e}".partition("e")[2]) + 1, _MIN_POWER)
    digits = round(abs(bstar) / 10.0 ** (power - 5))
    return f"{'-' if bstar < 0 else ' '}{digits:05}{power:+}" if digits else " 00000+0"


def tle_text(satellite: ElementSet) -> str:
    number = satellite.number or _UNNUMBERED
    if number > _GREATEST_IN_TWO_LINES:
        raise InputError(f"Two lines cannot hold the catalogue number {number}. Write an OMM.")
    elements = satellite.read()
    record = elements.record(number)
    record.intldesg = satellite.designator
    first, second = export_tle(record)
    # sgp4 writes a power of ten of two digits in full, which shifts the columns after it.
    first = first[: _BSTAR_COLUMNS.start] + _bstar_field(elements.bstar) + first[_AFTER_BSTAR]
    if {len(first), len(second)} != {_TLE_COLUMNS} or elements.epoch.day not in _TLE_DAYS:
        raise InputError("Two lines cannot hold these elements or their epoch. Write an OMM.")
    return "\n".join([*filter(None, [satellite.name]), fix_checksum(first), second, ""])


def _long_designator(short: str) -> str:
    if not short:
        return "UNKNOWN"
    century = "19" if int(short[:2]) >= _FIRST_YEAR else "20"
    return f"{century}{short[:2]}-{short[2:]}"


def _blocks(satellite: ElementSet) -> dict[str, dict[str, object]]:
    """Return the keywords, by the names that their blocks have in XML."""
    elements = satellite.read()
    whole_seconds = elements.epoch._replace(fraction=0.0, scale=None).iso()
    microseconds = min(round(1e6 * elements.epoch.fraction), 999_999)
    return {
        "header": {
            "CREATION_DATE": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
            "ORIGINATOR": "orbit-doppler",
        },
        "metadata": {
            "OBJECT_NAME": satellite.name or "UNKNOWN",
            "OBJECT_ID": _long_designator(satellite.designator),
            "CENTER_NAME": "EARTH",
            "REF_FRAME": "TEME",
            "TIME_SYSTEM": "UTC",
            "MEAN_ELEMENT_THEORY": "SGP4",
        },
        "meanElements": {
            "EPOCH": f"{whole_seconds}.{microseconds:06}",
            "MEAN_MOTION": f"{elements.revolutions_per_day:.12f}",
            "ECCENTRICITY": f"{elements.ecc:.12f}",
            "INCLINATION": f"{elements.inc_deg:.10f}",
            "RA_OF_ASC_NODE": f"{elements.raan_deg:.10f}",
            "ARG_OF_PERICENTER": f"{elements.argp_deg:.10f}",
            "MEAN_ANOMALY": f"{elements.mean_anomaly_deg:.10f}",
        },
        "tleParameters": {
            "EPHEMERIS_TYPE": 0,
            "CLASSIFICATION_TYPE": "U",
            "NORAD_CAT_ID": satellite.number or _UNNUMBERED,
            "ELEMENT_SET_NO": 999,
            "REV_AT_EPOCH": 0,
            "BSTAR": f"{elements.bstar:.10E}",
            "MEAN_MOTION_DOT": 0.0,
            "MEAN_MOTION_DDOT": 0.0,
        },
    }


def omm_text(satellite: ElementSet) -> str:
    pairs = [pair for block in _blocks(satellite).values() for pair in block.items()]
    return "".join(f"{key} = {value}\n" for key, value in [("CCSDS_OMM_VERS", "2.0"), *pairs])


def omm_xml(satellite: ElementSet) -> str:
    blocks = _blocks(satellite)

    def add(parent: ElementTree.Element, name: str) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, name)
        for key, value in blocks.get(name, {}).items():
            ElementTree.SubElement(element, key).text = str(value)
        return element

    root = ElementTree.Element("omm", id="CCSDS_OMM_VERS", version="2.0")
    add(root, "header")
    segment = add(add(root, "body"), "segment")
    add(segment, "metadata")
    data = add(segment, "data")
    add(data, "meanElements")
    add(data, "tleParameters")
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
