"""A rotator's plan, on a model that turns at the 6°/s of Hamlib's dummy, and on that dummy."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline import DopplerWarning, InputError, passes, tune
from pipeline.observing.passes.sky_track import SkyTrack
from pipeline.observing.station_control.hamlib import Daemon
from pipeline.observing.station_control.rotator import Rotator
from pipeline.observing.station_control.rotator_limits import limits_in, stated_travel
from pipeline.observing.station_control.slewing import Aim, Limits, plan_pass
from tests.hamlib import ask, relayed, running
from tests.pipeline.observing.test_pointing import ISS
from tests.pipeline.observing.test_tune import QUICK, RISEN

DUMMY = Limits(-180, 450, 0, 90)


def straight_pass(heading_deg, peak_deg):
    """A satellite flies level at 400 km and 7.5 km/s, and passes on the observer's right."""
    seconds = np.arange(0, 600, 0.5)
    ahead = 7.5 * (seconds - 300)
    right = 400 / np.tan(np.radians(peak_deg))
    azimuth = heading_deg + np.degrees(np.arctan2(right, ahead))
    return SkyTrack(seconds, azimuth % 360, np.degrees(np.arctan2(400, np.hypot(ahead, right))))


def apart_deg(first, second):
    (azimuth, elevation), (other_azimuth, other_elevation) = np.radians(first), np.radians(second)
    across = np.cos(elevation) * np.cos(other_elevation) * np.cos(azimuth - other_azimuth)
    return np.degrees(
        np.arccos(np.minimum(across + np.sin(elevation) * np.sin(other_elevation), 1))
    )


def errors_deg(track, limits):
    plan = plan_pass(track, limits, Aim(0, 0), -600)
    wanted = np.array(plan[1:]).T
    assert (wanted >= limits[::2]).all()
    assert (wanted <= limits[1::2]).all()
    reached = [wanted[0]]
    for aim in wanted[:-1]:
        reached.append(reached[-1] + np.clip(aim - reached[-1], -3, 3))
    return apart_deg(np.transpose(reached), track[1:])


@pytest.mark.parametrize("peak_deg", [10, 60, 85, 89.9, -89, -30])
@pytest.mark.parametrize("limits", [DUMMY, Limits(0, 360, 0, 180), Limits(-180, 180, 0, 180)])
def test_any_pass_is_followed_with_an_overwind_or_a_flip(limits, peak_deg):
    for heading_deg in range(0, 360, 30):
        assert errors_deg(straight_pass(heading_deg, peak_deg), limits).max() < 8


def test_a_pass_that_needs_no_flip_has_none():
    plan = plan_pass(straight_pass(90, 40), Limits(0, 360, 0, 180), Aim(0, 0), -600)
    assert plan.elevation_deg.max() == pytest.approx(40, abs=1e-6)


def test_with_neither_it_unwinds_once_or_waits_at_the_stop():
    through_north = errors_deg(straight_pass(270, 40), Limits())
    assert 0.5 * (through_north > 10).sum() < 60
    just_past_north = errors_deg(straight_pass(165, 40), Limits())
    assert just_past_north.max() < 10


def test_limits_are_read_from_old_daemons_and_not_guessed():
    assert limits_in(["0", "1", "-180.0", "450.0", "0.0", "90.0"]) == DUMMY
    assert limits_in(["RPRT -4"]) is None
    assert limits_in(["1", "1", "min_az=0", "done"]) is None


@pytest.mark.parametrize(("line", "least_azimuth"), [("1", -180), ("0", 0)])
def test_south_zero_is_the_seventh_line_of_an_old_daemon(line, least_azimuth):
    state = ["1", "1", "0.000000", "450.000000", "0.000000", "90.000000", line]
    travel = stated_travel(SimpleNamespace(probe=lambda *_, **__: state))
    assert travel.limits == Limits(least_azimuth, least_azimuth + 450, 0, 90)


@contextlib.contextmanager
def connected(options):
    with (
        running("rotctld", options=options) as address,
        contextlib.closing(Daemon("rotator", address)) as daemon,
    ):
        yield daemon


def accepts(daemon, command):
    return daemon.probe(command) == ["RPRT 0"]


@pytest.mark.parametrize(
    "options",
    [
        ["-C", "south_zero=1"],
        ["-C", "south_zero=1,min_az=0,max_az=450"],
        ["-C", "south_zero=1,min_az=0,max_az=360"],
        ["-C", "south_zero=1,min_az=-180,max_az=180"],
        ["-o", "20", "-O", "5"],
        ["-o", "-35"],
        ["-o", "20", "-C", "south_zero=1"],
    ],
    ids=" ".join,
)
def test_the_limits_are_those_that_the_daemon_keeps_to(options):
    with connected(options) as daemon:
        travel = stated_travel(daemon)
        west, east, low, high = travel.limits
        for azimuth in np.linspace(west, east, 37):
            for elevation in (low, high):
                command = travel.command(Aim(azimuth, elevation))
                assert accepts(daemon, command), command
                assert apart_deg([float(command.split()[1]), 0], [azimuth, 0]) < 0.01
        for past in (Aim(west - 1, 40), Aim(east + 1, 40), Aim(west, low - 1), Aim(east, high + 1)):
            assert not accepts(daemon, travel.command(past)), past


