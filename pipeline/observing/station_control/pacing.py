"""Each device works in a thread of its own, so that a slow one holds up no other."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from pipeline.observing.station_control.hamlib import Daemon, Fault

Job = Callable[[], None]

_SLOW_S = 2.0


class DeviceState(NamedTuple):
    name: str
    """As in "rotator at localhost:4533"."""
    fault: str | None
    is_slow: bool
    """Whether its last command took, or is taking, over two seconds."""


class Worker:
    """Does the latest job that it was given. Those that it had no time for are dropped."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._changed = threading.Condition()
        self._waiting: Job | None = None
        self._busy_since: float | None = None
        self._last_took_s = 0.0
        self._is_closing = False
        self._fault: str | None = None
        self._crash: Exception | None = None
        daemon.connect()
        threading.Thread(target=self._work, name=daemon.name, daemon=True).start()

    def give(self, job: Job) -> None:
        with self._changed:
            self._waiting = job
            self._changed.notify_all()

    def _next_job(self) -> Job | None:
        with self._changed:
            self._busy_since = None
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting or self._is_closing)
            job = self._waiting
            self._waiting = None
            self._busy_since = time.monotonic() if job else None
            return job

    def _work(self) -> None:
        while job := self._next_job():
            began = time.monotonic()
            try:
                job()
                self._fault = None
            except Fault as fault:
                self._fault = str(fault)
            except Exception as error:  # it is raised again in the caller's thread
                self._crash = error
            self._last_took_s = time.monotonic() - began
        self._daemon.close()

    def wait(self, until: float) -> DeviceState:
        """Return the state once the work is done, or at a time on the monotonic clock."""
        with self._changed:
            self._changed.wait_for(
                lambda: not self._waiting and self._busy_since is None, until - time.monotonic()
            )
            busy_s = 0.0 if self._busy_since is None else time.monotonic() - self._busy_since
        if self._crash:
            raise self._crash
        return DeviceState(self._daemon.name, self._fault, max(busy_s, self._last_took_s) > _SLOW_S)

    def close(self) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()
