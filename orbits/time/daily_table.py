"""Slow, costly functions of time, sampled once a day and interpolated."""

from collections.abc import Callable

import numpy as np

from orbits.compiled.compiling import kernel
from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array, Instants

_FIRST_DAY, _LAST_DAY = -730_500, 2_922_500  # the years 1 to 9999, from J2000
_NEIGHBOURS = np.arange(-3, 5)


def _quintic_from_samples() -> Array:
    """Return the matrix from eight daily samples to the polynomial between the middle two.

    At each end of the day it has the value, slope and curvature of the seven samples round that
    end, so that neighbouring days join with no step in velocity or acceleration.
    """
    taylor = np.linalg.inv(np.vander(np.arange(-3.0, 4.0), increasing=True))[:3]
    ends = np.zeros((6, 8))
    ends[:3, :7], ends[3:, 1:] = taylor, taylor
    at_one = [[1, 1, 1, 1, 1, 1], [0, 1, 2, 3, 4, 5], [0, 0, 1, 3, 6, 10]]
    return np.asarray(np.linalg.solve(np.vstack([np.eye(3, 6), at_one]), ends), dtype=float)


_QUINTIC = _quintic_from_samples()


@kernel
def _interpolate(samples: Array, quintic: Array, whole: Array, rest: Array) -> Array:
    rows = samples.shape[1]
    out = np.empty((2, rows, whole.size))
    terms = np.empty((rows, 6))
    current = -1
    for i in range(whole.size):
        day = np.floor((whole[i] + rest[i]) / DAY_S)
        index = int(day) - _FIRST_DAY
        if index != current:
            current = index
            for row in range(rows):
                for power in range(6):
                    total = 0.0
                    for k in range(8):
                        total += quintic[power, k] * (
                            samples[index + k - 3, row] - samples[index, row]
                        )
                    terms[row, power] = total
                terms[row, 0] = samples[index, row]
        x = ((whole[i] - day * DAY_S) + rest[i]) / DAY_S
        for row in range(rows):
            value, slope = terms[row, 5], 0.0
            for power in range(4, -1, -1):
                slope = slope * x + value
                value = value * x + terms[row, power]
            out[0, row, i] = value
            out[1, row, i] = slope * (1 / DAY_S)
    return out


class DailyTable:
    """Keeps the days that have been asked for. A term of nine days' period is good to 1e-4."""

    def __init__(self, sample: Callable[[Array], Array], rows: int) -> None:
        """`sample` maps whole days since J2000 to an array of shape (rows, days)."""
        self._sample = sample
        # Pages that are never touched take no memory.
        self._samples = np.empty((_LAST_DAY - _FIRST_DAY, rows))
        self._known = np.zeros(_LAST_DAY - _FIRST_DAY, dtype=bool)

    def __call__(self, time: Instants) -> Array:
        """Return the values and their rates per second, with shape (2, rows, n)."""
        if len(time):
            self._fill(time.seconds)
        return _interpolate(self._samples, _QUINTIC, time.whole, time.rest)

    def _fill(self, seconds: Array) -> None:
        first, last = (float(each) // DAY_S - _FIRST_DAY for each in (seconds.min(), seconds.max()))
        if not (first >= 3 and last + 5 <= self._known.size):
            raise InputError("A time lies beyond the limit of the years 1 to 9999.")
        if self._known[int(first) - 3 : int(last) + 5].all():
            return
        days = np.unique(np.floor(seconds / DAY_S)).astype(int) - _FIRST_DAY
        wanted = np.unique(days[:, None] + _NEIGHBOURS)
        missing = wanted[~self._known[wanted]]
        if missing.size:
            self._samples[missing] = self._sample((missing + _FIRST_DAY).astype(float)).T
            self._known[missing] = True
