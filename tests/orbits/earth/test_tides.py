"""The test cases that the IERS publishes with DEHANTTIDEINEL and ORTHO_EOP (Conventions, 2010)."""

import astropy.units as u
import erfa
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from orbits import Ephemeris, find_station
from orbits.earth import tides
from orbits.earth.tides import rotation_terms, solid_tide_km, tidal_arguments
from orbits.time.scales import as_tdb
from pipeline import Scenario, predict

CASES = {
    "2009-04-13": [
        (4075578.385, 931852.890, 4801570.154),
        (137859926952.015, 54228127881.4350, 23509422341.6960),
        (-179996231.920342, -312468450.131567, -169288918.592160),
        (0.0770042, 0.0630406, 0.0551657),
    ],
    "2012-07-13": [
        (1112189.660, -4842955.026, 3985352.284),
        (-54537460436.2357, 130244288385.279, 56463429031.5996),
        (300396716.912, 243238281.451, 120548075.939),
        (-0.0203683, 0.0565825, -0.0759768),
    ],
}


@pytest.mark.parametrize("day", CASES)
def test_the_solid_tide_is_good_to_two_millimetres(day):
    site, sun, moon, expected = np.array(CASES[day]) / 1e3
    found = solid_tide_km(site, sun[:, None], moon[:, None], tidal_arguments(as_tdb(Time(day))))
    assert_allclose(found[:, 0], expected, atol=2e-6, rtol=0)


def test_the_rotations_terms_are_good_to_a_millimetre():
    """At the surface a millimetre is 32 µas, or 2.1 µs."""
    found = rotation_terms(tidal_arguments(as_tdb(Time(47100, format="mjd"))))[:, 0]
    assert np.all(np.abs(found - [-162.84, 117.79, -23.39]) < [32, 32, 2.1])


def test_the_rotations_terms_move_a_station_as_erfa_does(monkeypatch):
    """ERFA turns the Earth by the IERS's test values of x, y and UT1, which move it by 12 mm."""
    monkeypatch.setattr(tides, "solid_tide_km", lambda *_: 0.0)
    when = Time([47100], format="mjd")
    rigid = find_station("Dwingeloo")
    bodies = map(Ephemeris().body, ("earth", "sun", "moon"))
    tidal = tides.TidalStation(rigid, *bodies)
    moved_km = (tidal.evaluate(as_tdb(when)) - rigid.evaluate(as_tdb(when)))[:3, 0]

    def place_km(x_uas, y_uas, ut1_us):
        tt, ut1 = when.tt[0], when.ut1[0]
        pole = ([x_uas, y_uas] * u.uas).to_value(u.rad)
        matrix = erfa.c2t06a(tt.jd1, tt.jd2, ut1.jd1, ut1.jd2 + ut1_us / 86400e6, *pole)
        return matrix.T @ rigid.itrf_km

    expected_km = place_km(-162.84, 117.79, -23.39) - place_km(0, 0, 0)
    assert_allclose(moved_km, expected_km, atol=1e-6, rtol=0)


def test_tides_are_off_by_default_and_lift_a_station_toward_the_moon():
    """The bulge under the Moon is 0.22 m at its mean distance, for h₂ = 0.61."""
    arc = {"start": "2024-04-08T06:00", "stop": "2024-04-09T06:00", "step": "10 min"}  # new Moon
    rigid = Scenario(
        target="moon",
        observer={"geodetic": {"lat": "7 deg", "lon": "0 deg"}},
        arc=arc,
        link={"mode": "downlink"},
    )
    before, after = predict(rigid), predict(rigid.replace(model={"tides": True}))
    nearer_m = 299792458 * (before["light_time_rho_s"] - after["light_time_rho_s"])
    # The Moon is at 360 000 km, and the Sun adds 0.10 m.
    assert nearer_m[before["elevation_deg"].idxmax()] == pytest.approx(
        0.22 * (384 / 360) ** 3 + 0.10, abs=0.02
    )
    change = (after["shift_rho"] - before["shift_rho"])[1:-1]
    assert_allclose(change, np.gradient(nearer_m, 600)[1:-1] / 299792458, atol=3e-15)


def test_the_solid_tide_is_love_and_shida_times_the_potential_and_its_slope():
    """With the Sun far off and no resonance on the equator, degrees 2 and 3 are all there is."""
    moon_km, radius_km = 40_000.0, 6378.1366
    moon = moon_km * np.array([[np.cos(0.6)], [np.sin(0.6)], [0]])
    site = np.array([radius_km, 0, 0])
    found = solid_tide_km(site, np.full((3, 1), 1e13), moon, np.zeros((6, 1)))[:, 0]
    expected = np.zeros(3)
    # IERS Conventions (2010), section 7.1.1; on the equator h₂ and l₂ have these values.
    for degree, love, shida in ((2, 0.6081, 0.0846), (3, 0.292, 0.015)):
        size = 0.0123000371 * radius_km * (radius_km / moon_km) ** (degree + 1)
        legendre = np.polynomial.Legendre.basis(degree)
        expected[0] += size * love * legendre(np.cos(0.6))
        expected[1] += size * shida * legendre.deriv()(np.cos(0.6)) * np.sin(0.6)
    assert_allclose(found, expected, rtol=1e-6, atol=1e-12)
