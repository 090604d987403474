"""Times in a named scale, and their way to TDB and back.

The tables and series are astropy's own (its IERS data and ERFA). The four common scales use them
directly, with TDB − TT interpolated; the others go through `astropy.time` with downloads off.
Conversions are geocentric.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbits.errors import InputError, warn
from orbits.time.calendar import SCALE_NAMES, Stamp
from orbits.time.daily_table import DailyTable
from orbits.time.instants import DAY_S, YEAR_S, Array, Instants
from orbits.time.iso_labels import Bytes, iso_bytes
from orbits.time.leap_seconds import leap_seconds, tai_minus_utc_count
from orbits.time.long_series import daily_tdb_minus_tt

L_B = 1.550519768e-8  # 1 − dTDB/dTCB, IAU 2006 Resolution B3
L_G = 6.969290134e-10  # 1 − dTT/dTCG, IAU 2000 Resolution B1.9
TT_MINUS_TAI_S = 32.184
_TT_MINUS_SCALE_S = {"tt": 0.0, "tai": TT_MINUS_TAI_S, "gps": TT_MINUS_TAI_S + 19}

# The years 1 to 9999, which a label can name.
_LABELLED_S = (-6.308e10, 2.524e11)

_ASTROPY_SETTINGS = threading.RLock()  # they are global, so threads must take turns
_TDB_MINUS_TT = DailyTable(daily_tdb_minus_tt, 1)


def tdb_minus_tt(time: Instants) -> Array:
    """Return TDB − TT at the geocentre, in seconds."""
    return np.asarray(_TDB_MINUS_TT(time)[0, 0])


@contextmanager
def _offline() -> Iterator[None]:
    """Keep astropy off the network for these calls, and leave its settings as they were."""
    from astropy.utils import iers

    with (
        _ASTROPY_SETTINGS,
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
    ):
        yield


def _through_astropy(count: Instants, source: str, target: str) -> Instants:
    from astropy.time import Time

    with _offline():
        converted = getattr(Time(*count.julian(), format="jd", scale=source), target)
    return Instants.from_julian(converted.jd1, converted.jd2)


def scale_name(text: str) -> str:
    name = SCALE_NAMES.get(text.strip().lower())
    if name is None:
        raise InputError(
            f"The time scale {text!r} is not one of UTC, TAI, TT, TDB, GPS, TCB, TCG and UT1. "
            "Convert the times to one of those."
        )
    return name


def _check_last_seconds(day: Array, second: Array, scale: str) -> None:
    leaps = leap_seconds().before(day + 1) - leap_seconds().before(day) if scale == "utc" else 0
    is_past_the_end = second >= DAY_S + leaps
    if np.any(is_past_the_end & (second >= DAY_S)):
        raise InputError(f"A time reads 23:59:60 on a day with no leap second in {scale.upper()}.")
    if np.any(is_past_the_end):
        raise InputError(
            "A time reads 23:59:59 UTC on a day that a negative leap second ends early."
        )


@dataclass(frozen=True, eq=False)
class Times:
    """Times on a scale's own count of seconds. The count for UTC includes its leap seconds."""

    scale: str
    count: Instants

    @classmethod
    def from_calendar(cls, day: Any, second: Array, fraction: Array, scale: str) -> "Times":
        """Read the first three fields of `Stamp`, as arrays."""
        is_late = second >= DAY_S - 1
        if is_late.any():
            _check_last_seconds(day[is_late], second[is_late], scale)
        whole = day * DAY_S - DAY_S / 2 + second  # the count starts at noon
        if scale == "utc":
            whole = whole + leap_seconds().before(day)
        return cls(scale, Instants(whole, fraction))

    @classmethod
    def from_stamps(cls, stamps: Sequence[Stamp], scale: str) -> "Times":
        """Read dates in `scale`; one that names another scale is converted."""
        day, second, fraction = np.array([stamp[:3] for stamp in stamps], float).reshape(-1, 3).T
        whole, rest = np.empty((2, len(stamps)))
        scales = np.array([stamp.scale or scale for stamp in stamps], dtype=str)
        for own in set(scales.tolist()):
            rows = scales == own
            count = cls.from_calendar(day[rows], second[rows], fraction[rows], own).to(scale).count
            whole[rows] = count.whole
            rest[rows] = count.rest
        if any(stamp.zulu and (stamp.scale or scale) != "utc" for stamp in stamps):
            warn(
                f"Times end in Z, which means UTC, but the scale given is {scale.upper()}; it is "
                "kept."
            )
        return cls(scale, Instants(whole, rest))

    @classmethod
    def from_astropy(cls, time: Any) -> "Times":
        time = time.ravel()
        if time.scale == "utc":
            with _offline():
                tai = time.tai
            return cls("tai", Instants.from_julian(tai.jd1, tai.jd2)).to("utc")
        return cls(scale_name(time.scale), Instants.from_julian(time.jd1, time.jd2))

    @classmethod
    def from_tdb(cls, time: Instants, scale: str) -> "Times":
        return cls("tdb", time).to(scale)

    def tdb(self) -> Instants:
        return self.to("tdb").count

    def to(self, scale: str) -> "Times":
        if scale == self.scale:
            return self
        return Times(scale, _from_tt(_to_tt(self.count, self.scale), scale).normalised())

    def __getitem__(self, index: Any) -> "Times":
        return Times(self.scale, self.count[index])

    def __len__(self) -> int:
        return len(self.count)

    def digits_needed(self) -> int:
        """Return 3, 6 or 9: the decimals that write every time to the nanosecond."""
        nanoseconds = np.rint(self.count.rest * 1e9)
        return next(n for n in (3, 6, 9) if not np.any(nanoseconds % 10 ** (9 - n)))

    def iso_bytes(self, digits: int) -> Bytes:
        return iso_bytes(self.count, leap_seconds() if self.scale == "utc" else None, digits)

    def iso(self, digits: int = 3) -> list[str]:
        labels = [row.tobytes().decode() for row in self.iso_bytes(max(digits, 1))]
        return labels if digits else [label.partition(".")[0] for label in labels]

    def warnings(self) -> list[tuple[str, float, float]]:
        """Return what is uncertain in UTC, each with the span (in seconds) that it touches."""
        if self.scale != "utc" or not len(self):
            return []
        table = leap_seconds()
        seconds = self.count.seconds
        first = (table.first_day - 0.5) * DAY_S
        last = (table.expiry_day + 0.5) * DAY_S
        early = (
            "UTC before 1972 ran at its own rate, which is allowed for, and before 1960 it did not "
            "exist and is read as TAI, which can be tens of seconds out. Times converted to TT or "
            "TDB have no such doubt."
        )
        late = (
            f"Leap seconds are known only to {table.expires}. Later UTC assumes no more; each one "
            "added would move the times by 1 s. A newer astropy-iers-data knows more."
        )
        warnings = []
        if seconds.min() < first:
            warnings.append((early, -np.inf, first))
        if seconds.max() > last:
            warnings.append((late, last, np.inf))
        return warnings

    def warn_if_uncertain(self) -> None:
        for text, _, _ in self.warnings():
            warn(text)


