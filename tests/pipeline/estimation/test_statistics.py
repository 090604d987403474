"""Seeded simulations of passes with their own offsets and drifts. The rates are the manual's."""

import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

from pipeline import DopplerWarning, load_example, predict, residuals
from pipeline.estimation.diagnostics.model_selection import judge
from pipeline.estimation.observations.observation_set import independent_blocks, number_passes
from pipeline.estimation.prepare import prepare
from pipeline.estimation.solver.batch import estimate
from pipeline.estimation.solver.problem import Problem

pytestmark = pytest.mark.slow
PROBE = load_example("report-probe")
ROWS = 30


def tracked(days):
    """Return the true rows of an eight-hour pass on each of these days from the conjunction."""
    offsets = np.add.outer(np.array(days, float), np.linspace(0, 1 / 3, ROWS)).ravel()
    times = Time(62502 + offsets, format="mjd", scale="tdb")
    table = predict(PROBE.replace(arc={"times": times}))
    return pd.DataFrame({"time_tdb": table["time_tdb"], "doppler_hz": table["doppler_rho_hz"]})


def noise(random, passes, white, shared, uneven=False):
    offsets, drifts = random.normal(0, shared, (2, passes, 1))
    sizes = np.exp(random.normal(0, 0.7, (passes, 1))) if uneven else 1
    rows = offsets + drifts * np.linspace(-1, 1, ROWS) + random.normal(0, white, (passes, ROWS))
    return (sizes * rows).ravel()


def trials(days, wanted, count, *sizes):
    prepared = prepare(PROBE, tracked(days), wanted)
    rows = prepared.observations
    random, truth = np.random.default_rng(len(days)), rows.above_base
    for _ in range(count):
        rows.above_base = truth + noise(random, len(days), *sizes)
        yield estimate(Problem.of(prepared, wanted), reject=False)


DAYS = {
    3: [-14, -9, -6],
    8: [-20, -14, -11, -9, -6, -3, 2, 9],
    30: [*range(-16, -1), *range(1, 16)],
}
NOISES = {
    "white": (0.3, 0),
    "slight": (0.3, 0.05),
    "shared": (0.03, 0.1),
    "uneven": (0.03, 0.1, True),
}


@pytest.mark.parametrize("passes", DAYS)
@pytest.mark.parametrize("kind", NOISES)
def test_the_true_model_is_rejected_in_under_one_trial_in_a_hundred(passes, kind):
    rejections = sum(
        "rho" in judge(each).rejected for each in trials(DAYS[passes], (), 400, *NOISES[kind])
    )
    print(f"\n{passes} passes, {kind}: rho rejected in {rejections} of 400")
    assert rejections < 4


@pytest.mark.parametrize("passes", [8, 30])
@pytest.mark.parametrize("kind", NOISES)
def test_the_stated_sigma_covers(passes, kind):
    fits = [
        each.solutions["rho"]
        for each in trials(DAYS[passes], ("gamma", "bias"), 300, *NOISES[kind])
    ]
    scores = np.abs(
        [(each.values - [1, 0]) / np.linalg.norm(each.covariance_sqrt, axis=1) for each in fits]
    )
    one, two = (np.mean(scores < limit, axis=0) for limit in (1, 2))
    print(f"\n{passes} passes, {kind}: within 1σ {one}, within 2σ {two}")
    # 68.3 % and 95.4 %, less three binomial standard deviations for 300 trials.
    assert (one.min() > 0.602, two.min() > 0.918) == (True, True)
    assert kind != "white" or one.max() < 0.764


def test_a_real_difference_is_still_found():
    assert all(
        judge(each).rejected == ["r", "flat"] for each in trials(DAYS[30], (), 20, 0.003, 0.003)
    )


def observed(white=0.01, shared=0.0, days=DAYS[8]):
    table = tracked(days)
    table["doppler_hz"] += noise(np.random.default_rng(1), len(days), white, shared)
    return table


