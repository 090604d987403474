"""Fits from far off, in seeded trials. The rates are the manual's."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import conjunctions
from pipeline import FitError, fit
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.estimation.solver.arc import DataArc
from pipeline.export.scenario_file import scenario_toml
from tests.pipeline.estimation import trials
from tests.samples import write

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")]


@pytest.mark.parametrize(
    ("case", "km", "km_s"), [(trials.low_orbit, 25, 0.025), (trials.orbiter, 100, 0.02)]
)
def test_it_converges_from_far_off_in_nineteen_starts_of_twenty(case, km, km_s):
    case = case()
    hertz = case.doppler_hz()
    converged = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        data = case.measured(hertz, random)
        try:
            result = fit(case.scenario(trials.any_way(random, km, km_s)), data)
        except FitError:
            continue
        # A fit that does not say that it failed must be right.
        assert result.summary["models"]["rho"]["rms_hz"] < 1.3 * case.sigma_hz
        assert np.abs(case.scores(result)).max() < 4
        assert result.summary["rows_used"] == {"Hz": hertz.size}
        converged += 1
    print(f"\n{converged} of 20 converge from {km} km and {1000 * km_s:g} m/s off")
    assert converged >= 19


def run_in_vain(command, folder, scenario, data):
    write(folder, "start.toml", scenario_toml(scenario, folder))
    data.to_csv("seen.csv", index=False)
    outputs = ["-o", "f.toml", "--residuals", "r.csv", "--plot", "r.png", "--report", "f.html"]
    status, _, said = command("fit", "start.toml", "seen.csv", *outputs)
    names = sorted(path.name for path in folder.iterdir())
    assert (status, names) == (2, ["r.csv", "r.png", "seen.csv", "start.toml"])
    assert len(pd.read_csv("r.csv")) == len(data)
    return said.splitlines()[-1]


def test_a_wrong_orbit_is_owned_up_to_and_only_its_residuals_are_written(command, tmp_path):
    case = trials.low_orbit()
    data = case.measured(case.doppler_hz(), np.random.default_rng(0))
    another_satellite = case.scenario(np.array([0, 0, 0, 0, -9.524, 0]))
    said = run_in_vain(command, tmp_path, another_satellite, data)
    assert "did not converge" in said
    assert not any(word in said for word in ("force", "manoeuvre", "wild", "sigma"))


def test_a_fit_that_runs_out_of_steps_says_so(command, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.estimation.solver.initial_guess._MAX_STAGES", 0)
    monkeypatch.setattr("pipeline.estimation.solver.batch.MAX_STEPS", 0)
    case = trials.probe()
    data = case.measured(case.doppler_hz(), np.random.default_rng(0))
    start = case.scenario(np.array([3000, 0, 0, 0, 0, 0]))
    assert "did not converge" in run_in_vain(command, tmp_path, start, data)
    with pytest.raises(FitError) as failed:
        fit(start, data)
    summary = failed.value.residuals.summary
    assert summary["rejected"] == summary["causes"] == summary["considered"] == []
    for model in summary["models"].values():
        assert not model["converged"]
        assert {each["uncertainty"] for each in model["fit"].values()} == {None}


@pytest.mark.parametrize("seed", range(4))
def test_through_a_conjunction_no_fit_ends_above_the_truth(seed):
    trial = conjunctions.trial(seed)
    assert trial.chi2 < trial.true_chi2
    assert not trial.is_rejected
    assert abs(trial.gamma_sigmas) < 4


def test_a_fit_that_stalls_on_wrong_partials_is_finished_with_differences(monkeypatch):
    """The flat model's partials are those of straight rays, which are 0.6 % off here."""
    right = conjunctions.trial(0).chi2
    partials = MeasurementModel.partials
    monkeypatch.setattr(
        MeasurementModel, "partials", lambda self, vary, _: partials(self, vary, "flat")
    )
    lines = []
    assert conjunctions.trial(0, lines.append).chi2 == pytest.approx(right, abs=0.02)
    assert any("with differenced partials" in line for line in lines)


def test_a_fit_that_stalls_again_says_so(monkeypatch):
    partials = MeasurementModel.partials
    monkeypatch.setattr(
        MeasurementModel, "partials", lambda self, vary, _: partials(self, vary, "flat")
    )
    monkeypatch.setattr(
        DataArc, "_differenced", lambda self, point, column, estimated, scale: [estimated] * 4
    )
    with pytest.raises(FitError, match="did not converge") as failed:
        conjunctions.trial(0)
    assert "corona" not in str(failed.value)
