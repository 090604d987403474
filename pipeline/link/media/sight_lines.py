"""The lines of sight from the stations that a signal meets."""

from typing import NamedTuple

from orbits.earth.stations import Station
from pipeline.link.geometry.flat import straight_legs, travel_as_seen
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath, dot
from pipeline.link.records import Seconds, Sine, SineRate
from relativity.compiled.straight_legs import LENGTH_KM


class SightLine(NamedTuple):
    station: Station
    near: int
    far: int
    """The places in the path of the station, and of the end that it looks at."""

    @property
    def leg(self) -> int:
        return min(self.near, self.far)


class Sight(NamedTuple):
    sine: Sine
    """Of the elevation."""
    sine_rate: SineRate
    lead: Seconds
    """How long before reception the signal meets the station."""


def sight_lines(path: SignalPath) -> list[SightLine]:
    """Return a line for each time that the signal leaves or reaches a station on the Earth."""
    lines = []
    for leg in range(len(path.legs)):
        for near, far in ((leg, leg + 1), (leg + 1, leg)):
            if station := path.terminals[near].earth_station:
                lines.append(SightLine(station, near, far))
    return lines


def trace_sights(path: SignalPath, events: list[Event]) -> tuple[Sight, ...]:
    sights = []
    legs = straight_legs(events)
    for line in sight_lines(path):
        here = events[line.near]
        there = events[line.far]
        leg = legs[line.leg]
        # The atmosphere moves with the station, so it is the aberrated ray that crosses it.
        sight = (line.far - line.near) * travel_as_seen(leg, here)
        zenith = line.station.zenith(here.time)
        relative = there.states[3:6] - here.states[3:6]
        sight_rate = (relative - dot(relative, sight) * sight) / leg[LENGTH_KM]
        rate = dot(zenith[3:6], sight) + dot(zenith[:3], sight_rate)
        sights.append(Sight(dot(zenith[:3], sight), rate, events[-1].time.since(here.time)))
    return tuple(sights)
