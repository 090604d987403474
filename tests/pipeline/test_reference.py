"""Every column of the 50-digit reference cases, solved singly and from within a dense arc."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipeline
from tests.pipeline.reference import generate

CASES = sorted(
    path
    for name in ("kepler", "solar-system")
    for path in (Path(__file__).parent / "reference" / name).glob("*.toml")
)


def tolerance(case, column, expected):
    if case.parent.name == "solar-system":
        return (
            1e-8 if column.startswith("light") else 1e-13 if "itrf" in case.read_text() else 1e-16
        )
    if column.startswith("shift"):
        return {"near-parabolic": 1e-16, "strong-field": 1e-14}.get(case.stem, 1e-17)
    if column == "r_minus_rho":
        return np.maximum(1e-18, 1e-6 * np.abs(expected))
    if column == "rbar_minus_rho":
        return np.maximum(1e-25, 0.01 * np.abs(expected))
    return 1e-9 if column.startswith("light") else 1e-3


def check(case, table):
    expected = pd.read_csv(case.with_suffix(".csv"), dtype=str).drop(columns="time_tdb")
    for column, cells in expected.items():
        found = table[column].to_numpy()
        if column == "occulted":
            assert found.tolist() == [cell == "true" for cell in cells]
            continue
        values = np.array([float(cell) for cell in cells])
        assert np.array_equal(np.isnan(found), np.isnan(values)), column
        assert not np.any(np.abs(found - values) > tolerance(case, column, values)), column


def test_all_cases_are_here():
    assert len(CASES) == 21


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_single_epochs(case):
    check(case, pipeline.predict(pipeline.load_scenario(case)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_the_same_epochs_inside_a_dense_arc(case):
    scenario = pipeline.load_scenario(case)
    step_us = 2 if case.stem == "strong-field" else 10_000_000
    rows = []
    for label in pipeline.predict(scenario)["time_tdb"]:
        start, stop = (
            np.datetime64(label) + np.timedelta64(n * step_us, "us") for n in (-700, 1347)
        )
        arc = {"start": str(start), "stop": str(stop), "step": f"{step_us} us"}
        rows.append(pipeline.predict(scenario.replace(arc=arc)).iloc[[700]])
    check(case, pd.concat(rows))


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        "kepler/grazing-limb",
        "kepler/inferior-uplink",
        "geodesic/report-probe-r",
        "solar-system/saturn-conjunction",
    ],
)
def test_the_generator_gives_the_stored_digits(case):
    found = generate.differences(case, generate.stored_rows(case)[1])
    assert len(found) >= 2
    assert max(last_digits for _, last_digits in found.values()) <= 0.5
