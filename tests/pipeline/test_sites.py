"""Sites on other bodies, against SPICE's own coordinates, rotations and topocentric frames."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from orbits.rotation.binary_pck import lunarsky_data
from orbits.rotation.sites import Spherical
from pipeline import (
    DopplerWarning,
    InputError,
    Scenario,
    fit,
    load_scenario,
    orbit,
    passes,
    predict,
    residuals,
)
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.tracking_data.reading import read_observations
from tests.samples import EPOCH, TUMBLER, C, date, text_pck, write, write_spk

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
LAT, LON = np.radians([40.0, 250.0])
SPHEROID = TUMBLER | {"BODY499_RADII": (3400, 3400, 3300)}
ARC = {"start": date(EPOCH), "duration": "24 h", "step": "1 h", "scale": "tdb"}


@pytest.fixture
def pck(spice, tmp_path):
    path = write(tmp_path, "a.tpc", text_pck(SPHEROID))
    spice.furnsh(str(path))
    return path


def on_mars(target, pck, **keys):
    return Scenario(observer="earth", target=target, arc=ARC, model={"kernels": [pck]}).replace(
        **keys
    )


def test_each_way_of_giving_a_site_is_spices(spice, pck):
    point = spice.georec(LON, LAT, 2.0, 3400, 100 / 3400)
    radius, lon, lat = spice.reclat(point)
    centric = {"lat": f"{lat} rad", "lon": f"{lon} rad", "radius": f"{radius} km"}
    targets = [
        {"center": 4, "geodetic": {"lat": "40N", "lon": "110W", "height": "2 km"}},
        {"center": "mars", "planetocentric": centric},
        {"center": 499, "fixed": [f"{x} km" for x in point]},
        f"mars:{np.degrees(lat):.12f}N,110W,{radius}km",
    ]
    expected = spice.sxform("IAU_MARS", "J2000", EPOCH)[:, :3] @ point
    for target in targets:
        found = orbit(on_mars(target, pck), relative_to=4).iloc[0, 1:].to_numpy(float)
        assert_allclose(found, expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("radius_km", "side"), [(3364, "above"), (3350, "below")])
def test_a_sites_height_has_spices_sign_and_size(spice, pck, radius_km, side):
    place = {"lat": "40 deg", "lon": "250 deg", "radius": f"{radius_km} km"}
    site = LinkSetup(on_mars({"center": "mars", "planetocentric": place}, pck)).body_site("target")
    _, _, height_km = spice.recgeo(spice.latrec(radius_km, LON, LAT), 3400, 100 / 3400)
    assert site.height_km == pytest.approx(height_km, abs=1e-9)
    assert f"{abs(height_km):.3f} km {side} the ellipsoid" in site.describe()


def test_with_no_radius_a_site_is_on_the_ellipsoid(spice, pck):
    found = orbit(on_mars("mars:40,250", pck), relative_to=4).iloc[0, 1:4].to_numpy(float)
    expected = spice.surfpt([0, 0, 0], spice.latrec(1, LON, LAT), 3400, 3400, 3300)
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(expected), abs=1e-6)


def test_the_moons_principal_axes_may_be_named(spice):
    spice.furnsh(
        [
            str(lunarsky_data() / each)
            for each in ("pck/moon_pa_de421_1900-2050.bpc", "fk/satellites/moon_080317.tf")
        ]
    )
    point = [1554.678, 98.094, 765.005]
    target = {"center": "moon", "fixed": [f"{x} km" for x in point], "frame": "MOON_PA"}
    found = orbit(Scenario(target=target, arc=ARC), relative_to=301).iloc[0, 1:4].to_numpy(float)
    assert_allclose(found, spice.pxform("MOON_PA", "J2000", EPOCH) @ point, atol=1e-6, rtol=0)


def sky_by_spice(spice, point, seconds, correction):
    state = spice.spkcpo(
        "399", seconds, "IAU_MARS", "OBSERVER", correction, point, "4", "IAU_MARS"
    )[0]
    up = spice.surfnm(3400, 3400, 3300, point)
    north, west, _ = local = spice.twovec(up, 3, [0, 0, 1], 1) @ spice.vhat(state[:3])
    return np.degrees(np.arcsin(local[2])), np.degrees(np.arctan2(-west, north)) % 360


def test_a_lander_that_listens_has_its_own_sky(spice, pck):
    point = spice.georec(LON, LAT, 0.0, 3400, 100 / 3400)
    site = {"center": 4, "fixed": [f"{x} km" for x in point]}
    table = predict(on_mars("earth", pck, observer=site, link={"mode": "downlink"}))
    expected = [sky_by_spice(spice, point, EPOCH + 3600 * k, "CN+S") for k in range(25)]
    assert_allclose(table[["elevation_deg", "azimuth_deg"]], expected, atol=1e-5)
    assert list(table["visible"]) == [elevation > 0 for elevation, _ in expected]


@pytest.mark.parametrize("mode", ["two-way", "downlink"])
def test_a_lander_is_heard_only_with_the_receiver_in_its_sky(spice, pck, mode):
    point = spice.georec(LON, LAT, 0.0, 3400, 100 / 3400)
    site = {"center": 4, "fixed": [f"{x} km" for x in point]}
    scenario = on_mars(site, pck, link={"mode": mode, "min_elevation": "30 deg"})
    table = predict(scenario)
    down_s = table["light_time_rho_s"] / (2 if mode == "two-way" else 1)
    expected = [
        sky_by_spice(spice, point, EPOCH + 3600 * k - down_s[k], "XCN+S")[0] for k in range(25)
    ]
    assert_allclose(table["target_elevation_deg"], expected, atol=2e-3)
    assert list(table["visible"]) == [each > 0 for each in expected]
    windows = passes(scenario)
    assert "target's horizon" in {*windows["opened_by"]} & {*windows["closed_by"]}


def landed_rows(spice, point, seconds):
    return np.array([spice.sxform("IAU_MARS", "J2000", each)[:, :3] @ point for each in seconds])


@pytest.mark.parametrize("flew_before", [False, True])
def test_a_table_on_the_ground_is_not_heard_through_its_planet(spice, pck, tmp_path, flew_before):
    point = spice.georec(LON, LAT, -3.0, 3400, 100 / 3400)
    seconds = EPOCH + 600.0 * np.arange(-10, 160)
    segments = [{"center": 4, "times": seconds, "rows": landed_rows(spice, point, seconds)}]
    if flew_before:
        segments.append(
            {
                "center": 4,
                "times": seconds - 2e5,
                "rows": landed_rows(spice, 9 * point, seconds - 2e5),
            }
        )
    table = predict(
        on_mars(write_spk(tmp_path / "a.bsp", *segments), pck, link={"mode": "downlink"})
    )
    site = predict(
        on_mars({"center": 4, "fixed": [f"{x} km" for x in point]}, pck, link={"mode": "downlink"})
    )
    assert 5 < site["visible"].sum() < 20
    assert list(table["visible"]) == list(site["visible"])
    if not flew_before:
        assert_allclose(table["target_elevation_deg"], site["target_elevation_deg"], atol=1e-6)


def test_a_landers_clock_runs_slow_by_its_planets_potential():
    """At the pole, beside the centre of the same planet: GM/Rc², and no speed of its own."""
    shifts = [
        predict(Scenario(observer="earth", target=target, arc=ARC, link={"mode": "downlink"}))
        for target in ("moon:90,0", "moon")
    ]
    clocks = [(1 + each["shift_rho"]) / (1 - each["range_rate_km_s"] / C) - 1 for each in shifts]
    assert_allclose(clocks[0] - clocks[1], -4902.8 / 1737.4 / C**2, rtol=0.02)


def test_the_summary_says_how_the_site_was_understood(command):
    """tan(geodetic) = tan(planetocentric) a²/c² on the ellipsoid."""
    geodetic = np.degrees(np.arctan(np.tan(np.radians(22.3)) * (3396.19 / 3376.2) ** 2))
    said = command(
        "predict",
        "--target",
        "mars:22.3N,47.9W",
        "--observer",
        "DSS-14",
        "--start",
        "2025-01-01",
        "--duration",
        "1h",
        "--step",
        "1h",
        "-o",
        "a.csv",
    ).err
    words = " ".join(said.split())
    assert "planetocentric 22.3000N 312.1000E (47.9000W)" in words
    assert f"geodetic {geodetic:.4f}N, 0.000 km" in words


@pytest.mark.parametrize("radius", ["1.2km", "3450km"])
def test_a_radius_far_from_the_surface_is_warned_of(pck, radius):
    with pytest.warns(DopplerWarning, match="far from the surface of mars"):
        orbit(Scenario(target=f"mars:4.5N,135.6E,{radius}", arc=ARC))


@pytest.mark.parametrize(
    ("target", "says"),
    [
        ("mars:4.5N,135.6E,-2.6km", "counts from the centre"),
        ("titan:10S,167E", "How titan.*rotates is not known"),
        ({"fixed": ["1 km"] * 3}, "needs the body"),
        ({"center": "moon", "fixed": ["1000 km"] * 3, "frame": "icrf"}, "goes in state"),
        ("Lunokhd 1", "Did you mean 'Lunokhod 1'"),
    ],
)
def test_a_site_that_cannot_be_placed_is_refused(target, says):
    with pytest.raises(InputError, match=says):
        orbit(Scenario(target=target, arc=ARC))


@pytest.mark.parametrize(
    ("name", "body", "lat", "lon"),
    [  # From LRO's and MRO's images, as the landing sites are published.
        ("apollo 11", 301, 0.673, 23.473),
        ("Apollo14", 301, -3.644, -17.479),
        ("apollo-15", 301, 26.133, 3.629),
        ("Lunokhod 1", 301, 38.315, -35.008),
        ("luna 21", 301, 25.832, 30.922),
        ("Viking 1", 499, 22.27, -47.95),
        ("VL2", 499, 47.67, 134.28),
        ("insight", 499, 4.502, 135.623),
    ],
)
def test_the_catalogue(name, body, lat, lon):
    site = LinkSetup(Scenario(target=name)).body_site("target")
    assert site.center == body
    assert np.degrees(site.spherical[:2]) == pytest.approx([lat, lon % 360], abs=0.005)


def test_a_lander_is_not_there_before_it_landed():
    with pytest.raises(InputError, match="2018-11-26"):
        orbit(Scenario(target="insight", arc={"times": "2018-08-01"}))


@pytest.mark.slow
def test_a_site_is_found_saved_and_predicted_with_its_errors(tmp_path):
    arc = {"start": "2025-01-01", "duration": "300 d", "step": "113 h"}
    truth = Scenario(observer="DSS-14", target="mars:30S,0.02W,3391km", arc=arc)
    rows = pd.DataFrame({"time_utc": predict(truth)["time_utc"], "delay_us": 0.0})
    exact = residuals(truth, rows, reject=False).table["predicted_rho"]
    rows["delay_us"] = exact + np.random.default_rng(0).normal(0, 0.02, len(rows))
    found = fit(truth.replace(target="mars:31S,1E"), rows, solve="site")
    fitted = found.summary["models"]["rho"]["fit"]
    for name, true in {"site_lat_deg": -30, "site_lon_deg": -0.02, "site_radius_km": 3391}.items():
        assert abs(fitted[name]["value"] - true) < 3 * fitted[name]["uncertainty"] < 0.02
    saved = load_scenario(write(tmp_path, "a.toml", found.to_toml()))
    assert_allclose(
        residuals(saved, rows).table["residual_rho"], found.table["residual_rho"], atol=1e-5
    )
    # Three parameters from 64 rows: the mean square error of a prediction is 3/64 of the noise's.
    assert np.sqrt(np.mean(predict(saved)["sigma_delay_us"] ** 2)) == pytest.approx(
        0.02 * (3 / 64) ** 0.5, rel=0.4
    )


VIKING = """# Lander, two antennas, UTC, microseconds and accuracy
 1 43 43 1976 JUL 21 07:58:52   2285395397.612   .047
 2 63 63 1976 SEP 23 14:29:12   2502038287.655   0.052
"""


def test_a_table_of_landers_ranges_gives_each_its_name_and_sigma(tmp_path):
    first, second = read_observations(write(tmp_path, "a.txt", VIKING)).tracks
    assert (first.target, first.sigmas[0], first.tag_to_middle_s) == ("1 (Viking 1)", 0.047, 0)
    assert (second.target, second.sigmas[0], second.receiver) == ("2 (Viking 2)", 0.052, "DSS-63")
    assert "corona" in first.removed_media


def test_a_sites_derivatives_are_its_differences():
    place = np.array([LAT, LON, 3390.0])
    steps = 1e-5 * np.eye(3)
    differences = [
        Spherical(*place + each).point() - Spherical(*place - each).point() for each in steps
    ]
    assert_allclose(Spherical(*place).derivatives(), np.array(differences) / 2e-5, atol=1e-6)
