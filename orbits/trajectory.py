"""The one interface to every source of positions, and the ways of combining sources."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import CoverageError, warn
from orbits.instants import Array, Indices, Instants, Mask
from orbits.timescales import as_tdb, describe_tdb

ALWAYS = np.array([[-np.inf, np.inf]])
NEVER = np.empty((0, 2))
_SLACK_S = 1e-6  # spans are single doubles, good to about this


class RoughSpan(NamedTuple):
    """Where a table is too coarse, in TDB seconds, with the estimated error in velocity."""

    source: str
    start: float
    stop: float
    error_km_s: float


class Caution(NamedTuple):
    """A warning for a run that uses a trajectory between two times, in TDB seconds."""

    text: str
    start: float = -np.inf
    stop: float = np.inf


class Part(NamedTuple):
    """A trajectory that another is made of, between two times."""

    trajectory: "Trajectory"
    start: float
    stop: float


class Trajectory(ABC):
    """Where something is: ICRF axes, km and s, TDB, relative to the body `center` (a NAIF id)."""

    def __init__(self, name: str, center: int, coverage: Array = ALWAYS) -> None:
        self.name = name
        self.center = center
        # Sorted, disjoint (start, stop) rows in TDB seconds since J2000.
        self.coverage = coverage
        # Times at which the state may jump.
        self.seams = coverage[np.isfinite(coverage)]

    def state(self, time: Any) -> tuple[Array, Array]:
        """Return position (km) and velocity (km/s), each (n, 3), at an astropy `Time`."""
        states = self.states(as_tdb(time))
        return states[:3].T, states[3:6].T

    def states(self, time: Instants) -> Array:
        """Return position, velocity and acceleration as (9, n). It never extrapolates."""
        self.require(time.seconds)
        return self.evaluate(time)

    @abstractmethod
    def evaluate(self, time: Instants) -> Array:
        """Return a new (9, n) array of states at times known to be covered."""

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        """Yield all that this rests on between two times. The next three methods are theirs."""
        yield Part(self, start, stop)

    def rough_spans(self, start: float, stop: float, least_km_s: float) -> list[RoughSpan]:
        """Return the spans between two times where interpolation errs by `least_km_s` or more."""
        return []

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return []

    def joints(self, start: float, stop: float) -> Array:
        """Return the times, in order, at which one piece of stored data gives way to the next."""
        return np.empty(0)

    def warn_of_cautions(self) -> None:
        """Give every warning now, for a caller who may use any of the coverage."""
        for part in self.parts(self.coverage[0, 0], self.coverage[-1, 1]):
            if isinstance(part.trajectory, Cautioned):
                for caution in part.trajectory.cautions(part.start, part.stop):
                    warn(caution.text)

    def nearest_covered(self, seconds: Array) -> Array:
        starts, stops = self.coverage.T
        if len(starts) == 1:
            return np.asarray(np.minimum(np.maximum(seconds, starts[0]), stops[0]))
        window = np.searchsorted((stops[:-1] + starts[1:]) / 2, seconds)
        return np.asarray(np.clip(seconds, starts[window], stops[window]))

    def covers(self, seconds: Array) -> Mask:
        if not len(self.coverage):
            return np.zeros(seconds.shape, dtype=bool)
        if (
            seconds.size
            and self.coverage[0, 0] <= seconds.min() <= seconds.max() <= self.coverage[0, 1]
        ):
            return np.ones(seconds.shape, dtype=bool)
        return np.asarray(np.abs(self.nearest_covered(seconds) - seconds) <= _SLACK_S)

    def require(self, seconds: Array) -> None:
        covered = self.covers(seconds)
        if not covered.all():
            needed = float(seconds[np.argmin(covered)])
            raise CoverageError(f"{self.lack(needed)}; it is needed at {describe_tdb(needed)}.")

    def lack(self, seconds: float) -> str:
        """Say why a time is not covered."""
        return f"{self.name} covers {describe_windows(self.coverage, seconds)}"


def describe_windows(windows: Array, near: float) -> str:
    first = max(int(np.searchsorted(windows[:, 0], near)) - 2, 0) if len(windows) > 4 else 0
    spans = [f"{describe_tdb(a)} to {describe_tdb(b)}" for a, b in windows[first : first + 4]]
    others = len(windows) - len(spans)
    return " and ".join(spans + ([f"{others} other spans"] if others else [])) or "no time at all"


def between(times: Array, start: float, stop: float) -> Array:
    """Return those of some sorted times that lie in a span."""
    return times[np.searchsorted(times, start) : np.searchsorted(times, stop, "right")]


def evenly_between(origin: float, step: float, start: float, stop: float) -> Array:
    first, last = np.ceil((start - origin) / step), np.floor((stop - origin) / step)
    return np.asarray(origin + step * np.arange(first, last + 1))


def merge_windows(windows: Array) -> Array:
    if not len(windows):
        return NEVER
    starts, stops = windows[np.argsort(windows[:, 0])].T
    reach = np.maximum.accumulate(stops)
    opens = np.append(True, starts[1:] > reach[:-1] + _SLACK_S)
    return np.column_stack([starts[opens], reach[np.append(opens[1:], True)]])


def intersect_windows(first: Array, second: Array) -> Array:
    starts = np.maximum.outer(first[:, 0], second[:, 0]).ravel()
    stops = np.minimum.outer(first[:, 1], second[:, 1]).ravel()
    return np.column_stack([starts, stops])[starts <= stops]


class Origin(Trajectory):
    """At rest at the origin of the frame."""

    def __init__(self) -> None:
        super().__init__("The origin", 0)

    def evaluate(self, time: Instants) -> Array:
        return np.zeros((9, len(time)))


class Unusable(Trajectory):
    """Stands in for what cannot be evaluated, so that only a run that needs it fails."""

    def __init__(self, reason: str, center: int = 0) -> None:
        super().__init__(reason, center, NEVER)

    def evaluate(self, time: Instants) -> Array:
        raise CoverageError(f"{self.name}.")

    def lack(self, seconds: float) -> str:
        return self.name


class Cautioned(Trajectory):
    """A trajectory with warnings, which only a run that uses their spans is given."""

    def __init__(self, inner: Trajectory, cautions: Sequence[Caution]) -> None:
        super().__init__(inner.name, inner.center, inner.coverage)
        self._inner, self._cautions, self.seams = inner, cautions, inner.seams

    def evaluate(self, time: Instants) -> Array:
        return self._inner.evaluate(time)

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        yield Part(self, start, stop)
        yield from self._inner.parts(start, stop)

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return [each for each in self._cautions if each.start <= stop and each.stop >= start]

    def lack(self, seconds: float) -> str:
        return self._inner.lack(seconds)


class Sum(Trajectory):
    """One trajectory plus or minus another, which moves its centre."""

    def __init__(self, part: Trajectory, base: Trajectory, center: int, subtract: bool = False):
        super().__init__(part.name, center, intersect_windows(part.coverage, base.coverage))
        self.part, self.base, self._combine = part, base, np.subtract if subtract else np.add
        self.seams = np.union1d(part.seams, base.seams)

    def evaluate(self, time: Instants) -> Array:
        states = self.part.evaluate(time)
        return np.asarray(self._combine(states, self.base.evaluate(time), out=states))

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        yield from self.part.parts(start, stop)
        yield from self.base.parts(start, stop)

    def lack(self, seconds: float) -> str:
        part_is_fine = self.part.covers(np.array([seconds]))[0]
        no_base = len(self.part.coverage) and not len(self.base.coverage)
        return (self.base if part_is_fine or no_base else self.part).lack(seconds)


class Patchwork(Trajectory):
    """Pieces with one centre, each claiming a span. Where claims overlap, the last one holds."""

    def __init__(self, name: str, pieces: Sequence[Trajectory], claims: Array) -> None:
        edges = np.unique(claims)
        owners = np.full(len(edges) - 1, -1)
        for index, (first, last) in enumerate(np.searchsorted(edges, claims)):
            owners[first:last] = index
        changes = np.flatnonzero(np.diff(owners, prepend=-2, append=-2))
        runs = [
            (edges[first], edges[last], pieces[owners[first]])
            for first, last in itertools.pairwise(changes)
            if owners[first] >= 0
        ]
        self._spans = np.array([run[:2] for run in runs]).reshape(-1, 2)
        self._owners: list[Trajectory] = [run[2] for run in runs]
        usable = [intersect_windows(np.array([[a, b]]), piece.coverage) for a, b, piece in runs]
        super().__init__(name, pieces[0].center, merge_windows(np.vstack([NEVER, *usable])))
        inner = [piece.seams[(a < piece.seams) & (piece.seams < b)] for a, b, piece in runs]
        self.seams = np.unique(np.concatenate([self._spans.ravel(), *inner]))
        # A time at the very end of a span belongs to it unless the next span is usable there.
        live = [index for index, windows in enumerate(usable) if len(windows)]
        self.live = [self._owners[index] for index in live]
        self._borders = (self._spans[live[:-1], 1] + self._spans[live[1:], 0]) / 2

    def evaluate(self, time: Instants) -> Array:
        shares = self.shares(time)
        if len(shares) == 1:
            return shares[0][0].evaluate(time)
        states = np.empty((9, len(time)))
        for piece, rows in shares:
            states[:, rows] = piece.evaluate(time[rows])
        return states

    def shares(self, time: Instants) -> list[tuple[Trajectory, Indices | slice]]:
        """Return each piece that these times use, with the rows that use it."""
        if len(self.live) == 1 or not len(time):
            return [(self.live[0], slice(None))]
        chosen = np.searchsorted(self._borders, time.seconds, side="right")
        if chosen.min() == chosen.max():
            return [(self.live[int(chosen[0])], slice(None))]
        order = np.argsort(chosen, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(chosen[order])) + 1)
        return [(self.live[chosen[rows[0]]], rows) for rows in groups]

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        for index in np.flatnonzero((self._spans[:, 0] <= stop) & (self._spans[:, 1] >= start)):
            first, last = self._spans[index]
            yield from self._owners[index].parts(max(start, first), min(stop, last))

    def lack(self, seconds: float) -> str:
        for (first, last), piece in zip(self._spans, self._owners, strict=True):
            if first <= seconds <= last or not len(self.coverage):
                return piece.lack(seconds)
        return super().lack(seconds)
