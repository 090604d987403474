"""Each line of a Horizons header is used, cannot change a number, or is warned of."""

import warnings

import pytest

from orbits import DopplerWarning, load_trajectory
from tests.samples import horizons_text, write

BARYCENTRIC = horizons_text().replace("Sun (10)", "Solar System Barycenter (0)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARYCENTRIC.replace("DE440", "DE431"), "rest on DE431"),
        (BARYCENTRIC.replace("source: test", "source: ABC_merged_DE424"), "rest on DE424"),
        (horizons_text().replace("source: test", "source: abc_de405"), "rest on DE405"),
        (horizons_text().replace("Output units", "Time offset : 5 s\nOutput units"), "TIME_OFFSET"),
    ],
    ids=["old barycentre", "old target", "old target, new Sun", "unknown line"],
)
def test_what_may_move_a_number_is_warned_of(tmp_path, text, message):
    with pytest.warns(DopplerWarning, match=message):
        load_trajectory(write(tmp_path, "a", text))


@pytest.mark.parametrize(
    "text",
    [
        BARYCENTRIC.replace("DE440", "DE441"),
        horizons_text().replace("DE440", "DE431"),
        " Launch mass : 600 kg\n" + horizons_text(),
    ],
    ids=["DE441", "from the Sun", "facts above"],
)
def test_what_cannot_is_passed_in_silence(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        assert load_trajectory(write(tmp_path, "a", text)).name.startswith("Probe")
