"""The protocol of a part of the model that has solve-for parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from orbits.errors import InputError, located, shortened
from orbits.parameter import Parameter, Status
from orbits.reading.numbers import parse_number
from orbits.reading.units import parse_quantity
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.observations.measurement_model import MeasurementModel, Predicted
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.link.reception.signal import Signal
from pipeline.prediction.covariance.state_partials import (
    BURNS,
    StatePartials,
    VariedEnd,
    VariedEnds,
)
from pipeline.scenario.sections import Scenario

Result = TypeVar("Result")
# Up to this m/ρ a computed value is linear in γ, and r̄ and ρ have the same partials, to 1e-10.
WEAK_FIELD = 1e-5


@dataclass(frozen=True, eq=False)
class Evaluation:
    """An arc's measurement models at one set of parameter values."""

    observations: ObservationSet
    tracks: list[MeasurementModel]
    varied: tuple[VariedEnd, ...] = ()
    _results: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]  # type: ignore[no-any-return]

    @property
    def predicted(self) -> Predicted:
        if self.tracks is self.observations.tracks:
            return self.observations.predicted
        by_track = (track.predict() for track in self.tracks)
        return self.once("predicted", lambda: self.observations.gather_predictions(by_track))

    @property
    def field_strength(self) -> float:
        """The greatest m/ρ that a ray reaches."""
        spacetime = self.tracks[0].signal.path.spacetime
        return spacetime.m_km / max(float(self.predicted.closest_km.min()), spacetime.radius_km)

    def with_signals(self, change: Callable[[Signal], Signal]) -> "Evaluation":
        tracks = [replace(track, signal=change(track.signal)) for track in self.tracks]
        return replace(self, tracks=tracks)

    def partials_by_end(self, role: str, model: str) -> Array:
        """The ends are differentiated together, since they share the light-time solution."""
        by_track = (track.partials(VariedEnds(self.varied), model) for track in self.tracks)
        partials: Array = self.once(model, lambda: self.observations.gather(by_track))
        roles = np.repeat(
            [end.role for end in self.varied], [end.parameters for end in self.varied]
        )
        return partials if len(self.varied) == 1 else partials[roles == role]


class SolveFor(ABC):
    """A part of the model. Each `values` below holds one value for each of its `parameters`."""

    parameters: Sequence[Parameter]
    is_linear: ClassVar[bool] = False
    """Whether its partials times its values are its whole effect, so that it is never applied."""
    is_in_covariance: ClassVar[bool] = False
    """Whether a saved scenario holds its errors, for those of the predictions."""

    def apply(self, evaluation: Evaluation, values: Array) -> Evaluation:
        return evaluation

    @abstractmethod
    def partials(self, evaluation: Evaluation, values: Array, model: str) -> Array:
        """Return the partials (parameter, n) of an evaluation that was made at `values`."""

    @abstractmethod
    def save(self, scenario: Scenario, values: Array) -> Scenario: ...

    def stepped(self, values: Array, change: Array) -> Array:
        """Return `values + change`, to first order."""
        return values + change

    def consider_partials(self, evaluation: Evaluation) -> tuple[Sequence[Parameter], Array]:
        """Return its consider parameters with their partials, if it is not a `FittedEnd`."""
        return (), np.empty((0, len(evaluation.observations)))

    def belongs_to(self, model: str) -> bool:
        """Return whether an identification, or flat space, has these parameters."""
        return True


class FittedEnd(SolveFor):
    """A part that moves an end of the link."""

    role = "target"
    is_in_covariance = True

    @abstractmethod
    def placed(
        self, values: Array, span: Instants, keys: Sequence[str]
    ) -> tuple[Trajectory, StatePartials]:
        """Return the end's trajectory, and its partials by `keys`, which serve over `span`."""

    def considered(self, observations: ObservationSet, values: Array) -> Iterable[Parameter]:
        """Return its consider parameters."""
        return ()

    def apply(
        self, evaluation: Evaluation, values: Array, varied: Sequence[Parameter] | None = None
    ) -> Evaluation:
        """`varied` are those by which `partials` will differentiate; by default its own."""
        keys = [parameter.key for parameter in (self.parameters if varied is None else varied)]
        span = evaluation.observations.times[[0, -1]].tdb()
        trajectory, partials = self.placed(values, span, keys)
        end = VariedEnd(self.role, len(keys), partials)

        def moved(signal: Signal) -> Signal:
            terminals = tuple(
                replace(terminal, trajectory=trajectory) if end.moves(terminal) else terminal
                for terminal in signal.path.terminals
            )
            return replace(signal, path=replace(signal.path, terminals=terminals))

        ends = (*evaluation.varied, end) if keys else evaluation.varied
        return replace(evaluation.with_signals(moved), varied=ends)

    def partials(self, evaluation: Evaluation, values: Array, model: str) -> Array:
        is_as_rho = model == "rbar" and evaluation.field_strength < WEAK_FIELD
        return evaluation.partials_by_end(self.role, "rho" if is_as_rho else model)


def solved(parameter: Parameter, **changes: Any) -> Parameter:
    return replace(parameter, status=Status.SOLVED, **changes)


def _sigma(value: Any, key: str, parameter: Parameter) -> float:
    """A family takes a quantity with its unit; a result's own name takes a number in that unit."""
    if key == parameter.family and parameter.kind:
        sigma = float(parse_quantity(value, parameter.kind))
    else:
        sigma = parse_number(str(value)) * parameter.unit_size
    if not 0 < sigma < np.inf:
        raise InputError("a sigma must be positive.")
    return sigma


def _prior_key(written: str) -> str:
    return written.strip().lower().replace("-", "_").replace("maneuvers", BURNS)


def a_priori_for(written: str, parameters: Sequence[Parameter]) -> list[int]:
    """Return the places of the parameters that a name after --prior means."""
    key = _prior_key(written)
    return [at for at, own in enumerate(parameters) if key in (own.family, own.name.lower())]


def with_a_priori(sigmas: Mapping[str, Any], parameters: Sequence[Parameter]) -> list[Parameter]:
    """Return the parameters with the a priori errors that the user gave."""
    found = list(parameters)
    for written, value in sigmas.items():
        key = _prior_key(written)
        meant = a_priori_for(written, found)
        with located(f"prior {shortened(written)}"):
            if not meant:
                known = ", ".join(dict.fromkeys(parameter.family for parameter in found))
                raise InputError(
                    f"it is not being solved for. An a priori error can be given for {known}."
                )
            for at in meant:
                found[at] = replace(found[at], a_priori_sigma=_sigma(value, key, found[at]))
    return found
