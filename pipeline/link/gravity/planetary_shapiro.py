"""The Shapiro delay of the planets and the Moon, and their effect on the rates of clocks."""

from typing import NamedTuple

import numpy as np

from orbits.space.bodies import EARTH, MOON, body_itself
from orbits.time.instants import Array
from orbits.time.scales import L_B, L_G
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import OccultingBody, Planet, SignalPath, Spacetime, dot
from pipeline.link.records import LeastTime, Seconds, Shift, ShiftRate
from relativity.compiled.curved_legs import clock_excess
from relativity.compiled.point_masses import (
    DELAY_S,
    LOG_INTERVAL,
    LOG_INTERVAL_RATE,
    POTENTIAL,
    POTENTIAL_RATE,
    TIME_TO_OCCULTATION_S,
    add_point_mass,
    add_potential,
)
from relativity.constants import C_KM_S

# An end this far inside a body is the body: its centre, its barycentre, or a table of either.
INSIDE_RADII = 0.85
# Out to here a point may be on the surface: a planet lies a little way from its barycentre.
SURFACE_RADII = 1.02
_LONG_TIME_S = 1e9
_NO_MASS_KM = 1e-30


class PlanetTerms(NamedTuple):
    legs: list[Array]
    """For each leg, the rows of `add_point_mass`."""
    clocks: list[Array]
    """For the first and last event, ln(ds/dt): whole for a TT clock, else less the Sun's part."""
    clock_rate: Array
    """The rate of the first less the last, through these bodies' potential."""


class NearbyTerms(NamedTuple):
    log_intervals: Shift
    rate: ShiftRate
    delay: Seconds
    time_to_occultation: LeastTime


def earth_in(spacetime: Spacetime) -> Planet:
    return next(planet for planet in spacetime.planets if planet.code == EARTH)


def is_nearby(path: SignalPath, planet: Planet) -> bool:
    """Return whether the link has a site on a body, or it is the Moon and an end is the Earth."""
    is_our_moon = planet.code == MOON and any(end.keeps_tt for end in path.terminals)
    return is_our_moon or path.has_site_on(body_itself(planet.code))


def nearby_terms(path: SignalPath, events: list[Event]) -> NearbyTerms:
    """Return the part of the bodies that are `is_nearby`.

    It peaks sharply as the ray sweeps past one, so it is interpolated apart from the rest.
    """
    totals = empty_totals(len(events[0].time))
    for planet in (planet for planet in path.spacetime.planets if is_nearby(path, planet)):
        states = [event.of(planet.trajectory) for event in events]
        _add_along_legs(planet, states, events, [totals] * (len(events) - 1))
    rows = LOG_INTERVAL, LOG_INTERVAL_RATE, DELAY_S, TIME_TO_OCCULTATION_S
    return NearbyTerms._make(totals[row] for row in rows)


def _tt_clock(spacetime: Spacetime, event: Event, earth: Array, potential: Array) -> Array:
    """Return ln(dTT/dTDB): the geocentre's rate, less d/dt of v_earth·X/c² for a station at X."""
    motion = np.vstack([np.zeros_like(earth[:3]), earth[3:6]])
    site = event.states[:6] - earth[:6]
    diurnal = (dot(earth[6:], site[:3]) + dot(earth[3:6], site[3:])) / C_KM_S**2
    geocentre = np.log1p(clock_excess(earth, motion, event.central, spacetime.m_km)) / 2 - potential
    return np.asarray(geocentre + (np.log1p(-L_G) - np.log1p(-L_B)) - diurnal)


def _add_potential(planet: Planet, place: Array, body: Array, totals: Array) -> None:
    add_potential(place, body, planet.m_km, INSIDE_RADII * planet.radius_km, totals)


def _clock_place(spacetime: Spacetime, event: Event) -> Array:
    """Return the states at which a clock feels the potential: for TT, the geocentre's."""
    return event.of(earth_in(spacetime).trajectory) if event.terminal.keeps_tt else event.states


def _log_clock(spacetime: Spacetime, event: Event, potential: Array) -> Array:
    if event.terminal.keeps_tt:
        return _tt_clock(spacetime, event, _clock_place(spacetime, event), potential)
    return np.asarray(-np.log1p(-L_B) - potential)  # a probe keeps SI seconds, as TCB does


def clock_term(spacetime: Spacetime, event: Event) -> Array:
    """Return ln(ds/dt): whole for a TT clock, else less the Sun's part."""
    place = _clock_place(spacetime, event)
    totals = np.zeros((2, len(event.time)))
    for planet in spacetime.planets:
        _add_potential(planet, place, planet.trajectory.states(event.time), totals)
    return _log_clock(spacetime, event, totals[POTENTIAL])


def empty_totals(size: int) -> Array:
    totals = np.zeros((4, size))
    totals[TIME_TO_OCCULTATION_S] = _LONG_TIME_S
    return totals


def _occulting_radius_km(body: Planet | OccultingBody, ends: list[Event]) -> float:
    """Return 0 for a leg that ends on the body's surface, where the horizon tells instead."""
    is_ground = any(end.terminal.is_on(body.code) for end in ends)
    return 0.0 if is_ground else SURFACE_RADII * body.radius_km


def _add_along_legs(
    planet: Planet, states: list[Array], events: list[Event], legs: list[Array]
) -> None:
    for leg, totals in enumerate(legs):
        ends = events[leg : leg + 2]
        sizes = planet.m_km, _occulting_radius_km(planet, ends), INSIDE_RADII * planet.radius_km
        add_point_mass(ends[0].states, ends[1].states, states[leg], states[leg + 1], *sizes, totals)


def _note_time_to_occultation(body: OccultingBody, events: list[Event], legs: list[Array]) -> None:
    """For a body whose mass is counted with its planet's."""
    states = [body.states(event.time) for event in events]
    for leg, totals in enumerate(legs):
        ends = events[leg : leg + 2]
        if radius_km := _occulting_radius_km(body, ends):
            own = totals.copy()
            sizes = _NO_MASS_KM, radius_km, INSIDE_RADII * body.radius_km
            add_point_mass(
                ends[0].states, ends[1].states, states[leg], states[leg + 1], *sizes, own
            )
            totals[TIME_TO_OCCULTATION_S] = own[TIME_TO_OCCULTATION_S]


def planet_terms(path: SignalPath, events: list[Event]) -> PlanetTerms:
    spacetime = path.spacetime
    size = len(events[0].time)
    legs = [empty_totals(size) for _ in events[1:]]
    potentials = np.zeros((2, 2, size))
    places = [_clock_place(spacetime, events[end]) for end in (0, -1)]
    for planet in spacetime.planets:  # one at a time, so that its states are still in cache
        is_near = is_nearby(path, planet)
        is_kept = is_near or planet.code == EARTH
        body = [
            event.of(planet.trajectory) if is_kept else planet.trajectory.states(event.time)
            for event in events
        ]
        for end in (0, -1):
            _add_potential(planet, places[end], body[end], potentials[end])
        if not is_near:  # see `nearby_terms`
            _add_along_legs(planet, body, events, legs)
    for moon in spacetime.occulting_bodies[len(spacetime.planets) :]:
        _note_time_to_occultation(moon, events, legs)
    clocks = [_log_clock(spacetime, events[end], potentials[end, POTENTIAL]) for end in (0, -1)]
    return PlanetTerms(legs, clocks, potentials[-1, POTENTIAL_RATE] - potentials[0, POTENTIAL_RATE])
