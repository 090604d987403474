"""A saved fit of the planets keeps its meaning. Add files beside these; never edit them."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pipeline

pytestmark = pytest.mark.filterwarnings("ignore::orbits.DopplerWarning")
STORED = Path(__file__).parent / "fitted-planets"


def test_fitted_planets_and_a_network_give_their_stored_table():
    stored = pd.read_csv(STORED / "planets.csv")
    now = pipeline.predict(pipeline.load_scenario(STORED / "planets.toml", arc__step="2500 h"))
    assert list(now)[: stored.shape[1]] == list(stored)
    assert list(now["station"].dropna()) == list(stored["station"].dropna())
    # The IERS revises its tables, so a station's values may move by their own uncertainty.
    assert_allclose(now["shift_r"], stored["shift_r"], atol=1e-13, rtol=0)
    assert_allclose(now["light_time_r_s"], stored["light_time_r_s"], atol=1e-9, rtol=0)
    assert_allclose(now["sigma_delay_us"], stored["sigma_delay_us"], rtol=1e-3)
