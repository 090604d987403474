"""The media's records along a run of epochs, and their effects at and near those epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbits.time.instants import Array, Indices, Instants, Mask
from pipeline.link.geometry.light_time import covered
from pipeline.link.geometry.path import SignalPath
from pipeline.link.interpolation.panels import Method, tabulate
from pipeline.link.interpolation.tabulation import Tabulation
from pipeline.link.media.medium import Effect, Medium, Passage, effects_of

_RATE_STEP_S = 0.01


class Traces:
    """`tabulations` are to be solved before anything is asked."""

    def __init__(
        self, media: Sequence[Medium[Any]], path: SignalPath, time: Instants, turnaround: float
    ) -> None:
        self._media = media
        self._path = path
        self._time = time
        self._turnaround = turnaround
        self.tabulations = [Tabulation(medium.trace, len(time), medium.is_slow) for medium in media]

    def _effects(
        self,
        records: list[Any],
        time: Instants,
        sent_hz: Array | float,
        clear: Mask,
        ratio: Array | float = 1.0,
    ) -> list[Effect]:
        leg_hz = (sent_hz, sent_hz * self._turnaround)[: len(self._path.legs)]
        passage = Passage(self._path, time, leg_hz, clear)
        return effects_of(self._media, records, passage, ratio)

    def effects(
        self, sent_hz: Array | float, clear: Mask, ratio: Array | float = 1.0
    ) -> list[Effect]:
        """A medium acts on a frequency that is already shifted, by `ratio`."""
        records = [tabulation.record for tabulation in self.tabulations]
        return self._effects(records, self._time, sent_hz, clear, ratio)

    @property
    def have_series(self) -> Mask:
        return np.asarray(np.all([~tabulation.pending for tabulation in self.tabulations], axis=0))

    def near(
        self, epochs: Indices, offsets_s: Array, sent_hz: Array | float, ratio: Array | float = 1.0
    ) -> list[Array]:
        """Return each medium's shift near clear epochs, in order, that `have_series`."""
        time = self._time[epochs] + offsets_s
        records = [tabulation.near(epochs, time) for tabulation in self.tabulations]
        clear = np.ones(epochs.size, bool)
        return [effect.shift for effect in self._effects(records, time, sent_hz, clear, ratio)]

    def shift_rate(self, sent_hz: float, clear: Mask) -> Array:
        """Return the rate of all the media's shifts, by a difference."""
        steps = np.full(clear.size, _RATE_STEP_S)
        later = np.zeros(clear.size)
        known = np.flatnonzero(clear & self.have_series)
        others = np.flatnonzero(clear & ~self.have_series)
        if known.size:
            later[known] = sum(self.near(known, steps[known], sent_hz))
        if others.size:  # at the very end of an ephemeris, look back
            steps[others] *= np.where(covered(self._path, self._time[others] + _RATE_STEP_S), 1, -1)
            time = self._time[others] + steps[others]
            moved = Traces(self._media, self._path, time, self._turnaround)
            tabulate(moved.tabulations, self._path, time, Method(interpolate=False))
            later[others] = sum(effect.shift for effect in moved.effects(sent_hz, clear[others]))
        later -= sum(effect.shift for effect in self.effects(sent_hz, clear))
        return np.asarray(later / steps)
