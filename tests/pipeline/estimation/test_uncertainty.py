"""Inflation, the jackknife and correlations, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pipeline import Scenario, fit, predict, residuals
from pipeline.estimation.solver.covariance import Jackknife, covering, inflation

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")


def test_inflation_is_the_scatter_times_the_rows_that_are_worth_one():
    white = np.random.default_rng(0).normal(size=40_000)
    routes = np.zeros(white.size, np.int64)
    assert inflation(white, white.size, routes) == 1
    assert inflation(3 * white, white.size, routes) == pytest.approx(9, rel=0.03)
    coloured = lfilter([0.8], [1, -0.6], white)  # of unit variance, with a correlation of 0.6
    assert inflation(coloured, white.size, routes) == pytest.approx(1.6 / 0.4, rel=0.05)


def test_the_jackknife_is_that_of_fitting_again_without_each_block():
    random = np.random.default_rng(1)
    basis = np.linalg.qr(random.normal(size=(30, 2))).Q
    left = random.normal(size=30)
    left -= basis @ (basis.T @ left)
    blocks = np.repeat(np.arange(5), 6)
    moves = np.array([np.linalg.lstsq(basis[blocks != k], left[blocks != k])[0] for k in range(5)])
    assert_allclose(Jackknife.of(basis, left, blocks).covariance, 4 / 5 * moves.T @ moves)


def test_a_root_is_widened_only_where_the_other_covariance_is_greater():
    root = covering(np.diag([2.0, 1.0]), np.diag([1.0, 9.0]))
    assert_allclose(root @ root.T, np.diag([4, 9]), atol=1e-12)


def test_a_correlation_and_a_passs_bias_beside_a_drift_are_those_of_a_straight_line():
    arc = {"start": "2024-01-01", "duration": "1 h", "step": "1 min"}
    scenario = Scenario(target="venus", observer="earth", link={"frequency": "8 GHz"}, arc=arc)
    table = predict(scenario)
    seconds = 60.0 * (np.arange(61) - 30)
    data = pd.DataFrame({"time_utc": table["time_utc"], "doppler_hz": table["doppler_rho_hz"]})
    data = data.assign(doppler_hz=data["doppler_hz"] + 2 + 1e-3 * seconds, sigma_hz=0.1)
    early = ("2024-01-01T00:06", "2024-01-02")
    found = fit(scenario, data, solve="bias,drift", hold_out=early).summary["models"]["rho"]
    expected = -seconds[:6].mean() / np.sqrt(np.mean(seconds[:6] ** 2))
    assert found["correlations"][0]["correlation"] == pytest.approx(expected)
    two_passes = data.drop(range(10, 40))
    found = residuals(scenario, two_passes, fit="pass-bias,drift", pass_gap="10 min").summary
    biases = [found["models"]["rho"]["fit"][f"pass_{n}_bias_hz"]["value"] for n in (1, 2)]
    assert biases == pytest.approx([2, 2], abs=1e-5)