@pytest.mark.parametrize("fit", ["", "bias,drift,gamma", "pass-bias"])
def test_wild_rows_are_set_aside_counted_and_marked(fit):
    table, wild = observed(), [0, 7, 100, 101, 239]
    table.loc[wild, "doppler_hz"] += [7e7, -3, 1e3, 1e3, -9]
    with pytest.warns(DopplerWarning, match="5 rows: it is an outlier"):
        result = residuals(PROBE, table, fit=fit)
    assert np.flatnonzero(~result.table["used"]).tolist() == wild
    assert (result.summary["outliers"], result.summary["rows_used"]) == (5, {"Hz": 235})
    assert result.summary["models"]["rho"]["rms_hz"] == pytest.approx(0.01, rel=0.15)
    assert result.table["sigma"].nunique() == 1
    assert "outliers: 5" in result.figure().legends[0].get_texts()[-1].get_text()
    assert residuals(PROBE, table, fit=fit, reject=False).table["used"].all()


def test_a_noisy_pass_and_a_real_signal_are_no_outliers():
    table = observed(0.001, days=[*DAYS[8], 0.05])
    table.loc[:29, "doppler_hz"] += np.random.default_rng(0).normal(0, 0.02, ROWS)
    assert residuals(PROBE, table).summary["outliers"] == 0


def test_each_passs_offset_is_recovered():
    table, offsets = observed(), np.arange(8.0) - 3
    table["doppler_hz"] += offsets.repeat(ROWS)
    fit = residuals(PROBE, table, fit="pass-bias").summary["models"]["rho"]["fit"]
    found = [fit[f"pass_{number}_bias_hz"] for number in range(1, 9)]
    assert [each["value"] for each in found] == pytest.approx(offsets, abs=0.006)
    assert found[0]["uncertainty"] == pytest.approx(0.01 / np.sqrt(ROWS), rel=0.15)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (np.full(240, 50.0), "fit a bias"),
        (np.array([3, -8, 5, 9, -4, 6, -7, 4.0]).repeat(ROWS), "pass"),
        (np.tile(np.linspace(-300, 300, ROWS), 8), "the orbit"),
    ],
)
def test_if_no_model_fits_there_is_no_verdict(error, cause, stated):
    table = observed()
    table["doppler_hz"] += error
    result = residuals(PROBE, table, sigma="0.01 Hz" if stated else None, reject=False)
    assert result.summary["rejected"] == []
    assert result.verdict.startswith("No verdict: no model fits")
    assert cause in result.verdict.partition("likely cause")[2]


def test_one_pass_gives_no_verdict():
    assert "one pass" in residuals(PROBE, observed(1e-4, days=[-3])).verdict


def test_passes_end_at_gaps_and_share_a_block_if_they_overlap():
    hours, receivers = np.array([(0, 0), (1, 0), (1.1, 1), (1.5, 1), (2, 0), (4.1, 0), (5, 0)]).T
    passes = number_passes(3600 * hours, receivers)
    assert passes.tolist() == [0, 0, 1, 1, 0, 2, 2]
    assert independent_blocks(3600 * hours, passes).tolist() == [0, 0, 0, 0, 0, 1, 1]
    assert np.bincount(number_passes(3600 * np.arange(40.0), np.zeros(40))).tolist() == [13, 13, 14]


def test_the_figure_cuts_long_gaps_and_states_the_rms():
    result = residuals(PROBE, observed(days=[-200, -199, 100, 101]))
    figure = result.figure()
    assert len(figure.axes) == 2 * 3
    for axes, model in zip(figure.axes[::2], ("rho", "r", "flat"), strict=True):
        rms_hz = result.summary["models"][model]["rms_hz"]
        assert f"RMS {rms_hz:.3g} Hz" in axes.get_title("left")
        low, high = axes.get_ylim()
        assert result.table[f"residual_{model}"].between(low, high).all()
