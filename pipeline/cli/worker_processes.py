"""The processes of --workers."""

import contextlib
import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor

from orbits.errors import InputError, in_command
from pipeline.prediction.execution.workers import THREAD_LIMIT

# Each worker has one core, so threads within its linear algebra would only wait for each other.
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def _prepare_worker() -> None:
    in_command.set()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command stops them


@contextlib.contextmanager
def worker_processes(count: int) -> Iterator[Executor | None]:
    """Yield None for one worker, which is this process."""
    if not 1 <= count <= THREAD_LIMIT:
        raise InputError(f"--workers is {count}; the limit is 1 to {THREAD_LIMIT}.")
    if count == 1:
        yield None
        return
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    context = multiprocessing.get_context("spawn")
    try:
        with ProcessPoolExecutor(count, context, _prepare_worker) as pool:
            yield pool
    except BrokenExecutor:
        raise InputError(
            "A worker was stopped, perhaps for lack of memory. Use fewer --workers."
        ) from None
