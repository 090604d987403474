"""The passes of several satellites, against Skyfield's `find_events` and the icalendar package."""

from concurrent.futures import ThreadPoolExecutor

import icalendar
import numpy as np
import pandas as pd
import pytest
from skyfield.api import EarthSatellite

from orbits.errors import warn
from pipeline import DopplerWarning, InputError, Scenario, load_scenario, passes, predict
from pipeline.prediction.execution.portions import Portion
from pipeline.prediction.execution.run import Run
from pipeline.prediction.setup.multi_target import reporting_briefly
from pipeline.reporting.prediction_plot import PredictionPlot
from tests import satellites
from tests.satellites import DAY, PLACE, SCALES, SITE

SETS = {f"CUBE {n}": satellites.lines(60000 + n, raan=70 * n, anomaly=50 * n) for n in range(4)}
FLAGS = ["--observer", SITE, "--mode", "downlink", "--start", "2024-03-01", "--duration", "1d"]


def listing(path, id):
    arc = {"start": "2024-03-01", "duration": "1 d"}
    link = {"mode": "downlink", "min_elevation": "10 deg"}
    return Scenario(target={"file": path, "id": id}, observer=SITE, arc=arc, link=link)


@pytest.fixture
def path(tmp_path):
    return satellites.catalogue(tmp_path / "cubes.tle", SETS)


def test_every_satellite_rises_when_skyfield_says(path):
    table = passes(listing(path, "all"))
    rises = []
    for name, lines in SETS.items():
        times, kinds = EarthSatellite(*lines, ts=SCALES).find_events(PLACE, DAY, DAY + 1, 10)
        rises += [(pd.Timestamp(each.utc_iso(places=3)[:-1]), name) for each in times[kinds == 0]]
    expected, names = zip(*sorted(rises), strict=True)
    risen = table[table["opened_by"] == "horizon"]
    assert tuple(risen["target"]) == names
    late = pd.to_datetime(risen["start_utc"]) - pd.DatetimeIndex(expected)
    assert np.abs(late.dt.total_seconds()).max() < 1


MIXED = {
    "LOW": satellites.lines(60001, turns=15.9, inc=53),
    "GRAZING": satellites.lines(60002, inc=33.5),
    "MOLNIYA": satellites.lines(60003, turns=2.006, ecc=0.72, inc=63.4, argp=270, bstar=0),
    "NAVIGATION": satellites.lines(60004, turns=2.0, inc=55, bstar=0),
    "ALWAYS UP": satellites.lines(60005, turns=1.0027, inc=3, raan=70, bstar=0),
    "NEVER UP": satellites.lines(60006, inc=1),
    "TRANSFER": satellites.lines(60007, turns=2.27, ecc=0.73, inc=27, raan=300, bstar=0),
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"link": {"min_elevation": "-1 deg"}},
        {"link": {"min_elevation": "55 deg"}},
        {"link": {"mode": "three-way"}, "transmitter": "40N,4W"},
        {"link": {"mode": "uplink"}},
        {"arc": {"start": "2024-03-01T11:40", "duration": "4 min"}},
    ],
    ids=str,
)
def test_satellites_searched_together_have_the_passes_that_each_has_alone(tmp_path, changes):
    """The search of one satellite shares only the link with that of many."""
    path = satellites.catalogue(tmp_path / "mixed.tle", MIXED)
    scenario = listing(path, "all").replace(link={"frequency": "437 MHz"}).replace(**changes)
    together = passes(scenario, datetimes=True)
    assert len(together)
    for name in MIXED:
        alone = passes(scenario.replace(target={"id": name}), datetimes=True)
        own = together[together["target"] == name].reset_index(drop=True)
        assert len(own) == len(alone)
        for column in alone.columns.drop(["start_utc", "stop_utc"]) if len(alone) else []:
            if "datetime" in column:
                assert (own[column] - alone[column]).abs().max() < pd.Timedelta("4 ms")
            elif column.endswith("_hz"):
                # It is taken at an edge, which the two searches find to 1 ms and to 3 ms.
                in_four_ms = 4e-3 * alone["greatest_rate_hz_s"].abs()
                assert ((own[column] - alone[column]).abs() < in_four_ms + 1e-3).all(), column
            elif alone[column].dtype == float:
                np.testing.assert_allclose(own[column], alone[column], 0, 0.05, err_msg=column)
            else:
                assert list(own[column]) == list(alone[column])


def test_a_pass_of_a_few_seconds_is_not_lost(tmp_path):
    """The elevation mask is put just under each of Skyfield's culminations."""
    satellite = EarthSatellite(*SETS["CUBE 1"], ts=SCALES)
    times, kinds = satellite.find_events(PLACE, DAY, DAY + 1, 0)
    path = satellites.catalogue(tmp_path / "cubes.tle", SETS)
    for peak in times[kinds == 1]:
        mask_deg = (satellite - PLACE).at(peak).altaz()[0].degrees - 0.01
        table = passes(listing(path, "all"), min_elevation=f"{mask_deg} deg", datetimes=True)
        own = table[table["target"] == "CUBE 1"]
        moment = pd.Timestamp(peak.utc_datetime())
        holds = (own["start_datetime_utc"] < moment) & (moment < own["stop_datetime_utc"])
        assert holds.sum() == 1


def test_progress_counts_up_to_every_satellite(path):
    said = []
    passes(listing(path, "all"), progress=lambda *counts: said.append(counts))
    assert said[-1] == (4, 4)


