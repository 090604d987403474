"""The parameters of the signal's propagation: γ, α, and the scales of the media."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.time.instants import Array
from pipeline.estimation.observations.observation_set import ObservationSet
from pipeline.estimation.parameters.biases import PASS_CORONA, corona_effect, pass_offset
from pipeline.estimation.parameters.solve_for import WEAK_FIELD, Evaluation, SolveFor, solved
from pipeline.link.geometry.path import ALPHA, GAMMA, Spacetime
from pipeline.link.media.medium import Medium
from pipeline.link.reception.signal import Signal
from pipeline.link.records import MODELS
from pipeline.scenario.sections import Scenario
from pipeline.tracking_data.tracks import alike


class _SignalParameter(SolveFor):
    """One parameter, whose partials are differences of whole predictions."""

    @abstractmethod
    def set_in(self, signal: Signal, value: float) -> Signal: ...

    @abstractmethod
    def difference_step(self, field_strength: float) -> float: ...

    def apply(self, evaluation: Evaluation, values: Array) -> Evaluation:
        return evaluation.with_signals(lambda signal: self.set_in(signal, float(values[0])))

    def _differences(self, evaluation: Evaluation, values: Array) -> Array:
        step = self.difference_step(evaluation.field_strength)
        ahead = self.apply(evaluation, values + step).predicted.values
        if evaluation.field_strength < WEAK_FIELD:
            return (ahead - evaluation.predicted.values) / step
        return (ahead - self.apply(evaluation, values - step).predicted.values) / (2 * step)

    def partials(self, evaluation: Evaluation, values: Array, model: str) -> Array:
        by_model = evaluation.once(self, lambda: self._differences(evaluation, values))
        return np.atleast_2d(by_model[MODELS.index(model)])


class _SpacetimeParameter(_SignalParameter):
    """One of [model], which flat space lacks."""

    @abstractmethod
    def changed(self, spacetime: Spacetime, value: float) -> Spacetime: ...

    def difference_step(self, field_strength: float) -> float:
        return 1 / max(field_strength / WEAK_FIELD, 1.0)

    def set_in(self, signal: Signal, value: float) -> Signal:
        spacetime = self.changed(signal.path.spacetime, value)
        return replace(signal, path=replace(signal.path, spacetime=spacetime))

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        return scenario.replace(model={self.parameters[0].key: float(values[0])})

    def belongs_to(self, model: str) -> bool:
        return model != "flat"


class Gamma(_SpacetimeParameter):
    def __init__(self, scenario: Scenario) -> None:
        self.parameters = [solved(GAMMA, a_priori=scenario.model.gamma)]

    def changed(self, spacetime: Spacetime, value: float) -> Spacetime:
        return replace(spacetime, gamma=value)


class Alpha(_SpacetimeParameter):
    def __init__(self, scenario: Scenario) -> None:
        self.parameters = [solved(ALPHA, a_priori=scenario.model.alpha or ALPHA.a_priori)]

    def changed(self, spacetime: Spacetime, value: float) -> Spacetime:
        return spacetime.with_every_alpha(value)


class MediumScale(_SignalParameter):
    def __init__(self, medium: Medium[Any], observations: ObservationSet) -> None:
        self._medium = medium
        media = [medium for track in observations.tracks for medium in track.signal.media]
        scales = [known.scale for known in media if known.name == medium.name]
        if not scales:
            raise InputError(
                f"The {medium.name} cannot be fitted: these data have had it taken out."
            )
        assert medium.parameter
        self.parameters = [solved(medium.parameter, a_priori=scales[0])]

    def difference_step(self, field_strength: float) -> float:
        return self._medium.difference_step

    def set_in(self, signal: Signal, value: float) -> Signal:
        name = self._medium.name
        media = (
            replace(medium, scale=value) if medium.name == name else medium
            for medium in signal.media
        )
        return replace(signal, media=tuple(media))

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        scales = dict(scenario.model.scales) | {self._medium.name: float(values[0])}
        return scenario.replace(model={"scales": scales})


class PassCoronas(SolveFor):
    """A factor on the corona for each pass, in place of the common one."""

    is_linear = True

    def __init__(self, common: Parameter, observations: ObservationSet) -> None:
        self._observations = observations
        self._common = common.a_priori
        self._numbers = np.unique(observations.passes)
        like = replace(common, word=PASS_CORONA, family="pass_corona")
        self.parameters = [
            replace(like, name=f"pass_{number + 1}_corona") for number in self._numbers
        ]

    def partials(self, evaluation: Evaluation, values: Array, model: str) -> Array:
        observations = evaluation.observations
        effect = evaluation.once(self, lambda: corona_effect(observations, evaluation.tracks))
        return np.asarray((observations.passes == self._numbers[:, None]) * effect)

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        observations = self._observations
        offsets = []
        for members in alike(observations.pass_groups()):
            value = values[np.searchsorted(self._numbers, observations.passes[members[0]])]
            offsets.append(pass_offset(observations, members, corona=value - self._common))
        return scenario.replace(offsets=[*scenario.offsets, *offsets])
