"""The cache of compiled code, tried on a small kernel in fresh processes."""

import importlib
import os
import pkgutil
import subprocess
import sys
import types

import pytest

import orbits
import pipeline
import relativity

pytestmark = pytest.mark.slow
KERNEL = """
from constants import FACTOR
from relativity.jit.compiling import jit

@jit
def times(x):
    return FACTOR * x

print(times(2.0), len(times.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "constants.py").write_text("FACTOR = 3.0")
    (tmp_path / "main.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", tmp_path / "main.py"]
    return lambda: subprocess.check_output(command, env=environment, text=True).split()


def test_a_constant_from_another_file_is_not_kept(run, tmp_path):
    assert [run(), run()] == [["6.0", "0"], ["6.0", "1"]]
    (tmp_path / "constants.py").write_text("FACTOR = 5.0")
    assert run() == ["10.0", "0"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:99] + bytes(9) + data[108:]],
    ids=["empty", "holed"],
)
def test_a_damaged_entry_is_compiled_again(run, tmp_path, suffix, damage):
    run()
    (entry,) = tmp_path.glob(f"cache/*/main.*.{suffix}")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run(), run()] == [["6.0", "0"], ["6.0", "1"]]


def compiled_callees(function, seen):
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if hasattr(callee, "py_func"):
            yield f"{function.__name__} calls {name}"
        elif isinstance(callee, types.FunctionType) and callee not in seen:
            seen.add(callee)
            yield from compiled_callees(callee, seen)


def test_no_compiled_function_calls_another():
    """Otherwise a first run and a cached run round differently; see `jit`."""
    compiled = set()
    for package in (orbits, pipeline, relativity):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            members = vars(importlib.import_module(module.name)).values()
            compiled |= {member.py_func for member in members if hasattr(member, "py_func")}
    assert len(compiled) > 30
    assert [call for function in compiled for call in compiled_callees(function, set())] == []
