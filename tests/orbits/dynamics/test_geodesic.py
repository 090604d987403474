"""Geodesics against DOP853 on the equations of motion in r, and the precessing conic by hand."""

import numpy as np
import pytest
import spiceypy
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import relativity
from orbits import InputError, KeplerOrbit
from orbits.dynamics.analytic.precessing import PrecessingOrbit
from orbits.dynamics.analytic.schwarzschild_geodesic import GeodesicOrbit
from orbits.time.instants import Instants
from tests.samples import AU, GM, C

M = GM / C**2
ZERO = Instants.from_seconds(0.0)


def rates(_, y):
    """The acceleration by coordinate time, from the Christoffel symbols of Eq. 1."""
    x, v = y[:3], y[3:]
    r = np.linalg.norm(x)
    radial, lapse = x @ v / r, 1 - 2 * M / r
    along = C**2 * lapse + 2 * (v @ v - radial**2) - radial**2 / lapse
    return np.append(v, -M / r**3 * along * x + 2 * M / r**2 * radial / lapse * v)


@pytest.mark.parametrize("coordinate", relativity.COORDINATES)
@pytest.mark.parametrize(
    ("r_in_m", "velocity_in_c"),
    [
        (30, (0.02, 0.17, 0.05)),
        (20, (0, 20**-0.5, 0)),
        (40, (-0.3, 0.16, 0)),
        (9, (0.0, 0.325, 0.0)),
        (50, (0, 0.195959179, 0)),
    ],
    ids=["bound", "circle", "unbound", "whirling", "marginal"],
)
def test_geodesics_match_their_equations_of_motion(r_in_m, velocity_in_c, coordinate):
    state = np.array([r_in_m * M, 0, 0, *np.multiply(velocity_in_c, C)])
    given = np.hstack(relativity.transform_state(state[:3], state[3:], M, "r", coordinate))
    orbit = GeodesicOrbit(ZERO, given, GM, 10, coordinate)
    for span in (-2500 * M / C, 2500 * M / C):
        seconds = np.linspace(0, span, 12)
        solved = solve_ivp(rates, (0, span), state, "DOP853", seconds, rtol=3e-14, atol=1e-12).y.T
        expected = relativity.transform_state(solved[:, :3], solved[:, 3:], M, "r", coordinate)
        found = orbit.states(ZERO + seconds).T
        assert_allclose(found[:, :3], expected[0], atol=2e-9 * r_in_m * M, rtol=1e-9)
        assert_allclose(found[:, 3:6], expected[1], atol=1e-9 * C, rtol=0)
    ahead, behind = (orbit.states(ZERO + (seconds + step))[3:6].T for step in (1e-8, -1e-8))
    assert_allclose(found[:, 6:], (ahead - behind) / 2e-8, atol=1e-6 * np.abs(found[:, 6:]).max())


@pytest.mark.parametrize(
    ("r_in_m", "velocity_in_c"),
    [(30, (0, 0.05, 0)), (30, (0.5, 0, 0)), (40, (-0.7, 0.1, 0)), (2.5, (0, 0.1, 0))],
)
def test_a_plunge_is_refused(r_in_m, velocity_in_c):
    with pytest.raises(InputError, match="plunge"):
        GeodesicOrbit(
            ZERO, np.array([r_in_m * M, 0, 0, *np.multiply(velocity_in_c, C)]), GM, 10, "r"
        )


def test_mercurys_apsides_turn_43_arcseconds_a_century_and_its_longitude_keeps_keplers_rate():
    a, ecc, century = 0.387099 * AU, 0.20563, 36525 * 86400.0
    n = np.sqrt(GM / a**3)
    turn = 3 * n * M / (a * (1 - ecc**2)) * century
    assert np.degrees(turn) * 3600 == pytest.approx(42.98, abs=0.01)
    conic = KeplerOrbit.from_elements(ZERO, ecc=ecc, a_km=a, inc_rad=0.5, frame="icrf")
    orbit = PrecessingOrbit(conic, ZERO)
    expected = spiceypy.conics([a * (1 - ecc), ecc, 0.5, 0, turn, n * century - turn, 0, GM], 0)
    found = orbit.states(Instants.from_seconds(century + np.array([0, -50, 50, -100, 100])))
    assert_allclose(found[:3, 0], expected[:3], atol=1e-3, rtol=0)
    slope = found[:6, 1:] @ [-8, 8, 1, -1] / 600
    assert_allclose(found[3:6, 0], slope[:3], atol=2e-9, rtol=0)
    assert_allclose(found[6:, 0], slope[3:], atol=2e-15, rtol=0)
    through = PrecessingOrbit.through(ZERO + century, found[:6, 0], GM, 10)
    assert_allclose(through.states(ZERO)[:3], orbit.states(ZERO)[:3], atol=0.05, rtol=0)
