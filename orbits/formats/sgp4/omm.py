"""CCSDS Orbit Mean-Elements Messages (CCSDS 502.0) for SGP4, as keywords, XML, JSON or a table."""

import functools
from collections.abc import Mapping

from orbits.dynamics.analytic.mean_elements import MeanElements
from orbits.errors import InputError, located, shortened, warn
from orbits.formats.ccsds import odm
from orbits.formats.common.element_set import (
    ElementSet,
    catalogue_number,
    check_ephemeris_type,
    other_theory,
    short_designator,
)
from orbits.reading.ccsds import keyword_lines
from orbits.reading.dates import parse_date
from orbits.reading.keywords import CCSDS_COVARIANCE, CCSDS_HEADER, Keywords
from orbits.reading.numbers import parse_number
from orbits.reading.text import squeeze
from orbits.time.calendar import Stamp

Message = Mapping[str, str]

_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_ELEMENTS = ("MEAN_MOTION", "ECCENTRICITY", *_ANGLES, "BSTAR")
# What Space-Track and CelesTrak add: facts from their catalogues, and the same elements again.
_CATALOGUE = (
    "(USER_DEFINED_)?(SEMIMAJOR_AXIS|PERIOD|APOAPSIS|PERIAPSIS|OBJECT_TYPE|RCS_SIZE|COUNTRY_CODE|"
    "LAUNCH_DATE|SITE|FILE|GP_ID|TLE_LINE[012]|DATA_SOURCE|RMS)"
)
KEYWORDS = Keywords(
    used=f"{odm.METADATA} MEAN_ELEMENT_THEORY EPHEMERIS_TYPE NORAD_CAT_ID EPOCH "
    f"{' '.join(_ELEMENTS)} (USER_DEFINED_)?DECAY_DATE",
    # SGP4 takes all its drag from BSTAR, and the size of the orbit from MEAN_MOTION.
    harmless=f"{CCSDS_HEADER} {CCSDS_COVARIANCE} {_CATALOGUE} CLASSIFICATION_TYPE ELEMENT_SET_NO "
    "REV_AT_EPOCH MEAN_MOTION_D?DOT SEMI_MAJOR_AXIS MASS (SOLAR_RAD|DRAG)_(AREA|COEFF)",
    warned_of="GM BTERM AGOM",
)
_UNITS = {**dict.fromkeys(_ANGLES, "deg"), "MEAN_MOTION": "rev/day", "GM": "km**3/s**2"}
_EXPECTED = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
_SGP4_NAMES = ("sgp4", "sgpsgp4", "sdp4", "tle")
_SGP4_GM = 398600.8
# Makers write WGS 72's GM, or a newer one, beside the same elements.
_SAME_GM = 2e-6


def keyword_messages(text: str, name: str) -> list[Message]:
    """Return each message in a file of keywords or of XML."""
    messages: list[dict[str, str]] = [{}]
    for line in keyword_lines(text, name):
        line.check_unit(_UNITS)
        keyword = line.keyword
        value = line.value.strip()
        if keyword in messages[-1] and keyword in ("CCSDS_OMM_VERS", "OBJECT_NAME"):
            messages.append({})
        is_changed = messages[-1].setdefault(keyword, value) != value
        if is_changed and keyword in (*_EXPECTED, "EPOCH", *_ELEMENTS):
            raise InputError(f"{line.place}: {keyword} is given twice.")
    return list(messages)


def _number(message: Message, keyword: str) -> float:
    if not message.get(keyword):
        raise InputError(f"it lacks {keyword}.")
    with located(keyword):
        return parse_number(message[keyword])


def _check_is_sgp4(message: Message) -> None:
    check_ephemeris_type(message.get("EPHEMERIS_TYPE", ""))
    theory = message.get("MEAN_ELEMENT_THEORY") or "SGP4"
    if squeeze(theory) not in _SGP4_NAMES:
        raise other_theory(shortened(theory))
    if any(message.get(keyword) and _number(message, keyword) for keyword in ("BTERM", "AGOM")):
        raise other_theory("SGP4-XP (they have BTERM or AGOM)")
    for keyword, expected in _EXPECTED.items():
        if (message.get(keyword) or expected).upper() != expected:
            raise InputError(
                f"{keyword} must be {expected} for SGP4, not {shortened(message[keyword])}."
            )


def _notes(message: Message, epoch: Stamp) -> list[str]:
    notes = KEYWORDS.warnings(keyword for keyword, value in message.items() if value)
    if message.get("GM") and abs(_number(message, "GM") / _SGP4_GM - 1) > _SAME_GM:
        notes.append(f"GM is not used, since SGP4 has its own, {_SGP4_GM} km3/s2.")
    frame_epoch = message.get("REF_FRAME_EPOCH")
    if frame_epoch and parse_date(frame_epoch).day != epoch.day:
        notes.append("REF_FRAME_EPOCH is not used, since SGP4's frame is that of each date.")
    return notes


def _elements(message: Message, epoch: Stamp, place: str) -> MeanElements:
    with located(place):
        _check_is_sgp4(message)
        for note in _notes(message, epoch):
            warn(f"{place}: {note}")
        return MeanElements(epoch, *(_number(message, keyword) for keyword in _ELEMENTS))


def set_in_message(message: Message, place: str) -> ElementSet:
    with located(place):
        if not message.get("EPOCH"):
            raise InputError("it lacks EPOCH, and may be truncated.")
        epoch = parse_date(message["EPOCH"])
        decay = message.get("DECAY_DATE") or message.get("USER_DEFINED_DECAY_DATE")
        decay_day = parse_date(decay) if decay else None
    return ElementSet(
        message.get("OBJECT_NAME", ""),
        catalogue_number(message.get("NORAD_CAT_ID", "")),
        short_designator(message.get("OBJECT_ID", "")),
        epoch,
        functools.partial(_elements, message, epoch, place),
        decay_day,
    )
