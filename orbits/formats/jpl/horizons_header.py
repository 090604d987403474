"""The header of a Horizons table: each line is used, cannot change a number, or is warned of."""

import re
from typing import NamedTuple

from orbits.earth.stations import Station, cylindrical
from orbits.errors import InputError
from orbits.reading.keywords import Keywords
from orbits.reading.numbers import parse_number
from orbits.reading.text import squeeze
from orbits.reading.units import AU_KM, parse_quantity
from orbits.space.bodies import BARYCENTER, EARTH, NUMBERED_ASTEROIDS, body_code
from orbits.time.calendar import SCALE_NAMES
from orbits.time.instants import DAY_S

ADVICE = (
    "In Horizons choose a Vector Table with positions and velocities and geometric states "
    "(EPHEM_TYPE=VECTORS, VEC_TABLE=2, VEC_CORR=NONE)."
)
LINES = Keywords(
    used="TARGET_BODY_NAME CENTER_BODY_NAME CENTER_SITE_NAME CENTER_CYLINDRIC START_TIME "
    "OUTPUT_UNITS OUTPUT_TYPE REFERENCE_FRAME COORDINATE_SYSTE?M KEPLERIAN_GM SYSTEM_GM "
    "CALENDAR_MODE",
    harmless="STOP_TIME STEP_SIZE CENTER_GEODETIC (CENTER|TARGET)_(RADII|POLE_EQU) TARGET_PRIMARY "
    "SMALL_PERTURBERS SMALL_BODY_PERTS OUTPUT_FORMAT EOP_FILE EOP_COVERAGE UNITS_CONVERSION",
)
_LINE = re.compile(r"[\s\"]*(?P<label>[A-Za-z][^:=]{2,24}):(?P<value>[^{]*)(?P<remark>.*)")
_BODY_EQUATOR = re.compile(r"mean equator and node of date", re.I)
_MEAN_EQUATOR = "body mean equator"
# The present wording names the body-fixed frame whose pole is meant.
_NAMED_EQUATOR = re.compile(
    r"(?:IAU_(\w+)|(MOON)_ME)\s+body\s+equator\s+and\s+node\s+of\s+date", re.I
)
_INERTIAL_WORDS = re.compile(
    r"(?:icr[fs]\d?|(?:eme|j)2000|b1950|fk[45]|0|ecliptic|earths?|mean|equator(?:ial)?|equinox|"
    r"reference|epoch|frame|of|and|or|the)+"
)
# DE441 is DE440 made longer, on the same barycentre.
_OUR_EPHEMERIDES = ("440", "441")


class Units(NamedTuple):
    km: float
    seconds: float


_UNITS = {"kms": Units(1.0, 1.0), "kmd": Units(1.0, DAY_S), "aud": Units(AU_KM, DAY_S)}


def _keyword(label: str) -> str:
    return "_".join(re.findall(r"[A-Z0-9]+", label.upper()))


def _code(label: str) -> int | None:
    if numbers := re.findall(r"\((?:spkid:? ?)?(-?\d{1,9})\)", label, re.I):
        return int(numbers[-1])
    # "1 Ceres" and "367943 (2012 DA14)" are numbered; "2012 DA14" is a year and a sequence.
    numbered = re.match(r"(\d{1,6}) (?![A-Z]{2}\d*\b)[A-Z(]", label, re.I)
    return NUMBERED_ASTEROIDS + int(numbered[1]) if numbered else None


