"""What a TDM's transmitters send, across its segments (CCSDS 503.0-B-2).

A frequency is tagged when it is sent (§3.4.9) and holds until the next, whichever segment that is
in. A rate holds until the next rate or the end of its segment's data (§3.5.2.10); a frequency that
comes after that, with no rate of its own, is steady (§3.5.2.9).
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.reading.ccsds import read_blocks
from orbits.reading.text import squeeze
from orbits.time.instants import Instants
from orbits.time.scales import Times
from pipeline.link.carrier.ramps import Ramps
from pipeline.tracking_data.tdm_segments import TdmSegment

TRANSMISSION = re.compile(r"TRANSMIT_FREQ(_RATE)?(?:_(\d))?")

Moment = tuple[float, float]
"""Whole seconds of TT and the rest, in a form that sorts."""


class _Change(NamedTuple):
    when: Moment
    is_rate: bool
    value: float
    place: str


class _Series(NamedTuple):
    """One transmitter's changes in one segment, in order."""

    segment: TdmSegment
    sender: str
    band: str
    delay_s: float
    changes: list[_Change]

    @property
    def end(self) -> Moment:
        return self.changes[-1].when


class Sent(NamedTuple):
    carrier: float | Ramps | None
    first_tag: Instants | None = None
    """For a steady carrier, the time in TT from which the file vouches for it."""


def _band(segment: TdmSegment) -> str:
    band = squeeze(segment.block.metadata.get("TRANSMIT_BAND", ""))
    return "" if band in ("unknown", "na", "none") else band


def _series(segment: TdmSegment) -> list[_Series]:
    found: dict[str, list[_Change]] = {}
    for keyword, rows in segment.by_keyword.items():
        if match := TRANSMISSION.fullmatch(keyword):
            index = match[2] or next(iter(segment.path), "1")
            is_rate = bool(match[1])
            times, values, places = segment.series(rows)
            tt = times.to("tt").count.normalised()
            values = values + (0.0 if is_rate else segment.correction("CORRECTION_TRANSMIT"))
            found.setdefault(index, []).extend(
                _Change((tt.whole[row], tt.rest[row]), is_rate, value, places(row))
                for row, value in enumerate(values)
            )
    return [
        _Series(
            segment,
            segment.participant(index),
            _band(segment),
            segment.number(f"TRANSMIT_DELAY_{index}"),
            sorted(changes),
        )
        for index, changes in found.items()
    ]


def _prevailing(rivals: list[tuple[_Change, _Series]]) -> tuple[_Change, _Series]:
    """Of values for one time, that of a segment which goes on outranks one that ends there."""
    going_on = [rival for rival in rivals if rival[1].end > rival[0].when] or rivals
    change, own = going_on[0]
    for other, series in rivals:
        if other.value != change.value and (series is own or (other, series) in going_on):
            raise InputError(f"{other.place} and {change.place} give two values for one time.")
    return going_on[0]


class _Row(NamedTuple):
    frequency_hz: float
    rate_hz_s: float
    delay_s: float
    place: str


class _Transmitter:
    """The frequency and its rate, as one change after another is applied."""

    def __init__(self) -> None:
        self.frequency_hz: float | None = None
        self.rate_hz_s = 0.0
        self._now: Moment | None = None
        self._rate_from: _Series | None = None
        self._segment_opened: Moment | None = None

    def apply(self, change: _Change, series: _Series) -> None:
        if self._now and self.frequency_hz is not None:
            elapsed_s = (change.when[0] - self._now[0]) + (change.when[1] - self._now[1])
            self.frequency_hz += self.rate_hz_s * elapsed_s
        self._now = change.when
        if change.is_rate:
            self._set_rate(change, series)
        else:
            self._set_frequency(change, series)

    def _set_rate(self, change: _Change, series: _Series) -> None:
        # A segment's closing rate does not reach into another that opens at that time.
        is_closing = series.end == change.when and len(series.changes) > 1
        is_superseded = is_closing and self._segment_opened == change.when
        self.rate_hz_s = 0.0 if is_superseded else change.value
        self._rate_from = series

    def _set_frequency(self, change: _Change, series: _Series) -> None:
        self.frequency_hz = change.value
        opens_segment = change is series.changes[0] and series.end > change.when
        self._segment_opened = change.when if opens_segment else None
        earlier = self._rate_from
        if earlier and earlier is not series and earlier.end <= change.when:
            self.rate_hz_s = 0.0


