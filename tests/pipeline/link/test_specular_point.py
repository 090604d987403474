"""The specular point, against the law of reflection and a search of the whole surface."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pipeline import InputError, Scenario, predict
from pipeline.link.geometry import specular_point
from pipeline.link.geometry.specular_point import OCCULTED, OUTCOME, VISIBLE, specular_points

SHAPES = [(100, 100, 100), (100, 100, 90), (300, 100, 100), (1000, 300, 100), (100, 100, 10)]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=0)


def ends(random, radii, count):
    """Half are anywhere, from 0.3 % of a radius up. Half graze, by 1e-10 or more each way."""
    anywhere = [
        unit(random.normal(size=(3, count))) * (1 + 10 ** random.uniform(-2.5, 7, count))
        for _ in range(2)
    ]
    limb = unit(random.normal(size=(3, count)))
    along = unit(np.cross(limb, random.normal(size=(3, count)), axis=0))
    tilt = 10 ** random.uniform(-10, -2, count) * random.choice([-1, 1], count)
    grazing = [
        limb + (side * along + tilt * limb) * 10 ** random.uniform(-0.6, 6, count)
        for side in (-1, 1)
    ]
    places = [np.hstack(pair) * radii[:, None] for pair in zip(anywhere, grazing, strict=True)]
    return [np.vstack([each, random.normal(size=each.shape)]) for each in places]


def at_rest(sender, receiver, radii):
    still = np.zeros_like(sender[:3])
    return specular_points(sender, receiver, still, still, radii)


@pytest.mark.parametrize("shape", SHAPES)
def test_there_is_an_echo_wherever_the_ends_see_each_other(shape):
    radii = np.array(shape, float)
    sender, receiver = ends(np.random.default_rng(1), radii, 5000)
    found = at_rest(sender, receiver, radii)
    start, stop = (each[:3] / radii[:, None] for each in (sender, receiver))
    chord = stop - start
    part = np.clip(-(start * chord).sum(axis=0) / (chord**2).sum(axis=0), 0, 1)
    clearance = np.linalg.norm(start + part * chord, axis=0) - 1
    is_plain = np.abs(clearance) > 1e-8
    expected = np.where(clearance > 0, VISIBLE, OCCULTED)
    assert np.array_equal(found[OUTCOME, is_plain], expected[is_plain])
    assert np.isfinite(found).all()

    seen = found[OUTCOME] == VISIBLE
    point = found[:3, seen]
    normal = unit(point / radii[:, None] ** 2)
    up, down = (unit(each[:3, seen] - point) for each in (sender, receiver))
    assert_allclose(np.linalg.norm(point / radii[:, None], axis=0), 1, atol=1e-14)
    assert_allclose(down, 2 * (up * normal).sum(axis=0) * normal - up, atol=1e-11)


@pytest.mark.parametrize("shape", SHAPES)
def test_no_point_of_the_surface_gives_a_shorter_path(shape):
    random = np.random.default_rng(2)
    radii = np.array(shape, float)
    sender, receiver = ends(random, radii, 40)
    found = at_rest(sender, receiver, radii)
    surface = unit(random.normal(size=(3, 20_000))) * radii[:, None]
    for i in np.flatnonzero(found[OUTCOME] == VISIBLE):
        points = np.column_stack([found[:3, i], surface])
        paths = sum(np.linalg.norm(each[:3, [i]] - points, axis=0) for each in (sender, receiver))
        assert paths[0] <= paths.min() * (1 + 1e-15)


def test_the_velocity_is_that_of_the_point_itself():
    radii = np.array([300.0, 200, 100])
    sender, receiver = ends(np.random.default_rng(3), radii, 200)
    step_s = 1e-4

    def later(seconds):
        moved = (
            np.vstack([each[:3] + seconds * each[3:], each[3:]]) for each in (sender, receiver)
        )
        return at_rest(*moved, radii)

    found = later(0.0)
    seen = (found[OUTCOME] == VISIBLE) & (np.arange(400) < 200)
    differenced = (later(step_s) - later(-step_s))[:3] / (2 * step_s)
    assert_allclose(found[3:6, seen], differenced[:, seen], atol=1e-6, rtol=1e-5)


def from_lunar_orbit(a="1840 km", **arc):
    elements = {"epoch": "2014-01-21T03:00", "a": a, "ecc": 0.002, "inc": "58 deg"}
    elements |= {"raan": "30 deg", "argp": "40 deg", "nu": "10 deg", "frame": "icrf"}
    return Scenario(
        observer="JO32et",
        target={"body": "moon", "bounce": "surface"},
        transmitter={"center": "moon", "elements": elements},
        link={"mode": "three-way", "frequency": "2.2 GHz"},
        arc={"start": "2014-01-21T02:00", "duration": "2 h", "step": "2 s"} | arc,
    )


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_a_low_orbiters_echo_is_smooth_and_consistent_down_to_the_limb():
    table = predict(from_lunar_orbit(), interpolate=False)
    seen = table["visible"].to_numpy()[1:-1]
    assert 0.3 < seen.mean() < 0.9

    def rate_of(name):
        values = table[name].to_numpy()
        return ((values[2:] - values[:-2]) / 4)[seen]

    inner = table[1:-1][seen]
    assert_allclose(inner["range_rate_km_s"], rate_of("range_km"), atol=3e-6, rtol=0)
    assert_allclose(inner["doppler_rate_hz_s"], rate_of("doppler_rho_hz"), atol=3e-3, rtol=0)
    assert_allclose(
        predict(from_lunar_orbit())["doppler_rho_hz"][1:-1][seen],
        inner["doppler_rho_hz"],
        atol=1e-4,
    )


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_a_search_that_fails_says_so(monkeypatch):
    def failing(*arguments):
        found = specular_points(*arguments)
        found[OUTCOME, -1] = specular_point.NOT_CONVERGED
        return found

    monkeypatch.setattr("pipeline.link.geometry.leading_edge.specular_points", failing)
    with pytest.raises(InputError, match="specular point did not converge"):
        predict(from_lunar_orbit(duration="10 s"))


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_an_end_inside_the_body_is_refused():
    below = {
        "center": "moon",
        "planetocentric": {"lat": "0 deg", "lon": "0 deg", "radius": "1735 km"},
    }
    with pytest.raises(InputError, match="inside the body that echoes it"):
        predict(from_lunar_orbit(duration="10 s").replace(transmitter=below))
