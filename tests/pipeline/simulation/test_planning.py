"""`simulate` against `predict` and its stated noise; `forecast` against the scatter of fits."""

import json
import pickle

import numpy as np
import pytest

import pipeline

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
C_MM_S = 299792458e3


def probe(step="6 h", **changes):
    return pipeline.load_example("report-probe", arc__step=step, **changes)


def tracked(observer="DSN", **link):
    return pipeline.Scenario(
        observer=observer,
        target="saturn barycenter",
        arc={"start": "2025-06-01", "duration": "2 d", "step": "10 min"},
        link={"frequency": "7.2 GHz", "turnaround": "X/X", "min_elevation": "10 deg"} | link,
        model={"media": "troposphere"},
    )


@pytest.mark.parametrize("model", ["r", "rbar", "rho", "alpha"])
def test_exact_data_are_the_visible_predictions(model):
    scenario = tracked(count_time="60 s").replace(model__alpha=0.3)
    data = pipeline.simulate(scenario, identification=model, sigma=0)
    expected = pipeline.predict(scenario).query("visible")
    for name in ("time_utc", "station", "transmitter"):
        assert list(data[name]) == list(expected[name])
    assert np.abs(data["doppler_hz"].to_numpy() - expected[f"doppler_{model}_hz"]).max() < 2e-6


@pytest.mark.parametrize(
    ("sigma", "fraction"), [(None, 1e-14), (3e-13, 3e-13), ("0.3 mm/s", 0.6 / C_MM_S)]
)
def test_a_sigma_in_each_form(sigma, fraction):
    scenario = probe(link={"frequency": "8 GHz", "turnaround": 2})
    assert pipeline.simulate(scenario, sigma=sigma)["sigma_hz"][0] == pytest.approx(16e9 * fraction)
    in_range = pipeline.simulate(scenario, delay_sigma="1.5 m")
    assert "doppler_hz" not in in_range
    assert in_range["sigma_us"][0] == pytest.approx(3e9 / C_MM_S)


@pytest.mark.parametrize(("time", "correlation"), [(None, 0), ("30 min", np.exp(-1 / 3))])
def test_the_noise_has_its_size_and_correlation(time, correlation):
    scenario = probe("10 min")
    exact = pipeline.simulate(scenario, sigma=0)["doppler_hz"]
    noise = pipeline.simulate(scenario, sigma="2 Hz", correlation_time=time)["doppler_hz"] - exact
    assert noise.std() == pytest.approx(2, rel=0.06)
    assert noise.autocorr() == pytest.approx(correlation, abs=0.04)
    other = pipeline.simulate(scenario, sigma="2 Hz", seed=1)["doppler_hz"] - exact
    assert abs(noise.corr(other)) < 0.05


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (tracked(count_time="60 s"), "data.csv"),
        (tracked(count_time="60 s"), "data.tdm"),
        (tracked(mode="uplink"), "data.csv"),
        (tracked(mode="downlink"), "data.tdm"),
        (tracked(["DSS-14", "52.8N,6.4E,25m"]), "data.csv"),
        (tracked(["DSS-14", "52.8N,6.4E,25m"]), "data.tdm"),
        (tracked(mode="three-way").replace(transmitter="DSS-25"), "data.csv"),
        (tracked("DSS-14").replace(arc__tag="transmission"), "data.csv"),
    ],
)
def test_its_files_are_read_back_at_their_noise(scenario, name, tmp_path):
    delay_sigma = "10 ns" if name.endswith("csv") else None
    path = tmp_path / name
    data = pipeline.simulate(scenario, sigma="1e-4 Hz", delay_sigma=delay_sigma, path=path)
    summary = pipeline.residuals(scenario, path).summary
    assert summary["rows_used"]["Hz"] == len(data)
    assert summary["models"]["rho"]["rms_hz"] == pytest.approx(1e-4, rel=0.25)
    assert summary["models"]["rho"].get("rms_us", 0.01) == pytest.approx(0.01, rel=0.25)


