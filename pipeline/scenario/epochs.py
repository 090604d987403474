"""An arc's times, made a block at a time so that a long arc takes no memory."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from orbits.errors import InputError, located
from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times
from pipeline.scenario.sections import Arc
from pipeline.scenario.values import as_times

EPOCH_LIMIT = 1_000_000_000
IN_MEMORY_EPOCH_LIMIT = 50_000_000  # about 12 GB of a prediction's table
_NANO = 10**9


class Epochs(ABC):
    """Times rounded to the nanosecond, so that a row's label is exactly the time that it is for."""

    scale: str
    count: int
    digits: int

    @abstractmethod
    def at(self, indices: Indices) -> Times: ...

    @abstractmethod
    def in_order(self) -> "Epochs":
        """Return the distinct times, earliest first."""

    def block(self, first: int, size: int) -> Times:
        return self.at(np.arange(first, min(first + size, self.count), dtype=np.int64))

    def count_before(self, seconds: Array) -> Indices:
        """Return how many distinct times come before each of some TDB seconds, by bisection."""
        ordered = self.in_order()
        low = np.zeros(seconds.size, np.int64)
        high = np.full(seconds.size, ordered.count)
        while (is_open := low < high).any():
            middle = np.minimum((low + high) // 2, ordered.count - 1)
            is_early = ordered.at(middle).tdb().seconds < seconds
            low = np.where(is_open & is_early, middle + 1, low)
            high = np.where(is_open & ~is_early, middle, high)
        return low

    def any_within(self, windows: Array) -> Mask:
        """Return which rows of start and stop, in TDB seconds, hold one of the times."""
        starts, stops = windows.T
        counts = self.count_before(np.append(starts, np.nextafter(stops, np.inf)))
        before_start, before_stop = counts.reshape(2, -1)
        return np.asarray(before_start < before_stop)

    def spread(self, most: int) -> Times:
        """Return up to `most` of the times in order, with the first and the last."""
        ordered = self.in_order()
        few = min(most, ordered.count)
        return ordered.at(np.arange(few) * (ordered.count - 1) // max(few - 1, 1))


class ListedEpochs(Epochs):
    def __init__(self, times: Times) -> None:
        exact = times.count.normalised()
        rounded = Instants(exact.whole, np.rint(exact.rest * _NANO) / _NANO).normalised()
        self._times = Times(times.scale, rounded)
        self.scale = times.scale
        self.count = len(times)
        self.digits = self._times.digits_needed()

    def at(self, indices: Indices) -> Times:
        return self._times[indices]

    def in_order(self) -> Epochs:
        return self._ordered

    @cached_property
    def _ordered(self) -> Epochs:
        count = self._times.count
        order = np.lexsort((count.rest, count.whole))
        distinct = np.append(True, count[order[1:]].since(count[order[:-1]]) > 0)
        return ListedEpochs(self._times[order[distinct]])


class GridEpochs(Epochs):
    """Equal steps of elapsed time, so a leap second has its row."""

    def __init__(self, start: Times, stop: Times, step_s: float) -> None:
        if not 1e-9 <= step_s <= 1e12:
            raise InputError("step is past the limit of 1 ns to 1e12 s.")
        first, last = (
            int(t.count.whole[0]) * _NANO + round(t.count.rest[0] * _NANO) for t in (start, stop)
        )
        if last < first:
            raise InputError(f"stop, {stop.iso()[0]}, comes before start, {start.iso()[0]}.")
        step = round(step_s * _NANO)
        self.scale = start.scale
        self.count = (last - first) // step + 1
        self._first = divmod(first, _NANO)
        self._step = divmod(step, _NANO)
        parts = [first, step] if self.count > 1 else [first]
        self.digits = next(n for n in (3, 6, 9) if not any(part % 10 ** (9 - n) for part in parts))

    def at(self, indices: Indices) -> Times:
        nanoseconds = self._first[1] + indices * self._step[1]
        carry = nanoseconds // _NANO
        whole = self._first[0] + indices * self._step[0] + carry
        return Times(
            self.scale, Instants(whole.astype(float), (nanoseconds - carry * _NANO) / _NANO)
        )

    def in_order(self) -> Epochs:
        return self


def epochs_of(arc: Arc, most: float = EPOCH_LIMIT) -> Epochs:
    scale = arc.time_scale
    with located("arc"):
        if arc.times is not None:
            return ListedEpochs(as_times(arc.times, scale))
        keys = {"start": arc.start, "stop": arc.stop or arc.duration, "step": arc.step}
        if lacking := [key for key, value in keys.items() if value is None]:
            raise InputError(f"it lacks {', '.join(lacking)}. Give start, stop and step, or times.")
        assert arc.start is not None and arc.step
        start = as_times(arc.start, scale)
        stop = (
            Times(scale, start.count + (arc.duration or 0))
            if arc.stop is None
            else as_times(arc.stop, scale)
        )
        epochs = GridEpochs(start, stop, arc.step)
        if epochs.count > most:
            raise InputError(
                f"it has {epochs.count} epochs, and the limit is {most}. "
                "Lengthen the step or shorten the arc."
            )
        return epochs
