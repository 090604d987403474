"""Planetary radiation pressure, solid tides and empirical accelerations, against closed forms."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import factorial, lpmv

from orbits import Ephemeris
from orbits.dynamics.forces.central_body import with_central_values
from orbits.dynamics.forces.planetary_radiation_pressure import planetary_acceleration
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.initial_conditions import Forces, InitialConditions
from orbits.dynamics.numerical.propagator import STATE
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import MASSES
from tests.moons import INNER_GM, SYSTEM_GM, TITAN_GM, saturn_kernel, titan
from tests.orbits.dynamics.test_forces import DAY, EPHEMERIS, at, effect, motion, states
from tests.samples import AU, EPOCH, C

# 1361 W/m² over c, in km/s² for each m²/kg.
PRESSURE_AT_1_AU = 1361 / (C * 1e3) / 1e3
SUN = np.array([[AU], [0.0], [0.0]])


def light(distance, phase_deg, reflected=1.0, emitted=0.0):
    """Return the acceleration over the solar pressure, at a body of unit radius, and the place."""
    place = distance * np.array([np.cos(np.radians(phase_deg)), np.sin(np.radians(phase_deg)), 0])
    found = planetary_acceleration(SUN, place[:, None], 1.0, reflected, emitted)
    return found[:, 0] / PRESSURE_AT_1_AU, place


def summed_over_the_surface(place):
    """The defining integral, ∫ cos z cos e d̂ dA/(π d²), by the midpoint rule on the visible cap."""
    up = place / np.linalg.norm(place)
    across = np.cross(up, [0, 0, 1])
    parts = (np.arange(1000) + 0.5) / 1000
    widest = np.arccos(1 / np.linalg.norm(place))
    angle, azimuth = (
        grid.reshape(-1, 1) for grid in np.meshgrid(widest * parts, 2 * np.pi * parts)
    )
    sideways = np.cos(azimuth) * across + np.sin(azimuth) * [0, 0, 1]
    elements = np.cos(angle) * up + np.sin(angle) * sideways
    d = place - elements
    length = np.linalg.norm(d, axis=1, keepdims=True)
    cos_e = (d * elements).sum(axis=1, keepdims=True) / length
    area = np.sin(angle) * widest * 2 * np.pi / angle.size
    return (np.maximum(elements[:, :1], 0) * cos_e * d * area / (np.pi * length**3)).sum(axis=0)


@pytest.mark.parametrize("distance", [1.02, 1.15, 5.0])
@pytest.mark.parametrize("phase_deg", [0, 50, 85, 90, 97, 150])
def test_the_light_is_the_sum_over_the_sunlit_surface(distance, phase_deg):
    found, place = light(distance, phase_deg)
    assert_allclose(found, summed_over_the_surface(place), atol=2e-5 / distance**2, rtol=0)


@pytest.mark.parametrize("phase_deg", [0, 60, 120, 180])
def test_from_afar_it_follows_lamberts_phase_law(phase_deg):
    found, place = light(1e6, phase_deg)
    phase = np.radians(phase_deg)
    law = 2 / 3 * (np.sin(phase) + (np.pi - phase) * np.cos(phase)) / np.pi
    assert_allclose(found * 1e12, law * place / 1e6, atol=2e-6)


def kick(start, **without):
    """Return the acceleration that some forces add at the epoch."""
    with_it, plain = effect(start, [-2.0, 2.0], **without)
    return np.diff((with_it - plain)[:, 3:], axis=0)[0] / 4


def placed(center, position, velocity=(0, 0, 0), **forces):
    start = motion(center, np.linalg.norm(position), **forces)
    return dataclasses.replace(start, state=np.append(position, velocity))


@pytest.mark.parametrize(("center", "albedo", "heat"), [(399, None, 0.706), (301, 0.12, 0.88)])
def test_over_the_night_side_an_atmosphere_still_emits(spice, center, albedo, heat):
    """It spreads what it absorbs over four times its cross-section. An airless body is dark."""
    sun = spice.spkgps(10, EPOCH, "J2000", center)[0]
    down = sun / np.linalg.norm(sun)
    start = placed(center, -3 * MASSES[center].radius_km * down, planet_area_to_mass=1000.0)
    if albedo:
        assert np.abs(kick(start, planet_area_to_mass=0.0)).max() < 1e-13
    start = dataclasses.replace(
        start, forces=dataclasses.replace(start.forces, planet_albedo=albedo)
    )
    pressure = PRESSURE_AT_1_AU * AU**2 / (sun @ sun)
    expected = -1000 * pressure * heat / 4 / 3**2 * down
    assert_allclose(kick(start, planet_area_to_mass=0.0), expected, rtol=1e-3)


def test_mercury_pushes_an_orbiter_away_from_its_day_side(spice):
    sun = spice.spkgps(10, EPOCH, "J2000", 1)[0]
    up = sun / np.linalg.norm(sun)
    start = placed(1, 1.15 * MASSES[1].radius_km * up, planet_area_to_mass=10.0)
    size = summed_over_the_surface(np.array([1.15, 0, 0]))[0]
    expected = 10 * PRESSURE_AT_1_AU * AU**2 / (sun @ sun) * size * up
    assert_allclose(kick(start, planet_area_to_mass=0.0), expected, rtol=1e-3)


@pytest.mark.parametrize(("side", "factor"), [("under", -3.0), ("across", 1.5)])
def test_the_bulge_attracts_more_under_the_sun_and_less_across(spice, side, factor):
    """The radial derivative of k₂ GM R⁵ P₂(cos ψ)/(d³r³), where P₂ is 1 and −1/2."""
    sun = spice.spkgps(10, EPOCH, "J2000", 1)[0]
    up = spice.vhat(sun if side == "under" else np.cross(sun, [0, 0, 1]))
    size = 500 * MASSES[10].gm_km3_s2 * 2440.0**5 / np.linalg.norm(sun) ** 3 / 3000**4
    found = kick(placed(1, 3000 * up, k2=500.0), k2=0.0)
    assert_allclose(found, factor * size * up, atol=1e-4 * size, rtol=0)


def test_a_zero_tide_field_is_the_tide_free_one_once_the_tide_is_added():
    """The two differ by −4.1736e-9 in EGM2008's C20 (IERS Conventions 2010, section 6.2.2)."""
    free = FIELDS[399]
    coefficients = free.coefficients.copy()
    coefficients[2, 0] -= 4.1736e-9
    zero_tide = dataclasses.replace(free, coefficients=coefficients, has_permanent_tide=True)
    start = motion(399, 7000, inc=50, solid_tides=1.0)
    ends = [
        states(
            dataclasses.replace(start, forces=dataclasses.replace(start.forces, gravity=(field,))),
            [DAY / 4],
        )
        for field in (free, zero_tide, dataclasses.replace(zero_tide, has_permanent_tide=False))
    ]
    assert np.abs(ends[1] - ends[0]).max() < 1e-3 * np.abs(ends[2] - ends[0]).max()


