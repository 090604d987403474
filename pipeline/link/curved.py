"""The link in the field, for each identification, as differences from the flat solution."""

import itertools
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from orbits.errors import ConvergenceError, InputError
from orbits.time.instants import Array
from orbits.time.scales import describe_tdb
from pipeline.link.flat import flat_logs, straight_legs
from pipeline.link.light_time import Event, covered, solve_events, within_taylor_range
from pipeline.link.path import SignalPath, norm
from pipeline.link.planets import empty_totals, planet_terms
from pipeline.link.records import Kilometres, Leeway, Relative, Rounding, ShiftRate
from relativity.constants import C_KM_S, INNERMOST_END_IN_M
from relativity.errors import GeometryError
from relativity.kernels.bent_legs import bent_leg, identify, log_clock_rates
from relativity.kernels.point_masses import (
    LEEWAY_S,
    LOG_INTERVAL_RATE,
    POTENTIAL_RATE,
    add_point_mass,
    add_potential,
    body_when_passed,
)
from relativity.kernels.straight_legs import LEAST_KM, MISS_KM
from relativity.kernels.weak_field_rays import CLOSEST_KM, CONSTANT_KM
from relativity.rays import isotropic_rays

_MOST_ITERATIONS = 15
# r̄ − ρ is magnified to this part of the radius: far above rounding, and still linear.
_MAGNIFIED_STEP = 1e-8
_FIRST_ORDER_LIMIT = 1e-5


class Steps(NamedTuple):
    rho_less_flat: Array
    r_less_rho: Array
    magnified_rbar_less_rho: Array


class BentLeg(NamedTuple):
    constant: Annotated[Steps, Rounding.LENGTH]
    closest: Kilometres
    """The least ρ of the bent ray, less the straight one's least distance."""


class FieldTerms(NamedTuple):
    reduction: Relative
    """The factor that brings each magnified step from ρ to r̄ to its true size."""
    shift: Annotated[Steps, Rounding.SHIFT]
    pace: Annotated[Steps, Rounding.SHIFT]
    light_time: Annotated[Steps, Rounding.TIME]
    legs: tuple[BentLeg, ...]
    rate: ShiftRate
    """Of ln(ratio) for ρ, less that in flat space."""
    leeway: Leeway
    """If it is positive, no planet can hide a leg."""


@dataclass(frozen=True)
class _Solution:
    log_intervals: Array
    log_ratio: Array
    lags: list[Array]
    """How much later than in flat space the signal meets each end."""
    rays: list[Array]


class _CurvedLink:
    def __init__(self, path: SignalPath, events: list[Event]) -> None:
        self.field, self.events = path.field, events
        self.planets = planet_terms(path.field, events) if path.field.planets else None
        self.passed = [
            body_when_passed(a.states, b.states, a.central, b.central)
            for a, b in itertools.pairwise(events)
        ]

    def _drifted(self, event: Event, lag: Array) -> Array:
        """Return the motion `lag` seconds after an event."""
        states = event.states
        motion = states[3:] * lag
        motion[:3] += states[6:] * (lag * lag / 2)
        motion[3:] += states[3:6]
        # In the solar system lags are under a millisecond; near a compact mass, much of an orbit.
        if self.planets is None and not (near := within_taylor_range(states, lag)).all():
            later = event.terminal.trajectory.states((event.time + lag)[~near])
            motion[:3, ~near], motion[3:, ~near] = later[:3] - states[:3, ~near], later[3:6]
        return motion

    def solve(self, rho_less_x: float, weight: Array, guess: _Solution | None = None) -> _Solution:
        field, events = self.field, self.events

        def motion(index: int, lag: Array) -> Array:
            event = events[index]
            drifted = self._drifted(event, lag)
            return identify(event.states, drifted, event.central, field.m_km, rho_less_x, weight)

        lags, log_intervals, rays = [np.zeros_like(weight)], np.zeros_like(weight), []
        received = end = motion(-1, lags[0])
        for leg in reversed(range(len(events) - 1)):
            first, second = (
                event.states[:3] - self.passed[leg][:3] for event in events[leg : leg + 2]
            )
            chord = events[leg + 1].states[:3] - events[leg].states[:3]
            delay, delay_rate = self.planets.legs[leg][:2] if self.planets else (0.0, 0.0)
            lag = lags[0] + (guess.lags[leg] - guess.lags[leg + 1] if guess else 0.0)
            rounding = 4e-15 * (norm(first) + norm(second)) / C_KM_S
            for iteration in range(_MOST_ITERATIONS):
                start = motion(leg, lag)
                # The first step only improves the lag, and the guess's ray will do for that.
                ray = (
                    guess.rays[leg]
                    if guess and not iteration and self.planets
                    else isotropic_rays(
                        first + start[:3], second + end[:3], field.m_km, "auto", field.radius_km
                    )
                )
                extra, interval, closing = bent_leg(
                    chord, start, end, ray, self.passed[leg], (1 + field.gamma) / 2
                )
                step = (lags[0] - lag - extra - delay) / closing
                lag = lag + step
                # An eccentric orbit's own rounding can exceed that of its radius.
                settled = np.abs(step) <= rounding * 3.0 ** max(iteration - 7, 0)
                if iteration and settled.all():
                    break
            else:
                when = describe_tdb(events[-1].time.seconds[np.argmin(settled)])
                raise ConvergenceError(f"The light time in the field did not converge at {when}.")
            lags.insert(0, lag)
            rays.append(ray)
            log_intervals += np.log1p(interval) + delay_rate
            end = start
        clocks = self._log_clock(0, end) - self._log_clock(-1, received)
        return _Solution(log_intervals, log_intervals + clocks, lags, rays[::-1])

    def first_order_rate(self) -> Array:
        """Return the rate of the field's part of ln(ratio), to first order in each mass."""
        field, events, size = self.field, self.events, len(self.events[0].time)
        sun, potentials = empty_totals(size), np.zeros((2, 2, size))
        for (start, end), passed in zip(itertools.pairwise(events), self.passed, strict=True):
            add_point_mass(start.states, end.states, passed, field.m_km, 0.0, 0.0, sun)
        for event, totals in zip((events[0], events[-1]), potentials, strict=True):
            add_potential(event.states, event.central, field.m_km, 0.0, totals)
        rate = (
            sun[LOG_INTERVAL_RATE] * ((1 + field.gamma) / 2)
            + np.diff(potentials[:, POTENTIAL_RATE], axis=0)[0]
        )
        if self.planets:
            rate += self.planets.clock_rate + sum(
                leg[LOG_INTERVAL_RATE] for leg in self.planets.legs
            )
        return np.asarray(rate)

    def _log_clock(self, index: int, motion: Array) -> Array:
        event = self.events[index]
        if self.planets and event.terminal.keeps_tt:
            return self.planets.clocks[index]
        rate = log_clock_rates(event.states, motion, event.central, self.field.m_km)
        if not np.isfinite(rate).all():
            raise GeometryError(
                f"The {event.terminal.role} moves faster than light does in this field."
            )
        return rate + self.planets.clocks[index] if self.planets else rate


