"""Raw tracking files, in the folder that ORBIT_DOPPLER_DATA names, against separate decoders."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

from orbits.time.scales import as_tdb
from pipeline import load_scenario, residuals
from pipeline.link.media.calibrations import SEASONAL, total_metres
from pipeline.tracking_data.csp import read_calibrations
from pipeline.tracking_data.odf import read_odfs
from pipeline.tracking_data.odf_ramps import odf_times
from pipeline.tracking_data.odf_records import decode_odf
from tests.test_public_data import DATA, pytestmark  # noqa: F401

BANDS = {"-": 0, "S": 1, "X": 2, "Ka": 3}
PARTS = {"DRYNUPART": "dry", "WETNUPART": "wet", "CHPART": "ionosphere"}


def decoded(folder):
    entries = json.loads((DATA / folder / "decoded.json").read_text()).items()
    return [
        (DATA / folder / name, each) for name, each in entries if (DATA / folder / name).exists()
    ]


def check_count(odf, tracks, expected):
    track = next(each for each in tracks if expected["record_index"] in each.places.numbers)
    row, at = (
        np.argmax(numbers == expected["record_index"])
        for numbers in (track.places.numbers, odf.orbit.number)
    )
    assert track.times[[row]].iso() == [expected["time_utc"]]
    assert track.values[row] == pytest.approx(float(expected["sky_frequency_hz"]), abs=8e-6)
    assert (track.count_s, track.tag_to_middle_s) == (
        expected["count_time_s"],
        -expected["downlink_delay_ns"] / 1e9,
    )
    assert odf.orbit.uplink_delay_ns[at] == expected["uplink_delay_ns"]


def check_ramps(ramps, station, expected):
    rows = np.flatnonzero(ramps.station == station)
    assert rows.size == expected["records"]
    for row, each in zip(rows[[0, -1]], (expected["first"], expected["last"]), strict=True):
        times = odf_times(
            np.array([ramps.start_s[row], ramps.stop_s[row]]),
            np.array([ramps.start_ns[row], ramps.stop_ns[row]]) / 1e9,
        )
        assert times.iso(9) == [each["start_utc"], each["end_utc"]]
        assert ramps.frequency_hz[row] == pytest.approx(float(each["frequency_hz"]), abs=1e-6)
        assert ramps.rate_hz_s[row] == pytest.approx(float(each["rate_hz_s"]), abs=1e-10)


@pytest.mark.parametrize("folder", ["messenger-2010", "cassini-2006", "odf-pitfalls"])
def test_each_odf_decodes_as_a_separate_decoder_has_it(folder):
    files = [(path, each) for path, each in decoded(folder) if "orbit_records" in each]
    assert files
    for path, expected in files:
        odf = decode_odf(path.read_bytes(), path.name)
        read, rows = read_odfs([odf]), odf.orbit
        keys = rows.type, rows.receiver, rows.transmitter, rows.downlink_band
        counts = Counter(zip(*keys, strict=True))
        assert (rows.number.size, odf.ramps.number.size) == (
            expected["orbit_records"],
            expected["ramps_total"],
        )
        assert (odf.bytes_after_end, not odf.junk_after_end) == (
            expected["bytes_after_eof"],
            expected["zeros_after_eof"],
        )
        for each in expected["counts"]:
            key = (
                each["data_type"],
                each["receiver"],
                each["transmitter"],
                BANDS[each["downlink_band"]],
            )
            assert counts.pop(key) == each["records"]
            for end in {"first", "last"} & set(each):
                check_count(odf, read.tracks, each[end])
        assert not counts
        said = " ".join(read.warnings)
        assert ("lost phase" in said) == bool(expected["coherent_observables_over_5MHz"])
        assert ("repeat the time tag" in said) == bool(expected["repeated_doppler_tags"])
        for station, each in expected["ramps"].items():
            check_ramps(odf.ramps, int(station), each)
            for key, words in (
                ("negative_length", "end before"),
                ("gaps", "follow a gap"),
                ("overlaps", "overlap"),
            ):
                assert (f"DSS-{station} has ramps that {words}" in said) == bool(each[key]), (
                    path.name,
                    key,
                )


@pytest.mark.parametrize(
    ("name", "oddity"),
    [
        ("07155_156_60s", "after its end are not data"),
        ("08014_1700", "33 Doppler records repeat"),
        ("08014_1925", "follow a gap"),
        ("08079_2230", "DSS-14 transmits, but it has no ramps"),
        ("08226_228", "take over from it (2)"),
        ("11095_096", "end before they start"),
    ],
)
def test_inspect_names_each_oddity(command, name, oddity):
    status, out, _ = command("inspect", DATA / f"odf-pitfalls/mess_rs_{name}_odf.dat")
    assert (status, oddity in out) == (0, True), out


def test_each_calibration_file_decodes_as_a_separate_decoder_has_it(command):
    noon, checked = as_tdb(Time("2006-02-27T12:00:00")).seconds, 0
    for path, expected in decoded("cassini-2006"):
        for key, metres in expected.get("metres_at_2006-02-27T12:00:00", {}).items():
            (model, site), found = key.split(), read_calibrations([path])
            assert len(found) == expected.get("commands", 6)
            for source in (found, SEASONAL) if path.name == "seasonal.csp" else (found,):
                own = [each for each in source if (each.part, each.site) == (PARTS[model], site)]
                assert total_metres(own, noon)[0, 0] == pytest.approx(metres, abs=1e-6)
                checked += 1
            assert site in command("inspect", path).out
    assert checked == 18


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_calibrations_on_cassinis_raw_odf():
    folder = DATA / "cassini-2006"
    expected = pd.read_csv(folder / "expected-media.csv", parse_dates=["time_at_antenna_utc"])

    def predicted(*suffixes):
        files = [folder / f"S18TIGE2006_032_2006_059.{each}" for each in suffixes]
        scenario = load_scenario(folder / "two-way.toml", model={"calibrations": files})
        return residuals(scenario, folder / "S18TIGM2006_058_0005X25MV1.ODF").table

    vacuum = predicted()
    for suffix, column in (("TRO", "csp_troposphere_hz"), ("ION", "csp_ionosphere_hz")):
        change = vacuum["residual_rho"] - predicted(suffix)["residual_rho"]
        for station in (25, 34):
            rows = (vacuum["receiver"] == f"DSS-{station}") & (vacuum["observed"] < 1e10)
            own = expected[expected["link"] == f"25to{station}_X"]
            seconds = pd.to_datetime(vacuum["time_utc"][rows]).to_numpy()
            middles, half = own["time_at_antenna_utc"].to_numpy(), np.timedelta64(30, "s")
            spans = zip(
                *(np.searchsorted(seconds, middles + side) for side in (-half, half)), strict=True
            )
            error = np.abs(
                [change[rows].iloc[a:b].mean() for a, b in spans] - own[column].to_numpy()
            )
            print(suffix, station, len(own), error.max())
            assert len(own) > 250
            assert error.max() < 5e-5
