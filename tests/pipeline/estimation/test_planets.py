"""Refitting the planets, on simulated ranges whose truth is what was put in."""

import os
from pathlib import Path

import numpy as np
import pytest

import pipeline
from orbits.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::orbits.errors.DopplerWarning")
DATA = os.environ.get("ORBIT_DOPPLER_DATA")
MOVED = {
    "epoch": "2010-01-01",
    "corrections": [
        {"body": "mars", "r": ["2 km", "-1 km", "0.5 km"], "v": ["0.1 mm/s", "0 mm/s", "0 mm/s"]},
        {"body": "earth", "r": ["-1 km", "0 km", "1 km"], "v": ["0 mm/s", "0.2 mm/s", "0 mm/s"]},
    ],
}


def ranging(**changes):
    """One station, which is quicker than the example's three."""
    scenario = pipeline.load_example("planet-ranging", arc__step="173 h")
    return scenario.replace(observer={"station": "DSS-14"}, **changes)


def light_times(scenario, model):
    return pipeline.predict(scenario)[f"light_time_{model}_s"].dropna().to_numpy()


def test_standard_mechanics_read_as_r_is_harmonic_mechanics_read_as_rho():
    standard = ranging(model={"mechanics": "standard"}, planets={"epoch": "2010-01-01"})
    harmonic = light_times(ranging(), "rho")
    assert np.abs(light_times(standard, "r") - harmonic).max() < 5e-8
    assert np.abs(light_times(standard, "rho") - harmonic).max() > 1e-5


def test_a_saved_scenario_repeats_the_fit_and_predicts_the_truth(tmp_path):
    truth = ranging(planets=MOVED)
    data = pipeline.simulate(truth, delay_sigma="10 ns")
    assert pipeline.residuals(ranging(), data).summary["models"]["rho"]["rms_us"] > 10
    found = pipeline.fit(ranging(), data, solve="planets,bias")
    left = found.summary["models"]["rho"]["rms_us"]
    assert 0.008 < left < 0.012
    assert found.summary["rejected"] == ["r", "flat"]

    (tmp_path / "fitted.toml").write_text(found.to_toml())
    saved = pipeline.load_scenario(tmp_path / "fitted.toml")
    again = pipeline.residuals(saved, data).summary["models"]["rho"]["rms_us"]
    assert again == pytest.approx(left, rel=0.01)
    error_s = light_times(saved, "rho") - light_times(truth, "rho")
    sigma_s = pipeline.predict(saved)["sigma_delay_us"].dropna() / 1e6
    assert np.all(np.abs(error_s) < 4 * sigma_s)
    assert sigma_s.median() < 1e-7
    assert saved.replace(model={"media": [], "mechanics": "harmonic"}).covariance
    assert saved.replace(model__mechanics="newton").covariance is None


def test_a_lander_and_an_orbiter_move_with_their_planet():
    orbit = {"epoch": "2010-01-01", "a": "9000 km", "ecc": 0.1}
    orbit |= dict.fromkeys(("inc", "raan", "argp", "nu"), "20 deg")
    targets = [
        {"body": "mars barycenter"},
        {"station": "Viking 1"},
        {"center": "mars barycenter", "elements": orbit | {"frame": "icrf"}},
    ]
    changes = []
    for target in targets:
        plain = pipeline.Scenario(
            arc={"times": [f"2010-01-02T{hour:02}:00" for hour in range(0, 24, 2)]},
            observer={"body": "earth"},
            target=target,
        )
        moved = pipeline.predict(plain.replace(planets=MOVED))["light_time_rho_s"]
        changes.append(np.nanmedian(moved - pipeline.predict(plain)["light_time_rho_s"]))
    assert abs(changes[0]) > 1e-5
    np.testing.assert_allclose(changes, changes[0], rtol=1e-3)


def test_beta_gamma_and_the_suns_mass_are_recovered():
    gm = 132712440141.0
    truth = ranging(model={"gamma": 0.99}, planets=MOVED | {"beta": 1.02, "sun_gm": f"{gm} km3/s2"})
    data = pipeline.simulate(truth, delay_sigma="2 ns")
    found = pipeline.fit(ranging(), data, solve="planets,beta,gamma,sun_gm", forces_known=True)
    fitted = found.summary["models"]["rho"]["fit"]
    for name, true, start in ("beta", 1.02, 1), ("gamma", 0.99, 1), ("sun_gm_km3_s2", gm, gm - 100):
        assert abs(fitted[name]["value"] - true) < 3 * fitted[name]["uncertainty"]
        assert fitted[name]["uncertainty"] < abs(true - start) / 5


