"""Every command gives the same link for the same scenario, and says which."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from pipeline import Predictor, load_scenario, orbit, passes, predict, residuals, tune
from tests.hamlib import running
from tests.samples import write
from tests.test_cases import FOLDER

ORBITER = (FOLDER / "inputs/tdb-orbiter.toml").read_text().replace("140 deg", "230 deg")  # in view
START = "2025-03-10T20:00:00 UTC"
ISS = ["--target", FOLDER / "inputs/iss.tle", "--observer", "JO32et", "--frequency", "437.8MHz"]


@pytest.mark.parametrize("scale", ["tdb", "tai", "utc"])
def test_the_commands_agree_whatever_the_scale_of_the_orbits_dates(tmp_path, scale):
    scenario = load_scenario(write(tmp_path, "a.toml", ORBITER.replace('"tdb"', f'"{scale}"')))
    table = predict(scenario)
    hertz = table["frequency_rho_hz"]
    assert Predictor(scenario).at(START)["frequency_rho_hz"] == pytest.approx(hertz[0], abs=1e-4)
    window = passes(scenario).iloc[0]
    assert window["least_frequency_rho_hz"] == pytest.approx(hertz.min(), abs=1e-3)
    seen = pd.DataFrame({f"time_{scale}": table.iloc[:, 0], "frequency_hz": hertz})
    assert residuals(scenario, seen).table["residual_rho"].abs().max() < 1e-4
    write(tmp_path, "a.csv", "# center = moon\n# frame = icrf\n" + states_around(scenario))
    tabulated = predict(scenario.replace(target=tmp_path / "a.csv"))
    assert np.abs(tabulated["frequency_rho_hz"] - hertz).max() < 1e-3

    settings = []
    with running("rigctld") as rig:
        tune(scenario, rig, start=START, duration="0.1 s", interval="0.1 s", report=settings.append)
    then = predict(scenario.replace(arc={"times": f"{settings[0].time_utc} UTC"}))
    assert settings[0].frequency_hz == pytest.approx(then["frequency_rho_hz"][0], abs=0.05)


def states_around(scenario):
    arc = {"start": "2025-03-10T19:58 UTC", "duration": "4 min", "step": "20 s"}
    return orbit(scenario.replace(arc=arc), relative_to="moon").to_csv(index=False)


def satellite_commands(rig):
    span = ["--start", "2014-01-21T03:27", "--duration"]
    return [
        ["predict", *ISS, *span, "1min", "--step", "10s"],
        ["compare", *ISS, *span, "1min", "--step", "10s"],
        ["passes", *ISS, *span, "1h"],
        ["tune", *ISS, *span, "0.1s", "--interval", "0.1s", "--rig", rig],
        ["residuals", FOLDER / "inputs/iss-two-rows.csv", *ISS],
    ]


@pytest.mark.parametrize(
    ("mode", "named"),
    [
        ([], "Two-way, station to ISS"),
        (["--mode", "two-way"], "Two-way, station to ISS"),
        (["--mode", "downlink"], "Downlink, ISS"),
    ],
)
def test_each_prints_its_link_and_warns_a_listener_of_the_default(command, mode, named):
    with running("rigctld") as rig:
        for arguments in satellite_commands(rig):
            _, out, err = command(*arguments, *mode)
            assert named in out + err, arguments[0]
            assert ("--mode downlink" in err) == (not mode), arguments[0]


def test_an_echo_from_the_moon_draws_no_such_warning(command):
    said = command("passes", *ISS, "--target", "moon", "--start", "2014-01-21", "--duration", "1h")
    assert "downlink" not in said.err


@pytest.mark.parametrize("opening", "=+-@")
def test_a_name_stays_text_in_every_table(command, tmp_path, opening):
    lines = (FOLDER / "inputs/iss.tle").read_text().splitlines()[1:]
    name = f"{opening}SUM(1,{opening}2)"
    write(tmp_path, "a.tle", "\n".join([name, *lines]))
    link = [*ISS, "--target", "a.tle", "--id", name, "--mode", "downlink"]
    assert (
        command("residuals", FOLDER / "inputs/iss-two-rows.csv", *link, "-o", "r.csv").status == 0
    )
    table = pd.read_csv("r.csv")
    assert table["transmitter"].str.startswith(f"'{name}").all()
    assert table["residual_rho"].dtype == float

    arc = ["--start", "2014-01-21", "--duration", "1s", "--step", "1s"]
    text = command("predict", *link, *arc, "--format", "ecsv").out
    (meta,) = [line for line in io.StringIO(text) if line.startswith("# meta:")]
    assert not any(cell.startswith(opening) for cell in meta.split(","))
    assert json.loads(meta.removeprefix("# meta:"))["scenario"]["target"]["id"] == name
