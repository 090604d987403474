"""The centre's constants and an orbiter's small forces, fitted to data with known values."""

import re

import numpy as np
import pytest

from pipeline import DopplerWarning, InputError, fit, load_scenario, orbit, predict
from tests.fields import earthlike, icgem
from tests.mercury import C20, SIGMA_HZ, assert_covers, orbiter, tracked
from tests.moons import saturn_kernel
from tests.samples import EPOCH, date, write

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")


def hertz(scenario):
    return predict(scenario, columns=["doppler_rho_hz"])["doppler_rho_hz"].dropna()


def test_gm_k2_and_harmonics_are_found_saved_and_written(tmp_path):
    truths = {"gm_km3_s2": 22032.2, "c20": 1.01 * C20, "s22": 2e-7, "k2": 0.6}
    coefficients = {name: truths[name] for name in ("c20", "s22")}
    truth = orbiter(2, k2=0.6, gravity={"gm": "22032.2 km3/s2", "coefficients": coefficients})
    start = orbiter(2, solid_tides=True)
    found = fit(start, tracked(truth), solve="state,gm,C20,s2_2,k2", forces_known=True)
    most = {"gm_km3_s2": 0.03, "c20": 3e-8, "s22": 3e-8, "k2": 0.3}
    assert_covers(found.parameters(), truths, most)

    saved = load_scenario(write(tmp_path, "a.toml", found.to_toml(folder=tmp_path)))
    assert np.abs(hertz(saved) - hertz(truth)).max() < SIGMA_HZ
    assert {"gm_km3_s2", "c20", "k2"} < set(saved.covariance.parameters)
    assert 0 < predict(saved)["sigma_doppler_hz"].max() < SIGMA_HZ

    field = write(tmp_path, "a.gfc", found.to_gfc())
    from_file = saved.replace(target__dynamics__gravity=[{"file": field, "degree": 2}])
    assert np.abs(hertz(from_file) - hertz(saved)).max() < 1e-5
    sigma = float(re.search(r"gfc +2 +0 +\S+ +\S+ +(\S+)", field.read_text())[1])
    assert sigma == pytest.approx(found.parameters()["uncertainty"]["c20"], rel=1e-3)


def test_a_whole_degree_is_one_word():
    found = fit(orbiter(), tracked(orbiter()), solve="degree2", forces_known=True)
    assert list(found.parameters().index) == ["c20", "c21", "s21", "c22", "s22"]


@pytest.mark.parametrize(
    ("dynamics", "word", "truths", "most"),
    [
        (
            {"planet_area_to_mass": "0.04 m2/kg"},
            "planet_area_to_mass",
            {"planet_area_to_mass_m2_kg": 0.04},
            1e-3,
        ),
        (
            {"empirical": ["2e-7 m/s2", "-5e-8 m/s2", "0 m/s2"]},
            "empirical",
            {"empirical_radial_m_s2": 2e-7, "empirical_transverse_m_s2": -5e-8},
            3e-8,
        ),
        ({"k2": 3.0}, "k2", {"k2": 3.0}, 0.2),
    ],
)
def test_a_force_is_named_found_and_saved(tmp_path, dynamics, word, truths, most):
    truth = orbiter(2, **dynamics)
    data = tracked(truth, sigma_hz=SIGMA_HZ / 10)
    assert word in fit(orbiter(2), data).verdict.partition("likely cause")[2]
    found = fit(orbiter(2), data, solve=["state", word], forces_known=True)
    assert_covers(found.parameters(), truths, dict.fromkeys(truths, most))
    saved = load_scenario(write(tmp_path, "a.toml", found.to_toml(folder=tmp_path)))
    assert np.abs(hertz(saved) - hertz(truth)).max() < SIGMA_HZ / 10


def test_the_gm_of_a_moon_with_no_field_is_found_and_saved(tmp_path):
    state = {"epoch": date(EPOCH), "frame": "icrf", "r": ["4000 km", "0 km", "0 km"]}
    state["v"] = ["0 km/s", "1 km/s", "1.1 km/s"]
    start = orbiter(0.3, gm="8978 km3/s2").replace(
        target__center="titan",
        target__state=state,
        model__kernels=saturn_kernel(tmp_path),
        arc__start=date(EPOCH + 7200),
    )
    truth = start.replace(target__dynamics__gm="8979 km3/s2")
    found = fit(start, tracked(truth), solve="gm", forces_known=True)
    assert_covers(found.parameters(), {"gm_km3_s2": 8979}, {"gm_km3_s2": 1e-3})
    assert found.scenario().target.dynamics.gm == pytest.approx(8979, abs=1e-3)


