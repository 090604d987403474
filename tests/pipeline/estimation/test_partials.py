"""The partial derivatives, against differences of whole predictions, in seeded geometries."""

from typing import NamedTuple

import numpy as np
import pytest

from orbits.reading.places import Places
from orbits.time.instants import Instants
from orbits.time.scales import Times
from pipeline import Scenario
from pipeline.estimation.prepare import prepare
from pipeline.estimation.solver.problem import Problem
from pipeline.link.carrier.ramps import Ramps
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.tracking_data.tracks import Track, TrackingData
from tests import satellites
from tests.samples import AU, EPOCH, C, date

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")]
SUN_KM = 695_700.0
SEEDS = range(3)


class Geometry(NamedTuple):
    scenario: Scenario
    solve: list[str]
    seconds: np.ndarray
    """The times of reception, in TDB."""
    step: float
    """That of the differences, in natural sizes."""
    count_s: float
    tolerance: float = 1e-7
    transponder_delay_s: float = 1e-3


def direction(random, across=None):
    vector = random.normal(size=3)
    vector = vector if across is None else np.cross(vector, across)
    return vector / np.linalg.norm(vector)


def orbit(position, velocity, seconds=EPOCH, **keys):
    r = [f"{each!r} km" for each in position.tolist()]
    v = [f"{each!r} km/s" for each in velocity.tolist()]
    return {"state": {"epoch": f"{date(seconds)} TDB", "frame": "icrf", "r": r, "v": v}, **keys}


def from_sun(body, seconds=EPOCH):
    setup = LinkSetup(Scenario(observer="sun", target=body))
    time = Instants.from_seconds(np.array([seconds]))
    sun, own = (setup.terminal(role).trajectory.states(time) for role in ("observer", "target"))
    return (own - sun)[:6, 0].reshape(2, 3)


def behind(random, observer, body, impact_km, beyond_km):
    """Return a point whose ray to the observer passes a body at this impact parameter."""
    toward = body + impact_km * direction(random, across=body - observer) - observer
    return observer + toward * (1 + beyond_km / np.linalg.norm(toward))


def solar_conjunction(random, _):
    place = behind(random, from_sun("earth")[0], 0, SUN_KM * random.uniform(1.1, 2), 5 * AU)
    burn = {"time": f"{date(EPOCH - 86400)} TDB", "dv": ["1 m/s", "-2 m/s", "0.5 m/s"]}
    forces = {"model": "n-body", "area_to_mass": "0.01 m2/kg", "manoeuvres": [burn]}
    scenario = Scenario(
        observer="DSS-14",
        target=orbit(place, 12 * direction(random), dynamics=forces),
        link={"frequency": "2.1 GHz", "turnaround": "240/221"},
        model={"media": ["corona", "troposphere"], "gamma": 1.2},
    )
    solve = ["state", "gamma", "corona", "a1", "a2", "a3", "area_to_mass", "relativity"]
    seconds = EPOCH + np.linspace(-2, 2, 15) * 86400
    return Geometry(
        scenario,
        [
            *solve,
            "manoeuvres",
        ],
        seconds,
        2e-6,
        600,
    )


def two_probes(random, _):
    """The observer keeps its own proper time."""
    here = 0.3 * AU * direction(random)
    there = behind(random, here, 0, SUN_KM * random.uniform(1.1, 2), AU)
    scenario = Scenario(
        observer=orbit(here, 50 * direction(random, here), dynamics="geodesic"),
        target=orbit(there, 30 * direction(random, there), dynamics="precessing"),
        link={"frequency": "8.4 GHz"},
        model={"field": "solar-system"},
    )
    seconds = EPOCH + np.linspace(-1, 1, 15) * 86400
    return Geometry(scenario, ["state", "observer-state", "gamma"], seconds, 2e-6, 60)


def past_jupiter(random, _):
    earth = from_sun("earth")[0]
    jupiter = from_sun("jupiter")[0]
    place = behind(random, earth, jupiter, 71_500 * random.uniform(1.3, 2), 3e5) - jupiter
    scenario = Scenario(
        observer="DSS-43",
        target=orbit(place, 20 * direction(random, place), center="jupiter", dynamics="n-body"),
        link={"frequency": "8.4 GHz"},
    )
    seconds = EPOCH + np.linalg.norm(jupiter - earth) / C + np.linspace(-900, 900, 15)
    return Geometry(scenario, ["state"], seconds, 1e-3, 10)


def strong_field(random, _):
    m_km = 1e5
    here = 200 * m_km * direction(random)
    there = behind(random, here, 0, m_km * random.uniform(15, 40), 40 * m_km)
    ends = {
        role: orbit(place, C * (m_km / np.linalg.norm(place)) ** 0.5 * direction(random, place))
        for role, place in (("observer", here), ("target", there))
    }
    scenario = Scenario(
        observer=ends["observer"],
        target=ends["target"] | {"dynamics": "geodesic"},
        link={"frequency": "8.4 GHz"},
        model={"gm": f"{m_km * C**2} km3/s2", "radius": f"{6 * m_km} km"},
    )
    seconds = EPOCH + np.linspace(0, 500, 15)
    return Geometry(
        scenario, ["state", "observer-state", "gamma"], seconds, 1e-4, 0, transponder_delay_s=1e-6
    )


