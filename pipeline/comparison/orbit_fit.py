"""How much of a difference is left once the orbits, a bias and a drift are fitted to it."""

import contextlib
from typing import NamedTuple

import numpy as np

from orbits.dynamics.motion import Motion
from orbits.errors import InputError
from orbits.space.bodies import SUN, reach_km, system_of
from orbits.time.instants import Array, Instants
from pipeline.estimation.least_squares import System, solve
from pipeline.estimation.orbit_parameters import conic_partials
from pipeline.estimation.problem import VariedEnd, variation
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.partials import link_partials
from pipeline.link.geometry.path import Field
from pipeline.prediction.run import Run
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
        density = shares / shares.sum() + np.mean(
            powers / (powers.sum(axis=1, keepdims=True) + 1e-300), axis=0
        )
        marks = (np.arange(most) + 0.5) / most * density.sum()
        chosen, counts = np.unique(np.searchsorted(np.cumsum(density), marks), return_counts=True)
        rows = rows[chosen]
        shares = counts * shares[chosen] / density[chosen] * density.sum() / most
    return Sample(first + rows.astype(float), shares, differences[:, rows])


def osculating(field: Field, event: Event, row: int) -> Motion:
    """Return an end's conic, at one of its events, about the body that rules it there."""
    time = event.time[[row]]
    state = event.states[:6, row]
    code = event.terminal.code
    ruler = field.center or SUN
    centre = event.central[:6, row]
    m_km = field.m_km
    for planet in sorted(field.planets, key=lambda each: -reach_km(each.code)):
        at = planet.trajectory.states(time)[:6, 0]
        is_itself = code is not None and planet.code in (
            code,
            system_of(code) if code % 100 == 99 else None,
        )
        if not is_itself and planet.radius_km / 2 < np.linalg.norm(state[:3] - at[:3]) < reach_km(
            planet.code
        ):
            ruler = planet.code
            centre = at
            m_km = planet.m_km
    return Motion(time, state - centre, ruler, m_km * C_KM_S**2, "kepler")


def _orbit_columns(run: Run, time: Instants) -> tuple[Array, list[str]]:
    """Return the ratio's derivatives by each free end's state, in parts of that state."""
    path = run.signal.path
    events = solve_events(path, time)
    ends = []
    sizes = []
    for role, event in {each.terminal.role: each for each in events}.items():
        end = event.terminal
        # The target is always fitted; the others only if they are not in the planets' ephemeris.
        if end.site or (role != "target" and end.is_major_body):
            continue
        with (
            contextlib.suppress(InputError, FloatingPointError),
            np.errstate(divide="raise", invalid="raise"),
        ):
            motion = osculating(
                path.field, event, len(time) // 2
            )  # the central body itself has none
            ends.append(VariedEnd(role, 6, conic_partials(motion, float(np.ptp(time.seconds)))))
            sizes += np.repeat(np.linalg.norm(motion.state.reshape(2, 3), axis=1), 3).tolist()
    if not ends:
        return np.empty((0, len(time))), []
    columns = (
        link_partials(path.field, events, variation(ends)).log_ratio * np.array(sizes)[:, None]
    )
    return columns, [end.role for end in ends]


def power_left(run: Run, found: Sample, allan: float) -> tuple[list[float], list[str]]:
    """Return each pair's Σ w (d/σ)² after the fit, and the ends whose orbits were fitted."""
    if not found.epochs.size:
        return [0.0] * len(found.differences), []
    time = run.received(run.epochs.at(found.epochs.astype(np.int64)))
    columns, roles = _orbit_columns(run, time)
    design = np.vstack([columns, np.ones(len(time)), time.since(time[[len(time) // 2]])]).T
    sizes = np.append(np.ones(len(columns)), [np.nan] * 2)
    free = np.full(design.shape[1], np.inf)
    weights = np.sqrt(found.weights) / allan
    steps = [
        solve(System(each, design, sizes, free, np.zeros(free.size)), weights)
        for each in found.differences
    ]
    return [float(np.sum((step.residuals * weights) ** 2)) for step in steps], roles
