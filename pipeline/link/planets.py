"""What the planets and the Moon add in the solar-system field: delays, and the rates of clocks."""

import itertools
from typing import NamedTuple

import numpy as np

from orbits.space.bodies import EARTH
from orbits.time.instants import Array
from orbits.time.scales import L_B, L_G
from pipeline.link.light_time import Event
from pipeline.link.path import Field, dot, norm
from relativity.constants import C_KM_S
from relativity.kernels.bent_legs import log_clock_rates
from relativity.kernels.point_masses import add_point_mass, body_when_passed

# An end this far inside a body is the body: its centre, its barycentre, or a table of either.
_INSIDE_RADII = 0.85


class PlanetTerms(NamedTuple):
    legs: list[Array]
    """For each leg, rows of the delay and of its part in ln(dt_start/dt_end)."""
    clocks: list[Array]
    """For the first and last event, ln(ds/dt): whole for a TT clock, else less the Sun's part."""


def _tt_clock(field: Field, event: Event, earth: Array, potential: Array) -> Array:
    """Return ln(dTT/dTDB): the geocentre's rate, less d/dt of v_earth·X/c² for a station at X."""
    motion = np.vstack([np.zeros_like(earth[:3]), earth[3:6]])
    site = event.states[:6] - earth[:6]
    diurnal = (dot(earth[6:], site[:3]) + dot(earth[3:6], site[3:])) / C_KM_S**2
    geocentre = log_clock_rates(earth, motion, event.central, field.m_km) - potential
    return np.asarray(geocentre + (np.log1p(-L_G) - np.log1p(-L_B)) - diurnal)


def _clock(field: Field, event: Event, bodies: list[Array], outside: list[Array]) -> Array:
    earth = next(
        states for planet, states in zip(field.planets, bodies, strict=True) if planet.code == EARTH
    )
    place = earth if event.terminal.keeps_tt else event.states
    potential = np.zeros(len(event.time))
    for planet, states, present in zip(field.planets, bodies, outside, strict=True):
        if not (event.terminal.keeps_tt and planet.code == EARTH):
            potential += present * planet.m_km / np.maximum(norm(place[:3] - states[:3]), 1.0)
    if event.terminal.keeps_tt:
        return _tt_clock(field, event, earth, potential)
    return np.asarray(-np.log1p(-L_B) - potential)  # a probe keeps SI seconds, as TCB does


def _planets_at(field: Field, event: Event) -> tuple[list[Array], list[Array]]:
    """Return each planet's states, and 1 where the end is outside it."""
    bodies = [planet.trajectory.states(event.time) for planet in field.planets]
    outside = [
        (norm(event.states[:3] - states[:3]) > _INSIDE_RADII * planet.radius_km).astype(float)
        for planet, states in zip(field.planets, bodies, strict=True)
    ]
    return bodies, outside


def clock_term(field: Field, event: Event) -> Array:
    return _clock(field, event, *_planets_at(field, event))


def planet_terms(field: Field, events: list[Event]) -> PlanetTerms:
    bodies, outside = zip(*(_planets_at(field, event) for event in events), strict=True)
    legs = []
    for a, b in itertools.pairwise(range(len(events))):
        start, end, totals = events[a].states, events[b].states, np.zeros((2, len(events[a].time)))
        for index, planet in enumerate(field.planets):
            passed = body_when_passed(start, end, bodies[a][index], bodies[b][index])
            add_point_mass(
                start, end, passed, planet.m_km, outside[a][index] * outside[b][index], totals
            )
        legs.append(totals)
    return PlanetTerms(legs, [_clock(field, events[i], bodies[i], outside[i]) for i in (0, -1)])
