"""Chebyshev records, as in DE440 and SPK types 2 and 3."""

import numpy as np

from orbits.compiled.compiling import kernel
from orbits.space.frames import rotate_states
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from orbits.trajectories.windows import evenly_between


@kernel
def _sum_series(
    records: Array, start: float, span: float, first: int, terms: int, whole: Array, rest: Array
) -> Array:
    """Return three series, from column `first` on, and their first two derivatives."""
    out = np.empty((9, whole.size))
    per_span, last = 1 / span, len(records) - 1
    for i in range(whole.size):
        record = records[min(max(int(((whole[i] - start) + rest[i]) * per_span), 0), last)]
        pace = 1 / record[1]
        x = ((whole[i] - record[0]) + rest[i]) / record[1]
        xs, ys, zs = record[first:], record[first + terms :], record[first + 2 * terms :]
        # The polynomials of the last two degrees, with their first and second derivatives.
        t0, t1, d0, d1, e0, e1 = 1.0, x, 0.0, 1.0, 0.0, 0.0
        px = py = pz = vx = vy = vz = ax = ay = az = 0.0
        for degree in range(np.uint64(2), np.uint64(terms)):  # unsigned: no test for wrapping
            e0, e1 = e1, 2 * x * e1 + (4 * d1 - e0)
            d0, d1 = d1, 2 * x * d1 + (2 * t1 - d0)
            t0, t1 = t1, 2 * x * t1 - t0
            cx, cy, cz = xs[degree], ys[degree], zs[degree]
            px, py, pz = px + cx * t1, py + cy * t1, pz + cz * t1
            vx, vy, vz = vx + cx * d1, vy + cy * d1, vz + cz * d1
            ax, ay, az = ax + cx * e1, ay + cy * e1, az + cz * e1
        # The two large terms come last, so that the sums round only once at their size.
        cx, cy, cz = (xs[1], ys[1], zs[1]) if terms > 1 else (0.0, 0.0, 0.0)
        out[0, i] = xs[0] + (px + cx * x)
        out[1, i] = ys[0] + (py + cy * x)
        out[2, i] = zs[0] + (pz + cz * x)
        out[3, i], out[4, i], out[5, i] = (vx + cx) * pace, (vy + cy) * pace, (vz + cz) * pace
        out[6, i], out[7, i], out[8, i] = ax * pace * pace, ay * pace * pace, az * pace * pace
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
        self._records.flags.writeable = False  # one compiled kernel for mapped and copied records
        self._grid, self._series, self._rotation = (start, span), series, rotation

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
