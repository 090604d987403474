"""An orbiter in several arcs, on data made with known constants and unlisted manoeuvres."""

import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline import InputError, fit, fit_arcs, load_scenario, predict, residuals
from pipeline.export.scenario_file import scenario_toml
from tests.fields import earthlike, shadr
from tests.mercury import C20, SIGMA_HZ, STATE, assert_covers, orbiter, tracked
from tests.samples import write

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")]
DAYS = 3
TRUTHS = {"gm_km3_s2": 22032.2, "c20": 1.01 * C20}
MOST = {"gm_km3_s2": 0.1, "c20": 1e-7}
FIELD = {"gm": "22032.2 km3/s2", "coefficients": {"c20": TRUTHS["c20"]}}
KEYWORDS = {"solve": "state,gm,c20", "arc_length": "1 d", "forces_known": True}
ROUGH_R = ["1025 km", "-1990 km", "15060 km"]


def burn(time, mm_s, **more):
    return {"time": time, "dv": ["0 m/s", f"{mm_s / 1000} m/s", "0 m/s"], "frame": "rtn", **more}


# Each is in the middle of a night's gap, where two arcs meet.
NIGHTLY = [burn("2024-03-14T22:58", 50), burn("2024-03-15T22:58", -200)]


def by_day(truth):
    """Return tracking from 01:00 to 21:00."""
    data = tracked(truth)
    return data[data["time_utc"].str[11:13].astype(int).between(1, 20)]


@pytest.fixture(scope="module")
def data():
    return by_day(orbiter(DAYS, "10 min", gravity=FIELD, manoeuvres=NIGHTLY))


@pytest.fixture(scope="module")
def found(data):
    return fit(orbiter().replace(target__state__r=ROUGH_R), data, **KEYWORDS)


def test_one_rough_state_gives_the_constants(found):
    assert_covers(found.parameters(), TRUTHS, MOST)
    assert found.summary["models"]["rho"]["rms_hz"] == pytest.approx(SIGMA_HZ, rel=0.1)
    assert list(found.arc_parameters().loc[2].index)[:2] == ["x_km", "y_km"]
    assert "rho" in found.summary["allowed"]


def test_the_overlaps_show_the_unlisted_burns(found):
    overlaps = found.summary["overlaps"]
    assert [own["arcs"] for own in overlaps] == [[1, 2], [2, 3]]
    assert_allclose([own["velocity_m_s"] for own in overlaps], [0.05, 0.2], atol=0.01)
    assert max(own["position_m"] for own in overlaps) < 100


def test_each_arcs_scenario_repeats_its_fit(found, data):
    for number, scenario in found.scenarios().items():
        own = found.table[found.table["arc"] == number]
        rows = data[data["time_utc"].str[:19].isin(own["time_utc"].str[:19])]
        again = residuals(scenario, rows)
        assert_allclose(again.table["residual_rho"], own["residual_rho"], atol=1e-5)
        row = scenario.covariance.as_sqrt()[list(scenario.covariance.parameters).index("c20")]
        assert np.linalg.norm(row) == pytest.approx(found.parameters()["uncertainty"]["c20"])
        # Within its own data a prediction is good, however uncertain the constants are.
        alone = fit(scenario, rows, forces_known=True).scenario()
        times = {"times": list(own["time_utc"])}
        found_hz, alone_hz = (
            predict(fitted.replace(arc=times))["sigma_doppler_hz"].max()
            for fitted in (scenario, alone)
        )
        assert alone_hz < found_hz < 1.1 * alone_hz


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_any_executor_gives_the_same(found, data, kind):
    start = orbiter().replace(target__state__r=ROUGH_R)
    lines = []
    if kind == "dask":
        from dask.distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": None}
        with Client(n_workers=1, threads_per_worker=1, **local) as client:
            other = fit(start, data, executor=client.get_executor(), **KEYWORDS)
    else:
        pool = (
            ThreadPoolExecutor(2)
            if kind == "threads"
            else ProcessPoolExecutor(2, get_context("spawn"))
        )
        with pool:
            other = fit(start, data, executor=pool, progress=lines.append, **KEYWORDS)
        assert {"Starting: 1 of 3 arcs", "Round 2: 3 of 3 arcs"} <= set(lines)
    assert other.summary == found.summary
    pd.testing.assert_frame_equal(other.table, found.table, check_exact=True)


def test_the_chain_runs_both_ways_and_past_an_arc_that_fails(found):
    data = by_day(orbiter(5, "10 min", gravity=FIELD, manoeuvres=NIGHTLY))
    is_fourth = data["time_utc"].str.startswith("2024-03-17")
    data.loc[is_fourth, "doppler_hz"] = np.random.default_rng(0).normal(0, 1e5, is_fourth.sum())
    second_days = orbiter().replace(target__state=found.scenarios()[2].target.state)
    result = fit(second_days, data, **KEYWORDS)
    assert [arc["arc"] for arc in result.summary["arcs"]] == [1, 2, 3, 5]
    assert [arc["arc"] for arc in result.summary["arcs_left_out"]] == [4]
    assert [own["arcs"] for own in result.summary["overlaps"]] == [[1, 2], [2, 3]]
    assert_covers(result.parameters(), TRUTHS, MOST)


