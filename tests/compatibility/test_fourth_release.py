"""What version 0.2 added keeps working too. Add files beside these; never edit them."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pipeline
from tests.compatibility.test_released import public_names

pytestmark = pytest.mark.filterwarnings("ignore::orbits.DopplerWarning")
STORED = Path(__file__).parent / "fourth-release"


def at_stored_times(name):
    times = list(pd.read_csv(STORED / f"{name}.csv")["time_utc"])
    return pipeline.load_scenario(STORED / f"{name}.toml").replace(arc={"times": times})


def test_released_names_and_arguments_remain():
    now = public_names()
    for name, released in json.loads((STORED / "names.json").read_text()).items():
        assert set(released) <= set(now[name]), name


@pytest.mark.parametrize("name", ["last-arc", "network"])
def test_a_scenario_gives_its_stored_table(name):
    stored = pd.read_csv(STORED / f"{name}.csv")
    now = pipeline.predict(at_stored_times(name))
    assert list(now)[: stored.shape[1]] == list(stored)
    # The IERS revises its tables, so a station's values may move by their own uncertainty.
    assert_allclose(now["shift_rho"], stored["shift_rho"], atol=1e-12, rtol=0)
    for column in {"sigma_doppler_hz", "alpha_minus_rho"} & set(stored):
        assert_allclose(now[column], stored[column], rtol=1e-4)
    for column in {"station", "transmitter"} & set(stored):
        assert list(now[column]) == list(stored[column])


def test_a_saved_field_gives_the_table_of_its_scenario():
    scenario = at_stored_times("last-arc")
    field = {"file": STORED / "mercury.gfc", "degree": scenario.target.dynamics.gravity[0].degree}
    from_file = scenario.replace(target__dynamics__gravity=[field])
    stored = pd.read_csv(STORED / "last-arc.csv")
    assert_allclose(
        pipeline.predict(from_file)["shift_rho"], stored["shift_rho"], atol=1e-12, rtol=0
    )
