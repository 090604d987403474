"""The size and sign of each medium in each kind of measurement, from first principles."""

from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from astropy.time import Time
from numpy.testing import assert_allclose
from scipy import constants

from orbits import find_station
from orbits.earth.stations import Geodetic
from pipeline import Scenario, predict, residuals
from pipeline.estimation.parameters.signal import MediumScale
from pipeline.link.media import MEDIA
from pipeline.link.media.corona import plasma_delay_s
from pipeline.link.media.troposphere import zenith_delays_km
from pipeline.prediction.execution.portions import Portion
from pipeline.prediction.execution.run import Run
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


def troposphere_m(lat_deg, height_km, elevation_deg, day):
    """The delay in a prediction, from a source that is put due north at this elevation."""
    site = EarthLocation.from_geodetic(0, lat_deg, height_km * u.km)
    from_axis = np.radians(90 - lat_deg - (90 - elevation_deg))
    source = u.Quantity(site.geocentric) + [np.sin(from_axis), 0, np.cos(from_axis)] * u.km * 1e4
    scenario = Scenario(
        arc={"times": Time([day])},
        observer=site,
        target={
            "state": {"epoch": day, "frame": "itrf", "r": source, "v": [0, 1, 0] * u.km / u.s},
            "center": "earth",
        },
        link={"mode": "downlink"},
        model={"media": ["troposphere"]},
    )
    return Portion(Run(scenario), 0).block(0).reception.media_delay_s[0] * C * 1e3


def test_the_troposphere_has_the_textbook_size():
    """2.3 m of dry air and a decimetre of vapour; Niell's factors are 1.99 at 30°, 10.1 at 5°."""
    zenith, high, low = (troposphere_m(53, 0, angle, "2024-01-01") for angle in (90, 30, 5))
    assert zenith == pytest.approx(2.39, abs=0.03)
    assert [high / zenith, low / zenith] == pytest.approx([1.993, 10.15], rel=0.005)


def test_the_mapping_gives_the_published_example_of_niells_function():
    """Orekit's NiellMappingFunctionModelTest: Le Mans (48° N, 68 m) at 5° on 1 January 1994."""
    dry_km, wet_km = zenith_delays_km(Geodetic(0, np.radians(48), 0.068))
    expected = 1e3 * (10.16 * dry_km + 10.75 * wet_km)
    assert troposphere_m(48, 0.068, 5, "1994-01-01") == pytest.approx(expected, rel=1e-3)


def test_the_dry_mapping_is_greatest_in_each_hemispheres_winter():
    """Cold air is shallower, so a low ray crosses relatively more of it (Niell, 1996)."""
    days = ("2024-01-28", "2024-07-29")
    north = [troposphere_m(45, 0, 5, day) for day in days]
    south = [troposphere_m(-45, 0, 5, day) for day in days]
    assert north[0] > north[1] * 1.002
    assert_allclose(south, north[::-1], rtol=1e-4)


def test_a_low_ray_from_a_mountain_crosses_relatively_more_air():
    """Niell's Eq. 6: each kilometre adds 1/sin e − f(e), which is 0.022 at 5°."""
    factors = [
        troposphere_m(45, height, 5, "2024-01-01") / troposphere_m(45, height, 90, "2024-01-01")
        for height in (4.0, 6.0)
    ]
    assert factors[1] - factors[0] == pytest.approx(2 * 0.022, rel=0.1)


def added_delay_us(scenario, medium, when, folder):
    path = write(folder, "a", f"4 M\t{when.iso}\t1\t1\tus\t8560\t253\t253\tC\n")
    both = (residuals(scenario.replace(model={"media": m}), path).table for m in ([medium], []))
    return np.subtract(*(table["predicted_rho"][0] for table in both))


def slant_km(times):
    """Chao's (1972) mappings, which are within 0.2 % of Niell's above 10°."""
    elevation = np.radians(predict(MARS.replace(arc={"times": times}))["elevation_deg"].to_numpy())
    dry_km, wet_km = zenith_delays_km(find_station("DSS-14").geodetic)
    sine, tangent = np.sin(elevation), np.tan(elevation)
    dry = 1 / (sine + 0.00143 / (tangent + 0.0445))
    wet = 1 / (sine + 0.00035 / (tangent + 0.017))
    return dry_km * dry + wet_km * wet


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


def test_the_tropospheres_column_is_its_part_of_the_shift():
    vacuum = MARS.replace(arc={"times": [RISING]})
    table = predict(vacuum.replace(model={"media": ["troposphere"]}))
    assert table["shift_troposphere"][0] > 1e-12  # a rising source looks through less air
    assert_allclose(
        table["shift_rho"] - predict(vacuum)["shift_rho"], table["shift_troposphere"], atol=1e-19
    )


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


def test_the_coronas_parameter_scales_the_corona_alone():
    run = Run(MARS.replace(arc={"times": [RISING]}, model={"media": ["troposphere", "corona"]}))
    time = run.epochs.block(0, 1).tdb()
    tracked = SimpleNamespace(tracks=[run])
    scale = MediumScale(MEDIA["corona"], tracked)
    tripled = scale.set_in(run.signal, 3)
    plain, scaled = (signal.at(time).rates.media_shifts for signal in (run.signal, tripled))
    assert np.divide(scaled, plain).ravel() == pytest.approx([1, 3])
    assert scale.parameters[0].a_priori == 1


def test_the_coronas_shift_is_the_rate_of_its_delay():
    """A plasma advances the phase by as much as it delays the group."""
    times = Time("2023-11-12T00:00") + np.array([-300, 0, 300]) * u.s
    run = Run(
        MARS.replace(arc={"times": times}, model={"media": ["corona"], "scales": {"corona": 3}})
    )
    reception = Portion(run, 0).block(0).reception
    rate = np.diff(reception.media_delay_s[::2])[0] / 600
    assert reception.rates.media_shifts[0][1] == pytest.approx(rate, rel=1e-3, abs=0)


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
    reception = Portion(Run(scenario), 0).block(0).reception
    rate = np.diff(reception.media_delay_s[::2])[0] / 0.2
    assert reception.rates.media_shifts[0][1] == pytest.approx(-rate, rel=1e-3, abs=0)
    if mode == "three-way":
        legs = (
            scenario.replace(link={"mode": "downlink"}, observer=end)
            for end in (scenario.observer, scenario.transmitter)
        )
        alone = sum(Portion(Run(each), 0).block(0).reception.media_delay_s for each in legs)
        assert_allclose(reception.media_delay_s, alone, rtol=1e-3)
