"""Partial derivatives of a link of straight rays: Eqs. 28-34 with m = 0, differentiated."""

import itertools
from typing import NamedTuple, Protocol

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import Terminal, dot, norm
from relativity.constants import C_KM_S


class Variation(Protocol):
    """How the ends' states change with some parameters."""

    @property
    def parameters(self) -> int: ...

    def moves(self, terminal: Terminal) -> bool: ...

    def at(self, terminal: Terminal, time: Instants) -> Array:
        """Return the derivatives (parameter, 6, n) of an end's state. They may be all zero."""


class _Leg(NamedTuple):
    along: Array
    length_km: Array
    start_c_minus_v: Array
    end_c_minus_v: Array
    """c less that end's velocity along the ray."""


def _leg(start: Event, end: Event) -> _Leg:
    chord = end.states[:3] - start.states[:3]
    length = norm(chord)
    along = chord / length
    return _Leg(along, length, *(C_KM_S - dot(along, event.states[3:6]) for event in (start, end)))


class StraightRays:
    """Each method returns gradients (event, 6, n), by each end's state at a fixed time."""

    def __init__(self, events: list[Event]) -> None:
        self._events = events
        self._legs = list(itertools.starmap(_leg, itertools.pairwise(events)))
        self._shape = len(events), 6, len(events[0].time)

    def _with_light_time(self, gradients: Array, timed_event: int | None = None) -> Array:
        """Add that a change of any end moves the earlier events along their paths.

        With `timed_event`, the quantity also holds that event's time. Reception is fixed.
        """
        senders = zip(gradients[:-1], self._events, strict=False)
        rates = [np.einsum("an,an->n", gradient, event.states[3:]) for gradient, event in senders]
        by_time: Array | float = 0.0
        for index, leg in enumerate(self._legs):
            by_time = by_time + rates[index] + (index == timed_event)
            by_start = leg.along * (by_time / leg.start_c_minus_v)
            gradients[index, :3] += by_start
            gradients[index + 1, :3] -= by_start
            by_time = by_time * (leg.end_c_minus_v / leg.start_c_minus_v)
        return gradients

    def event_time_s(self, index: int) -> Array:
        return self._with_light_time(np.zeros(self._shape), timed_event=index)

    def log_intervals(self) -> Array:
        """Of ln(dt_emitted/dt_received) (Eqs. 28-31)."""
        gradients = np.zeros(self._shape)
        for index, leg in enumerate(self._legs):
            start, end = (event.states[3:6] for event in self._events[index : index + 2])
            # Each end's velocity along the ray changes as the ray turns, and in itself.
            by_direction = start / leg.start_c_minus_v - end / leg.end_c_minus_v
            by_chord = (by_direction - leg.along * dot(leg.along, by_direction)) / leg.length_km
            gradients[index, :3] -= by_chord
            gradients[index + 1, :3] += by_chord
            gradients[index, 3:] += leg.along / leg.start_c_minus_v
            gradients[index + 1, 3:] -= leg.along / leg.end_c_minus_v
        return self._with_light_time(gradients)

    def log_clocks(self) -> Array:
        """Of the logarithm of the sender's clock rate over the receiver's (Eqs. 32-34)."""
        gradients = np.zeros(self._shape)
        for index, sign in ((0, -1), (-1, 1)):
            velocity = self._events[index].states[3:6]
            gradients[index, 3:] = velocity * (sign / (C_KM_S**2 - dot(velocity, velocity)))
        return self._with_light_time(gradients)
