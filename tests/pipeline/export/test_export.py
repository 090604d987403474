"""Each output is read back by a parser that is not ours, and no failure damages an old file."""

import csv
import datetime
import hashlib
import json
import os
import resource
import signal
import subprocess
import sys
import time

import ccsds_ndm
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import pipeline
from pipeline import InputError, load_example, predict, write_prediction
from tests import samples

COMMAND = [sys.executable, "-c", "from pipeline.cli.app import main; main()"]
LONG = ["predict", "mars-conjunction", "--step", "0.1s"]


@pytest.fixture(scope="module")
def scenario():
    return load_example("mars-conjunction", arc={"step": "12 h"}, link={"count_time": "10 s"})


@pytest.fixture(scope="module")
def table(scenario):
    table = predict(scenario)
    assert 0 < table["occulted"].sum() < 5
    return table


def test_csv_round_trips_exactly(scenario, table, tmp_path):
    write_prediction(scenario, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert header == list(table)
    assert list(columns.pop("time_utc")) == table["time_utc"].tolist()
    for name in ("occulted", "visible", "hidden_by"):
        assert list(columns.pop(name)) == [str(flag).lower() for flag in table[name]]
    for name, cells in columns.items():
        assert_array_equal([float(cell or "nan") for cell in cells], table[name])
        assert "nan" not in cells


@pytest.mark.parametrize("name", ["a.ecsv", "a.parquet"])
def test_astropy_reads_values_units_and_provenance(scenario, table, tmp_path, name):
    write_prediction(scenario, tmp_path / name)
    found = Table.read(tmp_path / name)
    assert list(found["time_utc"]) == table["time_utc"].tolist()
    assert_array_equal(found["occulted"], table["occulted"])
    assert_array_equal(np.ma.filled(found["shift_r"], np.nan), table["shift_r"])
    assert (found["range_rate_km_s"].unit, found["doppler_r_hz"].unit) == ("km/s", "Hz")
    source = scenario.input_files()[0]
    assert found.meta["inputs"] == [
        {"file": source.name, "sha256": hashlib.sha256(source.read_bytes()).hexdigest()}
    ]
    assert str(source.parent) not in json.dumps(found.meta)
    assert predict(pipeline.Scenario(**found.meta["scenario"])).equals(table)


def test_pandas_and_arrow_read_parquet(scenario, table, tmp_path):
    write_prediction(scenario, tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "a.parquet"), table, check_exact=True, check_dtype=False
    )
    schema = pyarrow.parquet.read_schema(tmp_path / "a.parquet")
    assert schema.field("D_r_km").metadata == {b"unit": b"km"}
    assert json.loads(schema.metadata[b"orbit_doppler"])["format_version"] == 1


def test_an_independent_parser_reads_the_tdm(scenario, table, tmp_path):
    write_prediction(scenario, tmp_path / "a.tdm")
    (segment,) = ccsds_ndm.from_file(str(tmp_path / "a.tdm")).body.segments
    sent, *received = segment.data.observations
    clear = table[~table["occulted"]]
    assert (segment.metadata.path, segment.metadata.integration_interval) == ("1,2,1", 10)
    assert (sent.keyword, sent.value) == ("TRANSMIT_FREQ_1", 7.175e9)
    assert [each.epoch for each in received] == clear["time_utc"].tolist()
    assert_allclose([each.value for each in received], clear["frequency_rho_hz"], atol=1e-6, rtol=0)


def test_gr_satellites_file_is_unix_seconds_and_hertz(scenario, tmp_path):
    arc = {"start": "2016-12-31T23:59:58.5", "stop": "2017-01-01T00:00:01", "step": "1 s"}
    write_prediction(scenario.replace(arc=arc), tmp_path / "a.doppler")
    seconds, hertz = np.loadtxt(tmp_path / "a.doppler", unpack=True)
    midnight = datetime.datetime(2017, 1, 1, tzinfo=datetime.UTC).timestamp()
    assert (seconds - midnight).tolist() == [-1.5, -0.5, 0.5]
    assert_array_equal(hertz, predict(scenario.replace(arc=arc))["doppler_rho_hz"][[0, 1, 3]])


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_output_that_is_an_input_is_refused(tmp_path, link):
    source = samples.write(
        tmp_path, "orbit.csv", "# center = sun\n# frame = icrf\n" + samples.csv_text()
    )
    link(source, tmp_path / "out.csv")
    before = source.read_bytes()
    for output in (source, tmp_path / "out.csv"):
        with pytest.raises(InputError, match="one of the inputs"):
            write_prediction(
                pipeline.Scenario(arc=samples.ARC, observer="earth", target=source), output
            )
    assert source.read_bytes() == before


@pytest.fixture
def old_file(tmp_path, request):
    """An output that must be all that its folder holds, unchanged, when the test ends."""
    (tmp_path / "out").mkdir()
    path = samples.write(tmp_path / "out", f"old.{getattr(request, 'param', 'csv')}", "old")
    yield path
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.parametrize("old_file", ["csv", "parquet"], indirect=True)
def test_an_error_part_way_leaves_the_old_file(old_file, tmp_path):
    pieces = {"times": samples.TIMES[:9]}, {"times": samples.TIMES[8:] + 3}
    target = samples.write_spk(tmp_path / "gap.bsp", *pieces)
    with pytest.raises(InputError, match="outside its ephemeris"):
        write_prediction(
            pipeline.Scenario(arc=samples.ARC | {"step": "1 s"}, observer="earth", target=target),
            old_file,
        )


@pytest.mark.parametrize("old_file", ["csv", "parquet"], indirect=True)
def test_a_disk_that_fills_leaves_the_old_file(old_file):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    done = subprocess.run(
        [*COMMAND, *LONG, "-o", old_file],
        preexec_fn=limit_file_size,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "is unchanged" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_the_old_file(old_file, number):
    def listen():  # a background job inherits an ignored Ctrl-C
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, *LONG, "-o", old_file], stderr=subprocess.PIPE, text=True, preexec_fn=listen
    ) as child:
        while child.poll() is None and len(list(old_file.parent.iterdir())) < 2:
            time.sleep(0.02)
        child.send_signal(number)
        assert "Traceback" not in child.communicate()[1]
    assert child.returncode == 128 + number


def test_a_closed_pipe_ends_quietly(table):
    with subprocess.Popen(
        [*COMMAND, *LONG], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        assert child.stdout.readline().strip().split(",") == list(table)
        child.stdout.close()
        assert [line for line in child.stderr if not line.startswith("Compiling")] == []
    assert child.returncode == 0