def asteroid_echo(random, _):
    place, velocity = from_sun("earth")
    rock = orbit(place + 1e5 * direction(random), velocity + 7 * direction(random))
    scenario = Scenario(
        observer="DSS-14",
        target=rock | {"bounce": "surface", "diameter": "900 km"},
        link={"frequency": "8560 MHz"},
    )
    return Geometry(scenario, ["state"], EPOCH + np.linspace(-7200, 7200, 15), 1e-6, 10)


def bistatic_echo(random, _):
    """Over half of an orbit, so that the specular point runs out to the Moon's limb."""
    earth = from_sun("earth")[0] - from_sun("moon")[0]
    place = 1840 * earth / np.linalg.norm(earth)
    scenario = Scenario(
        transmitter="DSS-14",
        target={"body": "moon", "bounce": "surface"},
        observer=orbit(place, 1.63 * direction(random, place), center="moon"),
        link={"mode": "three-way", "frequency": "2.2 GHz"},
    )
    # Barycentric positions are rounded to 1e-7 of the steps that a 100 km altitude allows.
    seconds = EPOCH + np.linspace(-2130, 2130, 15)
    return Geometry(scenario, ["observer-state"], seconds, 3e-4, 0.1, tolerance=2e-6)


def lander(random, _):
    lat, lon = random.uniform(-80, 80, 2).tolist()
    site = {"center": "mars", "planetocentric": {"lat": f"{lat} deg", "lon": f"{lon} deg"}}
    scenario = Scenario(observer="DSS-63", target=site, link={"frequency": "2.1 GHz"})
    return Geometry(scenario, ["site"], EPOCH + np.linspace(0, 86400, 15), 1e-2, 60)


def linear_transponder(random, folder):
    lines = satellites.lines(60000, anomaly=random.uniform(0, 360))
    transponder = {"uplink": "145.9 MHz", "downlink": "435.8 MHz", "inverting": True}
    scenario = Scenario(
        observer=satellites.SITE,
        target=satellites.catalogue(folder / "a.tle", {"OBJECT": lines}),
        link={"frequency": "145.91 MHz", "transponder": transponder},
    )
    epoch = LinkSetup(scenario).element_set("target", EPOCH * 2).epoch
    seconds = Times.from_stamps([epoch], "utc").tdb().seconds + np.linspace(0, 86400, 15)
    return Geometry(scenario, ["state", "drag"], seconds, 1e-3, 0.1, tolerance=1e-6)


def every_observable(geometry):
    times = Times.from_tdb(Instants.from_seconds(geometry.seconds), "tdb")
    zeros = np.zeros(len(times))

    def track(kind, shifted_s, **keys):
        tags = Times("tdb", times.count + shifted_s)
        return Track(kind, tags, zeros, zeros + 1, Places.of("row", np.arange(len(times))), **keys)

    hertz = float(geometry.scenario.link.frequency)
    long_before = Times("tdb", times.count[[0]] - 1e5)
    ramps = Ramps.from_rows("ramps", long_before, np.array([hertz]), np.array([hertz * 1e-10]), str)
    tracks = [
        track("doppler", 0.0),
        track("delay", 0.0),
        track("range rate", 1.0),
        track("frequency", 2.0, carrier=ramps, count_s=geometry.count_s),
    ]
    link = geometry.scenario.link
    if link.mode == "two-way" and not (link.transponder or geometry.scenario.target.bounce):
        tracks.append(track("doppler", 3.0, legs=1))
        tracks.append(track("range rate", 5.0, legs=1, is_geocentric=True))
        tracks.append(track("doppler", 4.0, transponder_delay_s=geometry.transponder_delay_s))
    return TrackingData("simulation", tracks)


def problem_of(geometry):
    solve = geometry.solve
    return Problem.of(prepare(geometry.scenario, every_observable(geometry), solve), solve)


def differenced(problem, index, step):
    """Return (model, n), by central differences of the fourth order."""

    def predicted(multiple):
        values = problem.a_priori + multiple * step * np.eye(problem.a_priori.size)[index]
        return problem.arc.evaluated(values).predicted.values

    weights = {1: 2 / 3, 2: -1 / 12}
    return sum(weight * (predicted(k) - predicted(-k)) for k, weight in weights.items()) / step


GEOMETRIES = [
    solar_conjunction,
    two_probes,
    past_jupiter,
    strong_field,
    asteroid_echo,
    bistatic_echo,
    lander,
    linear_transponder,
]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", GEOMETRIES, ids=lambda make: make.__name__)
def test_the_partials_are_those_of_the_whole_model(make, seed, tmp_path):
    geometry = make(np.random.default_rng(seed), tmp_path)
    problem = problem_of(geometry)
    rows = problem.observations
    tracks = rows.gather(np.full(len(each.observed), k) for k, each in enumerate(rows.tracks))
    designs = np.zeros((len(rows.models), len(rows), problem.a_priori.size))
    for design, model in zip(designs, rows.models, strict=True):
        design[:, problem.active(model)] = problem.system(problem.a_priori, model).design
    worst = {}
    for index, parameter in enumerate(problem.parameters):
        step = 1e-2 if np.isnan(parameter.scale) else geometry.step * parameter.scale
        expected = differenced(problem, index, step)
        for track in np.unique(tracks):
            own = tracks == track
            errors = np.abs(designs[:, own, index] - expected[:, own]).max()
            size = np.abs(expected[:, own]).max()
            rounding = 3 * rows.rounding[own].max() / step  # of the differences themselves
            worst[parameter.name, int(track)] = errors / (geometry.tolerance * size + rounding)
    assert {key: error for key, error in worst.items() if not error < 1} == {}