def _to_tt(count: Instants, scale: str) -> Instants:
    if scale == "tdb":
        return count - tdb_minus_tt(count)
    if scale == "utc":
        return count + (tai_minus_utc_count(count.seconds) + TT_MINUS_TAI_S)
    if scale in _TT_MINUS_SCALE_S:
        return count + _TT_MINUS_SCALE_S[scale]
    if scale == "tcb":
        return _to_tt(_through_astropy(count, "tcb", "tdb"), "tdb")
    return _through_astropy(count, scale, "tt")


def _from_tt(tt: Instants, scale: str) -> Instants:
    if scale == "tdb":
        return tt + tdb_minus_tt(tt)
    if scale == "utc":
        tai = tt - TT_MINUS_TAI_S
        utc = tai
        for _ in range(3):  # the offset drifted before 1972
            utc = tai - tai_minus_utc_count(utc.seconds)
        return utc
    if scale in _TT_MINUS_SCALE_S:
        return tt - _TT_MINUS_SCALE_S[scale]
    if scale == "tcb":
        return _through_astropy(_from_tt(tt, "tdb"), "tdb", "tcb")
    return _through_astropy(tt, "tt", scale)


def as_tdb(time: Any) -> Instants:
    """Return an astropy `Time` or `Instants` as TDB instants."""
    if isinstance(time, Instants):
        return time
    if not hasattr(time, "jd1"):
        raise InputError(f"A time must be an astropy Time, not {type(time).__name__}.")
    return Times.from_astropy(time).tdb()


def describe_tdb(seconds: float, scale: str = "tdb") -> str:
    """Return a time for a message, such as "2006-02-27T08:25:00 TDB"."""
    earliest, latest = _LABELLED_S
    if not earliest < seconds < latest:
        return f"the year {2000 + seconds / YEAR_S:.0f}"
    return f"{Times.from_tdb(Instants.from_seconds(seconds), scale).iso(0)[0]} {scale.upper()}"
