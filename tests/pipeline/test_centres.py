"""Every centre that is known, under every law of motion."""

import numpy as np
import pytest

from orbits.dynamics.initial_conditions import PROPAGATORS
from orbits.dynamics.numerical import propagator
from orbits.dynamics.numerical.integrator import Integrator
from orbits.space.bodies import MASSES, PLUTO, body_itself
from pipeline import DopplerWarning, InputError, Scenario, compare, orbit, predict

EPOCH = "2024-05-03T04:00 TDB"
CENTRES = {code: mass for own, mass in (MASSES | PLUTO).items() for code in (own, body_itself(own))}


def circling(center, radius_km, model, **scenario):
    elements = {"epoch": EPOCH, "a": f"{radius_km} km", "ecc": 0, "nu": "0 deg", "frame": "icrf"}
    angles = dict.fromkeys(("inc", "raan", "argp"), "50 deg")
    target = {"center": center, "elements": elements | angles, "dynamics": model}
    return Scenario(observer="DSS-14", target=target, **scenario)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize("model", PROPAGATORS)
@pytest.mark.parametrize("center", CENTRES)
def test_a_circle_about_any_centre_has_keplers_speed(center, model):
    gm, radius_km = CENTRES[center]
    arc = {"start": "2024-05-03T09:00", "duration": "1 h", "step": "10 min"}
    scenario = circling(center, 10 * radius_km, model, arc=arc)
    assert np.isfinite(predict(scenario)["shift_flat"]).all()
    assert compare(scenario).summary["epochs"] == 7
    velocity = orbit(scenario, relative_to=center)[["vx_km_s", "vy_km_s", "vz_km_s"]]
    expected_km_s = (gm / (10 * radius_km)) ** 0.5
    # The Earth's tide changes the speed about the Moon by 0.5 % in these hours.
    tolerance = 1e-2 if model == "n-body" else 1e-5
    np.testing.assert_allclose(np.linalg.norm(velocity, axis=1), expected_km_s, rtol=tolerance)


def test_the_suns_tide_on_an_orbit_about_pluto_is_warned_of():
    scenario = circling("pluto", 1e6, "kepler", arc={"times": ["2026-01-01"]})
    with pytest.warns(DopplerWarning, match="feels only its centre"):
        predict(scenario)


def test_an_arc_far_past_the_limit_of_steps_is_refused_early(monkeypatch):
    steps = []
    step = Integrator.step
    monkeypatch.setattr(Integrator, "step", lambda *arguments: steps.append(step(*arguments)))
    with pytest.raises(InputError, match=r"limit of 500000 steps at about 20[3-9]\d-"):
        predict(circling("earth", 7000, "n-body", arc={"times": ["2124-01-01"]}))
    assert len(steps) < propagator.STEP_LIMIT / 50