def considered(**dynamics):
    scenario = orbiter(**dynamics)
    return {
        own["name"]: own["size"] for own in fit(scenario, tracked(scenario)).summary["considered"]
    }


def test_what_is_lacking_or_only_stated_is_considered():
    lacking = considered(area_to_mass="0.015 m2/kg")
    assert (lacking["tides"], lacking["planet_area_to_mass_m2_kg"]) == (1, 0.03)
    stated = considered(solid_tides=True, empirical=["3e-8 m/s2", "4e-8 m/s2", "0 m/s2"])
    assert "tides" not in stated
    assert stated["k2"] == pytest.approx(0.15 * 0.53)
    assert stated["empirical_normal_m_s2"] == pytest.approx(2.5e-8)


def test_a_stored_tides_is_still_the_whole_tide():
    stored = {"parameters": ["tides"], "root": [[1.0]]}
    whole = np.abs(hertz(orbiter(solid_tides=True)) - hertz(orbiter()))
    for scenario in (orbiter(), orbiter(solid_tides=True)):
        sigmas = predict(scenario.replace(covariance=stored))["sigma_doppler_hz"][whole.index]
        assert np.abs(sigmas - whole).max() < 0.01 * whole.max()


def test_the_planets_light_is_warned_of_until_it_is_stated(recwarn):
    lit = {"area_to_mass": "0.015 m2/kg", "solid_tides": True}
    with pytest.warns(DopplerWarning, match='planetary radiation.*planet_area_to_mass = "0.03 m2'):
        predict(orbiter(**lit))
    recwarn.clear()
    predict(orbiter(**lit, planet_area_to_mass="0 m2/kg"))
    assert not re.search("radiation|tides", " ".join(str(said.message) for said in recwarn))


def test_a_zero_tide_file_is_known_by_its_header(tmp_path):
    c, s = earthlike(2)
    free = write(tmp_path, "free.gfc", icgem(c, s))
    c[2, 0] -= 4.1736e-9  # IERS Conventions 2010, section 6.2.2
    zero = write(tmp_path, "zero.gfc", icgem(c, s).replace("errors no", "tide_system zero_tide"))
    state = {"epoch": "2024-03-14", "frame": "icrf", "r": ["7000 km", "0 km", "0 km"]}
    state["v"] = ["0 km/s", "5 km/s", "5.6 km/s"]
    low = orbiter(0.25, solid_tides=True).replace(target__center="earth", target__state=state)
    ends = [
        orbit(low.replace(target__dynamics__gravity=field), relative_to=399).iloc[-1, 1:4]
        for field in (free, zero)
    ]
    assert np.abs(ends[0] - ends[1]).max() < 1e-5


@pytest.mark.parametrize(
    ("dynamics", "solve", "says"),
    [
        ({}, "c30", "above the degree in use, which is 2"),
        ({}, "s20", "no coefficient s20"),
        ({}, "c23", "no coefficient c23"),
        ({}, "c1010", "c10_3"),
        ({}, "degree99", "2 to 30"),
        ({"model": "kepler"}, "gm", 'gm belongs to model = "n-body"'),
        ({"k2": 0.5, "solid_tides": False}, "state", "Keep one"),
        ({"gravity": {"gm": "42828 km3/s2"}}, "state", "too far from that of mercury"),
        ({"gravity": {"coefficients": {"j2": 1e-5}}}, "state", "no coefficient's name"),
        ({"gravity": {"coefficients": {"c40": 1e-5}}}, "state", "above the degree"),
        ({"empirical": "1e-8 m/s2"}, "state", "three values"),
        ({"planet_albedo": 30}, "state", "planet_albedo"),
    ],
)
def test_what_cannot_be_meant_is_refused(dynamics, solve, says):
    with pytest.raises(InputError, match=says):
        fit(orbiter(0.1, **dynamics), tracked(orbiter(0.1)), solve=solve)


def test_the_sun_has_no_k2_here():
    with pytest.raises(InputError, match="k2 is the Love number of the orbit's centre"):
        predict(orbiter(k2=0.5).replace(target__center="sun"))
