"""The link in the field, for each identification, as differences from the flat solution."""

import itertools
from typing import Annotated, NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array
from orbits.time.scales import describe_tdb
from pipeline.link.geometry.flat import flat_logs, straight_legs
from pipeline.link.geometry.light_time import Event, covered, solve_events
from pipeline.link.geometry.path import Identification, SignalPath, Spacetime, norm
from pipeline.link.gravity.legs import LegSolver, RadialStep, SolvedLeg
from pipeline.link.gravity.planetary_shapiro import empty_totals, planet_terms
from pipeline.link.records import (
    Kilometres,
    LeastTime,
    Relative,
    Rounding,
    ShiftRate,
    arrays,
    with_arrays,
)
from relativity.compiled.point_masses import (
    DELAY_S,
    LOG_INTERVAL,
    LOG_INTERVAL_RATE,
    POTENTIAL_RATE,
    TIME_TO_OCCULTATION_S,
    add_point_mass,
    add_potential,
)
from relativity.compiled.straight_legs import CLOSEST_APPROACH_KM, IMPACT_PARAMETER_KM
from relativity.constants import INNERMOST_END_IN_M
from relativity.errors import GeometryError

# r̄ − ρ is magnified to this part of the radius: far above rounding, and still linear.
_MAGNIFIED_STEP = 1e-8
# Past this m/ρ, a rate that is first order in m is not good enough.
_FIRST_ORDER_LIMIT = 1e-5
# The step of a difference, as a part of the time in which an end moves by its own distance.
_DIFFERENCE_STEP = 1e-6
_COINCIDES_IN_M = 1e-3
_NEVER_S = 1e30


class Steps(NamedTuple):
    rho_less_flat: Array
    less_rho: tuple[Array, ...]
    """As in `ByModel`, but that of r̄ is magnified."""


class CurvedLeg(NamedTuple):
    constant: Annotated[Steps, Rounding.LENGTH]
    closest: Kilometres
    """The least ρ of the deflected ray, less the straight one's least distance."""


class GravityTerms(NamedTuple):
    reduction: Relative
    """The factor that brings each magnified step from ρ to r̄ to its true size."""
    shift: Annotated[Steps, Rounding.SHIFT]
    light_time_rate: Annotated[Steps, Rounding.SHIFT]
    light_time: Annotated[Steps, Rounding.TIME]
    legs: tuple[CurvedLeg, ...]
    rate: ShiftRate
    """Of ln(ratio) for ρ, less that in flat space."""
    time_to_occultation: LeastTime
    """If it is positive, no planet can occult a leg."""


class _Solution(NamedTuple):
    log_intervals: Array
    log_ratio: Array
    legs: list[SolvedLeg]


class ModelSolution(NamedTuple):
    log_intervals: Array
    log_ratio: Array
    lags_s: list[Array]
    """How much later than in flat space the signal meets each end."""
    closest_km: Array
    """The least ρ of any leg."""


