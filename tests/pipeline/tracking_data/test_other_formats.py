"""Each format is written by hand from one prediction, and must give that prediction back."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

from pipeline import DopplerWarning, InputError, Scenario, predict, residuals
from pipeline.tracking_data.reading import read_observations
from tests.samples import AU, ELEMENTS, GM, C, tdm_text, tdm_xml, write, write_spk

pytestmark = pytest.mark.filterwarnings("ignore:The target's orbit feels only")
TARGET = Scenario(target={"elements": ELEMENTS}, link={"frequency": "8560 MHz"})
WHEN = Time(["2024-01-02T03:00:00"])


def doppler_hz(times=WHEN, station="DSS-14", **link):
    return predict(TARGET.replace(arc={"times": times}, observer=station, link=link))[
        "doppler_rho_hz"
    ][0]


@pytest.fixture(scope="module")
def delay_us():
    """`test_residuals.py` checks this against astropy's clocks."""
    row = pd.DataFrame({"time_utc": WHEN.isot, "delay_us": 1.0, "station": "DSS-14"})
    return residuals(TARGET, row).table["predicted_rho"][0]


def errors(folder, text, scenario=TARGET):
    return residuals(scenario, write(folder, "a", text)).table["residual_rho"].abs().tolist()


def test_the_minor_planet_centers_columns(tmp_path, delay_us):
    hertz = doppler_hz()
    sign = "+" if hertz > 0 else "-"
    start, end = "04179         {}2024 01 02.125000", " 8560 253 JPLRS253\n"
    first = (
        f"{start.format('R')}{round(delay_us * 1e4):15d}{sign}{round(abs(hertz) * 1e4):14d}{end}"
    )
    second = f"{start.format('r')}C{5000:14d}{2500:15d}      253 JPLRS253\n"
    table = residuals(TARGET, write(tmp_path, "a", first + second)).table
    assert table["sigma"].tolist() == [0.25, 0.5]
    assert table["residual_rho"].abs().max() < 1e-4


@pytest.mark.parametrize("form", ["psv", "xml"])
def test_ades(tmp_path, delay_us, form):
    common = {
        "permID": 4179,
        "trx": 253,
        "rcv": 253,
        "obsTime": "2024-01-02T03:00:00Z",
        "frq": 8560,
    }
    rows = [
        common | {"doppler": doppler_hz(), "rmsDoppler": 0.25, "delay": "", "rmsDelay": ""},
        common | {"doppler": "", "rmsDoppler": "", "delay": delay_us / 1e6, "rmsDelay": 0.5},
    ]
    psv = "\n".join("|".join(map(str, row)) for row in (rows[0], *(r.values() for r in rows)))
    tagged = ("".join(f"<{k}>{v}</{k}>" for k, v in row.items() if v != "") for row in rows)
    xml = f"<ades version='2022'>{''.join(f'<radar>{each}</radar>' for each in tagged)}</ades>"
    assert max(errors(tmp_path, f"# version=2022\n{psv}\n" if form == "psv" else xml)) < 1e-6


def test_planetary_range_has_late_tags_and_no_troposphere(tmp_path, delay_us):
    row = f"74 14 14 2024 Jan 02 03:00:00.5 {delay_us:.6f} 500000\n"
    assert errors(tmp_path, row, TARGET.replace(model={"media": ["troposphere"]}))[0] < 1e-5


@pytest.mark.parametrize(("form", "gap"), [(".6f", "\t"), (".18e", "\t"), (".6f", ",")])
def test_rows_with_no_header(tmp_path, form, gap):
    hertz = 8560e6 + doppler_hz(mode="downlink")
    row = gap.join([f"{WHEN.mjd[0]:{form}}", f"{hertz:.4f}", "   0.002", "8049"])
    downlink = TARGET.replace(observer="DSS-14", link={"mode": "downlink"})
    assert errors(tmp_path, row, downlink)[0] < 1e-4
    with pytest.raises(InputError, match="line 1 is neither"):
        errors(tmp_path, f"A title\n{row}\n", downlink)
    assert errors(tmp_path, f"# A title\n{row}\n", downlink)[0] < 1e-4


@pytest.mark.parametrize(
    "text",
    [
        "4179\t2024-01-02 03:00:00\t-1234,5\t0,25\tHz\t8.560\t253\t253\tC",
        "time_utc;doppler_hz;sigma_hz\n2024-01-02T03:00;8.560;0,25",
        "time_utc;doppler_hz;sigma_hz\n2024-01-02T03:00;8,560;0.25",
    ],
)
def test_a_mark_that_may_group_thousands_is_not_guessed(tmp_path, text):
    with pytest.raises(InputError, match=r"'8[.,]560'.* could be a decimal mark or group"):
        errors(tmp_path, text)