def _time_and_kind(entry: tuple[_Change, _Series]) -> tuple[Moment, bool]:
    change, _ = entry
    return change.when, change.is_rate


def _ramps(all_series: list[_Series], name: str, default_delay_s: float) -> Ramps | None:
    changes = [(change, series) for series in all_series for change in series.changes]
    transmitter = _Transmitter()
    rows: dict[Moment, _Row] = {}
    for _, rivals in itertools.groupby(sorted(changes, key=_time_and_kind), _time_and_kind):
        change, series = _prevailing(list(rivals))
        transmitter.apply(change, series)
        if transmitter.frequency_hz is not None:
            delay_s = series.delay_s or default_delay_s
            rows[change.when] = _Row(
                transmitter.frequency_hz, transmitter.rate_hz_s, delay_s, change.place
            )
    if not rows:
        return None
    frequencies, rates, delays, places = zip(*rows.values(), strict=True)
    tags = Instants(*(np.array(part) for part in zip(*rows, strict=True)))
    starts = Times("tt", (tags + np.array(delays)).normalised())
    return Ramps.from_rows(name, starts, np.array(frequencies), np.array(rates), places.__getitem__)


def _steady(all_series: list[_Series]) -> Sent | None:
    changes = [change for series in all_series for change in series.changes]
    frequencies = {change.value for change in changes if not change.is_rate}
    is_ramped = any(change.is_rate and change.value for change in changes)
    if is_ramped or len(frequencies) != 1 or min(frequencies) <= 0:
        return None
    whole, rest = min(change.when for change in changes if not change.is_rate)
    return Sent(float(frequencies.pop()), Instants(np.array([whole]), np.array([rest])))


class Transmissions:
    def __init__(self, segments: list[TdmSegment], name: str) -> None:
        self._all = [series for segment in segments for series in _series(segment)]
        self._name = name
        self._sent: dict[tuple[str, str, float], Sent] = {}

    def heard_in(self, segment: TdmSegment) -> Sent:
        """Return what was sent along a segment's path, which other segments may hold."""
        own = [series.sender for series in self._all if series.segment is segment]
        senders = [segment.participant(segment.path[0])] if segment.path else own or self._senders()
        if len(senders) != 1:
            return Sent(None)
        # A delay may be stated only beside the received data, and a transponder's adds to it.
        delay_s = sum(segment.number(f"TRANSMIT_DELAY_{index}") for index in segment.path[:1])
        key = squeeze(senders[0]), _band(segment), delay_s
        if key not in self._sent:
            series = self._of(senders[0], key[1], segment.block.place)
            self._sent[key] = _steady(series) or Sent(_ramps(series, self._name, delay_s))
        sent = self._sent[key]
        if isinstance(sent.carrier, Ramps):
            return Sent(sent.carrier.delayed(segment.transponder_delay_s()))
        return sent

    def _senders(self) -> list[str]:
        return sorted({squeeze(series.sender): series.sender for series in self._all}.values())

    def _of(self, sender: str, band: str, place: str) -> list[_Series]:
        found = [
            series
            for series in self._all
            if squeeze(series.sender) == squeeze(sender) and (not band or series.band in ("", band))
        ]
        if len(bands := sorted({series.band.upper() for series in found} - {""})) > 1:
            raise InputError(
                f"{place}: {sender} sends on the bands {' and '.join(bands)}, and nothing says "
                "which is meant. Give TRANSMIT_BAND, or keep the segments of one."
            )
        return found

    def only_ramps(self) -> Ramps:
        if len(senders := self._senders()) > 1:
            raise InputError(
                f"{self._name} has frequencies for {' and '.join(senders)}; ramps need one "
                "transmitter."
            )
        series = self._of(senders[0], "", self._name) if senders else []
        ramps = _ramps(series, self._name, 0.0)
        if ramps is None:
            raise InputError(f"{self._name} has no TRANSMIT_FREQ, so it gives no ramps.")
        return ramps


def ramps_from_tdm(text: str, name: str) -> Ramps:
    """Return the ramps of the one transmitter in a message."""
    segments = [TdmSegment.of(block) for block in read_blocks(text, name)]
    return Transmissions(segments, name).only_ramps()
