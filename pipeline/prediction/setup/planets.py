"""Which planets a scenario corrects, and which of them each end moves with."""

from collections.abc import Mapping

import numpy as np

from orbits.dynamics.planets.mechanics import DE440_MECHANICS, SUN_GM, Mechanics
from orbits.ephemeris.corrected_planets import CorrectedPlanets
from orbits.rotation.landers import find_lander
from orbits.space.bodies import EARTH, body_code, planetary_system
from pipeline.prediction.setup.end_sources import GivenEnd
from pipeline.scenario.planets import Planets
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import as_times

EARTH_BARYCENTRE = 3


def _centres(end: GivenEnd) -> list[int | None]:
    """Return the bodies that an end is, stands on, or is given about."""
    keys = end.keys
    if keys.body is not None:
        return [body_code(keys.body)]
    if keys.station is not None and (lander := find_lander(str(keys.station))):
        return [lander.body]
    if end.selection:
        segments = end.selection.subject
        return [
            segment.target if planetary_system(segment.target) else segment.center
            for segment in segments
        ]
    if end.is_orbit or end.design:
        return end.attractors()
    if keys.source is not None:
        return [keys.source.center]
    return [EARTH if keys.center is None else body_code(keys.center)]


def systems_of(end: GivenEnd) -> set[int | None]:
    """Return the planetary systems that an end moves with at some time; None stands for none."""
    return set() if end.error else set(map(planetary_system, _centres(end)))


def corrected_planets(scenario: Scenario, ends: Mapping[str, GivenEnd]) -> CorrectedPlanets | None:
    """Return None if the scenario keeps DE440 as it is."""
    model = scenario.model
    if scenario.planets is None and model.mechanics == DE440_MECHANICS:
        return None
    keys = scenario.planets or Planets()
    epoch_s = 0.0
    if keys.epoch is not None:
        epoch_s = float(as_times(keys.epoch, scenario.arc.time_scale).tdb().seconds[0])
    of_ends = {system for end in ends.values() for system in systems_of(end) if system}
    changes = {system: np.zeros(6) for system in (EARTH_BARYCENTRE, *sorted(of_ends))}
    changes |= {given.system: np.array([*given.r, *given.v]) for given in keys.corrections}
    sun_gm = float(keys.sun_gm or SUN_GM)
    mechanics = Mechanics(model.mechanics, keys.beta, model.gamma, keys.relativity, sun_gm)
    return CorrectedPlanets(epoch_s, mechanics, changes)
