"""The sizes that warnings give for what a model leaves out."""

import numpy as np
import pytest

from orbits import Ephemeris, KeplerOrbit
from orbits.dynamics.numerical.unmodelled_report import conic_error_km_s
from orbits.time.instants import Instants
from pipeline import Scenario, orbit
from tests.samples import AU, GM, C

DAY = 86400.0


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize(
    ("center", "gm", "state", "days"),
    [
        (10, GM, [1.3 * AU, 0, 0, 0, 25, 9], 200),
        (399, 398600.4355, [9000, 0, 0, 0, 5, 5], 0.3),
    ],
    ids=["the planets", "the Earth's J2"],
)
def test_a_conics_estimated_error_is_its_distance_from_the_integrated_orbit(
    center, gm, state, days
):
    vectors = {"r": [f"{x} km" for x in state[:3]], "v": [f"{v} km/s" for v in state[3:]]}
    target = {"center": center, "state": {"epoch": "2000-01-01T12:00", "frame": "icrf", **vectors}}
    arc = {"start": "2000-01-01T12:00", "duration": f"{days} d", "step": f"{days / 200} d"}
    conic, integrated = (
        orbit(
            Scenario(
                target=target | {"dynamics": model},
                arc=arc | {"scale": "tdb"},
                model={"field": "solar-system"},
            ),
            relative_to=center,
        ).iloc[:, 4:]
        for model in ("kepler", "n-body")
    )
    expected = np.linalg.norm(conic - integrated, axis=1).max()
    start = KeplerOrbit.from_state(
        Instants.from_seconds(0.0), state[:3], state[3:], gm_km3_s2=gm, frame="icrf"
    )
    bodies = {code: Ephemeris().body(code) for code in (10, 1, 2, 399, 301, 4, 5, 6)}
    assert conic_error_km_s(start, 0.0, days * DAY, bodies) == pytest.approx(expected, rel=0.1)


def test_about_a_lone_sun_a_circle_strays_by_relativitys_part():
    """The 1PN push on a circle is 3m/r of the pull, outward; it delays by 6m/r of each radian."""
    radius = 0.2 * AU
    speed = (GM / radius) ** 0.5
    circle = KeplerOrbit.from_state(Instants.from_seconds(0.0), [radius, 0, 0], [0, speed, 0])
    bodies = {code: Ephemeris().body(code) for code in (10, 8)}
    found = conic_error_km_s(circle, 0.0, 10 * circle.period_s, bodies)
    assert found == pytest.approx(speed * 6 * GM / C**2 / radius * 20 * np.pi, rel=0.03)
