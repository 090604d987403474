"""The error of a prediction, from the covariance of its orbits."""

import math
from typing import NamedTuple

import numpy as np

from orbits.dynamics.initial_conditions import InitialConditions
from orbits.dynamics.numerical.propagator import STATE
from orbits.errors import InputError, shortened
from orbits.rotation.sites import BodySite
from orbits.time.instants import Array, Instants
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.partials import Variation
from pipeline.link.geometry.path import SignalPath, norm
from pipeline.link.interpolation.panels import DIRECT_BATCH
from pipeline.link.reception.partials import linearised
from pipeline.link.reception.signal import Signal
from pipeline.prediction.covariance.planet_partials import PLANETS, VariedPlanets, planet_parameters
from pipeline.prediction.covariance.state_partials import (
    SITE_PARAMETERS,
    VariedEnd,
    VariedEnds,
    orbit_parameters,
    site_partials,
    varied_orbit,
)
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.covariance import Covariance


class Sigmas(NamedTuple):
    log_ratio: Array
    light_time_s: Array
    angle_rad: Array
    """Of the target's direction from the observer: the root of the sum over both axes."""


class _UncertainEnd(NamedTuple):
    role: str
    motion: InitialConditions | BodySite | VariedPlanets
    keys: list[str]
    covariance_sqrt: Array
    """(key, independent error), in the units used inside."""


def _stated(setup: LinkSetup, covariance: Covariance) -> list[_UncertainEnd]:
    rows = dict(zip(covariance.parameters, covariance.as_sqrt(), strict=True))
    ends = []
    for role in ("target", "observer"):
        if motion := setup.motion(role):
            parameters = orbit_parameters(motion, role, rows)
            keys = [key for key, parameter in parameters.items() if parameter.name in rows]
            covariance_sqrt = [
                rows.pop(parameters[key].name) * parameters[key].unit_size for key in keys
            ]
            if keys:
                ends.append(_UncertainEnd(role, motion, keys, np.array(covariance_sqrt)))
    for role in ("target", "observer"):
        if all(parameter.name in rows for parameter in SITE_PARAMETERS) and (
            site := setup.body_site(role)
        ):
            covariance_sqrt = [
                rows.pop(parameter.name) * parameter.unit_size for parameter in SITE_PARAMETERS
            ]
            ends.append(
                _UncertainEnd(
                    role,
                    site,
                    [parameter.name for parameter in SITE_PARAMETERS],
                    np.array(covariance_sqrt),
                )
            )
    if setup.planets:
        known = planet_parameters(setup.planets)
        if listed := {key: own for key, own in known.items() if own.name in rows}:
            errors = [rows.pop(own.name) * own.unit_size for own in listed.values()]
            ends.append(
                _UncertainEnd(PLANETS, VariedPlanets(setup, list(listed)), [], np.array(errors))
            )
    if rows:
        raise InputError(
            f"covariance: {shortened(next(iter(rows)))} is no parameter of an end that is one "
            "state. They are named as a fit's results are, such as x_km."
        )
    return ends


def _in_files(setup: LinkSetup, roles: set[str]) -> list[_UncertainEnd]:
    """The errors of two files are independent."""
    found = [
        (role, motion)
        for role in sorted(roles)
        if setup.has_file_covariance(role) and (motion := setup.motion(role))
    ]
    ends = []
    for index, (role, motion) in enumerate(found):
        assert motion.covariance_sqrt is not None
        covariance_sqrt = np.kron(np.eye(len(found))[index], motion.covariance_sqrt)
        ends.append(_UncertainEnd(role, motion, list(STATE), covariance_sqrt))
    return ends


def _angle_partials(path: SignalPath, events: list[Event], vary: Variation) -> Array:
    """Return how the line of sight turns, as (parameter, 3, n)."""
    target = events[path.target_index]
    observer = events[0 if path.mode == "uplink" else -1]
    chord = target.states[:3] - observer.states[:3]
    along = chord / norm(chord)
    moved = (vary.at(target.terminal, target.time) - vary.at(observer.terminal, observer.time))[
        :, :3
    ]
    across = moved - along * np.einsum("an,pan->pn", along, moved)[:, None]
    return np.asarray(across / norm(chord))


class OrbitErrors:
    def __init__(self, setup: LinkSetup, ends: list[_UncertainEnd]) -> None:
        self._setup = setup
        self._ends = ends
        self._sqrt = np.vstack([end.covariance_sqrt for end in ends])
        self._varied: dict[tuple[str, float], VariedEnd] = {}

    @classmethod
    def of(
        cls, setup: LinkSetup, path: SignalPath, covariance: Covariance | None
    ) -> "OrbitErrors | None":
        roles = {end.role for end in path.terminals}
        ends = _stated(setup, covariance) if covariance else _in_files(setup, roles)
        return cls(setup, ends) if ends else None

    def _varied_end(self, end: _UncertainEnd, time: Instants) -> Variation:
        if isinstance(end.motion, VariedPlanets):
            return end.motion
        if isinstance(end.motion, BodySite):
            return VariedEnd(end.role, len(end.keys), site_partials(end.motion))
        # A conic's derivatives suit a reach, which is rounded up so that few are made.
        reach_s = 0.0
        if end.motion.propagator != "n-body":
            farthest_s = max(float(np.abs(time.since(end.motion.epoch)).max()), 1.0)
            reach_s = 4.0 ** math.ceil(math.log(farthest_s, 4))
        if (end.role, reach_s) not in self._varied:
            _, partials = varied_orbit(self._setup, end.motion, end.keys, reach_s)
            self._varied[end.role, reach_s] = VariedEnd(end.role, len(end.keys), partials)
        return self._varied[end.role, reach_s]

    def _of_batch(self, signal: Signal, time: Instants) -> Sigmas:
        vary = VariedEnds([self._varied_end(end, time) for end in self._ends])
        link = linearised(signal, time, vary, "rho")
        log_ratio = link.heard_partials / (1 + link.heard_shift)
        angles = _angle_partials(signal.path, solve_events(signal.path, time), vary)
        return Sigmas(
            log_ratio=np.linalg.norm(self._sqrt.T @ log_ratio, axis=0),
            light_time_s=np.linalg.norm(self._sqrt.T @ link.partials.light_time_s, axis=0),
            angle_rad=np.linalg.norm(np.einsum("pk,pan->kan", self._sqrt, angles), axis=(0, 1)),
        )

    def at(self, signal: Signal, received: Instants) -> Sigmas:
        batches = [self._of_batch(signal, batch) for batch in received.batches(DIRECT_BATCH)]
        return Sigmas._make(np.concatenate(parts) for parts in zip(*batches, strict=True))