@pytest.mark.parametrize("rows", [["8,560;0,25"], ["8.560;0.25"], ["8.560;0,25", "8.56;0,25"]])
def test_a_mark_that_the_table_settles_is_read(tmp_path, rows):
    lines = [f"2024-01-02T03:0{minute};{row}" for minute, row in enumerate(rows)]
    file = write(tmp_path, "a", "\n".join(["time_utc;doppler_hz;sigma_hz", *lines]))
    table = residuals(TARGET.replace(observer="DSS-14"), file).table
    assert table["observed"].tolist() == [8.56] * len(rows)


def test_rows_of_another_asteroid_are_pointed_out(tmp_path, recwarn):
    apophis = Scenario(target=write_spk(tmp_path / "a.bsp", {"body": 20099942}))
    for name in ("99942 Apophis (2004 MN4)", "2004 MN4", "4179 Toutatis"):
        errors(tmp_path, f"{name}\t2024-01-02 03:00:00\t1.5\t0.25\tHz\t8560\t253\t253\tC", apophis)
    assert [str(each.message) for each in recwarn if "asteroid" in str(each.message)] == [
        "The observations are of 4179 Toutatis, but the target is asteroid 99942."
    ]


@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#DIV/0!"])
def test_a_ramp_whose_time_a_spreadsheet_lost_is_not_a_comment(tmp_path, error):
    rows = ["time_utc,frequency_hz,rate_hz_s", "2024-01-01,7.2e9,0.25", f"{error},7.3e9,-1.5"]
    ramps = write(tmp_path, "ramps.csv", "\n".join(rows))
    with pytest.raises(InputError, match="line 3"):
        doppler_hz(frequency=None, ramps=ramps)


def test_a_csv_names_its_stations_and_counts(tmp_path):
    rows = [
        f"{WHEN.isot[0]},{doppler_hz(station=name, count_time=f'{count} s')},{name},{count}"
        for name, count in (("DSS-14", 600), ("DSS-43", 10))
    ]
    assert (
        max(errors(tmp_path, "\n".join(["time_utc,doppler_hz,station,count_time_s", *rows, ""])))
        < 1e-6
    )


def test_a_tdm_tagged_at_transmission(tmp_path, delay_us):
    sent = Time(WHEN[0] - delay_us * u.us, precision=9)
    metadata = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DSS-14", "PARTICIPANT_2": "PROBE"}
    metadata |= {"PATH": "1,2,1", "TIMETAG_REF": "TRANSMIT"}
    assert (
        errors(
            tmp_path, tdm_text((metadata, [("RECEIVE_FREQ_1", sent.isot, 8560e6 + doppler_hz())]))
        )[0]
        < 1e-5
    )


def test_a_delay_is_by_the_observers_own_clock():
    """On a circle, ds/dt = 1 − 3m/2r (Eq. 13)."""
    circle = ELEMENTS | {"q": "0.4 au", "ecc": 0}
    scenario = TARGET.replace(observer={"elements": circle}, arc={"times": WHEN})
    coordinate_us = 1e6 * predict(scenario)["light_time_rho_s"][0]
    own_us = residuals(scenario, pd.DataFrame({"time_utc": WHEN.isot, "delay_us": 1.0})).table[
        "predicted_rho"
    ][0]
    assert own_us / coordinate_us - 1 == pytest.approx(-1.5 * GM / C**2 / (0.4 * AU), rel=1e-6)


def test_the_command_runs_from_flags_alone(command, tmp_path):
    for name, hours in (("a", 0), ("b", 5)):
        when = WHEN + hours * u.h
        table = predict(
            Scenario(
                target="moon", observer="DSS-14", arc={"times": when}, link={"frequency": "1 GHz"}
            )
        )
        write(
            tmp_path,
            name,
            f"time_utc,doppler_hz\n{when.isot[0]},{table['doppler_rho_hz'][0] + 2}\n",
        )
    status, out, _ = command(
        "residuals",
        "a",
        "b",
        "--target",
        "moon",
        "--observer",
        "DSS-14",
        "--frequency",
        "1GHz",
        "-o",
        "o.csv",
    )
    assert (status, "Passes: 2" in out) == (0, True)
    assert pd.read_csv("o.csv")["residual_rho"].tolist() == pytest.approx([2, 2], abs=1e-6)
    assert "give --target" in command("residuals", "a").err


