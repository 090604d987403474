"""Seeded simulations, and tracking files whose conventions are applied here by hand."""

import json

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import EarthLocation
from astropy.time import Time

from orbits import find_station
from pipeline import (
    DopplerWarning,
    InputError,
    Scenario,
    load_example,
    predict,
    residuals,
    write_prediction,
)
from tests.samples import ELEMENTS, tdm_text, tdm_xml, write

PROBE = load_example("report-probe", arc={"step": "17 h"})
LINK = {"frequency": "7.2 GHz", "turnaround": "X/X"}
TARGET = Scenario(target={"elements": ELEMENTS})
TAGS = Time("2024-01-02T03:00:00") + np.arange(6) * 600 * u.s
METADATA = {
    "TIME_SYSTEM": "UTC",
    "PARTICIPANT_1": "'DSS-26'",
    "PARTICIPANT_2": "PROBE",
    "PATH": "1,2,1",
}


@pytest.fixture(scope="module")
def truth():
    return predict(PROBE).dropna()


def observe(table, name, sigma, seed, extra=0.0):
    noise = np.random.default_rng(seed).normal(0, sigma, len(table))
    values = table[f"frequency_{name}_hz"] + noise + extra
    return pd.DataFrame({"time_tdb": table["time_tdb"], "frequency_hz": values, "sigma_hz": sigma})


@pytest.mark.parametrize("seed", range(5))
def test_the_data_select_the_identification_that_made_them(truth, seed):
    assert residuals(PROBE, observe(truth, "r", 0.005, seed)).summary["allowed"] == ["r"]
    made_with_rho = residuals(PROBE, observe(truth, "rho", 0.005, seed).drop(columns="sigma_hz"))
    assert made_with_rho.summary["rejected"] == ["r", "flat"]
    assert "rbar and rho, which cannot be told apart" in made_with_rho.verdict
    assert residuals(PROBE, observe(truth, "r", 50, seed)).verdict.startswith("No verdict")


@pytest.mark.slow
def test_an_injected_gamma_bias_and_drift_come_back_at_the_expected_rate():
    table = predict(PROBE.replace(model={"gamma": 0.9})).dropna()
    seconds = (Time(list(table["time_tdb"]), scale="tdb") - Time("2030-01-01", scale="tdb")).sec
    middle = (seconds[0] + seconds[-1]) / 2
    injected = {"gamma": 0.9, "bias_hz": 3.0, "drift_hz_per_s": 2e-7}
    scores = []
    for seed in range(200):
        data = observe(table, "rho", 0.005, seed, 3 + 2e-7 * (seconds - middle))
        fit = residuals(PROBE, data, fit="bias,drift,gamma").summary["models"]["rho"]["fit"]
        scores.append(
            [
                (fit[key]["value"] - value) / fit[key]["uncertainty"]
                for key, value in injected.items()
            ]
        )
    assert fit["gamma"]["uncertainty"] < 0.02
    # 68.3 % and 95.4 %, within three binomial standard deviations for 200 trials.
    assert np.mean(np.abs(scores) < 1, axis=0) == pytest.approx(0.683, abs=0.099)
    assert np.mean(np.abs(scores) < 2, axis=0) == pytest.approx(0.954, abs=0.045)


def test_chi_squared_is_the_weighted_sum(truth):
    data = observe(truth, "rho", 0.01, 0)
    result = residuals(PROBE, data)
    expected = data["frequency_hz"].to_numpy() - truth["frequency_r_hz"].to_numpy()
    assert result.table["residual_r"].to_numpy() == pytest.approx(expected, abs=1e-6)
    assert result.summary["models"]["r"]["chi2"] == pytest.approx(
        np.sum((expected / 0.01) ** 2), rel=1e-4
    )


def test_a_smooth_systematic_is_not_taken_for_evidence():
    short = PROBE.replace(arc={"start": "2029-12-10", "stop": "2029-12-10T02:00", "step": "60 s"})
    table = predict(short)
    offset = (table["frequency_r_hz"] - table["frequency_rho_hz"]).mean()
    wander = offset * (1 + 1.5 * np.sin(np.linspace(0, 2 * np.pi, len(table))))
    data = observe(table, "rho", abs(offset) / 100, 0, wander).drop(columns="sigma_hz")
    summary = residuals(short, data).summary
    assert summary["models"]["rho"]["delta_chi2"] > 50
    assert "rho" in summary["allowed"]


def expected_at(tags, link=LINK, **changes):
    return predict(
        TARGET.replace(arc={"times": tags}, observer="DSS-26", link=link).replace(**changes)
    )


def rows_of(keyword, values, tags=TAGS):
    return [(keyword, tag, value) for tag, value in zip(tags.isot, values, strict=True)]


def largest(result):
    return result.table["residual_rho"].abs().max()


