"""Hints, the names of formats, and what the command does when its surroundings fail."""

import gzip
import os
import re
import resource
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from orbits.errors import suggestion
from pipeline import DopplerWarning, InputError, Scenario, predict, residuals, write_prediction
from tests import samples
from tests.samples import TIMES, oem_text, write

ROOT = Path(__file__).parents[3]
ARC = ["--start", "2024-01-02", "--stop", "2024-01-02T01:00", "--step", "10s"]
MOON = ["predict", "--target", "moon", "--observer", "DSS-14", *ARC]
SCENARIO = Scenario(
    arc=samples.ARC, observer="DSS-14", target="venus", link={"frequency": "8400 mhz"}
)


def run(*arguments, **options):
    program = Path(sys.executable).with_name("orbit-doppler")
    return subprocess.run([program, *arguments], stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(
    ("word", "known"),
    [
        ("DSS-17", ["DSS-15"]),
        ("ionosphere", ["troposphere"]),
        ("mean_motion", ["mean_anomaly"]),
        ("mars orbiter", ["mars barycenter"]),
        ("e", ["a"]),
    ],
)
def test_a_different_thing_is_not_offered_as_a_slip(word, known):
    assert suggestion(word, known) == ""


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ((ROOT / "tests/cases/inputs/frequency-step.tdm").read_text(), "CCSDS TDM"),
        ("KPL/LSK\n\\begindata\nDELTET/K = 1.657D-3\n", "SPICE text kernel"),
        ("H1 CPF  2  SGF 2024  1  1  0\n", "CPF"),
        ("CCSDS_AEM_VERS = 1.0\n", "CCSDS AEM"),
        (b"%PDF-1.4\0", "PDF"),
        ("time_utc,frequency_hz\n2024-01-01,8e9\n", "table of observations"),
        ('[target]\nbody = "venus"\n', "a scenario"),
    ],
)
def test_a_refused_format_is_named_alike_by_every_command(command, tmp_path, content, name):
    write(tmp_path, "a.txt", content)
    status, _, err = command("predict", "--target", "a.txt", "--observer", "earth", *ARC)
    assert (status, name in err) == (2, True)
    assert name in "".join(command("inspect", "a.txt")[1:])
    if name != "a scenario":
        assert name in command("predict", "a.txt").err


def test_inspect_refuses_what_predict_refuses_and_says_what_is_still_needed(command, tmp_path):
    write(tmp_path, "a", oem_text(REF_FRAME="RTN"))
    assert command("inspect", "a").status == 2
    write(tmp_path, "b", samples.csv_text())
    status, out, _ = command("inspect", "b")
    assert (status, "does not state its center or frame" in out) == (0, True)


def test_only_the_part_of_a_file_that_is_used_is_warned_of(tmp_path):
    rows = samples.states()
    rows = np.insert(rows, 13, rows[12] + np.array([0, 0, 0, 1e-9, 0, 0]), axis=0)
    path = write(tmp_path, "a", oem_text(np.insert(TIMES, 13, TIMES[12]), rows))
    early = Scenario(observer="earth", target=path, arc={"times": ["2024-01-01T09:00"]})
    with warnings.catch_warnings(action="error"):
        predict(early)
    with pytest.warns(DopplerWarning, match="manoeuvre"):
        predict(early.replace(arc={"times": ["2024-01-04T01:00"]}))


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "parquet"])
def test_a_prediction_reads_back_as_observations(tmp_path, suffix):
    write_prediction(SCENARIO, tmp_path / f"a.{suffix}")
    with pytest.warns(DopplerWarning, match="is a prediction"):
        table = residuals(SCENARIO, tmp_path / f"a.{suffix}").table
    assert table["residual_rho"].abs().max() < 2e-6 < table["residual_flat"].abs().min()


def test_letter_case_is_asked_for_unless_the_size_of_a_carrier_settles_it():
    table = predict(SCENARIO)
    rows = pd.DataFrame(
        {"time_utc": table["time_utc"], "FREQ_MHZ": table["frequency_rho_hz"] / 1e6}
    )
    result = residuals(SCENARIO, rows.assign(sigma_mHz=20)).table
    assert (result["sigma"][0], result["residual_rho"].abs().max() < 1e-5) == (0.02, True)
    for keys in (
        {"observations": rows.assign(sigma_mhz=20)},
        {"observations": rows, "sigma": "5MHZ"},
    ):
        with pytest.raises(InputError, match="millihertz or megahertz"):
            residuals(SCENARIO, **keys)


def test_subtracting_an_uplinks_file_is_heard_on_the_nominal_frequency(tmp_path):
    """gr-satellites multiplies by exp(−2πi ∫f dt), so what is sent is nominal less the value."""
    arc = {"start": "2024-01-02T00:00", "stop": "2024-01-02T00:40", "step": "1 s"}
    uplink = SCENARIO.replace(arc=arc, link={"mode": "uplink"})
    write_prediction(uplink, tmp_path / "a.doppler")
    unix, hz = np.loadtxt(tmp_path / "a.doppler").T
    ramps = {
        "unix": unix[:-1],
        "frequency_hz": 8.4e9 - hz[:-1],
        "rate_hz_s": -np.diff(hz) / np.diff(unix),
    }
    pd.DataFrame(ramps).to_csv(tmp_path / "ramps.csv", index=False)
    heard = predict(
        uplink.replace(arc={"start": "2024-01-02T00:01"}, link={"ramps": tmp_path / "ramps.csv"})
    )
    assert abs(hz[0]) > 1e5
    assert np.abs(heard["frequency_rho_hz"] - 8.4e9).max() < 1e-3


