"""--between, --average, --object and --pass-gap, and passes by the target's own setting."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

from pipeline import InputError, Scenario, predict, residuals
from tests.pipeline.estimation import trials
from tests.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
MOON = Scenario(target="moon", observer="DSS-14", link={"frequency": "8 GHz", "count_time": "10 s"})
START = Time("2024-01-02T12:00:05")


def counts(seconds):
    table = predict(MOON.replace(arc={"times": START + np.array(seconds) * u.s}))
    return pd.DataFrame({"time_utc": table["time_utc"], "frequency_hz": table["frequency_rho_hz"]})


def test_between_keeps_a_span_with_its_ends_and_counts_the_rest():
    data = counts(range(0, 100, 10))
    result = residuals(MOON, data, between=("2024-01-02T12:00:25", "2024-01-02T12:00:55"))
    assert [each[17:19] for each in result.table["time_utc"]] == ["25", "35", "45", "55"]
    assert result.summary["rows_skipped"] == 6
    with pytest.raises(InputError, match=r"between: the span holds no row\. The rows run from"):
        residuals(MOON, data, between=("2025-01-01", "2025-01-02"))


def test_a_mean_of_counts_is_the_longer_count_and_no_mean_spans_a_gap():
    data = counts([*range(0, 130, 10), *range(200, 260, 10)]).assign(sigma_hz=0.06)
    result = residuals(MOON, data[::-1], average="60 s")
    assert [each[14:19] for each in result.table["time_utc"]] == ["00:30", "01:30", "03:50"]
    assert result.table["residual_rho"].abs().max() < 3e-6
    assert result.table["sigma"].tolist() == pytest.approx([0.06 / 6**0.5] * 3)
    assert result.summary["rows_skipped"] == 1


def test_what_cannot_be_averaged_is_refused():
    data = counts(range(0, 100, 10))
    with pytest.raises(InputError, match="whole number of counts"):
        residuals(MOON, data, average="25 s")
    with pytest.raises(InputError, match="link__count_time="):
        residuals(MOON.replace(link={"count_time": None}), data, average="20 s")


@pytest.mark.parametrize("name", ["4179", "Toutatis", "4179 toutatis"])
def test_one_object_is_taken_from_a_file_of_several(tmp_path, name):
    rows = [("4179 Toutatis", 1), ("99942 Apophis (2004 MN4)", 2), ("4179 Toutatis", 3)]
    line = "{}\t2024-01-0{} 12:00:00\t1\t1\tus\t8560\t253\t253\tC\n"
    path = write(tmp_path, "a", "".join(line.format(*row) for row in rows))
    venus = Scenario(target="venus")
    assert [each[9] for each in residuals(venus, path, object=name).table["time_utc"]] == ["1", "3"]
    assert len(residuals(venus, path, object="2004 MN4").table) == 1
    with pytest.raises(InputError, match="Choose one with object="):
        residuals(venus, path)
    with pytest.raises(InputError, match="They are of 4179 Toutatis, 99942"):
        residuals(venus, path, object="Eros")


def test_a_low_orbit_has_a_pass_for_each_rising_and_a_gap_in_sight_parts_none():
    case = trials.low_orbit()
    risings = 1 + np.sum(np.diff(case.times.unix) > 3000)
    data = case.measured(case.doppler_hz(), np.random.default_rng(0))
    assert residuals(case.scenario(), data).summary["passes"] == risings == 4
    assert residuals(case.scenario(), data, pass_gap="3 h").summary["passes"] == 1
    paused = counts([0, 10, 20, 30, 3600, 3610, 3620])
    assert residuals(MOON, paused).summary["passes"] == 1
    assert residuals(MOON, paused, pass_gap="20 min").summary["passes"] == 2


def test_a_mean_longer_than_the_data_is_refused_at_once():
    with pytest.raises(InputError, match="10 rows: its run of counts is too short"):
        residuals(MOON, counts(range(0, 100, 10)), average="1e12 s")
