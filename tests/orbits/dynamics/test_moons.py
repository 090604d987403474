"""Moons and small bodies from kernels, against SciPy's DOP853 in the planet's own frame."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from orbits import Ephemeris
from orbits.dynamics.initial_conditions import Forces, InitialConditions
from pipeline import Scenario, predict
from tests.moons import (
    INNER_GM,
    SECONDS,
    SYSTEM_GM,
    TITAN_GM,
    flyby,
    pull,
    saturn_kernel,
    tides,
    titan,
)
from tests.orbits.dynamics.test_forces import at
from tests.samples import EPOCH, GM, date, text_pck, write, write_spk

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
NEWTON = Forces({"relativity": 0.0, "oblateness": 0.0})
SPAN = 43200.0


def by_dop853(state, planet_gm):
    def rates(t, y):
        place = titan(EPOCH + t)[:3]
        of_titan = pull(TITAN_GM, place - y[:3]) - pull(TITAN_GM, place)
        return np.append(y[3:], pull(planet_gm, -y[:3]) + of_titan + tides(t, y[:3]))

    return solve_ivp(rates, (0, SPAN), state, "DOP853", rtol=1e-12, atol=1e-10).y[:, -1]


def relative(ephemeris, start, seconds, center=699):
    time = at([seconds])
    return (ephemeris.integrated(start).states(time) - ephemeris.body(center).states(time))[:6, 0]


@pytest.mark.parametrize("bodies", [(606, 699), (606,)], ids=["with Saturn", "Titan alone"])
def test_a_pass_of_titan(tmp_path, bodies):
    ephemeris = Ephemeris([saturn_kernel(tmp_path, bodies)])
    start = InitialConditions(at(0), flyby(), 699, SYSTEM_GM, forces=NEWTON)
    expected = by_dop853(start.state, INNER_GM)
    found = relative(ephemeris, start, SPAN)
    assert np.linalg.norm(relative(Ephemeris(), start, SPAN)[3:] - expected[3:]) > 0.5
    assert_allclose(found[:3], expected[:3], atol=1e-4, rtol=0)
    assert_allclose(found[3:], expected[3:], atol=1e-8, rtol=0)


def test_a_low_orbit_feels_the_planets_own_mass(tmp_path):
    """Saturn's own GM is 37931206.2 km³/s² in JPL's SAT441."""
    start = InitialConditions(
        at(0), np.array([9e4, 0, 0, 0, 15, 14.0]), 699, SYSTEM_GM, forces=NEWTON
    )
    found = relative(Ephemeris([saturn_kernel(tmp_path)]), start, SPAN)
    assert_allclose(found[:3], by_dop853(start.state, 37931206.2)[:3], atol=0.03, rtol=0)


def test_an_orbit_about_a_moon_counts_that_moons_mass_once(tmp_path):
    around = np.array([4000, 0, 0, 0, 1.0, 1.1])
    ephemeris = Ephemeris([saturn_kernel(tmp_path)])
    found = relative(
        ephemeris, InitialConditions(at(0), around, 606, TITAN_GM, forces=NEWTON), SPAN
    )
    expected = by_dop853(around + titan(EPOCH), INNER_GM)
    assert_allclose(found[:3], expected[:3], atol=2e-3, rtol=0)


def test_past_a_kernels_end_the_system_is_one_mass_again(tmp_path):
    ephemeris = Ephemeris([saturn_kernel(tmp_path, seconds=SECONDS[:40])])
    start = InitialConditions(at(0), flyby(), 699, SYSTEM_GM, forces=NEWTON)
    handed_over = relative(ephemeris, start, 15 * 3600.0, center=6)
    onward = dataclasses.replace(start, epoch=at(15 * 3600.0), state=handed_over, center=6)
    found, expected = (
        relative(*each, 2e5, 6) for each in ((ephemeris, start), (Ephemeris(), onward))
    )
    assert_allclose(found, expected, atol=1e-5, rtol=0)


def rock_kernel(spice, folder):
    state = spice.conics([2e8, 0.1, 0.2, 1, 2, 3, EPOCH, GM], EPOCH)
    orbit = Ephemeris().integrated(InitialConditions(at(0), state, 10, GM))
    rows = orbit.states(at(SECONDS - EPOCH))[:6].T.copy()
    rock = {"body": 2000433, "center": 0, "times": SECONDS, "rows": rows}
    return write_spk(folder / "rock.bsp", rock), state


def test_a_small_body_pulls_if_a_kernel_gives_its_mass(spice, tmp_path):
    """A straight pass at b with speed v turns the velocity by 2GM/bv."""
    spk, rock = rock_kernel(spice, tmp_path)
    start = InitialConditions(at(0), rock + np.array([-2e4, 50, 0, 2, 0, 0]), 10, GM)
    weighed = Ephemeris([spk, write(tmp_path, "a.tpc", text_pck({"BODY2000433_GM": [4e-4]}))])
    change = relative(weighed, start, 2e4, 10) - relative(Ephemeris([spk]), start, 2e4, 10)
    assert change[4] == pytest.approx(-2 * 4e-4 / (50 * 2), rel=2e-3)
    cautions = Ephemeris([spk]).integrated(start).cautions(EPOCH, EPOCH + 2e4)
    assert any("no bound" in each.text and "BODY2000433_GM" in each.text for each in cautions)


def test_a_body_does_not_pull_on_itself(tmp_path):
    ephemeris = Ephemeris([saturn_kernel(tmp_path)])
    found = relative(
        ephemeris, InitialConditions(at(0), titan(EPOCH), 699, SYSTEM_GM, forces=NEWTON), 3600.0
    )
    assert np.linalg.norm((found - titan(EPOCH + 3600))[:3]) < 1e-3


@pytest.mark.parametrize("step", ["20 s", "200 s"], ids=["interpolated", "solved"])
def test_a_moon_hides_the_signal(spice, tmp_path, step):
    """The probe crosses behind Titan at 3 km/s, along a chord 1500 km from its centre."""
    kernel = saturn_kernel(tmp_path)
    spice.furnsh(str(kernel))
    away = spice.vhat(-spice.spkezr("399", EPOCH, "J2000", "XCN", "606")[0][:3])
    across = spice.vhat(np.cross(away, [0, 0, 1]))
    offset = 5000 * away + 1500 * np.cross(away, across)
    rows = np.array([[*(offset + 3 * across * (t - EPOCH)), *(3 * across)] for t in SECONDS])
    probe = write_spk(tmp_path / "probe.bsp", {"center": 606, "times": SECONDS, "rows": rows})
    light_s = spice.spkezr("399", EPOCH, "J2000", "XCN", "606")[1]
    arc = {
        "start": date(EPOCH + light_s - 3000),
        "duration": "6000 s",
        "step": step,
        "scale": "tdb",
    }
    keys = {"observer": "earth", "target": probe, "arc": arc, "link": {"mode": "downlink"}}
    table = predict(Scenario(model={"kernels": [kernel]}, **keys))
    seconds = np.linspace(-3000, 3000, len(table))
    hidden = np.abs(seconds) < np.sqrt(2574.76**2 - 1500**2) / 3
    assert list(table["visible"]) == list(~hidden)
    assert set(table["hidden_by"][hidden]) == {"titan"}
