"""Start an arc from its neighbour's fitted orbit."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.dynamics.forces import force_parameters
from orbits.dynamics.initial_conditions import InitialConditions, Manoeuvre
from orbits.earth.geocentric import ToGeocentric
from orbits.space.bodies import EARTH, SUN
from orbits.time.instants import DAY_S, Array, Instants
from orbits.time.scales import Times
from pipeline.estimation.multi_arc.records import Job
from pipeline.estimation.parameters.orbit_keys import with_motion
from pipeline.prediction.covariance.state_partials import BURNS
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.sections import Scenario

ROLES = {"state": "target", "observer-state": "observer"}
PER_MASS = [parameter.key for parameter in force_parameters() if parameter.kind == "area to mass"]
# An arc keeps the manoeuvres that are this near to its time tags, which is over any light time.
_MARGIN_S = DAY_S


class Neighbour(NamedTuple):
    scenario: Scenario
    window_s: tuple[float, float] = (-math.inf, math.inf)
    """That within which it has the manoeuvres."""


def window_of(job: Job) -> tuple[float, float]:
    times_s = [*job.span_s, *(seconds for seconds in job.meetings_s if seconds is not None)]
    return min(times_s) - _MARGIN_S, max(times_s) + _MARGIN_S


def _seconds(burn: Manoeuvre) -> float:
    return float(burn.time.seconds[0])


def _is_within(burn: Manoeuvre, window_s: tuple[float, float]) -> bool:
    return window_s[0] <= _seconds(burn) <= window_s[1]


def _with_burns(motion: InitialConditions, burns: Iterable[Manoeuvre]) -> InitialConditions:
    in_order = tuple(sorted(burns, key=_seconds))
    return replace(motion, forces=replace(motion.forces, manoeuvres=in_order))


def _state_at(setup: LinkSetup, motion: InitialConditions, epoch: Instants) -> Array:
    """Return it in the sense of the motion's own state."""
    orbit, _ = setup.placed(motion)
    states = orbit.states(epoch)
    body = setup.ephemeris.quiet_body
    if motion.propagator == "n-body" and motion.is_geocentric:
        states = ToGeocentric(orbit, body(EARTH), body(SUN)).states(epoch)
    elif motion.propagator == "n-body":
        states = states - body(motion.center).states(epoch)
    return np.asarray(states[:6, 0])


def _mass_ratio(motion: InitialConditions, epoch: Instants) -> float:
    """Return the mass at an epoch, over that at the motion's own."""

    def left_at(time: Instants) -> float:
        earlier = (burn for burn in motion.forces.manoeuvres if time.since(burn.time)[0] > 0)
        return math.prod(burn.mass_ratio for burn in earlier)

    return left_at(epoch) / left_at(motion.epoch)


def _middle(job: Job, scale: str) -> Instants:
    """Return the whole second that is nearest to the middle of the arc."""
    count = Times.from_tdb(Instants.from_seconds(np.mean(job.span_s)), scale).count
    return Times(scale, Instants.from_seconds(count.seconds.round())).tdb()


def handed_over(job: Job, neighbour: Neighbour) -> Job:
    """Return the job with each fitted state at the middle of its arc, from a neighbour's orbit.

    Its forces and its manoeuvres keep the a priori values that the user gave.
    """
    scenario = job.scenario
    solve_for = job.solve_for
    own_setup = LinkSetup(scenario)
    neighbours_setup = LinkSetup(neighbour.scenario)
    for role in (role for word, role in ROLES.items() if word in solve_for):
        given = own_setup.motion(role)
        fitted = neighbours_setup.motion(role)
        assert given and fitted
        epoch = _middle(job, given.time_scale)
        burns = given.forces.manoeuvres
        further = [burn for burn in burns if not _is_within(burn, neighbour.window_s)]
        fitted = _with_burns(fitted, [*fitted.forces.manoeuvres, *further])
        mass_ratio = _mass_ratio(given, epoch)
        stated = given.forces.values
        lighter = {key: stated[key] / mass_ratio for key in PER_MASS if key in stated}
        moved = replace(
            given,
            epoch=epoch,
            state=_state_at(neighbours_setup, fitted, epoch),
            forces=given.forces.with_values(lighter),
        )
        own_burns = [burn for burn in burns if _is_within(burn, window_of(job))]
        scenario = with_motion(scenario, role, _with_burns(moved, own_burns))
        if role == "target" and burns and not own_burns:
            solve_for -= {BURNS}
    return job._replace(scenario=scenario, solve_for=solve_for)
