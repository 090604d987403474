"""The size and sign of each medium in each kind of measurement, from first principles."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose
from scipy import constants

from orbits import find_station
from orbits.earth.stations import Geodetic
from pipeline import Scenario, predict, residuals
from pipeline.link.media.corona import plasma_delay_s
from pipeline.link.media.troposphere import slant_delay_km, zenith_delays_km
from pipeline.prediction.run import Run
from tests.samples import AU, C, tdm_text, write

RISING = Time("2021-02-02T20:30:00")
MARS = Scenario(observer="DSS-14", target="mars barycenter", link={"frequency": "8560 MHz"})


def test_the_plasma_constant_is_codatas():
    expected = constants.e**2 / (8 * np.pi**2 * constants.epsilon_0 * constants.m_e * constants.c)
    assert plasma_delay_s(np.array(1e20), 1e9) == pytest.approx(expected * 1e20 / 1e18, rel=1e-5)


def test_zenith_delays_follow_the_standard_atmosphere():
    """ISO 2533 has 898.76 hPa and 8.5 °C at 1 km, where saturated vapour has 11.10 hPa."""
    dry, wet = zenith_delays_km(Geodetic(0, 0, 1.0))
    assert dry * 1e3 == pytest.approx(0.0022768 * 898.76 / (1 - 0.00266 - 0.00028), rel=3e-5)
    assert wet * 1e3 == pytest.approx(0.002277 * (1255 / 281.65 + 0.05) * 11.10 / 2, rel=3e-3)


def test_the_dry_mapping_is_greatest_in_each_hemispheres_winter():
    """Cold air is shallower, so a low ray crosses relatively more of it (Niell, 1996)."""
    days = np.array([27.0, 210.0]) * 86400
    north, south = (
        slant_delay_km(Geodetic(0, np.radians(lat), 0), np.full(2, 0.087), days)[0]
        for lat in (45, -45)
    )
    assert north[0] > north[1] * 1.002
    assert_allclose(south, north[::-1], rtol=1e-5)


def added_delay_us(scenario, medium, when, folder):
    path = write(folder, "a", f"4 M\t{when.iso}\t1\t1\tus\t8560\t253\t253\tC\n")
    both = (residuals(scenario.replace(model={"media": m}), path).table for m in ([medium], []))
    return np.subtract(*(table["predicted_rho"][0] for table in both))


def slant_km(times):
    elevation = predict(MARS.replace(arc={"times": times}))["elevation_deg"].to_numpy()
    site = find_station("DSS-14").geodetic
    return slant_delay_km(site, np.sin(np.radians(elevation)), np.full(len(times), 6.6557e8))[0]


def both_legs_km(received):
    """The way up, a round trip earlier, sees Mars where the way down does to within 0.01°."""
    light_time = predict(MARS.replace(arc={"times": received}))["light_time_rho_s"].to_numpy()
    return slant_km(received) + slant_km(received - light_time * u.s)


def test_the_troposphere_lengthens_a_delay_on_both_legs(tmp_path):
    expected = both_legs_km(RISING + [0] * u.s)[0] / C * 1e6
    assert added_delay_us(MARS, "troposphere", RISING, tmp_path) == pytest.approx(
        expected, rel=2e-3
    )


def test_the_troposphere_enters_the_shift_and_a_range_rate_by_both_legs(tmp_path):
    shortening = -np.diff(both_legs_km(RISING + [-30, 30] * u.s))[0] / 60
    wet = MARS.replace(model={"media": "troposphere"}, arc={"times": [RISING]})
    assert predict(wet)["shift_troposphere"][0] == pytest.approx(shortening / C, rel=4e-3, abs=0)
    names = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DSS-14", "PARTICIPANT_2": "M", "PATH": "1,2,1"}
    path = write(tmp_path, "a", tdm_text((names, [("DOPPLER_INSTANTANEOUS", RISING.isot, 16)])))
    rates = [
        residuals(each.replace(link={"frequency": None}), path).table["predicted_rho"][0]
        for each in (wet, MARS)
    ]
    assert rates[0] - rates[1] == pytest.approx(-shortening / 2, rel=4e-3, abs=0)


def test_the_corona_lengthens_a_delay(tmp_path):
    """Far from the Sun the r⁻² term rules, and its column is n₀R²θ/b across an angle θ."""
    when = Time("2023-10-01")
    row = predict(MARS.replace(arc={"times": [when]})).iloc[0]
    miss, length = row["D_rho_km"], row["light_time_rho_s"] / 2 * C
    near = np.sqrt((1.0013 * AU) ** 2 - miss**2)
    angle = np.arctan(near / miss) + np.arctan((length - near) / miss)
    column = 3.3e11 * 695700e3**2 * angle / (miss * 1e3)
    expected = 2 * 40.308 / constants.c * column / 8.56e9**2 * 1e6
    assert added_delay_us(MARS, "corona", when, tmp_path) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["troposphere", "corona"])
def test_a_medium_is_adjusted_by_its_own_parameter(name):
    run = Run(MARS.replace(arc={"times": [RISING]}, model={"media": ["troposphere", "corona"]}))
    time = run.epochs.block(0, 1).tdb()
    plain, scaled = (
        s.at(time).rates.media_shifts for s in (run.signal, run.signal.adjusted(name, 3))
    )
    factors = dict(zip(["troposphere", "corona"], np.divide(scaled, plain).ravel(), strict=True))
    assert factors == pytest.approx({"troposphere": 1, "corona": 1} | {name: 3})
    assert set(run.signal.parameters) == {"gamma", "troposphere", "corona"}


def test_the_coronas_shift_is_the_rate_of_its_delay():
    """A plasma advances the phase by as much as it delays the group."""
    times = Time("2023-11-12T00:00") + np.array([-300, 0, 300]) * u.s
    run = Run(
        MARS.replace(arc={"times": times}, model={"media": ["corona"], "scales": {"corona": 3}})
    )
    reception = run.block(0).reception
    rate = np.diff(reception.media_delay_s[::2])[0] / 600
    assert reception.rates.media_shifts[0][1] == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize("mode", ["downlink", "three-way"])
def test_the_tropospheres_shift_is_minus_the_rate_of_its_delay_for_a_near_target(mode):
    state = {
        "epoch": "2024-01-01",
        "frame": "itrf",
        "r": ["-2800 km", "-5000 km", "4900 km"],
        "v": ["6 km/s", "-2 km/s", "3 km/s"],
    }
    scenario = Scenario(
        arc={"times": Time("2024-01-01") + np.array([-0.1, 0, 0.1]) * u.s},
        target={"state": state, "center": "earth"},
        observer="DSS-14",
        transmitter={"geodetic": {"lat": "45 deg", "lon": "-125 deg"}},
        link={"mode": mode},
        model={"media": ["troposphere"]},
    )
    reception = Run(scenario).block(0).reception
    rate = np.diff(reception.media_delay_s[::2])[0] / 0.2
    assert reception.rates.media_shifts[0][1] == pytest.approx(-rate, rel=1e-3)
    if mode == "three-way":
        legs = (
            scenario.replace(link={"mode": "downlink"}, observer=end)
            for end in (scenario.observer, scenario.transmitter)
        )
        alone = sum(Run(each).block(0).reception.media_delay_s for each in legs)
        assert_allclose(reception.media_delay_s, alone, rtol=1e-3)
