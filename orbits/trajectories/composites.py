"""Trajectories that stand in for others or combine them."""

import bisect
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from orbits.errors import CoverageError
from orbits.time.instants import Array, Indices, Instants
from orbits.trajectories.trajectory import Part, Trajectory
from orbits.trajectories.windows import NEVER, intersect_windows, merge_windows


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


class Sum(Trajectory):
    """One trajectory plus or minus another, which moves its centre."""

    def __init__(self, part: Trajectory, base: Trajectory, center: int, subtract: bool = False):
        super().__init__(part.name, center, intersect_windows(part.coverage, base.coverage))
        self.part = part
        self.base = base
        self._combine = np.subtract if subtract else np.add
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
        self._starts, self._stops = self._spans.T.tolist()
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
        if len(self.live) == 1:
            return self.live[0].evaluate(time)
        shares = self.shares(time)
        if len(shares) == 1:
            piece, _ = shares[0]
            return piece.evaluate(time)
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
        ended_before = bisect.bisect_left(self._stops, start)
        begun_by = bisect.bisect(self._starts, stop)
        for index in range(ended_before, begun_by):
            first = self._starts[index]
            last = self._stops[index]
            yield from self._owners[index].parts(max(start, first), min(stop, last))

    def lack(self, seconds: float) -> str:
        for (first, last), piece in zip(self._spans, self._owners, strict=True):
            if first <= seconds <= last or not len(self.coverage):
                return piece.lack(seconds)
        return super().lack(seconds)


def in_turn(name: str, pieces: Sequence[Trajectory], changes: Sequence[float]) -> Trajectory:
    """Join pieces of which each gives way to the next at a TDB. The first has no beginning."""
    if not changes:
        return pieces[0]
    claims = np.array(list(itertools.pairwise([-np.inf, *changes, np.inf])))
    joined = Patchwork(name, pieces, claims)
    joined.seams = joined.seams[np.isfinite(joined.seams)]
    return joined
