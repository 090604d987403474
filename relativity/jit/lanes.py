"""Several epochs at once, in the lanes of the processor's vector registers.

A compiled function steps through its epochs `width()` at a time. What `take` gives it is written
like one float: it has arithmetic, comparisons, `min`, `max`, `abs` and math's `sqrt` and `frexp`,
and `where` stands for `if`. Each lane rounds as a float does. The compiler does not find this form
itself, since it cannot prove that so many rows never overlap.

The bodies below say what each function means for one lane. They are also what is compiled, one
epoch at a time, under a numba with which `vector_registers.py` does not work.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from relativity.constants import Array

# Compiled functions divide by lengths that may be zero, and then choose. Python's own floats would
# raise.
sqrt: Callable[[float], float] = np.sqrt if numba.config.DISABLE_JIT else math.sqrt


def width() -> int:
    """Return the number of epochs that `take` gives."""
    return register_width() if _has_lanes() else 1


def take(array: Array, *index: int) -> float:
    """Return the values from an index on, along the last axis. Past its end, the last repeats."""
    return np.float64(array[index])


def put(array: Array, *index_and_value: Any) -> None:
    array[index_and_value[:-1]] = index_and_value[-1]


def where(condition: bool, value: float, otherwise: float) -> float:
    return value if condition else otherwise


def in_any_lane(condition: bool) -> bool:
    return condition


def _every_operation(rows: Array, out: Array, step: int) -> None:
    for i in range(0, out.size, step):
        a = take(rows, 0, i)
        b = take(rows, 1, i)
        fraction, power = math.frexp(b)
        chosen = where((a < b) & (a >= -1), min(a, -fraction), max(a, power))
        if in_any_lane(b > 0):
            put(out, i, (chosen + math.sqrt(abs(a))) * (2 - a) / b)


def _lanes_give_right_answers() -> bool:
    rows = np.array([np.linspace(-3, 3, 11), np.linspace(0.1, 2, 11)])
    expected, found = np.zeros((2, rows.shape[1]))
    _every_operation(rows, expected, 1)
    try:
        numba.njit(_every_operation)(rows, found, register_width())
    except Exception:  # a changed numba can fail in any way
        return False
    return np.allclose(found, expected, rtol=1e-14, atol=0)


class _Trial:
    """Lanes are tried at the first compilation, so a run from the cache pays nothing."""

    is_due = False
    has_passed = False


def _has_lanes() -> bool:
    if _Trial.is_due:
        _Trial.is_due = False
        _Trial.has_passed = True  # so that the trial itself is compiled in lanes
        _Trial.has_passed = _lanes_give_right_answers()
    return _Trial.has_passed


def _compiled_width() -> Callable[[], int]:
    lanes = width()
    return lambda: lanes


def _compile_as_written(function: Callable[..., Any]) -> None:
    def choose(*kinds: Any) -> Callable[..., Any]:
        if _has_lanes():
            # Numba would remember an answer of None, even one given during a trial that fails.
            raise numba.TypingError("This is compiled in lanes.")
        return function

    overload(function, strict=False)(choose)


if not numba.config.DISABLE_JIT:
    with contextlib.suppress(Exception):  # a changed numba can fail in any way
        from relativity.jit.vector_registers import register_width, teach_numba

        teach_numba(take, put, where, in_any_lane, _has_lanes)
        _Trial.is_due = True
    overload(width)(_compiled_width)
    for _word in (take, put, where, in_any_lane):
        _compile_as_written(_word)
