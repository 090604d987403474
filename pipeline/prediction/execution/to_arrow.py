"""A block as Arrow arrays, built on its own buffers."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from orbits.time.instants import Array, Mask
from orbits.time.scales import Times
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.columns import FLAGS, TEXT
from pipeline.prediction.execution.run import Run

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


def named_array(codes: NDArray[np.int8], names: list[str]) -> pa.Array:
    """Return the text for each code, of which 0 is empty."""
    offsets = np.zeros(codes.size + 1, np.int64)
    text = b""
    if codes.any():
        encoded = [name.encode() for name in names]
        np.cumsum(np.array(list(map(len, encoded)))[codes], out=offsets[1:])
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        runs = zip(codes[firsts].tolist(), np.diff(firsts, append=codes.size).tolist(), strict=True)
        text = b"".join(encoded[code] * count for code, count in runs)
    return pa.Array.from_buffers(
        pa.large_string(), codes.size, [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    )


def _column(block: Block, name: str) -> pa.Array:
    values = block.values(name)
    if name in FLAGS:
        return pa.Array.from_buffers(pa.bool_(), values.size, [None, _bits(values)])
    if name in TEXT:
        return named_array(values, block.texts(name))
    return number_array(values)


def table_names(run: Run, block: Block) -> list[str]:
    return [f"time_{block.times.scale}", *run.names(block)]


def block_table(run: Run, block: Block) -> pa.Table:
    names = table_names(run, block)
    arrays = [
        time_labels(block.times, run.epochs.digits),
        *(_column(block, name) for name in names[1:]),
    ]
    return pa.Table.from_arrays(arrays, names)
