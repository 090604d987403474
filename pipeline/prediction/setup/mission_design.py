"""An end as a mission is designed: poliastro's orbits in turn, and a departure from a planet."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from orbits.dynamics.analytic.patched_conics import patched_conics
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.ephemeris.solar_system import Ephemeris
from orbits.errors import InputError
from orbits.formats.poliastro.objects import attractor_of, from_orbit
from orbits.formats.poliastro.propagated import PropagatedOrbit, after_each_impulse
from orbits.space.bodies import BARYCENTER, MASSES, SUN, body_label, reach_km
from orbits.time.instants import Instants
from orbits.time.scales import as_tdb, describe_tdb
from orbits.trajectories.composites import in_turn
from orbits.trajectories.trajectory import Caution, Cautioned, Trajectory
from pipeline.scenario.ends import End

_JUMP_KM = 1.0
# A conic that is slower than this, relative to the planet that it starts in, is that planet's own.
_LEAST_DEPARTURE_KM_S = 0.1
# The times tried, in units of that in which its first speed would take it out of the Hill sphere.
_DEPARTURE_TIMES = np.linspace(0.05, 10, 200)


def designed_trajectory(
    keys: End, orbits: list[Any], place: Callable[[Trajectory, int | None, float], Trajectory]
) -> Trajectory:
    """`place` puts an orbit, given with its attractor and that one's GM, in the field's frame."""
    if keys.maneuver is not None:
        orbits = after_each_impulse(keys.source, keys.maneuver, keys.propagator)
    epochs = [as_tdb(orbit.epoch) for orbit in orbits]
    for number, (earlier, later) in enumerate(itertools.pairwise(epochs), 2):
        if later.since(earlier)[0] < 0:
            raise InputError(
                f"the orbits are out of order: the epoch of number {number}, "
                f"{describe_tdb(later.seconds[0])}, comes before that of number {number - 1}."
            )
    pieces = []
    for orbit in orbits:
        center, gm = attractor_of(orbit)
        if keys.propagator is None:
            own: Trajectory = from_orbit(orbit, center or BARYCENTER)
        else:
            own = PropagatedOrbit(orbit, keys.propagator)
        pieces.append(place(own, center, gm))
    joined = in_turn("The list of orbits", pieces, [float(time.seconds[0]) for time in epochs[1:]])
    cautions = []
    for (before, after), time in zip(itertools.pairwise(pieces), epochs[1:], strict=True):
        jump_km = float(np.linalg.norm((after.states(time) - before.states(time))[:3]))
        if jump_km > _JUMP_KM:
            when = describe_tdb(time.seconds[0])
            text = f"The orbits do not meet: the position jumps by {jump_km:.3g} km at {when}."
            cautions.append(Caution(text))
    return Cautioned(joined, cautions) if cautions else joined


def planet_at_start(motion: InitialConditions, ephemeris: Ephemeris) -> int | None:
    """Return the planet that a heliocentric orbit starts inside, as a Lambert arc does."""
    if motion.center not in (SUN, BARYCENTER):
        return None
    centre = ephemeris.quiet_body(motion.center)
    if not centre.covers(motion.epoch.seconds)[0]:
        return None
    position = motion.state[:3] + centre.evaluate(motion.epoch)[:3, 0]
    for code, mass in MASSES.items():
        planet = ephemeris.quiet_body(code)
        if code != SUN and planet.covers(motion.epoch.seconds)[0]:
            apart_km = np.linalg.norm(position - planet.evaluate(motion.epoch)[:3, 0])
            if apart_km < mass.radius_km / 2:
                return code
    return None


def departed(motion: InitialConditions, ephemeris: Ephemeris) -> InitialConditions:
    """Move a start inside a planet along its conic, until it has left that one's Hill sphere.

    A heliocentric conic from a planet's centre stands for the asymptote of an escape hyperbola, so
    that is where it becomes a real state. Any other motion is returned as it is.
    """
    code = planet_at_start(motion, ephemeris)
    if code is None or not motion.gm_km3_s2:
        return motion
    burns = sorted(motion.forces.manoeuvres, key=lambda burn: burn.time.seconds[0])
    in_order = dataclasses.replace(motion.forces, manoeuvres=tuple(burns))
    conics = patched_conics(dataclasses.replace(motion, forces=in_order), motion.gm_km3_s2)

    def from_planet(time: Instants) -> Any:
        planet = ephemeris.quiet_body(code).states(time)
        return conics.evaluate(time) + ephemeris.quiet_body(motion.center).states(time) - planet

    speed_km_s = np.linalg.norm(from_planet(motion.epoch + 1.0)[3:6])
    if speed_km_s < _LEAST_DEPARTURE_KM_S:
        return motion
    times = motion.epoch + np.ceil(_DEPARTURE_TIMES * reach_km(code) / speed_km_s)
    is_out = np.linalg.norm(from_planet(times)[:3], axis=0) > reach_km(code)
    if not is_out.any():
        return motion
    epoch = times[[int(np.argmax(is_out))]]
    later = tuple(burn for burn in burns if burn.time.since(epoch)[0] > 0)
    note = (
        f"it starts inside {body_label(code)}, as a Lambert arc does. So it is integrated from "
        f"{describe_tdb(epoch.seconds[0])}, where its conic has left that Hill sphere, and earlier "
        "burns are left out."
    )
    return dataclasses.replace(
        motion,
        epoch=epoch,
        state=conics.evaluate(epoch)[:6, 0],
        forces=dataclasses.replace(motion.forces, manoeuvres=later),
        notes=(*motion.notes, note),
        covariance_sqrt=None,
    )
