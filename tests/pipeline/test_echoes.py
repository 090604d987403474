"""Echoes from a surface, against a search over many points of it that SPICE turns and places."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize

from pipeline import DopplerWarning, InputError, Scenario, load_example, passes, predict, residuals
from tests.samples import AU, EPOCH, GM, TUMBLER, C, date, text_pck, write, write_spk

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
SECONDS = EPOCH + 60.0 * np.arange(-20, 21)
HERTZ = 1e10
RADII = np.array(TUMBLER["BODY499_RADII"], float)


@pytest.fixture
def mars(spice, tmp_path):
    """A triaxial Mars, with a sender and a receiver on straight lines near it."""
    pck = write(tmp_path, "a.tpc", text_pck(TUMBLER))
    spice.furnsh(str(pck))

    def place(distance_km, apart):
        direction = [np.cos(apart), np.sin(apart), 0.4]
        lines = [
            [distance_km, 0, 0.2 * distance_km, 0.1, 0.5, -0.3],
            [*np.multiply(direction, distance_km), -0.2, 0.4, 0.1],
        ]
        ends = {}
        for role, line in zip(("transmitter", "observer"), np.array(lines), strict=True):
            rows = np.array([[*(line[:3] + line[3:] * (t - EPOCH)), *line[3:]] for t in SECONDS])
            segment = {"center": 4, "times": SECONDS, "rows": rows, "body": -7 - len(ends)}
            ends[role] = write_spk(tmp_path / f"{role}.bsp", segment)
            spice.furnsh(str(ends[role]))
        return Scenario(
            arc={"times": [date(EPOCH + each) for each in (-2, 0, 2)], "scale": "tdb"},
            link={"mode": "three-way", "frequency": f"{HERTZ} Hz"},
            model={"kernels": [pck], "gamma": -1},
            target={"body": 4, "bounce": "surface"},
            **ends,
        )

    return place


def round_trip_s(spice, point, received=0.0):
    """To a point of the ground and back, in flat space. Times are from the epoch."""

    def at(body, seconds):
        state = spice.spkssb(body, EPOCH + round(seconds), "J2000")
        return state[:3] - origin + state[3:] * (seconds - round(seconds))

    def ground(seconds):
        turned = spice.sxform("IAU_MARS", "J2000", EPOCH + round(seconds))[:, :3] @ point
        return at(4, seconds) + turned[:3] + turned[3:] * (seconds - round(seconds))

    origin = spice.spkssb(4, EPOCH, "J2000")[:3]
    down = brentq(
        lambda t: np.linalg.norm(at(-8, received) - ground(received - t)) - C * t, 0, 9, xtol=1e-15
    )
    met = received - down
    return down + brentq(
        lambda t: np.linalg.norm(ground(met) - at(-7, met - t)) - C * t, 0, 9, xtol=1e-15
    )


def on_ellipsoid(angles):
    lon, lat = angles
    direction = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return direction / np.linalg.norm(direction / RADII)


@pytest.mark.parametrize(("distance_km", "apart"), [(1e5, 0.0), (1e5, 1.2), (5000, 0.3)])
def test_the_leading_edge_is_the_point_of_least_delay(spice, mars, distance_km, apart):
    row = predict(mars(distance_km, apart)).iloc[1]
    said = np.radians([row["bounce_lon_deg"], row["bounce_lat_deg"]])
    options = {"xatol": 1e-6, "fatol": 1e-15, "initial_simplex": said + 0.05 * np.eye(3, 2) + 0.02}
    least = minimize(
        lambda x: round_trip_s(spice, on_ellipsoid(x)), said, method="Nelder-Mead", options=options
    )
    of_mars_s = 2 * 2 * 42828 / C**3 * np.log(distance_km / 3400)  # Shapiro's, on two radial legs
    assert row["light_time_rho_s"] == pytest.approx(least.fun + of_mars_s, abs=2e-11)
    assert_allclose(said, least.x, atol=3e-5)
    assert row["range_km"] == pytest.approx(least.fun * C / 2, abs=1e-5)


@pytest.mark.parametrize(("distance_km", "apart"), [(1e5, 1.2), (5000, 0.3)])
def test_the_shift_and_its_rate_are_the_delays_derivatives(mars, distance_km, apart):
    table = predict(mars(distance_km, apart))
    before, _, after = table["range_km"]
    assert table["range_rate_km_s"][1] == pytest.approx((after - before) / 4, abs=1e-7)
    before, _, after = table["frequency_rho_hz"]
    assert table["doppler_rate_hz_s"][1] == pytest.approx((after - before) / 4, rel=1e-3)


@pytest.mark.parametrize(
    ("distance_km", "apart"), [(5e5, 0.0), (5e5, 1.2), (3e5, 2.5), (4500, 0.0), (4500, 0.8)]
)
def test_the_spread_is_over_the_ground_that_both_ends_see(spice, mars, distance_km, apart):
    found = predict(mars(distance_km, apart))["spread_hz"][1]
    leg_s = distance_km / C
    points = np.random.default_rng(0).normal(size=(400_000, 3))
    points *= RADII / np.linalg.norm(points, axis=1, keepdims=True)
    is_seen, rates = True, 0
    for body, late_s in ((-7, -2 * leg_s), (-8, 0)):
        state = (
            spice.sxform("J2000", "IAU_MARS", EPOCH - leg_s)
            @ spice.spkgeo(body, EPOCH + late_s, "J2000", 4)[0]
        )
        sight = state[:3] - points
        is_seen &= (sight * points / RADII**2).sum(axis=1) > 0
        rates += sight @ state[3:] / np.linalg.norm(sight, axis=1)
    assert found == pytest.approx(np.ptp(rates[is_seen]) * HERTZ / C, rel=0.01)


def test_ends_on_opposite_sides_hear_no_echo(mars):
    table = predict(mars(4000, 2.9))
    assert not table["visible"].any()
    assert table["spread_hz"].isna().all()


def moon(**changes):
    arc = {"start": "2025-03-10T18:00", "duration": "12 h", "step": "20 s"}
    target = {"body": "moon", "bounce": "surface"}
    return Scenario(
        observer="JO32et", target=target, arc=arc, link={"frequency": "10 GHz"}
    ).replace(**changes)


def test_a_ball_echoes_sooner_by_its_diameter_for_every_identification():
    surface, centre = predict(moon()), predict(moon(target={"bounce": "centre"}))
    for name in ("r", "rbar", "rho"):
        sooner_s = centre[f"light_time_{name}_s"] - surface[f"light_time_{name}_s"]
        assert_allclose(sooner_s, 2 * 1737.4 / C, atol=4e-8, rtol=0)  # the ends move meanwhile
    assert_allclose(surface["doppler_rho_hz"], centre["doppler_rho_hz"], atol=0.02)
    assert "spread_hz" not in centre


def test_interpolation_changes_nothing():
    dense, solved = (predict(moon(), interpolate=each) for each in (True, False))
    assert_allclose(dense["shift_rho"], solved["shift_rho"], atol=1e-16, rtol=0)
    assert_allclose(dense["spread_hz"], solved["spread_hz"], atol=1e-4)


def test_passes_gives_the_least_spread_and_when():
    table = predict(moon())
    least = table.loc[table["spread_hz"].where(table["visible"]).idxmin()]
    (window,) = passes(moon()).itertuples()
    assert window.least_spread_hz == pytest.approx(least["spread_hz"], abs=0.2)
    assert (
        abs(pd.Timestamp(window.least_spread_utc) - pd.Timestamp(least["time_utc"])).seconds <= 20
    )


def asteroid(**keys):
    state = {"epoch": "2024-01-01", "r": [f"{1.3 * AU} km", "0 km", "0 km"]}
    state["v"] = ["0 km/s", f"{(GM / 1.3 / AU) ** 0.5} km/s", "0 km/s"]
    arc = {"times": "2024-01-01T12:00"}
    return Scenario(
        observer="DSS-14", target={"state": state, **keys}, arc=arc, link={"frequency": "8560 MHz"}
    )


def test_an_asteroids_width_is_the_radar_astronomers_rule():
    """B = 4πD/λP (Ostro, 1993), seen from its equator."""
    table = predict(asteroid(bounce="surface", diameter="340 m", rotation_period="30.6 h"))
    assert table["spread_hz"][0] == pytest.approx(4 * np.pi * 340 / 0.035023 / 110160, rel=1e-3)
    assert "bounce_lat_deg" not in table
    with pytest.warns(DopplerWarning, match="Give rotation_period"):
        assert "spread_hz" not in predict(asteroid(bounce="surface", diameter="340 m"))


@pytest.mark.parametrize(
    ("scenario", "says"),
    [
        (lambda: asteroid(bounce="surface"), "Give its diameter"),
        (lambda: moon(link={"mode": "downlink"}), "two-way or three-way"),
        (lambda: moon(target={"body": "sun", "bounce": "surface"}), "not modelled"),
        (lambda: moon(target={"station": "Apollo 11", "bounce": "surface"}), "one point"),
        (lambda: moon(observer={"body": "earth", "bounce": "surface"}), "not the observer's"),
    ],
)
def test_an_echo_that_cannot_be_had_is_refused(scenario, says):
    with pytest.raises(InputError, match=says):
        predict(scenario())


@pytest.mark.parametrize("bounce", ["centre", "surface"])
def test_each_radar_row_is_referred_to_what_it_says(tmp_path, bounce):
    rows = [
        f"rock\t2024-01-01 12:00:0{k}\t1e9\t1\tus\t8560\t-14\t-14\t{point}\n"
        for k, point in enumerate("CPC")
    ]
    path = write(tmp_path, "a.txt", "".join(rows))
    first, peak, last = residuals(asteroid(diameter="30 km", bounce=bounce), path).table[
        "predicted_rho"
    ]
    assert (first + last) / 2 - peak == pytest.approx(30 / C * 1e6, rel=1e-3)
    assert "give its diameter" in residuals(asteroid(), path).summary["skipped"][0]["reason"]


def test_the_venus_example_is_as_wide_as_its_slow_turn_makes_it():
    """The shared case has 17.16 Hz at 1299.5 MHz from Dwingeloo; a station's motion adds little."""
    table = predict(load_example("venus"))
    assert_allclose(table["spread_hz"], 17.16 * 8560 / 1299.5, rtol=0.15)