class Header:
    def __init__(self, lines: list[str]) -> None:
        self._is_observer_table = "date__(" in "".join(lines).lower()
        self._values: dict[str, str] = {}
        self._remarks: dict[str, str] = {}
        # Above the target's name stands a page of facts about it, which is not of this table.
        self._table_keywords: list[str] = []
        for line in filter(None, map(_LINE.match, lines)):
            keyword = _keyword(line["label"])
            value = line["value"].strip(' \t,;"')
            if keyword == "TARGET_BODY_NAME":
                self._table_keywords = []
            if value:
                self._values[keyword] = value
                self._remarks[keyword] = line["remark"]
                self._table_keywords.append(keyword)

    def _get(self, label: str) -> str:
        return self._values.get(_keyword(label), "")

    def _required(self, label: str) -> str:
        if not self._get(label):
            raise InputError(
                f"the header has no line {label!r}. Save the whole output of Horizons."
            )
        return self._get(label)

    def check_holds_states(self) -> None:
        if self._is_observer_table or self._get("RA format") or self._get("Table cut-offs 1"):
            raise InputError(f"this is a Horizons observer table, which holds no states. {ADVICE}")
        kind = self._required("Output type")
        if "geometric" not in kind.lower():
            raise InputError(
                f"these states are already corrected for light time ({kind}), which would then be "
                f"counted twice. {ADVICE}"
            )

    @property
    def has_elements(self) -> bool:
        return "element" in self._get("Output type").lower()

    @property
    def is_all_gregorian(self) -> bool:
        """Whether dates before 1582 are Gregorian too."""
        return self._get("Calendar mode").lower().startswith("gregorian")

    @property
    def target_name(self) -> str:
        return self._get("Target body name")

    @property
    def target(self) -> int | None:
        return _code(self.target_name)

    def center(self) -> int:
        label = self._required("Center body name")
        code = _code(label)
        return body_code(label) if code is None else code

    def units(self) -> Units:
        written = self._required("Output units")
        # Angles and the time of periapsis follow, after a comma.
        first = squeeze(written.split(",")[0])
        if first not in _UNITS:
            raise InputError(f"the units {written!r} are none of KM-S, KM-D and AU-D.")
        return _UNITS[first]

    def gm(self) -> float:
        written = self._get("System GM") or self._required("Keplerian GM")
        gm = float(parse_quantity(written.lower(), "GM"))
        if gm <= 0:
            raise InputError("the Keplerian GM must be positive.")
        return gm

    def site(self) -> Station | None:
        """Return the origin, if it is not the centre of a body."""
        name = self._get("Center-site name")
        if squeeze(name) in ("", "bodycenter", "geocentric"):
            return None
        numbers = self._required("Center cylindric").split(",")
        if len(numbers) != 3:
            raise InputError("the line 'Center cylindric' must have three numbers.")
        lon, across, up = map(parse_number, numbers)
        if across == up == 0:
            return None
        if self.center() != EARTH:
            raise InputError(
                f"its origin, {name}, is on another body's surface. Use the body's centre."
            )
        return Station(cylindrical(lon, across, up))

    def frame(self) -> str:
        system = self._get("Coordinate systm") or self._get("Coordinate system")
        stated = f"{self._get('Reference frame')} {system}"
        if self.center() != EARTH and _BODY_EQUATOR.search(stated):
            return _MEAN_EQUATOR
        if self.center() != EARTH and (named := _NAMED_EQUATOR.search(stated)):
            return f"{(named[1] or named[2]).lower()} equator"
        written = f"{self._required('Reference frame')} {system}".strip()
        text = squeeze(written)
        if not (_INERTIAL_WORDS.fullmatch(text) and re.search("icrf|j2000|b1950|fk4", text)):
            raise InputError(
                f"the frame {written!r} is not supported. Choose REF_PLANE=ECLIPTIC or FRAME."
            )
        if "b1950" in text or "fk4" in text:
            return "ecliptic FK4" if "ecliptic" in text else "FK4"
        return "ecliptic" if "ecliptic" in text else "ICRF"

    def scale(self, time_label: str) -> str:
        """Return the time scale, from the label of the time column or else from the start time."""
        of_column = re.fullmatch(r"(?:jd|calendardate)(\w+)", time_label)
        word = of_column[1] if of_column else self._get("Start time").lower().rpartition(" ")[2]
        if word not in SCALE_NAMES:
            raise InputError(
                "the header gives no time scale that is known, or a time zone. Choose "
                "TIME_TYPE=TDB."
            )
        return SCALE_NAMES[word]

    def _ephemeris_of(self, label: str) -> str | None:
        """Return the number of the planetary ephemeris that a line names as its source."""
        named = re.search(
            r"(?<![A-Z])DE[-_ ]?0?(\d{3})", self._remarks.get(_keyword(label), ""), re.I
        )
        return named[1] if named else None

    def _foreign_barycentre(self) -> str | None:
        """Return the older ephemeris whose barycentre the states rest on, if there is one."""
        of_target = self._ephemeris_of("Target body name")
        of_center = self._ephemeris_of("Center body name")
        # In a difference of two states from one ephemeris, its barycentre drops out.
        if self.center() != BARYCENTER and (of_target is None or of_target == of_center):
            return None
        own = of_target or of_center
        return None if own in _OUR_EPHEMERIDES else own

    def notes(self) -> list[str]:
        notes = LINES.warnings(self._table_keywords)
        if self.frame() == _MEAN_EQUATOR:
            notes.append(
                "its equator is taken as the IAU's mean one of 2015. An older model can put that "
                "a thousandth of a degree away; REF_PLANE=FRAME leaves no doubt."
            )
        elif self.frame().endswith("equator"):
            notes.append(
                "its equator is taken as the IAU's of 2015, or a kernel's. Another model can put "
                "that a thousandth of a degree away; REF_PLANE=FRAME leaves no doubt."
            )
        if number := self._foreign_barycentre():
            notes.append(
                f"the states rest on DE{number}, and the planets here on DE440. The two "
                "barycentres are about 100 km apart, which is up to 700 µs of delay and 1 Hz at X "
                "band. Ask Horizons for a solution on DE441, or for one relative to a body that "
                f"is on DE{number} too."
            )
        return notes
