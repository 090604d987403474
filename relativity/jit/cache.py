"""A cache of compiled code that mends itself.

Numba's own cache trusts its files, and notices an edit only in a function's own source file. This
one treats a damaged entry as missing, and keys each entry by all that the compiled function was
built from.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching

_CHECKSUM_BYTES = 32


@functools.cache
def _source_digest(file: str) -> bytes:
    try:
        return hashlib.sha256(Path(file).read_bytes()).digest()
    except OSError:
        return b""


def _code_parts(code: CodeType, names: dict[str, Any], seen: set[int]) -> Iterator[bytes]:
    yield code.co_code + repr(code.co_names).encode()
    for constant in code.co_consts:
        nested = isinstance(constant, CodeType)
        yield from _code_parts(constant, names, seen) if nested else _parts(constant, seen)
    for name in code.co_names:
        if name in names:
            yield from _parts(names[name], seen)
        elif "." in name and (spec := importlib.util.find_spec(name.partition(".")[0])):
            # A library imported inside the function, whose code is compiled in with it.
            yield repr(os.stat(spec.origin or ".").st_mtime_ns).encode()


def _parts(value: Any, seen: set[int]) -> Iterator[bytes]:
    """Yield the bytes of a value; for a function, of its code and of every global that it uses."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            yield _source_digest(value.__code__.co_filename)  # it may say how the function compiles
            yield from _code_parts(value.__code__, value.__globals__, seen)
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for part in value:
            yield from _parts(part, seen)
    elif isinstance(value, int | float | str | np.generic):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", value.__name__)).encode()
    elif isinstance(value, ModuleType):
        yield repr(getattr(sys.modules[value.__name__], "__version__", "")).encode()


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Machine code with one bit changed may still load, so each entry carries a checksum."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # Two processes that compile at once can leave the index pointing at the other's entry.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(content).digest() + content)

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        checksum = stored[:_CHECKSUM_BYTES]
        content = stored[_CHECKSUM_BYTES:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None

    def _load_index(self) -> dict[Any, str]:
        try:
            index = dict(super()._load_index())
        except Exception:  # unpickling damaged bytes can raise anything
            return {}
        names = {self._data_name(number) for number in range(1, len(index) + 1)}
        return index if set(index.values()) == names else {}


class MendingCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        built_from = hashlib.sha256(b"\0".join(_parts(self._py_func, set()))).hexdigest()
        return str(signature), codegen.magic_tuple(), built_from

    # A full disk, or a numba that has changed what is used above, costs only time.

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)
