"""Chebyshev records, as in DE440 and SPK types 2 and 3."""

import numpy as np

from orbits.space.frames import rotate_states
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from orbits.trajectories.windows import evenly_between
from relativity.jit.compiling import jit

_RUN = 96  # epochs whose sums are kept in cache together
# Rows of the working array, after the nine sums: x, then the polynomials of the last two degrees
# with their first and second derivatives.
_X, _T0, _T1, _D0, _D1, _E0, _E1 = range(9, 16)


@jit
def _sum_series(
    records: Array, start: float, span: float, first: int, terms: int, whole: Array, rest: Array
) -> Array:
    """Return three series, from column `first` on, and their first two derivatives.

    Epochs that share a record are the inner loop, which the compiler vectorises. Unsigned indices
    spare it the test for wrapping.
    """
    out = np.empty((9, whole.size))
    w = np.empty((16, _RUN))
    done = np.uint64(0)
    size = np.uint64(whole.size)
    while done < size:
        place = ((whole[done] - start) + rest[done]) * (1 / span)
        last = len(records) - 1
        r = np.int64(min(place, last) if place > 0 else 0)
        middle = records[r, 0]
        radius = records[r, 1]
        count = np.uint64(0)
        for k in range(size - done):
            seconds = (whole[done + k] - middle) + rest[done + k]
            if k == _RUN or (k and not -radius <= seconds < radius):
                break
            w[_X, k] = seconds
            count = k + np.uint64(1)
        for k in range(count):
            x = w[_X, k] = w[_X, k] / radius
            w[_T0, k] = 1
            w[_T1, k] = x
            w[_D0, k] = 0
            w[_D1, k] = 1
            w[_E0, k] = 0
            w[_E1, k] = 0
        for row in range(9):
            for k in range(count):
                w[row, k] = 0.0
        for degree in range(2, terms, 2):  # two at a time, which halves the loads and stores
            c = first + degree
            n = first + degree + (degree + 1 < terms)
            even = records[r, c], records[r, c + terms], records[r, c + 2 * terms]
            odd = records[r, n], records[r, n + terms], records[r, n + 2 * terms]
            odd = odd if n > c else (0.0, 0.0, 0.0)
            for k in range(count):
                x = 2 * w[_X, k]
                t1 = w[_T1, k]
                d1 = w[_D1, k]
                e1 = w[_E1, k]
                t0 = w[_T0, k] = x * t1 - w[_T0, k]
                d0 = w[_D0, k] = x * d1 + (2 * t1 - w[_D0, k])
                e0 = w[_E0, k] = x * e1 + (4 * d1 - w[_E0, k])
                t1 = w[_T1, k] = x * t0 - t1
                d1 = w[_D1, k] = x * d0 + (2 * t0 - d1)
                e1 = w[_E1, k] = x * e0 + (4 * d0 - e1)
                for axis in range(3):
                    w[axis, k] = w[axis, k] + even[axis] * t0 + odd[axis] * t1
                    w[3 + axis, k] = w[3 + axis, k] + even[axis] * d0 + odd[axis] * d1
                    w[6 + axis, k] = w[6 + axis, k] + even[axis] * e0 + odd[axis] * e1
        # The two large terms come last, so that the sums round only once at their size.
        for axis in range(3):
            column = first + axis * terms
            per_second = 1 / radius
            c0 = records[r, column]
            c1 = records[r, column + 1] if terms > 1 else 0.0
            for k in range(count):
                out[axis, done + k] = c0 + (w[axis, k] + c1 * w[_X, k])
                out[3 + axis, done + k] = (w[3 + axis, k] + c1) * per_second
                out[6 + axis, done + k] = w[6 + axis, k] * per_second * per_second
        done += count
    return out


class ChebyshevTrajectory(Trajectory):
    """Equal records of midpoint, radius and coefficients: three series, or six with velocities."""

    def __init__(
        self,
        name: str,
        center: int,
        coverage: Array,
        records: Array,
        start: float,
        span: float,
        series: int,
        rotation: Array | None,
    ) -> None:
        super().__init__(name, center, coverage)
        self._records = np.asarray(records, dtype=float).view()
        self._records.flags.writeable = False  # one compiled function for mapped and copied records
        self._grid = (start, span)
        self._series = series
        self._rotation = rotation

    def evaluate(self, time: Instants) -> Array:
        terms = (self._records.shape[1] - 2) // self._series
        states = _sum_series(self._records, *self._grid, 2, terms, time.whole, time.rest)
        if self._series == 6:
            first = 2 + 3 * terms
            states[3:] = _sum_series(
                self._records, *self._grid, first, terms, time.whole, time.rest
            )[:6]
        return states if self._rotation is None else rotate_states(states, self._rotation)

    def joints(self, start: float, stop: float) -> Array:
        return evenly_between(*self._grid, start, stop)
