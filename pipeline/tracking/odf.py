"""Doppler from DSN Orbit Data Files, as mean sky frequencies tagged at mid-count."""

from collections.abc import Sequence

import numpy as np

from orbits.reading.places import Places
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times
from pipeline.link.carrier.bands import band_turnaround
from pipeline.link.carrier.ramps import Ramps
from pipeline.tracking.odf_ramps import BAND_NAMES, odf_times, ramp_oddities, station_ramps
from pipeline.tracking.odf_records import Odf, OrbitRecords
from pipeline.tracking.tracks import Observations, Track, alike

_ONE_WAY = 11
_TWO_WAY = 12
_THREE_WAY = 13
_OTHER_TYPES = {"range": range(36, 42), "an angle": range(51, 59), "VLBI": range(1, 7)}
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
    is_impossible = (
        (records.milliseconds > 999)
        | (records.count_centiseconds == 0)
        | (records.reference_hz < _LOWEST_REFERENCE_HZ)
    )
    return {
        "its format is not 2, so it is damaged": records.format != 2,
        **{
            f"it is {name}, which is not modelled": np.isin(records.type, codes)
            for name, codes in _OTHER_TYPES.items()
        },
        "it is a kind of data that is not modelled": ~is_doppler,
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
        scale * reference - records.observable_hz[rows],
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


def _oddities(odf: Odf, kept: Indices, tracks: list[Track]) -> list[str]:
    records = odf.orbit
    found = []
    if not odf.is_whole:
        found.append("it lacks its closing record, so it is truncated and may have lost ramps")
    if odf.junk_after_end:
        found.append(f"{odf.bytes_after_end} bytes after its end are not data, and are passed over")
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
    if wild := np.sum(np.abs(records.observable_hz[coherent]) > _LOST_PHASE_HZ):
        found.append(f"coherent counts over 5 MHz from their reference have lost phase ({wild})")
    for name in sorted({track.transmitter or "" for track in tracks if track.carrier is None}):
        found.append(f"{name} transmits, but it has no ramps in the files given")
    return [f"{odf.name}: {each}." for each in found] + ramp_oddities(odf)


def read_odfs(files: Sequence[Odf]) -> Observations:
    observations = Observations("DSN ODF")
    ramps = station_ramps(files)
    for odf in files:
        records = odf.orbit
        places = Places(f"{odf.name}, record", records.number)
        left = np.ones(records.number.size, bool)
        for reason, applies in _unusable(records).items():
            observations.skip(reason, places[left & applies])
            left &= ~applies
        kept = np.flatnonzero(left)
        tracks = []
        keys = (
            records.type, records.receiver, records.transmitter, records.spacecraft,
            records.downlink_band, records.uplink_band, records.reference_band,
            records.count_centiseconds, records.downlink_delay_ns, records.uplink_delay_ns,
            records.receiver_not_ramped, records.reference_hz * (records.type == _ONE_WAY),
        )  # fmt: skip
        for rows in alike(*(key[kept] for key in keys)):
            track = _track(odf, kept[rows], ramps)
            reason = "its receiver was ramped, and those ramps are not known"
            tracks.append(observations.without(track, np.isnan(track.values), reason))
        observations.tracks += [track for track in tracks if len(track.places)]
        observations.oddities += _oddities(odf, kept, tracks)
    return observations
