"""Finding a satellite, and fitting its mean elements, on Doppler that Skyfield made."""

import io
import json

import numpy as np
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from skyfield.api import EarthSatellite

from pipeline import (
    DopplerWarning,
    FitError,
    InputError,
    Scenario,
    fit,
    load_scenario,
    predict,
    rank,
    residuals,
    write_prediction,
)
from tests import satellites
from tests.samples import C, tdm_text, write
from tests.satellites import CARRIER_HZ, ORBIT, SCALES, SITE, heard, lines

KM_DEG = np.degrees(1 / 6900)
NOISE_HZ, BIAS_HZ = 3.0, 1200.0
LINK = {"mode": "downlink", "frequency": f"{CARRIER_HZ} Hz"}


def listening(tmp_path, sets):
    path = satellites.catalogue(tmp_path / "launch.tle", sets)
    return Scenario(target=path, observer=SITE, link=LINK)


def launch(count, apart_km, random=None):
    """Satellites in a string. With `random`, each set has the errors of a real one."""

    def error(size):
        return random.normal(0, size) if random else 0.0

    return {
        f"OBJECT {n}": lines(
            60000 + n,
            anomaly=20 + KM_DEG * (apart_km * n + error(2)),
            turns=ORBIT["turns"] + error(2) * KM_DEG / 360,
            inc=ORBIT["inc"] + error(0.5) * KM_DEG,
            raan=ORBIT["raan"] + error(0.5) * KM_DEG,
        )
        for n in range(count)
    }


def test_a_large_catalogue_ranks_as_if_each_satellite_had_its_own_link(tmp_path, monkeypatch):
    sets = launch(30, 15)
    data = heard(sets["OBJECT 17"], hours=12, noise_hz=NOISE_HZ, bias_hz=BIAS_HZ)
    said = []
    screened = rank(listening(tmp_path, sets), data, progress=lambda *counts: said.append(counts))
    assert said[-1] == (30, 30)
    monkeypatch.setattr("pipeline.estimation.candidates._FEW", 30)
    whole = rank(listening(tmp_path, sets), data)
    assert screened.verdict == whole.verdict
    assert screened.table["target"][0] == "OBJECT 17"
    assert screened.table[:8].equals(whole.table[:8])
    assert list(screened.table["target"]) == list(whole.table["target"])
    # Flat space leaves out about 1e-12 of the carrier between these satellites.
    np.testing.assert_allclose(screened.table["rms_hz"], whole.table["rms_hz"], 0, 0.01)


def test_the_satellite_that_was_heard_stands_apart(tmp_path, command):
    sets = launch(12, 40)
    data = heard(sets["OBJECT 7"], noise_hz=NOISE_HZ, bias_hz=BIAS_HZ)
    data.loc[[5, 50], "frequency_hz"] += 4000
    data.to_csv("heard.csv", index=False)
    flags = ["--observer", SITE, "--mode", "downlink", "--frequency", "437.5MHz"]
    flags += ["--target", listening(tmp_path, sets).target.file[0]]
    found = json.loads(command("residuals", "heard.csv", *flags, "--json").out)
    best, second, third, *_ = found["candidates"]
    assert (found["best"], found["stands_apart"], found["outliers"]) == ("OBJECT 7", True, 2)
    assert (best["rms_hz"], best["bias_hz"]) == pytest.approx((NOISE_HZ, BIAS_HZ), abs=0.7)
    assert {second["target"], third["target"]} == {"OBJECT 6", "OBJECT 8"}
    printed = command("residuals", "heard.csv", *flags, "-o", "ranks.csv", "--plot", "a.png").out
    assert "OBJECT 7 (#60007) stands apart" in printed


def test_neighbours_within_the_errors_of_elements_are_not_told_apart(tmp_path):
    sets = launch(5, 3)
    found = rank(listening(tmp_path, sets), heard(sets["OBJECT 2"], noise_hz=NOISE_HZ))
    assert (found.summary["best"], found.summary["stands_apart"]) == ("OBJECT 2", False)
    assert "does not stand apart from OBJECT" in found.verdict


def test_a_satellite_that_is_not_in_the_catalogue_is_not_found(tmp_path):
    sets = launch(4, 100)
    data = heard(sets.pop("OBJECT 3"), noise_hz=NOISE_HZ)
    assert rank(listening(tmp_path, sets), data).verdict.startswith("No candidate fits")


