"""Kepler's third law is exact for circles in r, and no conic is an eccentric geodesic."""

import json
import re

import pytest

from pipeline import InputError, experiment, load_example
from pipeline.examples import example_names

pytestmark = pytest.mark.slow
SPARSE = {"step": "8 d"}


def passing(result):
    return {
        (each["mechanics"], each["identification"])
        for each in result.summary["trials"]
        if each["passes"]
    }


GEODESICS = {("geodesic", "rbar"), ("geodesic", "rho")}


def test_on_circles_the_classical_radius_is_r():
    result = experiment(load_example("experiment-circles", arc=SPARSE), seed=3)
    assert passing(result) == GEODESICS | {("kepler", "r"), ("precessing", "r")}
    assert result.verdict.startswith("On these orbits the radius of classical mechanics is r.")
    assert result.table.query("passes")["test_rms_hz"].tolist() == pytest.approx(
        [8.4e-5] * 4, rel=0.5
    )
    assert result.summary["fitted_epochs"] == pytest.approx(
        3 * result.summary["tested_epochs"], abs=4
    )


def test_no_identification_rescues_an_eccentric_conic(command, tmp_path):
    status, out, _ = command(
        "experiment",
        "experiment-eccentric",
        "--step",
        "8d",
        "--json",
        "-o",
        "a.html",
        "--plot",
        "a.png",
    )
    summary = json.loads(out)
    assert (status, summary["verdict"].startswith("No identification makes")) == (0, True)
    assert {
        (each["mechanics"], each["identification"]) for each in summary["trials"] if each["passes"]
    } == GEODESICS
    page = (tmp_path / "a.html").read_text()
    assert ("<svg" in page, "<script" in page, page.count("<tr>")) == (True, False, 10)


def test_loud_noise_decides_nothing_and_a_seed_repeats():
    scenario = load_example("experiment-circles", arc={"step": "20 d"})
    first, second = (
        experiment(scenario, seed=1, noise=1e-10, delay_noise="1 ms") for _ in range(2)
    )
    assert first.verdict.startswith("This experiment cannot decide")
    assert first.to_json() == second.to_json()


def test_it_needs_two_orbits_about_one_mass():
    with pytest.raises(InputError, match="about one mass"):
        experiment(load_example("mars-conjunction"))


def test_the_answer_quotes_the_miss_that_rejects():
    """The Doppler's noise is raised until it hides the miss, so only the delay can reject."""
    result = experiment(load_example("experiment-eccentric", arc=SPARSE), noise=1e-7)
    kepler = result.table.query("mechanics == 'kepler'")
    assert (kepler["test_rms_hz"] < 2 * kepler["test_expected_rms_hz"]).all()
    quoted = re.search(r"Keplerian orbits fail .*? misses by (\S+) us of delay", result.verdict)
    assert quoted[1] in [f"{each:.2g}" for each in kepler["test_rms_us"]]


def test_with_no_argument_it_names_its_examples(command):
    status, _, said = command("experiment")
    named = set(re.findall(r"experiment-\w+", said))
    assert (status, named) == (2, {name for name in example_names() if "experiment" in name})
