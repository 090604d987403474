"""Linear multi-arc fits, against one dense least-squares problem that NumPy solves."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline import DopplerWarning, InputError, MultiArcFit, fit, fit_arcs, load_example, predict

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
PROBE = load_example("report-probe", arc__step="3 h")
SIGMA_HZ = 0.01
ARC_DAYS = 10
ARCS = 6


@functools.cache
def exact():
    """Return the times, the days from the first, the Doppler, and its partial by γ."""
    table = predict(PROBE).dropna()[:-1]
    by_gamma = predict(PROBE.replace(model__gamma=2.0))["doppler_rho_hz"] - table["doppler_rho_hz"]
    days = table.index.to_numpy() / 8
    return (
        table["time_tdb"],
        days,
        table["doppler_rho_hz"].to_numpy(),
        by_gamma[table.index].to_numpy(),
    )


def in_arcs():
    return (exact()[1] // ARC_DAYS)[:, None] == np.arange(ARCS)


def tracked(extra_hz, seed=3):
    times, days, hertz, _ = exact()
    noise = np.random.default_rng(seed).normal(0, SIGMA_HZ, days.size)
    columns = {"time_tdb": times, "doppler_hz": hertz + extra_hz + noise, "sigma_hz": SIGMA_HZ}
    return pd.DataFrame(columns)


def dense(design, data, a_priori_sigmas=np.inf):
    """Return the values and their σ."""
    priors = np.diag(np.broadcast_to(1 / np.asarray(a_priori_sigmas), design.shape[1]))
    matrix = np.vstack([design / SIGMA_HZ, priors])
    target = np.append((data["doppler_hz"] - exact()[2]) / SIGMA_HZ, np.zeros(len(priors)))
    inverse = np.linalg.pinv(matrix)
    return inverse @ target, np.linalg.norm(inverse, axis=1)


@pytest.mark.parametrize("prior", [{}, {"bias_hz": 0.002, "gamma": 1e-4}])
def test_elimination_gives_the_dense_solution(prior):
    by_gamma = exact()[3]
    data = tracked(2e-4 * by_gamma + in_arcs() @ np.linspace(-0.003, 0.003, ARCS))
    found = fit(PROBE, data, solve="gamma,bias", arc_length=f"{ARC_DAYS} d", prior=prior)
    a_priori = [prior.get("gamma", np.inf), *[prior.get("bias_hz", np.inf)] * ARCS]
    values, sigmas = dense(np.column_stack([by_gamma, in_arcs()]), data, a_priori)
    both = pd.concat([found.parameters(), found.arc_parameters()])
    assert_allclose(both["value"] - np.eye(ARCS + 1)[0], values, atol=1e-3 * sigmas.min())
    check = found.summary["models"]["rho"]["leaving_out_arcs"]["gamma"]
    assert check["from_weights"] == pytest.approx(sigmas[0], rel=1e-4)
    assert np.all((sigmas * 0.9999 < both["uncertainty"]) & (both["uncertainty"] < 2 * sigmas))
    assert found.summary["models"]["rho"]["degrees_of_freedom"] >= len(data) - ARCS - 1
    assert list(found.table["arc"]) == list(np.argmax(in_arcs(), axis=1) + 1)


def test_an_own_error_includes_the_shared_ones():
    """Over a short arc γ acts as a bias does, so the bias is known no better than γ allows."""
    _, days, _, by_gamma = exact()
    near = (days > 24) & (days < 28)
    data = tracked(0)[near]
    found = fit(PROBE, data, solve="gamma,bias", arc_length="2 d")
    is_second = days[near] >= days[near][0] + 2
    design = np.column_stack([by_gamma[near], ~is_second, is_second]) / SIGMA_HZ
    sigmas = np.linalg.norm(np.linalg.pinv(design), axis=1)
    assert sigmas[2] > 2 * SIGMA_HZ / np.sqrt(is_second.sum())
    assert np.all(found.arc_parameters()["uncertainty"] > 0.999 * sigmas[1:])


def test_each_arc_is_left_out_in_turn():
    by_gamma = exact()[3]
    data = tracked(0)
    found = fit(PROBE, data, solve="gamma,bias", arc_length=f"{ARC_DAYS} d")
    for index, arc in enumerate(found.summary["models"]["rho"]["arcs"]):
        design = np.column_stack([by_gamma, in_arcs()]) * ~in_arcs()[:, [index]]
        assert arc["shared_without"]["gamma"] - 1 == pytest.approx(
            dense(design, data)[0][0], rel=1e-3
        )


def test_a_shared_bias_and_drift_are_one_line():
    days = exact()[1]
    data = tracked(0.3 + 0.01 * days)
    found = fit(PROBE, data, solve="bias", shared="bias,drift", arc_length=f"{ARC_DAYS} d")
    from_middle_s = (days - days[-1] / 2) * 86400
    values, _ = dense(np.column_stack([np.ones(days.size), from_middle_s]), data)
    assert_allclose(found.parameters()["value"], values, rtol=1e-5)
    assert found.arc_parameters().empty


def test_biases_of_passes_are_eliminated_too():
    _, days, _, by_gamma = exact()
    is_tracked = days % 2.5 < 2
    passes = ((days // 2.5)[:, None] == np.arange(24)) * is_tracked[:, None]
    data = tracked(0.5 * by_gamma + passes @ np.sin(np.arange(24)))
    found = fit(PROBE, data[is_tracked], solve="gamma,pass-bias", arc_length="10 d", pass_gap="6 h")
    groups = found.table.groupby(["arc", "pass"]).ngroup().to_numpy()
    design = np.zeros((days.size, groups.max() + 2))
    design[is_tracked] = np.column_stack(
        [by_gamma[is_tracked], groups[:, None] == np.unique(groups)]
    )
    values, _ = dense(design, data)
    assert found.parameters()["value"]["gamma"] - 1 == pytest.approx(values[0], rel=1e-5)
    assert_allclose(found.arc_parameters()["value"], values[1:], atol=1e-4)


@pytest.mark.slow
def test_errors_that_belong_to_whole_arcs_are_covered():
    """Each arc's drift is off by twice its formal σ, which hardly shows in its residuals."""
    days = exact()[1]
    within = (days % 5) * 86400
    arcs = (days // 5)[:, None] == np.arange(12)
    sigma = SIGMA_HZ / np.std(within) / np.sqrt(40)
    scores = []
    for seed in range(20):
        drifts = np.random.default_rng(seed).normal(0, 2 * sigma, 12)
        found = fit(
            PROBE,
            tracked(within * (arcs @ drifts), seed),
            solve="bias",
            shared="drift",
            arc_length="5 d",
        )
        value, uncertainty, _ = found.parameters().iloc[0]
        scores.append(value / uncertainty)
        assert "rho" in found.summary["allowed"]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_bad_arc_and_a_short_one_are_named_and_left_out():
    by_gamma = exact()[3]
    wave = np.sin(exact()[1] * 3) * in_arcs()[:, 1]
    data = tracked(0.5 * by_gamma + wave)[: -in_arcs()[:, -1].sum() + 1]
    with pytest.warns(DopplerWarning, match="Arc 2, from .* is left out. It leaves [67].* noise"):
        found = fit(PROBE, data, solve="gamma,bias", arc_length=f"{ARC_DAYS} d")
    summary = found.summary
    assert [arc["arc"] for arc in summary["arcs"]] == [1, 3, 4, 5]
    assert [arc["arc"] for arc in summary["arcs_left_out"]] == [2, 6]
    assert "too few observations (1)" in summary["arcs_left_out"][1]["reason"]
    assert found.verdict.endswith("Arcs 2 and 6 are left out.")
    assert summary["rows_used"]["Hz"] + summary["rows_skipped"] == len(data)
    value, uncertainty, _ = found.parameters().loc["gamma"]
    assert abs(value - 1.5) < 3 * uncertainty < 0.1


def test_arcs_may_start_from_different_values():
    data = tracked(0.5 * exact()[3])
    arcs = [(PROBE.replace(model__gamma=gamma), data[half::2]) for half, gamma in enumerate((0, 3))]
    found = fit_arcs(arcs, solve="gamma")
    assert isinstance(pickle.loads(pickle.dumps(found)), MultiArcFit)
    expected = 1 + dense(exact()[3][:, None], data)[0][0]
    gammas = [own.model.gamma for own in found.scenarios().values()]
    assert_allclose(gammas, [expected] * 2, rtol=1e-7)


def test_alpha_is_shared_and_judged():
    times = exact()[0]
    data = tracked(predict(PROBE)["doppler_r_hz"][times.index].to_numpy() - exact()[2])
    found = fit(PROBE, data, solve="alpha,bias", arc_length="5 d")
    assert found.summary["allowed"] == ["r"]
    assert found.scenario("alpha").model.alpha == pytest.approx(1, abs=0.05)


def test_one_arc_gives_no_verdict():
    found = fit(PROBE, tracked(0), solve="gamma", arc_length="1000 d")
    assert found.verdict.startswith("No verdict: there is one arc")
    assert "Arc 1" in found.to_html()


@pytest.mark.parametrize(
    ("keywords", "says"),
    [
        ({"arc_length": "0 d"}, "arc_length: it must be positive"),
        ({"arc_length": 1}, "arc_length"),
        ({"arc_length": "1 h"}, "No arc could be fitted. Arc 1: It has too few"),
        ({"shared": "bias"}, "Give arc_length="),
        ({"arc_length": "9 d", "shared": "state"}, "state belongs to one arc"),
        ({"arc_length": "9 d", "shared": "baias"}, "shared: 'baias' is not one of"),
        ({"arc_length": "9 d", "prior": {"gamma": 1}}, "not being solved for"),
        ({"arc_length": "9 d", "hold_out": ["2000-01-01", "2001-01-01"]}, "hold_out is for one"),
    ],
)
def test_what_cannot_be_meant_is_refused(keywords, says):
    with pytest.raises(InputError, match=says):
        fit(PROBE, tracked(0)[:100], solve="bias", **keywords)


@pytest.mark.parametrize("arcs", [[], PROBE, [PROBE], [(PROBE, "a", "b")]])
def test_arcs_are_pairs(arcs):
    with pytest.raises(InputError, match="a list of pairs"):
        fit_arcs(arcs)