@pytest.mark.parametrize("form", [lambda *segment: tdm_text(segment), tdm_xml], ids=["kvn", "xml"])
@pytest.mark.parametrize(("reference", "to_middle"), [("START", 30), ("MIDDLE", 0), ("END", -30)])
def test_tdm_receive_frequency(tmp_path, form, reference, to_middle):
    values = (
        expected_at(TAGS + to_middle * u.s, LINK | {"count_time": "60 s"})["frequency_rho_hz"]
        - 8.45e9
    )
    metadata = METADATA | {"TRANSMIT_BAND": "X", "RECEIVE_BAND": "X", "FREQ_OFFSET": 8.45e9}
    metadata |= {"INTEGRATION_INTERVAL": 60, "INTEGRATION_REF": reference}
    text = form(
        metadata, [("TRANSMIT_FREQ_1", TAGS[0].isot, 7.2e9), *rows_of("RECEIVE_FREQ_1", values)]
    )
    assert largest(residuals(TARGET, write(tmp_path, "a", text))) < 3e-6


def test_tdm_ramps_in_their_own_segment_and_three_way(tmp_path):
    ramps = "time_utc,frequency_hz,rate_hz_s\n"
    ramps += "2024-01-02T02:00,7.2e9,2\n2024-01-02T03:00,7200007200,-1\n"
    link = {"ramps": write(tmp_path, "ramps.csv", ramps), "turnaround": "X/Ka", "mode": "three-way"}
    values = expected_at(TAGS, link, transmitter="DSS-26", observer="DSS-43")["frequency_rho_hz"]
    uplink = [
        ("TRANSMIT_FREQ_1", "2024-002T02:00:00", 7.2e9),
        ("TRANSMIT_FREQ_RATE_1", "2024-002T02:00:00", 2),
        ("TRANSMIT_FREQ_RATE_1", "2024-002T03:00:00", -1),
    ]
    three_way = {
        "PARTICIPANT_3": "DSS 43",
        "PATH": "1,2,3",
        "TURNAROUND_NUMERATOR": 3344,
        "TURNAROUND_DENOMINATOR": 749,
    }
    text = tdm_text(
        (METADATA | {"PATH": "1,2"}, uplink),
        (METADATA | three_way, rows_of("RECEIVE_FREQ", values)),
    )
    assert largest(residuals(TARGET, write(tmp_path, "a", text))) < 1e-5


@pytest.mark.parametrize("keyword", ["DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED"])
def test_tdm_doppler_is_a_range_rate_positive_when_receding(tmp_path, keyword):
    half = 0.5 if keyword.endswith("INSTANTANEOUS") else 150
    before, after = (expected_at(TAGS + end * u.s)["light_time_rho_s"] for end in (-half, half))
    rates = 299792.458 * (after - before) / (2 * half) / 2
    metadata = METADATA | {"INTEGRATION_INTERVAL": 300, "INTEGRATION_REF": "MIDDLE"}
    path = write(tmp_path, "a", tdm_text((metadata, rows_of(keyword, rates))))
    result = residuals(TARGET, path)
    assert (set(result.table["unit"]), largest(result) < 1e-7) == ({"km/s"}, True)
    in_hertz = residuals(TARGET.replace(link=LINK), path).table["observed"]
    assert in_hertz.to_numpy() == pytest.approx(expected_at(TAGS)["doppler_rho_hz"], rel=1e-5)
    path = write(tmp_path, "a", tdm_text((metadata, rows_of(keyword, 2 * rates))))
    with pytest.warns(DopplerWarning, match="whole_path_rate=True"):
        residuals(TARGET, path)
    assert largest(residuals(TARGET, path, whole_path_rate=True)) < 1e-7


def test_a_bent_one_way_tdm(tmp_path):
    link = {"mode": "downlink", "frequency": "2.2 GHz"}
    values = expected_at(TAGS + 0.5 * u.s, link, observer="Dwingeloo")["frequency_rho_hz"]
    metadata = METADATA | {"PARTICIPANT_1": "Probe", "PARTICIPANT_2": "CAMRAS", "PATH": "1, 2"}
    metadata |= {"TURNAROUND_NUMERATOR": 240, "TURNAROUND_DENOMINATOR": 221}
    text = tdm_text((metadata, rows_of("RECEIVE_FREQ_2", values))).replace(
        ":00.000 ", ":00:500000Z  +"
    )
    assert (
        largest(
            residuals(TARGET.replace(link={"frequency": "2.2 GHz"}), write(tmp_path, "a", text))
        )
        < 1e-6
    )
    with pytest.raises(InputError, match="transmitted frequency"):
        residuals(TARGET, tmp_path / "a")


@pytest.mark.parametrize("mode", ["two-way", "uplink", "downlink"])
@pytest.mark.parametrize("link", [{"frequency": "8 GHz", "count_time": "30 s"}, {}])
def test_our_own_tdm_reads_back(tmp_path, mode, link):
    scenario = TARGET.replace(arc={"times": TAGS}, observer="DSS-26", link=link | {"mode": mode})
    write_prediction(scenario, tmp_path / "a.tdm")
    assert largest(residuals(TARGET, tmp_path / "a.tdm")) < (2e-6 if link else 1e-12)


