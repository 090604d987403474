"""Checks on published mission files, in the folder that ORBIT_DOPPLER_DATA names."""

import json
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from orbits import Ephemeris, InputError, Station, find_station, load_trajectory
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.earth.stations import cylindrical
from orbits.formats.force_data.gravity_fields import read_field_file
from orbits.rotation.body_constants import BUILT_IN
from orbits.rotation.iau_constants import ELEMENTS
from orbits.time.instants import Instants
from pipeline import DopplerWarning, Scenario, fit, load_scenario, orbit, predict, residuals

DATA = Path(os.environ.get("ORBIT_DOPPLER_DATA", "")).absolute()
pytestmark = pytest.mark.skipif(
    not os.environ.get("ORBIT_DOPPLER_DATA"),
    reason="ORBIT_DOPPLER_DATA does not name the public files' folder",
)


@pytest.mark.parametrize(
    ("link", "media", "limit", "independent"),
    [
        ("two-way", "none", 0.06, 0.051),
        ("three-way", "none", 0.03, 0.021),
        ("two-way", "troposphere", 0.035, None),
    ],
)
def test_cassini_2006(command, link, media, limit, independent):
    stem = DATA / "cassini-2006" / link
    status, out, err = command(
        "residuals", f"{stem}.toml", f"{stem}.csv", "--media", media, "--json"
    )
    rms = json.loads(out)["models"]["rho"]["rms_hz"]
    assert (status, "Warning" in err) == (0, False)
    assert rms <= limit
    assert independent is None or rms == pytest.approx(independent, abs=0.001)


def test_cassinis_table_warns_of_the_titan_flyby():
    arc = {"start": "2006-02-27T03:00", "stop": "2006-02-27T14:00", "step": "10 min"}
    with pytest.warns(DopplerWarning, match="trajectory.csv") as caught:
        predict(load_scenario(DATA / "cassini-2006/two-way.toml", arc=arc))
    hertz, start, stop = re.search(
        r"\(([\d.]+) Hz\) from (\S+) UTC to (\S+)", str(caught[0].message)
    ).groups()
    assert 500 < float(hertz) < 2000
    assert "2006-02-27T05" < start < "2006-02-27T08:25" < stop < "2006-02-27T12"


@pytest.mark.parametrize("suffix", ["dat", "json"])
@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_apophis(suffix):
    """The independent figures are for Arecibo where the Minor Planet Center once listed it."""
    scenario = load_scenario(DATA / "apophis/apophis.toml")
    rows = DATA / f"apophis/99942_RADAR_2005_2013.{suffix}"
    former = Station(6378.137 * cylindrical(293.24692, 0.949577, 0.312734))
    summary = residuals(scenario.replace(observer=former), rows).summary
    assert summary["rows_used"] == {"Hz": 29, "us": 17}
    assert summary["models"]["rho"]["rms_hz"] <= 0.08
    assert summary["models"]["rho"]["rms_us"] <= 0.4
    assert summary["models"]["flat"]["rms_us"] == pytest.approx(2.66, abs=0.02)
    # The site in the current list, 108 m away, fits better.
    current = residuals(scenario, rows).summary["models"]["rho"]
    assert current["chi2"] < summary["models"]["rho"]["chi2"] - 2
    assert current["rms_hz"] < summary["models"]["rho"]["rms_hz"]


def test_apophis_rows_beyond_the_kernel_are_explained():
    with pytest.raises(InputError, match=r"4 rows.*outside"):
        residuals(
            load_scenario(DATA / "apophis/apophis.toml"), DATA / "apophis/99942_RADAR_2021.dat"
        )


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_camras():
    scenario = Scenario(target=DATA / "spk/Artemis1.bsp", link={"frequency": "2216.5 MHz"})
    summary = residuals(
        scenario, DATA / "ccsds/CAMRAS_Orion_20221130_quad_v2.tdm", fit="bias"
    ).summary
    assert summary["rows_used"] == {"Hz": 20832}
    assert summary["models"]["rho"]["rms_hz"] == pytest.approx(0.75, abs=0.05)


