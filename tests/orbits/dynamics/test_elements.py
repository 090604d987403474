"""Steps in elements, against SPICE's conics."""

import numpy as np
import pytest
import spiceypy
from numpy.testing import assert_allclose

from orbits.dynamics.analytic.elements import (
    elements_of,
    per_radian_along_track,
    state_of,
    stepped,
    with_mean_motion,
)

GM = 398600.4


def conic(ecc, inc, mean_anomaly=0.4, raan=0.7, axis=9000.0):
    return spiceypy.conics([axis * (1 - ecc), ecc, inc, raan, 0.3, mean_anomaly, 0, GM], 0)


@pytest.mark.parametrize("inc", [0, 0.9, np.pi])
@pytest.mark.parametrize("ecc", [0, 0.01, 0.9])
def test_elements_give_their_state_back(ecc, inc):
    elements = elements_of(conic(ecc, inc), GM)
    assert elements.mean_motion == pytest.approx((GM / 9000**3) ** 0.5)
    assert elements.eccentricity == pytest.approx(ecc * np.exp(0.4j))
    assert_allclose(state_of(elements, GM), conic(ecc, inc), atol=1e-9)


@pytest.mark.parametrize("ecc", [0, 0.6])
def test_a_long_step_along_the_track_or_round_the_pole_stays_on_its_path(ecc):
    start = conic(ecc, 0.9)
    along = stepped(start, 0.45 * per_radian_along_track(start, GM), GM)
    assert_allclose(along, conic(ecc, 0.9, mean_anomaly=0.85), atol=1e-5)
    about_z = np.cross([0, 0, 1], start.reshape(2, 3)).ravel()
    assert_allclose(stepped(start, about_z, GM), conic(ecc, 0.9, raan=1.7), atol=1e-5)


def test_a_short_step_is_the_change_itself_and_an_unbound_one_is_straight():
    change = np.array([3e-3, -2e-3, 1e-3, 2e-6, 1e-6, -4e-6])
    assert_allclose(stepped(conic(0.2, 1), change, GM) - conic(0.2, 1), change, rtol=1e-4)
    fast = conic(0.2, 1) * [1, 1, 1, 2, 2, 2]
    assert np.array_equal(stepped(fast, 1e4 * change, GM), fast + 1e4 * change)


def test_a_new_mean_motion_is_shared_between_distance_and_speed():
    start = conic(0, 1)
    moved = with_mean_motion(start, GM, (GM / 9090**3) ** 0.5)
    assert spiceypy.oscltx(moved, 0, GM)[9] == pytest.approx(9090)
    assert moved / start == pytest.approx(np.full(6, 1.0025), abs=3e-5)
