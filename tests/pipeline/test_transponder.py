"""Linear transponders, against the two one-way links that they join."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline import DopplerWarning, InputError, Predictor, predict, residuals, write_prediction
from tests.pipeline.observing.test_pointing import ISS

UP, DOWN, SENT = 145.965e6, 435.64e6, 145.98e6
ARC = {"start": "2014-01-21T03:26", "duration": "7 min", "step": "20 s"}
BOTH_KINDS = pytest.mark.parametrize("sign", [1, -1])


def linear(sign, **link):
    transponder = {"uplink": f"{UP} Hz", "downlink": f"{DOWN} Hz", "inverting": sign < 0}
    keys = {"mode": "two-way", "frequency": f"{SENT} Hz", "transponder": transponder}
    return ISS.replace(arc=ARC, link=keys).replace(link=link)


def by_legs(scenario, sign, sent_hz):
    """Each leg is predicted alone, with its own frequency, and the mixer is put between them."""
    plain = scenario.replace(link={"turnaround": 1})
    down = predict(plain.replace(link={"mode": "downlink", "frequency": f"{DOWN} Hz"}))
    left = pd.to_datetime(down["time_utc"]) - pd.to_timedelta(down["light_time_rho_s"], "s")
    times = np.datetime_as_string(left.to_numpy(), "ns").tolist()
    uplink = {"mode": "uplink", "frequency": f"{SENT} Hz"}
    up = predict(plain.replace(link=uplink, arc={"times": times}))
    return (DOWN + sign * (sent_hz * up["ratio_rho"] - UP)) * down["ratio_rho"]


@BOTH_KINDS
@pytest.mark.parametrize("media", [[], ["troposphere"]])
def test_it_mixes_what_arrives(sign, media):
    scenario = linear(sign).replace(model={"media": media})
    found = predict(scenario)
    assert_allclose(found["frequency_rho_hz"], by_legs(scenario, sign, SENT), atol=1e-3, rtol=0)
    nominal_hz = DOWN + sign * (SENT - UP)
    assert_allclose(found["doppler_rho_hz"], found["frequency_rho_hz"] - nominal_hz, atol=1e-6)
    alone = Predictor(scenario)
    for row in (3, 4, 5):
        hertz = alone.at(found["time_utc"][row])["frequency_rho_hz"]
        assert hertz == pytest.approx(found["frequency_rho_hz"][row], abs=1e-4)


@BOTH_KINDS
def test_receive_gives_what_to_send(sign):
    scenario = linear(sign, receive="435.65 MHz")
    sent_hz = predict(scenario)["transmit_rho_hz"]
    assert_allclose(by_legs(linear(sign), sign, sent_hz), 435.65e6, atol=1e-3, rtol=0)


@BOTH_KINDS
def test_the_rate_and_the_mean_follow_from_the_frequency(sign):
    dense = linear(sign).replace(arc={"duration": "20 s", "step": "0.05 s"})
    found = predict(dense.replace(model={"media": "troposphere"}))
    slope = np.gradient(found["doppler_rho_hz"], 0.05)
    assert_allclose(found["doppler_rate_hz_s"][1:-1], slope[1:-1], atol=1e-4, rtol=0)
    counted = dense.replace(arc={"times": "2014-01-21T03:26:10"}, link={"count_time": "20 s"})
    mean = np.trapezoid(predict(dense)["doppler_rho_hz"], dx=0.05) / 20
    assert predict(counted)["doppler_rho_hz"][0] == pytest.approx(mean, abs=1e-3)


@BOTH_KINDS
def test_ramps_that_are_written_hold_the_reception(sign, tmp_path):
    arc = {"start": "2014-01-21T03:25:50", "duration": "1 min", "step": "0.5 s"}
    holding = linear(sign, receive="435.65 MHz").replace(arc={**arc, "tag": "transmission"})
    write_prediction(holding, tmp_path / "send.ramps")
    heard = predict(linear(sign, ramps=tmp_path / "send.ramps").replace(arc={"duration": "40 s"}))
    assert_allclose(heard["frequency_rho_hz"], 435.65e6, atol=0.01, rtol=0)


def test_residuals_take_the_transponder():
    scenario = linear(-1)
    heard = {"time_utc": predict(scenario)["time_utc"], "frequency_hz": by_legs(scenario, -1, SENT)}
    assert residuals(scenario, pd.DataFrame(heard)).summary["models"]["rho"]["rms_hz"] < 1e-3


def test_a_ratio_between_amateur_bands_is_warned_of():
    with pytest.warns(DopplerWarning, match='link__transponder="145.965MHz:435.64MHz"'):
        predict(linear(1, frequency="145.965 MHz", turnaround="435640/145965"))


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"frequency": "435.64 MHz"}, "far from the transponder's uplink"),
        ({"receive": "145.965 MHz"}, "far from the transponder's downlink"),
        ({"transponder": "145.965MHz"}, "UP:DOWN"),
        ({"transponder": "145.965MHz:435.64MHz:upside"}, "inverting"),
        ({"transponder": "145.965MHz:435.64MHz", "turnaround": "3"}, "give one"),
    ],
)
def test_a_muddled_transponder_is_refused(link, message):
    with pytest.raises(InputError, match=message):
        predict(linear(1, **link))


@pytest.mark.parametrize("station", ["transmitter", "observer"])
def test_the_troposphere_may_lie_on_one_leg_alone(station):
    """It is the shift that the same air gives to that leg as a one-way link."""
    ends = {"transmitter": "moon", "observer": "moon", station: ISS.observer}
    scenario = linear(-1, mode="three-way").replace(**ends)
    found = predict(scenario.replace(model={"media": ["troposphere"]}))["frequency_rho_hz"]
    added_hz = found - predict(scenario)["frequency_rho_hz"]
    link = {"mode": "uplink", "frequency": f"{SENT} Hz"}
    arc = {
        "times": (pd.to_datetime(predict(scenario)["time_utc"]) - pd.Timedelta("1.3 s"))
        .map(str)
        .tolist()
    }
    if station == "observer":
        link, arc = {"mode": "downlink", "frequency": f"{DOWN - (SENT - UP)} Hz"}, ARC
    leg = ISS.replace(arc=arc, link=link)
    in_air = predict(leg.replace(model={"media": ["troposphere"]}))["frequency_rho_hz"]
    expected_hz = (in_air - predict(leg)["frequency_rho_hz"]) * (1 if station == "observer" else -1)
    assert np.abs(expected_hz).max() > 0.01
    assert_allclose(added_hz, expected_hz, rtol=0.01, atol=1e-5)
