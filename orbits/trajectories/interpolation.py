"""A sliding polynomial through tabulated states, with an estimate of its error."""

import functools

import numpy as np

from orbits.space.frames import rotate_states
from orbits.time.instants import Array, Indices, Instants
from orbits.trajectories.trajectory import RoughSpan, Trajectory
from orbits.trajectories.windows import between
from relativity.jit.compiling import helper, jit

# A Hermite polynomial's slope errs most near the first and last of these parts of an interval.
_PROBES = np.array([0.21, 0.5, 0.79])
_SLOW_CONVERGENCE = 0.1
_ABRUPT_STEP = 0.2


@helper
def _step(knot_whole: Array, knot_rest: Array, first: int, last: int) -> float:
    return float((knot_whole[last] - knot_whole[first]) + (knot_rest[last] - knot_rest[first]))


@helper
def _choose_rows(
    knot_whole: Array, knot_rest: Array, low: int, first: int, abrupt: float, rows: Indices
) -> int:
    """Fill in the rows that serve the interval from `low`, and return how many there are.

    They run from `first` if they can. Two rows close together turn their rounding, or a burn
    between them, into a wave across the long steps beside them. So the window stops short of a
    step that is under `abrupt` times the one before it, and steps over it only to have enough rows.
    """
    points = rows.size
    last = knot_whole.size - 1
    start = low
    stop = low + 1
    while start > max(low + 2 - points, 0):
        inner = _step(knot_whole, knot_rest, start, start + 1)
        if _step(knot_whole, knot_rest, start - 1, start) < abrupt * inner:
            break
        start -= 1
    while stop < min(low - 1 + points, last):
        inner = _step(knot_whole, knot_rest, stop - 1, stop)
        if _step(knot_whole, knot_rest, stop, stop + 1) < abrupt * inner:
            break
        stop += 1
    count = min(stop + 1 - start, points)
    first = min(max(first, start), stop + 1 - count)
    for j in range(count):
        rows[j] = first + j
    least = _step(knot_whole, knot_rest, low, low + 1) / 2
    before = start - 1
    after = stop + 1
    while count < points and (before >= 0 or after <= last):
        while after <= last and _step(knot_whole, knot_rest, stop, after) < least:
            after += 1
        if after <= last:
            rows[count] = after
            stop = after
            count = count + 1
        while before >= 0 and _step(knot_whole, knot_rest, before, start) < least:
            before -= 1
        if before >= 0 and count < points:
            rows[count] = before
            start = before
            count = count + 1
    return count


