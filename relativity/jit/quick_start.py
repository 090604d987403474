"""Load cached code without first setting up numba's compiler, which takes over a second.

Numba registers all that it can compile before it reads its cache, though cached machine code needs
only its memory allocator. It offers no switch for this, so the command, which owns its process,
replaces one method, and only for releases that this has been tried with. A cache miss still sets
up the compiler in full, and any failure here leaves numba to load in its own way.
"""

import contextlib
from typing import Any

import numba

_TRIED_WITH = ("0.68.",)


def _replace_loading() -> None:
    from numba.core.caching import Cache
    from numba.core.runtime import rtsys

    load_in_full = Cache.load_overload

    def load_quickly(cache: Any, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)
        except Exception:
            return load_in_full(cache, signature, context)

    Cache.load_overload = load_quickly


def skip_compiler_set_up() -> None:
    if numba.__version__.startswith(_TRIED_WITH):
        with contextlib.suppress(ImportError, AttributeError):
            _replace_loading()