def test_a_forecast_is_the_inverse_of_the_normal_equations():
    scenario = probe()
    base = pipeline.predict(scenario).dropna()
    by_gamma = pipeline.predict(scenario.replace(model__gamma=2)).dropna()["doppler_rho_hz"]
    design = np.column_stack([by_gamma, base["doppler_r_hz"]]) - base[["doppler_rho_hz"]].to_numpy()
    normal = design.T @ design / 1e-4**2 + np.diag([0, 1 / 0.001**2])
    found = pipeline.forecast(
        scenario, solve="gamma,alpha", sigma="1e-4 Hz", prior={"alpha": 0.001}
    )
    assert found.covariance().to_numpy() == pytest.approx(np.linalg.inv(normal), rel=1e-4, abs=0)
    history = pickle.loads(pickle.dumps(found)).history()
    assert (history["gamma"].diff().dropna() <= 0).all()
    assert history["gamma"].iloc[-1] == pytest.approx(found.parameters()["uncertainty"]["gamma"])


@pytest.mark.slow
@pytest.mark.parametrize("correlation_time", [None, "2 d"])
def test_a_forecast_matches_the_scatter_of_fits(correlation_time):
    noise = {"sigma": "1e-4 Hz", "delay_sigma": "20 ns", "correlation_time": correlation_time}
    solve = "state,gamma,alpha"
    expected = pipeline.forecast(probe(), solve=solve, **noise).parameters().loc[["gamma", "alpha"]]
    trials = 50
    errors = []
    for seed in range(trials):
        data = pipeline.simulate(probe(), seed=seed, **noise)
        found = pipeline.fit(probe(), data, solve=solve, reject=False).parameters()["value"]
        errors.append((found[expected.index] - expected["value"]) / expected["uncertainty"])
    scatter = np.sqrt(np.mean(np.square(errors), axis=0))
    assert scatter == pytest.approx(1, abs=3 / np.sqrt(2 * trials))


@pytest.mark.slow
def test_a_forecast_has_the_consider_parameters_of_a_fit():
    scenario = pipeline.load_example("cassini-2002", arc__step="3 h", target__dynamics="n-body")
    result = pipeline.forecast(scenario, solve="state,gamma", sigma="1e-4 Hz")
    data = pipeline.simulate(scenario, sigma=0).assign(sigma_hz=1e-4)
    fitted = pipeline.fit(scenario, data, solve="state,gamma").parameters().loc["gamma"]
    forecast = result.parameters().loc["gamma"]
    assert forecast["uncertainty"] > 1.01 * forecast["formal_uncertainty"]
    assert forecast.to_numpy() == pytest.approx(fitted.to_numpy(), rel=0.002)
    assert len(result.figure().axes) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pipeline.simulate(tracked(min_elevation="85 deg")), "not visible from any of DSS"),
        (lambda: pipeline.simulate(probe(), sigma=1e-4), "Give its unit"),
        (lambda: pipeline.simulate(probe(), sigma="3 kg"), "not a frequency, a speed or a frac"),
        (lambda: pipeline.simulate(probe(), identification="alpha"), "needs its value"),
        (lambda: pipeline.simulate(probe(), delay_sigma="1 ns", path="a.tdm"), "delays to .csv"),
        (lambda: pipeline.simulate(probe(link__frequency=None)), "needs a frequency"),
        (lambda: pipeline.forecast(probe(), sigma=0), "must be positive"),
        (lambda: pipeline.forecast(probe("99 d"), solve="gamma,alpha"), "cannot determine gamma"),
    ],
)
def test_bad_plans(call, message):
    with pytest.raises(pipeline.InputError, match=message):
        call()


def test_the_commands(command, tmp_path):
    given = ["report-probe", "--step", "6h", "--sigma", "1e-4Hz"]
    assert command("simulate", *given, "--alpha", "0.5", "-o", "data.csv").status == 0
    done = command("fit", "report-probe", "data.csv", "--solve", "alpha", "--json")
    fitted = json.loads(done.out)["models"]["r"]["fit"]["alpha"]
    assert abs(fitted["value"] - 0.5) < 3 * fitted["uncertainty"]
    done = command("forecast", *given, "--solve", "alpha", "--json", "--plot", "errors.png")
    forecast = json.loads(done.out)["parameters"]["alpha"]
    assert forecast["uncertainty"] == pytest.approx(fitted["uncertainty"], rel=0.3)
    assert (tmp_path / "errors.png").exists()
    assert "could tell them apart" in " ".join(
        command("forecast", *given, "--solve=alpha").out.split()
    )
