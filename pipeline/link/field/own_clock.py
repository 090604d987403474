"""A round trip as the observer's own clock reads it, where that clock is not on the Earth."""

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.field.planets import clock_term
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath, norm
from relativity.kernels.bent_legs import clock_excess, identify

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_PIECES = 256


def keeps_own_time(path: SignalPath) -> bool:
    """Return whether one clock times the whole trip, and it does not keep TT."""
    return path.mode == "two-way" and not (path.terminals[0].keeps_tt and path.field.planets)


def _log_rate(path: SignalPath, time: Instants) -> Array:
    """Return ln(ds/dt) (Eqs. 13-15), with the observer's radius read as ρ."""
    field = path.field
    observer = path.terminals[0]
    event = Event(observer, time, observer.trajectory.evaluate(time), field.central.evaluate(time))
    still = np.vstack([np.zeros((3, len(time))), event.states[3:6]])
    motion = identify(event.states, still, event.central, field.m_km, 0.0, np.ones(len(time)))
    rate = np.log1p(clock_excess(event.states, motion, event.central, field.m_km)) / 2
    return rate + clock_term(field, event) if field.planets else rate


def own_clock_excess_s(path: SignalPath, time: Instants, light_time_s: Array) -> Array:
    """Return the proper time of each round trip, less its coordinate time."""
    # The rate varies over the observer's orbit, so take a piece for each radian of that.
    motion = path.terminals[0].trajectory.evaluate(time)
    radians = light_time_s * norm(motion[6:]) / np.maximum(norm(motion[3:6]) / 4, 1e-9)
    pieces = int(np.clip(np.ceil(radians.max()), 1, _MOST_PIECES))
    mean = np.zeros(len(time))
    for piece in range(pieces):
        parts = (piece + (_NODES + 1) / 2) / pieces
        received = time[np.arange(len(time)).repeat(parts.size)]
        nodes = received - np.outer(light_time_s, parts).ravel()
        rates = np.expm1(_log_rate(path, nodes)).reshape(-1, parts.size)
        mean += rates @ _WEIGHTS / (2 * pieces)
    return mean * light_time_s
