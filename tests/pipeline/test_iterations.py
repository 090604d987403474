"""An iteration that runs out of steps raises an error, and never returns its last guess."""

import numpy as np
import pytest

from orbits.dynamics import picard_chebyshev
from orbits.dynamics.analytic.elements import with_mean_motion
from orbits.errors import ConvergenceError
from orbits.time.instants import Instants
from pipeline import Scenario, passes, predict
from pipeline.link.carrier.ramps import Ramps
from pipeline.link.reception.quadrature import NODES, Pieces, Sample, means
from pipeline.tracking_data.range_code import RangeCode
from tests.samples import ELEMENTS, EPOCH, GM, csv_text, states, write

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
ARC = {"start": "2024-01-02T12:00", "duration": "20 min", "step": "1 min"}


def link(target="mars", **keys):
    return Scenario(**{"observer": "DSS-14", "target": target, "arc": ARC} | keys)


def ramped(folder):
    text = "time_utc,frequency_hz,rate_hz_s\n2024-01-02T00:00,7e9,0\n2024-01-02T11:30,7e9,1\n"
    return predict(link(link={"ramps": write(folder, "a.csv", text), "count_time": "60 s"}))


def ranged(_):
    origin = Instants.from_seconds(np.array([EPOCH]))
    ramps = Ramps("a file", origin, np.zeros(1), np.array([7e9]), np.array([10.0]))
    code = RangeCode(ramps, 0.15, 2.0**20, 0.0)
    return code.delays_us(origin + 5000.0, np.array([1234.0]), np.array([1e9]))


SITE = {"center": "mars", "planetocentric": {"lat": "40 deg", "lon": "0 deg", "radius": "3390 km"}}
JOBS = {
    "pipeline.link.reception.signal._MAX_ITERATIONS": lambda _: predict(
        link(arc=ARC | {"tag": "transmission"}, target=SITE, model={"gamma": 10})
    ),
    "pipeline.link.reception.counting._MAX_ITERATIONS": ramped,
    "pipeline.observing.passes.coverage._MAX_ITERATIONS": lambda folder: passes(
        link(
            {"file": write(folder, "a.csv", csv_text()), "center": "sun", "frame": "icrf"},
            arc={"start": "2024-01-04", "duration": "3 d", "step": "1 h"},
        )
    ),
    "pipeline.tracking_data.range_code._MAX_ITERATIONS": ranged,
    "orbits.rotation.sites._NORMAL_ITERATIONS": lambda _: predict(link(SITE)),
    "orbits.dynamics.analytic.schwarzschild_geodesic._MAX_ITERATIONS": lambda _: predict(
        link({"elements": ELEMENTS, "dynamics": "geodesic"})
    ),
    "orbits.dynamics.analytic.elements._NEWTON_STEPS": lambda _: with_mean_motion(
        states()[0], GM, 1e-7
    ),
}


@pytest.mark.parametrize("limit", JOBS, ids=lambda limit: limit.split(".")[-2])
def test_too_few_steps_are_an_error(limit, monkeypatch, tmp_path):
    JOBS[limit](tmp_path)
    monkeypatch.setattr(limit, 1)
    # These two meet their tolerance in one step.
    monkeypatch.setattr("pipeline.link.reception.counting._TOLERANCE_S", 0.0)
    monkeypatch.setattr("pipeline.link.reception.signal.rough_reception", lambda _, sent: sent)
    with pytest.raises(ConvergenceError):
        JOBS[limit](tmp_path)


def test_variational_equations_that_diverge_are_an_error():
    gradient = np.repeat(np.eye(3)[:, :, None], picard_chebyshev.NODES.size, axis=2)
    forcing = np.zeros((1, 3, picard_chebyshev.NODES.size))
    with pytest.raises(ConvergenceError, match="variational equations"):
        picard_chebyshev.converged_variations(np.ones((1, 6)), 100.0, gradient, forcing)


def test_a_mean_of_what_is_not_finite_is_an_error():
    def sample(pieces):
        values = np.full(pieces.epoch.size * NODES.size, np.nan)
        return Sample([values], values, np.zeros(pieces.epoch.size, bool))

    with pytest.raises(ConvergenceError, match="mean over a count"):
        means(sample, Pieces.whole(1, 5.0), [np.zeros(1)], 10.0)
