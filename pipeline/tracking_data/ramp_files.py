"""Ramps from a table or a TDM."""

import re
from pathlib import Path

import numpy as np

from orbits.errors import InputError
from orbits.reading.recognition import RAMP_RATE, Format, recognise
from orbits.reading.tabular.tables import TextTable
from orbits.reading.tabular.time_columns import read_times
from orbits.reading.tabular.time_headings import time_heading
from pipeline.link.carrier.ramps import Ramps
from pipeline.tracking_data.tdm_transmissions import ramps_from_tdm


def read_ramps(path: Path) -> Ramps:
    file = recognise(path)
    if file.format is Format.TDM:
        return ramps_from_tdm(file.text, file.name)
    if file.table is None or file.format in (Format.STATES, Format.PREDICTION):
        raise file.refusal(
            "a TDM or a CSV of ramps with the header time_utc,frequency_hz,rate_hz_s"
        )
    return ramps_from_table(file.table)


def ramps_from_table(table: TextTable) -> Ramps:
    frequency = table.require(["frequency", "freq"], "frequency", "frequency_hz", carrier=True)
    rate = table.find(RAMP_RATE, "frequency rate")
    others = [heading for heading in table.headings if heading and not time_heading(heading)]
    if ends := [
        heading for heading in others if re.match("end|stop|until|duration", heading, re.I)
    ]:
        raise InputError(
            f"{table.name} has the column {ends[0]!r}, but each ramp runs until the next begins. "
            "Where one ends sooner, add a row for what is sent then; then remove the column."
        )
    if rate is None and len(others) > 1:
        # A misspelt rate column must not turn ramps into steps.
        rate = table.require(["rate"], "frequency rate", "rate_hz_s")
    rates = np.zeros(len(table.rows)) if rate is None else table.values(*rate)
    return Ramps.from_rows(
        table.name, read_times(table), table.values(*frequency), rates, table.place
    )
