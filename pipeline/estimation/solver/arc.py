"""One arc of a fit: its residuals and their partials, at any values of the parameters."""

import copy
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orbits.parameter import Parameter
from orbits.time.instants import Array, Indices, Mask
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.biases import known_offsets
from pipeline.estimation.parameters.solve_for import WEAK_FIELD, Evaluation, FittedEnd, SolveFor
from pipeline.link.records import MODELS
from pipeline.prediction.covariance.state_partials import DIFFERENCE_WEIGHTS
from pipeline.scenario.sections import Scenario

# The partials of so many observations are costly, and are kept over a move of this many scales.
_MANY_OBSERVATIONS = 20_000
_SLIGHT_MOVE = 1e-5
# A differenced parameter moves a computed value by this many roundings, but moves itself by no more
# than the next part of its scale. Central differences of the fourth order then leave 1e-8.
_DIFFERENCE_ROUNDINGS = 1e8
_MAX_DIFFERENCE_STEP = 1e-5


class _Point(NamedTuple):
    values: Array
    evaluation: Evaluation


class DataArc:
    """Each `values` holds all of the problem's parameters.

    In a weak field with no end to fit, every parameter is linear, and one prediction serves.
    """

    def __init__(
        self, scenario: Scenario, observations: ObservationSet, parts: Iterable[SolveFor]
    ) -> None:
        self.scenario = scenario
        self.observations = observations
        self.parts = list(parts)
        self.ends = [part for part in self.parts if isinstance(part, FittedEnd)]
        is_strong = Evaluation(observations, observations.tracks).field_strength >= WEAK_FIELD
        is_linear = all(part.is_linear for part in self.parts)
        self.is_iterated = bool(self.ends) or (is_strong and not is_linear)
        self.columns: dict[SolveFor, Indices] = {}
        """Where each part's parameters lie in `values`. The problem fills it in."""
        self.is_differenced = False
        self.predicted = observations.predicted
        """At the latest values."""
        self._known_offsets = known_offsets(observations, scenario.offsets, scenario.arc.time_scale)
        self._latest: _Point | None = None
        self._of_partials: _Point | None = None

    @property
    def end_columns(self) -> Indices:
        return np.array([column for end in self.ends for column in self.columns[end]], np.int64)

    def restarted(self, kept: Mask | None = None, is_differenced: bool = False) -> "DataArc":
        """Return it for some observations, or with partials that are differences of predictions."""
        other = copy.copy(self)
        other.is_differenced |= is_differenced
        other._latest = other._of_partials = None
        if kept is not None:
            other.observations = self.observations.only(kept)
            other._known_offsets = self._known_offsets[kept]
        return other

    def evaluated(
        self, values: Array, varied: Mapping[FittedEnd, Sequence[Parameter]] | None = None
    ) -> Evaluation:
        """`varied` are the ends' parameters to differentiate by, if not the solve-for ones."""
        evaluation = Evaluation(self.observations, self.observations.tracks)
        for part, columns in self.columns.items() if self.is_iterated else ():
            if varied and isinstance(part, FittedEnd):
                evaluation = part.apply(evaluation, values[columns], varied[part])
            else:
                evaluation = part.apply(evaluation, values[columns])
        return evaluation

    def at(self, values: Array) -> _Point:
        """Return the evaluation that serves these values, and those at which it was made."""
        values = values.copy()
        for part, columns in self.columns.items():
            if part.is_linear or not self.is_iterated:
                values[columns] = [parameter.a_priori for parameter in part.parameters]
        if self._latest is None or not np.array_equal(values, self._latest.values):
            evaluation = self.evaluated(values)
            # This comes before anything is kept, since an orbit may fail.
            self.predicted = evaluation.predicted
            self._latest = _Point(values, evaluation)
        return self._latest

    def refresh_partials(self) -> bool:
        """Forget the partials if they are those of other values, and return whether they were."""
        is_stale = self._of_partials is not self._latest
        self._of_partials = None
        return is_stale

    def _point_of_partials(self, point: _Point, scales: Array) -> _Point:
        if self._of_partials and len(self.observations) >= _MANY_OBSERVATIONS:
            moved = ((point.values - self._of_partials.values) / scales)[self.end_columns]
            if np.all(np.abs(moved) < _SLIGHT_MOVE):
                return self._of_partials
        self._of_partials = point
        return point

    def _differenced(self, point: _Point, column: int, estimated: Array, scale: float) -> Array:
        """Return differences (model, n) of predictions; `estimated` partials set the step."""
        roundings_per_unit = np.abs(estimated / self.observations.rounding).max()
        step = 1 / np.fmax(
            roundings_per_unit / _DIFFERENCE_ROUNDINGS, 1 / (_MAX_DIFFERENCE_STEP * scale)
        )
        partials = np.zeros_like(point.evaluation.predicted.values)
        for multiple, weight in DIFFERENCE_WEIGHTS.items():
            values = point.values.copy()
            values[column] += multiple * step
            change = self.evaluated(values).predicted.values - point.evaluation.predicted.values
            partials += weight / step * change
        return partials

    def linearised(self, values: Array, scales: Array, model: str) -> tuple[Array, Array]:
        """Return a model's residuals, and their partials (parameter, n)."""
        index = MODELS.index(model)
        point = self.at(values)
        observed = self.observations.above_base
        residuals = observed - self._known_offsets - point.evaluation.predicted.values[index]
        taken = self._point_of_partials(point, scales)
        partials = np.zeros((values.size, residuals.size))
        for part, columns in self.columns.items():
            # Two parts may share a parameter, as the signal and the planets share γ.
            partials[columns] += part.partials(taken.evaluation, taken.values[columns], model)
        for column in self.end_columns.tolist() if self.is_differenced else ():
            compute = functools.partial(
                self._differenced, taken, column, partials[column], scales[column]
            )
            partials[column] = taken.evaluation.once(column, compute)[index]
        is_linear = values != point.values
        return residuals - (values - point.values)[is_linear] @ partials[is_linear], partials
