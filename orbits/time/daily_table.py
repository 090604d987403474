"""Slow, costly functions of time, sampled once a day and interpolated."""

from collections.abc import Callable

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array, Instants
from relativity.jit.compiling import jit

# The years 1 to 9999, from J2000.
_FIRST_DAY = -730_500
_LAST_DAY = 2_922_500
_NEIGHBOURS = np.arange(-4, 6)


def _quintic_from_samples() -> Array:
    """Return the matrix from eight daily samples to the polynomial between the middle two.

    At each end of the day it has the value, slope and curvature of the seven samples round that
    end, so that neighbouring days join with no step in velocity or acceleration.
    """
    taylor = np.linalg.inv(np.vander(np.arange(-3.0, 4.0), increasing=True))[:3]
    ends = np.zeros((6, 8))
    ends[:3, :7] = taylor
    ends[3:, 1:] = taylor
    at_one = [[1, 1, 1, 1, 1, 1], [0, 1, 2, 3, 4, 5], [0, 0, 1, 3, 6, 10]]
    return np.asarray(np.linalg.solve(np.vstack([np.eye(3, 6), at_one]), ends), dtype=float)


_QUINTIC = _quintic_from_samples()


@jit
def _interpolate(samples: Array, quintic: Array, ahead: float, whole: Array, rest: Array) -> Array:
    """The epochs of one day are the inner loop, which the compiler vectorises."""
    out = np.empty((2, samples.shape[1], whole.size))
    x = np.empty(whole.size)
    c = np.empty(6)
    # Unsigned: no test for wrapping.
    first = np.uint64(0)
    size = np.uint64(whole.size)
    while first < size:
        day = np.floor((whole[first] + (rest[first] + ahead)) / DAY_S)
        stop = size
        for i in range(first, size):
            x[i] = (whole[i] - day * DAY_S) + (rest[i] + ahead)
            if i > first and not 0 <= x[i] < DAY_S:
                stop = np.uint64(i)
                break
        index = np.int64(day) - _FIRST_DAY
        for row in range(samples.shape[1]):
            for power in range(1, 6):
                c[power] = 0.0
                for k in range(8):
                    change = samples[index + k - 3, row] - samples[index, row]
                    c[power] += quintic[power, k] * change
            terms = c[5], c[4], c[3], c[2], c[1], samples[index, row]
            for i in range(first, stop):
                part = x[i] * (1 / DAY_S)
                value = terms[0]
                slope = 0.0
                for power in range(1, 6):
                    slope = slope * part + value
                    value = value * part + terms[power]
                out[0, row, i] = value
                out[1, row, i] = slope * (1 / DAY_S)
        first = stop
    return out


class DailyTable:
    """Keeps the days that have been asked for. A term of nine days' period is good to 1e-4."""

    def __init__(self, sample: Callable[[Array], Array], rows: int) -> None:
        """`sample` maps whole days since J2000 to an array of shape (rows, days)."""
        self._sample = sample
        # Pages that are never touched take no memory.
        self._samples = np.empty((_LAST_DAY - _FIRST_DAY, rows))
        self._known = np.zeros(_LAST_DAY - _FIRST_DAY, dtype=bool)

    def __call__(self, time: Instants, ahead_s: float = 0.0) -> Array:
        """Return the values `ahead_s` after these times, and their rates, as (2, rows, n)."""
        if len(time):
            self._fill(time, ahead_s)
        return _interpolate(self._samples, _QUINTIC, ahead_s, time.whole, time.rest)

    def _fill(self, time: Instants, ahead_s: float) -> None:
        first, last = (float(edge + ahead_s) // DAY_S - _FIRST_DAY for edge in time.span)
        if not (first >= 4 and last + 6 <= self._known.size):
            raise InputError("A time lies beyond the limit of the years 1 to 9999.")
        # A day to spare, since a time at midnight may round to either side of it.
        if self._known[int(first) - 4 : int(last) + 6].all():
            return
        days = np.floor((time.seconds + ahead_s) / DAY_S).astype(int) - _FIRST_DAY
        days = np.unique(days[np.append(True, days[1:] != days[:-1])])
        wanted = np.unique(days[:, None] + _NEIGHBOURS)
        missing = wanted[~self._known[wanted]]
        if missing.size:
            self._samples[missing] = self._sample((missing + _FIRST_DAY).astype(float)).T
            self._known[missing] = True