def test_empirical_accelerations_follow_hills_equations():
    """From a circle (Clohessy and Wiltshire), for constant radial, transverse and normal forces."""
    radial, transverse, normal = 2e-10, 1e-10, -3e-10
    sizes = {"empirical_radial": radial, "empirical_transverse": transverse}
    sizes["empirical_normal"] = normal
    start = motion(2, 9000, inc=40, oblateness=False, **sizes)
    n = np.sqrt(start.gm_km3_s2 / 9000**3)
    angle = 8.5
    (pushed,), (plain,) = effect(start, [angle / n], **dict.fromkeys(sizes, 0.0))
    up = plain[:3] / np.linalg.norm(plain[:3])
    pole = np.cross(up, plain[3:]) / np.linalg.norm(plain[3:])
    found = np.array([up, np.cross(pole, up), pole]) @ (pushed - plain)[:3]
    versine, lag = 1 - np.cos(angle), angle - np.sin(angle)
    expected = [
        radial * versine + 2 * transverse * lag,
        -2 * radial * lag + transverse * (4 * versine - 1.5 * angle**2),
        normal * versine,
    ]
    assert_allclose(found, np.array(expected) / n**2, rtol=1e-3)


@pytest.mark.parametrize(
    ("key", "size"),
    [("planet_area_to_mass", 0.04), ("k2", 0.5), ("empirical_transverse", 1e-10)],
)
def test_the_partials_are_differences_of_orbits(key, size):
    start = motion(1, 2700, ecc=0.5, inc=80, **{key: size})
    found = EPHEMERIS.integrated(start, [*STATE, key]).partials(at([DAY / 2]))[-1, :3, 0]
    with_it, without = effect(start, [DAY / 2], **{key: 0.0})
    assert np.linalg.norm(found * size - (with_it - without)[0, :3]) < 1e-3 * np.linalg.norm(
        found * size
    )


