"""Tables in the Earth's frames, against astropy's transformations of a conic from SPICE."""

import astropy.units as u
import numpy as np
import pytest
import spiceypy
from astropy import coordinates as frames
from astropy.time import Time
from numpy.testing import assert_allclose

from orbits import InputError, KeplerOrbit, load_trajectory
from orbits.earth.frames import fixed_to_celestial
from orbits.formats.read import read_segments
from orbits.space.frames import frame_name
from orbits.time.instants import Instants
from tests import samples
from tests.samples import EPOCH, oem_text, write

TIMES = EPOCH + 60.0 * np.arange(12)
BETWEEN = TIMES[2:-3] + 17
ASTROPY = {
    "ITRF2014": lambda time: frames.ITRS(obstime=time),
    "TEME": lambda time: frames.TEME(obstime=time),
    "TOD": lambda time: frames.TETE(obstime=time),
    "MOD": lambda time: frames.PrecessedGeocentric(equinox=time, obstime=time),
}


def low_orbit(times):
    conic = [7000, 0.01, 0.9, 0.7, 0.3, 0.1, EPOCH, 398600.4]
    return np.array([spiceypy.conics(conic, time) for time in times])


def positions_in(frame, vectors, times):
    when = Time(2451545.0, times / 86400, format="jd", scale="tdb")
    celestial = frames.GCRS(frames.CartesianRepresentation(vectors.T * u.km), obstime=when)
    return celestial.transform_to(ASTROPY[frame](when)).cartesian.xyz.to_value("km").T


def rows_in(frame, times):
    rows = low_orbit(times)
    turned = [positions_in(frame, rows[:, part], times) for part in (slice(3), slice(3, 6))]
    if frame.startswith("ITRF"):
        ahead, behind = (positions_in(frame, rows[:, :3], times + step) for step in (4, -4))
        turned[1] += (ahead - behind) / 8
    return np.hstack(turned)


def read(path, times=BETWEEN):
    return read_segments(path)[0].load().states(Instants.from_seconds(times))[:6].T


@pytest.mark.parametrize("frame", ASTROPY)
def test_a_table_in_an_earth_frame(tmp_path, frame):
    text = oem_text(TIMES, rows_in(frame, TIMES), CENTER_NAME="EARTH", REF_FRAME=frame)
    found, expected = read(write(tmp_path, "a", text)), low_orbit(BETWEEN)
    # Astropy leaves out the celestial pole offsets, 3 cm.
    assert_allclose(found[:, :3], expected[:, :3], atol=5e-5, rtol=0)
    assert_allclose(found[:, 3:], expected[:, 3:], atol=2e-7, rtol=0)


@pytest.mark.parametrize("frame", ASTROPY)
def test_a_state_in_an_earth_frame(frame):
    (row,), epoch = rows_in(frame, TIMES[:1]), Instants.from_seconds(EPOCH)
    orbit = KeplerOrbit.from_state(epoch, row[:3], row[3:], gm_km3_s2=398600.4, frame=frame)
    found = orbit.states(Instants.from_seconds(BETWEEN))[3:6].T
    assert_allclose(found, low_orbit(BETWEEN)[:, 3:], atol=2e-7, rtol=0)


@pytest.mark.parametrize("turning", [False, True])
def test_the_rows_show_whether_velocities_hold_the_precession(tmp_path, turning):
    rows, times = samples.states(), samples.TIMES
    turned = [positions_in("MOD", rows[:, part], times) for part in (slice(3), slice(3, 6))]
    if turning:  # 1.4 m/s at this distance
        ahead, behind = (positions_in("MOD", rows[:, :3], times + step) for step in (1e4, -1e4))
        turned[1] += (ahead - behind) / 2e4
    path = write(tmp_path, "a", oem_text(times, np.hstack(turned), REF_FRAME="MOD"))
    inside = times[1:-1] + 5000
    assert_allclose(read(path, inside)[:, 3:], samples.states(inside)[:, 3:], atol=1e-8, rtol=0)


def test_a_frame_of_date_with_an_epoch_is_frozen_there(tmp_path):
    rows, then = low_orbit(TIMES), np.full(TIMES.size, 3e8)
    turned = np.hstack(
        [positions_in("TOD", rows[:, part], then) for part in (slice(3), slice(3, 6))]
    )
    keys = {"CENTER_NAME": "EARTH", "REF_FRAME": "TOD", "REF_FRAME_EPOCH": samples.date(3e8)}
    found = read(write(tmp_path, "a", oem_text(TIMES, turned, **keys)))
    assert_allclose(found[:, :3], low_orbit(BETWEEN)[:, :3], atol=5e-5, rtol=0)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("J2000 (ecliptic)", "ecliptic"),
        ("Ecliptic of J2000.0", "ecliptic"),
        ("ICRF/J2000", "icrf"),
        ("Earth mean equator and equinox of J2000", "icrf"),
        ("ITRF-97", "itrf"),
        ("ECEF", "itrf"),
    ],
)
def test_every_word_of_a_frame_counts(written, name):
    assert frame_name(written) == name


@pytest.mark.parametrize("written", ["ecliptic of date", "Mars equator J2000", "MCI", "RTN", "ECI"])
def test_another_frame_is_refused_with_no_lookalike_offered(written):
    with pytest.raises(InputError, match="rotated, not renamed"):
        frame_name(written)


def test_the_earths_frames_are_not_taken_for_another_planets(tmp_path):
    with pytest.raises(InputError, match="is the Earth's"):
        load_trajectory(write(tmp_path, "a", oem_text(CENTER_NAME="MARS", REF_FRAME="TOD")))


def test_a_fixed_frames_velocity_and_acceleration_are_the_derivatives():
    seconds = np.array([-1.0, 0.0, 1.0])
    place, speed, push = np.array([[5000, -3000, 4000], [2, 6, -3], [-0.005, 0.003, -0.004]])
    path = place + np.outer(seconds, speed) + np.outer(seconds**2 / 2, push)
    fixed = np.hstack([path, speed + np.outer(seconds, push), np.tile(push, (3, 1))]).T
    states = fixed_to_celestial(fixed, Instants.from_seconds(EPOCH + seconds))
    assert_allclose(states[3:, 1], (states[:6, 2] - states[:6, 0]) / 2, atol=2e-6, rtol=0)
