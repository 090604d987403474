"""A force is one class and one line: the scenario, the fit, its file and the help then have it."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from pipeline import Scenario, predict
from pipeline.export.scenario_file import scenario_toml
from tests.samples import ELEMENTS, write

# The list is read when `pipeline` is imported, so the force joins it in a process of its own.
COMMAND_WITH_THRUST = """
import numpy as np
from orbits.dynamics.forces import FORCES
from orbits.dynamics.forces.base import Force
from orbits.parameter import Parameter

class Thrust(Force):
    parameters = (
        Parameter("thrust", "thrust_m_s2", "acceleration", "m/s2", scale=1e-6, bounds=(-1.0, 1.0)),
    )

    def partial(self, key, context, position, velocity):
        return np.outer([1.0, 0.0, 0.0], np.ones(position.shape[1]))

FORCES.append(Thrust)

from pipeline.cli.app import main
main()
"""
THRUST_M_S2 = 3e-7
COASTING = Scenario(
    observer="earth",
    target={"elements": ELEMENTS, "dynamics": "n-body"},
    link={"frequency": "8.4 GHz"},
    arc={"start": "2024-01-01T06:00", "stop": "2024-01-03T00:00", "step": "2 h", "scale": "tdb"},
)


def run(folder, *arguments):
    command = [sys.executable, "-c", COMMAND_WITH_THRUST, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
def test_a_made_up_force_is_fitted_saved_and_predicted(tmp_path):
    # Over two days the thrust only adds a·t to the velocity, along x.
    table = predict(COASTING)
    pushed_s = 3600 * (6 + 2 * np.arange(len(table))) - table["light_time_rho_s"] / 2
    along_sight = np.cos(np.radians(table["dec_deg"])) * np.cos(np.radians(table["ra_deg"]))
    receding_m_s = THRUST_M_S2 * pushed_s * along_sight
    hertz = table["frequency_rho_hz"] - 2 * 8.4e9 * receding_m_s / 299792458
    seen = pd.DataFrame({"time_tdb": table["time_tdb"], "frequency_hz": hertz, "sigma_hz": 0.01})
    seen.to_csv(tmp_path / "seen.csv", index=False)
    write(tmp_path, "a.toml", scenario_toml(COASTING, tmp_path))

    solve = ["--solve", "thrust", "--prior", "thrust=1e-3m/s2"]
    done = run(tmp_path, "fit", "a.toml", "seen.csv", *solve, "--json", "-o", "b.toml")
    found = json.loads(done.stdout)["models"]["rho"]["fit"]["thrust_m_s2"]["value"]
    assert found == pytest.approx(THRUST_M_S2, rel=0.03)

    fitted = (tmp_path / "b.toml").read_text()
    written = tomllib.loads(fitted)["target"]["dynamics"]["thrust"]
    assert written == f"{found!r} m/s2"
    run(tmp_path, "predict", "b.toml", "-o", "b.csv")
    assert np.abs(pd.read_csv(tmp_path / "b.csv")["frequency_rho_hz"] - hertz).max() < 0.01

    write(tmp_path, "c.toml", fitted.replace(written, "2 km/s2"))
    assert "thrust is past the limit" in run(tmp_path, "predict", "c.toml").stderr
    assert "thrust," in run(tmp_path, "fit", "--help").stdout
