"""Where the ends point."""

import math
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array
from pipeline.link.geometry.flat import observer_and_sight, straight_legs, travel_as_seen
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath
from pipeline.link.records import Sine
from relativity.jit.compiling import jit
from relativity.jit.elementary import atan2
from relativity.jit.lanes import put, sqrt, take, where, width


@jit
def _fill_angle(x: Array, y: Array, z: Array, is_above: bool, out: Array) -> None:
    """Write the degrees above the x-y plane, or those round from x in that plane."""
    for i in range(0, out.size, width()):
        base = take(x, i)
        height = take(y, i)
        if is_above:
            base = sqrt(base * base + height * height)
            height = take(z, i)
        angle = atan2(height, base) * (180 / math.pi)
        put(out, i, angle if is_above else where(angle < 0, angle + 360, angle))


class Direction(NamedTuple):
    """A unit vector: north, east and up, or on ICRF axes. Unlike its angles, it is smooth."""

    x: Sine
    y: Sine
    z: Sine

    def around_deg(self, out: Array | None = None) -> Array:
        """Return the azimuth or the right ascension, from 0 to 360."""
        return self._angle_deg(out, is_above=False)

    def above_deg(self, out: Array | None = None) -> Array:
        """Return the elevation or the declination."""
        return self._angle_deg(out, is_above=True)

    def _angle_deg(self, out: Array | None, is_above: bool) -> Array:
        if out is None:
            out = np.empty(self.x.size)
        _fill_angle(self.x, self.y, self.z, is_above, out)
        return out


class Pointing(NamedTuple):
    target: Direction
    """From the observer, without aberration."""
    receiver: Direction | None
    transmitter: Direction | None
    """Each is for an end with a horizon, with aberration."""
    at_target: tuple[Direction, ...]
    """For a target with a horizon that turns the signal round: its two legs, in order."""


def _from_site(event: Event, leg: Array, sign: int) -> Direction | None:
    """`sign` is 1 where the leg leaves the site, and −1 where it arrives."""
    site = event.terminal.site
    if site is None:
        return None
    sight = sign * travel_as_seen(leg, event)
    return Direction(*np.einsum("fcn,cn->fn", site.horizon(event.time), sight))


def _at_the_turn(events: list[Event], legs: list[Array]) -> tuple[Direction, ...]:
    if len(legs) < 2:
        return ()
    both = _from_site(events[1], legs[0], -1), _from_site(events[1], legs[1], 1)
    return tuple(filter(None, both))


def in_targets_sky(path: SignalPath, pointing: Pointing) -> Direction | None:
    """Return the receiver's direction from a target with a horizon; on an uplink, the sender's."""
    if path.target_index == 0:
        return pointing.transmitter
    if path.mode == "uplink":
        return pointing.receiver
    return pointing.at_target[-1] if pointing.at_target else None


def pointing_terms(path: SignalPath, events: list[Event]) -> Pointing:
    legs = straight_legs(events)
    return Pointing(
        Direction(*observer_and_sight(path, events, legs)[1]),
        _from_site(events[-1], legs[-1], -1),
        _from_site(events[0], legs[0], 1),
        _at_the_turn(events, legs),
    )
