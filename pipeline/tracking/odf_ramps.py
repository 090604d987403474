"""Each station's ramps, from one or more ODFs."""

from collections.abc import Sequence

import numpy as np

from orbits.time.instants import DAY_S, Array, Indices, Instants
from orbits.time.leap_seconds import leap_seconds
from orbits.time.scales import Times
from pipeline.link.carrier.ramps import Ramps
from pipeline.tracking.odf_records import Odf, RampRecords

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


def ramp_oddities(odf: Odf) -> list[str]:
    found = []
    (starts, stops) = _spans(odf.ramps)
    for station in np.unique(odf.ramps.station):
        own = odf.ramps.station == station
        lasting = np.flatnonzero(own & (stops > starts))
        lasting = lasting[np.argsort(starts[lasting], kind="stable")]
        between = starts[lasting[1:]] - stops[lasting[:-1]]
        for count, what in (
            (np.sum(own & (stops < starts)), "that end before they start, and are passed over"),
            (np.sum(between > _JOINED_S), "that follow a gap, in which what was sent is not known"),
            (np.sum(between < -_JOINED_S), "that overlap an earlier one, and take over from it"),
        ):
            found += [f"{odf.name}: DSS-{station} has ramps {what} ({count})."] if count else []
    return found


def station_ramps(files: Sequence[Odf]) -> dict[tuple[int, int], Ramps]:
    """Return the ramps by station and band. One file may hold those that another's signals need."""
    records = RampRecords(*map(np.concatenate, zip(*(each.ramps for each in files), strict=True)))
    starts, stops = _spans(records)
    bands = np.searchsorted(_BAND_EDGES_HZ, records.frequency_hz)
    sound = (stops > starts) & np.isin(bands, list(BAND_NAMES))
    found = {}
    for station, band in set(
        zip(records.station[sound].tolist(), bands[sound].tolist(), strict=True)
    ):
        rows = np.flatnonzero(sound & (records.station == station) & (bands == band))
        rows = rows[np.argsort(starts[rows], kind="stable")]
        first, last = (
            odf_times(whole[rows], nanoseconds[rows] / 1e9).to("tt").count
            for whole, nanoseconds in (records[2:4], records[4:6])
        )
        opens = first.since(first[0])
        closes = last.since(first[0])
        # Of ramps with one start, the last in the files holds, for as long as any of them does.
        final = np.append(np.diff(opens) > _JOINED_S, True)
        closes = np.maximum.reduceat(closes, np.flatnonzero(np.append(True, final[:-1])))
        rows = rows[final]
        opens = opens[final]
        silences = np.column_stack([closes, np.append(opens[1:], np.inf)])
        found[station, band] = Ramps(
            f"DSS-{station}'s ODF records",
            first[0],
            opens,
            records.frequency_hz[rows],
            records.rate_hz_s[rows],
            silences[silences[:, 1] - silences[:, 0] > _JOINED_S],
        )
    return found
