"""Two-way is the default mode, but most who follow an Earth satellite only listen."""

import numpy as np

from orbits.errors import warn
from orbits.space.bodies import EARTH, MASSES
from orbits.time.instants import Instants
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.path import SignalPath
from pipeline.scenario.sections import Link

# Past the apogees of Molniya and geostationary orbits, and well short of the Moon.
_SATELLITES_REACH_KM = 160_000.0


def _is_earth_satellite(path: SignalPath, time: Instants) -> bool:
    target = solve_events(path, time[:1])[1]
    earths = [planet.trajectory for planet in path.field.planets if planet.code == EARTH]
    if not earths and path.field.center != EARTH:
        return False
    earth = target.of(earths[0]) if earths else target.central
    distance, speed = np.linalg.norm((target.states - earth)[:6].reshape(2, 3), axis=1)
    is_bound = distance * speed**2 < 2 * MASSES[EARTH].gm_km3_s2
    return bool(is_bound and distance < _SATELLITES_REACH_KM)


def warn_if_mode_is_unmeant(link: Link, path: SignalPath, time: Instants) -> None:
    """A link that names its mode, or a turnaround, means what it says."""
    if link.model_fields_set & {"mode", "turnaround", "transponder"} or path.mode != "two-way":
        return
    observer, target, _ = path.terminals
    may_orbit = not (target.site or target.is_major_body)
    if observer.earth_station and may_orbit and _is_earth_satellite(path, time):
        warn(
            "No mode is given, so this is two-way: your own signal, sent back, with twice the "
            'Doppler. To listen to a satellite use mode = "downlink" (--mode downlink); give '
            "two-way if that is meant."
        )
