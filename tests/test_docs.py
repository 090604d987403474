"""Run the manual's examples.

A toml block that starts with "# name.toml" is saved under that name, a python block is run, and
each "$ " line of a console block is run; the lines below it must appear in its output. An output
block must appear in what the python block before it printed.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import relativity
from tests.hamlib import running

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/gallery/*.md")),
]


def examples(page):
    return re.findall(
        r"^```(toml|python|console|output)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )


@pytest.fixture
def daemons():
    with contextlib.ExitStack() as stack:
        yield stack


def run_console(text, environment):
    for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
        line, *expected = step.splitlines()
        done = subprocess.run(
            line, shell=True, env=environment, capture_output=True, encoding="utf-8"
        )
        output = " ".join((done.stdout + done.stderr).split())
        assert done.returncode == 0, output
        for words in expected:
            assert " ".join(words.split()) in output


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run_as_shown(page, tmp_path, monkeypatch, daemons):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    if "$ORBIT_DOPPLER_DATA" in "".join(text for _, text in examples(page)):
        if not os.environ.get("ORBIT_DOPPLER_DATA"):
            pytest.skip("ORBIT_DOPPLER_DATA does not name the public files' folder")
        environment["ORBIT_DOPPLER_DATA"] = os.path.abspath(os.environ["ORBIT_DOPPLER_DATA"])
    if "$RIG" in page.read_text("utf-8"):
        environment |= {
            name: daemons.enter_context(running(daemon))
            for name, daemon in (("RIG", "rigctld"), ("ROTATOR", "rotctld"))
        }
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: pyplot.close("all"))
    names = {}
    for language, text in examples(page):
        if language == "toml":
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(text, names)
        elif language == "output":
            assert " ".join(text.split()) in " ".join(printed.getvalue().split())
        else:
            run_console(text, environment)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall("^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_formula_is_on_the_map_of_equations():
    listed = (ROOT / "docs/physics.md").read_text("utf-8").partition("From equation to function")[2]
    functions = {name for name in relativity.__all__ if name.islower()}
    assert set(re.findall(r"`(\w+)`", listed)) - {"relativity"} == functions


def test_every_page_is_in_the_index():
    index = ROOT / "docs/index.md"
    listed = {
        index.parent / name for name in re.findall(r"\]\((.*?\.md)\)", index.read_text("utf-8"))
    }
    assert listed == set(PAGES[1:]) - {index}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_table_is_broken_by_a_blank_line(page):
    for table in re.findall(r"^\n((?:\|.*\n)+)", page.read_text("utf-8"), re.M):
        assert re.match(r".*\n\|---", table), table


def test_the_citation_has_the_projects_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
