"""Stations against astropy's Earth orientation."""

import re

import astropy.units as u
import erfa
import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from astropy.time import Time
from astropy.utils import iers
from numpy.testing import assert_allclose

from orbits import Ephemeris, InputError, Station, find_station
from orbits.earth.orientation import outside_tables
from orbits.time.instants import Instants

SITE = [-2353.621420, -4641.341472, 3677.052318]


def test_position_and_velocity_match_astropy():
    times = Time(np.random.default_rng(0).uniform(50000, 60500, 40), format="mjd")
    position, velocity = EarthLocation(*SITE * u.km).get_gcrs_posvel(times)
    found = Station(SITE).state(times)
    # Astropy leaves out the celestial pole offsets (1 mas, 3 cm) and the pole's motion (0.05 mm/s).
    assert_allclose(found[0], position.xyz.to_value("km").T, atol=5e-5, rtol=0)
    assert_allclose(found[1], velocity.xyz.to_value("km/s").T, atol=6e-8, rtol=0)


def test_velocity_is_the_derivative_of_position():
    station, time = find_station("DSS-43"), Instants.from_seconds(np.linspace(1e8, 7e8, 50))
    at = [station.states(time + step)[:3] for step in (-20, -10, 10, 20)]
    derivative = (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / 120
    assert_allclose(station.states(time)[3:6], derivative, atol=2e-11, rtol=0)


def test_barycentric_vector_is_scaled_and_contracted(spice):
    station, time = Station(SITE), Instants.from_seconds(6e8)
    earth, site = spice.spkssb(399, 6e8, "J2000"), station.states(time)[:3, 0]
    potential = 1.476625 / np.linalg.norm(spice.spkgps(399, 6e8, "J2000", 10)[0])
    expected = site * (1 - potential - 1.48082686741e-8) - earth[3:] @ site * earth[3:] / (
        2 * 299792.458**2
    )
    found = Ephemeris().barycentric(station).states(time)[:3, 0] - earth[:3]
    assert_allclose(found, expected, atol=2e-7, rtol=0)


def test_plate_motion_moves_a_dsn_antenna():
    """NAIF's kernel has Canberra moving north-east, by these metres a year."""
    moving, time = find_station("dss 43"), Instants.from_seconds(20 * 365.25 * 86400)
    moved = Station(moving.itrf_km + 20e-3 * np.array([-0.0335, -0.0041, 0.0392]))
    assert_allclose(moving.states(time)[:3], moved.states(time)[:3], atol=1e-9, rtol=0)


def test_outside_the_tables_the_warning_grows_with_the_distance():
    assert outside_tables(0.0, 1e8) == []
    (early,) = outside_tables(-2e9, 0.0)
    assert early.start == -2e9
    sizes = []
    for stop in (2e9, 3e9):
        (late,) = outside_tables(0.0, stop)
        said = re.search(r"up to (\S+) s .* by (\S+) mm/s, which is (\S+) Hz", late.text)
        seconds, mm_s, hertz = map(float, said.groups())
        # A second of UT1 turns 465 m/s, at the equator, by 73 microradians.
        assert mm_s / seconds == pytest.approx(465e3 * 7.29e-5, rel=0.25)
        assert hertz / mm_s == pytest.approx(2 * 8.4e9 / 299792458e3, rel=0.1)
        sizes.append(seconds)
    assert sizes[1] > 1.5 * sizes[0]


def test_geodetic_coordinates_match_astropy():
    expected = EarthLocation.from_geodetic(6.39630518, 52.81214357, 25).geocentric
    assert_allclose(
        find_station("DWINGELOO RADIO TELESCOPE").itrf_km, u.Quantity(expected).to_value("km")
    )


def test_mistakes_are_named():
    with pytest.raises(InputError, match="Did you mean 'Arecibo'"):
        find_station("Aricebo")
    with pytest.raises(InputError, match="Check the units"):
        Station(np.multiply(SITE, 1000))


@pytest.mark.parametrize("table", [iers.IERS_B, iers.IERS_A], ids=["final", "rapid"])
def test_the_whole_rotation_matches_erfa_with_the_pole_offsets(table):
    """dX and dY move a station by about a centimetre; ERFA's c2txy takes them as given."""
    last = iers.IERS_B.open()["MJD"][-1].value
    days = np.arange(50000, 60000, 500) if table is iers.IERS_B else last + np.arange(5, 25)
    times, eop = Time(days, format="mjd"), table.open()
    (xp, yp), (dx, dy) = (
        u.Quantity(pair).to_value("rad") for pair in (eop.pm_xy(times), eop.dcip_xy(times))
    )
    x, y, _ = erfa.xys06a(times.tt.jd1, times.tt.jd2)
    ut1 = times.jd1, times.jd2 + eop.ut1_utc(times).to_value("d")
    to_fixed = erfa.c2txy(times.tt.jd1, times.tt.jd2, *ut1, x + dx, y + dy, xp, yp)
    assert np.abs([dx, dy]).max() * 6378 > 5e-6
    assert_allclose(Station(SITE).state(times)[0], SITE @ to_fixed, atol=5e-7, rtol=0)
