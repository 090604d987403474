"""Work spread over threads or an executor, with its results in order."""

import collections
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from orbits.errors import InputError

THREAD_LIMIT = 256
_MAX_BY_DEFAULT = 8

Result = TypeVar("Result")


def thread_count(asked: int | None) -> int:
    if asked is None:
        if hasattr(os, "sched_getaffinity"):
            return min(len(os.sched_getaffinity(0)), _MAX_BY_DEFAULT)
        return min(os.cpu_count() or 1, _MAX_BY_DEFAULT)
    if not 1 <= asked <= THREAD_LIMIT:
        raise InputError(f"threads is {asked}; the limit is 1 to {THREAD_LIMIT}.")
    return asked


def in_order(
    executor: Executor, task: Callable[[Any], Result], items: Iterable[Any], ahead: int
) -> Iterator[Result]:
    """Like `Executor.map`, but with at most `ahead` results waiting, which bounds the memory."""
    waiting: collections.deque[Future[Result]] = collections.deque()
    try:
        for item in items:
            waiting.append(executor.submit(task, item))
            if len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def in_threads(
    task: Callable[[Any], Result], items: Iterable[Any], threads: int, spare: int
) -> Generator[Result, None, None]:
    """Yield the results in order. At most one for each thread is waiting, and `spare` more."""
    if threads == 1:
        yield from map(task, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from in_order(pool, task, items, threads + spare)
