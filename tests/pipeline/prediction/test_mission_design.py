"""Trajectories that are designed in boinor, against boinor's own propagation."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from boinor.bodies import Earth, Mars, Sun
from boinor.core.propagation import func_twobody
from boinor.ephem import Ephem
from boinor.frames import Planes
from boinor.maneuver import Maneuver
from boinor.twobody import Orbit
from boinor.twobody.propagation import CowellPropagator, MarkleyPropagator

import orbits
import pipeline
from pipeline import End

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")]
EPOCH = Time("2024-06-01", scale="tdb")
START = Orbit.from_vectors(Sun, [1.2, 0.3, 0.1] * u.au, [-5, 26, 9] * u.km / u.s, EPOCH)
BURNS = Maneuver((20 * u.day, [50, -20, 10] * u.m / u.s), (40 * u.day, [0, 30, 5] * u.m / u.s))
STATE = {"epoch": EPOCH, "r": START.r, "v": START.v, "frame": "icrf"}
LISTED = [
    {"time": EPOCH + 20 * u.day, "dv": [50, -20, 10] * u.m / u.s},
    {"time": EPOCH + 60 * u.day, "dv": [0, 30, 5] * u.m / u.s},
]


def states(target, times, centre="sun"):
    scenario = pipeline.Scenario(observer="earth", target=target, arc={"times": list(times)})
    return pipeline.orbit(scenario, relative_to=centre).iloc[:, 1:7].to_numpy(float)


def miss_km(target, expected, centre="sun"):
    found = states(target, [orbit.epoch for orbit in expected], centre)[:, :3]
    return np.abs(found - [orbit.r.to_value(u.km) for orbit in expected]).max()


def conics(start=START):
    return [start, *start.apply_maneuver(BURNS, intermediate=True)]


def listed(state=STATE, burns=LISTED):
    return {"state": state, "dynamics": {"gm": Sun.k, "manoeuvres": burns}}


def test_burns_in_every_form():
    chain = conics()
    expected = [START.propagate(-9 * u.day), *(orbit.propagate(5 * u.day) for orbit in chain)]
    late = expected[-1]
    from_the_end = listed(STATE | {"epoch": late.epoch, "r": late.r, "v": late.v})
    for target in (End(source=START, maneuver=BURNS), chain, listed(), from_the_end):
        assert miss_km(target, expected) < 1e-4


def test_a_maneuver_is_on_the_axes_of_its_orbit():
    start = Orbit.from_vectors(Sun, START.r, START.v, EPOCH, Planes.EARTH_ECLIPTIC)
    times = [EPOCH + 90 * u.day]
    difference = states(End(source=start, maneuver=BURNS), times) - states(conics(start), times)
    assert np.abs(difference).max() < 1e-4


def thrust(seconds, state, gm):
    along = state[3:] / np.linalg.norm(state[3:])
    return func_twobody(seconds, state, gm) + np.r_[0, 0, 0, 1e-8 * np.cos(seconds / 3e6) * along]


@pytest.mark.parametrize("method", [CowellPropagator(f=thrust, rtol=1e-13), MarkleyPropagator()])
def test_any_propagator_forward_and_back(method):
    expected = [START.propagate(days * u.day, method=method) for days in (-30, 3, 47.3, 400)]
    assert miss_km(End(source=START, propagator=method), expected) < 2e-3


def test_a_propagator_carries_an_orbit_between_its_impulses():
    method = CowellPropagator(f=thrust, rtol=1e-13)
    orbit = START
    for delay, dv in BURNS.impulses:
        orbit = orbit.propagate(delay, method=method).apply_maneuver(Maneuver.impulse(dv))
    target = End(source=START, maneuver=BURNS, propagator=method)
    assert miss_km(target, [orbit.propagate(9 * u.day, method=method)]) < 2e-3


def test_the_error_estimate_covers_the_sampling():
    low = Orbit.from_vectors(Earth, [7000, 0, 0] * u.km, [0, 9, 2] * u.km / u.s, EPOCH)
    sampled = orbits.PropagatedOrbit(low, CowellPropagator())
    seconds = np.linspace(100, 40000, 400)
    position, velocity = sampled.state(EPOCH + seconds * u.s)
    # The integrator's last step is cut short, so it must end later to take the same steps.
    beyond = np.append(seconds, 50000) * u.s
    r, v = (rows[:-1] for rows in CowellPropagator().propagate_many(low.state, beyond))
    error_km, error_km_s = sampled.sampling_error
    assert np.abs(position - r.value).max() < error_km < 1e-4
    assert np.abs(velocity - v.value).max() < error_km_s < 1e-7


def test_forces_that_are_known_only_over_the_arc_will_do():
    def bounded(seconds, state, gm):
        if seconds > 10 * 86400:
            raise ValueError("past the table")
        return func_twobody(seconds, state, gm)

    target = End(source=START, propagator=CowellPropagator(f=bounded))
    assert miss_km(target, [START.propagate(10 * u.day)]) < 0.01
    with pytest.raises(pipeline.InputError, match=r"cannot reach .* past the table"):
        states(target, [EPOCH + 11 * u.day])


def test_a_list_may_change_its_attractor():
    parked = Orbit.circular(Earth, 700 * u.km, epoch=EPOCH - 1 * u.day)
    with pytest.warns(pipeline.DopplerWarning, match="do not meet"):
        assert miss_km([parked, START], [parked.propagate(1 * u.h)], "earth") < 1e-3
    assert miss_km([parked, START], [START.propagate(1 * u.h)]) < 1e-4


def planet(body, time):
    return Orbit.from_ephem(Sun, Ephem.from_body(body, time, attractor=Sun), time)


@pytest.fixture(scope="module")
def transfer():
    launch, arrival = Time(["2026-11-01", "2027-09-01"], scale="tdb")
    earth = planet(Earth, launch)
    target = End(source=earth, maneuver=Maneuver.lambert(earth, planet(Mars, arrival)))
    arc = {"start": "2026-12-01", "duration": "30 d", "step": "1 d"}
    return pipeline.Scenario(observer=Earth, target=target, arc=arc, link={"frequency": "8 GHz"})


def test_the_warning_of_a_lambert_arc_leads_to_n_body(transfer):
    with pytest.warns(pipeline.DopplerWarning, match="n-body") as said:
        conic = pipeline.predict(transfer)
    with pytest.warns(pipeline.DopplerWarning, match="starts inside earth.* integrated from"):
        integrated = pipeline.predict(transfer.replace(target={"dynamics": "n-body"}))
    stated_hz = float(str(said[0].message).partition("up to ")[2].split()[0])
    found_hz = (conic["doppler_rho_hz"] - integrated["doppler_rho_hz"]).abs().max()
    assert stated_hz / 3 < found_hz < 1.2 * stated_hz


def test_a_planets_own_conic_is_sent_to_the_planet(transfer):
    with pytest.warns(pipeline.DopplerWarning, match='give body = "earth"'):
        pipeline.predict(transfer.replace(observer="mars", target=transfer.target.source))


def test_a_burn_on_a_conic_is_fitted_and_saved(tmp_path):
    arc = {"start": "2024-06-02", "duration": "100 d", "step": "1 d"}
    truth = pipeline.Scenario(
        observer="DSS-14", target=listed(), arc=arc, link={"frequency": "8 GHz"}
    )
    table = pipeline.predict(truth)
    data = table[["time_utc"]].assign(doppler_hz=table["doppler_rho_hz"], sigma_hz=1e-3)
    wrong = [LISTED[0] | {"dv": [49, -20, 11] * u.m / u.s}, LISTED[1]]
    start = truth.replace(target=listed(burns=wrong))
    result = pipeline.fit(start, data, solve="manoeuvres", forces_known=True)
    assert list(result.parameters()["value"]) == pytest.approx([50, -20, 10, 0, 30, 5], abs=1e-3)
    (tmp_path / "fit.toml").write_text(result.to_toml())
    again = pipeline.predict(pipeline.load_scenario(tmp_path / "fit.toml"))
    assert (again["doppler_rho_hz"] - table["doppler_rho_hz"]).abs().max() < 1e-3
    assert 0 < again["sigma_doppler_hz"].max() < 2e-3


def test_a_sweep_over_an_orbits_elements(transfer):
    scenario = transfer.replace(target=End(source=START, maneuver=BURNS))
    cases = [
        {"target.elements.ecc": 1.5, "target.elements.a": "-3 au"},
        {"target.elements.inc": "9 deg"},
    ]
    first, second = pipeline.sweep(lambda own: own.target, scenario, cases)
    assert (first.source.ecc.value, first.source.a.to_value(u.au)) == pytest.approx((1.5, -3))
    assert second.source.inc.to_value(u.deg) == pytest.approx(9)
    for name in ("a", "ecc", "raan", "argp", "nu"):
        assert u.isclose(getattr(second.source, name), getattr(START, name), rtol=1e-12)
    assert second.maneuver is BURNS


@pytest.mark.parametrize(
    ("made", "center", "warning"),
    [
        ({"attractor": Earth}, Earth, "aberration"),
        ({"plane": Planes.EARTH_ECLIPTIC}, "ssb", "2006"),
    ],
)
def test_an_ephem_warns_of_the_frames_that_it_may_be_in(made, center, warning):
    times = EPOCH + np.arange(9) * u.day
    with pytest.warns(pipeline.DopplerWarning, match=warning) as said:
        found = states(End(source=Ephem.from_body(Mars, times, **made), center=center), times[2:6])
    right = states(End(source=Ephem.from_body(Mars, times), center="ssb"), times[2:6])
    text = next(str(one.message) for one in said if warning in str(one.message))
    bound_km = float(text.partition("up to ")[2].split()[0])
    assert bound_km / 10 < np.linalg.norm((found - right)[:, :3], axis=1).max() < bound_km


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": conics()[::-1]}, "orbits are out of order"),
        (listed(burns=LISTED[::-1]), "manoeuvres are out of order"),
        ({"source": START, "maneuver": Maneuver((-1 * u.s, START.v))}, "out of order"),
        ({"source": START, "maneuver": [1, 2, 3]}, "must be a poliastro Maneuver"),
        ({"body": "mars", "maneuver": BURNS}, "applies to one poliastro Orbit"),
        ({"source": START, "maneuver": BURNS, "dynamics": "geodesic"}, "takes no maneuver"),
        ({"source": START, "propagator": CowellPropagator}, "an instance"),
        ({"source": START, "propagator": CowellPropagator(), "dynamics": "n-body"}, "either"),
    ],
)
def test_bad_designs(keys, message):
    with pytest.raises(pipeline.InputError, match=message):
        states(keys, [EPOCH])
