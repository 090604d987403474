"""What a user meets in Python: docstrings, help, type hints, remedies and figures."""

import doctest
import inspect
import pydoc
import re
import subprocess
import sys

import pandas as pd
import pytest

import orbits
import pipeline
import relativity
from pipeline.scenario.values import Section
from tests.hamlib import running
from tests.test_docs import PAGES, ROOT, examples

PUBLIC = {
    f"{package.__name__}.{name}": value
    for package in (pipeline, orbits, relativity)
    for name in package.__all__
    if callable(value := getattr(package, name))
}
# These come only from the function named, whose example shows them.
SHOWN_BY = {"pipeline.Ranking": "rank", "pipeline.Setting": "tune", "pipeline.Status": "tune"}


def documented(value, section):
    text = inspect.getdoc(value).partition(f"{section}\n---")[2].partition("\n\n")[0]
    headings = re.findall(r"^([*\w, ]+?)(?: : .*)?$", text, re.M)
    return [name.lstrip("*") for names in headings if names[0] != " " for name in names.split(", ")]


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_function_documents_its_parameters_and_result(name):
    signature = inspect.signature(PUBLIC[name])
    assert documented(PUBLIC[name], "Parameters") == list(signature.parameters)
    has_result = re.search(r"^(Returns|Yields)\n---", inspect.getdoc(PUBLIC[name]), re.M)
    assert bool(has_result) == (signature.return_annotation is not None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in SHOWN_BY])
def test_its_examples_run(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    names = {"rig": request.getfixturevalue("rig")} if name == "pipeline.tune" else {}
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs=names):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)


@pytest.fixture
def rig():
    with running("rigctld") as address:
        yield address


def tables(base=Section):
    for table in base.__subclasses__():
        yield from [] if table.__name__.startswith("_") else [table]
        yield from tables(table)


def test_every_scenario_key_has_a_description():
    fields = {
        (table, key): field for table in tables() for key, field in table.model_fields.items()
    }
    assert len(fields) > 100
    assert [key for key, field in fields.items() if not field.description] == []


@pytest.mark.parametrize("table", [pipeline.Link, pipeline.Arc, pipeline.Model, pipeline.End])
def test_help_fits_on_two_screens(table):
    lines = pydoc.render_doc(table, renderer=pydoc.plaintext).splitlines()
    assert sum(len(line) // 100 + 1 for line in lines) <= 80


@pytest.mark.slow
def test_the_examples_pass_a_type_checker(tmp_path):
    pytest.importorskip("mypy", reason="mypy is in the extra lint")
    programs = [
        "".join(text for language, text in examples(page) if language == "python") for page in PAGES
    ]
    for name, value in PUBLIC.items():
        for test in doctest.DocTestFinder().find(value, name):
            programs.append('rig = ""\n' + "".join(example.source for example in test.examples))
    for number, program in enumerate(programs):
        (tmp_path / f"example_{number}.py").write_text(program, "utf-8")
    options = ["--follow-imports=silent", "--allow-untyped-defs", "--allow-untyped-calls"]
    options += ["--allow-redefinition", f"--cache-dir={tmp_path / 'cache'}"]
    command = [sys.executable, "-m", "mypy", *options, *map(str, tmp_path.glob("*.py"))]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_remedy_is_spelt_for_its_caller(command):
    probe = pipeline.load_example("report-probe", arc__step="1 d")
    table = pipeline.predict(probe).dropna()
    hertz = table["doppler_rho_hz"] + 1e3 * (table.index == 7)
    data = pd.DataFrame({"time_tdb": table["time_tdb"], "doppler_hz": hertz, "sigma_hz": 0.1})
    with pytest.warns(pipeline.DopplerWarning, match="reject=False keeps it"):
        pipeline.residuals(probe, data)
    with pytest.raises(pipeline.InputError, match=r"replace\(link__count_time=\.\.\.\)\.$"):
        pipeline.residuals(probe, data, average="2 d")

    data.to_csv("a.csv", index=False)
    assert "--no-reject keeps it" in command("residuals", "report-probe", "a.csv").err
    assert "--count-time." in command("residuals", "report-probe", "a.csv", "--average", "2d").err


def test_a_figure_shows_itself_without_pyplot():
    """IPython's own hook for figures comes with pyplot; without it, IPython asks the object."""
    figure = pipeline.compare(pipeline.load_example("report-probe", arc__step="1 d")).figure()
    assert figure._repr_png_().startswith(b"\x89PNG")
