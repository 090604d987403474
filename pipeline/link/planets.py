"""What the planets and the Moon add in the solar-system field: delays, and the rates of clocks."""

import itertools
from typing import NamedTuple

import numpy as np

from orbits.space.bodies import EARTH
from orbits.time.instants import Array
from orbits.time.scales import L_B, L_G
from pipeline.link.light_time import Event
from pipeline.link.path import Field, SignalPath, dot
from pipeline.link.records import Seconds, Shift, ShiftRate
from relativity.constants import C_KM_S
from relativity.kernels.bent_legs import log_clock_rates
from relativity.kernels.point_masses import (
    DELAY_S,
    LEEWAY_S,
    LOG_INTERVAL,
    LOG_INTERVAL_RATE,
    add_point_mass,
    add_potential,
    body_when_passed,
)

# An end this far inside a body is the body: its centre, its barycentre, or a table of either.
INSIDE_RADII = 0.85


class PlanetTerms(NamedTuple):
    legs: list[Array]
    """For each leg, the rows of `add_point_mass`."""
    clocks: list[Array]
    """For the first and last event, ln(ds/dt): whole for a TT clock, else less the Sun's part."""
    clock_rate: Array
    """The rate of the first less the last, through these bodies' potential."""


class GroundTerms(NamedTuple):
    log_intervals: Shift
    rate: ShiftRate
    delay: Seconds


def ground_terms(path: SignalPath, events: list[Event]) -> GroundTerms:
    """Return the Earth's own part, for a link with a station.

    It peaks sharply as the target passes underfoot, so it is interpolated apart from the rest.
    """
    earth = next(planet for planet in path.field.planets if planet.code == EARTH)
    totals, states = (
        empty_totals(len(events[0].time)),
        [each.of(earth.trajectory) for each in events],
    )
    for (start, first), (end, last) in itertools.pairwise(zip(events, states, strict=True)):
        passed = body_when_passed(start.states, end.states, first, last)
        add_point_mass(
            start.states,
            end.states,
            passed,
            earth.m_km,
            0.0,
            INSIDE_RADII * earth.radius_km,
            totals,
        )
    return GroundTerms(totals[LOG_INTERVAL], totals[LOG_INTERVAL_RATE], totals[DELAY_S])


def _tt_clock(field: Field, event: Event, earth: Array, potential: Array) -> Array:
    """Return ln(dTT/dTDB): the geocentre's rate, less d/dt of v_earth·X/c² for a station at X."""
    motion = np.vstack([np.zeros_like(earth[:3]), earth[3:6]])
    site = event.states[:6] - earth[:6]
    diurnal = (dot(earth[6:], site[:3]) + dot(earth[3:6], site[3:])) / C_KM_S**2
    geocentre = log_clock_rates(earth, motion, event.central, field.m_km) - potential
    return np.asarray(geocentre + (np.log1p(-L_G) - np.log1p(-L_B)) - diurnal)


def _clock(field: Field, event: Event, bodies: list[Array]) -> tuple[Array, Array]:
    """Return ln(ds/dt), and the rate of the planets' potential."""
    keeps_tt, totals = event.terminal.keeps_tt, np.zeros((2, len(event.time)))
    earth = next(
        states for planet, states in zip(field.planets, bodies, strict=True) if planet.code == EARTH
    )
    for planet, states in zip(field.planets, bodies, strict=True):
        add_potential(
            earth if keeps_tt else event.states,
            states,
            planet.m_km,
            INSIDE_RADII * planet.radius_km,
            totals,
        )
    potential, rate = totals
    # A probe keeps SI seconds, as TCB does.
    return _tt_clock(field, event, earth, potential) if keeps_tt else -np.log1p(
        -L_B
    ) - potential, rate


def _planets_at(field: Field, event: Event) -> list[Array]:
    return [event.of(planet.trajectory) for planet in field.planets]


def clock_term(field: Field, event: Event) -> Array:
    return _clock(field, event, _planets_at(field, event))[0]


def empty_totals(size: int) -> Array:
    totals = np.zeros((4, size))
    totals[LEEWAY_S] = 1e9
    return totals


def planet_terms(field: Field, events: list[Event]) -> PlanetTerms:
    bodies, legs = [_planets_at(field, event) for event in events], []
    on_earth = any(event.terminal.station for event in events)
    for a, b in itertools.pairwise(range(len(events))):
        start, end, totals = events[a].states, events[b].states, empty_totals(len(events[a].time))
        for planet, first, last in zip(field.planets, bodies[a], bodies[b], strict=True):
            if planet.code == EARTH and on_earth:  # see `ground_terms`
                continue
            # A planet may lie a little way from the barycentre that stands for it here.
            radius = 1.02 * planet.radius_km
            passed = body_when_passed(start, end, first, last)
            add_point_mass(
                start, end, passed, planet.m_km, radius, INSIDE_RADII * planet.radius_km, totals
            )
        legs.append(totals)
    clocks, rates = zip(*(_clock(field, events[i], bodies[i]) for i in (0, -1)), strict=True)
    return PlanetTerms(legs, list(clocks), rates[1] - rates[0])
