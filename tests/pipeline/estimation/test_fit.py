"""Fits to simulated data, whose true values are known, and to `reference/experiment`."""

import json
import tomllib
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from pipeline import DopplerWarning, InputError, Scenario, fit, load_scenario, predict, residuals
from pipeline.estimation.prepare import prepare
from pipeline.estimation.solver.problem import Problem
from pipeline.export.scenario_file import scenario_toml
from tests.samples import ELEMENTS, EPOCH, states, tdm_text, write

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The target's orbit feels only")]
REFERENCE = Path(__file__).parents[1] / "reference/experiment"
STATE = states([EPOCH])[0]
NAMES = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
TIMES = Time("2023-10-01") + np.arange(60) * 3.3 * u.day
BURN = {"time": "2024-02-01", "dv": ["1 m/s", "-2 m/s", "0.5 m/s"], "frame": "rtn"}
FORCES = {
    "model": "n-body",
    "a2": "3e-12 au/d2",
    "area_to_mass": "0.01 m2/kg",
    "manoeuvres": [BURN],
}


def scenario(offset=0.0, dynamics="kepler", **changes):
    r, v = (STATE + offset).reshape(2, 3).tolist()
    state = {
        "epoch": ELEMENTS["epoch"],
        "frame": "icrf",
        "r": [f"{x} km" for x in r],
        "v": [f"{x} km/s" for x in v],
    }
    tables = {"observer": "DSS-14", "link": {"frequency": "8.4 GHz"}} | changes
    return Scenario(target={"state": state, "dynamics": dynamics}, **tables)


def exact(truth):
    blank = pd.DataFrame({"time_utc": TIMES.isot, "doppler_hz": 0.0, "delay_us": 1.0})
    table = residuals(truth, blank, reject=False).table
    return [table["predicted_rho"][table["unit"] == unit].to_numpy() for unit in ("Hz", "us")]


def measured(values, seed=0):
    hertz, delay = np.random.default_rng(seed).normal(0, [[0.01], [0.1]], (2, len(TIMES))) + values
    columns = {"doppler_hz": hertz, "sigma_hz": 0.01, "delay_us": delay, "sigma_us": 0.1}
    return pd.DataFrame({"time_utc": TIMES.isot} | columns)


def scores(result, truth):
    found = result.summary["models"]["rho"]["fit"]
    return [
        (found[name]["value"] - value) / found[name]["uncertainty"] for name, value in truth.items()
    ]


def tracks_of_every_kind(folder):
    metadata = {
        "TIME_SYSTEM": "UTC",
        "PARTICIPANT_1": "observer",
        "PARTICIPANT_2": "target",
        "PATH": "1,2,1",
    }
    counted = metadata | {"INTEGRATION_INTERVAL": 600, "INTEGRATION_REF": "MIDDLE"}
    ramp = [("TRANSMIT_FREQ_1", "2023-09-01", 8.4e9), ("TRANSMIT_FREQ_RATE_1", "2023-09-01", 0.02)]
    tags = TIMES[::6].isot
    return [
        pd.DataFrame({"time_utc": tags, "doppler_hz": 0.0, "delay_us": 1.0}),
        write(
            folder,
            "a",
            tdm_text((counted, [*ramp, *(("RECEIVE_FREQ_1", tag, 8.4e9) for tag in tags)])),
        ),
        write(
            folder,
            "b",
            tdm_text(
                (metadata | {"PATH": "2,1"}, [("DOPPLER_INSTANTANEOUS", tag, 1) for tag in tags])
            ),
        ),
    ]


@pytest.mark.parametrize(
    "dynamics", ["kepler", "precessing", "geodesic", FORCES], ids=lambda d: str(d)[:18]
)
def test_partial_derivatives_agree_with_differences(tmp_path, dynamics):
    wanted = ["state", "observer-state", "gamma", "bias", "drift"]
    wanted += ["a1", "a2", "a3", "area_to_mass", "relativity", "manoeuvres"] * (dynamics == FORCES)
    observer = {"elements": ELEMENTS | {"q": "0.5 au", "argp": "200 deg"}, "dynamics": "geodesic"}
    prepared = prepare(
        scenario(0, dynamics, observer=observer), tracks_of_every_kind(tmp_path), wanted
    )
    problem = Problem.of(prepared, wanted)
    rows = problem.observations
    design = problem.system(problem.a_priori, "rho").design
    for index, parameter in enumerate(problem.parameters):
        size = 1.0 if np.isnan(parameter.scale) else 2e-6 * parameter.scale
        step = size * np.eye(problem.a_priori.size)[index]
        less, more = (
            problem.system(problem.a_priori + sign * step, "rho").residuals for sign in (-1, 1)
        )
        for route in np.unique(rows.routes):
            own = design[rows.routes == route, index]
            difference = ((less - more) / (2 * size))[rows.routes == route]
            rounding = rows.rounding[rows.routes == route].max() / size
            assert_allclose(
                own, difference, atol=2e-6 * np.abs(own).max() + rounding, err_msg=parameter.name
            )


