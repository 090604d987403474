"""The command under a numba whose internals have changed, as a later release's may."""

import io
import os
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.slow
LINK = ["--target", "4", "--observer", "DSS-14", "--media", "troposphere"]
ARC = ["--start", "2025-03-01T04:00", "--duration", "2h", "--step", "1s"]
START = """
import os, sys, numba
from numba.core import caching, cgutils, codegen, typeconv
from numba.core.runtime import rtsys
from llvmlite import ir

os.sched_getaffinity = lambda _: {0}  # a helper's numba would be unchanged

def gone(*arguments, **keywords):
    raise AttributeError("no such thing in this release")

def gone_for_us(owner, name):
    own = getattr(owner, name)
    def replacement(*arguments, **keywords):
        is_ours = sys._getframe(1).f_globals["__name__"].startswith(("relativity", "pipeline"))
        return (gone if is_ours else own)(*arguments, **keywords)
    setattr(owner, name, replacement)
"""
FINISH = """
from pipeline.cli.app import main
from relativity.jit.lanes import width
try:
    main()
finally:
    print("width", width(), file=sys.stderr)
"""
CHANGES = {
    "names are gone": """
gone_for_us(codegen, "get_host_cpu_features")
gone_for_us(caching.FunctionCache, "__init__")
gone_for_us(type(rtsys), "initialize")
""",
    "compiling fails": """
gone_for_us(cgutils, "get_or_insert_function")
gone_for_us(caching.Cache, "_guard_against_spurious_io_errors")
caching.IndexDataCacheFile._dump = gone
""",
}


@pytest.mark.parametrize("change", CHANGES)
def test_it_costs_speed_alone(command, tmp_path, change):
    done = subprocess.run(
        [sys.executable, "-c", START + CHANGES[change] + FINISH, "predict", *LINK, *ARC],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.endswith("width 1\n")
    texts = done.stdout, command("predict", *LINK, *ARC).out
    singly, in_lanes = (pd.read_csv(io.StringIO(text)) for text in texts)
    assert_allclose(singly["shift_rho"], in_lanes["shift_rho"], atol=1e-18, rtol=0)
    assert_allclose(singly["elevation_deg"], in_lanes["elevation_deg"], atol=1e-10, rtol=0)


def test_lanes_that_give_a_wrong_answer_are_not_used():
    wrong = "ir.IRBuilder.fneg = lambda builder, value: value"
    report = "from relativity.jit.lanes import width; print(width())"
    said = subprocess.check_output([sys.executable, "-c", "\n".join([START, wrong, report])])
    assert said.split() == [b"1"]
