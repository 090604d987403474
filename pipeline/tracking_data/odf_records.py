"""The records of a DSN Orbit Data File (JPL 820-013, TRK-2-18), decoded."""

from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Indices

RECORD_BYTES = 36
_LABEL = 101
_IDENTIFIER = 107
_DATA = 109
_RAMPS = 2030
_END = 0xFFFFFFFF
_OTHER_GROUPS = (105, 2040, 2050)  # a summary, clock offsets and uplink phase


class OrbitRecords(NamedTuple):
    number: Indices
    seconds: Indices
    """Of UTC since 1950, in days of 86400."""
    milliseconds: Indices
    downlink_delay_ns: Indices
    observable: Array
    """In Hz, or in range units."""
    format: Indices
    receiver: Indices
    transmitter: Indices
    type: Indices
    downlink_band: Indices
    uplink_band: Indices
    reference_band: Indices
    invalid: Indices
    lowest_component: Indices
    """Of a range's code."""
    spacecraft: Indices
    receiver_not_ramped: Indices
    reference_hz: Array
    count_centiseconds: Indices
    uplink_delay_ns: Indices

    @property
    def channel(self) -> Indices:
        """The receiver channel of a Doppler record."""
        return self.lowest_component


class RampRecords(NamedTuple):
    number: Indices
    station: Indices
    start_s: Indices
    start_ns: Indices
    stop_s: Indices
    stop_ns: Indices
    frequency_hz: Array
    rate_hz_s: Array


class Odf(NamedTuple):
    name: str
    orbit: OrbitRecords
    ramps: RampRecords
    is_whole: bool
    bytes_after_end: int
    junk_after_end: bool


def _signed(words: Indices) -> Indices:
    """Read unsigned 32-bit words as two's complement."""
    return np.asarray(words - ((words >> 31) << 32))


def _bits(word: Indices, lowest: int, count: int) -> Indices:
    return np.asarray((word >> lowest) & ((1 << count) - 1))


def _orbit_records(words: Indices, index: Indices) -> OrbitRecords:
    time, fine, whole, part, flags, high, low, upper, last = words[index].T
    return OrbitRecords(
        index,
        time,
        _bits(fine, 22, 10),
        _bits(fine, 0, 22),
        _signed(whole) + _signed(part) / 1e9,
        format=_bits(flags, 29, 3),
        receiver=_bits(flags, 22, 7),
        transmitter=_bits(flags, 15, 7),
        type=_bits(flags, 7, 6),
        downlink_band=_bits(flags, 5, 2),
        uplink_band=_bits(flags, 3, 2),
        reference_band=_bits(flags, 1, 2),
        invalid=_bits(flags, 0, 1),
        lowest_component=_bits(high, 25, 7),
        spacecraft=_bits(high, 15, 10),
        receiver_not_ramped=_bits(high, 14, 1),
        reference_hz=(_bits(high, 0, 14) << 32 | low) / 1e3,
        count_centiseconds=_bits(upper, 0, 12) << 10 | _bits(last, 22, 10),
        uplink_delay_ns=_bits(last, 0, 22),
    )


def _ramp_records(words: Indices, index: Indices) -> RampRecords:
    start_s, start_ns, rate, rate_part, mixed, hz, hz_part, stop_s, stop_ns = words[index].T
    frequency = (_bits(mixed, 10, 22) * 10**9 + hz) + hz_part / 1e9
    rates = _signed(rate) + _signed(rate_part) / 1e9
    return RampRecords(
        index, _bits(mixed, 0, 10), start_s, start_ns, stop_s, stop_ns, frequency, rates
    )


def decode_odf(data: bytes, name: str) -> Odf:
    count = len(data) // RECORD_BYTES
    words = np.frombuffer(data, ">u4", 9 * count).reshape(-1, 9).astype(np.int64)
    keys = (_LABEL, _IDENTIFIER, _DATA, _RAMPS, _END, *_OTHER_GROUPS)
    is_header = np.isin(words[:, 0], keys) & ~words[:, 4:].any(axis=1)
    if not (count and is_header[0]):
        raise InputError(f"{name} is an ODF whose first header is truncated or damaged.")
    latest_header = np.maximum.accumulate(np.where(is_header, np.arange(count), 0))
    group = words[latest_header, 0]
    ends = np.flatnonzero(group == _END)
    last = int(ends[0]) if ends.size else count  # whatever follows the end is not data
    held = ~is_header & words.any(axis=1) & (np.arange(count) < last)
    orbit = _orbit_records(words, np.flatnonzero(held & (group == _DATA)))
    if orbit.number.size and np.median(orbit.format) != 2:
        raise InputError(
            f"{name} is an ODF of format {int(np.median(orbit.format))}; only format 2, which "
            "began in 1997, is read."
        )
    ramps = _ramp_records(words, np.flatnonzero(held & (group == _RAMPS)))
    after = data[RECORD_BYTES * (last + 1) :]
    return Odf(name, orbit, ramps, bool(ends.size), len(after), any(after))
