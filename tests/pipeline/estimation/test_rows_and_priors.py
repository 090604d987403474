"""Small rules of a fit's rows and priors that the whole fits do not notice."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from orbits import Station, find_station
from pipeline import DopplerWarning, Scenario, load_example, predict, residuals
from pipeline.estimation.observations.link_matching import _is_same_site
from pipeline.estimation.parameters.solve_for import with_a_priori
from pipeline.estimation.prepare import prepare
from pipeline.estimation.solver.problem import Problem
from tests.pipeline.estimation import trials
from tests.samples import AU, write


@pytest.fixture(scope="module")
def low_orbit():
    return trials.low_orbit()


def problem_of(scenario, data, wanted):
    return Problem.of(prepare(scenario, data, wanted), wanted)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_a_prior_by_a_results_name_is_in_that_names_unit(low_orbit):
    data = pd.DataFrame({"time_utc": low_orbit.times[:9].isot, "doppler_hz": 0.0})
    parameters = problem_of(low_orbit.scenario(), data, ["a2"]).parameters
    for prior in ({"a2_au_d2": 1e-14}, {"a2": "1e-14 au/d2"}):
        (a2,) = with_a_priori(prior, parameters)
        assert_allclose(a2.a_priori_sigma, 1e-14 * AU / 86400**2, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_the_derivatives_of_a_count_are_those_of_its_mean(low_orbit):
    """A low orbit's Doppler curves within 30 s, so the middle of the count would not do."""
    data = pd.DataFrame({"time_utc": low_orbit.times[:15].isot, "doppler_hz": 0.0})
    problem = problem_of(low_orbit.scenario().replace(link__count_time="30 s"), data, ["state"])
    step = np.array([1e-3, 0, 0, 0, 0, 0])
    less, more = (
        problem.system(problem.a_priori + sign * step, "rho").residuals for sign in (-1, 1)
    )
    derivatives = problem.system(problem.a_priori, "rho").design[:, 0]
    assert_allclose(derivatives, (less - more) / 2e-3, atol=2e-4 * np.abs(derivatives).max())


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_a_count_is_used_if_all_of_it_is_inside_the_ephemeris():
    """The table ends at 00:10:00, and the light time is 1 s."""
    times = [f"2024-01-02T00:{minute:02}:00" for minute in range(11)]
    still = dict.fromkeys(trials.NAMES, 0.0) | {"x_km": 3e5, "time_tdb": times}
    target = {"source": pd.DataFrame(still), "center": "earth", "frame": "icrf"}
    link = {"mode": "downlink", "frequency": "8 GHz", "count_time": "60 s"}
    tags = [f"2024-01-02T00:{each}" for each in ("00:29", "00:33", "05:00", "09:29", "09:33")]
    data = pd.DataFrame({"time_tdb": tags, "doppler_hz": 0.0})
    table = residuals(Scenario(target=target, observer="earth", link=link), data).table
    assert [each[:19] for each in table["time_tdb"]] == tags[1:-1]


@pytest.mark.parametrize(
    ("name", "moved_km", "uses_own", "warns"),
    [
        ("DSS-14", 0.01, True, False),
        ("DSS-14", 5, False, False),
        ("Goldstone", 5, True, False),
        ("Goldstone", 50, False, False),
        ("Arecibo", 5, True, True),
        ("Arecibo", 50, False, False),
    ],
)
def test_a_site_stands_for_a_files_station_only_if_near(name, moved_km, uses_own, warns):
    named = find_station(name)
    own = Station(named.itrf_km + np.array([0, 0, moved_km]))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert _is_same_site(own, named, name, "observer") == uses_own
    assert bool(said) == warns


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_a_count_is_used_if_all_of_it_was_sent_on_a_ramp(tmp_path):
    """The Moon's echo takes 2.7 s, so a count of 60 s needs its tag 32.7 s after the ramp."""
    ramps = write(tmp_path, "a.ramps", "time_utc,frequency_hz,rate_hz_s\n2024-01-02T12:00,8e9,0\n")
    link = {"ramps": ramps, "count_time": "60 s"}
    tags = [f"2024-01-02T12:{each}" for each in ("00:31", "00:34", "05:00")]
    data = pd.DataFrame({"time_utc": tags, "frequency_hz": 8e9})
    table = residuals(Scenario(target="moon", observer="DSS-14", link=link), data).table
    assert [each[:19] for each in table["time_utc"]] == tags[1:]


def noisy_conjunction(hertz, microseconds):
    scenario = load_example("cassini-2002", arc__step="4 h")
    table = predict(scenario)
    noise = np.random.default_rng(0).normal(0, [[hertz], [microseconds]], (2, len(table)))
    doppler = table[["time_tdb"]].assign(doppler_hz=table["doppler_rho_hz"] + noise[0])
    delay_us = residuals(scenario, table[["time_tdb"]].assign(delay_us=1.0), reject=False).table
    delay = table[["time_tdb"]].assign(delay_us=delay_us["predicted_rho"] + noise[1])
    return scenario, doppler, delay


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_two_units_with_no_sigmas_each_get_their_own_noise():
    scenario, *data = noisy_conjunction(hertz=1e-4, microseconds=30)
    sigmas = residuals(scenario, data, fit="gamma").table.groupby("unit")["sigma"].first()
    assert_allclose(sigmas[["Hz", "us"]], [1e-4, 30], rtol=0.2)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_an_outlier_in_a_second_file_is_named_by_its_own_line(tmp_path):
    scenario, doppler, delay = noisy_conjunction(hertz=1e-3, microseconds=0.1)
    delay.loc[5, "delay_us"] += 1000
    files = [
        write(tmp_path, f"{name}.csv", each.to_csv(index=False))
        for name, each in (("a", doppler), ("b", delay))
    ]
    with pytest.warns(DopplerWarning, match=r"outlier.*b\.csv, line 7"):
        residuals(scenario, files)
