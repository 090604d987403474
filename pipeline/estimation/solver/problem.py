"""What is to be fitted: the rows, the unknowns, and the residuals at any values of them."""

import copy
import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Mask
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.biases import (
    PASS_BIAS,
    known_offsets,
    not_fitted_anew,
    terms_of,
)
from pipeline.estimation.parameters.orbit import FittedEnd
from pipeline.estimation.parameters.sgp4_elements import FittedElements
from pipeline.estimation.parameters.signal import WEAK_FIELD, SignalParameter, signal_parameters
from pipeline.estimation.parameters.site import FittedSite
from pipeline.estimation.parameters.solve_for import Unknown
from pipeline.estimation.solver.linear_step import System
from pipeline.link.geometry.partials import Variation
from pipeline.link.records import MODELS
from pipeline.prediction.covariance.state_partials import VariedEnds
from pipeline.scenario.sections import Scenario

AnyFitted = FittedEnd | FittedSite | FittedElements

_MANY_ROWS = 20_000
_SLIGHT_MOVE = 1e-5  # in natural sizes
# A differenced parameter moves a prediction by this many roundings, but moves itself by no more
# than the next part of its natural size. Central differences of the fourth order then leave 1e-8.
_DIFFERENCE_ROUNDINGS = 1e8
_MAX_DIFFERENCE_STEP = 1e-5
_DIFFERENCE_WEIGHTS = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}


class _Partials(NamedTuple):
    taken_at: Array
    """The values of the unknowns."""
    derivatives: Array


def _with_trajectories(
    measurement: MeasurementModel, trajectories: Mapping[str, Trajectory]
) -> MeasurementModel:
    """Return a track whose ends follow other trajectories, which are given by role."""
    path = measurement.signal.path
    terminals = tuple(
        dataclasses.replace(end, trajectory=trajectories[end.role])
        if end.role in trajectories and not end.earth_station
        else end
        for end in path.terminals
    )
    moved = dataclasses.replace(path, terminals=terminals)
    return dataclasses.replace(
        measurement, signal=dataclasses.replace(measurement.signal, path=moved)
    )


def _starting_value(fitted: SignalParameter, tracks: Iterable[MeasurementModel]) -> float:
    for track in tracks:
        if (value := fitted.value_in(track.signal)) is not None:
            return value
    raise InputError(
        f"The {fitted.parameter.key} cannot be fitted: these data have had it taken out."
    )


