"""Geocentric states, against a Newtonian integration in the Earth's own frame by SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from pipeline import Scenario, orbit, write_orbit
from tests.samples import EPOCH, GM, oem_text, write

GM_EARTH_TT = 398600.4415  # IERS Conventions 2010, Table 1.1, in TT units
GM_MOON = 4902.800118
START = np.array([30000.0, 20000.0, 15000.0, -2.0, 2.2, 1.0])
DAY = {"start": "2024-01-01", "stop": "2024-01-02", "step": "10 min", "scale": "tt"}


def satellite(frame):
    state = {
        "epoch": "2024-01-01T00:00:00 TT",
        "frame": frame,
        "r": [f"{each} km" for each in START[:3]],
        "v": [f"{each} km/s" for each in START[3:]],
    }
    dynamics = {"model": "n-body", "oblateness": False}
    return Scenario(arc=DAY, target={"center": "earth", "state": state, "dynamics": dynamics})


def rows(scenario, **keys):
    return orbit(scenario, **keys).iloc[:, 1:].to_numpy()


def test_a_gcrf_state_moves_as_in_the_earths_own_frame(spice):
    def rates(seconds, state):
        pull = -GM_EARTH_TT * state[:3] / np.linalg.norm(state[:3]) ** 3
        for body, gm in ((10, GM), (301, GM_MOON)):
            place = spice.spkgps(body, EPOCH + seconds, "J2000", 399)[0]
            toward = place - state[:3]
            pull += gm * (toward / np.linalg.norm(toward) ** 3 - place / np.linalg.norm(place) ** 3)
        return np.append(state[3:], pull)

    seconds = 600.0 * np.arange(145)
    expected = solve_ivp(rates, (0, 86400), START, "DOP853", seconds, rtol=1e-13, atol=1e-12).y.T
    found = rows(satellite("gcrf"), relative_to="earth")
    # The planets' tides and the Earth's own relativity, which are left out here, are 0.3 m.
    assert_allclose(found[:, :3], expected[:, :3], atol=5e-4, rtol=0)
    assert_allclose(found[0], START, atol=1e-7, rtol=0)
    barycentric_difference = rows(satellite("icrf"), relative_to="earth")
    assert np.abs(barycentric_difference - expected).max() > 0.02


@pytest.mark.parametrize("frame", ["gcrf", "icrf"])
@pytest.mark.parametrize("name", ["a.csv", "a.oem", "a.bsp"])
def test_what_is_written_about_the_earth_reads_back_as_the_same_orbit(tmp_path, frame, name):
    write_orbit(satellite(frame), tmp_path / name, relative_to="earth")
    arc = {"times": ["2024-01-01T07:03", "2024-01-01T15:00"], "scale": "tt"}
    expected = rows(satellite(frame).replace(arc=arc))
    found = rows(Scenario(arc=arc, target=tmp_path / name))
    assert_allclose(found[:, :3], expected[:, :3], atol=2e-6, rtol=0)
    assert_allclose(found[:, 3:], expected[:, 3:], atol=2e-9, rtol=0)


def test_another_makers_oem_about_the_earth_is_geocentric(tmp_path):
    table = rows(satellite("gcrf"), relative_to="earth")
    times = EPOCH + 600.0 * np.arange(145)
    text = oem_text(times, table, CENTER_NAME="EARTH", REF_FRAME="EME2000", TIME_SYSTEM="TT")
    found = rows(Scenario(arc=DAY, target=write(tmp_path, "a.oem", text)))
    assert_allclose(found, rows(satellite("gcrf")), atol=2e-6, rtol=0)
