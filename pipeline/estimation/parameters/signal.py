"""What a fit may adjust without moving an orbit: γ, and the scales of the media."""

from abc import ABC, abstractmethod
from dataclasses import replace

from orbits.parameter import Parameter
from pipeline.link.geometry.path import GAMMA
from pipeline.link.media import MEDIA
from pipeline.link.reception.signal import Signal
from pipeline.scenario.sections import Scenario

# Up to this m/ρ a prediction is linear in γ, and r̄ and ρ have the same partials, to 1e-10.
WEAK_FIELD = 1e-5
_GAMMA_STEP = 1.0


class SignalParameter(ABC):
    def __init__(self, parameter: Parameter, difference_step: float) -> None:
        self.parameter = parameter
        self._difference_step = difference_step

    def difference_step(self, field_strength: float) -> float:
        """Return the step of a difference, for rays that reach this m/ρ."""
        return self._difference_step

    @abstractmethod
    def value_in(self, signal: Signal) -> float | None:
        """Return its value, or None if the signal does not have it."""

    @abstractmethod
    def set_in(self, signal: Signal, value: float) -> Signal: ...

    @abstractmethod
    def saved_in(self, scenario: Scenario, value: float) -> Scenario: ...

    def switched_on(self, scenario: Scenario) -> Scenario:
        return scenario

    def belongs_to(self, model: str) -> bool:
        """Return whether an identification, or flat space, has this parameter."""
        return True


class _Gamma(SignalParameter):
    def difference_step(self, field_strength: float) -> float:
        return self._difference_step / max(field_strength / WEAK_FIELD, 1.0)

    def value_in(self, signal: Signal) -> float:
        return signal.path.spacetime.gamma

    def set_in(self, signal: Signal, value: float) -> Signal:
        field = replace(signal.path.spacetime, gamma=value)
        return replace(signal, path=replace(signal.path, spacetime=field))

    def saved_in(self, scenario: Scenario, value: float) -> Scenario:
        return scenario.replace(model={"gamma": value})

    def belongs_to(self, model: str) -> bool:
        return model != "flat"


class _MediumScale(SignalParameter):
    """Its key is the medium's name."""

    def value_in(self, signal: Signal) -> float | None:
        scales = {medium.name: medium.scale for medium in signal.media}
        return scales.get(self.parameter.key)

    def set_in(self, signal: Signal, value: float) -> Signal:
        media = tuple(
            replace(medium, scale=value) if medium.name == self.parameter.key else medium
            for medium in signal.media
        )
        return replace(signal, media=media)

    def saved_in(self, scenario: Scenario, value: float) -> Scenario:
        scales = dict(scenario.model.scales) | {self.parameter.key: value}
        return scenario.replace(model={"scales": scales})

    def switched_on(self, scenario: Scenario) -> Scenario:
        media = scenario.model.media
        if self.parameter.key in media:
            return scenario
        return scenario.replace(model={"media": [*media, self.parameter.key]})


def signal_parameters() -> dict[str, SignalParameter]:
    """Return them by their keys."""
    found: list[SignalParameter] = [_Gamma(GAMMA, _GAMMA_STEP)]
    for medium in MEDIA.values():
        if medium.parameter:
            found.append(_MediumScale(medium.parameter, medium.difference_step))
    return {each.parameter.key: each for each in found}