def test_horizons_deldot():
    text = (DATA / "horizons/mars_observer_topocentric_deldot.txt").read_text()
    rows = text.split("$$SOE")[1].split("$$EOE")[0].strip().splitlines()
    lon, lat, height = re.search(r"Center geodetic : (\S+)", text)[1].split(",")
    site = {"geodetic": {"lat": f"{lat} deg", "lon": f"{lon} deg", "height": f"{height} km"}}
    arc = {"times": [row.strip()[:17] for row in rows]}
    table = predict(
        Scenario(arc=arc, observer=site, target="mars barycenter", link={"mode": "downlink"})
    )
    deldot = [float(row.split()[-1]) for row in rows]
    assert_allclose(table["los_velocity_km_s"], deldot, atol=0.3e-6, rtol=0)
    assert_allclose(np.abs(table["range_rate_km_s"] - deldot), 0.75e-3, atol=0.02e-3)


def test_the_catalogue_has_the_dsn_coordinates():
    time = Instants.from_seconds(6e8)
    for row in pd.read_csv(DATA / "dsn-stations.csv").itertuples():
        station = find_station(f"DSS-{row.dss}")
        assert_allclose(station.itrf_km * 1000, [row.x_m, row.y_m, row.z_m], atol=1e-6, rtol=0)
        kernel = load_trajectory(DATA / "spk/earthstns_itrf93_201023.bsp", id=399000 + row.dss)
        from_earth = kernel.states(time) - load_trajectory(
            DATA / "apophis/apophis.bsp", id=399
        ).states(time)
        assert_allclose(from_earth[:3], station.states(time)[:3], atol=5e-3, rtol=0)


@pytest.mark.parametrize(("number", "seconds"), [(27, 6e8), (65, 1e8), (65, 2e8)])
def test_the_catalogue_has_dss_27_and_both_sites_of_dss_65(number, seconds):
    kernel = load_trajectory(DATA / "spk/earthstns_itrf93_050714.bsp", id=399000 + number)
    time = Instants.from_seconds(seconds)
    found = find_station(f"DSS-{number}").states(time)
    assert_allclose(found[:3], kernel.station.states(time)[:3], atol=2e-5, rtol=0)


REFUSED = {
    "mar097short.bsp": "several bodies",
    "mars_observer_topocentric_deldot.txt": "observer table",
    "OEMExample1.txt": "usable span, which lies in a gap",
    "OEMExample3.xml": "usable span, which lies in a gap",
    "apophis.bsp": "several bodies",
    "earthstns_itrf93_201023.bsp": "several bodies",
    "earthstns_itrf93_050714.bsp": "several bodies",
    "estrack_v04.bsp": "several bodies",
    "MPCORB.excerpt.DAT": "several bodies",
}


def test_every_trajectory_loads_or_is_refused_for_a_true_reason(command):
    paths = [
        path
        for pattern in ("*/*.bsp", "horizons/*", "ccsds/*.oem", "ccsds/OEM*")
        for path in DATA.glob(pattern)
    ]
    assert len(paths) >= 27
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                load_trajectory(path)
            continue
        assert command("inspect", path).status == 0
        middle = 6e8 if path.suffix == ".json" else load_trajectory(path).coverage[0].mean()
        arc = {"times": [f"JD {2451545 + middle / 86400}"], "scale": "tdb"}
        with warnings.catch_warnings(action="ignore", category=DopplerWarning):
            table = predict(
                Scenario(arc=arc, observer="DSS-63", target=path, link={"mode": "uplink"})
            )
        assert table["shift_rho"].abs().item() < 3e-4


