"""Compile this package's kernels with numba and keep them on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from relativity.kernels.kernel_cache import MendingCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function to run without the interpreter lock, with fused multiply-adds."""
    compiled = numba.njit(
        nogil=True, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True
    )(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write
        compiled._cache = MendingCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function of scalars for kernels to call."""
    # Unlike njit, this does not compile again for each constant that a caller passes.
    return cast(
        Function,
        register_jitable(error_model="numpy", fastmath={"contract"}, forceinline=True)(function),
    )