class _CurvedLink:
    def __init__(self, path: SignalPath, events: list[Event]) -> None:
        self.spacetime = path.spacetime
        self.events = events
        self._zeros = np.zeros(len(events[0].time))
        self.planets = planet_terms(path, events) if path.spacetime.planets else None
        self._legs = []
        for index, (start, end) in enumerate(itertools.pairwise(events)):
            planets_delay_s = self.planets.legs[index][DELAY_S] if self.planets else self._zeros
            self._legs.append(LegSolver(path.spacetime, start, end, planets_delay_s))

    def solve(
        self,
        identification: Identification,
        near: _Solution | None = None,
        magnification: Array | float = 1.0,
    ) -> _Solution:
        """Solve the legs from the last to the first, starting from a solution `near` this one."""
        radial = RadialStep.of(identification, self.spacetime.m_km, self._zeros + magnification)
        lag = near_lag = self._zeros
        log_intervals = np.zeros_like(lag)
        legs: list[SolvedLeg] = []
        for index, leg in reversed(list(enumerate(self._legs))):
            guess = lag
            if near:
                guess = lag + (near.legs[index].lag_s - near_lag)
                near_lag = near.legs[index].lag_s
            solved = leg.solve(radial, lag, guess)
            legs.insert(0, solved)
            lag = solved.lag_s
            log_interval = np.log1p(solved.interval)  # Eq. 28, Eq. 29, Eq. 30 or Eq. 31
            if self.planets:
                log_interval += self.planets.legs[index][LOG_INTERVAL]
            log_intervals += log_interval
        # The ratio is that of the intervals, times that of the two clocks' rates: Eq. 32 for a
        # round trip, and Eq. 33 or Eq. 34 for one leg.
        sender = self._log_clock(0, legs[0].start_clock)
        receiver = self._log_clock(-1, legs[-1].end_clock)
        return _Solution(log_intervals, log_intervals + (sender - receiver), legs)

    def time_to_occultation_s(self) -> Array:
        if not self.planets:
            return np.full_like(self._zeros, _NEVER_S)
        return np.asarray(np.min([leg[TIME_TO_OCCULTATION_S] for leg in self.planets.legs], axis=0))

    def first_order_rate(self) -> Array:
        """Return the rate of the field's part of ln(ratio), to first order in each mass."""
        spacetime = self.spacetime
        events = self.events
        size = len(self.events[0].time)
        sun = empty_totals(size)
        potentials = np.zeros((2, 2, size))
        for a, b in itertools.pairwise(events):
            add_point_mass(a.states, b.states, a.central, b.central, spacetime.m_km, 0.0, 0.0, sun)
        for event, totals in zip((events[0], events[-1]), potentials, strict=True):
            add_potential(event.states, event.central, spacetime.m_km, 0.0, totals)
        first, last = potentials[:, POTENTIAL_RATE]
        rate = sun[LOG_INTERVAL_RATE] * ((1 + spacetime.gamma) / 2) + (last - first)
        if self.planets:
            along_legs = sum(leg[LOG_INTERVAL_RATE] for leg in self.planets.legs)
            rate += self.planets.clock_rate + along_legs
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


def _distance(event: Event, spacetime: Spacetime) -> Array:
    m = spacetime.m_km
    distance = norm(event.states[:3] - event.central[:3])
    row = int(np.argmin(distance))
    # The standard radius is x + (1 − α)m, which is less than x if α is above 1.
    greatest_alpha = max(1.0, *(known.alpha for known in spacetime.identifications))
    limit_in_m = INNERMOST_END_IN_M + greatest_alpha - 1
    if not distance[row] >= limit_in_m * m:
        where = (
            "coincides with the central body"
            if distance[row] < _COINCIDES_IN_M * m
            else "is in too strong a field"
        )
        raise InputError(
            f"The {event.terminal.role} {where} at {describe_tdb(event.time.seconds[row])}: it is "
            f"{distance[row]:.4g} km from the centre, and the limit is {limit_in_m:g}m = "
            f"{limit_in_m * m:.4g} km."
        )
    return distance


def _strong_field_rate(path: SignalPath, events: list[Event], rho: _Solution, part: Array) -> Array:
    """Return the rate of `part`, the field's share of ln(ratio), by a difference."""
    crossing_times = [norm(event.states[:3]) / (norm(event.states[3:6]) + 1e-9) for event in events]
    step = _DIFFERENCE_STEP * np.min(crossing_times, axis=0)
    time = events[-1].time
    step *= np.where(covered(path, time + step), 1, -1)
    later = solve_events(path, time + step)
    curved = _CurvedLink(path, later).solve(path.spacetime.identification("rho"), rho)
    _, flat_ratio = flat_logs(later, straight_legs(later))
    return np.asarray((curved.log_ratio - flat_ratio - part) / step)


