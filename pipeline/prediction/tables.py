"""Predictions as pandas tables: whole, or a chunk at a time."""

import functools
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np
import pandas as pd
import pyarrow as pa

from orbits.errors import InputError
from pipeline.prediction.arrow import time_labels
from pipeline.prediction.run import BLOCK_EPOCHS, Block, Run
from pipeline.prediction.workers import in_order, thread_count
from pipeline.scenario.sections import Scenario

# About 12 GB of table.
IN_MEMORY_EPOCH_LIMIT = 50_000_000

_WORKER_LOCK = threading.Lock()
_WORKER_RUNS: dict[str, Run] = {}


def _framed(
    numbers: pd.DataFrame, scale: str, labels: list[pa.Array], occulted: object
) -> pd.DataFrame:
    text = pd.StringDtype("pyarrow", na_value=np.nan)
    numbers.insert(0, f"time_{scale}", pd.array(pa.chunked_array(labels), dtype=text))
    numbers["occulted"] = np.asarray(occulted)
    return numbers


def _block_frame(block: Block, digits: int) -> pd.DataFrame:
    numbers = pd.DataFrame(
        block.columns, index=pd.RangeIndex(block.first, block.first + len(block.times))
    )
    return _framed(numbers, block.times.scale, [time_labels(block.times, digits)], block.occulted)


def predict(
    scenario: Scenario, *, threads: int | None = None, interpolate: bool = True
) -> pd.DataFrame:
    """Return one row for each reception time, with the columns of the CSV.

    Dense arcs are interpolated where that is good to rounding; `interpolate=False` solves every
    epoch instead, at about a tenth of the speed.
    """
    run = Run(scenario, interpolate=interpolate)
    epochs = run.epochs
    if epochs.count > IN_MEMORY_EPOCH_LIMIT:
        raise InputError(
            f"The arc has {epochs.count} epochs, and the limit for one table in memory is "
            f"{IN_MEMORY_EPOCH_LIMIT}. Use predict_chunks or write_prediction."
        )
    run.check()
    names = run.column_names()
    numbers, occulted = np.empty((len(names), epochs.count)), np.empty(epochs.count, dtype=bool)

    def store(block: Block) -> pa.Array:
        where = slice(block.first, block.first + len(block.times))
        for row, column in zip(numbers, block.columns.values(), strict=True):
            row[where] = column
        occulted[where] = block.occulted
        return time_labels(block.times, epochs.digits)

    labels = list(run.map(store, threads))
    return _framed(
        pd.DataFrame(numbers.T, columns=names, copy=False), epochs.scale, labels, occulted
    )


def _remote_frame(token: str, scenario: Scenario, interpolate: bool, first: int) -> pd.DataFrame:
    """Solve a block on a worker, which reads the scenario's files once for each run."""
    with _WORKER_LOCK:
        if token not in _WORKER_RUNS:
            if len(_WORKER_RUNS) >= 4:
                del _WORKER_RUNS[next(iter(_WORKER_RUNS))]
            _WORKER_RUNS[token] = Run(scenario, interpolate=interpolate)
        run = _WORKER_RUNS[token]
    return _block_frame(run.block(first), run.epochs.digits)


def _rechunk(frames: Iterator[pd.DataFrame], size: int) -> Iterator[pd.DataFrame]:
    held: list[pd.DataFrame] = []
    for frame in frames:
        held.append(frame)
        if sum(map(len, held)) >= size:
            joined = held[0] if len(held) == 1 else pd.concat(held)
            full = len(joined) - len(joined) % size
            yield from (joined.iloc[first : first + size] for first in range(0, full, size))
            held = [joined.iloc[full:]] if full < len(joined) else []
    if held:
        yield pd.concat(held)


def predict_chunks(
    scenario: Scenario,
    chunk_size: int = BLOCK_EPOCHS,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    interpolate: bool = True,
) -> Iterator[pd.DataFrame]:
    """Yield `predict`'s table in order, `chunk_size` rows at a time, in constant memory.

    With an `executor`, blocks are solved there, and `threads` is how many it can run at once.
    Its workers must see the scenario's files under the same paths.
    """
    if not 1 <= chunk_size <= IN_MEMORY_EPOCH_LIMIT:
        raise InputError(f"chunk_size is {chunk_size}; the limit is 1 to {IN_MEMORY_EPOCH_LIMIT}.")
    run, threads = Run(scenario, interpolate=interpolate), thread_count(threads)
    run.check()
    frames: Iterator[pd.DataFrame]
    if executor is None:
        frames = run.map(functools.partial(_block_frame, digits=run.epochs.digits), threads)
    else:
        task = functools.partial(_remote_frame, uuid.uuid4().hex, scenario, interpolate)
        frames = in_order(executor, task, run.firsts, 2 * threads)
    return _rechunk(frames, chunk_size)
