"""Each station's ramps, from one or more ODFs."""

from collections.abc import Sequence

import numpy as np

from orbits.time.instants import DAY_S, Array, Indices, Instants
from orbits.time.leap_seconds import leap_seconds
from orbits.time.scales import Times
from pipeline.link.carrier.ramps import Ramps
from pipeline.tracking_data.odf_records import Odf, RampRecords

BAND_NAMES = {1: "S", 2: "X", 3: "Ka"}
_BAND_EDGES_HZ = (1e9, 4e9, 2e10, 5e10)
_DAYS_FROM_1950_TO_2000 = 18262
_JOINED_S = 1e-6


def odf_times(seconds: Indices, fraction: Array) -> Times:
    """Return UTC from a count that leaves out the leap seconds."""
    since_2000 = seconds - _DAYS_FROM_1950_TO_2000 * DAY_S
    leaps = leap_seconds().before(np.floor(since_2000 / DAY_S))
    return Times("utc", Instants(since_2000 - DAY_S / 2 + leaps, fraction).normalised())


def _spans(records: RampRecords) -> tuple[Array, Array]:
    return records.start_s + records.start_ns / 1e9, records.stop_s + records.stop_ns / 1e9


def ramp_warnings(odf: Odf) -> list[str]:
    found = []
    starts, stops = _spans(odf.ramps)
    for station in np.unique(odf.ramps.station):
        own = odf.ramps.station == station
        lasting = np.flatnonzero(own & (stops > starts))
        lasting = lasting[np.argsort(starts[lasting], kind="stable")]
        between = starts[lasting[1:]] - stops[lasting[:-1]]
        for count, what in (
            (np.sum(own & (stops < starts)), "that end before they start, and are ignored"),
            (np.sum(between > _JOINED_S), "that follow a gap, in which what was sent is not known"),
            (np.sum(between < -_JOINED_S), "that overlap an earlier one, and take over from it"),
        ):
            if count:
                found.append(f"{odf.name}: DSS-{station} has ramps {what} ({count}).")
    return found


def _in_tt(whole: Indices, nanoseconds: Indices) -> Instants:
    return odf_times(whole, nanoseconds / 1e9).to("tt").count


def _ramps_of(station: int, records: RampRecords, rows: Indices) -> Ramps:
    """`rows` are those of one station and band, in the order of their starts."""
    starts = _in_tt(records.start_s[rows], records.start_ns[rows])
    origin = starts[0]
    opens = starts.since(origin)
    closes = _in_tt(records.stop_s[rows], records.stop_ns[rows]).since(origin)
    # Of ramps with one start, the last in the files holds, for as long as any of them does.
    is_last = np.append(np.diff(opens) > _JOINED_S, True)
    is_first = np.append(True, is_last[:-1])
    closes = np.maximum.reduceat(closes, np.flatnonzero(is_first))
    rows = rows[is_last]
    opens = opens[is_last]
    gaps = np.column_stack([closes, np.append(opens[1:], np.inf)])
    return Ramps(
        f"DSS-{station}'s ODF records",
        origin,
        opens,
        records.frequency_hz[rows],
        records.rate_hz_s[rows],
        silences_s=gaps[gaps[:, 1] - gaps[:, 0] > _JOINED_S],
    )


def station_ramps(files: Sequence[Odf]) -> dict[tuple[int, int], Ramps]:
    """Return the ramps by station and band. One file may hold those that another's signals need."""
    columns = zip(*(file.ramps for file in files), strict=True)
    records = RampRecords(*map(np.concatenate, columns))
    starts, stops = _spans(records)
    bands = np.searchsorted(_BAND_EDGES_HZ, records.frequency_hz)
    is_sound = (stops > starts) & np.isin(bands, list(BAND_NAMES))
    senders = zip(records.station[is_sound].tolist(), bands[is_sound].tolist(), strict=True)
    found = {}
    for station, band in set(senders):
        rows = np.flatnonzero(is_sound & (records.station == station) & (bands == band))
        in_order = rows[np.argsort(starts[rows], kind="stable")]
        found[station, band] = _ramps_of(station, records, in_order)
    return found
