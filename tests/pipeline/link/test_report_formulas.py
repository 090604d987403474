"""The link runs compiled forms. The report's own formulas, given its A, C and B, must agree."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relativity
from pipeline import load_scenario, predict
from pipeline.prediction.execution.run import Run

REFERENCE = Path(__file__).parents[1] / "reference/kepler"


def points(path, time, coordinate):
    """Return each end's state as the signal meets it, by the report's light time (Eq. 22)."""

    def state(terminal, when):
        states = terminal.trajectory.states(when)
        return states[:3].T, states[3:6].T

    found = [state(path.terminals[-1], time)]
    for terminal in reversed(path.terminals[:-1]):
        light_time = np.zeros(len(time))
        for _ in range(40):
            start = state(terminal, time + -light_time)
            ray = relativity.solve_ray(start[0], found[0][0], path.spacetime.m_km, coordinate)
            light_time = ray.light_time_s
        found.insert(0, start)
        time = time + -light_time
    return found


@pytest.mark.parametrize("coordinate", relativity.COORDINATES)
@pytest.mark.parametrize("mode", ["two-way", "downlink", "uplink"])
@pytest.mark.parametrize(
    ("name", "within"),
    [("report-probe", 1e-18), ("conjunction-saturn", 1e-18), ("strong-field", 1e-14)],
)
def test_eqs_32_to_34_give_the_links_ratio(name, within, mode, coordinate):
    scenario = load_scenario(REFERENCE / f"{name}.toml", link={"mode": mode})
    run, table = Run(scenario), predict(scenario)
    path, clear = run.signal.path, ~table["occulted"].to_numpy()
    ends = points(path, run.epochs.block(0, run.epochs.count).tdb()[clear], coordinate)
    formula = relativity.two_way_shift if mode == "two-way" else relativity.one_way_shift
    expected = formula(*ends, path.spacetime.m_km, coordinate)
    assert clear.any()
    assert_allclose(table[f"shift_{coordinate}"][clear], expected, atol=within, rtol=0)
