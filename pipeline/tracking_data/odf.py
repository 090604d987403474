"""DSN Orbit Data Files: Doppler as mean sky frequencies at mid-count, and ranges as delays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbits.reading.places import Places
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times
from pipeline.link.carrier.bands import band_turnaround
from pipeline.link.carrier.ramps import Ramps
from pipeline.tracking_data.odf_ramps import BAND_NAMES, odf_times, ramp_warnings, station_ramps
from pipeline.tracking_data.odf_records import Odf, OrbitRecords
from pipeline.tracking_data.range_code import RangeCode
from pipeline.tracking_data.tracks import Track, TrackingData, alike

_ONE_WAY = 11
_TWO_WAY = 12
_THREE_WAY = 13
_SEQUENTIAL_RANGE = 37
_OTHER_TYPES = {
    "an older kind of range": (36, 38, 41),
    "an angle": range(51, 59),
    "VLBI": range(1, 7),
}
# A range unit is two cycles of an S-band uplink, or of the S-band equivalent of another.
_UNITS_PER_CYCLE = {1: 1 / 2, 2: 221 / 749 / 2, 3: 221 / 3599 / 2}
# The code whose lowest component is n repeats after 2^(n + 6) units.
_CODE_BITS = 6
_HIGHEST_COMPONENT = 24
_NO_BAND = 0
_S_BAND = 1
_KA_BAND = 3
_CASSINI = 82
_CASSINI_KA_TURNAROUND = 14 / 15
_LOWEST_REFERENCE_HZ = 1e9
_LOST_PHASE_HZ = 5e6


def _unusable(records: OrbitRecords) -> dict[str, Mask]:
    """Return the reasons to pass over records; the first that applies is given."""
    is_doppler = np.isin(records.type, (_ONE_WAY, _TWO_WAY, _THREE_WAY))
    lacks_uplink_band = (records.uplink_band == _NO_BAND) | (records.reference_band == _NO_BAND)
    lacks_band = (records.downlink_band == _NO_BAND) | (
        lacks_uplink_band & (records.type != _ONE_WAY)
    )
    is_range = records.type == _SEQUENTIAL_RANGE
    is_odd_count = (records.count_centiseconds == 0) | (records.reference_hz < _LOWEST_REFERENCE_HZ)
    is_odd_range = (records.lowest_component == 0) | (records.lowest_component > _HIGHEST_COMPONENT)
    is_impossible = (records.milliseconds > 999) | np.where(is_range, is_odd_range, is_odd_count)
    return {
        "its format is not 2, so it is damaged": records.format != 2,
        **{
            f"it is {name}, which is not modelled": np.isin(records.type, codes)
            for name, codes in _OTHER_TYPES.items()
        },
        "it is a kind of data that is not modelled": ~(is_doppler | is_range),
        "it is flagged as invalid": records.invalid == 1,
        "its band is none of S, X and Ka": lacks_band,
        "its time, count or reference is impossible": is_impossible,
    }


def _band_ratio(downlink: int, uplink: int) -> float:
    return float(band_turnaround(BAND_NAMES[uplink], BAND_NAMES[downlink]) or 1)


def _turnaround(spacecraft: int, downlink: int, uplink: int) -> float:
    if spacecraft == _CASSINI and uplink == downlink == _KA_BAND:
        return _CASSINI_KA_TURNAROUND
    return _band_ratio(downlink, uplink)


def _ramped_reference(ramps: Ramps | None, times: Times, count_s: float) -> Array:
    """Return a ramped receiver's mean frequency over each count; NaN where it is not known."""
    means = np.full(len(times), np.nan)
    if ramps:
        opens = times.to("tt").count.since(ramps.origin) - count_s / 2
        known = (opens >= 0) & ~ramps.silent(opens, opens + count_s)
        means[known] = ramps.mean_hz(opens[known], opens[known] + count_s)
    return means


def _track(odf: Odf, rows: Indices, ramps: dict[tuple[int, int], Ramps]) -> Track:
    records = odf.orbit
    # The rows agree in all that describes their link.
    first = OrbitRecords(*(field[rows[0]].item() for field in records))
    receiver = int(first.receiver)
    transmitter = int(first.transmitter)
    down = int(first.downlink_band)
    up = int(first.uplink_band)
    reference_band = int(first.reference_band)
    times = odf_times(records.seconds[rows], records.milliseconds[rows] / 1e3)
    reference = records.reference_hz[rows]
    count_s = float(first.count_centiseconds) / 100
    carrier: float | Ramps | None
    if first.type == _ONE_WAY:
        # The reference is the S-band equivalent of the spacecraft's own frequency.
        scale = _band_ratio(down, _S_BAND) / _band_ratio(_S_BAND, _S_BAND)
        turnaround = None
        carrier = scale * float(reference[0])
    else:
        scale = _band_ratio(down, reference_band)
        turnaround = _turnaround(int(first.spacecraft), down, up)
        sent = ramps.get((transmitter, up))
        carrier = sent.delayed(float(first.uplink_delay_ns) / 1e9) if sent else None
        if not first.receiver_not_ramped:
            reference = _ramped_reference(ramps.get((receiver, reference_band)), times, count_s)
    return Track(
        "frequency",
        times,
        scale * reference - records.observable[rows],
        np.full(rows.size, np.nan),
        Places(f"{odf.name}, record", records.number[rows]),
        legs=1 if first.type == _ONE_WAY else 2,
        transmitter=None if first.type == _ONE_WAY else f"DSS-{transmitter}",
        receiver=f"DSS-{receiver}",
        carrier=carrier,
        band_turnaround=turnaround,
        count_s=count_s,
        tag_to_middle_s=-float(first.downlink_delay_ns) / 1e9,
        spacecraft=int(first.spacecraft),
        optional=first.type == _ONE_WAY,
    )


