"""Windows against a search of every second."""

import json

import numpy as np
import pandas as pd
import pytest

from pipeline import DopplerWarning, InputError, Scenario, load_example, orbit, passes, predict
from tests.pipeline.observing.test_pointing import ISS, MARS
from tests.samples import oem_text, write
from tests.test_cases import FOLDER

DAY = ISS.replace(arc={"start": "2014-01-21", "duration": "1 d"})


def by_brute_force(scenario, open_at=lambda table: table["visible"]):
    table = predict(scenario, datetimes=True)
    is_open = open_at(table)
    return [rows for _, rows in table[is_open].groupby((~is_open).cumsum())]


def check(found, expected, step_s):
    assert len(found) == len(expected) > 0
    for (_, window), rows in zip(found.iterrows(), expected, strict=True):
        start, stop = (
            pd.Timestamp(each).tz_localize(rows.iloc[0, -1].tz) for each in window.iloc[:2]
        )
        assert -0.01 < (rows.iloc[0, -1] - start).total_seconds() < step_s + 0.01
        assert -0.01 < (stop - rows.iloc[-1, -1]).total_seconds() < step_s + 0.01


@pytest.mark.parametrize("lowest", ["0 deg", "10 deg"])
def test_a_satellites_passes(lowest):
    found = passes(DAY.replace(arc={"step": "6 h"}), min_elevation=lowest)
    expected = by_brute_force(DAY.replace(link={"min_elevation": lowest}))
    check(found, expected, 1)
    assert set(found["opened_by"]) | set(found["closed_by"]) == {"horizon"}
    for column, of, within in (
        ("peak_elevation_deg", lambda rows: rows["elevation_deg"].max(), 0.01),
        ("greatest_rate_hz_s", lambda rows: rows["doppler_rate_hz_s"].min(), 0.01),
        ("greatest_frequency_rho_hz", lambda rows: rows["frequency_rho_hz"].max(), 60),
        ("least_frequency_rho_hz", lambda rows: rows["frequency_rho_hz"].min(), 60),
        ("start_azimuth_deg", lambda rows: rows["azimuth_deg"].iloc[0], 0.5),
    ):
        assert found[column].tolist() == pytest.approx(list(map(of, expected)), abs=within)


def test_a_window_of_a_few_seconds_is_found():
    grazed = DAY.replace(
        link={"min_elevation": f"{passes(DAY)['peak_elevation_deg'].max() - 0.02} deg"}
    )
    found = passes(grazed)
    check(found, by_brute_force(grazed), 1)
    assert found["duration_s"].max() < 10


def test_the_sun_closes_a_window_by_its_disc_or_by_its_angle():
    probe = load_example(
        "report-probe", arc={"start": "2029-12-28", "stop": "2030-01-04", "step": "60 s"}
    )
    found = passes(probe)
    check(found, by_brute_force(probe), 60)
    assert (found["opened_by"].tolist(), found["closed_by"].tolist()) == (
        ["arc", "sun"],
        ["sun", "arc"],
    )
    wide = passes(probe, min_sun_angle="1 deg")
    check(wide, by_brute_force(probe, lambda table: table["sun_angle_deg"] > 1), 60)
    assert wide["closed_by"][0] == "sun angle"


def test_the_moon_hid_mars_from_goldstone():
    """On the evening of 13 January 2025, for about an hour, as seen across North America."""
    night = MARS.replace(
        observer="DSS-14",
        link={"mode": "downlink"},
        arc={"start": "2025-01-14", "duration": "6 h", "step": "5 s"},
    )
    found = passes(night)
    check(found, by_brute_force(night), 5)
    assert (found["closed_by"].tolist(), found["stop_utc"][0][:13]) == (
        ["moon", "arc"],
        "2025-01-14T01",
    )


def test_a_bounce_needs_the_moon_up_at_both_ends(command):
    ends = {"target": "moon", "observer": "Dwingeloo", "transmitter": "Green Bank"}
    bounce = Scenario(
        **ends,
        link={"mode": "three-way"},
        arc={"start": "2025-03-10T12:00", "duration": "1 d", "step": "20 s"},
    )
    flags = [f"--{key}={value}" for key, value in ends.items()]
    arguments = ["passes", *flags, "--start", "2025-03-10T12:00", "--duration", "1d"]
    found = pd.DataFrame(json.loads(command(*arguments, "--json", "-o", "a.csv").out))
    check(found, by_brute_force(bounce), 20)
    assert (found["opened_by"][0], found["closed_by"][0]) == ("transmitter's horizon", "horizon")
    assert np.allclose(pd.read_csv("a.csv")["duration_s"], found["duration_s"])
    assert "1 pass" in command(*arguments).out
    assert "not visible" in command(*arguments, "--min-elevation", "89deg").out


@pytest.mark.parametrize("tag", ["reception", "transmission"])
def test_a_span_past_the_coverage_gives_the_passes_that_exist(tmp_path, tag):
    scenario = Scenario(
        target=write(tmp_path, "a", oem_text()),
        observer="DSS-43",
        arc={"start": "2023-12-25", "stop": "2024-01-12", "tag": tag},
    )
    with pytest.warns(DopplerWarning, match=r"No pass is listed from 2024-01-0[45]T.* a covers"):
        found = passes(scenario)
    inside = passes(scenario.replace(arc={"start": "2024-01-01T01:00", "stop": "2024-01-04T23:00"}))
    assert len(found) == len(inside) == 5
    assert found["duration_s"][1:4].tolist() == pytest.approx(inside["duration_s"][1:4], abs=0.02)
    assert (found["opened_by"][0], found["closed_by"][4]) == ("coverage", "coverage")
    with pytest.raises(InputError, match="outside its ephemeris"):
        passes(scenario.replace(arc={"start": "2024-01-10"}))


def test_passes_end_at_a_decay():
    arc = {"start": "2025-02-27T03:00", "duration": "5 d"}
    with pytest.warns(DopplerWarning, match="No pass is listed from 2025-02-28.*decays"):
        found = passes(DAY.replace(arc=arc, target=FOLDER / "inputs/55897.tle"))
    assert len(found) and found["stop_utc"].max() < "2025-02-28T12"


def test_passes_and_orbits_can_have_real_datetimes():
    arc = {"start": "2025-03-10", "duration": "1 d", "step": "12 h"}
    scenario = Scenario(target="moon", observer="DSS-14", arc=arc)
    table = passes(scenario, datetimes=True)
    for edge in ("start", "stop"):
        labels = pd.to_datetime(table[f"{edge}_utc"], utc=True)
        assert (table[f"{edge}_datetime_utc"] - labels).abs().max() < pd.Timedelta("1 ms")
    assert orbit(scenario, datetimes=True)["datetime_utc"][1] == pd.Timestamp("2025-03-10T12:00Z")
