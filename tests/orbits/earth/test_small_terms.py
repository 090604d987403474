"""Terms too small for the reference cases to see."""

import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from orbits import Ephemeris, find_station
from orbits.earth.stations import cylindrical
from orbits.time.instants import Instants
from orbits.time.scales import Times


def test_the_contraction_of_a_station_has_its_own_rate():
    ephemeris, station = Ephemeris(), find_station("DSS-14")
    time = Instants.from_seconds(7e8 + np.array([-900, 0, 900]))
    parts = (
        each.states(time)
        for each in (ephemeris.barycentric(station), ephemeris.body("earth"), station)
    )
    whole, earth, site = parts
    change = whole - earth - site
    assert np.linalg.norm(change[3:6, 1]) > 5e-9
    assert_allclose(change[3:6, 1], (change[:3, 2] - change[:3, 0]) / 1800, atol=1e-10, rtol=0)
    assert_allclose(change[6:], 0, atol=1e-18)


def test_cylindrical_coordinates():
    assert_allclose(cylindrical(30, 2, 5), [3**0.5, 1, 5])


def test_gps_time_is_astropys():
    """It counts the seconds of TAI from 1980-01-06, which is 7300.5 days before J2000."""
    when = Time("2021-02-03T04:05:06")
    assert Times.from_astropy(when).to("gps").count.seconds[0] == pytest.approx(
        when.gps - 7300.5 * 86400, abs=1e-6
    )


@pytest.mark.parametrize(("rest", "digits"), [(0.25, 3), (0.250001, 6), (0.250000001, 9)])
def test_labels_have_the_digits_that_they_need(rest, digits):
    assert Times("tt", Instants(np.zeros(1), np.array([rest]))).digits_needed() == digits