def test_fitted_values_fall_within_their_sigma_at_the_normal_rates():
    values, truth = exact(scenario()), dict(zip(NAMES, STATE, strict=True))
    fits = (fit(scenario(), measured(values, seed), forces_known=True) for seed in range(100))
    found = np.abs([scores(each, truth) for each in fits])
    print(f"\nwithin 1σ {np.mean(found < 1)}, within 2σ {np.mean(found < 2)}")
    # 68.3 % and 95.4 %, within three binomial standard deviations for 100 trials.
    assert np.mean(found < 1, axis=0) == pytest.approx(0.683, abs=0.14)
    assert np.mean(found < 2, axis=0) == pytest.approx(0.954, abs=0.063)


ROUGH = np.array([6000, -9000, 4000, 2e-3, 3e-3, -4e-3])


def test_it_converges_from_a_rough_state_with_wild_rows_and_finds_the_forces():
    data = measured(exact(scenario(0, FORCES)))
    data.loc[[0, 31], "doppler_hz"] += [5e6, -40]
    data.loc[59, "delay_us"] += 3e3
    start, lines = FORCES | {"a2": "0 au/d2", "manoeuvres": [BURN | {"dv": ["0 m/s"] * 3}]}, []
    with pytest.warns(DopplerWarning, match="3 rows: it is an outlier"):
        result = fit(
            scenario(ROUGH, start), data, solve="state,a2,manoeuvres", progress=lines.append
        )
    truth = dict(zip(NAMES, STATE, strict=True)) | {
        "a2_au_d2": 3e-12,
        "dv1_1_m_s": 1,
        "dv1_2_m_s": -2,
        "dv1_3_m_s": 0.5,
    }
    assert np.abs(scores(result, truth)).max() < 3.5
    assert result.summary["models"]["rho"]["fit"]["dv1_2_m_s"]["uncertainty"] < 0.01
    assert "step 1" in lines[1]


@pytest.mark.parametrize(
    ("solve", "model"),
    [("state,bias,drift,gamma,corona", "rho"), ("state,pass-bias,area_to_mass", "r")],
)
def test_the_fitted_scenario_runs_and_gives_the_fits_residuals(command, tmp_path, solve, model):
    data = measured(exact(scenario(0, FORCES))).assign(station="DSS-14")
    data = pd.concat([data, measured(exact(scenario(0, FORCES)), 1).assign(station="DSS-14")])
    data.to_csv("seen.csv", index=False)
    write(
        tmp_path,
        "start.toml",
        scenario_toml(scenario(ROUGH / 100, FORCES, observer=None), tmp_path),
    )
    (tmp_path / "out").mkdir()
    arguments = [
        "--solve",
        solve,
        "--identification",
        model,
        "--prior",
        "position=1000km",
        "--no-reject",
    ]
    status, out, err = command(
        "fit",
        "start.toml",
        "seen.csv",
        *arguments,
        "-o",
        "out/f.toml",
        "--residuals",
        "a.csv",
        "--plot",
        "a.png",
    )
    assert (status, "x_km" in out) == (0, True), err
    assert command("residuals", "out/f.toml", "seen.csv", "--no-reject", "-o", "b.csv").status == 0
    first, second = (pd.read_csv(name)[f"residual_{model}"] for name in ("a.csv", "b.csv"))
    assert_allclose(first, second, atol=1e-4, rtol=0)
    assert [command(each, "out/f.toml").status for each in ("predict", "orbit")] == [0, 0]


def test_a_prior_is_one_more_measurement():
    data = measured(exact(scenario()))
    free, tied = (
        fit(scenario(), data, solve="gamma", prior=prior).summary["models"]["rho"]["fit"]["gamma"]
        for prior in (None, {"gamma": 2e-4})
    )
    weights = np.array([free["uncertainty"], 2e-4]) ** -2
    assert tied["value"] == pytest.approx(np.average([free["value"], 1], weights=weights), abs=1e-9)
    assert tied["uncertainty"] == pytest.approx(weights.sum() ** -0.5, rel=1e-6)


def test_what_the_data_cannot_determine_is_named_and_held():
    late = FORCES | {"manoeuvres": [BURN | {"time": "2026-01-01"}]}
    with pytest.warns(DopplerWarning, match="cannot determine 3 combinations.*dv1_2_m_s"):
        result = fit(
            scenario(0, late), measured(exact(scenario(0, late))), solve="state,manoeuvres"
        )
    assert result.summary["models"]["rho"]["fit"]["dv1_2_m_s"] == {
        "value": pytest.approx(-2),
        "uncertainty": None,
        "formal_uncertainty": None,
    }
    assert np.abs(scores(result, dict(zip(NAMES, STATE, strict=True)))).max() < 3.5
    assert (
        json.loads(result.to_json())["models"]["rho"]["covariance"]["matrix"]
        == result.covariance().to_numpy().tolist()
    )


