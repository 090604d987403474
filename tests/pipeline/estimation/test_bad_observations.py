"""Observations that are bad, or are held out, must not move a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline import fit, residuals
from tests.pipeline.estimation import trials

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")]
START_ERROR = np.array([2, -1, 1, 1e-3, 0, -1e-3])


@pytest.fixture(scope="module")
def orbiter():
    return trials.orbiter()


@pytest.fixture
def counts(orbiter):
    measured = orbiter.measured(orbiter.doppler_hz(), np.random.default_rng(0))
    return measured.drop(columns="sigma_hz")


def test_a_few_bad_ranges_do_not_stop_the_rejection_of_an_outlier(orbiter, counts):
    ranges = pd.DataFrame({"time_utc": counts["time_utc"][20:100:20], "delay_us": 1.0})
    true_us = residuals(orbiter.scenario(), ranges).table["predicted_rho"].to_numpy()
    ranges["delay_us"] = true_us + np.array([-900, 700, 2000, -1500])
    counts.loc[50, "doppler_hz"] += 1.4e8
    summary = fit(orbiter.scenario(START_ERROR), [counts, ranges]).summary
    assert summary["outliers"] == 1
    assert summary["models"]["rho"]["rms_hz"] < 1.2 * orbiter.sigma_hz


@pytest.mark.parametrize("spoiling_hz", [0.0, 0.3, 3e4])
def test_held_out_observations_change_nothing_in_the_fit(orbiter, counts, spoiling_hz):
    span = "2011-03-20T06:00", "2011-03-22T00:00"
    is_held_out = counts["time_utc"] > span[0]
    counts.loc[10, "doppler_hz"] += 0.5
    counts.loc[is_held_out, "doppler_hz"] += spoiling_hz * np.sin(np.arange(is_held_out.sum()))
    start = orbiter.scenario(START_ERROR)
    alone = fit(start, counts[~is_held_out], solve="state,bias")
    held = fit(start, counts, solve="state,bias", hold_out=span)
    assert held.table["used"][~is_held_out].tolist() == alone.table["used"].tolist()
    assert not alone.table["used"][10]
    first, second = alone.parameters(), held.parameters()
    assert np.all(np.abs(second["value"] - first["value"]) < 1e-3 * first["formal_uncertainty"])
    assert_allclose(second["uncertainty"], first["uncertainty"], rtol=1e-3)
