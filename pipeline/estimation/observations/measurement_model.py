"""The protocol of an observable: its computed value and partial derivatives, for each model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from orbits.time.instants import Array, Instants, Mask
from pipeline.link.geometry.partials import Variation
from pipeline.link.interpolation.panels import DIRECT_BATCH
from pipeline.link.media.medium import Medium
from pipeline.link.reception.counting import counted
from pipeline.link.reception.signal import Reception, Signal
from pipeline.link.records import MODELS
from pipeline.tracking_data.tracks import Track

_OBSERVATIONS_AT_ONCE = 25_000
# The partials of a count that is no longer than this are those at its middle.
_SHORT_COUNT_S = 2.0
# Two Gauss-Legendre nodes serve a count of this length, and each doubling of it takes one more.
_TWO_POINT_COUNT_S = 60.0


class Predicted(NamedTuple):
    values: Array
    """(model, n), in the order of MODELS, less the observable's `base`."""
    blocked: Mask
    elevation_deg: Array
    sun_angle_deg: Array
    closest_km: Array


@dataclass(frozen=True)
class MeasurementModel(ABC):
    """A track of one observable, with the signal that explains it."""

    track: Track
    signal: Signal
    count_s: float | None
    is_counted: ClassVar[bool] = True
    """Whether a value is a mean over its count time, as a rate is and a delay is not."""

    @property
    @abstractmethod
    def unit(self) -> str: ...

    @property
    @abstractmethod
    def rounding(self) -> float:
        """The least error that a computed value can have."""

    @property
    def scale(self) -> float:
        """The factor from the track's own unit to `unit`."""
        return 1.0

    @property
    def observed(self) -> Array:
        return self.track.values * self.scale

    @property
    def base(self) -> float:
        """The constant that is subtracted from computed values, to keep their digits."""
        return 0.0

    @abstractmethod
    def computed(self, time: Instants, reception: Reception) -> Array:
        """Return the values (model, n) of the signal that is received at `time`."""

    @abstractmethod
    def instantaneous_partials(self, time: Instants, vary: Variation, model: str) -> Array: ...

    @abstractmethod
    def first_order(self, delay_s: Array, shift: Array) -> Array:
        """Return what a small extra delay and fractional frequency shift add to a value."""

    def likely_blunder(self, computed: Array) -> str | None:
        """Return a warning if the observed values look like those of another observable."""
        return None

    def in_its_frame(self) -> Self:
        return self

    def middles(self) -> Instants:
        """Return when the middle of each count is received."""
        tags = self.track.times.tdb() + self.track.tag_to_middle_s
        if not self.track.tagged_when_sent:
            return tags
        return self.signal.received_at(tags + self.track.transponder_delay_s)

    def _predict_block(self, time: Instants) -> Predicted:
        reception = counted(self.signal, time, self.count_s)
        vacuum = reception.vacuum
        values = self.computed(time, reception) * self.scale
        blocked = self.signal.occulted(reception)
        # A trial orbit may be occulted where the true one is not, and the m terms diverge there.
        values[:, blocked] = values[MODELS.index("flat"), blocked]
        assert vacuum.pointing
        receiver = vacuum.pointing.receiver
        elevation = receiver.above_deg() if receiver else np.full(len(time), np.nan)
        return Predicted(values, blocked, elevation, vacuum.sun_angle_deg, vacuum.closest_km)

    def predict(self) -> Predicted:
        blocks = map(self._predict_block, self.middles().batches(_OBSERVATIONS_AT_ONCE))
        return Predicted._make(np.hstack(parts) for parts in zip(*blocks, strict=True))

    def count_quadrature(self) -> tuple[Array, Array]:
        """Return the seconds from a count's middle to its Gauss-Legendre nodes, and the weights."""
        if not (self.count_s and self.is_counted) or self.count_s <= _SHORT_COUNT_S:
            return np.zeros(1), np.ones(1)
        doublings = math.ceil(math.log2(self.count_s / _TWO_POINT_COUNT_S))
        nodes, weights = np.polynomial.legendre.leggauss(2 + max(doublings, 0))
        return nodes * self.count_s / 2, weights / 2

    def effect_of(self, medium: Medium[Any]) -> Array:
        """Return about what a medium adds to each value."""
        reception = replace(self.signal, media=(medium,), observing=False).at(self.middles())
        shift = np.nan_to_num(reception.rates.media_shifts[0])
        return self.first_order(reception.media_delay_s, shift)

    def partials(self, vary: Variation, model: str) -> Array:
        """Return the partials (parameter, n) of one model's computed values."""
        offsets_s, weights = self.count_quadrature()
        batches = []
        for middles in self.middles().batches(DIRECT_BATCH):
            at_nodes = self.instantaneous_partials(middles.each_plus(offsets_s), vary, model)
            batches.append(at_nodes.reshape(len(at_nodes), -1, weights.size) @ weights)
        return np.hstack(batches)