def test_one_pass_of_doppler_holds_what_it_cannot_fix():
    times = Time("2024-01-05") + np.arange(200) * 60 * u.s
    hertz = predict(scenario(arc={"times": times}))["doppler_rho_hz"] + np.linspace(0, 1, 200) ** 3
    hertz += np.random.default_rng(0).normal(0, 0.3, 200) - 1e4 * (np.arange(200) < 20)
    with pytest.warns(DopplerWarning, match="cannot determine|outlier"):
        summary = fit(
            scenario(),
            pd.DataFrame({"time_utc": times.isot, "doppler_hz": hertz}),
            solve="state,bias",
        ).summary
    assert (summary["outliers"], len(summary["models"]["rho"]["held"]) > 2) == (20, True)
    assert summary["models"]["rho"]["rms_hz"] < 0.45


HELD_OUT = {"hold_out": ("2024-01-10", "2025-01-01"), "forces_known": True}


def test_a_span_held_out_is_predicted_as_well_as_the_covariance_says():
    values, tests = exact(scenario()), []
    for seed in range(25):
        result = fit(scenario(), measured(values, seed), **HELD_OUT)
        tests.append(result.summary["hold_out"]["models"]["rho"])
    table = pd.DataFrame(tests)
    assert result.summary["hold_out"]["rows"] == (~result.table["used"]).sum() == 58
    assert table["chi2"].mean() == pytest.approx(58, abs=3 * np.sqrt(2 * 58 / 25))
    assert np.sqrt(np.mean(table["rms_us"] ** 2)) == pytest.approx(
        table["expected_rms_us"].median(), rel=0.45
    )
    assert table["expected_rms_us"].min() > 0.3
    moved = measured(values, seed)
    moved.loc[40:, "delay_us"] += 0.5
    again = fit(scenario(), moved, **HELD_OUT)
    assert scores(again, {"x_km": STATE[0]}) == pytest.approx(
        scores(result, {"x_km": STATE[0]}), abs=0.01
    )


@pytest.mark.parametrize(
    ("dynamics", "expected"),
    [
        ({"model": "precessing"}, {"r": 0.071, "rho": 0.084}),
        ({"model": "geodesic"}, {"rho": 8.4e-5}),
        ({"model": "geodesic", "coordinate": "r"}, {"r": 8.4e-5}),
    ],
)
def test_the_reports_probe(dynamics, expected):
    """The figures are standard deviations, from separate fits; 8.4e-5 Hz is the file's noise."""
    start = load_scenario(
        REFERENCE / "report-probe.toml",
        observer={"dynamics": dynamics},
        target={"dynamics": dynamics},
    )
    with pytest.warns(DopplerWarning, match="cannot determine 3 combinations"):
        table = fit(
            start, REFERENCE / "report-probe.csv", solve="state,observer-state", reject=False
        ).table
    for name, size in expected.items():
        scatter = table[f"residual_{name}"].std(ddof=0)
        assert scatter == pytest.approx(size, abs=5e-4 if size > 0.01 else 7e-6)


@pytest.mark.parametrize(
    ("changes", "choices", "message"),
    [
        ({"target": "mars barycenter"}, {}, "only elements or a state"),
        ({}, {"solve": "observer-state"}, "only elements or a state"),
        ({}, {"solve": "state,a2"}, "belongs to"),
        ({"target": {"dynamics": "n-body"}}, {"solve": "manoeuvres"}, "no manoeuvres"),
        ({}, {"solve": "stat"}, "Did you mean"),
        ({}, {"prior": {"a2": "1e-14 au/d2"}}, "not being solved"),
        ({}, {"prior": {"position": "100"}}, "unit"),
        ({}, {"hold_out": ("2031-01-01", "2032-01-01")}, "holds no row"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, choices, message):
    with pytest.raises(InputError, match=message):
        fit(scenario().replace(**changes), measured(np.ones((2, 60))), **choices)


def test_a_saved_scenario_names_its_files_from_its_own_folder(tmp_path):
    ramps = write(tmp_path, "r.csv", "time_utc,frequency_hz,rate_hz_s\n2023-01-01,8e9,0\n")
    law = FORCES | {"law": {"alpha": 0.11, "r0_au": 2.8, "m": 2.15}}
    start = scenario(0, law, link={"ramps": ramps, "turnaround": "X/Ka"}, arc={"times": TIMES[:2]})
    (tmp_path / "out").mkdir()
    text = scenario_toml(start, tmp_path / "out")
    assert tomllib.loads(text)["link"]["ramps"] == "../r.csv"
    pd.testing.assert_frame_equal(
        predict(load_scenario(write(tmp_path / "out", "s.toml", text))), predict(start)
    )
