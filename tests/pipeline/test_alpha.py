"""The family of identifications r = x + (1 − α)m, predicted and fitted."""

from pathlib import Path

import numpy as np
import pytest

import pipeline

KEPLER = Path(__file__).parent / "reference" / "kepler"
# For α = 0.5, from the same 50-digit quadrature as the other values of these cases.
WEAK_SHIFTS = [
    -1.8127309735899768e-05, -0.00029796785228751915, -0.00019834885478552515,
    -3.61780364244205e-05, 0.00024417677676584704,
]  # fmt: skip
STRONG_SHIFTS = [
    -0.052781586914245456, -0.1431485000166505, -0.014542570652200984, 0.11346839947474048,
    0.05217559621827162,
]  # fmt: skip
STRONG_D_KM = [
    172.44880116646797, 228.3687100746765, 101.13383271154314, 289.57974261869765,
    251.95732496758512,
]  # fmt: skip


def case(name, **changes):
    return pipeline.load_scenario(KEPLER / f"{name}.toml", **changes)


@pytest.mark.parametrize(
    ("name", "column", "expected", "within"),
    [
        ("report-probe", "shift_alpha", WEAK_SHIFTS, 1e-17),
        ("strong-field", "shift_alpha", STRONG_SHIFTS, 1e-14),
        ("strong-field", "D_alpha_km", STRONG_D_KM, 1e-6),
    ],
)
def test_against_quadrature(name, column, expected, within):
    # Two of the probe's rays pass through the Sun, so these are for a point mass.
    table = pipeline.predict(case(name, model={"alpha": 0.5, "radius": "12 km"}))
    assert np.abs(table[column].to_numpy() - expected).max() < within


@pytest.mark.parametrize(("alpha", "named"), [(1, "r"), (0, "rho")])
@pytest.mark.parametrize(
    "link",
    [
        {"frequency": "8 GHz", "count_time": "60 s"},
        {"receive": "8 GHz"},
        {"transponder": "7GHz:8GHz:inverting"},
        {"ramps": "ramps.csv"},
    ],
)
def test_its_columns_come_last_and_repeat_a_named_one(alpha, named, link, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ramps.csv").write_text("time_utc,frequency_hz,rate_hz_s\n2025-01-01T00:00:00,8e9,0.5\n")
    arc = {"start": "2025-01-02", "duration": "6 h", "step": "60 s"}
    plain = pipeline.Scenario(observer="DSS-14", target="venus", arc=arc, link=link)
    before = pipeline.predict(plain)
    table = pipeline.predict(plain.replace(model={"alpha": alpha}))
    added = list(table)[before.shape[1] :]
    assert table.drop(columns=added).equals(before)
    assert len(added) == sum("rbar" in name for name in before)
    for name in set(added) - {"alpha_minus_rho"}:
        assert table[name].equals(table[name.replace("alpha", named)].rename(name))


def test_an_alpha_that_puts_an_end_in_too_strong_a_field_is_refused():
    with pytest.raises(pipeline.InputError, match="too strong a field"):
        pipeline.predict(case("strong-field", model={"alpha": 200}))


def observed(scenario, alpha, sigma_hz):
    table = pipeline.predict(scenario.replace(model={"alpha": alpha})).dropna()
    noise = np.random.default_rng(1).normal(0, sigma_hz, len(table))
    return table[["time_tdb"]].assign(
        doppler_hz=table["doppler_alpha_hz"] + noise, sigma_hz=sigma_hz
    )


@pytest.mark.parametrize("solve", ["alpha", "state,alpha"])
@pytest.mark.parametrize(
    ("truth", "rejected"), [(1, ["rbar", "rho"]), (0, ["r"]), (0.4, ["r", "rbar", "rho"])]
)
def test_every_identification_finds_the_same_alpha(solve, truth, rejected):
    probe = pipeline.load_example("report-probe", arc__step="6 h")
    data = observed(probe, truth, 1e-5)
    result = pipeline.fit(probe, data, solve=solve)
    for model in ("r", "rbar", "rho"):
        value, sigma, _ = result.parameters(model).loc["alpha"]
        assert abs(value - truth) < 3 * sigma < 0.1
    assert result.summary["rejected"] == [*rejected, "flat"]
    assert result.verdict.startswith("α = ")
    again = pipeline.residuals(result.scenario(), data).summary["models"]["alpha"]
    assert again["chi2"] == pytest.approx(result.summary["models"]["rho"]["chi2"], abs=0.1)


@pytest.mark.slow
def test_alpha_is_found_exactly_in_a_strong_field():
    arc = {"start": "2030-01-01", "duration": "0.1 s", "step": "2 ms"}
    strong = case("strong-field", arc=arc, link={"frequency": "1 GHz"})
    result = pipeline.fit(strong, observed(strong, 0.7, 1.0), solve="alpha")
    value, sigma, _ = result.parameters().loc["alpha"]
    assert result.summary["outliers"] == 0
    assert abs(value - 0.7) < 3 * sigma < 1e-5


def test_compare_has_its_pairs():
    probe = pipeline.load_example("report-probe", arc__step="1 d", model__alpha=0.25)
    pairs = pipeline.compare(probe).summary["pairs"]
    assert pairs["alpha-rho"]["peak_ratio"] / pairs["r-rho"]["peak_ratio"] == pytest.approx(0.25)
