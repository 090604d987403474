"""How much of a difference is left once the orbits, a bias and a drift are fitted to it."""

from typing import NamedTuple

import numpy as np

from orbits.dynamics.initial_conditions import InitialConditions
from orbits.errors import InputError
from orbits.space.bodies import SUN, reach_km, system_of
from orbits.time.instants import TINY, Array
from orbits.time.scales import Times
from pipeline.estimation.solver.linear_step import System, solve
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.path import Spacetime
from pipeline.link.reception.partials import linearised
from pipeline.prediction.covariance.state_partials import VariedEnd, VariedEnds, conic_partials
from pipeline.prediction.execution.run import Run
from relativity.constants import C_KM_S


class Sample(NamedTuple):
    """Epochs that stand for all the usable ones."""

    epochs: Array
    weights: Array
    differences: Array
    """(pair, n)."""


def sample(first: int, weights: Array, differences: Array, most: int) -> Sample:
    """Choose a block's epochs evenly in weight and in power, so that no narrow peak is missed."""
    rows = np.flatnonzero(weights)
    shares = weights[rows]
    if rows.size > most:
        powers = shares * differences[:, rows] ** 2
        parts_of_power = powers / (powers.sum(axis=1, keepdims=True) + TINY)
        density = shares / shares.sum() + parts_of_power.mean(axis=0)
        marks = (np.arange(most) + 0.5) / most * density.sum()
        chosen, counts = np.unique(np.searchsorted(np.cumsum(density), marks), return_counts=True)
        rows = rows[chosen]
        shares = counts * shares[chosen] / density[chosen] * density.sum() / most
    return Sample(first + rows.astype(float), shares, differences[:, rows])


def osculating(spacetime: Spacetime, event: Event, row: int) -> InitialConditions:
    """Return an end's conic, at one of its events, about the body that rules it there."""
    time = event.time[[row]]
    state = event.states[:6, row]
    code = event.terminal.code
    own_codes = [] if code is None else [code, system_of(code)]
    ruler = spacetime.center or SUN
    centre = event.central[:6, row]
    m_km = spacetime.m_km
    for planet in sorted(spacetime.planets, key=lambda planet: -reach_km(planet.code)):
        planet_state = planet.trajectory.states(time)[:6, 0]
        distance = np.linalg.norm(state[:3] - planet_state[:3])
        is_in_reach = planet.radius_km / 2 < distance < reach_km(planet.code)
        if is_in_reach and planet.code not in own_codes:
            ruler = planet.code
            centre = planet_state
            m_km = planet.m_km
    return InitialConditions(time, state - centre, ruler, m_km * C_KM_S**2, "kepler")


def _orbit_columns(run: Run, times: Times) -> tuple[Array, list[str]]:
    """Return the ratio's derivatives by each free end's state, in parts of that state."""
    path = run.signal.path
    time = run.received(times)
    events = solve_events(path, time)
    span_s = float(np.ptp(time.seconds))
    ends = []
    sizes = []
    for role, event in {event.terminal.role: event for event in events}.items():
        end = event.terminal
        # The target is always fitted; the others only if they are not in the planets' ephemeris.
        if end.site or (role != "target" and end.is_major_body):
            continue
        try:
            with np.errstate(divide="raise", invalid="raise"):
                motion = osculating(path.spacetime, event, len(time) // 2)
                ends.append(VariedEnd(role, 6, conic_partials(motion, span_s)))
        except (InputError, FloatingPointError):  # the central body itself has no conic
            continue
        distance, speed = np.linalg.norm(motion.state.reshape(2, 3), axis=1)
        sizes += [distance] * 3 + [speed] * 3
    if not ends:
        return np.empty((0, len(time))), []
    partials = np.empty((len(sizes), len(time)))
    for route, rows in run.by_route(times):
        link = linearised(route.signal, time[rows], VariedEnds(ends), "rho")
        partials[:, rows] = link.heard_partials
    return partials * np.array(sizes)[:, None], [end.role for end in ends]


def power_left(run: Run, found: Sample, allan: float) -> tuple[list[float], list[str]]:
    """Return each pair's Σ w (d/σ)² after the fit, and the ends whose orbits were fitted."""
    if not found.epochs.size:
        return [0.0] * len(found.differences), []
    times = run.epochs.at(found.epochs.astype(np.int64))
    time = run.received(times)
    columns, roles = _orbit_columns(run, times)
    bias = np.ones(len(time))
    drift = time.since(time[[len(time) // 2]])
    design = np.vstack([columns, bias, drift]).T
    sizes = np.append(np.ones(len(columns)), [np.nan] * 2)
    free = np.full(design.shape[1], np.inf)
    weights = np.sqrt(found.weights) / allan
    steps = [
        solve(System(difference, design, sizes, free, np.zeros(free.size)), weights)
        for difference in found.differences
    ]
    return [float(np.sum((step.residuals * weights) ** 2)) for step in steps], roles
