"""Drag against its formula, with pymsis called here on astropy's coordinates."""

import dataclasses
import sys

import numpy as np
import pymsis
import pytest
from astropy import units
from astropy.coordinates import GCRS, ITRS, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers
from numpy.testing import assert_allclose

from orbits import CoverageError, InputError
from orbits.dynamics.atmosphere.density import ATMOSPHERES
from orbits.dynamics.atmosphere.space_weather import SpaceWeather
from orbits.dynamics.initial_conditions import Manoeuvre
from orbits.dynamics.numerical.propagator import STATE
from orbits.formats.force_data.space_weather import read_space_weather
from tests.orbits.dynamics.test_forces import EPHEMERIS, at, effect, equator, motion, states
from tests.samples import EPOCH, write

CSV = """DATE,BSRN,AP_AVG,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81
2023-12-30,2596,7,210.0,1.0,OBS,161.0,1.0
2023-12-31,2596,40,90.0,1.0,OBS,162.0,1.0
2024-01-01,2596,9,130.0,1.0,OBS,163.0,1.0
2024-02-01,2597,,140.0,1.0,PRM,164.0,1.0
"""
KP = " 1 19" + " 43" * 8 + " 273" + "  32" * 8
FIXED = f"""DATATYPE CssiSpaceWeather
BEGIN OBSERVED
2023 12 30 259{KP}   7 1.1 5 334  41.0 0  42.0  43.0 210.0 161.0  44.0
2023 12 31 259{KP}  40 1.1 5 334  41.0 0  42.0  43.0  90.0 162.0  44.0
2024 01 01 259{KP}   9 1.1 5 334  41.0 0  42.0  43.0 130.0 163.0  44.0
END OBSERVED
BEGIN MONTHLY_PREDICTED
2024 02 01 2597 12                     115  41.0    42.0  43.0 140.0 164.0  44.0
END MONTHLY_PREDICTED
""".replace("259 1", "2596")


def with_weather(start, weather):
    forces = dataclasses.replace(start.forces, space_weather=weather)
    return dataclasses.replace(start, forces=forces)


def acceleration(start):
    dragged, free = effect(start, [1.0], drag=0.0)
    return (dragged - free)[0, 3:]


def expected_push(state, density, spin):
    airspeed = state[3:] - np.cross(spin, state[:3])
    return -0.5 * density * 1e3 * 3.0 * np.linalg.norm(airspeed) * airspeed


@pytest.mark.parametrize("text", [None, CSV, FIXED], ids=["steady", "CSV", "fixed columns"])
def test_the_earths_drag_is_nrlmsise_00s(tmp_path, text):
    """The epoch is 2023-12-31T23:58:51 UTC, so the flux is that of the 30th, and Ap the 31st's."""
    start = motion(399, 6700, inc=70, anomaly=1.0, drag=3.0)
    time = Time("2000-01-01T12:00", scale="tdb") + (EPOCH + 0.5) * units.s
    middle = states(start, [0.5])[0]
    with iers.conf.set_temp("auto_download", False):
        place = GCRS(CartesianRepresentation(middle[:3] * units.km), obstime=time)
        lon, lat, height = place.transform_to(ITRS(obstime=time)).earth_location.geodetic
    where = lon.deg, lat.deg, height.to_value("km")
    density = pymsis.calculate(time.utc.datetime64, *where, 210, 162, [[40] * 7], version=0).flat[0]
    weather = (
        read_space_weather(write(tmp_path, "a", text))
        if text
        else SpaceWeather.steady(210, 162, 40)
    )
    expected = expected_push(middle, density, 7.292115e-5 * equator(0, 89.866)[2])
    assert_allclose(
        acceleration(with_weather(start, weather)), expected, atol=2e-4 * np.abs(expected).max()
    )


@pytest.mark.parametrize(
    ("body", "height_km", "published"),
    [
        # Mars-GRAM's and Venus-GRAM's means, as the AMAT project tabulates them.
        (499, 70, 7.254e-6),
        (499, 100, 7.749e-8),
        (499, 125, 1.632e-9),
        (299, 110, 5.580e-6),
        # CO2, CO and N2 by day, from Pioneer Venus's bus (JGR 85, 7829).
        (299, 150, 5.4e-10),
    ],
)
def test_a_steady_profile_is_within_a_factor_of_three(body, height_km, published):
    (density,) = ATMOSPHERES[body].profile(np.array([height_km]))
    assert 1 / 3 < density / published < 3


def test_the_air_of_mars_turns_with_it():
    """Over the equator at 150 km, the profile's three layers give 1.50e-10 kg/m³."""
    axes = equator(317.656, 52.872)
    start = motion(4, 3396.19 + 150, axes=axes, drag=3.0)
    expected = expected_push(states(start, [0.5])[0], 1.502e-10, 7.088218e-5 * axes[2])
    assert_allclose(acceleration(start), expected, atol=2e-3 * np.abs(expected).max())


def test_the_earths_profile_is_nrlmsise_00s_mean():
    random = np.random.default_rng(1)
    dates = np.datetime64("2020-01-01") + random.integers(0, 3e7, 500).astype("timedelta64[s]")
    where = random.uniform(0, 360, 500), np.degrees(np.arcsin(random.uniform(-1, 1, 500)))
    indices = np.full(500, 150), np.full(500, 150), np.full((500, 7), 15)
    for height in (120, 200, 400, 700, 1500):
        mean = pymsis.calculate(dates, *where, np.full(500, height), *indices, version=0)[
            :, 0
        ].mean()
        assert ATMOSPHERES[399].profile(np.array([height])) == pytest.approx(mean, rel=0.12, abs=0)


