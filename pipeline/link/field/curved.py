"""The link in the field, for each identification, as differences from the flat solution."""

import itertools
from typing import Annotated, NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array
from orbits.time.scales import describe_tdb
from pipeline.link.field.field_legs import FieldLeg, Identification, SolvedLeg
from pipeline.link.field.planets import empty_totals, planet_terms
from pipeline.link.geometry.flat import flat_logs, straight_legs
from pipeline.link.geometry.light_time import Event, covered, solve_events
from pipeline.link.geometry.path import SignalPath, norm
from pipeline.link.records import Kilometres, LeastTime, Relative, Rounding, ShiftRate
from relativity.constants import INNERMOST_END_IN_M
from relativity.errors import GeometryError
from relativity.kernels.point_masses import (
    DELAY_S,
    LOG_INTERVAL,
    LOG_INTERVAL_RATE,
    POTENTIAL_RATE,
    TIME_TO_HIDE_S,
    add_point_mass,
    add_potential,
)
from relativity.kernels.straight_legs import LEAST_KM, MISS_KM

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
    light_time_rate: Annotated[Steps, Rounding.SHIFT]
    light_time: Annotated[Steps, Rounding.TIME]
    legs: tuple[BentLeg, ...]
    rate: ShiftRate
    """Of ln(ratio) for ρ, less that in flat space."""
    time_to_hide: LeastTime
    """If it is positive, no planet can hide a leg."""


class _Solution(NamedTuple):
    log_intervals: Array
    log_ratio: Array
    legs: list[SolvedLeg]


class _CurvedLink:
    def __init__(self, path: SignalPath, events: list[Event]) -> None:
        self.field = path.field
        self.events = events
        self._zeros = np.zeros(len(events[0].time))
        self.planets = planet_terms(path.field, events) if path.field.planets else None
        self._legs = [
            FieldLeg(
                path.field, *ends, self.planets.legs[leg][DELAY_S] if self.planets else self._zeros
            )
            for leg, ends in enumerate(itertools.pairwise(events))
        ]

    def solve(self, reading: Identification, near: _Solution | None = None) -> _Solution:
        """Solve the legs from the last to the first, starting from a solution `near` this one."""
        lag = near_lag = self._zeros
        log_intervals = np.zeros_like(lag)
        legs = []
        for index, leg in reversed(list(enumerate(self._legs))):
            guess = lag
            if near:
                guess = lag + (near.legs[index].lag_s - near_lag)
                near_lag = near.legs[index].lag_s
            legs.append(solved := leg.solve(reading, lag, guess))
            lag = solved.lag_s
            own = np.log1p(solved.interval)
            log_intervals += own + self.planets.legs[index][LOG_INTERVAL] if self.planets else own
        legs.reverse()
        clocks = self._log_clock(0, legs[0].start_clock) - self._log_clock(-1, legs[-1].end_clock)
        return _Solution(log_intervals, log_intervals + clocks, legs)

    def first_order_rate(self) -> Array:
        """Return the rate of the field's part of ln(ratio), to first order in each mass."""
        field = self.field
        events = self.events
        size = len(self.events[0].time)
        sun = empty_totals(size)
        potentials = np.zeros((2, 2, size))
        for a, b in itertools.pairwise(events):
            add_point_mass(a.states, b.states, a.central, b.central, field.m_km, 0.0, 0.0, sun)
        for event, totals in zip((events[0], events[-1]), potentials, strict=True):
            add_potential(event.states, event.central, field.m_km, 0.0, totals)
        first, last = potentials[:, POTENTIAL_RATE]
        rate = sun[LOG_INTERVAL_RATE] * ((1 + field.gamma) / 2) + (last - first)
        if self.planets:
            rate += self.planets.clock_rate + sum(
                leg[LOG_INTERVAL_RATE] for leg in self.planets.legs
            )
        return np.asarray(rate)

    def _log_clock(self, index: int, excess: Array) -> Array:
        """Return ln(ds/dt) at the first or the last event, from (ds/dt)² − 1."""
        terminal = self.events[index].terminal
        if self.planets and terminal.keeps_tt:
            return self.planets.clocks[index]
        if not excess.min() > -1:
            raise GeometryError(f"The {terminal.role} moves faster than light does in this field.")
        rate = np.log1p(excess) / 2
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
    moved = _CurvedLink(path, later).solve(Identification(0.0, np.ones_like(step)), rho)
    return np.asarray((moved.log_ratio - flat_logs(later, straight_legs(later))[1] - part) / step)


def field_terms(path: SignalPath, events: list[Event]) -> FieldTerms:
    m = path.field.m_km
    legs = straight_legs(events)
    true_step = np.sum([(m / (2 * _distance(event, m))) ** 2 for event in events], axis=0)
    reduction = np.tanh(true_step / _MAGNIFIED_STEP)
    ones = np.ones_like(reduction)
    link = _CurvedLink(path, events)
    try:
        rho = link.solve(Identification(0.0, ones))
        readings = Identification(-m, ones), Identification(0.0, 1 - 1 / reduction)
        others = [link.solve(reading, rho) for reading in readings]
    except GeometryError as error:
        raise InputError(str(error)) from None

    flat_intervals, flat_ratio = flat_logs(events, legs)
    ratio = np.exp(rho.log_ratio)
    intervals = np.exp(rho.log_intervals)
    lag = rho.legs[0].lag_s
    shifts = (ratio * np.expm1(each.log_ratio - rho.log_ratio) for each in others)
    light_time_rates = (
        -intervals * np.expm1(each.log_intervals - rho.log_intervals) for each in others
    )
    bent = []
    for index, (leg, ray) in enumerate(zip(legs, rho.legs, strict=True)):
        isotropic = np.maximum(ray.closest_km, m / 2)
        changes = (each.legs[index].constant_km - ray.constant_km for each in others)
        closest = isotropic + m * m / (4 * isotropic) - leg[LEAST_KM]  # Eq. 5, Eq. 9
        bent.append(BentLeg(Steps(ray.constant_km - leg[MISS_KM], *changes), closest))
    least = min(ray.closest_km.min() for ray in rho.legs)
    is_strong = m > _FIRST_ORDER_LIMIT * max(least, path.field.radius_km)
    return FieldTerms(
        reduction,
        Steps(np.exp(flat_ratio) * np.expm1(rho.log_ratio - flat_ratio), *shifts),
        Steps(
            -np.exp(flat_intervals) * np.expm1(rho.log_intervals - flat_intervals),
            *light_time_rates,
        ),
        Steps(-lag, *(lag - each.legs[0].lag_s for each in others)),
        tuple(bent),
        _strong_field_rate(path, events, rho, rho.log_ratio - flat_ratio)
        if is_strong
        else link.first_order_rate(),
        np.min([leg[TIME_TO_HIDE_S] for leg in link.planets.legs], axis=0)
        if link.planets
        else np.full_like(ones, 1e30),
    )
