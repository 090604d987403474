"""The exported A, C and B, put back through the report's own formulas."""

from pathlib import Path

import numpy as np
import pytest

import pipeline
import relativity

KEPLER = Path(__file__).parents[1] / "reference" / "kepler"
M_KM = relativity.gravitational_radius(132712440041.279419)


def state(table, point):
    headings = [
        [f"{point}_{axis}_km" for axis in "xyz"],
        [f"{point}_v{axis}_km_s" for axis in "xyz"],
    ]
    return tuple(table[names].to_numpy() for names in headings)


@pytest.mark.parametrize(
    ("case", "within"), [("report-probe", 1e-17), ("grazing-limb", 1e-17), ("strong-field", 1e-13)]
)
def test_they_give_back_the_shift_and_the_rays(case, within):
    scenario = pipeline.load_scenario(KEPLER / f"{case}.toml")
    table = pipeline.predict(scenario, columns="all,geometry").dropna()
    a, c, b = (state(table, point) for point in "ACB")
    assert (
        np.abs(relativity.two_way_shift(a, c, b, M_KM, "rho") - table["shift_rho"]).max() < within
    )
    out, back = relativity.solve_round_trip(a[0], c[0], b[0], M_KM, "rho")
    assert np.abs(out.D_km - table["D_rho_km"]).max() < 1e-5
    assert np.abs(back.D_km - table["Dprime_rho_km"]).max() < 1e-5
    assert np.abs(table["C_seconds"] + back.light_time_s).max() < 1e-11
    assert np.abs(table["A_seconds"] + table["light_time_rho_s"]).max() < 1e-11


def test_they_are_from_the_sun_as_spice_has_them(spice):
    arc = {"times": "2025-01-01", "scale": "tdb"}
    scenario = pipeline.Scenario(observer="earth", target="mars barycenter", arc=arc)
    table = pipeline.predict(scenario, columns="geometry")
    seconds = spice.tparse("2025-01-01 00:00")[0] + table["C_seconds"][0]
    expected = spice.spkgeo(4, seconds, "J2000", 10)[0]
    assert np.abs(np.hstack(state(table, "C"))[0] - expected).max() < 1e-5
    assert "A_x_km" not in pipeline.predict(scenario)


@pytest.mark.parametrize(("mode", "points"), [("uplink", "AC"), ("downlink", "CB")])
def test_one_leg_has_two_points(mode, points):
    scenario = pipeline.load_scenario(KEPLER / "report-probe.toml", link={"mode": mode})
    table = pipeline.predict(scenario, columns="geometry,shift_rho").dropna()
    shift = relativity.one_way_shift(*(state(table, point) for point in points), M_KM, "rho")
    assert np.abs(shift - table["shift_rho"]).max() < 1e-17
    assert table.shape[1] == 15
