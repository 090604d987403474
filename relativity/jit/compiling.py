"""Compile functions with numba and keep them on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_FUSED_MULTIPLY_ADD = "contract"


def _compiled(function: Function, fastmath: set[str]) -> Function:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as compiled code does
    options = {"nogil": True, "fastmath": fastmath, **_OPTIONS}
    compiled = numba.njit(**options)(function)
    try:
        from relativity.jit.cache import MendingCache

        compiled._cache = MendingCache(function)
    except Exception:  # it rests on numba's internals; numba's own cache is the next best
        with contextlib.suppress(RuntimeError):  # nowhere to write
            compiled = numba.njit(cache=True, **options)(function)
    return cast(Function, compiled)


def jit(function: Function) -> Function:
    """Compile a function to run without the interpreter lock, with fused multiply-adds.

    What it calls must be a `helper`. Numba would link another compiled function's own machine code
    in a first run, and a re-optimised copy from the cache later, and the two round differently.
    """
    return _compiled(function, {_FUSED_MULTIPLY_ADD})


def jit_sum(function: Function) -> Function:
    """As `jit`, for long sums whose terms may be added in any order, and so several at once."""
    return _compiled(function, {_FUSED_MULTIPLY_ADD, "reassoc"})


def helper(function: Function) -> Function:
    """Compile a function into its compiled callers. Called from Python, it runs as written."""
    register = register_jitable(forceinline=True, fastmath={_FUSED_MULTIPLY_ADD}, **_OPTIONS)
    return cast(Function, register(function))