def _range_track(
    odf: Odf, rows: Indices, ramps: dict[tuple[int, int], Ramps], observations: TrackingData
) -> Track | None:
    """Return ranges as the shortest delays that they could be."""
    records = odf.orbit
    first = OrbitRecords(*(field[rows[0]].item() for field in records))
    up = int(first.uplink_band)
    places = Places(f"{odf.name}, record", records.number[rows])
    sent = ramps.get((int(first.transmitter), up))
    if sent is None:
        observations.skip("it is a range, and its transmitter's ramps are not known", places)
        return None
    uplink_delay_s = float(first.uplink_delay_ns) / 1e9
    downlink_delay_s = float(first.downlink_delay_ns) / 1e9
    modulus_ru = 2.0 ** (int(first.lowest_component) + _CODE_BITS)
    any_time = replace(sent, reaches_back=True)
    code = RangeCode(any_time, _UNITS_PER_CYCLE[up], modulus_ru, uplink_delay_s + downlink_delay_s)
    times = odf_times(records.seconds[rows], records.milliseconds[rows] / 1e3)
    within_first_turn = np.full(rows.size, code.modulus_us / 2)
    return Track(
        "delay",
        times,
        code.delays_us(times.to("tt").count, records.observable[rows], within_first_turn),
        np.full(rows.size, np.nan),
        places,
        legs=2,
        transmitter=f"DSS-{first.transmitter}",
        receiver=f"DSS-{first.receiver}",
        carrier=sent.delayed(uplink_delay_s),
        band_turnaround=_turnaround(int(first.spacecraft), int(first.downlink_band), up),
        count_s=0.0,
        tag_to_middle_s=-downlink_delay_s,
        spacecraft=int(first.spacecraft),
        range_code=code,
    )


def _warnings(odf: Odf, kept: Indices, tracks: list[Track]) -> list[str]:
    records = odf.orbit
    found = []
    if not odf.is_whole:
        found.append("it lacks its closing record, so it is truncated and may have lost ramps")
    if odf.junk_after_end:
        found.append(f"{odf.bytes_after_end} bytes after its end are not data, and are ignored")
    link = (
        records.type,
        records.receiver,
        records.transmitter,
        records.downlink_band,
        records.uplink_band,
    )
    tags = np.column_stack(
        [field[kept] for field in (*link, records.seconds, records.milliseconds)]
    )
    if repeats := len(tags) - len(np.unique(tags, axis=0)):
        found.append(f"{repeats} Doppler records repeat the time tag of another on the same link")
    coherent = kept[records.type[kept] != _ONE_WAY]
    if wild := np.sum(np.abs(records.observable[coherent]) > _LOST_PHASE_HZ):
        found.append(f"coherent counts over 5 MHz from their reference have lost phase ({wild})")
    for name in sorted({track.transmitter or "" for track in tracks if track.carrier is None}):
        found.append(f"{name} transmits, but it has no ramps in the files given")
    return [f"{odf.name}: {text}." for text in found] + ramp_warnings(odf)


def read_odfs(files: Sequence[Odf]) -> TrackingData:
    observations = TrackingData("DSN ODF")
    ramps = station_ramps(files)
    for odf in files:
        records = odf.orbit
        places = Places(f"{odf.name}, record", records.number)
        left = np.ones(records.number.size, bool)
        for reason, applies in _unusable(records).items():
            observations.skip(reason, places[left & applies])
            left &= ~applies
        is_range = records.type == _SEQUENTIAL_RANGE
        kept = np.flatnonzero(left & ~is_range)
        tracks = []
        of_link = (
            records.receiver, records.transmitter, records.spacecraft, records.downlink_band,
            records.uplink_band, records.downlink_delay_ns, records.uplink_delay_ns,
        )  # fmt: skip
        keys = (
            *of_link, records.type, records.reference_band, records.count_centiseconds,
            records.receiver_not_ramped, records.reference_hz * (records.type == _ONE_WAY),
            records.channel,
        )  # fmt: skip
        for rows in alike(*(key[kept] for key in keys)):
            track = _track(odf, kept[rows], ramps)
            reason = "its receiver was ramped, and those ramps are not known"
            tracks.append(observations.without(track, np.isnan(track.values), reason))
        observations.tracks += [track for track in tracks if len(track.places)]
        observations.warnings += _warnings(odf, kept, tracks)
        ranges = np.flatnonzero(left & is_range)
        for rows in alike(*(key[ranges] for key in (*of_link, records.lowest_component))):
            if range_track := _range_track(odf, ranges[rows], ramps, observations):
                observations.tracks.append(range_track)
    return observations
