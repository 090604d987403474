"""Functions that other processes compile ahead, in a first run."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from pipeline.cli.compile_stages import STAGES, CompiledFunction
from pipeline.cli.first_run import FirstRun

pytestmark = pytest.mark.slow
ARC = {"start": "2027-02-19", "duration": "1 h", "step": "60 s"}
STATE = {
    "epoch": "2027-02-10",
    "frame": "icrf",
    "r": ["-135000000 km", "87000000 km", "33000000 km"],
    "v": ["-19.1 km/s", "-21.9 km/s", "-9.0 km/s"],
}
TARGETS = {
    "the link": "mars",
    "Kepler's equation": {"state": STATE},
    "the integrator": {"state": STATE, "dynamics": {"model": "n-body"}},
}
COMPILED = """
import sys, warnings, pipeline
from pipeline.cli.compile_stages import STAGES, CompiledFunction
warnings.simplefilter("ignore")
pipeline.predict(pipeline.Scenario(arc={arc!r}, observer="DSS-14", target={target!r}))
stage = STAGES[{number}]
assert CompiledFunction(stage.first, ()).find().signatures
for function in stage.later:
    assert function.arguments in function.find().signatures, function.name
"""
LOADED = """
from pipeline.cli.compile_stages import STAGES
for function in STAGES[0].later:
    function.find().compile(function.arguments)
    print(len(function.find().stats.cache_hits), end="")
"""


@pytest.mark.parametrize("number", range(len(STAGES)))
def test_a_stage_lists_only_what_its_job_compiles(number):
    script = COMPILED.format(arc=ARC, target=TARGETS[STAGES[number].title], number=number)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def begin_stage(monkeypatch, cores):
    monkeypatch.setattr("pipeline.cli.first_run.thread_count", lambda _: cores)
    said = []
    first_run = FirstRun(said.append)
    first_run.on_start(
        SimpleNamespace(data={"dispatcher": CompiledFunction(STAGES[0].first, ()).find()})
    )
    return first_run, said


def test_helpers_leave_their_stage_in_the_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    first_run, said = begin_stage(monkeypatch, cores=3)
    assert [helper.wait() for helper in first_run._helpers] == [0, 0]
    assert said[1:] == ["Compiling the link, on 3 cores."]
    hits = subprocess.check_output([sys.executable, "-c", LOADED], text=True)
    assert hits == "1" * len(STAGES[0].later)


def test_no_helper_outlives_the_command(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    first_run, _ = begin_stage(monkeypatch, cores=2)
    (helper,) = first_run._helpers
    first_run.close()
    assert helper.returncode is not None


@pytest.mark.parametrize(("cores", "python"), [(1, sys.executable), (2, "no-such-python")])
def test_with_no_helper_the_command_goes_on(monkeypatch, cores, python):
    monkeypatch.setattr(sys, "executable", python)
    _, said = begin_stage(monkeypatch, cores)
    assert said[1:] == ["Compiling the link."]
