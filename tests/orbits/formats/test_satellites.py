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
from orbits.formats.read import read_segments
from orbits.formats.sgp4.satellites import of_satellite
from orbits.formats.sgp4.tle import two_line_sets
from pipeline import DopplerWarning, Scenario, predict
from pipeline.export.element_files import tle_text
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
        (f"{NAME}\n{FIRST}\n", "truncated"),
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


def with_drag(field):
    return f"{fix_checksum(FIRST.replace('  18200-3', field))}\n{SECOND}\n"


@pytest.mark.parametrize(
    ("field", "bstar"),
    [
        (" -11606-4", -0.11606e-4),
        (" +18200-2", 0.182e-2),
        ("  00000 0", 0.0),
        (" 87000-10", 0.87e-10),
        ("-87000-10", -0.87e-10),
    ],
)
def test_the_drag_term_is_read_in_every_form_that_is_published(field, bstar):
    (only,) = two_line_sets(with_drag(field), "a")
    assert only.read().bstar == bstar


@pytest.mark.parametrize(
    "entries",
    [
        [{"tle0": f"0 {NAME}", "tle1": FIRST, "tle2": SECOND, "norad_cat_id": 25544}],
        {"name": NAME, "line1": FIRST, "line2": SECOND},
    ],
)
def test_lines_in_json_are_the_same_orbit(tmp_path, entries):
    found = geocentric(tmp_path, "// saved today\n" + json.dumps(entries, indent=1), id="zarya")
    assert_allclose(found, geocentric(tmp_path, ISS), atol=0, rtol=0)


@pytest.mark.parametrize(
    ("wanted", "number"),
    [("AO-7", 7530), ("ao07", 7530), ("AO-70", 7), ("A0123", 100123), ("ISS", 25544), (7, 7)],
)
def test_names_are_matched_as_people_type_them(tmp_path, wanted, number):
    sets = {
        "OSCAR 7 (AO-07) [+]": "07530",
        "AO-70": "00007",
        "NEW": "A0123",
        "ISS (NAUKA)": "49044",
        "ISS (ZARYA)": "25544",
        "ISS DEB": "47853",
    }
    text = "".join(f"{name}\n{changed(written)}" for name, written in sets.items())
    (chosen,) = of_satellite(read_segments(write(tmp_path, "a", text)), wanted)
    assert chosen.catalogue_number == number


def test_satellites_that_share_a_placeholder_number_stay_apart(tmp_path):
    first, second = changed(99999), changed(99999, day="14021.50000000", motion="15.00000000")
    both = f"A\n{first}B\n{second}"
    for name, alone in (("A", first), ("B", second)):
        assert_allclose(geocentric(tmp_path, both, id=name), geocentric(tmp_path, alone), atol=0)
    with pytest.raises(InputError, match="holds 2 such satellites"):
        geocentric(tmp_path, both, id=99999)
    with pytest.warns(DopplerWarning, match="taken as one satellite's"):
        geocentric(tmp_path, first + second)


@pytest.mark.parametrize(("field", "side"), [("  50000-1", 1), (" -50000-1", 1), ("  50000-1", -1)])
def test_coverage_ends_where_sgp4_first_fails(tmp_path, field, side):
    record = Satrec.twoline2rv(*with_drag(field).splitlines())
    days = side * np.arange(0, 400, 1 / 1440)
    errors, _, _ = record.sgp4_array(record.jdsatepoch + 0 * days, record.jdsatepochF + days)
    first_failure = days[np.argmax(errors > 0)]
    assert errors.any()
    orbit = load_trajectory(write(tmp_path, "a", with_drag(field)))
    epoch = Time(record.jdsatepoch, record.jdsatepochF, format="jd")
    assert np.isfinite(orbit.state(epoch + (first_failure - side * 0.003) * u.day)).all()
    for later in (first_failure, 3 * first_failure, 100 * first_failure):
        with pytest.raises(CoverageError, match="decay"):
            orbit.state(epoch + later * u.day)


def omm(**changes):
    keys = export_omm(Satrec.twoline2rv(FIRST, SECOND), NAME) | changes
    return "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"EPHEMERIS_TYPE": 4}, "SGP4-XP"),
        ({"EPHEMERIS_TYPE": 4.0}, "SGP4-XP"),
        ({"BTERM": 0.02}, "SGP4-XP"),
        ({"INCLINATION": "0.9 [rad]"}, "must be in deg"),
        ({"USER_DEFINED_DECAY_DATE": "2014-01-21"}, "past 2014-01-22T00:00:00 UTC.*decays"),
    ],
)
def test_what_an_omm_says_against_its_use_is_heeded(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        geocentric(tmp_path, omm(**changes))


@pytest.mark.parametrize("keyword", ["GM", "THRUST", "REF_FRAME_EPOCH"])
def test_what_sgp4_cannot_use_is_warned_of(tmp_path, keyword):
    with pytest.warns(DopplerWarning, match=f"{keyword} is not"):
        geocentric(tmp_path, omm(**{keyword: 20000101}))


@pytest.mark.parametrize(
    ("columns", "written", "key"),
    [
        (slice(8, 16), "51.64981", "inc_deg"),
        (slice(17, 25), "9.123456", "raan_deg"),
        (slice(34, 42), " 5.12345", "argp_deg"),
        (slice(43, 51), "74.88912", "mean_anomaly_deg"),
        (slice(52, 63), "2.005612345", "revolutions_per_day"),
    ],
)
def test_a_field_may_fill_its_columns_with_more_decimals(columns, written, key):
    second = fix_checksum(SECOND[: columns.start] + written + SECOND[columns.stop :])
    (found,) = two_line_sets(f"{FIRST}\n{second}\n", "a")
    assert getattr(found.read(), key) == float(written)


def exported(**changes):
    (satellite,) = two_line_sets(ISS, "a")
    elements = satellite.read()._replace(**changes)
    return tle_text(satellite._replace(read=lambda: elements)).splitlines()[1:]


@pytest.mark.parametrize("bstar", [3e-11, -3e-11, 1e-20, 0.0, 9.99999e-11, 9.99999e-5, -0.5, 12.5])
def test_any_drag_term_is_written_in_its_columns(bstar):
    """sgp4 reads it back."""
    lines = exported(bstar=bstar)
    assert [len(each) for each in lines] == [69, 69]
    assert lines == [fix_checksum(each) for each in lines]
    assert Satrec.twoline2rv(*lines).bstar == pytest.approx(bstar, rel=1e-5, abs=1e-14)


def test_an_epoch_that_two_lines_cannot_hold_is_refused():
    epoch = next(two_line_sets(ISS, "a")).epoch
    with pytest.raises(InputError, match="Write an OMM"):
        exported(epoch=epoch._replace(day=epoch.day + 50 * 365))