@helper
def _fit(
    knot_whole: Array,
    knot_rest: Array,
    table: Array,
    rows: Indices,
    repeat: int,
    nodes: Array,
    terms: Array,
) -> None:
    """Fill in Newton's divided differences. With `repeat` 2, velocities are the slopes."""
    for j in range(nodes.size):
        row = rows[j // repeat]
        nodes[j] = _step(knot_whole, knot_rest, rows[0], row)
        for column in range(6 // repeat):
            terms[j, column] = table[row, column]
    for order in range(1, nodes.size):
        for j in range(nodes.size - 1, order - 1, -1):
            for column in range(6 // repeat):
                if repeat == 2 and order == 1 and j % 2 == 1:
                    terms[j, column] = table[rows[j // 2], 3 + column]
                else:
                    rise = terms[j, column] - terms[j - 1, column]
                    terms[j, column] = rise / (nodes[j] - nodes[j - order])


@jit
def _interpolate(
    knot_whole: Array,
    knot_rest: Array,
    table: Array,
    points: int,
    repeat: int,
    abrupt: float,
    whole: Array,
    rest: Array,
) -> Array:
    out = np.empty((9, whole.size))
    room = np.empty(points * repeat)
    terms = np.empty((points * repeat, 6))
    nodes = room[:0]
    rows = np.zeros(points, np.int64)
    last = knot_whole.size - 1
    low = 0
    fitted = (-1, -1)
    for i in range(whole.size):
        after = (whole[i] - knot_whole[low]) + (rest[i] - knot_rest[low])
        before = (knot_whole[low + 1] - whole[i]) + (knot_rest[low + 1] - rest[i])
        if after < 0 or before <= 0:
            low = 0
            high = last
            while high - low > 1:
                middle = (low + high) // 2
                if (whole[i] - knot_whole[middle]) + (rest[i] - knot_rest[middle]) >= 0:
                    low = middle
                else:
                    high = middle
            after = (whole[i] - knot_whole[low]) + (rest[i] - knot_rest[low])
            before = (knot_whole[high] - whole[i]) + (knot_rest[high] - rest[i])
        # As in SPICE: an even window is centred on the interval, an odd one on the nearest row.
        first = low + 1 - points // 2 - (1 if points % 2 == 1 and after < before else 0)
        if (low, first) != fitted:
            fitted = low, first
            nodes = room[: repeat * _choose_rows(knot_whole, knot_rest, low, first, abrupt, rows)]
            _fit(knot_whole, knot_rest, table, rows, repeat, nodes, terms)
        t = (whole[i] - knot_whole[rows[0]]) + (rest[i] - knot_rest[rows[0]])
        for column in range(0, 6 // repeat, 3):
            # Horner's rule with two derivatives, for three axes at once.
            x = y = z = vx = vy = vz = ax = ay = az = 0.0
            for j in range(nodes.size - 1, -1, -1):
                row = np.uint64(j)
                step = t - nodes[row]
                ax, ay, az = ax * step + vx, ay * step + vy, az * step + vz
                vx, vy, vz = vx * step + x, vy * step + y, vz * step + z
                x = x * step + terms[row, column]
                y = y * step + terms[row, column + 1]
                z = z * step + terms[row, column + 2]
            out[column, i] = x
            out[column + 1, i] = y
            out[column + 2, i] = z
            out[column + 3, i] = vx
            out[column + 4, i] = vy
            out[column + 5, i] = vz
            if repeat == 2:
                out[6, i] = 2 * ax
                out[7, i] = 2 * ay
                out[8, i] = 2 * az
    return out


class InterpolatedTrajectory(Trajectory):
    """One unbroken run of two or more rows (n, 6), interpolated `points` at a time.

    Hermite takes the velocities as slopes; Lagrange interpolates them apart from the positions.
    `as_spice` takes the nearest rows whatever their steps, as an SPK file is defined to.
    """

    def __init__(
        self,
        name: str,
        center: int,
        coverage: Array,
        knots: Instants,
        table: Array,
        points: int,
        hermite: bool,
        rotation: Array | None = None,
        as_spice: bool = False,
    ) -> None:
        super().__init__(name, center, coverage)
        self._knots = knots
        self._rotation = rotation
        self._abrupt = 0.0 if as_spice else _ABRUPT_STEP
        self._table = np.ascontiguousarray(table, dtype=float).view()
        self._table.flags.writeable = False  # one compiled function for mapped and copied tables
        self._points = min(points, len(knots))
        self._repeat = 2 if hermite else 1

    def _with_points(self, time: Instants, points: int) -> Array:
        knots = self._knots
        method = (points, self._repeat, self._abrupt)
        return _interpolate(knots.whole, knots.rest, self._table, *method, time.whole, time.rest)

    @functools.cached_property
    def _seconds(self) -> Array:
        return self._knots.seconds

    def joints(self, start: float, stop: float) -> Array:
        return between(self._seconds, start, stop)

    def inconsistency_km_s(self) -> float:
        """Return the usual estimate of error, over a sample of the intervals."""
        rows = np.unique(np.linspace(0, len(self._knots) - 2, 200).astype(np.int64))
        return float(np.median(self._velocity_errors(rows, np.diff(self._seconds)[rows])))

    def evaluate(self, time: Instants) -> Array:
        states = self._with_points(time, self._points)
        return states if self._rotation is None else rotate_states(states, self._rotation)

    def rough_spans(self, start: float, stop: float, least_km_s: float) -> list[RoughSpan]:
        seconds = self._seconds
        rows = np.flatnonzero((seconds[1:] >= start) & (seconds[:-1] <= stop))
        errors = self._velocity_errors(rows, seconds[rows + 1] - seconds[rows])
        rough = errors >= least_km_s
        return [
            RoughSpan(self.name, float(seconds[row]), float(seconds[row + 1]), float(error))
            for row, error in zip(rows[rough], errors[rough], strict=True)
        ]

    def _velocity_errors(self, rows: Indices, steps: Array) -> Array:
        """Estimate each interval's error as the change on taking more rows, or else fewer."""
        count = len(self._knots)
        if count == 2:  # nothing to compare with: take the arc to be part of a circle
            speed = max(float(np.linalg.norm(self._table[:, 3:], axis=1).max()), 1e-30)
            turn = np.linalg.norm(self._table[1, 3:] - self._table[0, 3:]) / speed
            return np.full(rows.size, speed * (turn**3 / 125 if self._repeat == 2 else turn**2 / 8))
        if count == self._points:
            return self._change(rows, steps, count - 1)
        more = self._change(rows, steps, min(self._points + 2, count))
        fewer = self._change(rows, steps, max(self._points - (2 if self._points > 3 else 1), 2))
        # Where more rows help little, as at a flyby, more changes of that size are still to come.
        slow = more > _SLOW_CONVERGENCE * fewer
        return np.asarray(np.where(slow, np.maximum(more, np.minimum(fewer, 2.5 * more)), more))

    def _change(self, rows: Indices, steps: Array, points: int) -> Array:
        largest = np.zeros(rows.size)
        for part in _PROBES:
            time = self._knots[rows] + part * steps
            change = self._with_points(time, points) - self._with_points(time, self._points)
            largest = np.maximum(largest, np.linalg.norm(change[3:6], axis=0))
        return largest
