"""A round trip as the observer's own clock reads it, where that clock is not on the Earth."""

import functools
import math
from collections.abc import Callable

import numpy as np

from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Instants
from orbits.time.scales import describe_tdb
from pipeline.link.geometry.displacement import (
    differences,
    displaced,
    inverse_square_scale,
    position_step_km,
    steps,
)
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.partials import Variation
from pipeline.link.geometry.path import SignalPath, Spacetime, norm
from pipeline.link.gravity.planetary_shapiro import clock_term
from relativity.compiled.curved_legs import clock_excess, identify

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MAX_PIECES = 4096


def keeps_own_time(path: SignalPath) -> bool:
    """Return whether one clock times the whole trip, and it does not keep TT."""
    return path.mode == "two-way" and not (path.terminals[0].keeps_tt and path.spacetime.planets)


def _observer_at(path: SignalPath, time: Instants) -> Event:
    observer = path.terminals[0]
    central = path.spacetime.central.evaluate(time)
    return Event(observer, time, observer.trajectory.evaluate(time), central)


def _rate_excess(spacetime: Spacetime, event: Event) -> Array:
    """Return ds/dt − 1 (Eqs. 13-15), with the observer's radius read as ρ."""
    size = len(event.time)
    still = np.vstack([np.zeros((3, size)), event.states[3:6]])
    motion = identify(event.states, still, event.central, spacetime.m_km, 0.0, np.ones(size))
    rate = np.log1p(clock_excess(event.states, motion, event.central, spacetime.m_km)) / 2
    return np.asarray(np.expm1(rate + clock_term(spacetime, event) if spacetime.planets else rate))


def _over_the_trip(
    integrand: Callable[[Event], Array], path: SignalPath, time: Instants, light_time_s: Array
) -> Array:
    """Integrate along the observer's path, over each round trip that ends at `time`."""
    # The rate varies over the observer's orbit, so take a piece for each radian of that.
    motion = path.terminals[0].trajectory.evaluate(time)
    radians = light_time_s * norm(motion[6:]) / np.maximum(norm(motion[3:6]) / 4, 1e-9)
    pieces = max(math.ceil(radians.max()), 1)
    if pieces > _MAX_PIECES:
        when = describe_tdb(time.seconds[np.argmax(radians)])
        raise ConvergenceError(
            f"The observer's proper time cannot be integrated over the round trip that ends at "
            f"{when}: its orbit is too fast for that light time."
        )
    received = time[np.arange(len(time)).repeat(_NODES.size)]

    def mean_over(piece: int) -> Array:
        parts = (piece + (_NODES + 1) / 2) / pieces
        values = integrand(_observer_at(path, received - np.outer(light_time_s, parts).ravel()))
        return np.asarray(values.reshape(*values.shape[:-1], -1, parts.size) @ _WEIGHTS / 2)

    return np.asarray(sum(map(mean_over, range(pieces))) * (light_time_s / pieces))


def own_clock_excess_s(path: SignalPath, time: Instants, light_time_s: Array) -> Array:
    """Return the proper time of each round trip, less its coordinate time."""
    return _over_the_trip(functools.partial(_rate_excess, path.spacetime), path, time, light_time_s)


def own_clock_partials(
    path: SignalPath, time: Instants, sent: Instants, light_time_partials: Array, vary: Variation
) -> Array:
    """Return the derivatives (parameter, n) of `own_clock_excess_s`."""
    spacetime = path.spacetime
    partials = _rate_excess(spacetime, _observer_at(path, sent)) * light_time_partials
    if not vary.moves(path.terminals[0]):
        return partials

    def rate_partials(event: Event) -> Array:
        step_km = position_step_km(inverse_square_scale(spacetime, [event], 0))
        (copies,) = displaced([event], 0, step_km)
        gradient = differences(_rate_excess(spacetime, copies)) / steps(step_km)
        return np.asarray(np.einsum("an,pan->pn", gradient, vary.at(event.terminal, event.time)))

    return partials + _over_the_trip(rate_partials, path, time, time.since(sent))
