"""What a fit saves, and the error that a prediction from it has."""

import tomllib

import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from pipeline import DopplerWarning, InputError, Scenario, fit, load_scenario, predict
from tests.pipeline.estimation import trials
from tests.samples import AU, write

LATER = {"times": ["2027-03-20T10:00", "2027-04-20T10:00"]}
SIGMAS = ["sigma_doppler_hz", "sigma_delay_us", "sigma_angle_deg"]


@pytest.fixture(scope="module")
def probe():
    return trials.probe()


def measured(case, seed=0, **dynamics):
    return case.measured(case.doppler_hz(**dynamics), np.random.default_rng(seed))


def misses(first, second):
    """Return the sizes of the differences, in the order of SIGMAS."""
    change = first.select_dtypes(float) - second.select_dtypes(float)
    across = change["ra_deg"] * np.cos(np.radians(first["dec_deg"]))
    angle = np.hypot(across, change["dec_deg"])
    return np.abs([change["doppler_rho_hz"], 1e6 * change["light_time_rho_s"], angle]).T


@pytest.mark.parametrize("model", ["kepler", "n-body"])
def test_one_known_error_of_the_state_gives_the_difference_that_it_makes(probe, model):
    error = np.array([30, -20, 10, 2e-5, 1e-5, -3e-5])
    covariance = {"parameters": trials.NAMES, "matrix": np.outer(error, error)}
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(DopplerWarning)
        stated = predict(probe.scenario(model=model).replace(arc=LATER, covariance=covariance))
        moved = predict(probe.scenario(error, model=model).replace(arc=LATER))
    assert list(stated.columns) == [*moved.columns[:-1], *SIGMAS, "range_km"]
    assert_allclose(stated[SIGMAS], misses(moved, stated), rtol=2e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize("sunlight", [0.0, 0.02], ids=["forces known", "sunlight left out"])
def test_a_fitted_orbit_misses_the_truth_by_its_stated_sigma(probe, sunlight):
    random = np.random.default_rng(3)
    scores = []
    for seed in range(40):
        truth = {"area_to_mass": f"{random.normal(0, sunlight)} m2/kg"}
        result = fit(probe.scenario(), measured(probe, seed, **truth), forces_known=not sunlight)
        found = predict(result.scenario().replace(arc=LATER))
        true = predict(probe.scenario(**truth).replace(arc=LATER))
        scores.append(misses(found, true) / found[SIGMAS].to_numpy())
    spreads = np.sqrt(np.mean(np.square(scores), axis=(0, 1)))
    print(f"\nRMS miss over σ, for Doppler, delay and angle: {spreads}")
    # A misfit also widens the jackknife, so with a force left out the σ may be generous.
    assert np.all((spreads > (0.4 if sunlight else 0.7)) & (spreads < 1.3))


def test_what_is_considered_is_stored_with_the_sign_of_its_effect(probe):
    """With no noise and the force at its assumed size, the miss is the considered part of σ."""
    truth = {"area_to_mass": "0.02 m2/kg"}
    exact = measured(probe).assign(doppler_hz=probe.doppler_hz(), sigma_hz=1e-5)
    stated = predict(fit(probe.scenario(), exact).scenario().replace(arc=LATER))[SIGMAS]
    pushed = fit(probe.scenario(), exact.assign(doppler_hz=probe.doppler_hz(**truth)), reject=False)
    found = predict(pushed.scenario().replace(arc=LATER))
    true = predict(probe.scenario(**truth).replace(arc=LATER))
    assert_allclose(stated, misses(found, true), rtol=0.05)


def test_the_saved_file_keeps_its_users_units_and_draws_no_warning(probe, command, tmp_path):
    r, v = probe.state.reshape(2, 3).tolist()
    state = {
        "epoch": f"{Time('2027-01-10', scale='tdb').tai.isot} TAI",
        "frame": "icrf",
        "r": [f"{x / AU} au" for x in r],
        "v": [f"{1000 * x} m/s" for x in v],
    }
    burn = {"time": "2027-02-15T00:00:00 UTC", "dv": ["1 mm/s", "0 mm/s", "0 mm/s"]}
    dynamics = {"model": "n-body", "area_to_mass": "100 cm2/kg", "manoeuvres": [burn]}
    start = Scenario(target={"state": state, "dynamics": dynamics}, **probe.tables)
    data = measured(probe, area_to_mass="0.012 m2/kg", manoeuvres=[burn])
    text = fit(start, data, solve="state,area_to_mass").to_toml()
    saved = tomllib.loads(text)["target"]
    assert len(text.partition("root = [")[2].strip().splitlines()) == 10 + 1  # a line for each row
    units = [each.split()[1] for each in (*saved["state"]["r"], *saved["state"]["v"])]
    assert (units, saved["state"]["epoch"][-3:]) == (["au"] * 3 + ["m/s"] * 3, "TAI")
    value, unit = saved["dynamics"]["area_to_mass"].split()
    assert (float(value), unit) == (pytest.approx(120, rel=0.05), "cm2/kg")
    assert saved["dynamics"]["manoeuvres"] == [burn | {"frame": "icrf"}]

    write(tmp_path, "fitted.toml", text)
    status, out, said = command("predict", "fitted.toml", "--step", "1d", "--plot", "a.svg")
    assert (status, out.splitlines()[0].split(",")[-4:-1]) == (0, SIGMAS)
    assert ("Warning" in said, "Its error, 1σ" in said) == (False, True)
    assert "sigma_delay_us" in predict(load_scenario("fitted.toml", observer="DSS-43"))
    with pytest.warns(DopplerWarning, match="feels only"):
        other = predict(load_scenario("fitted.toml", target={"dynamics": "kepler"}))
    assert "sigma_delay_us" not in other


def test_offsets_that_are_not_applied_are_said_not_to_be(probe):
    scenario = probe.scenario().replace(arc=LATER, offsets=[{"unit": "Hz", "bias": 3}])
    with pytest.warns(DopplerWarning, match="offsets .* are not applied"):
        predict(scenario)


def test_a_value_past_its_bounds_comes_with_the_result(probe):
    data = measured(probe, 1)[:87]
    with pytest.warns(DopplerWarning, match="gamma comes to .* past its limits"):
        result = fit(probe.scenario(), data, solve="state,gamma")
    assert abs(result.parameters().loc["gamma", "value"]) > 10
    saved, without = result.scenario(), fit(probe.scenario(), data).scenario()
    assert saved.model.gamma == 1
    assert_allclose(predict(saved)["doppler_rho_hz"], predict(without)["doppler_rho_hz"], atol=2e-3)
    with pytest.warns(DopplerWarning, match="area_to_mass_m2_kg comes to -0.0.* below 0"):
        fit(
            probe.scenario(),
            measured(probe, area_to_mass="-0.02 m2/kg"),
            solve="state,area_to_mass",
        )


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ({"parameters": ["x_km"]}, "either matrix or root"),
        ({"parameters": ["x_km", "y_km"], "matrix": [[1, 0]]}, "2 rows of 2"),
        ({"parameters": ["x_km", "y_km"], "matrix": [[1, 2], [2, 1]]}, "no covariance"),
        ({"parameters": ["x_m"], "root": [[1]]}, "'x_m' is no parameter"),
    ],
)
def test_a_faulty_covariance_is_refused(probe, covariance, message):
    with pytest.raises(InputError, match=message):
        predict(probe.scenario().replace(arc=LATER, covariance=covariance))


