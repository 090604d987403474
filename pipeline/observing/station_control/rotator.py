"""A rotator behind rotctld: where to send it, and when."""

import contextlib
import re
import time
from typing import Any, Literal

import numpy as np

from orbits.errors import InputError, shortened
from orbits.reading.numbers import parse_number
from pipeline.observing.passes.sky_track import SkyTrack
from pipeline.observing.station_control.hamlib import Daemon, Fault, Refusal
from pipeline.observing.station_control.rotator_limits import Travel, measured_travel, stated_travel
from pipeline.observing.station_control.slewing import Aim, plan_pass

# This long before a rise, even a slow rotator has time to reach the start.
_LEAD_S = 600.0
# A rotator that takes longer than this to tell its position is asked only once in a pass.
_QUICK_ANSWER_S = 0.5
HOME: Literal["home"] = "home"
Parking = Aim | Literal["home"]


def read_parking(value: Any) -> Parking:
    """Read "home", for the rotator's own place, or an azimuth and an elevation in degrees."""
    if str(value).strip().lower() == HOME:
        return HOME
    parts = value.split(",") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise InputError(f"{shortened(value)} is neither home nor AZ,EL in degrees, as in 180,90.")
    return Aim(*(parse_number(re.sub(r"(deg|°)\s*$", "", str(part))) for part in parts))


class Rotator:
    def __init__(self, daemon: Daemon, deadband_deg: float, parking: Parking | None) -> None:
        self.daemon = daemon
        self._travel = Travel()
        self.knows_limits = False
        self.aim: Aim | None = None
        """Where it was last sent."""
        self.position: Aim | None = None
        """Where it has just said that it is."""
        self._tells_quickly = True
        self._deadband_deg = deadband_deg
        self.parking = parking
        self._is_greeted = False
        self.is_parked = False
        self._track: SkyTrack | None = None
        self._plan: SkyTrack | None = None

    def greet(self) -> None:
        stated = stated_travel(self.daemon)
        self.knows_limits = stated is not None
        self._travel = stated or Travel()
        self._is_greeted = True

    def _read_position(self) -> None:
        began = time.monotonic()
        with contextlib.suppress(Refusal):
            reading = Aim(*self.daemon.numbers("p", 2))
            self.position = self._travel.position(reading, self.aim)
        self._tells_quickly = time.monotonic() - began < _QUICK_ANSWER_S

    def _send(self, aim: Aim) -> None:
        self.daemon.order(self._travel.command(aim))
        self.aim = aim

    def park(self) -> None:
        if self.parking is None or self.is_parked:
            return
        if self.parking == HOME:
            self.daemon.order("K")
            self.aim = None
        else:
            self._send(self._travel.position(self.parking, self.aim))
        self.is_parked = True

    def _follow(self, track: SkyTrack, now_s: float) -> None:
        is_new = track is not self._track
        if is_new or self._tells_quickly:
            self._read_position()
        else:
            self.position = None
        if is_new:
            self._plan = None
            self._track = track
        try:
            self._keep_to_plan(track, now_s)
        except Refusal:
            wanted = self._planned(track, now_s)
            travel = measured_travel(self.daemon, self._travel, wanted, [self.aim, self.position])
            if travel is None:
                raise
            self._travel = travel
            self._plan = self.aim = None
            self._keep_to_plan(track, now_s)

    def _planned(self, track: SkyTrack, now_s: float) -> Aim:
        if self._plan is None:
            self._plan = plan_pass(track, self._travel.limits, self.position, now_s)
        seconds, *angles = self._plan
        return Aim(*(float(np.interp(now_s, seconds, angle)) for angle in angles))

    def _keep_to_plan(self, track: SkyTrack, now_s: float) -> None:
        aim = self._planned(track, now_s)
        self.is_parked = False
        if self.aim is None or np.abs(np.subtract(aim, self.aim)).max() >= self._deadband_deg:
            self._send(aim)

    def steer(self, track: SkyTrack | None, now_s: float) -> None:
        """Follow a pass, or wait at its start; with none near, park."""
        try:
            if not self._is_greeted:
                self.greet()
            if track and track.seconds[0] - now_s < _LEAD_S:
                self._follow(track, now_s)
            else:
                self.position = None
                self.park()
        except Refusal:
            raise
        except Fault:  # it may come back as another rotator, or in another place
            self._is_greeted = False
            self._track = None
            self.aim = None
            self.position = None
            raise
