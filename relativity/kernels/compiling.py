"""Compile this package's kernels with numba and keep them on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.registry import CPUDispatcher

from relativity.kernels.kernel_cache import MendingCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function to run without the interpreter lock, with fused multiply-adds."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as compiled code does
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write
        compiled._cache = MendingCache(function)
    return cast(Function, compiled)


class _Helper(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    def get_call_template(self, kinds: Any, keywords: Any) -> Any:
        """Compile once for each set of types, and not again for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, kinds)), keywords)


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. Called from Python, it runs as it is written."""
    options = _OPTIONS | {"nopython": True, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, _Helper(function, targetoptions=options))
