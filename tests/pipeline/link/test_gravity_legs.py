"""The one-pass weak-field leg against the general one, which iterates rays and orbits."""

import pytest
from numpy.testing import assert_allclose

from pipeline import load_example, predict
from pipeline.link.gravity.legs import LegSolver

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
BOUNDS = {
    "shift_rho": 1e-18,
    "r_minus_rho": 1e-19,
    "rbar_minus_rho": 1e-25,
    "light_time_r_s": 1e-12,
    "D_r_km": 1e-4,
}


@pytest.mark.parametrize("name", ["cassini-2002", "report-probe"])
def test_one_pass_gives_what_the_general_solver_does(name, monkeypatch):
    scenario = load_example(name, arc={"step": "7 h"})
    with monkeypatch.context() as patch:
        patch.delattr(LegSolver, "_step_by_step")
        quick = predict(scenario, interpolate=False)
    monkeypatch.setattr(LegSolver, "solve", LegSolver._step_by_step)
    general = predict(scenario, interpolate=False)
    for column, bound in BOUNDS.items():
        assert_allclose(quick[column], general[column], atol=bound, rtol=0, err_msg=column)
