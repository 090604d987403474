"""Exact data, fitted from the truth, return the truth, whatever kind of end it was given as."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from boinor.bodies import Body, Earth, Sun
from boinor.maneuver import Maneuver
from boinor.twobody import Orbit
from boinor.twobody.propagation import CowellPropagator
from numpy.testing import assert_allclose

from orbits import KeplerOrbit
from pipeline import InputError, Scenario, fit, load_scenario, predict, simulate
from pipeline.scenario.ends import End
from tests import fields, satellites
from tests.orbits.formats.test_opm import burn, opm
from tests.samples import AU, ELEMENTS, GM, write

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")]
START = Time("2024-01-01", scale="tdb")
MONTHS = {"start": "2024-01-02", "duration": "200 d", "step": "125 h"}
HOURS = {"start": "2024-01-01T01:00", "duration": "10 h", "step": "15 min"}
ROCK = {"bounce": "surface", "diameter": "40 km", "rotation_period": "5 h"}
CRUISE = ([1.2 * AU, 0.3 * AU, 0.1 * AU], [-5, 26, 9])
INNER = ([0, 0.7 * AU, 0], [-35, 0, 2])
HIGH = ([20_000, 0, 0], [0, 3, 3])
SIGMA_HZ = 1e-4


def poliastro(attractor, state):
    return Orbit.from_vectors(attractor, state[0] * u.km, state[1] * u.km / u.s, START)


def nameless(gm):
    return Body(None, gm * u.km**3 / u.s**2, "a star")


def vectors(state, frame="icrf"):
    r, v = state
    keys = {"r": [f"{x} km" for x in r], "v": [f"{x} km/s" for x in v]}
    return {"state": {"epoch": "2024-01-01 TDB", "frame": frame, **keys}}


def every_force(folder):
    gravity = write(folder, "a.gfc", fields.icgem(*fields.earthlike(4)))
    impulse = {"time": "2024-01-01T05:00", "dv": ["1 m/s", "0 m/s", "2 m/s"], "frame": "rtn"}
    return {
        "model": "n-body",
        "area_to_mass": "0.02 m2/kg",
        "a1": "1e-9 au/d2",
        "law": {"alpha": 2, "m": 3},
        "relativity": 0.5,
        "gravity": {"file": gravity, "degree": 3},
        "manoeuvres": [impulse | {"mass_ratio": 0.5}],
    }


def a_satellite(folder):
    path = satellites.catalogue(folder / "a.tle", {"OBJECT": satellites.lines(60000)})
    arc = HOURS | {"start": "2024-03-01T01:00"}
    return {"target": {"file": path, **ROCK, "diameter": "30 m"}, "arc": arc}


SITE = {"lat": "20 deg", "lon": "30 deg", "height": "1 km"}
CASES = {
    "elements with a surface": lambda _: {"target": {"elements": ELEMENTS, **ROCK}},
    "precessing elements": lambda _: {"target": {"elements": ELEMENTS, "dynamics": "precessing"}},
    "a geodesic in r": lambda _: {
        "target": vectors(CRUISE, "ecliptic")
        | {"dynamics": {"model": "geodesic", "coordinate": "r"}}
    },
    "a state with its own GM": lambda _: {
        "target": vectors(CRUISE) | {"center": "sun", "dynamics": {"gm": f"{GM * 1.0001} km3/s2"}}
    },
    "a named state": lambda _: {"target": vectors(CRUISE) | {"id": "Eros (2000433)", **ROCK}},
    "every force": lambda folder: {
        "target": vectors(HIGH, "gcrf") | {"center": "earth", "dynamics": every_force(folder)},
        "arc": HOURS,
    },
    "an Orbit": lambda _: {"target": poliastro(Sun, CRUISE)},
    "an Orbit with a surface": lambda _: {"target": {"source": poliastro(Sun, CRUISE), **ROCK}},
    "an Orbit about the Earth": lambda _: {"target": poliastro(Earth, HIGH), "arc": HOURS},
    "an Orbit as a geodesic": lambda _: {
        "target": {"source": poliastro(Sun, CRUISE), "dynamics": "geodesic"}
    },
    "an integrated Orbit": lambda _: {
        "target": {"source": poliastro(Sun, CRUISE), "dynamics": "n-body"}
    },
    "two Orbits": lambda _: {
        "target": poliastro(Sun, CRUISE),
        "observer": poliastro(Sun, INNER),
        "solve": "state,observer-state",
    },
    "an Orbit that gives the field its GM": lambda _: {
        "target": poliastro(Sun, CRUISE),
        "observer": vectors(INNER),
    },
    "two Orbits about a nameless mass": lambda _: {
        "target": poliastro(nameless(2 * GM), CRUISE),
        "observer": poliastro(nameless(2 * GM), INNER),
    },
    "a KeplerOrbit": lambda _: {
        "target": KeplerOrbit.from_state(START, *CRUISE, gm_km3_s2=GM * 1.0001, frame="icrf")
    },
    "an Orbit and a Maneuver": lambda _: {
        "target": {
            "source": poliastro(Sun, CRUISE),
            "maneuver": Maneuver((50 * u.day, [10, -5, 2] * u.m / u.s)),
        }
    },
    "an OPM": lambda folder: {
        "target": {
            "file": write(folder, "a.opm", opm(burn("2024-03-01T00:00:00", dv=0.01))),
            **ROCK,
        }
    },
    "an OPM's conic": lambda folder: {
        "target": {"file": write(folder, "a.opm", opm(GM=GM * 1.0001)), "dynamics": "kepler"}
    },
    "mean elements": a_satellite,
    "a site": lambda _: {
        "target": {"center": "mars", "geodetic": SITE},
        "solve": "site",
        "arc": HOURS,
    },
    "a site from a barycentre": lambda _: {
        "target": {"center": 4, "geodetic": SITE, "bounce": "centre"},
        "solve": "site",
        "arc": HOURS,
    },
}


def test_every_key_of_an_end_has_been_thought_of():
    """A key that is added to an end needs a case here, and a place in a fitted scenario."""
    places = {"body", "station", "itrf", "geodetic", "planetocentric", "fixed", "file", "source"}
    orbits = {"elements", "state", "sgp4", "id", "center", "frame", "dynamics"}
    designs = {"maneuver", "propagator", "network"}
    assert set(End.model_fields) == places | orbits | designs | set(ROCK)


def test_an_orbit_with_a_propagator_of_its_own_is_not_fitted_as_a_conic():
    target = {"source": poliastro(Sun, CRUISE), "propagator": CowellPropagator()}
    given = Scenario(observer="DSS-14", arc=MONTHS, link={"frequency": "8.4 GHz"}, target=target)
    with pytest.raises(InputError, match="can be fitted"):
        fit(given, simulate(given))


@pytest.mark.parametrize("name", CASES)
def test_exact_data_return_the_truth_and_the_saved_scenario_predicts_them(name, tmp_path):
    keys = {"observer": "DSS-14", "arc": MONTHS, "link": {"frequency": "8.4 GHz"}}
    keys |= CASES[name](tmp_path)
    solve = keys.pop("solve", "state")
    given = Scenario(**keys)
    truth = predict(given)
    data = truth[["time_utc"]].assign(doppler_hz=truth["doppler_rho_hz"], sigma_hz=SIGMA_HZ)
    result = fit(given, data.dropna(), solve=solve, forces_known=True)
    assert result.summary["models"]["rho"]["chi2"] < 0.1

    saved = result.scenario()
    if saved.observer.source is None:  # a Python object cannot go in a file
        saved = load_scenario(write(tmp_path, "fitted.toml", result.to_toml("rho", tmp_path)))
    again = predict(saved)
    assert set(truth.columns) <= set(again.columns)
    assert_allclose(again["doppler_rho_hz"], truth["doppler_rho_hz"], atol=SIGMA_HZ / 4, rtol=0)
    assert_allclose(again["light_time_rho_s"], truth["light_time_rho_s"], atol=1e-9, rtol=0)
    if "spread_hz" in truth:
        assert_allclose(again["spread_hz"], truth["spread_hz"], rtol=1e-9)
    assert np.array_equal(again["visible"], truth["visible"])


def test_a_fitted_scenario_keeps_its_network():
    target = poliastro(Sun, CRUISE)
    given = Scenario(observer="DSN", arc=MONTHS, link={"frequency": "8.4 GHz"}, target=target)
    result = fit(given, simulate(given, sigma=f"{SIGMA_HZ} Hz"), forces_known=True)
    truth, again = predict(given), predict(result.scenario())
    assert list(again["station"].dropna()) == list(truth["station"].dropna())
    assert_allclose(again["doppler_rho_hz"], truth["doppler_rho_hz"], atol=3 * SIGMA_HZ, rtol=0)
