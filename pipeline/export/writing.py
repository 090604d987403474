"""Stream a prediction to a file, in constant memory."""

import contextlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from orbits.errors import InputError, suggestion
from pipeline.export.atomic import check_outputs, whole_file
from pipeline.export.ramps import RampsWriter
from pipeline.export.tables import CsvWriter, EcsvWriter, ParquetWriter
from pipeline.export.tracking import GrSatellitesWriter, TdmWriter
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.portions import streamed
from pipeline.prediction.execution.run import Run
from pipeline.scenario.sections import Scenario

_WRITERS: dict[str, type[CsvWriter]] = {
    "csv": CsvWriter,
    "ecsv": EcsvWriter,
    "parquet": ParquetWriter,
    "tdm": TdmWriter,
    "gr-satellites": GrSatellitesWriter,
    "ramps": RampsWriter,
}
_BY_SUFFIX = {"": "csv", "doppler": "gr-satellites"}


def prepare(
    scenario: Scenario,
    path: Path | None,
    format: str | None,
    interpolate: bool = True,
    columns: str | Iterable[str] | None = None,
) -> CsvWriter:
    """Check the output and the scenario, and return the writer that holds the run."""
    check_outputs([path], scenario.input_files())
    suffix = path.suffix.lower().lstrip(".") if path else ""
    name = (format or _BY_SUFFIX.get(suffix, suffix)).lower()
    if name not in _WRITERS:
        raise InputError(
            f"{name!r} is not an output format.{suggestion(name, _WRITERS)} Name the file .csv, "
            ".ecsv, .parquet, .tdm, .doppler or .ramps, or set the format to one of "
            f"{', '.join(_WRITERS)}."
        )
    if columns is not None and not _WRITERS[name].takes_columns:
        raise InputError(f"The format {name} has its own columns; leave the choice of columns out.")
    run = Run(
        scenario, in_order=_WRITERS[name].needs_order, interpolate=interpolate, columns=columns
    )
    if run.network and not _WRITERS[name].takes_columns:
        raise InputError(
            f"The format {name} is for one station, and the observer is a network. Give one "
            "station, or write CSV."
        )
    writer = _WRITERS[name](run)
    run.check()
    return writer


def stream(
    writer: CsvWriter,
    file: BinaryIO,
    threads: int | None,
    watch: Callable[[Block], None] | None = None,
) -> None:
    encoded_blocks = streamed(writer.run, lambda block: (block, writer.encode(block)), threads)
    with contextlib.closing(writer), contextlib.closing(encoded_blocks):
        for block, encoded in encoded_blocks:
            if block.first == 0:
                writer.start(file, block)
            writer.write(file, encoded)
            if watch:
                watch(block)
            del block, encoded  # or they would be held while the next is waited for
        writer.finish(file)


def write_prediction(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    threads: int | None = None,
    columns: str | Iterable[str] | None = None,
) -> None:
    """Stream a prediction to a file, which appears whole or not at all.

    Parameters
    ----------
    scenario : Scenario
        The link, its ends and its arc.
    path : path
        The file to write.
    format : {"csv", "ecsv", "parquet", "tdm", "gr-satellites", "ramps"}, optional
        By default the suffix decides.
    threads : int, optional
        By default, one for each core, up to 8.
    columns : str or iterable of str, optional
        Their names, or the groups "all", "tuning" and "geometry". By default, "all".

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> pipeline.write_prediction(probe, "probe.csv", columns="shift_r,shift_rho")
    >>> import pandas
    >>> list(pandas.read_csv("probe.csv"))
    ['time_tdb', 'shift_r', 'shift_rho']
    """
    writer = prepare(scenario, Path(path), format, columns=columns)
    with whole_file(Path(path)) as file:
        stream(writer, file, threads)
