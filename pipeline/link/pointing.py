"""Where the ends point."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array
from pipeline.link.flat import observer_and_sight, straight_legs, travel_as_seen
from pipeline.link.light_time import Event
from pipeline.link.path import SignalPath
from pipeline.link.records import Sine


class Direction(NamedTuple):
    """A unit vector: north, east and up, or on ICRF axes. Unlike its angles, it is smooth."""

    x: Sine
    y: Sine
    z: Sine

    def around_deg(self, out: Array | None = None) -> Array:
        """Return the azimuth or the right ascension, from 0 to 360."""
        angle: Array = np.negative(self.y, out)
        np.arctan2(angle, -self.x, angle)
        angle *= 180 / np.pi
        angle += 180
        return angle

    def above_deg(self, out: Array | None = None) -> Array:
        """Return the elevation or the declination."""
        angle: Array = np.multiply(self.x, self.x, out)
        angle += self.y * self.y
        np.arctan2(self.z, np.sqrt(angle, angle), angle)
        angle *= 180 / np.pi
        return angle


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
