"""Work spread over threads or an executor, with its results in order."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from orbits.errors import InputError

THREAD_LIMIT = 256
_MOST_BY_DEFAULT = 8

Result = TypeVar("Result")


def thread_count(asked: int | None) -> int:
    if asked is None:
        if hasattr(os, "sched_getaffinity"):
            return min(len(os.sched_getaffinity(0)), _MOST_BY_DEFAULT)
        return min(os.cpu_count() or 1, _MOST_BY_DEFAULT)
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