def _distance(event: Event, m: float) -> Array:
    distance = norm(event.states[:3] - event.central[:3])
    row = int(np.argmin(distance))
    if not distance[row] >= INNERMOST_END_IN_M * m:
        where = (
            "coincides with the central body"
            if distance[row] < 1e-3 * m
            else "is in too strong a field"
        )
        raise InputError(
            f"The {event.terminal.role} {where} at {describe_tdb(event.time.seconds[row])}: it is "
            f"{distance[row]:.4g} km from the centre, and the limit is 4m = {4 * m:.4g} km."
        )
    return distance


def _strong_field_rate(path: SignalPath, events: list[Event], rho: _Solution, part: Array) -> Array:
    """Return the rate of `part`, the field's share of ln(ratio), by a difference."""
    step = 1e-6 * np.min(
        [norm(each.states[:3]) / (norm(each.states[3:6]) + 1e-9) for each in events], axis=0
    )
    time = events[-1].time
    step *= np.where(covered(path, time + step), 1, -1)
    later = solve_events(path, time + step)
    moved = _CurvedLink(path, later).solve(0.0, np.ones_like(step), rho)
    return np.asarray((moved.log_ratio - flat_logs(later, straight_legs(later))[1] - part) / step)


def field_terms(path: SignalPath, events: list[Event]) -> FieldTerms:
    m, legs = path.field.m_km, straight_legs(events)
    true_step = np.sum([(m / (2 * _distance(event, m))) ** 2 for event in events], axis=0)
    reduction = np.tanh(true_step / _MAGNIFIED_STEP)
    ones, link = np.ones_like(reduction), _CurvedLink(path, events)
    try:
        rho = link.solve(0.0, ones)
        others = link.solve(-m, ones, rho), link.solve(0.0, 1 - 1 / reduction, rho)
    except GeometryError as error:
        raise InputError(str(error)) from None

    flat_intervals, flat_ratio = flat_logs(events, legs)
    shifts = (np.exp(rho.log_ratio) * np.expm1(each.log_ratio - rho.log_ratio) for each in others)
    paces = (
        -np.exp(rho.log_intervals) * np.expm1(each.log_intervals - rho.log_intervals)
        for each in others
    )
    bent = []
    for index, (leg, ray) in enumerate(zip(legs, rho.rays, strict=True)):
        isotropic = np.maximum(ray[CLOSEST_KM], m / 2)
        changes = (each.rays[index][CONSTANT_KM] - ray[CONSTANT_KM] for each in others)
        closest = isotropic + m * m / (4 * isotropic) - leg[LEAST_KM]  # Eq. 5, Eq. 9
        bent.append(BentLeg(Steps(ray[CONSTANT_KM] - leg[MISS_KM], *changes), closest))
    least = min(ray[CLOSEST_KM].min() for ray in rho.rays)
    is_strong = m > _FIRST_ORDER_LIMIT * max(least, path.field.radius_km)
    return FieldTerms(
        reduction,
        Steps(np.exp(flat_ratio) * np.expm1(rho.log_ratio - flat_ratio), *shifts),
        Steps(-np.exp(flat_intervals) * np.expm1(rho.log_intervals - flat_intervals), *paces),
        Steps(-rho.lags[0], *(rho.lags[0] - each.lags[0] for each in others)),
        tuple(bent),
        _strong_field_rate(path, events, rho, rho.log_ratio - flat_ratio)
        if is_strong
        else link.first_order_rate(),
        np.min([leg[LEEWAY_S] for leg in link.planets.legs], axis=0)
        if link.planets
        else np.full_like(ones, 1e30),
    )
