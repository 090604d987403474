"""Two frequencies at once, on Hamlib's dummy radios. Each is held to `predict` for that link."""

import warnings

import pytest

from pipeline import DopplerWarning, InputError, Scenario, predict, tune
from pipeline.cli.console.tune_panel import panel
from tests.hamlib import ask, running
from tests.pipeline.observing.test_pointing import ISS, SITE
from tests.pipeline.observing.test_tune import QUICK, RISEN

LINEAR = ISS.replace(
    link={"mode": "two-way", "frequency": None, "transponder": "145.965MHz:435.64MHz:inverting"}
)
OTHER = "40N,75W"
MOON = Scenario(
    target={"body": "moon", "bounce": "surface"}, observer=SITE, link={"frequency": "10368 MHz"}
)
MOON_IS_UP = "2025-03-10T23:30"


def last_status(scenario, *devices, **choices):
    statuses = []
    tune(scenario, *devices, watch=statuses.append, **{"start": RISEN, **QUICK, **choices})
    assert statuses[-1].setting.faults == ()
    return statuses[-1]


def heard_hz(scenario, status, sent_hz, tag="reception", **link):
    arc = {"times": status.setting.time_utc, "tag": tag}
    at_once = scenario.replace(arc=arc, link={"frequency": f"{sent_hz!r} Hz", **link})
    return predict(at_once)["frequency_rho_hz"][0]


@pytest.mark.parametrize("options", [[], ["--vfo"]])
def test_one_radio_works_a_transponder_on_its_two_vfos(options):
    vfo = " currVFO" * len(options)
    with running("rigctld", options=options) as rig:
        status = last_status(LINEAR, rig, transmit_rig="split")
        listening, sending = (float(ask(rig, letter + vfo)[0]) for letter in "fi")
        assert ask(rig, f"s{vfo}")[0] == "1"
    uplink = {"mode": "uplink", "turnaround": 1}
    assert heard_hz(LINEAR, status, sending, "transmission", **uplink) == pytest.approx(
        145.965e6, abs=0.51
    )
    assert heard_hz(LINEAR, status, sending) == pytest.approx(listening, abs=1.2)


def test_each_radio_has_its_converter_and_one_may_be_on_the_high_side():
    offsets = {"offset": "464 MHz", "transmit_offset": "116 MHz"}
    with running("rigctld") as rig, running("rigctld") as other:
        with pytest.warns(DopplerWarning, match="high side"):
            status = last_status(LINEAR, rig, transmit_rig=other, **offsets)
        assert float(ask(rig, "f")[0]) == pytest.approx(464e6 - status.listening_hz, abs=0.51)
        assert float(ask(other, "f")[0]) == pytest.approx(status.sending_hz - 116e6, abs=0.51)


@pytest.mark.parametrize(("turn_hz", "followed_hz"), [(7000, 7000), (-90_000, -50_000)])
def test_the_uplink_follows_the_dial_within_the_passband(turn_hz, followed_hz):
    statuses = []
    with running("rigctld") as rig, running("rigctld") as other:

        def turn_once(status):
            statuses.append(status)
            if len(statuses) == 2:
                ask(rig, f"F {float(ask(rig, 'f')[0]) + turn_hz}")
            if len(statuses) == 6:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            tune(LINEAR, rig, transmit_rig=other, start=RISEN, interval="0.2 s", watch=turn_once)
        listening, sending = (float(ask(each, "f")[0]) for each in (rig, other))
    last = statuses[-1]
    assert last.dial_hz == turn_hz
    assert bool(last.setting.faults) == (turn_hz != followed_hz)
    unfollowed_hz = turn_hz - followed_hz
    assert heard_hz(LINEAR, last, sending) == pytest.approx(listening - unfollowed_hz, abs=2.5)


def test_moon_bounce_on_ones_own_echo():
    with running("rigctld") as rig:
        status = last_status(MOON, rig, transmit_rig="split", start=MOON_IS_UP)
    assert status.sending_hz == 10368e6
    assert status.listening_hz == pytest.approx(heard_hz(MOON, status, 10368e6), abs=0.01)


def test_with_a_constant_frequency_on_the_moon_any_two_stations_meet():
    """In the 2.5 s that the echo takes, the correction moves on by under 2 Hz."""
    once = {"correct": "target", "start": MOON_IS_UP, "duration": "0.05 s"}
    with running("rigctld") as rig:
        here = last_status(MOON, rig, **once)
        there = last_status(MOON.replace(observer=OTHER), rig, **once)
    from_there = MOON.replace(transmitter=OTHER, link={"mode": "three-way"})
    assert abs(there.sending_hz - here.sending_hz) > 5000
    assert heard_hz(from_there, here, there.sending_hz) == pytest.approx(here.listening_hz, abs=2)


def test_with_full_correction_the_other_station_stays_on_one_frequency():
    from_there = MOON.replace(transmitter=OTHER, link={"mode": "three-way"})
    with running("rigctld") as rig:
        status = last_status(from_there, rig, transmit_rig="split", start=MOON_IS_UP)
    assert status.listening_hz == pytest.approx(heard_hz(from_there, status, 10368e6), abs=0.01)
    to_there = from_there.replace(observer=OTHER, transmitter=SITE)
    arriving_hz = heard_hz(to_there, status, status.sending_hz, "transmission")
    assert arriving_hz == pytest.approx(10368e6, abs=0.01)


@pytest.mark.parametrize(
    ("scenario", "choices", "message"),
    [
        (ISS, {"transmit_rig": "split"}, "two-way or three-way"),
        (LINEAR, {"correct": "other"}, "needs that station"),
        (LINEAR, {"correct": "both"}, "not one of"),
        (LINEAR, {"transmit_rig": "127.0.0.1:1"}, "use split"),
    ],
)
def test_a_muddled_station_is_refused(scenario, choices, message):
    with pytest.raises(InputError, match=message):
        tune(scenario, "127.0.0.1:1", start=RISEN, **choices)


def test_the_panel_fits_a_small_terminal():
    from rich.console import Console

    with running("rigctld") as rig, running("rotctld") as rotator:
        status = last_status(LINEAR, rig, rotator, transmit_rig="split")
    console = Console(width=80, color_system=None)
    with console.capture() as drawn:
        console.print(panel(status, 80))
    lines = drawn.get().splitlines()
    assert len(lines) < 24
    for words in ("Listen", "Send", "ok", "rotator at", "0:07:"):
        assert words in drawn.get()
    # The target is in the south-west: below the middle, and to its left.
    row, column = next((at, line.index("@")) for at, line in enumerate(lines) if "@" in line)
    assert (row > 10, column < 12) == (True, True)


@pytest.mark.parametrize(
    "before", [["V VFOB"], ["V VFOB", "S 1 VFOB"], ["V VFOB", "S 1 VFOA"], ["S 1 VFOA"]], ids=str
)
@pytest.mark.parametrize("options", [[], ["--vfo"]])
def test_split_keeps_the_two_frequencies_apart_however_the_radio_was_left(before, options):
    vfo = " currVFO" * len(options)
    with running("rigctld", options=options) as rig, warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        for command in before:
            assert ask(rig, command.replace("S ", f"S{vfo} ")) == ["RPRT", "0"]
        status = last_status(LINEAR, rig, transmit_rig="split")
        assert ask(rig, f"s{vfo}") == ["1", "VFOB"]
        found = [float(ask(rig, letter + vfo)[0]) for letter in "fi"]
    assert found == pytest.approx([status.listening_hz, status.sending_hz], abs=0.51)
    assert any("was on VFO B" in str(each.message) for each in given) == ("V VFOB" in before)
