"""The events A, C and B of the solution for ρ: the report's three points."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.geometry.light_time import Event, on_parabola, solve_events, within_taylor_range
from pipeline.link.geometry.path import SignalPath
from pipeline.link.gravity.doppler import solve_model
from pipeline.link.interpolation.panels import DIRECT_BATCH

STATE_HEADINGS = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


class Points(NamedTuple):
    """In the order that the signal meets them."""

    states: Array
    """(point, 6, n), from the central body at that event, on ICRF axes."""
    seconds: Array
    """(point, n): the coordinate time, less that of reception."""


def point_names(path: SignalPath) -> str:
    """A is the observer's transmission, C is at the target, and B is the observer's reception."""
    return {"uplink": "AC", "downlink": "CB"}.get(path.mode, "ACB")


def _after(path: SignalPath, event: Event, lag_s: Array) -> Array:
    """Return an end's state from the central body, so long after its event in flat space."""
    states = on_parabola(event.states, lag_s)
    # Near a compact mass, the Shapiro delay is much of an orbit.
    if not path.spacetime.planets and (far := ~within_taylor_range(event.states, lag_s)).any():
        trajectory = event.terminal.trajectory
        from_trajectory = event.states - event.of(trajectory)  # as an echo's specular point is
        later = trajectory.states((event.time + lag_s)[far])
        states[:, far] = later + on_parabola(from_trajectory, lag_s)[:, far]
    return (states - on_parabola(event.central, lag_s))[:6]


def _of_batch(path: SignalPath, time: Instants) -> Points:
    events = solve_events(path, time)
    lagged = list(zip(events, solve_model(path, events, "rho").lags_s, strict=True))
    states = [_after(path, event, lag_s) for event, lag_s in lagged]
    seconds = [event.time.since(time) + lag_s for event, lag_s in lagged]
    return Points(np.array(states), np.array(seconds))


def solve_points(path: SignalPath, time: Instants) -> Points:
    """Return the points of the signals that are received at `time`."""
    batches = [_of_batch(path, batch) for batch in time.batches(DIRECT_BATCH)]
    return Points._make(np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True))
