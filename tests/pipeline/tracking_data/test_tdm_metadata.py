"""What a TDM's metadata say is used or warned of, and no pass is used twice."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

from pipeline import DopplerWarning, InputError, Scenario, predict, residuals
from pipeline.tracking_data.tdm_transmissions import ramps_from_tdm
from tests.samples import C, tdm_text, write

MARS = Scenario(target=4, observer="DSS-14", link={"frequency": "7.2 GHz"})
TAG = Time("2024-01-02T20:00:00")
NAMES = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DSS-14", "PARTICIPANT_2": "M", "PATH": "1,2,1"}
HEARD = [("RECEIVE_FREQ_1", TAG.isot, 7.2e9)]


def leg(mode, time):
    return predict(MARS.replace(arc={"times": time}, link={"mode": mode})).iloc[0]


@pytest.mark.parametrize("tagged", ["RECEIVE", "TRANSMIT"])
def test_a_transponders_delay_gives_the_product_of_two_one_way_links(tmp_path, tagged):
    down = leg("downlink", TAG)
    arrives = TAG - (down["light_time_rho_s"] + 3) * u.s
    up = leg("uplink", arrives)
    tag = TAG if tagged == "RECEIVE" else arrives - up["light_time_rho_s"] * u.s
    tag.precision = 9
    rate = C / 2 * (1 - (1 - up["range_rate_km_s"] / C) * (1 - down["range_rate_km_s"] / C))
    rows = [
        ("RECEIVE_FREQ_1", tag.isot, 7.2e9 * up["ratio_rho"] * down["ratio_rho"]),
        ("DOPPLER_INSTANTANEOUS", tag.isot, rate),
    ]
    names = NAMES | {"TIMETAG_REF": tagged}
    delays = {"RECEIVE_DELAY_2": 1, "TRANSMIT_DELAY_2": 2}
    with_delay, without = (
        residuals(MARS, write(tmp_path, "a", tdm_text((each, rows)))).table["residual_rho"].abs()
        for each in (names | delays, names)
    )
    assert with_delay.max() < 1e-4
    assert without.min() > 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"DATA_QUALITY": "degraded"}, "marks these data as DEGRADED"),
        ({"FREQ_OFSET": 5}, "FREQ_OFSET is not known.*Did you mean 'FREQ_OFFSET'"),
    ],
)
def test_what_is_not_acted_on_is_warned_of(tmp_path, keys, message):
    with pytest.warns(DopplerWarning, match=message):
        residuals(MARS, write(tmp_path, "a", tdm_text((NAMES | keys, HEARD))))


def test_a_participant_for_each_band_is_one_spacecraft(tmp_path):
    segments = [
        (NAMES | {"PARTICIPANT_2": f"PROBE-{band}", "RECEIVE_BAND": band}, [(*HEARD[0][:2], hz)])
        for band, hz in (("X", 7.2e9), ("KA", 7.2e9 + 1))
    ]
    assert len(residuals(MARS, write(tmp_path, "a", tdm_text(*segments))).table) == 2


def counted(count_s, first_s, last_s, station="DSS-14"):
    middles = TAG + np.arange(first_s + count_s / 2, last_s, count_s) * u.s
    rows = {"time_utc": middles.isot, "doppler_hz": 1.0 * count_s, "count_time_s": count_s}
    return pd.DataFrame(rows).assign(station=station)


def test_of_one_pass_at_two_count_times_the_shorter_counts_are_used():
    tables = [counted(60, 0, 600), counted(10, 120, 370), counted(60, 0, 600, "DSS-25")]
    with pytest.warns(DopplerWarning, match="4 rows: shorter counts"):
        table = residuals(MARS, tables, reject=False).table
    assert table.groupby(["receiver", "observed"]).size().tolist() == [25, 6, 10]


def test_a_troposphere_with_wet_terms_alone_is_not_taken_as_complete(tmp_path):
    wet = (
        "ADJUST(ALL)BY CONST(0.01)MODEL(WET NUPART)FROM(24/01/01,00:00)TO(24/01/04,00:00)DSN(C10)."
    )
    scenario = MARS.replace(arc={"times": TAG}, model={"calibrations": write(tmp_path, "a", wet)})
    with pytest.warns(DopplerWarning, match="dry part") as said:
        predict(scenario)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("keyword", "value", "key", "correction"),
    [
        ("RECEIVE_FREQ_1", 7.2e9, "CORRECTION_RECEIVE", 0.25),
        ("DOPPLER_INSTANTANEOUS", 1.5, "CORRECTION_DOPPLER", 0.001),
    ],
)
def test_a_correction_that_was_not_applied_is_added(tmp_path, keyword, value, key, correction):
    """CCSDS 503.0-B-2, Table 3-3."""
    corrected = NAMES | {key: correction, "CORRECTIONS_APPLIED": "NO"}
    files = (
        tdm_text((corrected, [(keyword, TAG.isot, value)])),
        tdm_text((NAMES, [(keyword, TAG.isot, value + correction)])),
    )
    first, second = (residuals(MARS, write(tmp_path, "a", text)).table for text in files)
    assert first["observed"][0] == pytest.approx(second["observed"][0], abs=1e-5, rel=0)


def test_a_ramp_runs_on_to_a_change_within_a_second():
    rows = [
        ("TRANSMIT_FREQ_1", "2024-01-02T19:00:00.25", 7.2e9),
        ("TRANSMIT_FREQ_RATE_1", "2024-01-02T19:00:00.25", 100),
        ("TRANSMIT_FREQ_RATE_1", "2024-01-02T19:00:10.75", 0),
    ]
    ramps = ramps_from_tdm(tdm_text((NAMES, rows)), "a")
    assert ramps.frequencies_hz[-1] == pytest.approx(7.2e9 + 1050, abs=1e-5, rel=0)


def test_ramps_of_two_senders_are_not_taken_as_one():
    rows = [("TRANSMIT_FREQ_1", TAG.isot, 7.2e9)]
    text = tdm_text((NAMES, rows), (NAMES | {"PARTICIPANT_1": "DSS-43"}, rows))
    with pytest.raises(InputError, match="DSS-43"):
        ramps_from_tdm(text, "a")
