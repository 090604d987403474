"""A problem of two arcs, on data made with a known γ and a bias in each."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline import load_example, predict
from pipeline.estimation.parameters.registry import model_parts
from pipeline.estimation.prepare import prepare
from pipeline.estimation.solver.arc import DataArc
from pipeline.estimation.solver.linear_step import solve
from pipeline.estimation.solver.problem import Problem

SOLVE_FOR = {"gamma", "bias"}


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_arcs_share_gamma_and_keep_their_own_biases():
    probe = load_example("report-probe", arc__step="6 h")
    table = predict(probe.replace(model={"gamma": 1.5})).dropna()
    arc_numbers = np.arange(len(table)) % 2
    hertz = table["doppler_rho_hz"] + np.where(arc_numbers, 0.7, -0.2)
    data = pd.DataFrame({"time_tdb": table["time_tdb"], "doppler_hz": hertz})
    scenario, setup, _, observations = prepare(probe, data, SOLVE_FOR)
    arcs = []
    for number in (0, 1):
        own = observations.only(arc_numbers == number)
        arcs.append(
            DataArc(scenario, own, model_parts(scenario, setup, own, SOLVE_FOR, own.middle))
        )
    problem = Problem(observations, arcs, arc_numbers)

    owners = [(parameter.name, parameter.arc) for parameter in problem.parameters]
    assert owners == [("gamma", None), ("bias_hz", 0), ("bias_hz", 1)]
    step = solve(problem.system(problem.a_priori, "rho"), np.ones(len(table))).step
    assert_allclose(problem.a_priori + step, [1.5, -0.2, 0.7], atol=1e-6)
