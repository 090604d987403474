"""Sequential ranges, made here in exact arithmetic from predicted round trips and two ramps."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from pipeline import DopplerWarning, InputError, Scenario, fit, predict, residuals
from tests.odf_samples import doppler, odf, ramp

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
START = np.datetime64("2024-01-01T00:00:00")
KNEE_S = 6000
RAMPS = [
    ramp("2024-01-01T00:00:00", "2024-01-01T01:40:00", "7170000000", "25"),
    ramp("2024-01-01T01:40:00", "2024-01-01T09:00:00", "7170150000", "-10"),
]
TAGS_S = np.arange(3000, 30000, 900)
DELAYS_NS = (77000, 143500)


def cycles(seconds):
    before, after = min(seconds, KNEE_S), max(seconds - KNEE_S, 0)
    return 7170000000 * before + 25 * before**2 / Fraction(2) + 7170150000 * after - 5 * after**2


def probe(x_km=2e7):
    state = {"epoch": "2024-01-01", "frame": "icrf", "r": [f"{x_km} km", "1e7 km", "3e6 km"]}
    state["v"] = ["1 km/s", "-2 km/s", "0.5 km/s"]
    dynamics = {"model": "n-body", "area_to_mass": "0 m2/kg"}
    return Scenario(observer="DSS-25", target={"center": 399, "state": state, "dynamics": dynamics})


def round_trips_us():
    """As a delay of 0 is explained, which is by the station's own clock."""
    times = START + TAGS_S.astype("timedelta64[s]") - np.timedelta64(DELAYS_NS[0], "ns")
    table = pd.DataFrame({"time_utc": times.astype(str), "delay_us": 0.0})
    return residuals(probe(), table, reject=False).table["predicted_rho"].to_numpy()


def ranges(folder, longer_us=0.0, ramps=RAMPS, rows=()):
    rows = list(rows)
    for tag_s, trip_us in zip(TAGS_S.tolist(), round_trips_us() + longer_us, strict=True):
        sent_s = tag_s - Fraction(trip_us) / 10**6 - Fraction(sum(DELAYS_NS), 10**9)
        units = (cycles(tag_s) - cycles(sent_s)) * Fraction(221, 2 * 749) % 2**20
        iso = str(START + tag_s)
        rows.append(
            doppler(iso, float(units), 0, 37, count=0, delays=DELAYS_NS, lowest_component=14)
        )
    (folder / "a.odf").write_bytes(odf(rows, ramps))
    return folder / "a.odf"


@pytest.mark.parametrize("longer_us", [1.4, -150.0])
def test_a_range_gives_the_round_trip(tmp_path, longer_us):
    table = residuals(probe(), ranges(tmp_path, longer_us), range=True, reject=False).table
    assert len(table) == TAGS_S.size
    assert np.abs(table["residual_rho"] - longer_us).max() < 1e-4


def test_ranges_are_used_only_if_asked_for(tmp_path):
    with pytest.raises(InputError, match="range=True does not ask"):
        residuals(probe(), ranges(tmp_path))


def test_a_prediction_between_two_turns_is_warned_of(tmp_path):
    with pytest.warns(DopplerWarning, match="repeat every 149 km"):
        residuals(probe(), ranges(tmp_path, 450.0), range=True)


def test_a_round_trip_that_the_ramps_do_not_cover_is_not_used(tmp_path):
    late = ramp("2024-01-01T01:43:00", "2024-01-01T09:00:00", "7170148200", "-10")
    ended = ramp("2024-01-01T00:00:00", "2024-01-01T01:34:00", "7170000000", "25")
    summary = residuals(probe(), ranges(tmp_path, ramps=[ended, late]), range=True).summary
    assert ["whole round trip" in each["reason"] for each in summary["skipped"]] == [True]


@pytest.mark.slow
def test_whole_turns_come_from_the_orbit_that_doppler_finds(tmp_path):
    """The start is eight turns off."""
    arc = {"start": "2024-01-01T01:00", "duration": "30 d", "step": "5 h"}
    tracked = probe().replace(arc=arc, link={"frequency": "8.4 GHz"})
    counts = predict(tracked, columns=["doppler_rho_hz"]).iloc[:, :2]
    counts = counts.rename(columns={"doppler_rho_hz": "doppler_hz"})
    counts["doppler_hz"] += np.random.default_rng(0).normal(0, 1e-4, len(counts))
    noise_us = np.random.default_rng(1).normal(0, 0.01, TAGS_S.size)
    start = probe(2e7 + 1300).replace(link={"frequency": "8.4 GHz"})
    found = fit(start, [counts, ranges(tmp_path, noise_us)], range=True, forces_known=True)
    assert found.summary["rows_used"]["us"] == TAGS_S.size
    assert found.summary["models"]["rho"]["fit"]["x_km"]["value"] == pytest.approx(2e7, abs=1)
