"""Compile this package's kernels with numba and keep them on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function to run without the interpreter lock, with fused multiply-adds."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as compiled code does
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        from relativity.kernels.kernel_cache import MendingCache

        compiled._cache = MendingCache(function)
    except Exception:  # it rests on numba's internals; numba's own cache is the next best
        with contextlib.suppress(RuntimeError):  # nowhere to write
            compiled = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. Called from Python, it runs as it is written."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
