"""Small inputs with their right answers, in files under `cases/` that name the answers' sources.

A case has `run`, the command's arguments, and what must hold of the result:

- `column` with `right` or `same_as` (other arguments) and `within`; or with `rms`, or `count`
- `states`, a table of positions, with `within` in km
- `json` (ranges), `holds`, `lacks` and `absent`, by dotted paths into what is printed
- `covers`, a true value that a fitted one must hold within three of its uncertainties
- `says`, `never_says`, `status`; `objects`, a warning or refusal; `or_says`, one that will also do
"""

import glob
import io
import json
import os
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
import pytest

FOLDER = Path(__file__).parent / "cases"
DATA = os.environ.get("ORBIT_DOPPLER_DATA") and os.path.abspath(os.environ["ORBIT_DOPPLER_DATA"])
# These scenarios name public files themselves.
NAME_PUBLIC_FILES = "/orbiter/|six-days"
CASES = {
    f"{path.parent.name if path.stem == 'cases' else path.stem}/{name}": case | {"in": path.parent}
    for path in sorted([*FOLDER.glob("*.toml"), *FOLDER.glob("*/cases.toml")])
    for name, case in tomllib.loads(path.read_text()).items()
}


def at(tree, path):
    for key in path.split("."):
        tree = tree.get(key) or {} if key != path.split(".")[-1] else tree.get(key)
    return tree


def check_column(case, found, expected):
    if "count" in case:
        low, high = case["count"]["between"]
        assert low <= (found == case["count"]["value"]).sum() <= high
    elif "rms" in case:
        assert case["rms"][0] <= np.sqrt(np.mean(found**2)) <= case["rms"][1]
    else:
        right = np.atleast_1d(case["right"]) if "right" in case else expected()
        assert "right" in case or len(right) == len(found)
        np.testing.assert_allclose(found[: len(right)], right, atol=case["within"], rtol=0)


@pytest.mark.parametrize("name", CASES)
def test_case(name, command, monkeypatch, tmp_path):
    case = CASES[name]
    if re.search(rf"\.\./data/|{NAME_PUBLIC_FILES}", case["run"]) and not DATA:
        pytest.skip("ORBIT_DOPPLER_DATA does not name the public files' folder")
    monkeypatch.chdir(case["in"])

    def found_at(word):
        word = word.replace("../reference", "../pipeline/reference").replace("../data", DATA or "")
        if re.search(NAME_PUBLIC_FILES, word) and word.endswith(".toml"):
            copy = tmp_path / "scenario.toml"
            copy.write_text(Path(word).read_text().replace("../../data", DATA))
            return str(copy)
        return word

    def run(arguments):
        words = map(found_at, shlex.split(arguments))
        words = [each for word in words for each in sorted(glob.glob(word)) or [word]]
        return command(*words, *(["-o", tmp_path / "out.csv"] if "column" in case else []))

    def column(arguments=None):
        assert arguments is None or run(arguments).status == 0
        text = re.sub(r"\A(#.*\n)+", "", (tmp_path / "out.csv").read_text())
        return pyarrow.csv.read_csv(io.BytesIO(text.encode())).to_pandas()[case["column"]]

    status, out, err = run(case["run"])
    printed = " ".join((out + err).split())
    if "objects" in case or (status and "or_says" in case):
        pattern = case.get("objects") or case["or_says"]
        assert re.search(f"(Warning|Error).*({pattern})", printed, re.I), printed
        return
    assert status == case.get("status", 0), printed
    assert re.search(case.get("says", ""), printed, re.I), printed
    assert not re.search(case.get("never_says", "(?!)"), printed, re.I), printed
    for path, (low, high) in case.get("json", {}).items():
        assert low <= at(json.loads(out), path) <= high, path
    for path, truth in case.get("covers", {}).items():
        fitted = at(json.loads(out), path)
        assert abs(fitted["value"] - truth) <= 3 * fitted["uncertainty"], path
    for key in ("holds", "lacks"):
        for path, item in case.get(key, {}).items():
            assert (item in at(json.loads(out), path)) == (key == "holds"), path
    assert "absent" not in case or not at(json.loads(out), case["absent"])
    if "states" in case:
        found, right = (
            pd.read_csv(table, comment="#")[["x_km", "y_km", "z_km"]]
            for table in (io.StringIO(out), found_at(case["states"]))
        )
        assert np.linalg.norm(found - right, axis=1).max() <= case["within"]
    if "column" in case:
        check_column(case, column(), lambda: column(case["same_as"]))
