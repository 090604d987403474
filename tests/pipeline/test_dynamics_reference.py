"""Integrated orbits and geodesics against the independent values in `reference`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline import load_scenario, orbit, predict

REFERENCE = Path(__file__).parent / "reference"
pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")


def cases(name):
    return pytest.mark.parametrize(
        "path", sorted((REFERENCE / name).glob("*.toml")), ids=lambda p: p.stem
    )


def expected(path):
    return pd.read_csv(path.with_suffix(".csv"), dtype=str).iloc[:, 1:].map(float)


@cases("n-body")
def test_n_body_states(path):
    error = (orbit(load_scenario(path)).iloc[:, 1:] - expected(path)).to_numpy()
    assert np.linalg.norm(error[:, :3], axis=1).max() < 3e-3
    assert np.linalg.norm(error[:, 3:], axis=1).max() < 2e-8


@cases("geodesic")
def test_geodesics(path):
    table, (shift, light_time) = predict(load_scenario(path)), expected(path).items()
    assert_allclose(
        table[shift[0]], shift[1], atol=1e-10 if "strong" in path.stem else 1e-15, rtol=0
    )
    assert_allclose(table[light_time[0]], light_time[1], atol=1e-8, rtol=0)


@cases("n-body")
def test_the_dense_output_is_smooth_and_velocity_is_its_derivative(path):
    """Over two days, the mean shift in each count must be the change of the light time."""
    scenario = load_scenario(path, observer="venus", link={"mode": "downlink"})
    day = np.datetime64(scenario.target.state.epoch.iso())
    hours = [np.timedelta64(n, "h") for n in (24, 23)]
    ends, middles = (
        scenario.replace(arc={"start": str(day - h), "stop": str(day + h), "step": "2 h"})
        for h in hours
    )
    mean = predict(middles.replace(link={"count_time": "2 h"}))["range_rate_km_s"] / 299792.458
    change = np.diff(predict(ends)["light_time_rho_s"]) / 7200
    assert_allclose(mean, change, atol=2e-16, rtol=0)
