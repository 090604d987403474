"""What a warning says that a force would do, against the orbit with that force in it."""

import dataclasses
import os
import re
from pathlib import Path

import numpy as np
import pytest

from orbits import Ephemeris
from orbits.dynamics.forces.base import ForceContext, Masses
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.initial_conditions import Forces, InitialConditions
from orbits.dynamics.numerical.third_bodies import Attractors
from orbits.dynamics.numerical.unmodelled_forces import Tides
from orbits.formats.force_data.gravity_fields import Body, read_field
from orbits.rotation.body_constants import BUILT_IN
from orbits.space.bodies import MASSES, body_itself
from tests.fields import EARTH_GM, EARTH_RADIUS, earthlike
from tests.moons import SYSTEM_GM, flyby, saturn_kernel
from tests.orbits.dynamics.test_forces import DAY, EPHEMERIS, at, effect, motion, states
from tests.samples import AU, EPOCH

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")


def said(start, until, ephemeris=EPHEMERIS):
    span = sorted([EPOCH, EPOCH + until])
    return " ".join(each.text for each in ephemeris.integrated(start).cautions(*span))


def said_km_s(start, until, name):
    value, unit = re.search(rf"{name} \((\S+) (m+)/s\)", said(start, until)).groups()
    return float(value) * (1e-6 if unit == "mm" else 1e-3)


def largest_change(first, second):
    return np.linalg.norm((first - second)[:, 3:], axis=1).max()


@pytest.mark.parametrize(
    ("name", "key", "start", "until", "factor"),
    [
        ("drag", "drag", motion(399, 6778, inc=51), DAY / 2, 2),
        ("drag", "drag", motion(399, 6630, 0.6, 20), -DAY, 2),
        ("drag", "drag", motion(4, 3560, 0.3, 90), DAY, 1.4),
        ("solar radiation pressure", "area_to_mass", motion(399, 42164), 3 * DAY, 1.4),
        ("solar radiation pressure", "area_to_mass", motion(10, AU, 0.2), 100 * DAY, 1.4),
    ],
    ids=["low", "eccentric, backwards", "Mars", "geostationary", "cruise"],
)
def test_a_force_with_a_key_is_sized_by_its_whole_effect(name, key, start, until, factor):
    """The figure has one digit, and the Earth's takes a mean atmosphere."""
    true = largest_change(*effect(start, np.linspace(0, until, 400), **{key: 0.02}))
    assert 1 / factor < said_km_s(start, until, name) / true < factor


def test_what_is_stated_or_natural_is_not_warned_of():
    assert not said(motion(10, AU, area_to_mass=0.0), 100 * DAY)
    assert not said(dataclasses.replace(motion(10, AU), code=2099942), 100 * DAY)
    assert not said(motion(10, AU, a2=1e-15), 100 * DAY)


def with_field(start, known, used):
    c, s = earthlike(known)
    field = GravityField("a", 399, EARTH_GM, EARTH_RADIUS, c - 1j * s, used)
    return dataclasses.replace(start, forces=dataclasses.replace(start.forces, gravity=(field,)))


def test_degrees_that_a_file_holds_are_sized_as_they_are():
    start, seconds = motion(399, 7200, 0.01, 60), np.linspace(0, DAY / 2, 300)
    true = largest_change(*(states(with_field(start, 26, used), seconds) for used in (8, 24)))
    assert 0.7 < said_km_s(with_field(start, 26, 8), DAY / 2, "harmonics") / true < 1.4


def test_the_giants_zonal_terms_are_known():
    start, seconds = motion(5, 80000, 0.5, 60, anomaly=3.0), np.linspace(0, DAY, 3000)
    field = dataclasses.replace(FIELDS[599], degree=6)
    full = dataclasses.replace(start, forces=dataclasses.replace(start.forces, gravity=(field,)))
    true = largest_change(states(start, seconds), states(full, seconds))
    assert 0.6 < said_km_s(start, DAY, "harmonics") / true < 1.4


