"""Horizons, OEM and CSV tables. Expected states are SPICE's own conic, or the oem package's."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose
from oem import OrbitEphemerisMessage

from orbits import CoverageError, InputError, Station, load_trajectory
from orbits.formats.read import read_segments
from orbits.time.instants import Instants
from tests import samples
from tests.samples import TIMES, csv_text, horizons_text, oem_segment, oem_text, write

BETWEEN = TIMES[1:-2] + 5000
OLD = "Reference frame : ICRF/J2000.0\nCoordinate systm: "


def own_states(path, times=BETWEEN, **keys):
    (segment,) = read_segments(path, **keys)
    return segment.load().states(Instants.from_seconds(times))[:6].T


def assert_is_the_orbit(found, times=BETWEEN, km=1e-6):
    assert_allclose(found[:, :3], samples.states(times)[:, :3], atol=km, rtol=0)
    assert_allclose(found[:, 3:], samples.states(times)[:, 3:], atol=km * 1e-4, rtol=0)


@pytest.mark.parametrize("csv", [False, True])
@pytest.mark.parametrize("elements", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"units": "KM-D"},
        {"units": "AU-D", "frame": "ECLIPJ2000", "header": "Reference frame : Ecliptic of J2000.0"},
        {"header": OLD + "Earth Mean Equator and Equinox of Reference Epoch"},
        {"frame": "ECLIPJ2000", "header": OLD + "Ecliptic and Mean Equinox of Reference Epoch"},
    ],
)
def test_horizons_settings(tmp_path, settings, elements, csv):
    assert_is_the_orbit(
        own_states(write(tmp_path, "h", horizons_text(csv=csv, elements=elements, **settings)))
    )


def test_horizons_json_b1950_and_ut(tmp_path):
    assert_is_the_orbit(own_states(write(tmp_path, "json", samples.horizons_json())))
    fk4 = horizons_text("FK4", "Reference frame : FK4/B1950.0")
    ecliptic = horizons_text("ECLIPB1950", "Reference frame : Ecliptic of B1950.0")
    with warnings.catch_warnings(action="error"):
        assert_is_the_orbit(own_states(write(tmp_path, "fk4", fk4)))
        # SPICE's ecliptic has the other equinox, 0.5″ away.
        assert_is_the_orbit(own_states(write(tmp_path, "ecliptic", ecliptic)), km=2e8 * 2.6e-6)
    # TDB − TT stays within 0.12 ms of zero on these days, which is 4 m of orbit.
    assert_is_the_orbit(own_states(write(tmp_path, "ut", horizons_text(ut=69.184))), km=4e-3)


def test_horizons_from_a_site_on_the_earth(tmp_path):
    text = horizons_text().replace("Sun (10)", "Earth (399)")
    text = text.replace("BODY CENTER", "Somewhere\nCenter cylindric: 90.0, 5000.0, 3950.0 {E-lon}")
    site = Station([0, 5000, 3950]).states(Instants.from_seconds(BETWEEN))[:6].T
    assert_is_the_orbit(own_states(write(tmp_path, "h", text)) - site)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("GEOMETRIC cartesian", "ASTROMETRIC cartesian", "light time.*VEC_CORR=NONE"),
        ("Output type ", "RA format : DEG\nOutput type ", "observer table.*EPHEM_TYPE=VECTORS"),
        (": ICRF", ": IAU_SUN body-fixed", "REF_PLANE"),
        ("$$EOE", "", "truncated"),
        ("VX=", "LT=", "line 15.*no VX.*VEC_TABLE=2"),
    ],
)
def test_horizons_refusals_say_what_to_ask_for(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_trajectory(write(tmp_path, "h", horizons_text().replace(old, new)))


@pytest.mark.parametrize(("method", "degree"), [("HERMITE", 3), ("LAGRANGE", 3)])
def test_oem_interpolation_matches_the_oem_package(tmp_path, method, degree):
    coarse = TIMES[0] + 40 * (TIMES - TIMES[0])  # so that the two methods differ by kilometres
    text = oem_text(coarse, INTERPOLATION=method, INTERPOLATION_DEGREE=degree)
    path, times = write(tmp_path, "a.oem", text), coarse[4:9] + 4.32e5
    message = OrbitEphemerisMessage.open(path)
    expected = [message(Time(samples.date(time), scale="tdb")).vector[:6] for time in times]
    assert_allclose(own_states(path, times), expected, rtol=1e-10)


def test_oem_xml_accelerations_covariance_and_day_of_year(tmp_path):
    assert_is_the_orbit(own_states(write(tmp_path, "xml", samples.oem_xml())))
    labels = [samples.date(time, "%Y-%jT%H:%M:%SZ") for time in TIMES]
    text = oem_text(TIMES, np.hstack([samples.states(), np.zeros((17, 3))]), labels)
    text += "COVARIANCE_START\nEPOCH = 2024-001T00:00:00\n1.0\n2.0 3.0\nCOVARIANCE_STOP\n"
    assert_is_the_orbit(own_states(write(tmp_path, "kvn", text)))


@pytest.mark.parametrize("system", ["UTC", "TAI", "TT", "GPS", "TCB"])
def test_oem_time_systems(tmp_path, system):
    tdb = Time([samples.date(time) for time in TIMES], scale="tdb", precision=9)
    labels = (tdb.tai - 19 * u.s if system == "GPS" else getattr(tdb, system.lower())).isot
    rows = samples.states()
    if system == "TCB":
        rows[:, :3] /= 1 - 1.550519768e-8
    path = write(tmp_path, "a", oem_text(TIMES, rows, list(labels), TIME_SYSTEM=system))
    assert_is_the_orbit(own_states(path))


def test_oem_segments_are_separate_and_keep_to_their_usable_span(tmp_path, spice):
    kicked = samples.states(TIMES[8:]) + np.array([500, 0, 0, 0, 0, 0])
    usable = samples.date(TIMES[2])
    text = oem_text(TIMES[:9], USEABLE_START_TIME=usable) + oem_segment(TIMES[8:], kicked)
    trajectory, around = load_trajectory(write(tmp_path, "a", text)), TIMES[8] + np.array([-60, 60])
    sun = np.array([spice.spkssb(10, time, "J2000")[0] for time in around])
    found = trajectory.states(Instants.from_seconds(around))[0] - sun
    assert_allclose(found, samples.states(around)[:, 0] + [0, 500], atol=1e-6, rtol=0)
    with pytest.raises(CoverageError, match="covers 2024-01-01T12:00:00"):
        trajectory.states(Instants.from_seconds(TIMES[1]))


def test_xml_entities_are_not_expanded(tmp_path):
    text = samples.oem_xml().replace("<oem ", '<!DOCTYPE oem [<!ENTITY a "SUN">]><oem ')
    with pytest.raises(InputError, match="entities"):
        load_trajectory(write(tmp_path, "a", text.replace(">SUN<", ">&a;<")))


def test_csv_gaps_and_ends_are_never_bridged(tmp_path):
    text = csv_text(np.concatenate([TIMES[:5], TIMES[12:]]))
    trajectory = load_trajectory(write(tmp_path, "a.csv", text), center="sun", frame="icrf")
    for outside in (TIMES[0] - 0.01, TIMES[8], TIMES[-1] + 0.01):
        with pytest.raises(CoverageError):
            trajectory.states(Instants.from_seconds(outside))


def test_csv_units_come_from_the_header(tmp_path):
    rows = samples.states() / np.repeat([samples.AU, 1e-3], 3)
    lines = [
        f"{2451545 + t / 86400},{samples.numbers(r, ',')}" for t, r in zip(TIMES, rows, strict=True)
    ]
    head = "# centre: Sun\n# frame = ICRF\nJD_TDB,X (AU),Y [au],z_au,VX (m/s),vy_m_s,vz [m s-1]\n"
    assert_is_the_orbit(own_states(write(tmp_path, "a", head + "\n".join(lines))))


@pytest.mark.parametrize(
    "head",
    [
        "Time,X,Y,Z,VX,VY,VZ\nTDB,km,km,km,km/s,km/s,[km/s]",
        "Time TDB,X Km,Y Km,Z Km,Vx Km S,Vy Km S,Vz Km S",
    ],
)
def test_csv_units_in_a_second_row_or_in_words(tmp_path, head):
    path = write(tmp_path, "a", head + "\n" + csv_text().split("\n", 1)[1])
    assert_is_the_orbit(own_states(path, center=10, frame="icrf"))


@pytest.mark.parametrize("head", ["date,time_tdb", "date_tdb,time"])
def test_csv_with_the_day_and_the_clock_apart(tmp_path, head):
    path = write(tmp_path, "a", csv_text().replace("T", ",").replace("time_tdb", head))
    assert_is_the_orbit(own_states(path, center=10, frame="icrf"))


@pytest.mark.parametrize(
    ("old", "new", "keys", "cause"),
    [
        ("", "", {"frame": None}, 'does not state its frame.*frame = "icrf"'),
        ("", "", {"center": None}, "does not state its center"),
        (",x_km", ",x", {}, "column 'x': it has no unit"),
        (",x_km", ",x_kg", {}, "not a unit of length"),
        ("vz_km_s", "vz_km_s\n,m,m,m,m/s,m/s,m/s", {}, "not a unit of length"),
        ("time_tdb", "time", {}, "no time scale"),
        ("01-01T06", "01-01T00", {}, "line 3 gives another state for the time of a.csv, line 2"),
        ("2024-01-01T06", "03/04/2024 06", {}, "line 3.*ambiguous"),
    ],
)
def test_csv_ambiguities_name_the_place_and_the_fix(tmp_path, old, new, keys, cause):
    path = write(tmp_path, "a.csv", csv_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_trajectory(path, **{"center": "sun", "frame": "icrf"} | keys)


def test_a_centre_or_frame_that_contradicts_the_file_is_refused(tmp_path):
    for keys in ({"center": "earth"}, {"frame": "ecliptic"}):
        with pytest.raises(InputError, match="Leave"):
            load_trajectory(write(tmp_path, "a", oem_text()), **keys)


@pytest.mark.parametrize(
    ("stretch", "most"), [(40, 1.5), (200, 10)], ids=["converging", "hopeless"]
)
def test_estimated_error_is_about_the_real_one_or_above_it(tmp_path, stretch, most):
    coarse = TIMES[0] + stretch * (TIMES - TIMES[0])
    (segment,) = read_segments(write(tmp_path, "a", csv_text(coarse)), 10, "icrf")
    dense = np.linspace(coarse[0], coarse[-1], 900)
    error = (
        segment.load().states(Instants.from_seconds(dense))[3:6].T - samples.states(dense)[:, 3:]
    )
    estimate = max(span.error_km_s for span in segment.load().rough_spans(coarse[0], coarse[-1], 0))
    assert 0.7 < estimate / np.linalg.norm(error, axis=1).max() < most