def test_a_listed_burn_is_solved_in_its_own_arc_and_lightens_the_later_ones():
    def flown(mm_s):
        listed = [burn("2024-03-15T09:00", mm_s, mass_ratio=0.5)]
        return orbiter(4, "10 min", area_to_mass="0.02 m2/kg", manoeuvres=listed)

    data = by_day(flown(1000))
    result = fit(flown(900), data, **KEYWORDS | {"solve": "state,manoeuvres"})
    burns = result.arc_parameters().xs("dv1_2_m_s", level="parameter")
    assert list(burns.index) == [2]
    assert abs(burns["value"][2] - 1) < 3 * burns["uncertainty"][2] < 0.01
    ratios = [own.target.dynamics.area_to_mass for own in result.scenarios().values()]
    assert ratios == [0.02, 0.04, 0.04, 0.04]
    assert result.summary["models"]["rho"]["rms_hz"] < 1.1 * SIGMA_HZ
    with pytest.raises(InputError, match="a manoeuvre has a mass_ratio"):
        fit(flown(900), data, shared="area_to_mass", arc_length="1 d")


def test_a_force_that_every_arc_lacks_is_allowed_for_named_and_shared():
    """The force has the size that is considered, so it moves the GM by what that adds."""
    truth = orbiter(DAYS, "10 min", gravity=FIELD, planet_area_to_mass="0.04 m2/kg")
    data = tracked(truth, sigma_hz=0).assign(sigma_hz=SIGMA_HZ)
    lacking = fit(orbiter(), data, solve="state,gm,c20", arc_length="1 d")
    assert "rho" in lacking.summary["allowed"]
    assert "In 3 of the 3 arcs the likely cause is planet_area_to_mass" in lacking.verdict
    adds = {own["key"]: own["adds"] for own in lacking.summary["considered"]}
    moved = (lacking.parameters()["value"] - pd.Series(TRUTHS)).abs()
    assert dict(moved) == pytest.approx(adds["planet_area_to_mass"], rel=0.02)
    shared = fit(orbiter(), data, shared="planet_area_to_mass", **KEYWORDS)
    name = "planet_area_to_mass_m2_kg"
    assert_covers(shared.parameters(), {name: 0.04}, {name: 0.01})


def test_arcs_about_two_planets_share_gamma_and_not_gm():
    state = STATE | {"v": ["-1.0 km/s", "0.25 km/s", "-0.05 km/s"]}
    at_mars = orbiter().replace(target__center="mars", target__state=state)
    truths = [
        orbiter(gravity={"gm": FIELD["gm"]}),
        at_mars.replace(target__dynamics__gravity={"gm": "42828 km3/s2"}),
    ]
    data = [tracked(truth.replace(model__gamma=1.1)) for truth in truths]
    result = fit_arcs(
        zip([orbiter(), at_mars], data, strict=True), solve="gm,gamma", forces_known=True
    )
    expected = {"mercury_gm_km3_s2": 22032.2, "mars_gm_km3_s2": 42828, "gamma": 1.1}
    assert_covers(result.parameters(), expected, dict.fromkeys(expected, 0.1))
    assert result.summary["overlaps"] == []


def test_fields_of_two_reference_radii_cannot_share_a_coefficient(tmp_path, data):
    c, s = earthlike(2)
    c[2, 0] = C20
    other = orbiter(gravity=write(tmp_path, "a.tab", shadr(c, s, 2439.4, 22031.87)))
    arcs = [(own, tracked(own)) for own in (orbiter(), other)]
    with pytest.raises(InputError, match=r"cannot share c20.*radius 2440 km.*radius 2439.4 km"):
        fit_arcs(arcs, solve="c20")


def test_the_command_writes_each_arc_the_field_and_a_page(command, tmp_path, data, found):
    start = orbiter().replace(target__state__r=ROUGH_R)
    scenario = write(tmp_path, "a.toml", scenario_toml(start, tmp_path))
    data.to_csv(tmp_path / "a.csv", index=False)
    flags = ["--solve", "state,gm,c20", "--arc-length", "1d", "--forces-known", "--workers", "2"]
    outputs = ["-o", tmp_path / "b.toml", "--report", tmp_path / "b.html"]
    outputs += ["--save-field", tmp_path / "b.gfc", "--json"]
    status, out, _ = command("fit", scenario, tmp_path / "a.csv", *flags, *outputs)
    assert status == 0
    gm = json.loads(out)["models"]["rho"]["fit"]["gm_km3_s2"]["value"]
    assert gm == pytest.approx(found.parameters()["value"]["gm_km3_s2"], abs=1e-4)
    assert (tmp_path / "b-3.toml").read_text() == (tmp_path / "b.toml").read_text()
    assert load_scenario(tmp_path / "b-1.toml").target.dynamics.gravity[0].gm == gm
    assert f"{gm * 1e9:.10e}"[:10] in (tmp_path / "b.gfc").read_text()
    page = (tmp_path / "b.html").read_text()
    assert all(title in page for title in ("Overlaps", "Leaving out each arc", "Arc 3"))


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (["--workers", "2"], "Give --arc-length too"),
        (["--workers", "0", "--arc-length", "1d"], "the limit is 1 to"),
        (["--save-field", "b.gfc"], "No gravity field is fitted"),
        (["--save-field", "b.tab", "--solve", "gm"], "must end in .gfc"),
    ],
)
def test_the_command_refuses_before_the_work(command, tmp_path, monkeypatch, data, flags, says):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "a.toml", scenario_toml(orbiter(), tmp_path))
    data.to_csv("a.csv", index=False)
    status, _, err = command("fit", "a.toml", "a.csv", *flags)
    assert (status, says in err) == (2, True)
