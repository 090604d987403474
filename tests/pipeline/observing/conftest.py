import time

import pytest

from pipeline.observing.station_control.devices import Devices

PATIENCE_S = 30
OVERSLEEP_S = 1e-4


class SteadyClock:
    """It moves only while `tune` sleeps. Like a real one, it wakes a little late."""

    time = staticmethod(time.time)

    def __init__(self):
        self.seconds = 0.0

    def monotonic(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds + OVERSLEEP_S


@pytest.fixture(autouse=True)
def steady_clock(request, monkeypatch):
    """Have `tune` make every step and wait for every answer, however busy the machine is."""
    if request.node.get_closest_marker("real_time"):
        return
    states = Devices.states
    monkeypatch.setattr("pipeline.observing.station_control.tuning.time", SteadyClock())
    monkeypatch.setattr(Devices, "states", lambda devices, _: states(devices, PATIENCE_S))
