"""CSV, ECSV and Parquet. A writer encodes blocks in any thread and writes them in order."""

import io
import json
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.csv

from pipeline.export.provenance import provenance
from pipeline.export.text_cells import in_one_cell
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.columns import FLAGS, TEXT, unit_of
from pipeline.prediction.execution.run import Run
from pipeline.prediction.execution.to_arrow import block_table, table_names

_ROWS_AT_ONCE = 2048  # a buffer that grows to a whole block's text is copied, and fragments memory


def delimited(table: pa.Table, delimiter: str = ",") -> list[bytes]:
    """Return rows of text with no header. Each number is the shortest that reads back exactly."""
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=delimiter, quoting_style="none"
    )
    parts = []
    for batch in table.to_batches(_ROWS_AT_ONCE):
        sink = io.BytesIO()  # Arrow's own buffer doubles, and its pool keeps the old ones
        pyarrow.csv.write_csv(batch, sink, options)
        parts.append(sink.getvalue())
    return parts


class CsvWriter:
    needs_order = False
    takes_columns = True

    def __init__(self, run: Run) -> None:
        self.run = run

    def header(self, block: Block) -> str:
        return ",".join(table_names(self.run, block)) + "\n"

    def encode(self, block: Block) -> Any:
        return delimited(block_table(self.run, block))

    def start(self, file: BinaryIO, block: Block) -> None:
        file.write(self.header(block).encode())

    def write(self, file: BinaryIO, encoded: Any) -> None:
        file.writelines(encoded)

    def finish(self, file: BinaryIO) -> None:
        """Complete the file."""

    def close(self) -> None:
        """Let go of the file, whether or not it is complete."""


def _kind(name: str) -> str:
    if name.startswith("time_") or name in TEXT:
        return "string"
    return "bool" if name in FLAGS else "float64"


def _field(name: str) -> pa.Field:
    unit = unit_of(name)
    return pa.field(name, pa.type_for_alias(_kind(name)), metadata={"unit": unit} if unit else None)


def _astropy_description(names: list[str], origin: dict[str, Any]) -> list[str]:
    """Return the YAML that astropy keeps a table's units and metadata in; JSON is valid YAML."""
    lines = ["datatype:"]
    for name in names:
        column = {"name": name, "unit": unit_of(name), "datatype": _kind(name)}
        lines.append("- " + json.dumps({key: value for key, value in column.items() if value}))
    return [*lines, f"meta: {in_one_cell(json.dumps(origin))}", "schema: astropy-2.0"]


class EcsvWriter(CsvWriter):
    def header(self, block: Block) -> str:
        description = _astropy_description(
            table_names(self.run, block), provenance(self.run.scenario)
        )
        lines = ["%ECSV 1.0", "---", "delimiter: ','", *description]
        return "".join(f"# {line}\n" for line in lines) + super().header(block)

    def encode(self, block: Block) -> Any:
        table = block_table(self.run, block)
        for index, name in enumerate(table.column_names):
            if name in FLAGS:
                table = table.set_column(
                    index, name, pa.array(["False", "True"]).take(table[name].cast(pa.int8()))
                )
        return delimited(table)


class ParquetWriter(CsvWriter):
    _parquet: Any = None

    def encode(self, block: Block) -> Any:
        return block_table(self.run, block)

    def start(self, file: BinaryIO, block: Block) -> None:
        from pyarrow import parquet

        names = table_names(self.run, block)
        origin = provenance(self.run.scenario)
        fields = [_field(name) for name in names]
        metadata = {
            "orbit_doppler": json.dumps(origin),
            "table_meta_yaml": "\n".join(_astropy_description(names, origin)),
            f"table::len::{names[0]}": str(len("2000-01-01T12:00:00.") + self.run.epochs.digits),
        }
        for name in (name for name in names if name in TEXT):
            metadata[f"table::len::{name}"] = str(max(map(len, block.texts(name))))
        self._parquet = parquet.ParquetWriter(
            file, pa.schema(fields, metadata), use_dictionary=False, write_statistics=names[:1]
        )

    def write(self, file: BinaryIO, encoded: Any) -> None:
        self._parquet.write_table(encoded.cast(self._parquet.schema))

    def finish(self, file: BinaryIO) -> None:
        self._parquet.close()

    def close(self) -> None:
        if self._parquet is not None:
            try:
                self._parquet.close()
            except (OSError, ValueError):  # the failure that brought us here is reported already
                self._parquet.is_open = False
