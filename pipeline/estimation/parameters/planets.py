"""The planets' orbits, the law that moves them, and the landers that stand on them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbits.ephemeris.corrected_planets import AXES, PERTURBATION_KEYS, Key
from orbits.parameter import Parameter, Status
from orbits.rotation.landers import find_lander
from orbits.rotation.sites import BodySite
from orbits.space.bodies import short_name
from orbits.time.instants import Array, Instants
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.orbit_keys import quantities
from pipeline.estimation.parameters.solve_for import WEAK_FIELD, Evaluation, SolveFor, solved
from pipeline.link.geometry.partials import Variation
from pipeline.link.geometry.path import Terminal
from pipeline.prediction.covariance.planet_partials import (
    BETA,
    PLANETS,
    RELATIVITY,
    SUN_GM,
    VariedPlanets,
    planet_parameters,
)
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.sections import Scenario

PLANET_WORDS = (PLANETS, BETA.key, SUN_GM.key)


class _LinearMotion(SolveFor):
    """A part that moves the ends so little that the observations are linear in it."""

    is_linear = True
    _variation: Variation
    """By the solve-for parameters, and then by the consider parameters."""

    def _all_partials(self, evaluation: Evaluation, model: str) -> Array:
        # The models' partials differ by under 1e-5, which is 1 cm over a move of 1 km.
        own = "rho" if evaluation.field_strength < WEAK_FIELD else model
        by_track = (track.partials(self._variation, own) for track in evaluation.tracks)
        found = evaluation.once((self, own), lambda: evaluation.observations.gather(by_track))
        return np.asarray(found)

    def partials(self, evaluation: Evaluation, values: Array, model: str) -> Array:
        return self._all_partials(evaluation, model)[: len(self.parameters)]


class FittedPlanets(_LinearMotion):
    is_in_covariance = True

    def __init__(self, setup: LinkSetup, solve_for: Collection[str]) -> None:
        assert setup.planets
        known = planet_parameters(setup.planets)
        self._keys = [key for key, parameter in known.items() if parameter.word in solve_for]
        self.parameters = [solved(known[key]) for key in self._keys]
        # Without `planets` the orbits are taken as known, and so is what perturbs them.
        considered: list[Key] = [(None, key) for key in PERTURBATION_KEYS if PLANETS in solve_for]
        self._considered = [replace(known[key], status=Status.CONSIDERED) for key in considered]
        self._variation = VariedPlanets(setup, [*self._keys, *considered])

    def consider_partials(self, evaluation: Evaluation) -> tuple[Sequence[Parameter], Array]:
        return self._considered, self._all_partials(evaluation, "rho")[len(self.parameters) :]

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        found = dict(zip(self._keys, values.tolist(), strict=True))
        corrections = [
            {
                "body": short_name(system),
                "r": quantities([found[system, axis] for axis in AXES[:3]], "km"),
                "v": quantities([found[system, axis] for axis in AXES[3:]], "km/s"),
            }
            for system in dict.fromkeys(system for system, _ in found)
            if system
        ]
        keys: dict[str, Any] = {"corrections": corrections} if corrections else {}
        for parameter in (BETA, RELATIVITY, SUN_GM):
            if (None, parameter.key) in found:
                keys[parameter.key] = parameter.written(found[None, parameter.key])
        return scenario.replace(planets=keys)


class _MovedLander:
    """A `Variation` by one lander's body-fixed coordinates."""

    parameters = 3

    def __init__(self, site: BodySite) -> None:
        self._site = site

    def moves(self, terminal: Terminal) -> bool:
        return terminal.role == "target" and terminal.label == self._site.name

    def at(self, terminal: Terminal, time: Instants) -> Array:
        return np.ascontiguousarray(self._site.carried(np.eye(3), time)[:, :6])


class FittedLander(_LinearMotion):
    """One that the observations name, beside the ranges to its planet."""

    def __init__(self, site: BodySite) -> None:
        self._name = site.name
        self._variation = _MovedLander(site)
        prefix = site.name.lower().replace(" ", "_")
        like = Parameter("site", kind="length", unit="km", is_shared=True)
        self.parameters = [
            solved(like, name=f"{prefix}_{axis}_km", a_priori=value)
            for axis, value in zip("xyz", site.fixed_km.tolist(), strict=True)
        ]

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        lander = find_lander(self._name)
        others = [given for given in scenario.landers if find_lander(str(given.name)) is not lander]
        own = {"name": self._name, "fixed": quantities(values, "km")}
        return scenario.replace(landers=[*others, own])


def named_landers(setup: LinkSetup, observations: ObservationSet) -> Iterator[FittedLander]:
    """Yield those that stand in for a target which is their planet."""
    if not setup.terminal("target").site:
        sites = (track.signal.path.target.site for track in observations.tracks)
        by_name = {site.name: site for site in sites if isinstance(site, BodySite)}
        yield from map(FittedLander, by_name.values())
