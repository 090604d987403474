"""Read observations from any of their sources."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from orbits.errors import InputError
from orbits.reading.recognition import Format, Recognised, recognise
from orbits.reading.tabular.tables import is_table_object, table_from_object
from orbits.reading.text import read_bytes
from pipeline.tracking_data.mpc_radar import read_ades, read_mpc_radar
from pipeline.tracking_data.odf import read_odfs
from pipeline.tracking_data.odf_records import decode_odf
from pipeline.tracking_data.plain_rows import bare_table, read_planetary_range
from pipeline.tracking_data.radar import read_radar
from pipeline.tracking_data.tables import read_table
from pipeline.tracking_data.tdm import read_tdm
from pipeline.tracking_data.tracks import TrackingData

_WANTED = "a file of observations, such as a CSV with the header time_utc,frequency_hz"
_TEXT_READERS: dict[Format, Callable[[str, str], TrackingData]] = {
    Format.TDM: read_tdm,
    Format.RADAR: read_radar,
    Format.MPC_RADAR: read_mpc_radar,
    Format.ADES: read_ades,
    Format.RANGE: read_planetary_range,
    Format.BARE_ROWS: lambda text, name: read_table(bare_table(text, name)),
}
OBSERVED = (*_TEXT_READERS, Format.ODF, Format.OBSERVATIONS, Format.PREDICTION)


def read_observations(sources: Any) -> TrackingData:
    """Read a file or a table, or a list of them. `TrackingData` themselves pass through."""
    listed = sources if isinstance(sources, list | tuple) else [sources]
    if not listed:
        raise InputError("No file of observations is given.")
    observations = TrackingData("observations")
    odfs = []
    for source in listed:
        if isinstance(source, TrackingData):
            observations.extend(source)
        elif is_table_object(source):
            observations.extend(read_table(table_from_object(source)))
        elif (file := recognise(Path(source))).format is Format.ODF:
            odfs.append(decode_odf(read_bytes(file.path), file.name))
        else:
            observations.extend(observations_in(file))
    if odfs:
        observations.extend(read_odfs(odfs))
    return observations


def observations_in(file: Recognised) -> TrackingData:
    if file.format is Format.ODF:
        return read_odfs([decode_odf(read_bytes(file.path), file.name)])
    if file.format in _TEXT_READERS:
        return _TEXT_READERS[file.format](file.text, file.name)
    if file.table is None or file.format is Format.STATES:
        raise file.refusal(_WANTED if file.format is Format.OTHER else "observations", OBSERVED)
    return read_table(file.table)