@pytest.mark.parametrize("offset", ["20", "-20"])
@pytest.mark.parametrize("heading_deg", [0, 170, 270])
def test_an_offset_beside_the_users_own_limits_is_measured_from_a_refusal(offset, heading_deg):
    track = straight_pass(heading_deg, 40)
    with connected(["-C", "min_az=0,max_az=360", "-o", offset]) as daemon:
        rotator = Rotator(daemon, 0.0, None)
        errors = []
        for row in range(0, track.seconds.size, 20):
            rotator.steer(track, track.seconds[row])
            assert -int(offset) <= rotator.aim.azimuth_deg <= 360 - int(offset)
            errors.append(apart_deg(rotator.aim, np.array(track[1:])[:, row]))
    # It loses no more than the minute that unwinding takes, and a short wait at a stop.
    assert np.mean(np.array(errors) > 1) < 0.2


def moves(options=(), scenario=ISS, **choices):
    with running("rotctld", options=options) as rotator, relayed(rotator) as (address, commands):
        settings = []
        tune(scenario, rotator=address, report=settings.append, **QUICK | choices)
    assert not any(each.faults for each in settings)
    return [each for each in commands if each[0] in "PK"]


def test_it_goes_to_the_start_beforehand_and_needs_no_frequency():
    (move,) = moves(scenario=ISS.replace(link={"frequency": None}), start="2014-01-21T03:20")
    assert move.split()[2] < "0.1"
    listed = passes(ISS.replace(arc={"start": "2014-01-21T03:20", "duration": "20 min"}))
    assert float(move.split()[1]) % 360 == pytest.approx(listed["start_azimuth_deg"][0], abs=0.05)


def test_it_keeps_within_limits_that_stop_at_south():
    move = moves(["-C", "min_az=-180,max_az=180,max_el=90"], start=RISEN)[0]
    assert float(move.split()[1]) == pytest.approx(238.3 - 360, abs=0.1)


def test_small_moves_are_left_out():
    assert len(moves(start=RISEN, deadband="2 deg")) == 1
    assert len(moves(start=RISEN, deadband="0 deg")) == 5


@pytest.mark.parametrize(("park", "command"), [("180,90", "P 180.00 90.00"), ("home", "K")])
def test_it_parks_at_the_end_and_between_passes(park, command):
    assert moves(start=RISEN, park=park)[-1] == command
    assert moves(start="2014-01-21T03:40", park=park) == [command]


def test_a_refusal_is_in_hamlibs_words():
    settings = []
    with running("rotctld") as rotator, pytest.warns(DopplerWarning, match="not parked"):
        tune(
            ISS,
            None,
            rotator,
            start="2014-01-21T03:40",
            park="0,95",
            report=settings.append,
            **QUICK,
        )
    assert settings[-1].faults[0].endswith("refused P 0.00 95.00: Invalid parameter (RPRT -1)")


def test_it_needs_a_device_and_a_sound_place_to_park():
    with pytest.raises(InputError, match="nothing to set"):
        tune(ISS, start=RISEN)
    with pytest.raises(InputError, match="AZ,EL"):
        tune(ISS, rotator="127.0.0.1:1", park="south", start=RISEN)


@pytest.mark.slow
@pytest.mark.real_time
def test_a_slow_rotator_is_not_lost_and_holds_up_no_radio():
    with (
        running("rigctld") as rig,
        running("rotctld") as rotator,
        relayed(rotator, delay_s=3) as (slow, commands),
        relayed(rig) as (radio, tunings),
    ):
        statuses = []
        tune(
            ISS, radio, slow, start=RISEN, interval="0.5 s", duration="3.9 s", watch=statuses.append
        )
    assert not any(each.setting.faults for each in statuses)
    assert statuses[-1].devices[1].is_slow
    assert sum(each[0] == "F" for each in tunings) > 2 * sum(each[0] == "P" for each in commands)


@pytest.mark.slow
@pytest.mark.real_time
def test_hamlibs_dummy_stays_on_the_target_through_north():
    """From this site the pass crosses north, near its peak."""
    scenario = ISS.replace(observer="47.5N,8E")
    seen = []
    with running("rotctld") as rotator:

        def look(setting):
            dish = list(map(float, ask(rotator, "p")))
            seen.append((setting.azimuth_deg, apart_deg(dish, setting[3:5])))

        tune(scenario, rotator=rotator, start="2014-01-21T03:29:10", duration="35 s", report=look)
    azimuths, errors = np.transpose(seen[12:])
    assert azimuths[0] > 300
    assert azimuths[-1] < 60
    assert errors.max() < 10