def test_a_satellite_that_is_coming_down_is_named_among_many(tmp_path):
    falling = {"FALLING": satellites.lines(60009, turns=16.2, bstar=2e-3)}
    path = satellites.catalogue(tmp_path / "a.tle", SETS | falling)
    with pytest.warns(DopplerWarning, match="FALLING.* is coming down"):
        passes(listing(path, "all"))


def test_a_list_takes_names_and_numbers(path, tmp_path):
    file = tmp_path / "list.toml"
    file.write_text('target = { file = "cubes.tle", id = ["cube 1", 60003] }')
    table = passes(listing(path, load_scenario(file).target.id))
    assert set(zip(table["target"], table["target_id"], strict=True)) == {
        ("CUBE 1", "60001"),
        ("CUBE 3", "60003"),
    }
    with pytest.raises(InputError, match=r"does not hold .*60009"):
        passes(listing(path, "60001,60009"))
    with pytest.raises(InputError, match="Only passes"):
        predict(listing(path, "all").replace(arc={"step": "1 h"}))


def test_a_damaged_set_is_left_out_with_a_warning(tmp_path):
    first, second = SETS["CUBE 2"]
    damaged = SETS | {"CUBE 2": (first, second.replace("97.45", "97.46"))}
    with pytest.warns(DopplerWarning, match="CUBE 2 is left out.*checksum"):
        table = passes(listing(satellites.catalogue(tmp_path / "a.tle", damaged), "all"))
    assert set(table["target"]) == {"CUBE 0", "CUBE 1", "CUBE 3"}


def test_the_calendar_is_in_utc_whatever_the_scale(command, tmp_path):
    name = "Ünïcode; a, b \\ " + "é" * 40
    path = tmp_path / "one.tle"
    path.write_text("\n".join([name, *SETS["CUBE 1"]]), "utf-8")
    flags = ["--target", path, *FLAGS, "--min-elevation", "10deg", "--scale", "tt"]
    assert command("passes", *flags, "-o", "a.ics", "--plot", "a.png").status == 0
    with open("a.ics", "rb") as file:
        written = file.read()
    assert max(map(len, written.split(b"\r\n"))) <= 75
    events = icalendar.Calendar.from_ical(written).walk("VEVENT")
    table = passes(listing(path, None))
    assert len(events) == len(table) == len({each["UID"] for each in events})
    for event, row in zip(events, table.itertuples(), strict=True):
        assert event["SUMMARY"] == f"{name} ({row.peak_elevation_deg:.0f}°)"
        late = event["DTSTART"].dt - pd.Timestamp(row.start_utc, tz="UTC")
        assert abs(late.total_seconds()) <= 1


def test_a_plot_for_two_stations_says_whose_horizon_it_shades():
    arc = {"start": "2025-03-10T12:00", "duration": "1 d", "step": "10 min"}
    ends = {"target": "moon", "observer": "Dwingeloo", "transmitter": "DSS-14"}
    run = Run(Scenario(**ends, arc=arc, link={"mode": "three-way"}))
    sketch = PredictionPlot(run)
    sketch.add(Portion(run, 0).block(0))
    assert {each.get_text() for each in sketch.figure().legends[0].get_texts()} == {
        "too low at the receiver (Dwingeloo)",
        "too low at the transmitter (DSS-14)",
        "too low at the receiver (Dwingeloo) and the transmitter (DSS-14)",
    }


def test_a_plot_of_many_passes_draws_their_envelope():
    arc = {"start": "2024-01-01", "duration": "210 d", "step": "30 min"}
    run = Run(Scenario(target="mars barycenter", observer="DSS-14", arc=arc))
    block = Portion(run, 0).block(0)
    sketch = PredictionPlot(run)
    sketch.add(block)
    (panel,) = (axes for axes in sketch.figure().axes if "Elevation" in axes.get_ylabel())
    lowest, highest = (line.get_ydata() for line in panel.lines)
    elevations = block.numbers("elevation_deg")[block.visible]
    assert (lowest.min(), highest.max()) == (elevations.min(), elevations.max())
    assert abs(highest[1:] - highest[:-1]).max() < 2


def test_a_pass_keeps_its_uid_when_it_moves_but_not_at_another_station(command, tmp_path):
    def starts_by_uid(anomaly, *flags):
        path = satellites.catalogue(tmp_path / "a.tle", {"A": satellites.lines(1, anomaly=anomaly)})
        assert command("passes", "--target", path, *FLAGS, *flags, "-o", "a.ics").status == 0
        events = icalendar.Calendar.from_ical((tmp_path / "a.ics").read_bytes()).walk("VEVENT")
        return {each["UID"]: each["DTSTART"].dt for each in events}

    first, moved = starts_by_uid(20), starts_by_uid(20.3)
    assert list(first) == list(moved)
    assert all(3 <= (first[uid] - moved[uid]).total_seconds() <= 9 for uid in first)
    assert set() < set(starts_by_uid(20, "--min-elevation", "10deg")) < set(first)
    assert not set(starts_by_uid(20, "--observer", "52N,6E")) & set(first)


def test_a_span_too_long_to_search_is_not_told_to_change_its_step():
    arc = {"start": "2024-01-01", "duration": "14610 d"}
    with pytest.raises(InputError, match=r"limit of 6944 days\. Shorten the arc\.$"):
        passes(Scenario(target="mars", observer=SITE, arc=arc))


def test_a_catalogue_mutes_only_its_own_threads_warnings():
    with pytest.warns(DopplerWarning) as given, reporting_briefly(1), ThreadPoolExecutor(1) as pool:
        warn("of a member")
        pool.submit(warn, "from another thread").result()
    assert [str(each.message) for each in given] == ["from another thread", "of a member"]
