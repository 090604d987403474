"""Counts and ramps against the phase that the light time implies; media against quadrature."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose
from scipy.integrate import quad

from orbits import CoverageError
from pipeline import InputError, Scenario, load_example, predict
from pipeline.link.media.corona import electron_column
from tests import samples
from tests.samples import AU, write

NOON = Time("2024-01-02T12:00:00", scale="tt")
RAMPS = [(-9000, 7.2e9, 0.5), (-2380, 7.2001e9, -300.0), (-2350.5, 7.19e9, 40.0)]


def circle(radius, nu, inc="0 deg"):
    angles = {"inc": inc, "raan": "0 deg", "argp": "0 deg", "nu": nu}
    return {"elements": {"epoch": NOON, "a": radius, "ecc": 0, **angles}}


def at(seconds):
    return {"times": NOON + np.asarray(seconds, dtype=float) * u.s}


def ramp_file(folder):
    lines = [f"{(NOON + t * u.s).isot},{hz},{rate}" for t, hz, rate in RAMPS]
    return write(folder, "ramps.csv", "\n".join(["time_tt,frequency_hz,rate_hz_s", *lines]))


def sent_hz(seconds):
    start, hz, rate = [ramp for ramp in RAMPS if ramp[0] <= seconds][-1]
    return hz + rate * (seconds - start)


@pytest.mark.parametrize("count", [60, 20000])
def test_a_count_is_the_change_in_light_time(count):
    """For a circular observer the mean shift is exactly −Δ(light time)/Δt, over any count."""
    scenario = Scenario(
        observer=circle("42164 km", "0 deg"),
        target=circle("8000 km", "9 deg", "30 deg"),
        model={"gm": "398600 km3/s2", "radius": "1 km"},
    )
    mean = predict(
        scenario.replace(
            arc={"times": ["2024-01-02T12:00"], "scale": "tdb"}, link={"count_time": f"{count} s"}
        )
    )
    ends = Time("2024-01-02T12:00", scale="tdb") + [-count / 2, count / 2] * u.s
    light_time = predict(scenario.replace(arc={"times": ends}))["light_time_r_s"]
    assert mean["shift_r"][0] == pytest.approx(-np.diff(light_time)[0] / count, abs=5e-18, rel=0)


def station_delays(scenario, seconds):
    """Light time in TT for a geocentre, with astropy's conversion."""
    received = at(seconds)["times"]
    light_time = predict(scenario.replace(arc={"times": received}))["light_time_rho_s"].to_numpy()
    return (received - (received.tdb - light_time * u.s).tt).to_value("s")


def test_ramps_apply_at_transmission_and_counts_split_at_their_changes(tmp_path):
    plain = Scenario(observer="earth", target="mars barycenter")
    ramped = plain.replace(link={"ramps": ramp_file(tmp_path), "turnaround": "X/X"})
    tags = np.array([-200.0, 40.0, 80.0, 400.0])
    sent = tags - station_delays(plain, tags)
    assert sent[0] < RAMPS[1][0] < sent[1] < RAMPS[2][0] < sent[3]
    table = predict(ramped.replace(arc=at(tags)))
    carrier = 880 / 749 * np.array([sent_hz(t) for t in sent])
    assert_allclose(table["frequency_rho_hz"], carrier * table["ratio_rho"], atol=1e-5, rtol=0)
    assert_allclose(table["doppler_rho_hz"], carrier * table["shift_rho"], atol=1e-8, rtol=0)

    # The cycles received in a count are those sent between its two ends.
    opens, closes = (tags + end - station_delays(plain, tags + end) for end in (-30, 30))
    changes = [ramp[0] for ramp in RAMPS]
    cycles = [
        quad(sent_hz, a, b, points=changes, epsabs=0, epsrel=1e-13)[0]
        for a, b in zip(opens, closes, strict=True)
    ]
    counted = predict(ramped.replace(arc=at(tags), link={"count_time": "60 s"}))
    # Astropy's 2e-11 s in each end is 3e-3 Hz.
    assert_allclose(
        counted["frequency_rho_hz"], 880 / 749 * np.array(cycles) / 60, atol=6e-3, rtol=0
    )


def test_ramps_from_a_tdm_and_before_their_start(tmp_path):
    rows = [
        (keyword, (NOON + t * u.s).isot, value)
        for t, hz, rate in RAMPS
        for keyword, value in (("TRANSMIT_FREQ_1", hz), ("TRANSMIT_FREQ_RATE_1", rate))
    ]
    metadata = {"TIME_SYSTEM": "TT", "PARTICIPANT_1": "A", "PARTICIPANT_2": "B", "PATH": "1,2"}
    scenario = Scenario(observer="earth", target="mars barycenter", arc=at([-200, 30, 400]))
    files = write(tmp_path, "a.tdm", samples.tdm_text((metadata, rows))), ramp_file(tmp_path)
    one, other = (predict(scenario.replace(link={"ramps": file})) for file in files)
    assert one.equals(other)
    with pytest.raises(CoverageError, match=r"ramps in ramps\.csv begin at"):
        predict(scenario.replace(link={"ramps": files[1]}, arc=at([-8000])))


@pytest.mark.parametrize(
    "ends", [((-AU, 2e6), (5 * AU, 2e6)), ((AU, 0), (2 * AU, 0)), ((2 * AU, 0), (AU, 1e7))]
)
def test_electron_column_matches_quadrature(ends):
    start, end = (np.array([*point, 0.0]) for point in ends)

    def density(part):
        r = np.linalg.norm(start + part * (end - start)) / 695700
        return 1e6 * (3.3e5 / r**2 + 4.1e6 / r**4 + 8.0e7 / r**6)

    expected = quad(density, 0, 1, points=[1 / 6], limit=200)[0] * np.linalg.norm(end - start) * 1e3
    assert electron_column(start[:, None], end[:, None])[0] == pytest.approx(expected, rel=1e-7)


def test_corona_advances_the_phase_as_one_over_frequency_squared_on_each_leg():
    base = load_example(
        "cassini-2002", arc={"times": ["2002-06-18", "2002-06-25"]}, model={"media": "corona"}
    )

    def shift(**link):
        return predict(base.replace(link={"turnaround": 1} | link))["shift_corona"].to_numpy()

    down = shift(mode="downlink")
    assert down[0] > 0 > down[1]  # the opposite of a delay, as the ray nears the Sun and leaves it
    assert_allclose(shift(mode="downlink", frequency="14.35 GHz"), down / 4, rtol=1e-12)
    assert_allclose(shift() - shift(turnaround=2), 0.75 * down, rtol=1e-9)


@pytest.mark.parametrize(("medium", "cause"), [("corona", "frequency"), ("troposphere", "station")])
def test_a_medium_that_cannot_apply_is_refused(medium, cause):
    with pytest.raises(InputError, match=cause):
        predict(Scenario(arc=at([0]), observer="earth", target="venus", model={"media": [medium]}))


def test_gamma_scales_the_suns_delay():
    base = load_example("report-probe", arc={"times": ["2029-12-30"]})
    rows = [predict(base.replace(model={"gamma": gamma})).iloc[0] for gamma in (-1, 0, 1)]
    delays = [row["light_time_rbar_s"] - rows[0]["light_time_rbar_s"] for row in rows]
    assert delays[2] > 1e-4
    assert delays[1] == pytest.approx(delays[2] / 2, rel=1e-7, abs=0)
    assert rows[0]["shift_rbar"] == pytest.approx(rows[0]["shift_flat"], abs=1e-18, rel=0)