def csp(model, form, numbers, more=""):
    return (
        f"ADJUST(ALL) BY {form}({numbers}) MODEL({model})\nFROM(24/01/01,00:00) "
        f"TO(24/01/03,00:00)DSN(C10){more}.\n"
    )


def calibrated(folder, text, **link):
    times = Time("2024-01-02T00:00") + np.array([-1, 0, 1]) * u.s
    scenario = TARGET.replace(
        arc={"times": times},
        observer="DSS-14",
        target="jupiter barycenter",
        link={"mode": "downlink"} | link,
    )
    return predict(scenario.replace(model={"calibrations": write(folder, "c", text)}))


def test_a_growing_ionosphere_raises_the_frequency(tmp_path):
    """It advances the phase by the group delay, which TRK-2-23 states at 2295 MHz."""
    table = calibrated(tmp_path, csp("CHPART", "NRMPOW", "1.0,0.5"))
    metres_per_s = 0.5 / 86400 * (2295 / 8560) ** 2
    expected = metres_per_s / (C * 1e3)
    assert table["shift_ionosphere"][1] == pytest.approx(expected, rel=1e-4, abs=0)


def test_a_growing_troposphere_lowers_it(tmp_path):
    steady, growing = (
        calibrated(
            tmp_path, csp("WETNUPART", "NRMPOW", f"0.0,{slope}") + csp("DRYNUPART", "CONST", "0.0")
        )
        for slope in (0.0, 0.5)
    )
    slant = 1 / np.sin(np.radians(steady["elevation_deg"][1]))
    change = growing["shift_troposphere"][1] - steady["shift_troposphere"][1]
    assert change == pytest.approx(-0.5 / 86400 * slant / (C * 1e3), rel=5e-3, abs=0)


def test_each_leg_meets_the_ionosphere_at_its_own_frequency(tmp_path):
    """Up at S band and down at X band, the uplink takes 16 times the downlink's share."""
    link = {"mode": "two-way", "frequency": "2110 MHz", "turnaround": "880/221"}
    table = calibrated(tmp_path, csp("CHPART", "NRMPOW", "1.0,0.5"), **link)
    metres_per_s = 0.5 / 86400 * ((2295 / 2110) ** 2 + (2295 / (2110 * 880 / 221)) ** 2)
    assert table["shift_ionosphere"][1] == pytest.approx(metres_per_s / (C * 1e3), rel=1e-3, abs=0)


def test_calibrations_that_do_not_apply_are_named(tmp_path):
    with pytest.warns(DopplerWarning, match="calibration"):
        calibrated(tmp_path, csp("CHPART", "CONST", "1.0").replace("C10", "C40"))
    with pytest.raises(InputError, match="truncated"):
        calibrated(tmp_path, csp("CHPART", "CONST", "1.0")[:-9])


@pytest.mark.parametrize(
    "text",
    [
        "# time_system = {}\n60000.5 437000000.0\n60000.6 437000001.0\n",
        "# Column 7 is the {} time at station reception\n 74 14 14 2023 Feb 25 12:00:00 1000.0\n",
    ],
    ids=["bare rows", "planetary range"],
)
def test_a_stated_time_scale_outranks_the_formats_usual_one(tmp_path, text):
    (track,) = read_observations(write(tmp_path, "a", text.format("TAI"))).tracks
    assert track.times.to("utc").iso(0)[0] == "2023-02-25T11:59:23"
    with pytest.raises(InputError, match=r"(?i)time scale 'SCLK'"):
        read_observations(write(tmp_path, "b", text.format("SCLK")))


@pytest.mark.parametrize(
    ("keyword", "unit", "other"),
    [("RECEIVE_FREQ", "Hz", "MHz"), ("INTEGRATION_INTERVAL", "s", "ms")],
)
def test_a_tdm_in_xml_must_keep_to_the_standards_units(tmp_path, keyword, unit, other):
    metadata = {"TIME_SYSTEM": "UTC", "INTEGRATION_INTERVAL": 10, "INTEGRATION_REF": "END"}
    text = tdm_xml(metadata, [("RECEIVE_FREQ", "2024-01-01T00:00:00", 8400.0)])
    text = text.replace(f"<{keyword}>", f'<{keyword} units="{{}}">')
    assert read_observations(write(tmp_path, "a", text.format(unit))).tracks[0].values == [8400]
    with pytest.raises(InputError, match=f"{keyword} must be in {unit},"):
        read_observations(write(tmp_path, "b", text.format(other)))