def test_the_page_and_the_notebook_show_the_parameters(probe, command, tmp_path):
    write(tmp_path, "start.toml", fit(probe.scenario(), measured(probe)).to_toml())
    measured(probe).to_csv("seen.csv", index=False)
    assert command("fit", "start.toml", "seen.csv", "--report", "a.html").status == 0
    page = (tmp_path / "a.html").read_text()
    for words in ("x_km", "Consider parameters", "Residuals by pass", "No verdict"):
        assert words in page
    result = fit(probe.scenario(), measured(probe), datetimes=True)
    assert "vz_km_s" in result._repr_html_()
    assert list(result.parameters().index) == trials.NAMES
    assert result.table["datetime_utc"][0].isoformat().startswith(probe.times[0].isot[:19])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_a_saved_covariance_allows_for_a_direction_that_was_held():
    """Half a day of Doppler hardly tells how an orbiter's plane lies about the line of sight."""
    case = trials.orbiter()
    case.times = case.times[:20]
    result = fit(case.scenario(np.array([3, -3, 3, 0, 0, 0])), measured(case), forces_known=True)
    assert result.summary["models"]["rho"]["held"]
    later = {"start": "2011-03-21", "duration": "12 h", "step": "1 h"}
    found, true = (
        predict(each.replace(arc=later)) for each in (result.scenario(), case.scenario())
    )
    assert np.all(misses(found, true) < 3 * found[SIGMAS].to_numpy())
    at_the_data = predict(result.scenario().replace(arc={"times": case.times}))
    assert at_the_data["sigma_doppler_hz"].max() < 3 * case.sigma_hz