@pytest.mark.parametrize(
    "name",
    [
        "Artemis1",
        "jwst_horizons_20200101_20240101_v01",
        "mro_psp60",
        "psyche_sc-eph_231013-231112_230913_v1",
    ],
)
def test_mission_kernels_match_spice(spice, name):
    path = DATA / f"spk/{name}.bsp"
    trajectory = load_trajectory(path)
    times = np.random.default_rng(0).uniform(*trajectory.coverage[0], 300)
    spice.furnsh(str(path))
    expected = np.array(
        [spice.spkssb(spice.spkobj(str(path))[0], time, "J2000") for time in times]
    ).T
    found = trajectory.states(Instants.from_seconds(times))
    assert_allclose(found[:3], expected[:3], atol=3e-7, rtol=0)
    assert_allclose(found[3:6], expected[3:], atol=1e-11, rtol=0)


def test_horizons_tables_match_de440(spice):
    for name, body in (
        ("mercury_sun_eclip_kms_text", 199),
        ("earth_elements_sun_eclip_kms_text", 399),
    ):
        trajectory = load_trajectory(DATA / f"horizons/{name}.txt")
        time = trajectory.coverage[0] @ [0.6, 0.4]
        found = trajectory.states(Instants.from_seconds(time))[:6, 0]
        assert np.all(
            np.abs(found - spice.spkssb(body, time, "J2000")) < np.repeat([2e-3, 2e-8], 3)
        )


def test_every_tdm_is_understood(command):
    expected = {
        "CAMRAS_20221130_180748_SP5LOT.tdm": "60 rows of frequency",
        "TDMExample2.txt": "6 rows of frequency",
        "TDMExample2.xml": "6 rows of frequency",
        "TDMExample6.txt": "PATH = 1,2,3,2,1",
        "TDMExample8.txt": "3 rows of range rate",
        "jpl_rosetta_dss26.tdm": "204 rows of frequency",
    }
    for name, words in expected.items():
        assert words in command("inspect", DATA / "ccsds" / name).out


def test_apophis_stays_with_jpls_orbit():
    """A separate integration with the same forces is 0.18 and 3.2 km from it."""
    kernel = load_trajectory(DATA / "apophis/apophis.bsp", id=20099942)
    epoch = 4756.5 * 86400  # 2013-01-09
    x = kernel.states(Instants.from_seconds(epoch))[:, 0]
    state = {"r": [f"{v} km" for v in x[:3]], "v": [f"{v} km/s" for v in x[3:6]], "frame": "icrf"}
    target = {"center": "ssb", "state": state | {"epoch": "2013-01-09"}, "dynamics": "n-body"}
    for days, limit_km in ((60, 0.3), (365, 4)):
        seconds = epoch + 86400 * np.linspace(-days, days, 41)
        arc = {"times": [f"JD {2451545 + each / 86400}" for each in seconds], "scale": "tdb"}
        found = orbit(Scenario(arc=arc, target=target)).iloc[:, 1:4].to_numpy()
        apart = np.linalg.norm(found - kernel.states(Instants.from_seconds(seconds))[:3].T, axis=1)
        assert apart.max() < limit_km


@pytest.mark.parametrize(
    ("name", "keys", "limit_km"),
    [("sbdb_ceres.json", {}, 10), ("MPCORB.excerpt.DAT", {"id": "Ceres"}, 200)],
)
def test_ceres_from_its_elements_meets_horizons(name, keys, limit_km):
    """The elements are of 2018 and 2020, and the MPC's are rounded to 1e-5 deg, or 70 km."""
    table = load_trajectory(DATA / "horizons/api_ceres_vectors_range.txt")
    time = Instants.from_seconds(table.coverage[0, 0])
    found = load_trajectory(DATA / "horizons" / name, **keys).states(time)
    assert np.linalg.norm(found[:3] - table.states(time)[:3]) < limit_km


