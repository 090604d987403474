"""Corrections to DE440, against scipy's integration of the whole nonlinear equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from orbits.dynamics.planets.mechanics import Mechanics, per_solar_j2
from orbits.ephemeris.corrected_planets import CorrectedPlanets
from orbits.time.instants import Instants

MARS = 4
EPOCH_S = 3e8
YEAR_S = 365.25 * 86400
# DE440's own, from its paper (Park and others, 2021).
GM = 132712440041.279419
M_KM = GM / 299792.458**2
OTHERS = {
    1: 22031.868551,
    2: 324858.592,
    3: 403503.235502,
    5: 126712764.1,
    6: 37940584.8418,
}


def post_newtonian(r, v, beta=1.0, gamma=1.0, alpha=0.0):
    """Brumberg's equations for a test particle, in the coordinate α."""
    d = np.linalg.norm(r)
    radial = 2 * (beta + gamma - alpha) * GM / d - (gamma + alpha) * v @ v
    radial += 3 * alpha * (r @ v / d) ** 2
    return M_KM / d**3 * (radial * r + 2 * (gamma + 1 - alpha) * (r @ v) * v)


def integrated_change(spice, span_s, change, extra, gm=GM):
    """Integrate Mars twice at once, so that the two orbits share their steps' errors."""

    def pull(seconds, r, sun_gm):
        total = -(sun_gm + 42828.375816) * r / np.linalg.norm(r) ** 3
        for code, mass in OTHERS.items():
            body = spice.spkgps(code, EPOCH_S + seconds, "J2000", 10)[0]
            total += mass * (
                (body - r) / np.linalg.norm(body - r) ** 3 - body / np.linalg.norm(body) ** 3
            )
        return total

    def rates(seconds, y):
        r, v, other_r, other_v = y.reshape(4, 3)
        plain = pull(seconds, r, GM) + post_newtonian(r, v)
        changed = pull(seconds, other_r, gm) + extra(other_r, other_v)
        return np.concatenate([v, plain, other_v, changed])

    start = spice.spkgeo(MARS, EPOCH_S, "J2000", 10)[0]
    both = np.append(start, start + change)
    end = solve_ivp(rates, (0, span_s), both, "DOP853", rtol=1e-13, atol=1e-12).y[:, -1]
    return end[6:9] - end[:3]


def correction(mechanics, change, span_s):
    planets = CorrectedPlanets(EPOCH_S, mechanics, {MARS: np.array(change, float)})
    return planets.corrections()[MARS].states(Instants.from_seconds(EPOCH_S + span_s))[:3, 0]


LAWS = {
    "state": (Mechanics(), [3, -2, 1, 2e-7, 1e-7, -3e-7], post_newtonian),
    "newton": (Mechanics("newton"), [0] * 6, lambda r, v: 0),
    "beta": (Mechanics(beta=1.5), [0] * 6, lambda r, v: post_newtonian(r, v, beta=1.5)),
    "gamma": (Mechanics(gamma=0.5), [0] * 6, lambda r, v: post_newtonian(r, v, gamma=0.5)),
    "relativity": (Mechanics(relativity=2), [0] * 6, lambda r, v: 2 * post_newtonian(r, v)),
    "sun_gm": (Mechanics(sun_gm=GM + 1000), [0] * 6, post_newtonian),
}


@pytest.mark.parametrize("years", [-3, 2])
@pytest.mark.parametrize("name", LAWS)
def test_a_correction_is_the_difference_of_two_integrations(spice, name, years):
    mechanics, change, extra = LAWS[name]
    expected = integrated_change(spice, years * YEAR_S, change, extra, mechanics.sun_gm)
    found = correction(mechanics, change, years * YEAR_S)
    assert np.linalg.norm(expected) > 5
    assert np.linalg.norm(found - expected) < 2e-5 * np.linalg.norm(expected)


@pytest.mark.parametrize("years", [-20, 0.4, 7])
def test_the_standard_orbit_is_the_harmonic_one_with_m_added_to_its_radius(spice, years):
    """Eq. 9. The planets' own pull is not transformed, which leaves a part in a thousand."""
    r = spice.spkgps(MARS, EPOCH_S + years * YEAR_S, "J2000", 10)[0]
    found = correction(Mechanics("standard"), [0] * 6, years * YEAR_S)
    assert np.linalg.norm(found - M_KM * r / np.linalg.norm(r)) < 5e-3 * M_KM


def test_precessing_ellipses_gain_einsteins_advance_on_newtons(spice):
    """A slope over many orbits, since an osculating perihelion has periodic terms."""
    centuries = np.linspace(0, 0.4, 200)
    seconds = EPOCH_S + centuries * 100 * YEAR_S
    states = np.array([spice.spkgeo(MARS, second, "J2000", 10)[0] for second in seconds])

    def perihelia(name):
        planets = CorrectedPlanets(EPOCH_S, Mechanics(name), {MARS: np.zeros(6)})
        changes = planets.corrections()[MARS].states(Instants.from_seconds(seconds))[:6].T
        return np.array([sum(spice.oscelt(state, 0, GM)[3:5]) for state in states + changes])

    advance = np.degrees(perihelia("precessing") - perihelia("newton")) * 3600
    arcsec_per_century = np.polyfit(centuries, advance, 1)[0]
    # Clemence (1947) gives 1.35″ for Mars.
    assert arcsec_per_century == pytest.approx(1.35, rel=0.02)


def test_the_suns_j2_pulls_inward_at_its_equator():
    """There the potential's J2 term gives 3 GM R²/(2 r⁴). The pole is the IAU's."""
    ra, dec = np.radians([286.13, 63.87])
    pole = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    equator = np.cross(pole, [0, 0, 1]) / np.cos(dec)
    found = per_solar_j2(Instants.from_seconds(np.zeros(2)), 1e8 * np.array([equator, pole]).T)
    size = 1.5 * GM * 696000.0**2 / 1e8**4
    np.testing.assert_allclose(found.T / size, [-equator, 2 * pole], atol=2e-3)
