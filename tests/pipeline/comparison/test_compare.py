"""The comparison against the same figures worked out from the whole prediction with NumPy."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline import DopplerWarning, Scenario, compare, fit, load_example, predict
from pipeline.comparison.digest import curve
from tests import samples

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def mars():
    scenario = load_example("mars-conjunction", observer="DSS-14", arc={"step": "40 s"})
    return compare(scenario, min_elevation="10 deg"), predict(scenario)


@pytest.mark.parametrize("pair", ["r-rho", "rbar-rho", "r-rbar", "r-flat", "rbar-flat", "rho-flat"])
def test_peak_rms_and_signal_to_noise(mars, pair):
    comparison, table = mars
    first, second = pair.split("-")
    found = comparison.summary["pairs"][pair]
    difference = (
        table[f"{first}_minus_rho"]
        if second == "rho"
        else table[f"shift_{first}"] - table[f"shift_{second}"]
    )
    close = {"rel": 1e-6, "abs": 0}
    assert found["peak_ratio"] == pytest.approx(difference.abs().max(), **close)
    assert abs(difference[table["time_utc"] == found["peak_time"]].item()) == pytest.approx(
        found["peak_ratio"], **close
    )
    assert found["rms_ratio"] == pytest.approx(np.sqrt((difference**2).mean()), **close)
    assert found["peak_mm_s"] == pytest.approx(found["peak_ratio"] * samples.C * 1e6 / 2, **close)
    assert found["peak_hz"] == pytest.approx(found["peak_ratio"] * 7.175e9 * 880 / 749, **close)

    lowest = table[["elevation_deg", "transmitter_elevation_deg"]].min(axis=1)
    usable = difference[~table["occulted"] & (lowest >= 10)]
    noise = 1e-14 * np.sqrt(1000 / 40)
    trend = np.polynomial.Polynomial.fit(usable.index, usable, 1)(usable.index)
    assert found["snr"] == pytest.approx(np.linalg.norm(usable) / noise, **close)
    assert found["snr_without_bias_and_drift"] == pytest.approx(
        np.linalg.norm(usable - trend) / noise, **close
    )


def test_delay_windows_and_occultations(mars):
    comparison, table = mars
    summary, delay = comparison.summary, table["light_time_r_s"] - table["light_time_rho_s"]
    assert summary["pairs"]["r-rho"]["peak_delay_s"] == pytest.approx(delay.abs().max(), rel=1e-6)
    blocked = table["time_utc"][table["occulted"]]
    assert summary["occultations"] == [{"start": blocked.iloc[0], "stop": blocked.iloc[-1]}]
    signal = (table["shift_rho"] - table["shift_flat"]).abs()
    strongest = signal[table["elevation_deg"] >= 10].max()
    for kind, holds in (
        ("best", lambda x: x > 0.4 * strongest),
        ("quiet", lambda x: x < 0.2 * strongest),
    ):
        windows = summary["pairs"]["rho-flat"][f"{kind}_windows"]
        assert windows
        for window in windows:
            inside = table["time_utc"].between(window["start"], window["stop"])
            assert holds(signal[inside]).all()
            assert (table["elevation_deg"][inside] >= 10).all()


def test_the_verdict_follows_the_noise():
    scenario = load_example("report-probe")
    quiet, loud = (compare(scenario, allan_deviation=level) for level in (3e-15, 1e-6))
    assert "r against rho can be seen (" in quiet.verdict
    assert "rbar against rho cannot be seen" in quiet.verdict
    assert loud.verdict.count("cannot be seen") == 3
    assert "orbits as known" in quiet.summary["caveat"]


def test_the_verdict_opens_with_what_is_left_after_the_fit():
    comparison = compare(load_example("mars-conjunction", arc={"step": "1 h"}))
    pair = comparison.summary["pairs"]["r-rho"]
    assert pair["snr_after_orbit_fit"] < 3 < pair["snr_without_bias_and_drift"]
    assert comparison.verdict.startswith("The difference of r against rho cannot be seen (")
    assert f"known it would reach {pair['snr_without_bias_and_drift']:.3g}." in comparison.verdict
    assert "can be seen only if" not in comparison.to_html()


def test_the_page_names_the_scenario_and_its_ends_and_carries_the_warnings():
    scenario = load_example("report-probe", arc={"step": "1 d"}, link={"frequency": "5 Hz"})
    with pytest.warns(DopplerWarning, match="no radio wave"):
        page = compare(scenario).to_html()
    assert "<title>report-probe.toml" in page
    assert re.search(r"<dt>target</dt><dd>elements \(.*a 0.6 au", page)
    assert page.count("which is no radio wave") == 1
    assert "Warning" not in compare(scenario.replace(link={"frequency": "2 GHz"})).to_html()


def test_a_million_epochs_make_a_small_report_that_keeps_its_peaks():
    scenario = load_example("mars-conjunction", arc={"step": "5 s"})
    comparison, table = compare(scenario), predict(scenario)
    drawn = curve(comparison._digest, "shift rho-flat")[1]
    signal = table["shift_rho"] - table["shift_flat"]
    assert len(table) > 1_000_000
    assert (np.nanmin(drawn), np.nanmax(drawn)) == pytest.approx(
        (signal.min(), signal.max()), abs=1e-19, rel=0
    )
    assert len(comparison.to_html()) < 2_000_000


def test_the_report_is_self_contained_and_names_stay_text(tmp_path):
    name = "<script>alert(1)</script> $\\frac$ & co"
    target = samples.write(tmp_path, "a.oem", samples.oem_text(OBJECT_NAME=name))
    page = compare(Scenario(arc=samples.ARC, observer="earth", target=target)).to_html()
    tags, text = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), text.append
    parser.feed(page)
    assert "svg" in tags
    assert not tags & {"script", "link", "img", "iframe"}
    assert name in "".join(text)
    assert not re.search("https?:", page)


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_command_writes_json_a_report_and_a_figure(command, suffix, start):
    status, out, _ = command(
        "compare", "report-probe", "--step", "1d", "--json", "-o", "a.html", "--plot", f"a.{suffix}"
    )
    assert status == 0
    assert json.loads(out)["epochs"] == 61
    assert Path(f"a.{suffix}").read_bytes().startswith(start)
    assert "r against rho" in Path("a.html").read_text(encoding="utf-8")


def test_one_epoch_one_way_still_compares(command):
    arguments = ["--stop", "2023-10-19", "--mode", "uplink", "--turnaround", "1", "--plot", "a.png"]
    status, out, _ = command("compare", "mars-conjunction", *arguments)
    assert (status, "Peak difference" in out) == (0, True)


@pytest.mark.filterwarnings("ignore:The data cannot determine")
@pytest.mark.parametrize("step", ["6 h", "5 min"])
def test_the_signal_left_after_an_orbit_fit_is_that_of_a_real_fit(step):
    """With one count at each epoch and no noise, a fit's χ² is the signal-to-noise squared."""
    scenario = load_example("report-probe", arc={"step": step})
    table = predict(scenario).dropna()
    data = pd.DataFrame({"time_tdb": table["time_tdb"], "doppler_hz": table["doppler_rho_hz"]})
    fitted = fit(
        scenario, data, solve="state,observer-state,bias,drift", sigma="2.3e-5 Hz", reject=False
    )
    pairs = compare(scenario, allan_time="1 s").summary["pairs"]
    for name, model in (("r-rho", "r"), ("rho-flat", "flat")):
        assert pairs[name]["snr_after_orbit_fit"] == pytest.approx(
            fitted.summary["models"][model]["chi2"] ** 0.5, rel=0.03
        )
    assert pairs["r-rho"]["snr_after_orbit_fit"] < pairs["r-rho"]["snr"] / 100
    verdict = compare(scenario, allan_deviation=1e-12).summary["pairs"]["r-rho"]["verdict"]
    assert verdict == "can be seen only if the orbits are known"


def test_a_lunar_link_is_drawn_about_the_earth():
    arc = {"start": "2025-01-01", "stop": "2025-01-05", "step": "1 h"}
    axes = compare(Scenario(target="moon", observer="DSS-14", arc=arc)).figure().axes[0]
    assert (axes.get_ylabel(), 4e5 < np.ptp(axes.get_ylim()) < 2e6) == ("km", True)
