"""Where the ends point."""

import math
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array
from pipeline.link.flat import observer_and_sight, straight_legs, travel_as_seen
from pipeline.link.light_time import Event
from pipeline.link.path import SignalPath
from pipeline.link.records import Sine
from relativity.kernels.compiling import kernel
from relativity.kernels.elementary import atan2
from relativity.kernels.lanes import WIDTH, put, take, where


@kernel
def _fill_around(x: Array, y: Array, out: Array) -> None:
    for i in range(0, out.size, WIDTH):
        angle = atan2(take(y, i), take(x, i)) * (180 / math.pi)
        put(out, i, where(angle < 0, angle + 360, angle))


@kernel
def _fill_above(x: Array, y: Array, z: Array, out: Array) -> None:
    for i in range(0, out.size, WIDTH):
        level = math.sqrt(take(x, i) * take(x, i) + take(y, i) * take(y, i))
        put(out, i, atan2(take(z, i), level) * (180 / math.pi))


class Direction(NamedTuple):
    """A unit vector: north, east and up, or on ICRF axes. Unlike its angles, it is smooth."""

    x: Sine
    y: Sine
    z: Sine

    def around_deg(self, out: Array | None = None) -> Array:
        """Return the azimuth or the right ascension, from 0 to 360."""
        _fill_around(self.x, self.y, out := np.empty(self.x.size) if out is None else out)
        return out

    def above_deg(self, out: Array | None = None) -> Array:
        """Return the elevation or the declination."""
        _fill_above(*self, out := np.empty(self.x.size) if out is None else out)
        return out


class Pointing(NamedTuple):
    target: Direction
    """From the observer, without aberration."""
    receiver: Direction | None
    transmitter: Direction | None
    """Each is for a station, with aberration."""


def _from_station(event: Event, leg: Array, sign: int) -> Direction | None:
    if not (station := event.terminal.station):
        return None
    sight = sign * travel_as_seen(leg, event)
    return Direction(*np.einsum("fcn,cn->fn", station.horizon(event.time), sight))


def pointing_terms(path: SignalPath, events: list[Event]) -> Pointing:
    legs = straight_legs(events)
    return Pointing(
        Direction(*observer_and_sight(path, events, legs)[1]),
        _from_station(events[-1], legs[-1], -1),
        _from_station(events[0], legs[0], 1),
    )
