"""A block as Arrow arrays, built on its own buffers."""

import numpy as np
import pyarrow as pa

from orbits.time.instants import Array, Mask
from orbits.time.scales import Times
from pipeline.prediction.run import Block

# Arrays are made from buffers because `pyarrow.array` imports pandas, which the command can skip.


def _bits(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def time_labels(times: Times, digits: int) -> pa.Array:
    text = times.iso_bytes(digits)
    offsets = np.arange(len(times) + 1, dtype=np.int64) * text.shape[1]
    return pa.Array.from_buffers(
        pa.large_string(), len(times), [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    )


def number_array(values: Array) -> pa.Array:
    """Return doubles, with NaN as null."""
    missing = np.isnan(values)
    buffers = [
        _bits(~missing) if missing.any() else None,
        pa.py_buffer(np.ascontiguousarray(values)),
    ]
    return pa.Array.from_buffers(pa.float64(), values.size, buffers)


def table_names(block: Block) -> list[str]:
    return [f"time_{block.times.scale}", *block.columns, "occulted"]


def block_table(block: Block, digits: int) -> pa.Table:
    flags = pa.Array.from_buffers(pa.bool_(), len(block.times), [None, _bits(block.occulted)])
    arrays = [time_labels(block.times, digits), *map(number_array, block.columns.values()), flags]
    return pa.Table.from_arrays(arrays, table_names(block))
