"""What was added after release 1 keeps working too. Add files beside these; never edit them."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pipeline
from tests.compatibility.test_released import public_names

HERE = Path(__file__).parent
STORED = HERE / "second-release"


def test_released_names_and_arguments_remain():
    now = public_names()
    for name, released in json.loads((STORED / "names.json").read_text()).items():
        assert set(released) <= set(now[name]), name


def test_a_fitted_scenario_gives_its_stored_table_and_residuals():
    scenario = pipeline.load_scenario(STORED / "fitted.toml")
    stored, now = pd.read_csv(STORED / "table.csv"), pipeline.predict(scenario)
    assert list(now)[: stored.shape[1]] == list(stored)
    # The IERS revises its tables, so the station's values may move by their own uncertainty.
    assert_allclose(stored["shift_rho"], now["shift_rho"], atol=1e-13, rtol=0)
    stored, now = (
        pd.read_csv(STORED / "residuals.csv"),
        pipeline.residuals(scenario, STORED / "seen.csv").table,
    )
    assert list(now)[: stored.shape[1]] == list(stored)
    assert_allclose(stored["residual_rho"], now["residual_rho"], atol=1e-3, rtol=0)


def test_stored_ramps_are_heard_on_their_frequency():
    arc = {"times": ["2024-01-02T00:01"], "tag": "transmission"}
    scenario = pipeline.Scenario(
        target="moon", observer="DSS-14", arc=arc, link={"ramps": STORED / "send.ramps"}
    )
    assert pipeline.predict(scenario)["frequency_rho_hz"][0] == pytest.approx(1296e6, abs=1e-3)
