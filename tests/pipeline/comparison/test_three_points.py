"""The ratios from A, C and B alone, and what Python has of the command's figures and tables."""

import json
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pytest

import pipeline

KEPLER = Path(__file__).parents[1] / "reference" / "kepler"
STATE = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


@pytest.mark.parametrize("case", ["report-probe", "strong-field"])
def test_the_points_of_a_prediction_give_the_50_digit_values(case, command):
    row = pipeline.predict(
        pipeline.load_scenario(KEPLER / f"{case}.toml"), columns="geometry"
    ).iloc[1]
    expected = pd.read_csv(KEPLER / f"{case}.csv").iloc[1]
    flags = [
        f"--{point.lower()}={','.join(str(row[f'{point}_{name}']) for name in STATE)}"
        for point in "ACB"
    ]
    rho = json.loads(command("points", *flags, "--json").out)["rho"]
    assert rho["shift"] == pytest.approx(expected["shift_rho"], rel=1e-12, abs=0)
    assert rho["D_km"] == pytest.approx(expected["D_rho_km"], rel=1e-11)
    assert rho["Dprime_km"] == pytest.approx(expected["Dprime_rho_km"], rel=1e-11)
    assert f"{rho['D_km']:.4f}" in command("points", *flags).out


def test_points_take_units_and_alpha():
    a = [1, 0, 0] * u.au, [0, 30000, 0] * u.m / u.s
    table = pipeline.points(a, "-1.5au, 2e6, 0, 3, -24, 0", alpha=1)
    in_km = pipeline.points(
        [u.au.to(u.km), 0, 0, 0, 30, 0], [-1.5 * u.au.to(u.km), 2e6, 0, 3, -24, 0]
    )
    assert table.drop("alpha").to_numpy() == pytest.approx(in_km.to_numpy(), rel=1e-12, abs=1e-19)
    assert table.loc["alpha"].to_numpy() == pytest.approx(
        table.loc["r"].to_numpy(), rel=1e-6, abs=0
    )


def test_bad_points():
    a = [1.5e8, 0, 0, 0, 30, 0]
    with pytest.raises(pipeline.InputError, match="C: a point has"):
        pipeline.points(a, [1, 2, 3])
    with pytest.raises(pipeline.InputError, match="coincide"):
        pipeline.points(a, a)
    with pytest.warns(pipeline.DopplerWarning, match="inside it"):
        pipeline.points(a, [-2e8, 1e5, 0, 0, 0, 0])


def test_fixed_x_and_fixed_ends():
    computed = pipeline.paper()["computed"]
    # The report's two printed m terms of the ratio, and its Eq. 44 less its Eq. 52.
    assert computed["fixed X: ratio, r - rho"] == pytest.approx(
        3.379e-11 - 2.368e-11, rel=2e-3, abs=0
    )
    assert computed["fixed X: D, r - rho (km)"] == pytest.approx(-1.477, rel=1e-4)
    assert 5e-14 < abs(computed["fixed ends: ratio, r - rho"]) < 3e-13
    assert computed["fixed ends: X, r - rho (km)"] == pytest.approx(1.477, rel=0.03)


def test_the_plot_has_each_identification_and_their_differences():
    scenario = pipeline.load_example("report-probe", arc__step="6 h", model__alpha=0.5)
    table = pipeline.predict(scenario)
    *_, signal, first_order, second_order = pipeline.plot_prediction(scenario).axes
    for axes, names, base in (
        (signal, ["shift_r", "shift_rbar", "shift_rho", "shift_alpha"], table["shift_flat"]),
        (first_order, ["r_minus_rho", "alpha_minus_rho"], 0),
        (second_order, ["rbar_minus_rho"], 0),
    ):
        for line, name in zip(axes.lines, names, strict=True):
            np.testing.assert_allclose(line.get_ydata(), table[name] - base, rtol=1e-4)


def test_a_qtable_has_units_times_and_text():
    arc = {"start": "2016-12-31T23:59:59", "duration": "2 s", "step": "1 s"}
    scenario = pipeline.Scenario(
        observer="DSN", target="moon", arc=arc, link={"frequency": "1 GHz"}
    )
    frame = pipeline.predict(scenario, columns="all,geometry", datetimes=True)
    table = pipeline.to_qtable(frame)
    assert table.colnames == list(frame)
    assert (table["time_utc"][2] - table["time_utc"][0]).to_value(u.s) == pytest.approx(2)
    units = {"A_vx_km_s": "km/s", "A_seconds": "s", "doppler_rate_hz_s": "Hz/s", "shift_r": None}
    assert {name: table[name].unit for name in units} == units
    assert list(table["station"]) == list(frame["station"])
