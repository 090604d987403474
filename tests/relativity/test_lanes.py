"""Lanes against NumPy and the C library, and the kernels on processors of other widths."""

import math
import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_max_ulp

from relativity.jit.compiling import jit
from relativity.jit.elementary import atan2, cos_sin, log
from relativity.jit.lanes import put, take, where, width
from relativity.jit.vector_registers import register_width

WIDTH = width()


@jit
def mixed(rows, out):
    for i in range(0, out.shape[1], width()):
        a, b = take(rows, 0, i), take(rows, 1, i)
        put(out, 0, i, (2 - a) / b)
        put(out, 1, i, where((a < b) & (b >= 0), min(a, 0.25), max(-a, b)))
        put(out, 2, i, math.sqrt(abs(a)))


@jit
def elementary(y, x, out):
    for i in range(0, x.size, width()):
        put(out, 0, i, log(abs(take(x, i))))
        put(out, 1, i, atan2(take(y, i), take(x, i)))


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, np.float32])
def test_every_length_and_layout_matches_numpy_and_touches_nothing_else(layout):
    for size in range(2 * WIDTH + 2):
        rows = layout(np.random.default_rng(size).normal(size=(2, size)))
        a, b = rows.astype(float)
        memory = np.full(3 * size + 2 * WIDTH, 7.0)
        mixed(rows, out := memory[WIDTH:-WIDTH].reshape(3, size))
        chosen = np.where((a < b) & (b >= 0), np.minimum(a, 0.25), np.maximum(-a, b))
        assert_array_equal(out, [(2 - a) / b, chosen, np.sqrt(np.abs(a))])
        assert_array_equal([memory[:WIDTH], memory[-WIDTH:]], 7.0)


@pytest.mark.parametrize("decades", [0.01, 1, 20, 140])
def test_log_and_atan2_match_the_c_library(decades):
    rng = np.random.default_rng(1)
    y, x = rng.choice([-1, 1], (2, 50_001)) * 10 ** rng.uniform(-decades, decades, (2, 50_001))
    elementary(y, x, out := np.empty((2, x.size)))
    assert_array_max_ulp(out[0], [math.log(abs(each)) for each in x], 3)
    assert_array_max_ulp(out[1], list(map(math.atan2, y, x)), 3)


@jit
def on_the_circle(turns, out):
    for i in range(0, turns.size, width()):
        cos, sin = cos_sin(take(turns, i))
        put(out, 0, i, cos)
        put(out, 1, i, sin)


def test_cos_and_sin_match_mpmath():
    turns = np.append(np.random.default_rng(1).uniform(-3, 3, 500), np.arange(-16, 17) / 8)
    on_the_circle(turns, out := np.empty((2, turns.size)))
    expected = [[float(wave(2 * each)) for each in turns] for wave in (mpmath.cospi, mpmath.sinpi)]
    assert_allclose(out, expected, rtol=0, atol=3e-16)


def test_the_installed_numba_compiles_lanes():
    """If not, every result still holds, but dense arcs are slower: mend vector_registers.py."""
    assert width() == register_width()


def test_the_axes_and_what_is_not_a_number():
    y, x = np.array([[0, 1, 0, -1, 0, np.nan, 1], [1, 0, -1, 0, 0, 1, np.nan]])
    elementary(y, x, out := np.empty((2, x.size)))
    assert_array_equal(out[1], np.arctan2(y, x))
    assert out[0, 0] == 0 and np.isnan(out[0, -1])


RAYS = """
import numpy as np
from relativity import solve_ray
from relativity.jit.lanes import width
ends = np.random.default_rng(0).normal(size=(2, 11, 3)) * 1e8
print(width(), *solve_ray(*ends, 1.4766, "rho").k_end.ravel())
"""


@pytest.mark.slow
def test_a_processor_with_no_vectors_gives_the_same_rays(tmp_path):
    generic = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    own, plain = (
        np.array(subprocess.check_output([sys.executable, "-c", RAYS], env=each).split(), float)
        for each in (os.environ, os.environ | generic)
    )
    assert plain[0] == 1
    assert_allclose(plain[1:], own[1:], atol=4e-16, rtol=0)