@pytest.mark.parametrize(("name", "n", "m"), [("c20", 2, 0), ("s22", 2, 2), ("c31", 3, 1)])
def test_a_coefficients_partial_is_the_gradient_of_its_harmonic(name, n, m):
    """With SciPy's Legendre functions. Over a moment, the velocity changes by a·t."""
    field = FIELDS[199]
    axes = np.array(
        [Frame("IAU_MERCURY", 1).state_in_icrf(at(0), row)[:3] for row in np.eye(6)[:3]]
    )
    norm = np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))

    def potential(place):
        x, y, z = axes @ place
        r = np.linalg.norm(place)
        wave = (np.sin if name[0] == "s" else np.cos)(m * np.arctan2(y, x))
        legendre = (-1) ** m * norm * lpmv(m, n, z / r)
        return field.gm_km3_s2 / r * (field.radius_km / r) ** n * legendre * wave

    place = np.array([1500.0, -2000, 1800])
    expected = [(potential(place + step) - potential(place - step)) / 2 for step in np.eye(3)]
    orbit = EPHEMERIS.integrated(placed(1, place), [*STATE, name])
    assert_allclose(orbit.partials(at([0.1]))[-1, 3:, 0] / 0.1, expected, rtol=1e-5)


@pytest.mark.parametrize(("center", "from_titan"), [(699, False), (606, True)])
def test_the_partial_by_gm_holds_near_a_moon(tmp_path, center, from_titan):
    ephemeris = Ephemeris([saturn_kernel(tmp_path)])
    # Titan is the primary throughout, since a change of primary falls on no fixed time.
    state = np.array([4000, 0, 0, 0, 1.0, 1.1]) + (0 if from_titan else titan(EPOCH))
    newton = Forces({"relativity": 0.0, "oblateness": 0.0})  # as the kernel was made
    known_gm = TITAN_GM if from_titan else SYSTEM_GM
    start = InitialConditions(at(0), state, center, known_gm, forces=newton)
    gm = ephemeris.integrated(start).central_gm_km3_s2
    assert gm == pytest.approx(TITAN_GM if from_titan else INNER_GM, rel=1e-9)
    orbit = ephemeris.integrated(with_central_values(start, {"gm": gm}), [*STATE, "gm"])
    step = 1e-5 * gm
    ahead, behind = (
        ephemeris.integrated(with_central_values(start, {"gm": gm + change}))
        for change in (step, -step)
    )
    end = at([DAY / 2])
    expected = (ahead.states(end) - behind.states(end))[3:6, 0] / (2 * step)
    found = orbit.partials(end)[-1, 3:, 0]
    assert np.linalg.norm(found - expected) < 1e-4 * np.linalg.norm(expected)