def test_rows_that_cannot_be_used_are_counted_and_explained(tmp_path):
    good = rows_of("RECEIVE_FREQ_1", expected_at(TAGS)["frequency_rho_hz"])
    odd = [
        good[0],
        ("RANGE", TAGS[0].isot, 5),
        ("RECEIVE_FREQ_1", TAGS[1].isot, np.nan),
        ("RECEIVE_FREQ_1", "2900-01-01", 1),
    ]
    text = tdm_text((METADATA, good + odd), (METADATA | {"PATH": "1,2,3,2,1"}, good[:2]))
    with pytest.warns(DopplerWarning, match="Not used"):
        summary = residuals(TARGET.replace(link=LINK), write(tmp_path, "a", text)).summary
    assert (summary["rows_used"], summary["rows_skipped"]) == ({"Hz": 6}, 6)
    reasons = " ".join(each["reason"] for each in summary["skipped"])
    assert all(word in reasons for word in ("repeats", "RANGE", "no value", "ephemeris", "PATH"))


def radar_rows():
    """A bistatic Doppler, and a delay by the stations' clocks from astropy's topocentric TDB."""
    table = expected_at(
        TAGS[:1],
        {"frequency": "8560 MHz", "mode": "three-way"},
        transmitter="DSS-14",
        observer="Arecibo",
    )
    receiver, sender = (
        EarthLocation(*find_station(name).itrf_km * u.km) for name in ("Arecibo", "DSS-14")
    )
    received = Time(TAGS[0], location=receiver)
    sent = Time(received.tdb.jd1, received.tdb.jd2, format="jd", scale="tdb", location=sender)
    delay = (received.tt - (sent - table["light_time_rho_s"][0] * u.s).tt).to_value("us")
    when = TAGS[0].iso[:19]
    return [[when, str(table["doppler_rho_hz"][0]), "0.1", "Hz"], [when, str(delay), "0.2", "us"]]


@pytest.mark.parametrize("form", ["table", "json"])
def test_radar_rows_name_their_stations_and_frequency(tmp_path, form):
    codes = ["251", "253"] if form == "table" else ["-1", "-14"]
    rows = [["1 Probe", *row, "8560", *codes, "C"] for row in radar_rows()]
    rows += [[*rows[0][:-1], "P"], [*rows[0][:-3], "9Z9", codes[1], "C"]]
    fields = ["des", "epoch", "value", "sigma", "units", "freq", "rcvr", "xmit", "bp"]
    text = (
        "\n".join(map("\t".join, rows))
        if form == "table"
        else json.dumps({"fields": fields, "data": rows})
    )
    with pytest.warns(DopplerWarning, match="bounce point|station 9Z9"):
        table = residuals(TARGET, write(tmp_path, "a", text)).table
    assert table["unit"].tolist() == ["Hz", "us"]
    assert table["sigma"].tolist() == [0.1, 0.2]
    # The stations' terms are about 2 µs, and ERFA's series for them is good to 0.01 µs.
    assert np.all(table["residual_rho"].abs() < [1e-9, 0.01])


def test_too_many_parameters_are_refused(truth):
    with pytest.raises(InputError, match="cannot determine"):
        residuals(PROBE, observe(truth[:2], "r", 1, 0), fit=["bias", "drift", "gamma"])


def test_the_command_writes_the_interfaces_columns_and_a_plot(command, truth, tmp_path):
    observe(truth, "r", 0.005, 0).to_csv("seen.csv", index=False)
    arguments = ["residuals", "report-probe", "seen.csv", "--fit", "bias"]
    status, out, _ = command(*arguments, "-o", "out.csv", "--plot", "out.png")
    assert (status, "They prefer r." in " ".join(out.split())) == (0, True)
    models = [
        f"{kind}_{name}" for kind in ("predicted", "residual") for name in ("r", "rbar", "rho")
    ]
    assert list(pd.read_csv("out.csv")) == [
        "time_tdb",
        "unit",
        "observed",
        "sigma",
        *models,
        "residual_flat",
        *("transmitter", "receiver", "link", "pass", "elevation_deg", "sun_angle_deg", "used"),
    ]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(command(*arguments, "--json").out)["allowed"] == ["r"]
    assert "one of the inputs" in command(*arguments, "-o", "seen.csv").err


def test_tdm_delays_and_corrections(tmp_path):
    """A tag is made after the signal has passed the antenna; a correction is to be added."""
    values = expected_at(TAGS - 2 * u.s)["frequency_rho_hz"] - 7
    metadata = METADATA | {"RECEIVE_DELAY_1": 2, "CORRECTIONS_APPLIED": "NO"}
    metadata |= {"CORRECTION_RECEIVE": 7, "CORRECTION_TRANSMIT": 50}
    rows = [("TRANSMIT_FREQ_1", "2024-01-01", 7.2e9 - 50), *rows_of("RECEIVE_FREQ_1", values)]
    path = write(tmp_path, "a", tdm_text((metadata, rows)))
    assert largest(residuals(TARGET.replace(link={"turnaround": "X/X"}), path)) < 3e-6