@pytest.mark.parametrize("link", [{"frequency": "32000000000.123456789 Hz"}, {"frequency": None}])
def test_a_tdms_numbers_keep_to_the_standard(tmp_path, link):
    link |= {"turnaround": "1.174899866488651535", "count_time": "0.00001234567890123456789 s"}
    write_prediction(SCENARIO.replace(link=link, target="moon"), tmp_path / "a.tdm")
    text = (tmp_path / "a.tdm").read_text()
    above, below = map(int, re.findall(r"TURNAROUND_\w+ = (\d+)", text))
    assert max(above, below) < 2**31
    assert above / below == pytest.approx(880 / 749, rel=1e-15)
    mantissas = re.findall(r" -?(\d+\.\d+)(?:E[+-]\d+)?$", text, re.M)
    assert len(mantissas) > 10
    assert max(map(len, mantissas)) == 17


def test_standard_output_by_name_is_appended_to(tmp_path):
    log = write(tmp_path, "log", "kept\n")
    with log.open("a") as file:
        assert run(*MOON, "-o", "/dev/stdout", stdout=file).returncode == 0
    assert log.read_text().startswith("kept\ntime_utc,")


def test_a_short_write_is_an_error_when_unbuffered(tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    with (tmp_path / "out").open("w") as file:
        environment = os.environ | {"PYTHONUNBUFFERED": "1"}
        done = run(*MOON, stdout=file, env=environment, preexec_fn=small_files)
    assert (done.returncode, "too large" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.toml", "[target]\n" + "a." * 100_000 + "a = 1\n"),
        ("a.toml", "[target]\nbody = " + "[" * 100_000),
        ("a.toml", "target = " + "{a = " * 100 + "1" + "}" * 100),
        ("a.toml", "[target]\nbody = " + "9" * 5000),
        ("a.toml", '[target]\nbody = "' + "9" * 5000 + '"'),
        ("a.csv", "time_utc,frequency_hz\n2024-01-01,1." + "0" * 20_000),
        ("a.csv", "time_utc,frequency_hz\n" + "2" * 20_000 + ",8e9"),
        ("a.oem", oem_text().replace("DEGREE = 7", "DEGREE = " + "7" * 20_000)),
    ],
    ids=range(8),
)
def test_absurd_sizes_get_a_short_sentence(command, tmp_path, name, content):
    status, _, err = command("inspect", write(tmp_path, name, content))
    assert (status, "limit" in err, len(err) < 250) == (2, True, True)


def test_running_out_of_memory_gets_a_sentence(command, monkeypatch):
    monkeypatch.setattr("pipeline.export.writing.stream", lambda *_: np.empty(1 << 56))
    status, _, err = command(*MOON)
    assert (status, err.strip()[:26]) == (2, "Error: The memory ran out.")


@pytest.mark.parametrize("name", ["orbits", "relativity"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, name):
    script = write(tmp_path, f"{name}.py", "import pipeline\npipeline.predict\n")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert f"{script} hides orbit-doppler's own package" in done.stderr.splitlines()[-1]


def with_room_for(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "short_bytes"),
    [("a.bsp", 1), ("a.bsp", 1024), ("a.bsp", 4096), ("a.oem", 1), ("a.parquet", 1), ("a.tdm", 1)],
)
def test_a_file_that_does_not_fit_is_not_reported_as_written(tmp_path, name, short_bytes):
    arguments = ["orbit", "--target", "moon", *ARC] if name in ("a.bsp", "a.oem") else MOON
    path = tmp_path / name
    assert run(*arguments, "-o", path, stdout=subprocess.PIPE).returncode == 0
    limit = with_room_for(path.stat().st_size - short_bytes)
    path.unlink()
    ended = run(*arguments, "-o", path, stdout=subprocess.PIPE, preexec_fn=limit)
    assert (ended.returncode, list(tmp_path.iterdir())) == (2, [])
    assert f"{name} could not be written" in ended.stderr


@pytest.mark.slow
def test_a_full_temporary_folder_is_not_blamed_on_the_input(tmp_path):
    path = write(tmp_path, "a.oem.gz", gzip.compress(oem_text().encode()))
    said = run("inspect", path, preexec_fn=with_room_for(1000)).stderr
    assert "The temporary folder cannot take a.oem.gz" in said
    assert "truncated" not in said


@pytest.mark.slow
def test_a_closed_stream_gets_a_sentence_and_spoils_no_file(tmp_path):
    ended = run(*MOON, "-o", "-", preexec_fn=lambda: os.close(1))
    assert ended.returncode == 2
    assert ended.stderr.endswith("Error: Standard output is closed, so nothing can be printed.\n")
    whole = run(*MOON, "-o", "-", stdout=subprocess.PIPE).stdout
    assert run(*MOON, "-o", tmp_path / "a.csv", preexec_fn=lambda: os.close(1)).returncode == 0
    assert (tmp_path / "a.csv").read_text() == whole
    assert (
        run(*MOON, "-o", "-", stdout=subprocess.PIPE, preexec_fn=lambda: os.close(2)).stdout
        == whole
    )


def test_a_warning_points_at_the_callers_line_and_a_bad_key_is_a_plain_input_error():
    with pytest.warns(DopplerWarning, match="no radio wave") as given:
        predict(SCENARIO.replace(link={"frequency": "8 Hz"}))
    assert {each.filename for each in given} == {__file__}
    with pytest.raises(InputError, match=r"^link\.mode: 'x' is not") as raised:
        SCENARIO.replace(link={"mode": "x"})
    assert raised.type is InputError
