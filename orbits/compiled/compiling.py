"""Compile this package's kernels with numba and keep them on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from orbits.compiled.kernel_cache import MendingCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function to run without the interpreter lock, with fused multiply-adds."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as compiled code does
    compiled = numba.njit(
        nogil=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True
    )(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write
        compiled._cache = MendingCache(function)
    return cast(Function, compiled)
