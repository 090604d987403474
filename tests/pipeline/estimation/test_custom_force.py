"""A user's own force. The expected orbits are SciPy's integration, or a closed form."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from orbits import CustomForce, InputError
from orbits.dynamics.initial_conditions import Forces
from orbits.dynamics.numerical.propagator import STATE
from pipeline import Scenario, fit, orbit, predict
from tests.orbits.dynamics.test_forces import EPHEMERIS, at, motion, states
from tests.samples import AU, ELEMENTS

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
START_S = at(0).seconds[0]
NEWTON = {"relativity": 0.0, "oblateness": 0.0}


def with_force(start, force):
    return dataclasses.replace(start, forces=Forces(NEWTON, custom=(force,)))


def spiral(seconds, position, velocity):
    """It depends on all three arguments, and on their centre."""
    return -1e-7 * velocity + 1e-11 * position * np.cos((seconds[:, None] - START_S) / 3000)


@pytest.mark.parametrize(("center", "q"), [(399, 9000), (301, 2500)])
@pytest.mark.parametrize("span", [-2e4, 2e4])
def test_it_moves_an_orbit_as_scipy_does(center, q, span):
    start = motion(center, q, 0.1, 30)

    def by_scipy(scale):
        def rate(t, y):
            gravity = -start.gm_km3_s2 * y[:3] / np.linalg.norm(y[:3]) ** 3
            own = spiral(np.array([START_S + t]), y[None, :3], y[None, 3:])[0]
            return np.append(y[3:], gravity + scale * own)

        return solve_ivp(rate, (0, span), start.state, "DOP853", rtol=1e-12, atol=1e-12).y[:3, -1]

    forced, free = (
        states(with_force(start, CustomForce("spiral", spiral, scale)), [span])[0, :3]
        for scale in (0.5, 0)
    )
    expected = by_scipy(0.5) - by_scipy(0)
    assert_allclose(forced - free, expected, atol=1e-3 * np.linalg.norm(expected))


def test_the_partials_include_its_dependence_on_velocity():
    """Without that they would be wrong by 1e-2."""
    start = with_force(motion(399, 9000, 0.1, 30), CustomForce("spiral", spiral, 5))
    found = EPHEMERIS.integrated(start, STATE).partials(at([2e4]))[:, :3, 0]
    for partials, step in zip(found, np.diag([2e-3] * 3 + [2e-6] * 3), strict=True):
        ahead, behind = (
            states(dataclasses.replace(start, state=start.state + sign * step), [2e4])[0, :3]
            for sign in (1, -1)
        )
        expected = (ahead - behind) / (2 * step.sum())
        assert_allclose(partials, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("direction", [-1, 1])
def test_a_short_pulse_between_breaks_gives_its_whole_impulse(direction):
    on, off = np.sort(START_S + direction * np.array([1e6, 1e6 + 60]))

    def pulse(seconds, position, velocity):
        return np.outer((on <= seconds) & (seconds < off), [1, 0, 0]) * u.mm / u.s**2

    forced, free = (
        states(
            with_force(motion(10, 30 * AU), CustomForce("burn", pulse, scale, [off, on])),
            [direction * 2e6],
        )
        for scale in (1, 0)
    )
    assert_allclose((forced - free)[0, 3:6], [direction * 6e-5, 0, 0], atol=1e-9)


def thrust(seconds, position, velocity):
    return 1e-10 * velocity / np.linalg.norm(velocity, axis=-1, keepdims=True)


def scenario(*forces, model="n-body"):
    return Scenario(
        observer="DSS-14",
        target={"elements": ELEMENTS, "dynamics": {"model": model, "forces": forces}},
        link={"frequency": "8.4 GHz"},
        arc={"start": "2024-01-02", "stop": "2024-03-01", "step": "19 h"},
    )


@pytest.mark.slow
def test_its_scale_is_fitted_by_name_and_kept_in_the_fitted_scenario():
    table = predict(scenario(CustomForce("Thrust", thrust, 1.3)))
    data = table[["time_utc"]].assign(doppler_hz=table["doppler_rho_hz"], sigma_hz=1e-3)
    start = scenario(CustomForce("Thrust", thrust, 0))
    result = fit(start, data, solve="state,thrust", prior={"thrust": 10})
    assert result.parameters().loc["Thrust", "value"] == pytest.approx(1.3, abs=1e-4)
    again = predict(result.scenario())
    assert_allclose(again["doppler_rho_hz"], table["doppler_rho_hz"], atol=1e-3, rtol=0)
    assert "Thrust" in result.scenario().covariance.parameters
    with pytest.raises(InputError, match="cannot go in a file"):
        result.to_toml()

    unsolved = fit(scenario(CustomForce("Thrust", thrust, 1.3)), data).summary["considered"]
    assert {"name": "Thrust", "size": 0.65}.items() <= unsolved[0].items()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CustomForce("my force", thrust), "one word"),
        (lambda: CustomForce("a", 1e-10), "is a function"),
        (lambda: CustomForce("a", thrust, np.nan), "finite numbers"),
        (lambda: CustomForce("a", thrust, 1 * u.km), "without units"),
        (lambda: scenario(thrust), "takes orbits.CustomForce"),
        (lambda: scenario(CustomForce("a", thrust), model="kepler"), "belongs to"),
        (lambda: orbit(scenario(CustomForce("a", lambda t, r, v: v.T))), r"shape \(3, 17\)"),
        (lambda: orbit(scenario(CustomForce("a", lambda t, r, v: np.nan * v))), "0 finite"),
        (lambda: fit(scenario(CustomForce("drag", thrust)), None), "Rename the force"),
    ],
)
def test_a_bad_force_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
