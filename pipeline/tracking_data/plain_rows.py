"""Files of rows with no header: JPL's planetary range, and amateurs' frequencies."""

import re
from dataclasses import replace

import numpy as np

from orbits.errors import InputError, located
from orbits.reading.dates import read_stamps
from orbits.reading.numbers import parse_numbers
from orbits.reading.places import Places
from orbits.reading.recognition import RANGE_ROW, bare_fields
from orbits.reading.tabular.tables import TextTable
from orbits.reading.tabular.time_columns import TIME_SCALE_KEY
from orbits.reading.text import is_comment
from orbits.time.scales import Times, scale_name
from pipeline.tracking_data.tracks import Track, TrackingData, alike

# JPL's tables say in words that the tags of these antennas are late, by the cable to Goldstone.
_LATE_ANTENNAS = (24, 25, 26)
# An orbiter's ranges are referred to its planet, so it is only the landers that must be told apart.
_LANDERS = {1: "Viking 1", 2: "Viking 2", 3: "Pathfinder"}
# Their orbiters' two bands measured the plasma.
_VIKINGS = (1, 2)
_ATMOSPHERE = ("troposphere", "ionosphere")
_MIN_UNIX_TIME = 1e8
_LARGEST_SHIFT_HZ = 1e7


def _data_lines(text: str) -> list[tuple[int, str]]:
    numbered = enumerate(text.split("\n"), 1)
    return [(n, line) for n, line in numbered if line.strip(" \t,;") and not is_comment(line)]


def read_planetary_range(text: str, name: str) -> TrackingData:
    """Rows of spacecraft, transmitter, receiver, UTC of reception and round trip.

    A last column is the tag's delay if it is whole, and the round trip's sigma if it has a point.
    """
    lines = _data_lines(text)
    places = Places.of(f"{name}, line", [number for number, _ in lines])
    rows = []
    for index, (_, line) in enumerate(lines):
        if not (match := RANGE_ROW.fullmatch(line.rstrip())):
            raise InputError(
                f"{places(index)}: a row has the spacecraft, two antennas, a date, a time, the "
                "round trip in microseconds and perhaps a delay or an accuracy."
            )
        rows.append(match.groups())
    crafts, senders, receivers, dates, trips, lasts = zip(*rows, strict=True)
    numbers = np.array(list(map(int, crafts)))
    has_sigmas = any("." in (last or "") for last in lasts)
    if has_sigmas and not all(lasts):
        raise InputError(
            f"{places(lasts.index(None))}: it lacks the accuracy that other rows have."
        )
    delays = [None] * len(rows) if has_sigmas else lasts
    header = " ".join(text[: text.index(lines[0][1])].replace("#", " ").lower().split())
    unit = re.search(r"light time in (\w+)", header)
    if unit and unit[1] not in ("microseconds", "seconds"):
        raise InputError(f"{name} gives its light times in {unit[1]}, which is not read.")
    unit_us = 1e6 if unit and unit[1] == "seconds" else 1
    values = parse_numbers(trips, places) * unit_us
    sigmas = parse_numbers(lasts, places) * unit_us if has_sigmas else np.full(len(rows), np.nan)
    stated = re.search(r"\(reduced\) by (\d+) microseconds", header)
    usual = [
        stated[1] if stated and int(receiver) in _LATE_ANTENNAS else "0" for receiver in receivers
    ]
    written_delays = [own or other for own, other in zip(delays, usual, strict=True)]
    late_us = parse_numbers(written_delays, places)
    named = re.search(r"the ([a-z\d]{2,4}) time at station reception", header)
    with located(name):
        scale = scale_name(named[1] if named else "utc")
    times = Times.from_stamps(read_stamps(dates, places), scale)
    observations = TrackingData("JPL planetary range")
    for own in alike(np.array(senders), np.array(receivers), late_us, numbers):
        number = int(numbers[own[0]])
        lander = number if number in _LANDERS else 0
        observations.tracks.append(
            Track(
                "delay",
                times[own],
                values[own],
                sigmas[own],
                places[own],
                legs=2,
                transmitter=f"DSS-{senders[own[0]]}",
                target=f"{lander} ({_LANDERS[lander]})" if lander else None,
                receiver=f"DSS-{receivers[own[0]]}",
                count_s=0.0,
                mission=_LANDERS.get(number, str(number)),
                tag_to_middle_s=-late_us[own[0]] / 1e6,
                removed_media=(*_ATMOSPHERE, "corona") if lander in _VIKINGS else _ATMOSPHERE,
            )
        )
    return observations


def bare_table(text: str, name: str) -> TextTable:
    """Give headings to STRF's rows of MJD, Hz, strength and site, or to Unix time and Doppler."""
    lines = _data_lines(text)
    rows = [bare_fields(line) for _, line in lines]
    is_unix = parse_numbers(rows[0][:1], lambda _: name, ",")[0] > _MIN_UNIX_TIME
    is_shift = abs(parse_numbers(rows[0][1:2], lambda _: name, ",")[0]) < _LARGEST_SHIFT_HZ
    headings = ["unix" if is_unix else "mjd_utc", "doppler_hz" if is_shift else "frequency_hz"]
    headings += ["strength", "site"][: len(rows[0]) - 2]
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(headings):
            raise InputError(f"{name}, line {number}: it has {len(row)} of {len(headings)} fields.")
    comments = "\n".join(text.split("\n", lines[0][0])[: lines[0][0] - 1])
    table = TextTable(name, headings, rows, [number for number, _ in lines], ";", comments)
    if table.stated(TIME_SCALE_KEY) and not is_unix:  # UTC is only the default
        return replace(table, headings=["mjd", *headings[1:]])
    return table
