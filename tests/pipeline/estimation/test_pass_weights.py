"""Weights and corona scales for each pass, on data made with known ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline import InputError, Scenario, fit, load_scenario, predict, residuals
from tests.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
DAYS = (8, 11, 14, 22, 25, 28)
NOISES_HZ = np.array([0.003, 0.003, 0.1, 0.1, 0.003, 0.003])
ROWS = 120
MARS = Scenario(
    observer="earth",
    target="mars barycenter",
    link={"frequency": "8.4 GHz"},
    arc={"duration": f"{ROWS - 1} min", "step": "1 min", "start": "2023-11-01"},
)


def tracked(noises_hz, coronas=(0,) * 6, bias_hz=0.0):
    """Six passes round the conjunction of November 2023."""
    random = np.random.default_rng(1)
    passes = []
    for day, noise_hz, scale in zip(DAYS, noises_hz, coronas, strict=True):
        model = {"media": "corona", "scales": {"corona": scale}}
        table = predict(MARS.replace(arc__start=f"2023-11-{day:02}", model=model))
        hertz = table["doppler_rho_hz"] + bias_hz + random.normal(0, noise_hz, ROWS)
        passes.append(pd.DataFrame({"time_utc": table["time_utc"], "doppler_hz": hertz}))
    return pd.concat(passes)


@pytest.mark.parametrize("stated", [None, "0.003 Hz"])
def test_each_pass_gets_its_own_sigma(stated):
    data = tracked(NOISES_HZ, bias_hz=0.02)
    found = residuals(MARS, data, fit="bias", weights="pass", sigma=stated)
    assert_allclose(found.table.groupby("pass")["sigma"].first(), NOISES_HZ, rtol=0.2)
    bias = found.summary["models"]["rho"]["fit"]["bias_hz"]
    of_weighted_mean = np.sum(ROWS / NOISES_HZ**2) ** -0.5
    assert 0.8 * of_weighted_mean < bias["uncertainty"] < 2 * of_weighted_mean
    assert abs(bias["value"] - 0.02) < 3 * of_weighted_mean
    assert "rho" in found.summary["allowed"]
    assert "no model fits" not in found.verdict


def test_weights_do_not_hide_a_misfit():
    found = residuals(MARS, tracked(NOISES_HZ, bias_hz=5.0), weights="pass")
    assert "no model fits" in found.verdict


def test_a_short_pass_is_not_trusted_for_its_luck():
    data = tracked([0.003] * 6)
    exact = tracked([0] * 6).iloc[-2:]
    found = residuals(MARS, pd.concat([data.iloc[:-ROWS], exact]), weights="pass")
    assert found.table["sigma"].iloc[-1] == pytest.approx(0.003, rel=0.15)


def test_each_pass_gets_its_own_corona_and_a_scenario_keeps_them(tmp_path):
    coronas = [0.5, 1.0, 3.0, 0.2, 2.0, 1.5]
    data = tracked([1e-5] * 6, coronas)
    found = fit(MARS, data, solve="pass-corona")
    table = found.parameters()
    assert list(table.index) == [f"pass_{number}_corona" for number in range(1, 7)]
    assert_allclose(table["value"], coronas, atol=0.02)
    saved = load_scenario(write(tmp_path, "a.toml", found.to_toml(folder=tmp_path)))
    again = residuals(saved, data).table["residual_rho"]
    assert_allclose(again, found.table["residual_rho"], atol=1e-7)
    assert_allclose(fit(saved, data, solve="pass-corona").parameters(), table, atol=1e-4)


def test_other_weights_are_refused():
    with pytest.raises(InputError, match="weights: 'arc' is not one of 'sigma', 'pass'"):
        residuals(MARS, tracked(NOISES_HZ), weights="arc")
