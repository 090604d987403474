"""What a column's heading says about time."""

import functools
import re
from typing import Literal, NamedTuple

from orbits.reading.text import squeeze
from orbits.time.calendar import SCALE_NAMES

Role = Literal[
    "moment", "jd", "mjd", "unix", "year", "month", "day", "ordinal", "packed", "hour", "minute",
    "second", "ms", "us", "ns", "fraction", "half", "scale",
]  # fmt: skip

_MOMENT = "time|epoch|date|datetime|timestamp|t"
_ROLES: dict[Role, str] = {
    "moment": f"|{_MOMENT}|datetimestr|calendardate|isot?|clock|timeofday|tod|hms",
    "jd": f"({_MOMENT})?jd(1|int|day)?|julianda(te|y)",
    "mjd": f"({_MOMENT})?mjd(1|int|day)?",
    "unix": f"(({_MOMENT})?(unix|posix)({_MOMENT})?|timestamp(?=.))([mun]?s|secs?|seconds)?",
    "year": "year|yr|yyyy",
    "month": "month|mon|mo",
    "day": "day|dd|dayofmonth",
    "ordinal": "doy|dayofyear|ddd",
    "packed": "(time)?hhmmss",
    "hour": "hours?|hrs?|hh|(time|t)(h|hours)",
    "minute": "minutes?|mins?|mm|mi",
    "second": "(time|t|elapsed|offset)(s|secs?|seconds)|sec(ond)?s?(of|in)?(day)?|ss|sod|spm",
    "ms": "ms|msecs?|milli(s|secs?|seconds?)",
    "us": "us|usecs?|micro(s|secs?|seconds?)",
    "ns": "ns|nsecs?|nano(s|secs?|seconds?)",
    "fraction": "(m?jd|day)?frac(tion)?|m?jd2",
    "half": "ampm",
    "scale": "(time)?(scale|zone)|timesystem|tz",
}
_SCALES = "|".join(SCALE_NAMES)
# Compiled on first use, since most runs read no table.
_PATTERNS = {
    role: f"(?P<before>{_SCALES})??(?:{names})(?P<after>{_SCALES})?"
    for role, names in _ROLES.items()
}
_LAYOUT_NOTE = re.compile(r"[(\[](?:y{2,4}|mm|dd|hh)[-/.: ][-/.: ymdhsft]*[)\]]", re.I)
# A table's header has one of these, where a title might have any of the others.
_ANCHORS = ("moment", "jd", "mjd", "unix", "year")


class TimeHeading(NamedTuple):
    role: Role
    scale: str | None


@functools.lru_cache(maxsize=4096)
def time_heading(heading: str) -> TimeHeading | None:
    name = squeeze(_LAYOUT_NOTE.sub("", heading)) if len(heading) < 60 else ""
    for role, pattern in _PATTERNS.items():
        if name and (match := re.fullmatch(pattern, name)):
            return TimeHeading(role, SCALE_NAMES.get(match["before"] or match["after"]))
    return None


def anchors_time(heading: str) -> TimeHeading | None:
    """Return the heading's meaning if a time can be built on its column."""
    found = time_heading(heading)
    return found if found and found.role in _ANCHORS else None
