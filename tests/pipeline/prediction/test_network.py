"""A network's predictions, against those of its stations one at a time."""

import json

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import pipeline

DSN = ["DSS-14", "DSS-43", "DSS-63"]
ARC = {"start": "2025-03-01", "duration": "2 d", "step": "5 min"}
LOW_ORBIT = {
    "center": "earth",
    "elements": {
        "epoch": "2025-03-01", "a": "7200 km", "ecc": 0.01, "inc": "55 deg", "raan": "0 deg",
        "argp": "0 deg", "nu": "0 deg", "frame": "icrf",
    },
}  # fmt: skip
pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")


def tracked(target="saturn barycenter", observer="DSN", **link):
    link = {"frequency": "7.2 GHz", "min_elevation": "10 deg"} | link
    return pipeline.Scenario(arc=ARC, link=link, observer=observer, target=target)


@pytest.mark.parametrize(
    "scenario",
    [tracked(), tracked(count_time="60 s"), tracked(LOW_ORBIT).replace(arc__step="20 s")],
)
def test_each_epoch_is_that_of_the_right_two_stations(scenario):
    table = pipeline.predict(scenario)
    alone = [pipeline.predict(scenario.replace(observer=name)) for name in DSN]
    highest = np.argmax([own["elevation_deg"] for own in alone], axis=0)
    when_sent = np.array([own["transmitter_elevation_deg"] for own in alone])
    was_in_view = when_sent[highest, np.arange(len(table))] > 10
    assert list(table["station"]) == list(np.take(DSN, highest))
    senders = np.where(was_in_view, highest, when_sent.argmax(axis=0))
    assert list(table["transmitter"]) == list(np.take(DSN, senders))
    assert list(table)[:-2] == list(alone[0])
    for (station, sender), rows in table.groupby(["station", "transmitter"]):
        link = scenario.replace(observer=station, transmitter=sender, link__mode="three-way")
        expected = pipeline.predict(link).loc[rows.index]
        assert (rows["shift_rho"] - expected["shift_rho"]).abs().max() < 2e-16
        assert rows["visible"].equals(expected["visible"])


def test_a_distant_target_is_three_way_after_each_hand_over():
    table = pipeline.predict(tracked())
    assert 20 < (table["station"] != table["transmitter"]).sum() < len(table) / 2


@pytest.mark.parametrize("mode", ["uplink", "downlink"])
def test_one_way_links(mode):
    scenario = tracked(mode=mode)
    column = "elevation_deg" if mode == "downlink" else "transmitter_elevation_deg"
    alone = [pipeline.predict(scenario.replace(observer=name))[column] for name in DSN]
    table = pipeline.predict(scenario)
    assert np.abs(table[column] - np.max(alone, axis=0)).max() < 1e-8
    assert ("transmitter" in table) == (mode == "uplink")


def test_a_transmitter_of_its_own_is_named():
    scenario = tracked(mode="three-way").replace(transmitter="DSS-25")
    assert set(pipeline.predict(scenario)["transmitter"]) == {"DSS-25"}


def test_passes_are_the_turns_of_the_prediction():
    scenario = tracked()
    windows = pipeline.passes(scenario)
    table = pipeline.predict(scenario)
    expected = pd.Series("", table.index)
    for window in windows.itertuples():
        expected[table["time_utc"].between(window.start_utc, window.stop_utc)] = window.station
    assert list(expected) == list(table["station"].where(table["visible"], ""))
    assert "hand-over" in set(windows["closed_by"])


def test_compare_uses_every_station():
    summary = pipeline.compare(tracked()).summary
    assert summary["usable_epochs"] == pipeline.predict(tracked())["visible"].sum() > 500
    assert "DSS-14/DSS-43/DSS-63" in summary["link"]


def test_the_predictor_and_chunks_agree_with_the_table():
    table = pipeline.predict(tracked())
    assert pd.concat(pipeline.predict_chunks(tracked(), 100)).equals(table)
    row = pipeline.Predictor(tracked()).at(table["time_utc"][200])
    assert (row["station"], row["transmitter"]) == tuple(table.loc[200, ["station", "transmitter"]])


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "parquet"])
def test_the_command_writes_the_stations(command, suffix):
    arc = [f"--{key}={value}" for key, value in ARC.items()]
    ends = ["--target", "saturn barycenter", "--observer", "DSS-14,DSS-43"]
    done = command("predict", *arc, *ends, "-o", f"out.{suffix}")
    assert "Hand-over to DSS-43" in done.err
    assert set(Table.read(f"out.{suffix}")["station"]) == {"DSS-14", "DSS-43"}
    assert command("predict", *arc, *ends, "-o", "out.tdm").status == 2
    assert json.loads(command("passes", *arc, *ends, "--json").out)[0]["station"] in DSN


def test_a_network_that_never_sees_the_target_says_so():
    with pytest.warns(pipeline.DopplerWarning, match="No station of the network .* above 85 deg"):
        table = pipeline.predict(tracked(min_elevation="85 deg"))
    assert not table["visible"].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observer": []}, "1 to 100 stations"),
        ({"observer": ["DSS-14", "mars"]}, "each must be a station"),
        ({"observer": ["DSS-14", "Viking 1"]}, "not on the Earth"),
        ({"observer": ["DSN", "DSS-43"]}, "DSS-43 is in the network twice"),
        ({"target": "DSN"}, "only the observer"),
    ],
)
def test_bad_networks(changes, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.predict(tracked().replace(**changes))


def test_a_dish_cannot_be_tuned_for_a_network():
    with pytest.raises(pipeline.InputError, match="network"):
        pipeline.tune(tracked(), rig="127.0.0.1:1", duration="1 s")


def test_a_dense_arc_is_interpolated_between_its_hand_overs():
    scenario = tracked().replace(arc={"duration": "13 d", "step": "10 s"})
    table = pipeline.predict(scenario)[::97].reset_index(drop=True)
    singly = pipeline.predict(scenario.replace(arc={"times": table["time_utc"]}), interpolate=False)
    assert table[["station", "transmitter"]].equals(singly[["station", "transmitter"]])
    assert (table["shift_rho"] - singly["shift_rho"]).abs().max() < 2e-16
