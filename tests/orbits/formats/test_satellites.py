"""Mean elements against the sgp4 package, turned from TEME by astropy."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import GCRS, TEME, CartesianRepresentation
from astropy.time import Time
from numpy.testing import assert_allclose
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from orbits import CoverageError, Ephemeris, InputError, load_trajectory
from pipeline import DopplerWarning, Scenario, predict
from tests.samples import write
from tests.test_cases import FOLDER

NAME, FIRST, SECOND = (FOLDER / "inputs/iss.tle").read_text().splitlines()
ISS = f"{NAME}\n{FIRST}\n{SECOND}\n"
TIMES = Time("2014-01-20") + np.linspace(0, 3, 200) * u.day


def changed(number=25544, day="14020.93268519", ecc="0003572", motion="15.49815350"):
    first = FIRST.replace("25544", str(number)).replace("14020.93268519", day)
    second = (
        SECOND.replace("25544", str(number)).replace("0003572", ecc).replace("15.49815350", motion)
    )
    return f"{fix_checksum(first)}\n{fix_checksum(second)}\n"


def geocentric(folder, text, times=TIMES, **choice):
    ends = load_trajectory(write(folder, "a", text), **choice), Ephemeris().body("earth")
    return np.subtract(*(each.state(times) for each in ends))


@pytest.mark.parametrize(
    "lines",
    [changed(), changed(ecc="7200000", motion=" 2.00600000"), changed(motion=" 1.00270000")],
)
def test_positions_are_sgp4s_and_velocities_their_derivative(tmp_path, lines):
    _, places, _ = Satrec.twoline2rv(*lines.splitlines()).sgp4_array(TIMES.jd1, TIMES.jd2)
    expected = TEME(CartesianRepresentation(places.T * u.km), obstime=TIMES).transform_to(
        GCRS(obstime=TIMES)
    )
    position, velocity = geocentric(tmp_path, lines)
    assert_allclose(position, expected.cartesian.xyz.value.T, atol=2e-4, rtol=0)
    earlier, later = (geocentric(tmp_path, lines, TIMES + side * 0.1 * u.s)[0] for side in (-1, 1))
    assert_allclose(velocity, (later - earlier) / 0.2, atol=1e-6, rtol=0)


@pytest.mark.parametrize("form", ["kvn", "xml", "json", "csv"])
def test_an_omm_is_the_same_orbit(tmp_path, form):
    keys = export_omm(Satrec.twoline2rv(FIRST, SECOND), NAME)
    text = {
        "kvn": "CCSDS_OMM_VERS = 2.0\n"
        + "".join(f"{key} = {value}\n" for key, value in keys.items()),
        "xml": "<omm>"
        + "".join(f"<{key}>{value}</{key}>" for key, value in keys.items())
        + "</omm>",
        "json": json.dumps([keys]),
        "csv": "\n".join(",".join(map(str, row)) for row in (keys, keys.values())),
    }[form]
    assert_allclose(geocentric(tmp_path, text)[0], geocentric(tmp_path, ISS)[0], atol=2e-5, rtol=0)
    with pytest.raises(InputError, match="only SGP4"):
        geocentric(tmp_path, text.replace("SGP4", "DSST"))


def test_a_catalogue_needs_an_id(tmp_path, command):
    catalogue, alone = (
        f"OTHER\n{changed(40000, motion='14.00000000')}0 {ISS}",
        geocentric(tmp_path, ISS),
    )
    for wanted in (25544, "iss", "Zarya", "ISS (ZARYA)"):
        assert_allclose(geocentric(tmp_path, catalogue, id=wanted), alone, atol=0, rtol=0)
    for choice, message in (({}, "Choose one with id"), ({"id": 7}, "does not hold")):
        with pytest.raises(InputError, match=message):
            geocentric(tmp_path, catalogue, **choice)
    assert (
        "ISS (ZARYA) #25544: SGP4 elements of 2014-01-20T22:23:04 UTC"
        in command("inspect", "a").out
    )


def test_of_a_history_the_nearest_set_serves(tmp_path):
    later = changed(day="14022.93268519")
    expected = np.where(
        (Time("2014-01-21T22:23:04") > TIMES)[:, None],
        geocentric(tmp_path, ISS),
        geocentric(tmp_path, later),
    )
    assert_allclose(geocentric(tmp_path, later + ISS), expected, atol=0, rtol=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ISS.replace("51.6498", "51.6598"), "checksum"),
        (" ".join(FIRST.split()) + "\n" + SECOND, "69 columns"),
        (f"{NAME}\n{FIRST}\n", "cut short"),
    ],
)
def test_damage_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        geocentric(tmp_path, text)


def test_old_elements_are_warned_of_and_a_decay_is_refused(tmp_path):
    scenario = Scenario(
        target=write(tmp_path, "a", ISS), observer="DSS-14", arc={"times": "2014-02-20"}
    )
    with pytest.warns(DopplerWarning, match="30 days from this arc"):
        predict(scenario)
    with pytest.raises(CoverageError, match="SGP4 cannot carry"):
        predict(scenario.replace(arc={"times": "2026-01-01"}))
