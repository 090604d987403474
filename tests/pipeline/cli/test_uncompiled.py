"""The command where numba is switched off, or has nowhere to keep its work."""

import io
import os
import subprocess
import sys
import types

import numba
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.cli.console.terminal import reporting
from relativity.jit.compiling import jit
from tests.test_cases import FOLDER

pytestmark = pytest.mark.slow
ARC = ["--start", "2025-03-01T04:00", "--duration", "50min", "--step", "1min"]


@pytest.mark.parametrize(
    "link",
    [
        ["--target", "4", "--observer", "DSS-14", "--media", "troposphere", *ARC],
        ["--target", FOLDER / "inputs/mass.opm", "--observer", "earth", *ARC],
        ["report-probe", "--step", "100d"],
    ],
    ids=["a planet", "n-body", "conics"],
)
def test_with_the_compiler_off_the_numbers_are_the_same(command, link):
    done = subprocess.run(
        [sys.executable, "-c", "from pipeline.cli.app import main; main()", "predict", *link],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "encountered" not in done.stderr
    texts = done.stdout, command("predict", *link).out
    plain, compiled = (pd.read_csv(io.StringIO(text)) for text in texts)
    assert_allclose(plain["shift_rho"], compiled["shift_rho"], atol=1e-17, rtol=0)
    assert plain.iloc[:, 0].equals(compiled.iloc[:, 0])


@pytest.mark.parametrize("has_cache", [True, False])
def test_the_notice_says_truly_whether_the_result_is_kept(tmp_path, monkeypatch, capsys, has_cache):
    monkeypatch.setattr("pipeline.cli.console.terminal.skip_compiler_set_up", lambda: None)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def doubled(x):
        return 2 * x

    # Numba finds no place to keep a function whose source is no file.
    code = doubled.__code__ if has_cache else doubled.__code__.replace(co_filename="nowhere")
    with reporting():
        assert jit(types.FunctionType(code, {"__name__": "a"}))(1.5) == 3
    said = capsys.readouterr().err
    assert ("is kept" in said, "NUMBA_CACHE_DIR" in said) == (has_cache, not has_cache)