def _steps_from_logs(flat: Array, rho: Array, others: list[Array]) -> Steps:
    """Return the steps between some quantities, from their logarithms, with nothing cancelled."""
    of_rho = np.exp(rho)
    less_rho = tuple(of_rho * np.expm1(other - rho) for other in others)
    return Steps(np.exp(flat) * np.expm1(rho - flat), less_rho)


def _closest_rho_km(leg: SolvedLeg, m: float) -> Array:
    isotropic = np.maximum(leg.closest_km, m / 2)
    return np.asarray(isotropic + m * m / (4 * isotropic))  # Eq. 5, Eq. 9


def _curved_leg(m: float, straight: Array, rho: SolvedLeg, *others: SolvedLeg) -> CurvedLeg:
    constant = Steps(
        rho_less_flat=rho.constant_km - straight[IMPACT_PARAMETER_KM],
        less_rho=tuple(other.constant_km - rho.constant_km for other in others),
    )
    return CurvedLeg(constant, _closest_rho_km(rho, m) - straight[CLOSEST_APPROACH_KM])


def solve_model(path: SignalPath, events: list[Event], coordinate: str) -> ModelSolution:
    """Solve the link for one identification. As in `gravity_terms`, `nearby_terms` are left out."""
    m = path.spacetime.m_km
    epochs = len(events[0].time)
    try:
        solved = _CurvedLink(path, events).solve(path.spacetime.identification(coordinate))
    except GeometryError as error:
        raise InputError(str(error)) from None
    lags_s = [*(leg.lag_s for leg in solved.legs), np.zeros(epochs)]
    closest_km = np.min([_closest_rho_km(leg, m) for leg in solved.legs], axis=0)
    return ModelSolution(solved.log_intervals, solved.log_ratio, lags_s, closest_km)


def beside_rho(spacetime: Spacetime) -> list[Identification]:
    """Return the identifications whose steps from ρ are kept, in their order."""
    return [known for known in spacetime.identifications if known.name != "rho"]


def gravity_terms(path: SignalPath, events: list[Event]) -> GravityTerms:
    m = path.spacetime.m_km
    straight = straight_legs(events)
    # ρ − r̄ is m²/4r̄, or (m/2r̄)² of the radius: too little to survive rounding unmagnified.
    true_step = np.sum([(m / (2 * _distance(event, path.spacetime))) ** 2 for event in events], 0)
    reduction = np.tanh(true_step / _MAGNIFIED_STEP)
    link = _CurvedLink(path, events)
    harmonic = path.spacetime.identification("rho")
    try:
        rho = link.solve(harmonic)
        others = [
            rho
            if known._replace(name="rho") == harmonic
            else link.solve(known, near=rho, magnification=1 / reduction)
            for known in beside_rho(path.spacetime)
        ]
    except GeometryError as error:
        raise InputError(str(error)) from None

    flat_intervals, flat_ratio = flat_logs(events, straight)
    intervals = _steps_from_logs(
        flat_intervals, rho.log_intervals, [other.log_intervals for other in others]
    )
    # A signal that leaves later has a shorter light time.
    lag = rho.legs[0].lag_s
    light_time = Steps(-lag, tuple(lag - other.legs[0].lag_s for other in others))
    legs = zip(straight, rho.legs, *(other.legs for other in others), strict=True)

    least_km = min(ray.closest_km.min() for ray in rho.legs)
    if m > _FIRST_ORDER_LIMIT * max(least_km, path.spacetime.radius_km):
        rate = _strong_field_rate(path, events, rho, rho.log_ratio - flat_ratio)
    else:
        rate = link.first_order_rate()
    return GravityTerms(
        reduction=reduction,
        shift=_steps_from_logs(flat_ratio, rho.log_ratio, [other.log_ratio for other in others]),
        # It is 1 − dt_emitted/dt_received.
        light_time_rate=with_arrays(intervals, map(np.negative, arrays(intervals))),
        light_time=light_time,
        legs=tuple(_curved_leg(m, *leg) for leg in legs),
        rate=rate,
        time_to_occultation=link.time_to_occultation_s(),
    )
