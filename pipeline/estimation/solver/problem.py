"""The least-squares problem of one arc: its observations and its parameters."""

import copy
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from orbits.errors import InputError
from orbits.parameter import Parameter, Status
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.biases import PASS_BIAS, not_fitted_anew
from pipeline.estimation.parameters.orbit import FittedOrbit
from pipeline.estimation.parameters.registry import model_parts
from pipeline.estimation.parameters.solve_for import FittedEnd
from pipeline.estimation.prepare import Prepared
from pipeline.estimation.solver.arc import DataArc
from pipeline.estimation.solver.linear_step import System
from pipeline.link.records import MODELS
from pipeline.scenario.sections import Scenario


class Problem:
    """Each `values` holds one value for each of its `parameters`."""

    def __init__(self, arc: DataArc) -> None:
        self.arc = arc
        self.held_out = np.zeros(len(arc.observations), bool)
        self.groups: Indices | None = None
        """The observations that share a pass's bias, if those are solved for."""
        self.parameters: list[Parameter] = []
        for part in arc.parts:
            arc.columns[part] = np.array(list(map(self._add, part.parameters)))

    def _add(self, parameter: Parameter) -> int:
        """Return a parameter's column, which an earlier part may have too."""
        names = [known.name for known in self.parameters]
        if parameter.name in names:
            return names.index(parameter.name)
        self.parameters.append(parameter)
        return len(names)

    @property
    def observations(self) -> ObservationSet:
        return self.arc.observations

    @classmethod
    def of(
        cls,
        prepared: Prepared,
        solve_for: Collection[str],
        held_out: Mask | None = None,
        given: Scenario | None = None,
        bias_epoch: Times | None = None,
    ) -> "Problem":
        """Saved values take the units of the `given` scenario."""
        scenario, setup, _, observations = prepared
        held_out = np.zeros(len(observations), bool) if held_out is None else held_out
        if scenario.offsets:
            scenario = scenario.replace(offsets=not_fitted_anew(scenario.offsets, solve_for))
        middle = observations.middle_of(~held_out)
        parts = model_parts(given or scenario, setup, observations, solve_for, middle, bias_epoch)
        problem = cls(DataArc(scenario, observations, parts))
        problem.held_out = held_out
        if PASS_BIAS in solve_for:
            problem.groups = observations.pass_groups(held_out)
        return problem

    def with_parameters(self, parameters: Iterable[Parameter]) -> "Problem":
        """Return the same problem, with other statuses or a priori errors."""
        other = copy.copy(self)
        other.parameters = list(parameters)
        return other

    def holding_out(self, held_out: Mask) -> "Problem":
        """Return the same problem, with its partials, to be fitted without some observations."""
        other = copy.copy(self)
        other.held_out = held_out
        other.groups = None if self.groups is None else self.observations.pass_groups(held_out)
        return other

    def with_differenced_partials(self) -> "Problem":
        other = copy.copy(self)
        other.arc = self.arc.restarted(is_differenced=True)
        return other

    def with_fixed(self, is_fixed: Mask) -> "Problem":
        """Return the same problem with some parameters no longer solved for."""
        return self.with_parameters(
            replace(parameter, status=Status.FIXED) if fixed else parameter
            for parameter, fixed in zip(self.parameters, is_fixed, strict=True)
        )

    def only(self, kept: Mask) -> "Problem":
        """Return the same problem for some of the observations."""
        other = copy.copy(self)
        other.arc = self.arc.restarted(kept)
        other.held_out = self.held_out[kept]
        other.groups = None if self.groups is None else self.groups[kept]
        return other

    @property
    def ends(self) -> list[FittedEnd]:
        return self.arc.ends

    @property
    def is_iterated(self) -> bool:
        return self.arc.is_iterated

    @property
    def first_orbit(self) -> FittedOrbit | None:
        return self.ends[0] if self.ends and isinstance(self.ends[0], FittedOrbit) else None

    @property
    def is_differenced(self) -> bool:
        return self.arc.is_differenced

    @property
    def a_priori(self) -> Array:
        return np.array([parameter.a_priori for parameter in self.parameters])

    @property
    def scales(self) -> Array:
        return np.array([parameter.scale for parameter in self.parameters])

    def columns(self, names: Collection[str], model: str | None = None) -> Indices:
        """Return where some parameters lie in `values`; with a `model`, in its design matrix."""
        is_named = np.array([parameter.name in names for parameter in self.parameters], bool)
        return np.flatnonzero(is_named[self.active(model)] if model else is_named)

    def values_of(self, end: FittedEnd, values: Array) -> Array:
        return values[self.arc.columns[end]]

    def active(self, model: str) -> Mask:
        """Return which parameters a model solves for. Flat space has no γ."""
        active = np.array(
            [parameter.status is Status.SOLVED for parameter in self.parameters], bool
        )
        for part, columns in self.arc.columns.items():
            active[columns] &= part.belongs_to(model)
        return active

    def stepped(self, values: Array, model: str, step: Array) -> Array:
        """Return the values after a step of a model's active parameters."""
        change = np.zeros_like(values)
        change[self.active(model)] = step
        moved = values.copy()
        for part, columns in self.arc.columns.items():
            moved[columns] = part.stepped(values[columns], change[columns])
        return moved

    def resolve_ambiguity_at(self, values: Array) -> None:
        """Resolve the range ambiguity from the orbits at these values."""

        def observed(measurement: MeasurementModel) -> Array:
            if measurement.track.range_code is None:
                return measurement.observed
            predicted_us = measurement.predict().values[MODELS.index("rho")]
            return measurement.track.with_ambiguity_resolved(predicted_us).values

        resolved = self.observations.gather(map(observed, self.arc.at(values).evaluation.tracks))
        self.observations.above_base += resolved - self.observations.observed
        self.observations.observed = resolved

    def system(self, values: Array, model: str) -> System:
        """Return the residuals of a model at these values, with their partials."""
        scales = self.scales
        residuals, partials = self.arc.linearised(values, scales, model)
        if not (np.isfinite(residuals).all() and np.isfinite(partials).all()):
            raise InputError("The link cannot be solved for this orbit.")
        active = self.active(model)
        sigmas = np.array([parameter.a_priori_sigma for parameter in self.parameters])
        design = (partials if active.all() else partials[active]).T
        moved = values - self.a_priori
        return System(residuals, design, scales[active], sigmas[active], moved[active], self.groups)