@pytest.mark.slow
@pytest.mark.parametrize(("apart_km", "least_found"), [(4, 0), (40, 15)])
def test_a_wrong_satellite_is_never_said_to_stand_apart(tmp_path, apart_km, least_found):
    """The elements have errors, and the transmitter wanders by 10 Hz."""
    random = np.random.default_rng(apart_km)
    exact = heard(launch(5, apart_km)["OBJECT 2"])
    named = []
    for _ in range(20):
        wander = 10 * np.sin(np.arange(len(exact)) / 20 + random.uniform(0, 7))
        noise = wander + random.normal(0, NOISE_HZ, len(exact))
        data = exact.assign(frequency_hz=exact["frequency_hz"] + noise)
        summary = rank(listening(tmp_path, launch(5, apart_km, random)), data).summary
        named += [summary["best"]] * summary["stands_apart"]
    print(f"\n{apart_km} km apart: {len(named)} of 20 stand apart")
    assert named == ["OBJECT 2"] * len(named)
    assert len(named) >= least_found


TRUE = lines(60001)
ROUGH = {"turns": 15.1908, "inc": 97.47, "raan": 140.03, "ecc": 0.0013}


def by_sgp4(record, data):
    """Return the residuals that Skyfield finds, with elements that the sgp4 package read."""
    times = SCALES.from_datetimes(list(data["time_utc"].astype("datetime64[ns, UTC]")))
    satellite = EarthSatellite.from_satrec(record, SCALES)
    return data["frequency_hz"] - CARRIER_HZ * (1 + satellites.shift(satellite, times))


@pytest.mark.parametrize("late_deg", [0.5, 4, 100])
def test_mean_elements_are_found_from_a_rough_start(tmp_path, late_deg):
    data = heard(TRUE, 48, NOISE_HZ, BIAS_HZ)
    scenario = listening(tmp_path, {"CUBE": lines(60001, anomaly=20 - late_deg, **ROUGH)})
    found = fit(scenario, data, solve="state,bias").parameters()
    true = {
        "revolutions_per_day": ORBIT["turns"],
        "inc_deg": ORBIT["inc"],
        "raan_deg": ORBIT["raan"],
        "mean_latitude_deg": 100.0,
        "ecc_cos_argp": ORBIT["ecc"] * np.cos(np.radians(80)),
        "ecc_sin_argp": ORBIT["ecc"] * np.sin(np.radians(80)),
        "bias_hz": BIAS_HZ,
    }
    for name, value in true.items():
        assert abs(found["value"][name] - value) < 3.5 * found["uncertainty"][name], name
    assert found["uncertainty"]["inc_deg"] < (ROUGH["inc"] - ORBIT["inc"]) / 10


def test_what_is_saved_reads_back_to_the_same_residuals(tmp_path):
    data = heard(TRUE, 72, NOISE_HZ)
    scenario = listening(tmp_path, {"CUBE": lines(60001, bstar=5e-4, anomaly=19.5, **ROUGH)})
    found = fit(scenario, data, solve="state,drag")
    own = found.table["residual_rho"]
    assert found.parameters()["value"]["bstar"] == pytest.approx(2e-4, abs=1e-5)

    name, *two_lines = found.to_tle().splitlines()
    assert (name, two_lines[0][:8]) == ("CUBE", "1 60001U")
    from_xml = Satrec()
    omm.initialize(from_xml, next(omm.parse_xml(io.StringIO(found.to_omm(xml=True)))))
    # Two lines round the angles to 12 m. Skyfield has no relativity, and takes SGP4's own velocity.
    assert np.abs(by_sgp4(Satrec.twoline2rv(*two_lines), data) - own).max() < 0.7
    assert np.abs(by_sgp4(from_xml, data) - own).max() < 0.3

    for file, text in (("a.omm", found.to_omm()), ("a.xml", found.to_omm(xml=True))):
        (tmp_path / file).write_text(text)
        again = residuals(scenario.replace(target=tmp_path / file), data).table["residual_rho"]
        assert np.abs(again - own).max() < 1e-3
    (tmp_path / "a.toml").write_text(found.to_toml())
    again = residuals(load_scenario(tmp_path / "a.toml"), data).table["residual_rho"]
    assert np.abs(again - own).max() < 1e-5


def test_one_pass_mends_the_timing_and_holds_the_rest(tmp_path):
    whole = heard(TRUE, noise_hz=NOISE_HZ)
    gaps = whole["time_utc"].astype("datetime64[ns, UTC]").diff().dt.total_seconds() > 60
    scenario = listening(tmp_path, {"CUBE": lines(60001, anomaly=19.5)})
    with pytest.warns(DopplerWarning, match="cannot determine"):
        found = fit(scenario, whole[gaps.cumsum() == 0], solve="state,bias")
    assert found.summary["models"]["rho"]["rms_hz"] < 1.3 * NOISE_HZ
    before, after = (
        residuals(each, whole).summary["models"]["rho"]["rms_hz"]
        for each in (scenario, found.scenario())
    )
    assert after < before / 2


