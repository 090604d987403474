"""How the light time and the ratio change when the ends move: Eqs. 28-34, differentiated.

The rays are taken as straight, which leaves out a part in 1e8 of each derivative.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import Field, norm
from relativity.constants import C_KM_S

Variation = Callable[[Event], Array]
"""Gives the derivatives (parameter, 6, n) of an end's state at an event."""


class LinkPartials(NamedTuple):
    """Each has the shape (parameter, n)."""

    light_time_s: Array
    log_intervals: Array
    """Of ln(dt_emitted/dt_received)."""
    log_ratio: Array


def _along(vectors: Array, variations: Array) -> Array:
    return np.asarray(np.einsum("an,pan->pn", vectors, variations))


def _clock_change(field: Field, event: Event, change: Array) -> Array:
    radius = event.states[:3] - event.central[:3]
    potential = field.m_km * _along(radius / norm(radius) ** 3, change[:, :3])
    return potential - _along(event.states[3:6], change[:, 3:]) / C_KM_S**2


def link_partials(field: Field, events: list[Event], vary: Variation) -> LinkPartials:
    received = at_end = vary(events[-1])
    late = np.zeros_like(received[:, 0])
    intervals = np.zeros_like(received[:, 0])
    for start, end in zip(events[-2::-1], events[:0:-1], strict=True):
        chord = end.states[:3] - start.states[:3]
        along = chord / norm(chord)
        own = vary(start)
        closing = [C_KM_S - (along * each.states[3:6]).sum(axis=0) for each in (start, end)]
        late = (C_KM_S * late - _along(along, at_end[:, :3] - own[:, :3])) / closing[0]
        at_start = own + late[:, None] * start.states[3:]
        stretch = at_end[:, :3] - at_start[:, :3]
        turn = (stretch - along * _along(along, stretch)[:, None]) / norm(chord)
        for sign, event, change, speed in (
            (1, start, at_start, closing[0]),
            (-1, end, at_end, closing[1]),
        ):
            intervals += (
                sign * (_along(event.states[3:6], turn) + _along(along, change[:, 3:])) / speed
            )
        at_end = at_start
    clocks = _clock_change(field, events[0], at_end) - _clock_change(field, events[-1], received)
    return LinkPartials(-late, intervals, intervals + clocks)
