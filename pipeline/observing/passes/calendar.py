"""Passes as a calendar (RFC 5545)."""

import collections
import datetime
import hashlib
import re
from collections.abc import Iterator

import pandas as pd

from pipeline.observing.passes.table import Pass, Schedule

_LONGEST_LINE_BYTES = 75
_HOUR_S = 3600


def _text(words: str) -> str:
    return re.sub(r"[\\;,]", r"\\\g<0>", re.sub(r"[\x00-\x1f\x7f]", " ", words))


def _folded(line: str) -> Iterator[str]:
    """A long line goes on after a space, and is never cut inside a character (§3.1)."""
    part = ""
    for character in line:
        if len((part + character).encode()) > _LONGEST_LINE_BYTES:
            yield part
            part = " "
        part += character
    yield part


def _identity(window: Pass, row: "pd.Series[float]") -> str:
    """Name a pass by the hour of its middle, which newer elements or another mask hardly move."""
    hour = int(window.edges.tdb().seconds.mean() // _HOUR_S)
    return f"{window.target} {row.get('target_id')} {window.ends} {hour}"


def _event(window: Pass, row: "pd.Series[float]", identity: str, stamp: str) -> list[str]:
    start, stop = (re.sub("[-:]", "", label) + "Z" for label in window.edges.to("utc").iso(0))
    summary = window.title
    details = f"Opened by {row['opened_by']}, closed by {row['closed_by']}."
    if "peak_elevation_deg" in row:
        summary += f" ({row['peak_elevation_deg']:.0f}°)"
        details += (
            f" From azimuth {row['start_azimuth_deg']:.0f}° to {row['stop_azimuth_deg']:.0f}°."
        )
    return [
        "BEGIN:VEVENT",
        f"UID:{hashlib.sha256(identity.encode()).hexdigest()[:32]}",
        f"DTSTAMP:{stamp}",
        f"DTSTART:{start}",
        *([f"DTEND:{stop}"] if stop > start else []),
        f"SUMMARY:{_text(summary)}",
        f"DESCRIPTION:{_text(details)}",
        "END:VEVENT",
    ]


def calendar_text(schedule: Schedule) -> str:
    stamp = f"{datetime.datetime.now(datetime.UTC):%Y%m%dT%H%M%SZ}"
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//orbit-doppler//passes//EN"]
    seen: collections.Counter[str] = collections.Counter()
    for window, (_, row) in zip(schedule.passes, schedule.table.iterrows(), strict=True):
        identity = _identity(window, row)
        seen[identity] += 1
        lines += _event(window, row, f"{identity} {seen[identity]}", stamp)
    lines.append("END:VCALENDAR")
    return "".join(f"{part}\r\n" for line in lines for part in _folded(line))
