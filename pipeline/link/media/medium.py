"""What every medium is: one component, with its own parameters, that the link knows by no name."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NamedTuple

from orbits.earth.stations import Station
from orbits.parameter import Parameter
from orbits.time.instants import Array, Instants, Mask
from orbits.trajectories.trajectory import Caution
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath
from pipeline.link.records import Record


class Passage(NamedTuple):
    """The signal as a medium meets it."""

    path: SignalPath
    time: Instants
    """Of reception."""
    leg_hz: tuple[Array | float, ...]
    clear: Mask
    """Where the central body blocks no leg."""


class Effect(NamedTuple):
    delay_s: Array
    """What it adds to a measured delay."""
    shift: Array
    """What it adds to the frequency ratio."""


@dataclasses.dataclass(frozen=True)
class Medium(ABC, Generic[Record]):
    """`trace` gives a smooth record, which may be interpolated; `effect` is then run each epoch."""

    name: ClassVar[str]
    parameter: ClassVar[Parameter | None] = None
    """Its `scale`, under its own name, if a fit may adjust that."""
    difference_step: ClassVar[float] = 1.0
    """A change of scale whose effect stands far above rounding, to take the derivative over."""
    is_dispersive: ClassVar[bool] = False
    """Whether its effect depends on the frequency."""
    needs_clear_ray: ClassVar[bool] = False
    """Whether its shift means nothing where the signal is blocked."""
    is_at_stations: ClassVar[bool] = False
    """Whether it lies over the Earth's stations, so that a leg with none does not cross it."""
    is_slow: ClassVar[bool] = False
    """Whether its record hardly follows the Earth's rotation."""
    is_rough: ClassVar[bool] = False
    """Whether it is known so roughly that its shift is added to the ratio, not multiplied in."""
    scale: float = 1.0
    """A factor on the whole effect."""

    @abstractmethod
    def check(self, path: SignalPath, has_carrier: bool) -> None:
        """Refuse a link that the medium cannot apply to."""

    @abstractmethod
    def trace(self, path: SignalPath, events: list[Event]) -> Record: ...

    @abstractmethod
    def effect(self, traced: Record, passage: Passage) -> Effect: ...

    def cautions(self, station: Station) -> list[Caution]:
        """Return warnings for the spans in which the signal may meet a station."""
        return []


def effects_of(
    media: Sequence[Medium[Any]], records: Sequence[Any], passage: Passage, ratio: Array | float
) -> list[Effect]:
    """A medium acts on a frequency that is already shifted, by `ratio`."""
    effects = []
    for medium, record in zip(media, records, strict=True):
        effect = medium.effect(record, passage)
        effects.append(effect if medium.is_rough else effect._replace(shift=effect.shift * ratio))
    return effects