def test_a_lighter_craft_is_dragged_more():
    burn = Manoeuvre(at(0.0), np.zeros(3), mass_ratio=0.5)
    plain = motion(399, 6700, drag=3.0)
    assert_allclose(
        acceleration(motion(399, 6700, drag=3.0, manoeuvres=(burn,))),
        2 * acceleration(plain),
        rtol=1e-3,
    )


@pytest.mark.slow
def test_partial_derivatives_match_differences():
    start, span = motion(399, 6630, 0.01, 50, drag=0.05), 40000.0
    found = EPHEMERIS.integrated(start, [*STATE, "drag"]).partials(at([span]))[:, :3, 0]
    higher = dataclasses.replace(start, state=start.state + 0.1 * np.eye(6)[0])
    dragged = dataclasses.replace(start, forces=start.forces.with_values({"drag": 0.0501}))
    for row, moved, step in ((0, higher, 0.1), (6, dragged, 1e-4)):
        expected = (states(moved, [span]) - states(start, [span]))[0, :3] / step
        assert_allclose(found[row], expected, atol=3e-3 * np.abs(expected).max())


def test_a_reentry_ends_the_orbit():
    orbit = EPHEMERIS.integrated(motion(399, 6378 + 130, drag=0.02))
    with pytest.raises(
        CoverageError, match=r"re-enters the atmosphere of earth.*80 km up, at 2024-01-01T0"
    ):
        orbit.states(at([86400.0]))
    with pytest.raises(InputError, match="only above 80 km"):
        EPHEMERIS.integrated(motion(399, 6378 + 60, drag=0.02))


def said(start, until=100.0):
    return " ".join(
        each.text for each in EPHEMERIS.integrated(start).cautions(EPOCH, EPOCH + until)
    )


def test_what_the_density_rests_on_is_said(tmp_path):
    start = motion(399, 6800, drag=0.02)
    assert "f107 = 150 and ap = 15" in said(start)
    assert "steady profile" in said(motion(4, 3600, drag=0.02))
    from_file = with_weather(start, read_space_weather(write(tmp_path, "a", CSV)))
    assert "a runs from" not in said(from_file)
    later = dataclasses.replace(from_file, epoch=at(40 * 86400.0))
    text = " ".join(
        each.text for each in EPHEMERIS.integrated(later).cautions(*at([3456e3, 3457e3]).seconds)
    )
    assert "has no row for some of these days" in text
    assert "gives no Ap" in text


def test_without_pymsis_the_mean_profile_stands_in(monkeypatch):
    start = motion(399, 6700, drag=3.0)
    by_msis = acceleration(start)
    monkeypatch.setitem(sys.modules, "pymsis", None)
    assert "pip install pymsis" in said(start)
    assert 0.6 < np.linalg.norm(acceleration(start)) / np.linalg.norm(by_msis) < 1.6


@pytest.mark.parametrize(
    ("text", "says"),
    [(CSV.replace("210.0", "2.1"), "line 2.*solar flux units"), (FIXED[:150], "line 3.*truncated")],
    ids=["units", "cut"],
)
def test_a_faulty_table_of_space_weather_is_refused(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        read_space_weather(write(tmp_path, "a", text))


def test_a_forecast_has_no_qualifier_but_a_cut_row_is_not_taken_for_one(tmp_path):
    forecast = FIXED.replace("41.0 0  42.0  43.0 130.0", "41.0    42.0  43.0 130.0")
    weather = read_space_weather(write(tmp_path, "a", forecast))
    assert (weather.f107[2], weather.f107_mean[2], weather.ap[2]) == (130, 163, 9)
    with pytest.raises(InputError, match=r"line 5.*truncated"):
        read_space_weather(write(tmp_path, "b", FIXED.replace("163.0  44.0", "163.0")))


@pytest.mark.parametrize("flux", ["938.6", "1500.0", "0.0"])
def test_a_radio_burst_gives_way_to_the_mean_as_in_pymsis(tmp_path, flux):
    def with_flux(written):
        table = write(tmp_path, written, CSV.replace(",90.0,", f",{written},"))
        return with_weather(motion(399, 6800, drag=0.02), read_space_weather(table))

    start = dataclasses.replace(with_flux(flux), epoch=at(40000.0))
    mended = dataclasses.replace(with_flux("162.0"), epoch=start.epoch)
    times = at([40000.0, 40600.0])
    orbit = EPHEMERIS.integrated(start)
    assert (orbit.states(times) == EPHEMERIS.integrated(mended).states(times)).all()
    assert "2023-12-31, which is a solar radio burst" in str(orbit.cautions(*times.seconds))


def test_a_steady_flux_is_screened_too():
    weather = SpaceWeather.steady(900, 120, 10)
    assert weather.on(np.zeros(1)).f107 == [120]
    assert "radio burst" in weather.warnings(np.zeros(1))[0]


def test_the_partials_include_its_dependence_on_velocity():
    """Over ten seconds, that is most of what drag adds to the partials of the velocity."""
    start = motion(4, 3396 + 130, drag=0.3)
    found = EPHEMERIS.integrated(start, STATE).partials(at([10.0]))[3:, 3:, 0]
    free = EPHEMERIS.integrated(motion(4, 3396 + 130), STATE).partials(at([10.0]))[3:, 3:, 0]
    for row, step in enumerate(1e-3 * np.eye(6)[3:]):
        ahead, behind = (
            states(dataclasses.replace(start, state=start.state + sign * step), [10.0])[0, 3:6]
            for sign in (1, -1)
        )
        expected = (ahead - behind) / 2e-3 - free[row]
        assert_allclose(found[row] - free[row], expected, atol=0.02 * np.abs(expected).max())