@pytest.mark.parametrize("body", ELEMENTS)
def test_each_built_in_rotation_is_naifs(spice, body):
    spice.furnsh(str(DATA / "orientation/pck00011.tpc"))
    seconds = np.array([-1.5e9, 0.0, 7.9e8, 2e9])
    expected = np.array([spice.sxform(f"IAU_{spice.bodc2n(body)}", "J2000", t) for t in seconds]).T
    found = BUILT_IN.series(body).orientation(Instants.from_seconds(seconds))
    assert_allclose(found[:, :6], expected[:3], atol=3e-10, rtol=0)
    assert_allclose(BUILT_IN.radii(body), spice.bodvcd(body, "RADII", 3)[1], atol=5e-4, rtol=0)


@pytest.mark.parametrize("kernel", ["pck00010.tpc", "pck00011.tpc"])
def test_every_body_in_naifs_kernels_turns_as_in_spice(spice, kernel):
    spice.furnsh(str(DATA / "orientation" / kernel))
    constants = Ephemeris([DATA / "orientation" / kernel]).constants
    turning = [
        code for code in constants.described_bodies() if "rotation" in constants.stated_of(code)
    ]
    assert len(turning) > 60
    for code in turning:
        found = constants.series(code).axes(Instants.from_seconds(7.9e8))[:, :, 0]
        assert_allclose(found, spice.tipbod("J2000", code, 7.9e8), atol=1e-9, err_msg=str(code))
    # Their series for the Moon is the IAU's own, which the librations improve on.
    assert constants.rotation(301).name == BUILT_IN.rotation(301).name


def test_jgm3_is_the_same_in_icgems_and_gmats_files():
    first, second = (read_field_file(DATA / f"gravity/JGM3.{kind}") for kind in ("gfc", "cof"))
    assert first.header == pytest.approx(second.header)
    # GMAT's C20 is without the permanent tide.
    assert_allclose(first.coefficients[3:], second.coefficients[3:], atol=1e-17, rtol=1e-11)


@pytest.mark.parametrize(
    ("body", "file"),
    [
        (399, "egm2008_to70.gfc"),
        (301, "GRGM660PRIM_to150.gfc"),
        (199, "jgmess_160a_to60.tab"),
        (499, "jgmro_120d_to60.tab"),
    ],
)
def test_the_built_in_fields_are_the_first_terms_of_these(body, file):
    own, published = FIELDS[body], read_field_file(DATA / "gravity" / file)
    terms = np.nonzero(own.coefficients)
    assert own.radius_km == pytest.approx(published.header.radius)
    assert_allclose(own.coefficients[terms], published.coefficients[terms], rtol=0, atol=7.1e-10)
    in_use = tuple(each[terms[0] <= own.degree] for each in terms)
    # The Moon's S22, a rounding error of its principal axes, is left out.
    assert_allclose(own.coefficients[in_use], published.coefficients[in_use], rtol=1e-5, atol=1e-13)


def test_messengers_ranges_leave_what_a_separate_fit_left():
    folder = DATA / "messenger-2014"
    between = "2014-01-26T07:00", "2014-01-27T02:00"
    choices = {"links": "two-way", "between": between, "average": "60 s", "range": True}
    with warnings.catch_warnings(action="ignore"):
        scenario = load_scenario(folder / "to-fit.toml")
        odf = folder / "mess_rs_14024_027_odf.dat"
        found = fit(scenario, odf, solve="state,area_to_mass,bias", **choices)
    bias_us = found.summary["models"]["rho"]["fit"]["bias_us"]["value"]
    left_ns = 1e3 * (found.table.query("unit == 'us'")["residual_rho"] + bias_us)
    expected_ns = np.loadtxt(folder / "expected-range.csv", delimiter=",")[:, -1]
    # The two orbits differ by a few metres, smoothly. The noise from row to row is the same.
    assert np.abs(left_ns - expected_ns).max() < 40
    assert np.median(np.abs(np.diff(left_ns - expected_ns))) < 1
