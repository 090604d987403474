"""A table's times, whole, however many columns they are spread over."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from orbits.errors import InputError, located, warn
from orbits.reading.dates import (
    EARLIEST_BARE_JD,
    EARLIEST_UNIX,
    LATEST_BARE_JD,
    parse_date,
    read_stamps,
)
from orbits.reading.numbers import canonical_number
from orbits.reading.tabular.iso_columns import iso_times
from orbits.reading.tabular.tables import TextTable
from orbits.reading.tabular.time_headings import Role, time_heading
from orbits.time.calendar import Stamp
from orbits.time.instants import DAY_S
from orbits.time.scales import Times, scale_name

_SECONDS_IN: dict[Role, Decimal] = {
    "hour": Decimal(3600),
    "minute": Decimal(60),
    "second": Decimal(1),
    "ms": Decimal("1e-3"),
    "us": Decimal("1e-6"),
    "ns": Decimal("1e-9"),
}
TIME_SCALE_KEY = "time[ _]?(?:scale|system)"
_CLOCK = re.compile(r"\d\d?:\d\d")
_CLOCK_IN_DATE = re.compile(r"[tT_ ]\d\d?:?\d\d(:?\d\d)?(?:[.,:](\d*))?(?![-/\d])")
_NUMBER = re.compile(r"\d+(?:[.,](\d*))?(?:[edED]\+?\d+)?")
_NO_SECONDS = re.compile(r"\d\d?/\d\d?/\d{4} \d\d?:\d\d( [AP]M)?")
_SAMPLE_ROWS = 64
# Under a heading that does not say "stamp", a number is Unix time only from the year 2001 on.
_EARLIEST_BARE_UNIX = 10**9
_LONGEST_PART_S = 10**9
_EXACT_S = 1e-3
_YEAR_AND_MONTH = len("2025-03")
_DATE = len("2025-03-26")
_AGREEMENT_S = 2e-3  # also the most by which TDB and TT differ


@dataclass(frozen=True, eq=False)
class _Column:
    heading: str
    role: Role
    scale: str | None
    cells: Sequence[str]

    @property
    def sample(self) -> Sequence[str]:
        return self.cells[:: max(len(self.cells) // _SAMPLE_ROWS, 1)]

    @property
    def whole(self) -> list[str]:
        """The cells without the ".0" that a table of floats gives to whole numbers."""
        return [re.sub(r"[.,]0*$", "", cell) for cell in self.cells]

    @property
    def is_clock(self) -> bool:
        return self.role == "packed" or bool(self.role == "moment" and _CLOCK.match(self.cells[0]))

    @property
    def is_number(self) -> bool:
        """Whether it holds bare numbers other than dates such as 20250326."""
        first = self.cells[0]
        return bool(_NUMBER.fullmatch(first)) and not re.fullmatch(r"(19|20)\d{6}", first)


@dataclass
class _Reading:
    """One way to a time: text for `parse_date`, and columns of seconds to add to it."""

    columns: list[_Column]
    texts: Sequence[str]
    counts: str | None = None
    added: list[tuple[_Column, Decimal]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return " with ".join(repr(column.heading) for column in self.columns)

    @property
    def scale(self) -> str | None:
        named = {column.scale for column in self.columns} - {None}
        if len(named) > 1:
            raise InputError(f"the columns {self.name} name different time scales.")
        if named:
            return named.pop()
        return "utc" if self.counts == "unix" else None

    @property
    def resolution_s(self) -> float:
        """The size of the last digit written, before anything is added."""
        sample = self.texts[:: max(len(self.texts) // _SAMPLE_ROWS, 1)]
        return min(_resolution_s(text, self.counts) for text in sample)

    def add(self, column: _Column, seconds: Decimal) -> None:
        self.columns.append(column)
        self.added.append((column, seconds))

    def append_text(self, column: _Column, cells: Iterable[str] | None = None) -> None:
        self.columns.append(column)
        pairs = zip(self.texts, column.cells if cells is None else cells, strict=True)
        self.texts = [f"{text} {cell}" for text, cell in pairs]

    def stamps(self, place: Callable[[int], str], rows: Sequence[int]) -> list[Stamp]:
        texts = self.texts if len(rows) == len(self.texts) else [self.texts[row] for row in rows]
        stamps = read_stamps(texts, lambda index: place(rows[index]), self.counts)
        for column, seconds in self.added:
            cells = list(column.cells)
            for index, row in enumerate(rows):
                with located(f"{place(row)}, column {column.heading}"):
                    amount = Decimal(canonical_number(cells[row], ","))
                    if not abs(amount * seconds) < _LONGEST_PART_S:
                        raise InputError(f"{amount} is too large to be a part of a time.")
                stamps[index] = stamps[index].later(amount * seconds)
        return stamps


def _clock_in(date: str) -> re.Match[str] | None:
    return _CLOCK_IN_DATE.search(date[_YEAR_AND_MONTH:])


def _resolution_s(text: str, counts: str | None) -> float:
    number = re.search(r"(?:^|jd\s*)\d{5,}(?:[.,](\d*))?(?![\dtT_:-])", text, re.I)
    if number:
        unit_s = 1.0 if counts == "unix" else DAY_S
        return unit_s * 10.0 ** -len(number[1] or "")
    clock = _clock_in(text)
    if not clock:
        return DAY_S
    seconds, decimals = clock.groups()
    return 10.0 ** -len(decimals or "") if seconds else 60.0


def _bare_number(column: _Column) -> _Reading | None:
    """Return the reading of numbers under a heading that does not say what they count."""
    count = float(canonical_number(column.cells[0], ","))
    if EARLIEST_BARE_JD < count < LATEST_BARE_JD:
        return _Reading([column], column.cells, "jd")
    earliest = EARLIEST_UNIX if "stamp" in column.heading.lower() else _EARLIEST_BARE_UNIX
    if count < earliest or column.scale not in (None, "utc"):
        return None
    return _Reading([column], column.cells, "unix")


def _has_time_of_day(date: str) -> bool:
    clock = _clock_in(date)
    return bool(re.search("[1-9]", clock[0])) if clock else "jd" in date.lower()


def _names_only_days(reading: _Reading) -> bool:
    if reading.counts in ("jd", "mjd"):
        midnight = r"\d+([.,]0*)?" if reading.counts == "mjd" else r"\d+([.,]5?0*)?"
        return all(re.fullmatch(midnight, text) for text in reading.texts)
    return not reading.counts and not any(map(_has_time_of_day, reading.texts))


def _first(columns: Iterable[_Column], *roles: Role) -> _Column | None:
    """Return the column with a role; of several, one that names its scale."""
    found = [column for column in columns if column.role in roles]
    return min(found, key=lambda column: column.scale is None) if found else None


def _days_and_moments(columns: list[_Column]) -> list[_Reading]:
    readings = []
    for column in columns:
        if column.role in ("jd", "mjd", "unix"):
            readings.append(_Reading([column], column.cells, column.role))
        elif column.role == "moment" and not column.is_clock:
            found = _bare_number(column) if column.is_number else _Reading([column], column.cells)
            readings += [found] if found else []
    year, month, day, ordinal = (_first(columns, r) for r in ("year", "month", "day", "ordinal"))
    if year and month and day:
        dates = zip(year.whole, month.whole, day.whole, strict=True)
        readings.append(_Reading([year, month, day], ["-".join(date) for date in dates]))
    elif year and ordinal:
        days = zip(year.whole, ordinal.whole, strict=True)
        readings.append(_Reading([year, ordinal], [f"{y}-{number:0>3}" for y, number in days]))
    return readings


def _add_clock(reading: _Reading, clocks: list[_Column]) -> None:
    own = [clock for clock in clocks if clock.scale == reading.scale]
    clock, *others = own or clocks
    if others or (own and not reading.scale and len(clocks) > 1):
        names = " and ".join(repr(clock.heading) for clock in clocks)
        raise InputError(f"it has the clocks {names}. Keep the one that goes with {reading.name}.")
    cells = clock.cells
    if clock.is_number:
        parts = [re.fullmatch(r"(\d{1,6})([.,]\d*)?", cell) for cell in cells]
        # Seconds of the day have five digits at most, so six can only be hhmmss.
        if not all(part and (clock.role == "packed" or len(part[1]) == 6) for part in parts):
            raise InputError(
                f"the clock in {clock.heading!r} could be hhmmss, hours or seconds. Name the "
                "column hhmmss, hours or seconds, as it is meant."
            )
        cells = [part[1].zfill(6) + (part[2] or "") for part in parts if part]
    if reading.counts or _clock_in(reading.texts[0]):
        days = {text: parse_date(text, reading.counts) for text in set(reading.texts)}
        if any(day.second for day in days.values()):
            raise InputError(f"{reading.name} does not begin at midnight, so it takes no clock.")
        reading.texts = [days[text].iso()[:_DATE] for text in reading.texts]
        reading.counts = None
    reading.append_text(clock, cells)


def _complete(reading: _Reading, columns: list[_Column], clocks: list[_Column]) -> None:
    """Add the parts of the time that the reading lacks and other columns hold."""
    only_days = _names_only_days(reading)
    if only_days and clocks:
        _add_clock(reading, clocks)
    am_or_pm = _first(columns, "half")
    if am_or_pm and not reading.counts:
        reading.append_text(am_or_pm)
    scale = _first(columns, "scale")
    if scale and not reading.scale:
        reading.append_text(scale)
    lacks_s = DAY_S if only_days and not clocks else reading.resolution_s
    if fraction := _first(columns, "fraction"):
        if reading.counts in ("jd", "mjd") or lacks_s == DAY_S:
            reading.add(fraction, Decimal(DAY_S))
            return
        if lacks_s == 1:
            reading.add(fraction, Decimal(1))
    first = reading.texts[0]
    one_epoch = len(reading.texts) > 1 and all(text == first for text in reading.texts)
    for role, seconds in _SECONDS_IN.items():
        column = _first(columns, role)
        if column and (seconds < lacks_s or (one_epoch and role == "second")):
            with located(f"column {column.heading}"):
                amounts = [float(canonical_number(cell, ",")) for cell in column.sample]
            # Beside a finer clock, a large count is the time elapsed, said over again.
            fits = max(amounts) * float(seconds) < lacks_s * 1.02  # with room for a leap second
            if lacks_s == DAY_S or one_epoch or fits:
                reading.add(column, seconds)


def _check_nothing_is_left(table: TextTable, reading: _Reading) -> None:
    """Refuse to put every row at midnight while some column may hold its clock."""
    if reading.added or not _names_only_days(reading):
        return
    for index, heading in enumerate(table.headings):
        timely = re.search(r"(?<![a-z])(time|clock|sec(ond)?s?|hours?)(?![a-z])", heading.lower())
        unread = not time_heading(heading) and not re.search("light|count|integ", heading.lower())
        if unread and (timely or _CLOCK.match(table.rows[0][index])):
            raise InputError(
                f"{reading.name} holds only days, and {heading!r} is not read as their clock. "
                "If it is one, name it time, hhmmss, hours or seconds; if not, remove it."
            )


def _times(table: TextTable, reading: _Reading, default: str | None, rows: Sequence[int]) -> Times:
    stamps = reading.stamps(table.place, rows)
    own = [stamp.scale or ("utc" if stamp.zulu else None) for stamp in stamps]
    with located(table.name):
        if named := reading.scale or default:
            return Times.from_stamps(stamps, named)
        if None in own:
            heading = reading.columns[-1].heading
            raise InputError(
                f"{reading.name} has no time scale. Name it with its own, as in {heading}_utc or "
                f"{heading}_tdb; a local time needs its offset, as in 18:00+01:00."
            )
        scaled = [stamp._replace(scale=scale) for stamp, scale in zip(stamps, own, strict=True)]
        return Times.from_stamps(scaled, own[0] or "utc")


def _finest(table: TextTable, readings: list[_Reading], default: str | None) -> _Reading:
    """Of several ways to the time, return the one with a scale and the most digits."""
    rows = range(0, len(table.rows), max(len(table.rows) // _SAMPLE_ROWS, 1))
    usable = []
    # A calendar date that agrees with a Julian one is exact, where that one is rounded.
    for reading in sorted(
        readings, key=lambda reading: (not reading.scale, reading.counts is not None)
    ):
        try:
            usable.append((reading, _times(table, reading, default, rows).tdb()))
        except InputError:
            if reading.scale and not usable:
                raise
    if not usable:
        return readings[0]
    (best, when), *others = usable
    for other, other_when in others:
        apart = float(np.abs(other_when.since(when)).max())
        if apart <= max(0 if other.added else other.resolution_s, _AGREEMENT_S):
            continue
        if not best.added and apart < best.resolution_s:
            best = other
            when = other_when
        elif not _names_only_days(other):
            warn(f"{table.name}: {other.name} is {apart:.4g} s from {best.name}, which is used.")
    return best


def _warn_if_rounded(table: TextTable, reading: _Reading, times: Times) -> None:
    if reading.added or len(times) < 3:
        return
    steps = np.diff(times.count.seconds)
    seconds = times.count.seconds
    if reading.counts in ("jd", "mjd") and 0.5 < reading.resolution_s < DAY_S:
        # Times that are even, or whole minutes apart, were meant as they stand.
        is_even = np.ptp(steps) < _EXACT_S
        is_in_minutes = np.ptp((seconds - seconds[0] + 30) % 60) < _EXACT_S
        if not (is_even or is_in_minutes):
            warn(
                f"{table.name}: {reading.name} is rounded to {reading.resolution_s:.3g} s, as a "
                "spreadsheet may leave it. Go back to the file that has every digit."
            )
    elif all(_NO_SECONDS.fullmatch(text) for text in reading.texts):
        warn(
            f"{table.name}: times such as {reading.texts[0]} have no seconds, which a spreadsheet "
            "drops when it saves them so. If there were any, go back to the original file."
        )


def read_times(table: TextTable) -> Times:
    """Return the time of each row. A heading, a comment or the values must name the scale."""
    columns = []
    for index, heading in enumerate(table.headings):
        role_and_scale = time_heading(heading)
        if role_and_scale and table.filled(index).any():
            columns.append(_Column(heading, *role_and_scale, table.cells(index)))
    stated = table.stated(TIME_SCALE_KEY)
    with located(table.name):
        headings = [column.heading.lower() for column in columns]
        if twins := [heading for heading in headings if headings.count(heading) > 1]:
            raise InputError(f"it has two columns {twins[0]!r}; keep one.")
        readings = _days_and_moments(columns)
        if not readings:
            raise InputError(
                "no column holds a date. Give one such as time_utc, with values such as "
                "2025-03-26T14:30:00, or name it for what it counts: jd_tdb, mjd_utc or unix."
            )
        used = {column for reading in readings for column in reading.columns}
        clocks = [c for c in columns if c.role in ("moment", "packed") and c not in used]
        # A date that names its scale takes the clock that names it too, before any other date can.
        for reading in sorted(readings, key=lambda reading: not reading.scale):
            _complete(reading, columns, clocks)
            clocks = [clock for clock in clocks if not (clock.scale and clock in reading.columns)]
        default = scale_name(stated) if stated else None
        if default and {reading.scale for reading in readings}.isdisjoint({default, None}):
            raise InputError(f"a comment says {stated}, but {readings[0].name} says otherwise.")
    best = _finest(table, readings, default) if len(readings) > 1 else readings[0]
    with located(table.name):
        _check_nothing_is_left(table, best)
    first = best.columns[0]
    if best.counts == "unix" and first.role != "unix" and "stamp" not in first.heading.lower():
        warn(f"{table.name}: the numbers in {best.name} are read as Unix time. Name it unix if so.")
    with located(table.name):
        scale = None if best.added or best.counts else best.scale or default
        times = iso_times(best.texts, scale, scale == "utc") if scale else None
    times = times or _times(table, best, default, range(len(table.rows)))
    _warn_if_rounded(table, best, times)
    return times
