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
from pipeline.prediction.setup.multi_target import for_each, members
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


def test_a_catalogue_mutes_only_its_own_threads_warnings(path):
    def elsewhere(_):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warn, "from another thread").result()
        warn("of a member")

    with pytest.warns(DopplerWarning) as given:
        for_each(members(listing(path, "60001,")), elsewhere)
    assert [str(each.message) for each in given] == ["from another thread", "of a member"]
