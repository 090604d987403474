"""SPICE's binary container, the DAF, in which SPK and PCK files keep their segments."""

import itertools
import struct
import weakref
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jplephem.daf import DAF

from orbits.errors import InputError
from orbits.time.instants import Array

SEGMENT_LIMIT = 1_000_000
RECORD_BYTES = 1024
_SUMMARIES_IN_A_RECORD = 25
_GENERIC_FIELDS = 17
_SPAN_FIELDS = 2
_SUMMARY_SHAPE = slice(8, 16)  # the counts of doubles and of integers in each summary
_MIN_MAPPED_BYTES = 1 << 20
_MAX_MAPPED = 32
_MAPPED: "weakref.WeakValueDictionary[tuple[Path, int, int], Array]" = weakref.WeakValueDictionary()


class Listing(NamedTuple):
    summaries: list[tuple[Any, ...]]
    """Each begins with its segment's span, and ends with its first and last word."""
    dtype: str


def segment_words(path: Path, dtype: str, first_word: int, last_word: int) -> Array:
    """Return a segment's data. A mapped file stays open, so only so many large ones are mapped."""
    status = path.stat()
    key = path, status.st_mtime_ns, status.st_size
    words = _MAPPED.get(key)
    if words is None and status.st_size > _MIN_MAPPED_BYTES and len(_MAPPED) < _MAX_MAPPED:
        words = _MAPPED[key] = np.memmap(path, dtype=dtype, mode="r", shape=status.st_size // 8)
    if words is not None:
        return np.asarray(words)[first_word - 1 : last_word]
    return np.fromfile(path, dtype, last_word + 1 - first_word, offset=8 * (first_word - 1))


def list_segments(path: Path, source: str, fields: int) -> Listing:
    """Return the summaries, of so many fields each, of a file in either byte order."""
    damaged = f"{source} is truncated or damaged"
    unreadable = InputError(f"{damaged}: its list of segments cannot be read. Download it again.")
    try:
        with path.open("rb") as file:
            # jplephem sizes its buffers by these counts without a look at them.
            shapes = [
                struct.pack(f"{order}2i", _SPAN_FIELDS, fields - _SPAN_FIELDS) for order in "<>"
            ]
            if file.read(_SUMMARY_SHAPE.stop)[_SUMMARY_SHAPE] not in shapes:
                raise unreadable
            daf = DAF(file)
            most_records = SEGMENT_LIMIT // _SUMMARIES_IN_A_RECORD
            listed = itertools.islice(daf.summary_records(), most_records + 1)
            if sum(1 for _ in listed) > most_records:
                raise InputError(
                    f"{damaged}: its list of segments passes the limit of {SEGMENT_LIMIT}."
                )
            summaries = [values for _, values in daf.summaries()]
    except InputError:
        raise
    except (ValueError, TypeError, OSError, OverflowError, struct.error):
        raise unreadable from None
    size = path.stat().st_size
    needed = 8 * max((summary[-1] for summary in summaries), default=0)
    if needed > size:
        raise InputError(
            f"{source} is truncated: it has {size} bytes of {needed}. Download it again."
        )
    if not summaries:
        raise InputError(f"{source} holds no segments.")
    if not all(start <= stop and 0 < first < last for start, stop, *_, first, last in summaries):
        raise InputError(f"{damaged}: a segment ends before it starts.")
    return Listing(summaries, f"{daf.endian}f8")


def damaged_segment(source: str) -> InputError:
    return InputError(f"{source} is damaged: a segment's size does not match its contents.")


class ChebyshevRecords(NamedTuple):
    records: Array
    start: float
    span: float


def chebyshev_records(data: Array, series: int, source: str) -> ChebyshevRecords:
    """Return the records of a segment of type 2 or 3, which hold so many series each."""
    start, span, width, count = data[-4:].tolist() if data.size > 4 else [0] * 4
    coefficients = width - 2  # each record opens with its middle and its radius
    fills_segment = width * count == data.size - 4
    if not fills_segment or coefficients % series or min(span, count, coefficients) <= 0:
        raise damaged_segment(source)
    if count % 1 or width % 1:
        raise damaged_segment(source)
    records = data[:-4].reshape(int(count), int(width))
    last_middle = start + (count - 0.5) * span
    if not abs(records[-1, 0] - last_middle) <= span / 2 < np.inf:
        raise damaged_segment(source)
    return ChebyshevRecords(records, start, span)


class Packets(NamedTuple):
    rows: Array
    starts: Array
    """The time from which each row serves."""


def generic_packets(data: Array, source: str) -> Packets:
    """Return the packets, of one size, of a generic segment as NAIF's SGMETA lays it out."""
    layout = data[-_GENERIC_FIELDS:]
    are_counts = np.isin(layout, np.arange(data.size + 1)).all()
    if data.size <= _GENERIC_FIELDS or layout[-1] != _GENERIC_FIELDS or not are_counts:
        raise damaged_segment(source)
    *_, starts_at, start_count = map(int, layout[:7])
    packets_at, count, _, _, size, lead, _ = map(int, layout[10:])
    packets = data[packets_at:][: count * (lead + size)]
    starts = data[starts_at:][:start_count]
    if not 0 < count == starts.size or packets.size != count * (lead + size):
        raise damaged_segment(source)
    return Packets(packets.reshape(count, lead + size)[:, lead:], starts)
