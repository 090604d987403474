"""Conics against a 60-digit solution of Kepler's equation in universal variables."""

import astropy.units as u
import mpmath as mp
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from orbits import InputError, KeplerOrbit
from tests import samples

GM_EARTH = 398600.435507
EPOCH = Time("2024-01-01", scale="tdb")
CIRCULAR = np.sqrt(GM_EARTH / 7000)


def exact_state(r, v, seconds):
    with mp.workdps(60):
        r, v, gm = mp.matrix(r), mp.matrix(v), mp.mpf(GM_EARTH)
        r0, rv = mp.norm(r), (r.T * v)[0]
        root = mp.sqrt(mp.mpc(2 * gm / r0 - mp.norm(v) ** 2))

        def stumpff(s):
            g1 = mp.sin(root * s) / root
            return [mp.re(g) for g in (g1, (1 - mp.cos(root * s)) / root**2, (s - g1) / root**2)]

        def late(s):
            return mp.fdot([r0, rv, gm], stumpff(s)) - seconds

        low, high = mp.mpf(0), mp.sign(seconds) * mp.mpf("1e-6")
        while late(high) * seconds < 0:
            high *= 2
        for _ in range(180):
            middle = (low + high) / 2
            low, high = (middle, high) if late(middle) * seconds < 0 else (low, middle)
        g1, g2, g3 = stumpff(low)
        position = (1 - gm * g2 / r0) * r + (seconds - gm * g3) * v
        velocity = -gm * g1 / (r0 * mp.norm(position)) * r + (1 - gm * g2 / mp.norm(position)) * v
        return [np.array([float(x) for x in vector]) for vector in (position, velocity)]


STATES = {
    "circular equatorial": ([7000, 0, 0], [0, CIRCULAR, 0], 4000),
    "retrograde equatorial": ([5000, 5000, 0], [6, -5, 0], 4000),
    "tiny e and i": ([7000, 0, 0], [1e-9, CIRCULAR, 1e-9], -4000),
    "polar, from apoapsis": ([0, 0, 9000], [0, 5, 0], 1),
    "many turns": ([7000, 100, 50], [1, 8, 2], 200_000),
    "parabolic": ([7000, 0, 0], [0, np.sqrt(2) * CIRCULAR, 0], 50_000),
    "just bound": ([7000, 0, 0], [0, 1.41421 * CIRCULAR, 0], -50_000),
    "just unbound": ([7000, 0, 0], [0, 1.4143 * CIRCULAR, 0], 5_000_000),
    "hyperbolic": ([7000, -3000, 100], [-9, 11, 4], 1_000_000),
    "nearly rectilinear": ([8000, 1000, 0], [-0.5, -0.5, 0], 3600),
    "extreme hyperbola": ([-500, 1500, 4012.09], [5021.38, -2900.7, 1000.354], 100),
}


@pytest.mark.parametrize(("r", "v", "seconds"), STATES.values(), ids=STATES)
def test_state_vector_propagates_to_the_exact_state(r, v, seconds):
    orbit = KeplerOrbit.from_state(EPOCH, r, v, gm_km3_s2=GM_EARTH, center=399, frame="icrf")
    for found, expected in zip(
        orbit.state(EPOCH + seconds * u.s), exact_state(r, v, seconds), strict=True
    ):
        assert_allclose(found[0], expected, atol=2e-12 * np.linalg.norm(expected), rtol=0)


@pytest.mark.parametrize("ecc", [0.0, 0.25, 0.995, 1.004, 3.0])
def test_elements_with_a_mean_anomaly_match_spice(spice, ecc):
    angles = np.radians([112, 40, 70, 3])
    keys = dict(zip(("inc_rad", "raan_rad", "argp_rad", "mean_anomaly_rad"), angles, strict=True))
    orbit = KeplerOrbit.from_elements(EPOCH, q_km=1e8, ecc=ecc, **keys)
    conic = spice.conics([1e8, ecc, *angles, 0.0, samples.GM], 3e6)
    expected = spice.sxform("ECLIPJ2000", "J2000", 0.0) @ conic
    assert_allclose(np.ravel(orbit.state(EPOCH + 3e6 * u.s)), expected, rtol=1e-11)


def test_parabola_follows_barkers_equation():
    orbit = KeplerOrbit.from_elements(EPOCH, q_km=7000, ecc=1, gm_km3_s2=GM_EARTH, frame="icrf")
    to_latus_rectum = 4 / 3 * np.sqrt(2 * 7000**3 / GM_EARTH)
    assert_allclose(orbit.state(EPOCH + to_latus_rectum * u.s)[0][0], [0, 14000, 0], atol=1e-9)
    long_before = (100 + 100**3 / 3) * np.sqrt(2 * 7000**3 / GM_EARTH)  # tan(ν/2) = −100
    found = orbit.state(EPOCH - long_before * u.s)[0][0]
    assert_allclose(found, [7000 * (1 - 100**2), -14000 * 100, 0], rtol=1e-14)


@pytest.mark.parametrize(
    ("elements", "cause"),
    [
        ({"a_km": 1e8, "ecc": 1}, "parabola has no semi-major axis"),
        ({"a_km": 1e8, "ecc": 2}, "negative for a hyperbola"),
        ({"a_km": 1e8, "q_km": 1e8, "ecc": 0}, "one of a"),
        ({"q_km": 1e8, "ecc": -0.1}, "zero or positive"),
        ({"q_km": 1e8, "ecc": 2, "nu_rad": 2.2}, "asymptotes at ±120"),
        ({"q_km": 1e8, "ecc": 1, "mean_anomaly_rad": 1}, "no mean anomaly"),
    ],
)
def test_impossible_elements_are_refused(elements, cause):
    with pytest.raises(InputError, match=cause):
        KeplerOrbit.from_elements(EPOCH, **elements)


def test_a_straight_fall_is_refused():
    with pytest.raises(InputError, match="straight fall"):
        KeplerOrbit.from_state(EPOCH, [8000, 0, 0], [-1, 0, 0], gm_km3_s2=GM_EARTH)


@pytest.mark.parametrize("about", [{"center": 399}, {"gm_km3_s2": GM_EARTH}])
def test_the_centre_and_the_gm_each_imply_the_other(about):
    # A circle's speed is sqrt(GM/r), and half a period later it is on the far side.
    later = EPOCH + np.pi * 7000 / CIRCULAR * u.s
    for orbit in (
        KeplerOrbit.from_elements(EPOCH, a_km=7000, ecc=0, frame="icrf", **about),
        KeplerOrbit.from_state(EPOCH, [7000, 0, 0], [0, CIRCULAR, 0], frame="icrf", **about),
    ):
        position, velocity = orbit.state(later)
        assert orbit.center == 399
        assert_allclose(position, [[-7000, 0, 0]], atol=1e-6)
        assert_allclose(velocity, [[0, -CIRCULAR, 0]], atol=1e-9)


def test_a_centre_of_unknown_mass_needs_its_gm():
    with pytest.raises(InputError, match="give gm_km3_s2"):
        KeplerOrbit.from_elements(EPOCH, a_km=2000, ecc=0, center=2000433)
