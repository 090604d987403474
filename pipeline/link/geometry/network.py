"""Which station of a network tracks the target: the sines of its elevation at each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbits.earth.stations import Station
from orbits.time.instants import Array, Indices
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath, norm
from pipeline.link.geometry.pointing import Direction, pointing_terms
from pipeline.link.records import Sine

# Carried from one station to another, a line of sight errs by the diurnal aberration, and by
# the motion of the target and the Earth over the difference in light time. These bound that.
_ABERRATION = 1e-5
_DISPLACEMENT_KM = 10.0


class Elevations(NamedTuple):
    """Their sines, for each station. Each is empty if no station is at that end of the link."""

    when_received: tuple[Sine, ...]
    when_sent: tuple[Sine, ...]
    doubt: Sine
    """A bound on the error of any of them."""


def _sights_km(
    stations: Sequence[Station], event: Event, direction: Direction, target: Event
) -> list[Array]:
    """Return the vector from each station to the target, on ITRF axes."""
    own = event.terminal.earth_station
    assert own
    range_km = norm(target.states[:3] - event.states[:3])
    sight_km = own.local_axes.T @ np.array(direction) * range_km
    return [sight_km + (own.itrf_km - station.itrf_km)[:, None] for station in stations]


def carried_elevations(
    stations: Sequence[Station], path: SignalPath, events: list[Event]
) -> Elevations:
    """Estimate the elevations at every station from the link of one, which is quick."""
    pointing = pointing_terms(path, events)
    target = events[path.target_index]
    doubt = np.full(len(target.time), _ABERRATION)
    sines: list[tuple[Array, ...]] = []
    for event, direction in ((events[-1], pointing.receiver), (events[0], pointing.transmitter)):
        if event.terminal.role != "observer" or direction is None:
            sines.append(())
            continue
        sights = _sights_km(stations, event, direction, target)
        ranges_km = list(map(norm, sights))
        doubt += sum(_DISPLACEMENT_KM / range_km for range_km in ranges_km)
        each = zip(stations, sights, ranges_km, strict=True)
        sines.append(tuple(station.local_axes[2] @ sight / size for station, sight, size in each))
    return Elevations(sines[0], sines[1], doubt)


class Choice(NamedTuple):
    station: Indices
    """The one that has the target highest."""
    transmitter: Indices
    margin: Array
    """How far a sine would have to change to alter the choice."""


def _highest(sines: Sequence[Array]) -> tuple[Indices, Array]:
    """Return the place of the greatest, and its lead over the next."""
    place = np.zeros(sines[0].size, np.int64)
    greatest = sines[0]
    runner_up = np.full(place.size, -np.inf)
    for index, sine in enumerate(sines[1:], 1):
        np.copyto(place, index, where=sine > greatest)
        runner_up = np.maximum(runner_up, np.minimum(sine, greatest))
        greatest = np.maximum(greatest, sine)
    return place, greatest - runner_up


def choose(elevations: Elevations, lowest_sine: float, station: int | None = None) -> Choice:
    """The station transmits too, if it had the target in view when the signal left.

    Otherwise the signal is that of the station which had the target highest then.
    """
    sent = elevations.when_sent
    chosen, margin = _highest(elevations.when_received or sent)
    if station is not None:
        chosen = np.full_like(chosen, station)
        margin = np.full_like(margin, np.inf)
    if not (sent and elevations.when_received):
        return Choice(chosen, chosen, margin)
    above_mask = np.array(sent)[chosen, np.arange(chosen.size)] - lowest_sine
    margin = np.minimum(margin, np.abs(above_mask))
    transmitter = chosen.copy()
    if (rows := np.flatnonzero(above_mask <= 0)).size:
        transmitter[rows], lead = _highest([sine[rows] for sine in sent])
        margin[rows] = np.minimum(margin[rows], lead)
    return Choice(chosen, transmitter, margin)
