"""Partial derivatives of a link of straight rays: Eqs. 28-34 with m = 0, differentiated."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import Terminal, dot, norm
from relativity.constants import C_KM_S


class Variation(Protocol):
    """How the ends' states change with some parameters."""

    def moves(self, terminal: Terminal) -> bool: ...

    def at(self, terminal: Terminal, time: Instants) -> Array:
        """Return the derivatives (parameter, 6, n) of an end's state. They may be all zero."""


class StraightPartials(NamedTuple):
    """Each array has the shape (parameter, n)."""

    event_times_s: list[Array]
    """Of the time at which the signal meets each end. That of reception is fixed."""
    log_intervals: Array
    """Of ln(dt_emitted/dt_received)."""
    log_ratio: Array


def _along(vectors: Array, variations: Array) -> Array:
    return np.asarray(np.einsum("an,pan->pn", vectors, variations))


def _log_clock_change(event: Event, change: Array) -> Array:
    velocity = event.states[3:6]
    return -_along(velocity / (C_KM_S**2 - dot(velocity, velocity)), change[:, 3:])


def straight_partials(events: list[Event], variations: Sequence[Array]) -> StraightPartials:
    """`variations` are those (parameter, 6, n) of each event's state, at a fixed time."""
    at_end = variations[-1]
    times = [np.zeros(at_end[:, 0].shape)]
    intervals = np.zeros_like(times[0])
    for leg in reversed(range(len(events) - 1)):
        start = events[leg].states
        end = events[leg + 1].states
        chord = end[:3] - start[:3]
        length = norm(chord)
        along = chord / length
        start_closing = C_KM_S - dot(along, start[3:6])
        end_closing = C_KM_S - dot(along, end[3:6])
        # The start changes both in itself and by being met at another time.
        lengthening = _along(along, at_end[:, :3] - variations[leg][:, :3])
        times.insert(0, (C_KM_S * times[0] - lengthening) / start_closing)
        at_start = variations[leg] + times[0][:, None] * start[3:]
        # Each end's velocity along the ray changes as the ray turns, and in itself.
        by_direction = start[3:6] / start_closing - end[3:6] / end_closing
        by_chord = (by_direction - along * dot(along, by_direction)) / length
        intervals += _along(by_chord, at_end[:, :3] - at_start[:, :3])
        intervals += _along(along / start_closing, at_start[:, 3:])
        intervals -= _along(along / end_closing, at_end[:, 3:])
        at_end = at_start
    clocks = _log_clock_change(events[0], at_end) - _log_clock_change(events[-1], variations[-1])
    return StraightPartials(times, intervals, intervals + clocks)