class Problem:
    """The ends' unknowns come first, then the signal's, and last the offsets', which are linear.

    With no end to fit, the signal's are taken as linear too, and one prediction serves.
    """

    def __init__(
        self,
        scenario: Scenario,
        rows: ObservationSet,
        wanted: Collection[str],
        ends: Sequence[AnyFitted] = (),
        held_out: Mask | None = None,
    ) -> None:
        self.rows = rows
        self.ends = ends
        self.signal_parameters = [
            each for key, each in signal_parameters().items() if key in wanted
        ]
        self.terms = terms_of(rows, wanted)
        self.held_out = np.zeros(len(rows), bool) if held_out is None else held_out
        self.groups = rows.pass_groups(self.held_out) if PASS_BIAS in wanted else None
        self.offsets = not_fitted_anew(scenario.offsets, wanted)
        known = known_offsets(rows, self.offsets, scenario.arc.time_scale)
        self._measured = rows.above_base - known

        self.unknowns = [each for end in ends for each in end.unknowns]
        self.of_orbits = slice(len(self.unknowns))
        self.unknowns += [
            Unknown.of(each.parameter, _starting_value(each, rows.tracks))
            for each in self.signal_parameters
        ]
        self.of_signal = slice(self.of_orbits.stop, len(self.unknowns))
        self.of_offsets = slice(self.of_signal.stop, None)
        self.unknowns += [term.unknown for term in self.terms]
        self.start = np.array([each.start for each in self.unknowns])
        self.prior_sigmas = np.full(self.start.size, np.inf)
        self.frozen = np.zeros(self.start.size, bool)
        """The unknowns that are kept as they are."""
        self.is_differenced = False
        self._forget_orbits()

    def _forget_orbits(self) -> None:
        # These hold for the values that were last asked for.
        self._predicted_at = self.start
        self._vary: Variation | None = None
        self._tracks = self.rows.tracks
        self.predicted = self.rows.predicted
        self._by_orbit: dict[str, _Partials] = {}
        self._by_signal: _Partials | None = None

    def with_differenced_partials(self) -> "Problem":
        """Return the same problem, with partials that are differences of whole predictions."""
        other = copy.copy(self)
        other.is_differenced = True
        other._forget_orbits()
        return other

    def only(self, wanted: Mask) -> "Problem":
        """Return the same problem for some of the rows."""
        part = copy.copy(self)
        part.rows = self.rows.only(wanted)
        part.terms = [term._replace(derivative=term.derivative[wanted]) for term in self.terms]
        part.held_out = self.held_out[wanted]
        part.groups = None if self.groups is None else self.groups[wanted]
        part._measured = self._measured[wanted]
        part._forget_orbits()
        return part

    def without_held_out(self) -> "Problem":
        return self.only(~self.held_out) if self.held_out.any() else self

    @property
    def first_orbit(self) -> FittedEnd | None:
        """The end whose unknowns come first, if that is an orbit."""
        return self.ends[0] if self.ends and isinstance(self.ends[0], FittedEnd) else None

    def index_of(self, name: str) -> int | None:
        names = [each.name for each in self.unknowns]
        return names.index(name) if name in names else None

    @property
    def sizes(self) -> Array:
        return np.array([each.scale for each in self.unknowns])

    def split(self, values: Array) -> list[Array]:
        """Return each end's values."""
        stops = np.cumsum([len(end.unknowns) for end in self.ends])
        return np.split(values, stops)[:-1] if self.ends else []

    def active(self, model: str) -> Mask:
        """Return which unknowns a model has. Flat space has no γ."""
        active = ~self.frozen
        active[self.of_signal] &= np.array(
            [each.belongs_to(model) for each in self.signal_parameters], bool
        )
        return active

    def stepped(self, values: Array, model: str, step: Array) -> Array:
        """Return the values after a step of a model's unknowns."""
        change = np.zeros_like(values)
        change[self.active(model)] = step
        by_end = zip(self.ends, self.split(values), self.split(change), strict=True)
        of_orbits = [end.stepped(own, own_change) for end, own, own_change in by_end]
        return np.concatenate([*of_orbits, (values + change)[self.of_orbits.stop :]])

    def _placed(
        self, values: Array, keys: Sequence[Sequence[str]]
    ) -> tuple[list[MeasurementModel], Variation]:
        """Return the tracks on these orbits, and the orbits' derivatives by each end's `keys`."""
        span = self.rows.times[[0, -1]].tdb()
        trajectories = {}
        varied = []
        for end, own, own_keys in zip(self.ends, self.split(values), keys, strict=True):
            trajectories[end.role], varied_end = end.placed(own, span, own_keys)
            if own_keys:
                varied.append(varied_end)
        tracks = [_with_trajectories(each, trajectories) for each in self.rows.tracks]
        for fitted, value in zip(self.signal_parameters, values[self.of_signal], strict=True):
            tracks = [
                dataclasses.replace(each, signal=fitted.set_in(each.signal, value))
                for each in tracks
            ]
        return tracks, VariedEnds(varied)

    def derivatives_by(self, values: Array, keys: Sequence[Sequence[str]]) -> Array:
        """Return the derivatives (n, k) for ρ by each end's `keys`, fitted or not."""
        tracks, vary = self._placed(values, keys)
        return np.asarray(self.rows.gather(each.partials(vary, "rho") for each in tracks).T)

    def tracks_at(self, values: Array) -> list[MeasurementModel]:
        self._move_to(values)
        return self._tracks

    def resolve_ambiguity_at(self, values: Array) -> None:
        """Take the ranges' whole turns from the orbits at these values."""

        def observed(measurement: MeasurementModel) -> Array:
            if measurement.track.range_code is None:
                return measurement.observed
            predicted_us = measurement.predict().values[MODELS.index("rho")]
            return measurement.track.with_ambiguity_resolved(predicted_us).values

        change = self.rows.gather(map(observed, self.tracks_at(values))) - self.rows.observed
        self.rows.observed += change
        self.rows.above_base += change
        self._measured += change

    def _move_to(self, values: Array) -> None:
        nonlinear = slice(self.of_signal.stop)
        is_there = self._vary and np.array_equal(values[nonlinear], self._predicted_at[nonlinear])
        if is_there or not self.ends:
            return
        tracks, vary = self._placed(values, [end.keys for end in self.ends])
        # Nothing is kept until all has been solved, since a trial orbit may fail.
        self.predicted = self.rows.gather_predictions([each.predict() for each in tracks])
        self._tracks = tracks
        self._vary = vary
        self._predicted_at = values.copy()

    @property
    def _field_strength(self) -> float:
        """The greatest m/ρ that a ray reaches."""
        field = self._tracks[0].signal.path.spacetime
        return field.m_km / max(float(self.predicted.closest_km.min()), field.radius_km)

    def _differentiated_as(self, model: str) -> str:
        return "rho" if model == "rbar" and self._field_strength < WEAK_FIELD else model

    def _still_hold(self, partials: _Partials) -> bool:
        """Of very many observations they are costly, and a slight move hardly changes them."""
        if partials.taken_at is self._predicted_at:
            return True
        moved = ((self._predicted_at - partials.taken_at) / self.sizes)[self.of_orbits]
        return len(self.rows) >= _MANY_ROWS and bool(np.abs(moved).max() < _SLIGHT_MOVE)

    def refresh_partials(self, model: str) -> bool:
        """Forget a model's partials if they are those of other values, and say if they were."""
        partials = self._by_orbit.get(self._differentiated_as(model))
        if len(self.rows) < _MANY_ROWS or not partials or partials.taken_at is self._predicted_at:
            return False
        self._by_orbit = {}
        self._by_signal = None
        return True

    def _computed(self, tracks: Iterable[MeasurementModel]) -> Array:
        return np.asarray(self.rows.gather(each.predict().values for each in tracks))

    def _differenced(self, model: str, estimated: Array) -> Array:
        """Return differences of whole predictions, over steps that `estimated` partials set."""
        roundings_per_unit = np.abs(estimated / self.rows.rounding).max(axis=1)
        largest_steps = _MAX_DIFFERENCE_STEP * self.sizes[self.of_orbits]
        steps = 1 / np.fmax(roundings_per_unit / _DIFFERENCE_ROUNDINGS, 1 / largest_steps)
        keys = [end.keys for end in self.ends]
        derivatives = np.zeros_like(estimated)
        for index, step in enumerate(steps):
            for multiple, weight in _DIFFERENCE_WEIGHTS.items():
                values = self._predicted_at.copy()
                values[index] += multiple * step
                change = self._computed(self._placed(values, keys)[0]) - self.predicted.values
                derivatives[index] += weight / step * change[MODELS.index(model)]
        return derivatives

    def _orbit_partials(self, model: str) -> Array:
        """Return (parameter, n)."""
        if self._vary is None:
            return np.zeros((0, len(self.rows)))
        model = self._differentiated_as(model)
        if model not in self._by_orbit or not self._still_hold(self._by_orbit[model]):
            found = self.rows.gather(each.partials(self._vary, model) for each in self._tracks)
            if self.is_differenced:
                found = self._differenced(model, found)
            self._by_orbit[model] = _Partials(self._predicted_at, found)
        return self._by_orbit[model].derivatives

    def _derivative(self, fitted: SignalParameter, value: float) -> Array:
        def computed_at(own: float) -> Array:
            tracks = self._tracks
            return self._computed(
                dataclasses.replace(each, signal=fitted.set_in(each.signal, own)) for each in tracks
            )

        step = fitted.difference_step(self._field_strength)
        if self._field_strength < WEAK_FIELD:
            return (computed_at(value + step) - self.predicted.values) / step
        return (computed_at(value + step) - computed_at(value - step)) / (2 * step)

    def _signal_partials(self) -> Array:
        """Return (parameter, model, n)."""
        if self._by_signal is None or not self._still_hold(self._by_signal):
            values = self._predicted_at[self.of_signal].tolist()
            derivatives = list(map(self._derivative, self.signal_parameters, values))
            shaped = np.reshape(derivatives, (-1, len(MODELS), len(self.rows)))
            self._by_signal = _Partials(self._predicted_at, shaped)
        return self._by_signal.derivatives

    def system(self, values: Array, model: str) -> System:
        """Return the residuals of a model at these values, with their derivatives."""
        self._move_to(values)
        index = MODELS.index(model)
        by_offsets = [term.derivative for term in self.terms]
        by_linear = np.vstack([self._signal_partials()[:, index], *by_offsets])
        moved = values - self.start
        beyond_prediction = (values - self._predicted_at)[self.of_signal]
        linear_part = np.append(beyond_prediction, moved[self.of_offsets]) @ by_linear
        residuals = self._measured - self.predicted.values[index] - linear_part
        by_orbit = self._orbit_partials(model)
        if not (np.isfinite(residuals).all() and np.isfinite(by_orbit).all()):
            raise InputError("The link cannot be solved for this orbit.")
        design = np.vstack([by_orbit, by_linear]).T if by_linear.size else by_orbit.T
        active = self.active(model)
        return System(
            residuals,
            design if active.all() else design[:, active],
            self.sizes[active],
            self.prior_sigmas[active],
            moved[active],
            self.groups,
        )