@pytest.mark.slow
def test_the_errors_cover_the_truth_in_correlated_noise():
    truth = ranging(model={"alpha": 0.4})
    ratios = []
    for seed in range(30):
        data = pipeline.simulate(truth, delay_sigma="10 ns", correlation_time="60 d", seed=seed)
        found = pipeline.fit(ranging(), data, solve="planets,alpha,bias", forces_known=True)
        alpha = found.summary["models"]["rho"]["fit"]["alpha"]
        ratios.append((alpha["value"] - 0.4) / alpha["uncertainty"])
    assert np.sum(np.abs(ratios) < 2) >= 26  # 28.6 are expected, and fewer than 26 once in 90
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.3


@pytest.mark.parametrize(
    ("arc", "noise"),
    [
        ({"stop": "2006-07-01", "step": "5 h"}, {"delay_sigma": "10 ns"}),
        ({"stop": "2007-06-01", "step": "25 h"}, {"sigma": "1 mm/s"}),
    ],
    ids=["one month of ranges", "a year of Doppler"],
)
def test_weak_data_give_no_confident_alpha(arc, noise):
    scenario = ranging(arc=arc)
    data = pipeline.simulate(scenario, **noise)
    found = pipeline.experiment(scenario, data)
    assert found.verdict.startswith("These data cannot decide")
    harmonic = found.table.iloc[0]
    assert 3 * harmonic["alpha_uncertainty"] > max(1, abs(harmonic["alpha"]))


def test_the_experiment_finds_the_coordinate_of_each_mechanics(tmp_path):
    found = pipeline.experiment(ranging(), pipeline.simulate(ranging(), delay_sigma="10 ns"))
    table = found.table.set_index(["mechanics", "identification"])
    assert set(table.index[table["passes"]]) == {
        ("harmonic", "rbar"),
        ("harmonic", "rho"),
        ("standard", "r"),
    }
    for mechanics, right, wrong, alpha in ("harmonic", "rho", "r", 0), ("standard", "r", "rho", 1):
        row = table.loc[mechanics, right]
        assert abs(row["alpha"] - alpha) < 3 * row["alpha_uncertainty"] < 0.02
        assert row["test_rms_us"] < 0.1 < 1 < table.loc[(mechanics, wrong), "test_rms_us"]
    assert found.verdict in found.to_html().replace("&#x27;", "'").replace("&#39;", "'")


@pytest.mark.parametrize(
    ("planets", "message"),
    [
        ({"corrections": MOVED["corrections"]}, "need the epoch"),
        (MOVED | {"corrections": MOVED["corrections"][:1] * 2}, "corrected twice"),
        (MOVED | {"corrections": [MOVED["corrections"][0] | {"body": "sun"}]}, "not a planet"),
        ({"sun_gm": "10 km3/s2"}, "whole GM"),
    ],
)
def test_bad_corrections_are_refused(planets, message):
    with pytest.raises(InputError, match=message):
        ranging(planets=planets)


@pytest.mark.parametrize(
    "target",
    [
        {"body": "moon"},
        {
            "state": {
                "epoch": "2010-01-01",
                "r": ["2 au", "0 au", "0 au"],
                "v": ["0 km/s", "20 km/s", "0 km/s"],
            }
        },
    ],
)
def test_the_experiment_refuses_an_orbit_that_no_mechanics_moves(target):
    scenario = ranging(target=target)
    with pytest.raises(InputError, match="between two planets"):
        pipeline.experiment(scenario, pipeline.simulate(scenario, delay_sigma="10 ns"))


def test_a_correction_too_large_to_be_linear_is_warned_of():
    """Without relativity, Mars's mean longitude drifts by some tens of km a year."""
    far = ranging(model={"mechanics": "newton"}, planets={"epoch": "1600-01-01"})
    with pytest.warns(pipeline.DopplerWarning, match="linear correction"):
        pipeline.predict(far)


def test_beta_needs_the_planets():
    data = pipeline.simulate(ranging(), delay_sigma="10 ns")
    with pytest.raises(InputError, match="planets"):
        pipeline.fit(ranging(), data, solve="beta")


@pytest.mark.skipif(not DATA, reason="ORBIT_DOPPLER_DATA does not name the public files' folder")
def test_viking_and_an_orbiter_share_one_fit():
    """General relativity has α = 0."""
    folder = Path(DATA)
    files = [folder / "mars-range/mrorange2006-2013.txt", folder / "viking/vikingrange.txt"]
    scenario = pipeline.load_scenario(folder / "mars-range/mars.toml")
    found = pipeline.fit(scenario, files, solve="planets,alpha,site,bias,corona")
    rho = found.summary["models"]["rho"]
    assert len([name for name in rho["fit"] if name.startswith("bias_us")]) == 3
    assert abs(rho["fit"]["alpha"]["value"]) < 3 * rho["fit"]["alpha"]["uncertainty"] < 0.01
    assert 0 < rho["fit"]["viking_1_x_km"]["uncertainty"] < 1