def test_sgp4_has_no_other_forces(tmp_path):
    with pytest.raises(InputError, match="SGP4 has no area_to_mass"):
        fit(listening(tmp_path, {"CUBE": TRUE}), heard(TRUE), solve="state,area_to_mass")


def test_a_forgotten_bias_is_hinted_at(tmp_path):
    scenario = listening(tmp_path, {"CUBE": lines(60001, anomaly=19.5, **ROUGH)})
    with pytest.raises(FitError, match="add bias"):
        fit(scenario, heard(TRUE, 48, NOISE_HZ, BIAS_HZ))


def test_a_ranking_says_what_it_left_out_and_blames_the_carrier_only_if_it_is_wrong(tmp_path):
    sets = launch(3, 40)
    data = heard(sets["OBJECT 1"], noise_hz=NOISE_HZ)
    data.loc[3, "frequency_hz"] = np.nan
    scenario = listening(tmp_path, sets)
    with pytest.warns(DopplerWarning, match="Not used, 1 row"):
        assert rank(scenario, data).summary["rows_skipped"] == 1
    with pytest.warns(DopplerWarning, match="times the nominal one") as given:
        rank(scenario.replace(link={"frequency": "437 MHz"}), data.dropna())
    assert len(given) == 1


def range_rate_tdm(folder, two_lines, count_s):
    """Skyfield's geocentric light path, at an instant or as Gauss's mean over a count."""
    seconds = np.arange(600, 86400, 1700)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    times = SCALES.utc(2024, 3, 1, 0, 0, np.add.outer(seconds, nodes * count_s / 2).ravel())
    shifts = satellites.shift(EarthSatellite(*two_lines, ts=SCALES), times)
    rates = -C * shifts.reshape(-1, nodes.size) @ weights / 2
    metadata = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DISH", "PARTICIPANT_2": "A", "PATH": "2,1"}
    metadata |= {"INTEGRATION_INTERVAL": count_s, "INTEGRATION_REF": "MIDDLE"}
    keyword = "DOPPLER_INTEGRATED" if count_s else "DOPPLER_INSTANTANEOUS"
    labels = SCALES.utc(2024, 3, 1, 0, 0, seconds).utc_iso()
    rows = [(keyword, *each) for each in zip(labels, rates, strict=True)]
    return write(folder, "a.tdm", tdm_text((metadata, rows))), rates


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize("count_s", [0, 60])
def test_a_one_way_range_rate_is_geocentric_in_a_tdm_and_not_in_the_column(tmp_path, count_s):
    """SGP4's own velocity, which Skyfield uses, is a few cm/s from its position's derivative."""
    path, rates = range_rate_tdm(tmp_path, lines(60000), count_s)
    scenario = listening(tmp_path, {"A": lines(60000)}).replace(link={"frequency": None})
    assert residuals(scenario, path, reject=False).summary["models"]["rho"]["rms_km_s"] < 2e-5

    arc = {"start": "2024-03-01T00:10", "stop": "2024-03-02", "step": "1700 s"}
    scenario = scenario.replace(arc=arc, link={"count_time": f"{count_s} s" if count_s else None})
    column = predict(scenario)["range_rate_km_s"]
    assert 1e-4 < np.std(column - rates) < 8e-4
    write_prediction(scenario, ours := tmp_path / "ours.tdm")
    found = residuals(scenario, ours, reject=False).table
    assert np.std(found["observed"] - rates) < 2e-5
    assert np.abs(found["residual_rho"]).max() < 1e-10

    # Up to release 3 our own messages held the column, and had no comment on their frame.
    header, _, _ = (
        ours.read_text().replace("COMMENT Range rates", "COMMENT").partition("DATA_START")
    )
    keyword = "DOPPLER_INTEGRATED" if count_s else "DOPPLER_INSTANTANEOUS"
    rows = [f"{keyword} = {t} {v!r}" for t, v in zip(found["time_utc"], column, strict=True)]
    old = write(tmp_path, "old.tdm", "\n".join([f"{header}DATA_START", *rows, "DATA_STOP", ""]))
    assert np.abs(residuals(scenario, old, reject=False).table["residual_rho"]).max() < 1e-10
