"""Predictions as pandas tables: whole, or a chunk at a time."""

import functools
import itertools
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from orbits.errors import InputError
from orbits.time.leap_seconds import leap_seconds
from orbits.time.scales import Times
from pipeline.prediction.data_frames import frame_of
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.columns import TEXT, is_numeric
from pipeline.prediction.execution.portions import gathered, of_portion, streamed
from pipeline.prediction.execution.run import Run
from pipeline.prediction.execution.to_arrow import named_array, time_labels
from pipeline.prediction.execution.workers import in_order, thread_count
from pipeline.scenario.epochs import IN_MEMORY_EPOCH_LIMIT
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import words

_TEXT: Any = pd.StringDtype("pyarrow", na_value=np.nan)
_J2000 = np.datetime64("2000-01-01T12:00", "us")
_RUNS_KEPT_BY_A_WORKER = 4
_WORKER_LOCK = threading.Lock()
_WORKER_RUNS: dict[str, Run] = {}


class _Table:
    """Memory for rows of a run, which blocks fill in place from any thread."""

    def __init__(self, run: Run, first: int, size: int, datetimes: bool) -> None:
        self._run = run
        self._index = pd.RangeIndex(first, first + size)
        self._datetimes = datetimes
        self._lock = threading.Lock()
        self._names: list[str] = []

    def _make_room(self, block: Block) -> None:
        names = self._run.names(block)
        size = len(self._index)
        self._numeric = [name for name in names if is_numeric(name)]
        self._numbers = np.empty((len(self._numeric), size))
        self._others = {
            name: np.empty(size, np.int8 if name in TEXT else bool)
            for name in names
            if not is_numeric(name)
        }
        self._texts = {name: block.texts(name) for name in names if name in TEXT}
        self._names = names

    def store(self, block: Block) -> pa.Array:
        """Fill in a block's rows, and return its labels."""
        with self._lock:
            if not self._names:
                self._make_room(block)
        first = block.first - self._index.start
        where = slice(first, first + len(block.times))
        for row, name in zip(self._numbers, self._numeric, strict=True):
            block.numbers(name, row[where])
        for name, values in self._others.items():
            values[where] = block.values(name)
        return time_labels(block.times, self._run.epochs.digits)

    def frame(self, labels: list[pa.Array]) -> pd.DataFrame:
        run = self._run
        time = f"time_{self._run.epochs.scale}"
        others: dict[str, Any] = {time: _text(pa.chunked_array(labels))} | self._others
        for name, texts in self._texts.items():
            others[name] = _text(named_array(others[name], texts))
        names = [time, *self._names]
        if self._datetimes:
            times = run.epochs.block(self._index.start, len(self._index))
            names.append(f"datetime_{times.scale}")
            others[names[-1]] = as_datetimes(times).array
        return frame_of(names, self._numbers, others, self._index)


def _text(values: pa.Array | pa.ChunkedArray) -> Any:
    return _TEXT.__from_arrow__(values)


def as_datetimes(times: Times) -> pd.DatetimeIndex:
    """A leap second shares the second before it. Only UTC is a time zone."""
    is_utc = times.scale == "utc"
    whole = times.count.whole
    if is_utc:
        whole = whole - leap_seconds().included_in(whole)
    microseconds = whole.astype(np.int64) * 10**6 + np.rint(times.count.rest * 1e6).astype(np.int64)
    index = pd.DatetimeIndex(_J2000 + microseconds.astype("timedelta64[us]"))
    return index.tz_localize("UTC") if is_utc else index


def _block_frame(run: Run, datetimes: bool, block: Block) -> pd.DataFrame:
    table = _Table(run, block.first, len(block.times), datetimes)
    return table.frame([table.store(block)])


