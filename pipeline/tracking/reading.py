"""Tell observation files apart by content, and read the plain table."""

from pathlib import Path
from typing import Any

import numpy as np

from orbits.errors import warn
from orbits.reading.recognition import Format, Recognised, recognise, table_format
from orbits.reading.tables import Quantity, TextTable, is_table_object, table_from_object
from orbits.reading.time_columns import read_times
from pipeline.tracking.radar import read_radar
from pipeline.tracking.tdm import read_tdm
from pipeline.tracking.tracks import Kind, Observations, Track

_SIGMA = ["(?:(?:frequency|freq|doppler)_)?(?:sigma|uncertainty)", "sigma_(?:frequency|doppler)"]
_PREDICTED: dict[Kind, str] = {
    "frequency": "frequency_rho_hz",
    "doppler": "doppler_rho_hz",
    "range rate": "range_rate_km_s",
}
_WANTED = "a TDM, JPL radar astrometry, or a CSV with a header such as time_utc,frequency_hz"


def read_observations(source: Any) -> Observations:
    """Read a CSV, a TDM or JPL radar astrometry, or a DataFrame with the CSV's columns."""
    if is_table_object(source):
        return _read_table(table_from_object(source))
    return observations_in(recognise(Path(source)))


def observations_in(file: Recognised) -> Observations:
    if file.format is Format.TDM:
        return read_tdm(file.text, file.name)
    if file.format is Format.RADAR:
        return read_radar(file.text, file.name)
    if file.table is None or file.format is Format.STATES:
        raise file.refusal(_WANTED if file.format is Format.OTHER else "observations")
    return _read_table(file.table)


def _measured(table: TextTable) -> tuple[Kind, Quantity]:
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
    return "doppler", table.require(["doppler"], "frequency", "frequency_hz or doppler_hz")


def _warn_if_rounded(name: str, track: Track) -> None:
    values, seconds = track.values, track.times.count.seconds
    if track.kind == "frequency" and values.size > 2 and not np.any(np.round(values, 3) % 1000):
        warn(
            f"{name}: every frequency is a whole number of kilohertz, as a spreadsheet may round "
            "it. If so, go back to the file that has all the digits."
        )
    order = np.argsort(seconds, kind="stable")
    clashes = np.flatnonzero((np.diff(seconds[order]) == 0) & (np.diff(values[order]) != 0))
    if clashes.size:
        first, second = (track.places[row] for row in order[clashes[0] : clashes[0] + 2])
        warn(
            f"{first} and {second} give different values for the same time, and {clashes.size - 1} "
            "more rows repeat a time so. A spreadsheet may have dropped the seconds."
        )


def _read_table(table: TextTable) -> Observations:
    observations = Observations("table of observations")
    kind, measured = _measured(table)
    sigma = table.find(_SIGMA, "frequency")
    if sigma and not table.filled(sigma[0]).any():
        sigma = None
    for column, reason in (
        (measured, "it has no value"),
        (sigma, "it has no sigma, where other rows do"),
    ):
        if column:
            filled = table.filled(column[0])
            observations.skip(reason, map(table.place, np.flatnonzero(~filled).tolist()))
            table = table.keep(filled)
    if table.rows:
        sigmas = table.values(*sigma) if sigma else np.full(len(table.rows), np.nan)
        places = [table.place(row) for row in range(len(table.rows))]
        values = table.values(*measured)
        observations.tracks.append(Track(kind, read_times(table), values, sigmas, places))
        _warn_if_rounded(table.name, observations.tracks[0])
    return observations