def test_a_moon_that_may_be_met_has_no_bound(tmp_path):
    start = InitialConditions(at(0), flyby(), 699, SYSTEM_GM)
    assert re.search("titan.*no bound can be given", said(start, DAY / 2))
    assert (
        "titan"
        not in said(start, DAY / 2, Ephemeris([saturn_kernel(tmp_path)])).partition("as far")[2]
    )


@pytest.mark.parametrize("distance_km", [1e5, 7e6], ids=["inside", "outside"])
def test_far_moons_are_sized_though_they_have_no_place(tmp_path, distance_km):
    """Inside, their mass is wrongly Saturn's. Outside, Titan's pull is nearly all that counts."""
    start = motion(6, distance_km, 0.05, 30, area_to_mass=0.0, oblateness=False)
    seconds = np.linspace(0, 2 * DAY, 200)
    held = Ephemeris([saturn_kernel(tmp_path)])
    center = 699 if distance_km < 1e6 else 6
    placed = held.integrated(dataclasses.replace(start, center=center)).states(at(seconds))
    placed = (placed - held.body(center).states(at(seconds)))[:6].T
    true = largest_change(states(start, seconds), placed)
    assert "no bound" not in said(start, 2 * DAY)
    assert 1 / 3 < said_km_s(start, 2 * DAY, "moons") / true < 3


def test_the_tide_is_the_gradient_of_its_potential():
    """k2 GM R⁵ P2(cos ψ)/(d³r³), from Montenbruck and Gill, section 3.7.2."""
    moon, place = np.array([3e5, 2e5, 1e5]), np.array([5000.0, -3000, 4000])
    bodies = np.zeros((3, 9, 1))
    bodies[0, 0], bodies[2, :3, 0] = 1e12, moon
    masses = Masses((10, 399, 301), np.array([1.0, 4e5, 4900]), np.array([1.0, 6378, 1737]))
    context = ForceContext(at([0.0]), masses, bodies, 1, BUILT_IN)
    attractors = Attractors(masses, [], BUILT_IN, frozenset(), [])

    def potential(x):
        r, d = np.linalg.norm(x), np.linalg.norm(moon)
        return 0.3 * 4900 * 6378.0**5 / (d * r) ** 3 * (1.5 * (x @ moon / r / d) ** 2 - 0.5)

    expected = [(potential(place + step) - potential(place - step)) / 2 for step in np.eye(3)]
    found = Tides(Forces()).accelerations(context, attractors, place[:, None])
    assert found.ravel() == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("center", "file", "heights_km"),
    [
        (399, "egm2008_to70.gfc", (300, 1500)),
        (301, "GRGM660PRIM_to150.gfc", (50, 400)),
        (4, "jgmro_120d_to60.tab", (200, 900)),
        (1, "jgmess_160a_to60.tab", (200, 900)),
    ],
)
def test_with_no_file_a_real_field_is_sized_within_a_factor_of_three(center, file, heights_km):
    if not os.environ.get("ORBIT_DOPPLER_DATA"):
        pytest.skip("ORBIT_DOPPLER_DATA does not name the public files' folder")
    body = Body(body_itself(center), *MASSES[center])
    field = read_field(Path(os.environ["ORBIT_DOPPLER_DATA"], "gravity", file), body, 50, 0.0)
    random = np.random.default_rng(11)
    ratios = []
    for _ in range(25):
        shape = body.radius_km + random.uniform(*heights_km), random.choice([0.001, 0.02, 0.5])
        axes = np.linalg.qr(random.normal(size=(3, 3)))[0]
        start = motion(center, *shape, axes=axes, anomaly=random.uniform(0, 6.28))
        seconds = np.linspace(0, random.choice([0.25, 0.5, 1]) * DAY, 600)
        full = dataclasses.replace(start, forces=Forces(gravity=(field,)))
        true = largest_change(states(start, seconds), states(full, seconds))
        ratios.append(said_km_s(start, seconds[-1], "harmonics") / true)
    print(f"{file}: {min(ratios):.2f} to {max(ratios):.2f}")
    # Beyond degree 8 the figure is statistical, and the true terms can happen to cancel.
    assert sum(not 1 / 3 < ratio < 3 for ratio in ratios) <= 1