def predict(
    scenario: Scenario,
    *,
    threads: int | None = None,
    interpolate: bool = True,
    columns: str | Iterable[str] | None = None,
    datetimes: bool = False,
) -> pd.DataFrame:
    """Predict the Doppler shift over an arc, for each identification.

    Parameters
    ----------
    scenario : Scenario
        The link, its ends and its arc.
    threads : int, optional
        By default, one for each core, up to 8.
    interpolate : bool, default True
        Interpolate dense arcs where that is good to rounding. False solves every epoch.
    columns : str or iterable of str, optional
        Their names, or the groups "all", "tuning" and "geometry". By default, "all".
    datetimes : bool, default False
        Add a last column of real datetimes, to plot against.

    Returns
    -------
    pandas.DataFrame
        One row for each of the arc's times. A column's name ends in its unit; `shift_*` is the
        frequency ratio less 1.

    Raises
    ------
    InputError
        If the scenario cannot be solved.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> row = pipeline.predict(probe).iloc[0]
    >>> print(f"{row.shift_rho:.6e} {row.D_rho_km:.0f} {row.Dprime_rho_km:.0f}")
    -1.661426e-04 14204072 14219871
    """
    return table_of(Run(scenario, interpolate=interpolate, columns=columns), threads, datetimes)


def table_of(run: Run, threads: int | None, datetimes: bool) -> pd.DataFrame:
    if run.epochs.count > IN_MEMORY_EPOCH_LIMIT:
        raise InputError(
            f"The arc has {run.epochs.count} epochs, and the limit for one table in memory is "
            f"{IN_MEMORY_EPOCH_LIMIT}. Use predict_chunks or write_prediction."
        )
    run.check()
    table = _Table(run, 0, run.epochs.count, datetimes)
    return table.frame(gathered(run, table.store, threads))


def _remote_frames(
    token: str, prepare: Callable[[], Run], datetimes: bool, first: int
) -> list[pd.DataFrame]:
    """Solve a portion on a worker, which reads the scenario's files once for each run."""
    with _WORKER_LOCK:
        if token not in _WORKER_RUNS:
            if len(_WORKER_RUNS) >= _RUNS_KEPT_BY_A_WORKER:
                del _WORKER_RUNS[next(iter(_WORKER_RUNS))]
            _WORKER_RUNS[token] = prepare()
        run = _WORKER_RUNS[token]
    return of_portion(run, functools.partial(_block_frame, run, datetimes), first)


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
    chunk_size: int = 65536,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    interpolate: bool = True,
    columns: str | Iterable[str] | None = None,
    datetimes: bool = False,
) -> Iterator[pd.DataFrame]:
    """Yield `predict`'s table in order, a chunk at a time, in constant memory.

    Parameters
    ----------
    scenario : Scenario
        The link, its ends and its arc.
    chunk_size : int, default 65536
        The rows in each chunk.
    threads : int, optional
        By default, one for each core, up to 8. With an executor, how many tasks it can run at once.
    executor : concurrent.futures.Executor, optional
        Where blocks are solved. Its workers must see the scenario's files under the same paths.
    interpolate : bool, default True
        Interpolate dense arcs where that is good to rounding. False solves every epoch.
    columns : str or iterable of str, optional
        Their names, or the groups "all", "tuning" and "geometry". By default, "all".
    datetimes : bool, default False
        Add a last column of real datetimes, to plot against.

    Yields
    ------
    pandas.DataFrame
        The next rows.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> [len(chunk) for chunk in pipeline.predict_chunks(probe, 25)]
    [25, 25, 11]
    """
    if not 1 <= chunk_size <= IN_MEMORY_EPOCH_LIMIT:
        raise InputError(f"chunk_size is {chunk_size}; the limit is 1 to {IN_MEMORY_EPOCH_LIMIT}.")
    prepare = functools.partial(
        Run, scenario, interpolate=interpolate, columns=columns and words(columns)
    )
    run = prepare()
    threads = thread_count(threads)
    run.check()
    frames: Iterator[pd.DataFrame]
    if executor is None:
        frames = streamed(run, functools.partial(_block_frame, run, datetimes), threads)
    else:
        task = functools.partial(_remote_frames, uuid.uuid4().hex, prepare, datetimes)
        by_portion = in_order(executor, task, run.portion_firsts, threads + 1)
        frames = itertools.chain.from_iterable(by_portion)
    return _rechunk(frames, chunk_size)
