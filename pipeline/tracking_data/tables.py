"""Observations in a table with headings."""

import re

import numpy as np

from orbits.errors import InputError, warn
from orbits.reading.grids import rows_by_word
from orbits.reading.recognition import Format, table_format
from orbits.reading.tabular.tables import Quantity, TextTable
from orbits.reading.tabular.time_columns import read_times
from orbits.time.instants import Array, Indices
from pipeline.tracking_data.tracks import Kind, Track, TrackingData, alike

_SIGMA = [
    "(?:(?:frequency|freq|doppler|delay)_)?(?:sigma|uncertainty)",
    "sigma_(?:frequency|doppler|delay)",
]
_PREDICTED: dict[Kind, str] = {
    "frequency": "frequency_rho_hz",
    "doppler": "doppler_rho_hz",
    "range rate": "range_rate_km_s",
}


def _in_hertz(table: TextTable, optional: bool) -> tuple[Kind, Quantity] | None:
    format = table_format(table)
    if format is Format.RAMPS:
        warn(f"{table.name} has the columns of ramps, but its frequency is read as received.")
    if format is Format.PREDICTION and not {"frequency_hz", "doppler_hz"} & set(table.headings):
        for kind, heading in _PREDICTED.items():
            if heading in table.headings:
                warn(f"{table.name} is a prediction; its {heading} is read as the observation.")
                return kind, Quantity(table.headings.index(heading), 1.0)
    doppler = table.find(["doppler"], "frequency", optional=True)
    frequency = table.find(["frequency", "freq"], "frequency", doppler is not None, carrier=True)
    if frequency and doppler:
        warn(
            f"{table.name} has both frequency and Doppler; the frequency is used, as the received "
            "one."
        )
    if frequency:
        return "frequency", frequency
    if optional and not table.has(["doppler"]):
        return None
    return "doppler", table.require(["doppler"], "frequency", "frequency_hz or doppler_hz")


def _warn_if_rounded(name: str, track: Track) -> None:
    values = track.values
    seconds = track.times.count.seconds
    if track.kind == "frequency" and values.size > 2 and not np.any(np.round(values, 3) % 1000):
        warn(
            f"{name}: every frequency is a whole number of kilohertz, as a spreadsheet may round "
            "it. If so, go back to the file that has all the digits."
        )
    if np.all(seconds[1:] > seconds[:-1]):
        return
    order = np.argsort(seconds, kind="stable")
    clashes = np.flatnonzero((np.diff(seconds[order]) == 0) & (np.diff(values[order]) != 0))
    if clashes.size:
        first, second = (track.places(row) for row in order[clashes[0] : clashes[0] + 2])
        warn(
            f"{first} and {second} give different values for the same time, and {clashes.size - 1} "
            "more rows repeat a time so. A spreadsheet may have dropped the seconds."
        )


def _names(table: TextTable, *headings: str) -> tuple[Indices, list[str]]:
    """Return each row's place in a list of stations. Two bare digits are a DSN antenna."""
    places = np.zeros(len(table.rows), np.int64)
    column = table.label(*headings)
    if column is None:
        return places, [""]
    cells = table.cells(column)
    names = []
    for rows in rows_by_word(cells).values():
        names.append(re.sub(r"^(\d\d)(\.0*)?$", r"DSS-\1", cells[rows[0]]))
        places[rows] = names.index(names[-1])
    return places, names


def _counts(table: TextTable) -> Array:
    """Return each row's count time; −1 where the scenario's is to serve."""
    counts = np.full(len(table.rows), -1.0)
    if column := table.find(["count_?time", "count time", "integration_time"], "duration"):
        filled = table.filled(column.column)
        counts[filled] = table.keep(filled).values(*column)
        if np.any(counts[filled] < 0):
            raise InputError(f"{table.name}: a count time cannot be negative.")
    return counts


def _tracks(
    table: TextTable, kind: Kind, measured: Quantity, sigma: Quantity | None
) -> list[Track]:
    size = 1e6 if kind == "delay" else 1.0
    values = table.values(measured.column, measured.factor * size)
    times = read_times(table)
    sigmas = (
        table.values(sigma.column, sigma.factor * size) if sigma else np.full_like(values, np.nan)
    )
    (heard, receivers) = _names(table, "station", "receiver", "site")
    (sent, senders) = _names(table, "transmitter")
    counts = _counts(table)
    if kind == "delay":  # a round trip is no mean over a count
        counts[:] = 0
    tracks = []
    for group in alike(heard, sent, counts):
        # Spare a copy.
        rows = slice(None) if group.size == values.size else group
        first = group[0]
        sender = senders[sent[first]]
        receiver = receivers[heard[first]]
        tracks.append(
            Track(
                kind,
                times[rows],
                values[rows],
                sigmas[rows],
                table.places[rows],
                legs=2 if sender and receiver else None,
                transmitter=sender or None,
                receiver=receiver or None,
                count_s=None if counts[first] < 0 else float(counts[first]),
            )
        )
    return tracks


def read_table(table: TextTable) -> TrackingData:
    observations = TrackingData("table of observations")
    delay = table.find(["delay"], "duration")
    in_hertz = _in_hertz(table, optional=delay is not None)
    sigma_us = table.find(_SIGMA, "duration", optional=in_hertz is not None) if delay else None
    sigma_hz = table.find(_SIGMA, "frequency", optional=sigma_us is not None) if in_hertz else None
    kinds: list[tuple[Kind, Quantity, Quantity | None]] = []
    if in_hertz:
        kinds.append((*in_hertz, sigma_hz))
    if delay:
        kinds.append(("delay", delay, sigma_us))
    has_value = [table.filled(measured.column) for _, measured, _ in kinds]
    observations.skip("it has no value", table.places[~np.any(has_value, axis=0)])
    for (kind, measured, sigma), filled in zip(kinds, has_value, strict=True):
        own = table.keep(filled)
        if sigma and (known := own.filled(sigma.column)).any():
            observations.skip("it has no sigma, where other rows do", own.places[~known])
            own = own.keep(known)
        else:
            sigma = None
        if own.rows:
            observations.tracks += _tracks(own, kind, measured, sigma)
    for track in observations.tracks:
        _warn_if_rounded(table.name, track)
    return observations
