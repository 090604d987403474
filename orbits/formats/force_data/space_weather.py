"""CelesTrak's tables of space weather, as CSV or in its older fixed columns."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbits.dynamics.atmosphere.space_weather import SpaceWeather, check_indices, is_spurious
from orbits.errors import InputError, located
from orbits.reading.dates import parse_date
from orbits.reading.numbers import MISSING, parse_number
from orbits.reading.recognition import Format, recognise
from orbits.reading.tabular.delimited import find_table
from orbits.reading.text import plain_file, squeeze
from orbits.time.calendar import day_number

_HEADINGS = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
_FIXED_ROW = re.compile(r"\s*(\d{4})\s+(\d\d?)\s+(\d\d?)\s")
# A row ends in six fluxes. After the first stands its qualifier, which a forecast leaves blank.
_FLUXES = re.compile(r"\s\d+\.\d(?:\s+\d)?" + r"\s+(-?\d+\.\d)" * 5 + r"\s*$")
# The fields before those. A month's forecast lacks the ones of Kp and Ap.
_DAILY_FIELDS = 26
_MONTHLY_FIELDS = 6
_AP_FIELD = 22


class _Row(NamedTuple):
    day: float
    f107: float
    f107_mean: float
    ap: float


def _csv_rows(text: str, name: str) -> Iterator[tuple[str, _Row]]:
    table = find_table(text, name)
    headings = [squeeze(heading) for heading in table.headings] if table else []
    if table is None or not {*map(squeeze, _HEADINGS)} <= {*headings}:
        raise InputError(f"{name} needs the columns {', '.join(_HEADINGS)}.")
    columns = [table.cells(headings.index(squeeze(heading))) for heading in _HEADINGS]
    for row, (date, flux, mean, ap) in enumerate(zip(*columns, strict=True)):
        place = table.place(row)
        with located(place):
            daily_ap = np.nan if ap.lower() in MISSING else parse_number(ap)
            yield (
                place,
                _Row(parse_date(date).day, parse_number(flux), parse_number(mean), daily_ap),
            )


def _fixed_rows(text: str, name: str) -> Iterator[tuple[str, _Row]]:
    # After the forecasts comes a fit to the same months.
    used = re.split(r"BEGIN MONTHLY_FIT", text, flags=re.I)[0]
    for number, line in enumerate(used.split("\n"), 1):
        if date := _FIXED_ROW.match(line):
            place = f"{name}, line {number}"
            try:
                day = day_number(*map(int, date.groups()))
            except ValueError:
                raise InputError(f"{place}: it does not begin with a date.") from None
            fluxes = _FLUXES.search(line)
            fields = line[: fluxes.start()].split() if fluxes else []
            with located(place):
                if not fluxes or len(fields) not in (_DAILY_FIELDS, _MONTHLY_FIELDS):
                    raise InputError("the row lacks some of its fields. It may be truncated.")
                ap = parse_number(fields[_AP_FIELD]) if len(fields) == _DAILY_FIELDS else np.nan
            *_, observed, observed_mean, _ = fluxes.groups()
            yield place, _Row(day, float(observed), float(observed_mean), ap)


@functools.lru_cache(maxsize=2)
def _read(path: Path, version: tuple[int, int]) -> SpaceWeather:
    file = recognise(path)
    if file.format is not Format.SPACE_WEATHER:
        raise file.refusal("CelesTrak's table of space weather, such as SW-All.csv")
    is_csv = "f10.7_obs" in file.text.lower()
    by_day: dict[float, _Row] = {}
    for place, row in (_csv_rows if is_csv else _fixed_rows)(file.text, file.name):
        with located(place):
            f107 = row.f107_mean if is_spurious(row.f107) else row.f107
            check_indices(f107, row.f107_mean, np.nan_to_num(row.ap))
        # A day's observation, or its own forecast, comes before its month's.
        by_day.setdefault(row.day, row)
    if not by_day:
        raise InputError(f"{file.name} holds no day.")
    days, f107, f107_mean, ap = np.array(sorted(by_day.values())).T.copy()
    return SpaceWeather(days, f107, f107_mean, ap, path)


def read_space_weather(path: Path) -> SpaceWeather:
    status = plain_file(path).stat()
    return _read(path, (status.st_mtime_ns, status.st_size))
