"""Seeded trials in which the model lacks something. The rates are the manual's."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

from pipeline import fit, load_example, predict, residuals
from pipeline.estimation.diagnostics.model_selection import judge
from pipeline.estimation.prepare import prepare
from pipeline.estimation.solver.batch import estimate
from pipeline.estimation.solver.problem import Problem
from tests.pipeline.estimation import trials

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")]
TRIALS = 40


@pytest.fixture(scope="module")
def probe():
    return trials.probe()


def sunlit(case, area_to_mass, random):
    return case.measured(case.doppler_hz(area_to_mass=f"{area_to_mass} m2/kg"), random)


def test_what_is_added_is_how_far_the_force_moves_the_fit(probe):
    """Two fits to exact data, with and without the force, are the independent measure."""
    data = probe.measured(np.zeros(len(probe.times)), np.random.default_rng(0))
    fits = [
        fit(probe.scenario(), data.assign(doppler_hz=probe.doppler_hz(area_to_mass=each)))
        for each in ("0 m2/kg", "0.002 m2/kg")
    ]
    moved = (fits[1].parameters() - fits[0].parameters())["value"].abs()
    (considered,) = fits[0].summary["considered"]
    assert (considered["key"], considered["size"]) == ("area_to_mass", 0.02)
    assert considered["adds"] == pytest.approx((10 * moved).to_dict(), rel=0.03)
    x = fits[0].parameters().loc["x_km"]
    assert x["uncertainty"] == pytest.approx(
        np.hypot(x["formal_uncertainty"], 10 * moved["x_km"]), rel=0.03
    )
    assert "add area_to_mass to --solve" in fits[0].summary["caveat"]
    known = fit(probe.scenario(), data.assign(doppler_hz=probe.doppler_hz()), forces_known=True)
    assert known.summary["considered"] == []
    assert known.parameters().loc["x_km", "uncertainty"] == pytest.approx(x["formal_uncertainty"])


def test_with_sunlight_left_out_the_errors_cover_and_rho_stands(probe):
    random = np.random.default_rng(1)
    fits = [
        fit(probe.scenario(), sunlit(probe, random.normal(0, 0.02), random)) for _ in range(TRIALS)
    ]
    scores = np.abs([probe.scores(each) for each in fits])
    rejected = sum("rho" in each.summary["rejected"] for each in fits)
    hints = [each.verdict.partition("likely cause is ")[2].partition(";")[0] for each in fits]
    print(f"\nsunlight: 1σ {np.mean(scores < 1):.2f}, 2σ {np.mean(scores < 2):.2f}, rho rejected")
    print(f"in {rejected}, hint in {hints.count('area_to_mass')} of {TRIALS}")
    assert (np.mean(scores < 1) > 0.55, np.mean(scores < 2) > 0.9, rejected) == (True, True, 0)
    assert set(hints) == {"", "area_to_mass"}
    assert sum(each.summary["outliers"] for each in fits) == 0


def test_with_an_unknown_burn_rho_stands_and_the_hint_leads_to_it(probe):
    random = np.random.default_rng(2)
    rejected, hinted, wrong, scores = 0, 0, 0, []
    for _ in range(TRIALS):
        when = Time("2027-02-04") + random.uniform(0, 24) * u.day
        dv = [f"{each} km/s" for each in trials.any_way(random, 0, 3e-6)[3:]]
        data = probe.measured(probe.doppler_hz(manoeuvres=[{"time": when, "dv": dv}]), random)
        result = fit(probe.scenario(), data)
        rejected += "rho" in result.summary["rejected"]
        scores.append(probe.scores(result))
        hint = result.verdict.partition("a manoeuvre near ")[2][:19]
        wrong += "likely cause" in result.verdict and not hint
        if hint:
            hinted += 1
            listed = probe.scenario(manoeuvres=[{"time": hint, "dv": ["0 m/s"] * 3}])
            mended = fit(listed, data, solve="state,manoeuvres").summary
            assert mended["models"]["rho"]["rms_hz"] < 1.3 * probe.sigma_hz
    covered = np.mean(np.abs(scores) < 2)
    print(f"\nburn: 2σ {covered:.2f}, rho rejected in {rejected}, hint in {hinted}, wrong {wrong}")
    assert (rejected, covered > 0.9, hinted > TRIALS / 2, wrong <= 1) == (0, True, True, True)


def month_of_cassini():
    times = Time("2002-06-06", scale="tdb") + np.add.outer(np.arange(30), np.arange(8) / 24) * u.day
    scenario = load_example("cassini-2002", arc={"times": times.ravel()})
    table = predict(scenario)
    data = pd.DataFrame({"time_tdb": table["time_tdb"], "doppler_hz": table["doppler_rho_hz"]})
    return scenario, data, (table["doppler_r_hz"] - table["doppler_rho_hz"]).to_numpy()


@pytest.mark.parametrize("days", [1, 2, 5])
def test_slow_noise_rejects_the_true_model_in_under_one_trial_in_a_hundred(days):
    """The noise is as large as r − ρ, which is where it most often looks like that."""
    scenario, data, signal = month_of_cassini()
    prepared = prepare(scenario, data, ())
    rows = prepared.observations
    truth = rows.above_base
    random = np.random.default_rng(days)

    def verdicts(size, count, wanted=()):
        for _ in range(count):
            noise = trials.slow_noise(random, rows.seconds, days) + random.normal(0, 0.3, len(rows))
            rows.above_base = truth + size * signal.std() * noise
            yield estimate(Problem.of(prepared, wanted), reject=False)

    rejected = [name for each in verdicts(1, 400) for name in judge(each).rejected]
    false = rejected.count("rho")
    caught = [
        sum("r" in judge(each).rejected for each in verdicts(size, 50)) for size in (0.3, 0.1)
    ]
    fits = [each.solutions["rho"] for each in verdicts(1, 200, ("gamma", "bias"))]
    scores = np.abs(
        [(each.values - [1, 0]) / np.linalg.norm(each.covariance_sqrt, axis=1) for each in fits]
    )
    print(f"\n{days} d: rho rejected in {false} of 400, and r in {rejected.count('r')};")
    print(f"with less noise, r in {caught} of 50;")
    print(f"γ and a bias within 2σ {np.mean(scores < 2, axis=0)}")
    assert false <= 4
    assert caught[1] >= 45
    assert np.mean(scores < 2) > 0.9


def test_a_misfit_is_not_hidden_by_the_jumps_that_it_makes():
    scenario, data, _ = month_of_cassini()
    jumps = (np.arange(240) % 48 < 21) * 0.1
    data["doppler_hz"] += jumps + np.random.default_rng(0).normal(0, 1e-3, 240)
    verdict = residuals(scenario, data, reject=False).verdict
    assert verdict.startswith("No verdict: no model fits")
    assert 50 < float(verdict.partition("leaves ")[2].split()[0]) < 85
