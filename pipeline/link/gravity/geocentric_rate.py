"""The rate of a light time in the geocentric frame, in which Earth satellites are tracked.

A barycentric light time counts TDB at both ends. Geocentric time at a place r from the Earth's
centre is behind that by V·r/c², where V is the Earth's velocity (IERS Conventions 2010, chapter
10). On a one-way link to a low orbit the rates of the two light times differ by up to 0.8 m/s.
"""

import numpy as np

from orbits.space.bodies import EARTH, reach_km
from orbits.time.instants import Array, Instants
from pipeline.link.geometry.flat import flat_logs, straight_legs
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.partials import Variation
from pipeline.link.geometry.path import SignalPath, dot, norm
from pipeline.link.gravity.planetary_shapiro import earth_in
from relativity.constants import C_KM_S


def _earth_at(path: SignalPath, event: Event) -> Array:
    return earth_in(path.spacetime).trajectory.evaluate(event.time)


def has_two_rates(path: SignalPath) -> bool:
    """Return whether a link is solved about the barycentre, between two different clocks."""
    return bool(path.spacetime.planets) and path.mode != "two-way"


def is_near_the_earth(path: SignalPath, time: Instants) -> bool:
    """Return whether the whole link lies in the Earth's Hill sphere at any of these times."""
    events = solve_events(path, time)
    distances_km = [norm(event.states[:3] - _earth_at(path, event)[:3]) for event in events]
    return bool(np.max(distances_km, axis=0).min() < reach_km(EARTH))


def _simultaneity_s(path: SignalPath, event: Event) -> Array:
    earth = _earth_at(path, event)
    return dot(earth[3:6], event.states[:3] - earth[:3]) / C_KM_S**2


def _simultaneity_rate(path: SignalPath, event: Event) -> Array:
    earth = _earth_at(path, event)
    relative = event.states[:6] - earth[:6]
    return (dot(earth[3:6], relative[3:]) + dot(earth[6:], relative[:3])) / C_KM_S**2


def geocentric_excess(path: SignalPath, time: Instants, count_s: float | None) -> Array:
    """Return the geocentric d(light time)/dt less the barycentric, as a mean over any count."""
    if count_s:
        sent, *_, received = solve_events(path, time.each_plus(np.array([-0.5, 0.5]) * count_s))
        longer_s = _simultaneity_s(path, sent) - _simultaneity_s(path, received)
        return (longer_s[1::2] - longer_s[::2]) / count_s
    sent, *_, received = events = solve_events(path, time)
    log_intervals, _ = flat_logs(events, straight_legs(events))
    return np.asarray(
        np.exp(log_intervals) * _simultaneity_rate(path, sent) - _simultaneity_rate(path, received)
    )


def geocentric_excess_partials(path: SignalPath, time: Instants, vary: Variation) -> Array:
    """Return the derivatives (parameter, n) of `geocentric_excess` at an instant."""
    sent, *_, received = events = solve_events(path, time)
    log_intervals, _ = flat_logs(events, straight_legs(events))
    partials = np.zeros((vary.parameters, len(time)))
    for factor, event in ((np.exp(log_intervals), sent), (-1.0, received)):
        if vary.moves(event.terminal):
            earth = _earth_at(path, event)
            gradient = factor * np.vstack([earth[6:], earth[3:6]]) / C_KM_S**2
            partials += np.einsum("an,pan->pn", gradient, vary.at(event.terminal, event.time))
    return partials
