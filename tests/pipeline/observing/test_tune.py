"""`tune` against Hamlib's own daemons, with their dummy devices, on the loopback address."""

import socket

import pytest

from pipeline import InputError, predict, tune
from tests.hamlib import ask, free_port, relayed, running
from tests.pipeline.observing.test_pointing import ISS, SITE

RISEN, QUICK = "2014-01-21T03:27:00", {"interval": "0.1 s", "duration": "0.5 s"}


def expected(setting, scenario=ISS):
    return predict(scenario.replace(arc={"times": setting.time_utc})).iloc[0]


def test_the_radio_and_the_rotator_follow_a_satellite():
    with running("rigctld") as rig, running("rotctld") as rotator:
        settings = []
        tune(ISS, rig, rotator, offset="410 MHz", start=RISEN, report=settings.append, **QUICK)
        last, row = settings[-1], expected(settings[-1])
        assert float(ask(rig, "f")[0]) == pytest.approx(row["frequency_rho_hz"] - 410e6, abs=0.52)
        assert float(ask(rotator, "p")[0]) != 0  # the dummy has begun to turn
    assert (last.azimuth_deg, last.elevation_deg) == pytest.approx(
        (row["azimuth_deg"], row["elevation_deg"]), abs=1e-3
    )
    assert (last.visible, last.faults, last.next_event[:15]) == (True, (), "closes at 03:34")


def test_it_never_steers_below_the_horizon():
    with running("rigctld") as rig, running("rotctld") as rotator:
        settings = []
        tune(ISS, rig, rotator, start="2014-01-21T03:00", report=settings.append, **QUICK)
        assert list(map(float, ask(rotator, "p"))) == [0, 0]
    assert (settings[0].visible, settings[0].faults, settings[0].next_event[:14]) == (
        False,
        (),
        "opens at 03:24",
    )


def test_with_receive_it_sets_what_to_send():
    uplink = ISS.replace(
        link={"mode": "uplink", "receive": "145.99 MHz"}, arc={"tag": "transmission"}
    )
    with running("rigctld") as rig:
        settings = []
        tune(uplink, rig, start=RISEN, report=settings.append, **QUICK)
        assert float(ask(rig, "f")[0]) == pytest.approx(
            expected(settings[-1], uplink)["transmit_rho_hz"], abs=0.51
        )
    assert settings[-1].frequency_hz < 145.99e6 - 3000  # it is approaching


def test_it_reconnects_when_the_daemon_comes_back():
    port, faults = free_port(), []
    first, second = running("rigctld", port), running("rigctld", port)

    def interfere(setting):
        faults.append(bool(setting.faults))
        if len(faults) == 1:
            first.__exit__(None, None, None)
        elif len(faults) == 3:
            second.__enter__()
        elif len(faults) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tune(ISS, rig := first.__enter__(), start=RISEN, interval="0.5 s", report=interfere)
    try:
        assert (faults, float(ask(rig, "f")[0]) > 437.8e6) == (
            [False, True, True, False, False],
            True,
        )
    finally:
        second.__exit__(None, None, None)


def test_a_radio_is_tuned_although_its_first_connection_is_cut():
    settings = []
    with running("rigctld") as rig, relayed(rig, cuts=1) as (address, _):
        tune(ISS, address, start=RISEN, duration="0.5 s", report=settings.append)
        tuned_hz = float(ask(rig, "f")[0])
    (only,) = settings
    assert only.faults == ()
    assert tuned_hz == pytest.approx(expected(only)["frequency_rho_hz"], abs=0.52)


def test_a_rotator_tells_its_limits_although_its_first_connection_is_cut():
    limits = ["-C", "min_az=-180,max_az=180,max_el=90"]
    with running("rotctld", options=limits) as rotator, relayed(rotator, cuts=1) as relay:
        address, commands = relay
        tune(ISS, rotator=address, start=RISEN, **QUICK)
    move = next(each for each in commands if each[0] == "P")
    assert float(move.split()[1]) == pytest.approx(238.3 - 360, abs=0.1)


def test_a_daemon_that_cuts_again_is_lost():
    with (
        running("rotctld") as rotator,
        relayed(rotator, cuts=2) as (address, _),
        pytest.raises(InputError, match="is lost"),
    ):
        tune(ISS, rotator=address, start=RISEN, **QUICK)


def test_the_command_follows_the_clock(command, monkeypatch):
    monkeypatch.setattr(
        "pipeline.observing.station_control.tuning.time.time", lambda: 1390274820.0
    )  # RISEN
    flags = [
        "--target",
        ISS.target.file[0],
        "--observer",
        SITE,
        "--mode",
        "downlink",
        "--frequency",
        "437.8MHz",
    ]
    with running("rigctld") as rig:
        status, out, _ = command(
            "tune", *flags, "--rig", rig, "--duration", "0.1s", "--interval", "0.1s"
        )
    assert (status, out.startswith("03:27:00 UTC  437809312 Hz  az 238.3°")) == (0, True), out


def test_a_wrong_address_or_link_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        rig = f"127.0.0.1:{closed.getsockname()[1]}"
        for scenario, address, message in (
            (ISS, rig, "does not answer"),
            (ISS, "4532", "HOST:PORT"),
            (ISS.replace(link={"mode": "uplink"}), rig, "give receive"),
        ):
            with pytest.raises(InputError, match=message):
                tune(scenario, address, start=RISEN, **QUICK)
