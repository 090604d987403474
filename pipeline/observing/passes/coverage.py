"""The parts of a span in which the ends' sources cover the whole signal."""

import itertools
from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Instants
from orbits.time.scales import Times
from pipeline.link.geometry.light_time import covered, rough_reception, rough_times
from pipeline.prediction.execution.run import Run

# Keep this far inside an edge, which is found in flat space.
_MARGIN_S = 0.02
_MAX_ITERATIONS = 20


class Span(NamedTuple):
    """In seconds from an origin."""

    start: float
    stop: float


class Coverage:
    def __init__(self, run: Run, origin: Times) -> None:
        self._path = run.signal.path
        self._is_tagged_when_sent = run.scenario.arc.tag == "transmission"
        self._origin = origin

    def _received(self, seconds: Array) -> Instants:
        tags = Times(self._origin.scale, (self._origin.count + seconds).normalised()).tdb()
        return rough_reception(self._path, tags) if self._is_tagged_when_sent else tags

    def _meetings(self, end: int, seconds: Array) -> Array:
        """Return when the signals of these tags meet an end, in TDB seconds."""
        return rough_times(self._path, self._received(seconds))[end].seconds

    def _edges(self, end: int, span_s: float) -> Array:
        """Return the tags of the signals that meet an end just as its coverage opens or closes."""
        first, last = self._meetings(end, np.array([0, span_s]))
        edges = self._path.terminals[end].trajectory.coverage.ravel()
        edges = edges[(first < edges) & (edges < last)]
        tags = edges - first
        if not tags.size:
            return np.empty(0)
        for _ in range(_MAX_ITERATIONS):
            late = self._meetings(end, tags) - edges
            tags -= late
            if np.abs(late).max() < _MARGIN_S / 10:
                return np.asarray(np.clip(tags, 0, span_s))
        raise ConvergenceError(
            f"The time at which the signal leaves the {self._path.terminals[end].role}'s ephemeris "
            "did not converge."
        )

    def spans(self, span_s: float) -> list[Span]:
        ends = range(len(self._path.terminals))
        edges = np.unique(np.hstack([0, span_s, *(self._edges(end, span_s) for end in ends)]))
        is_covered = covered(self._path, self._received((edges[:-1] + edges[1:]) / 2))
        spans = [
            Span(start + _MARGIN_S if start else 0.0, stop - _MARGIN_S if stop < span_s else stop)
            for start, stop in itertools.compress(itertools.pairwise(edges.tolist()), is_covered)
        ]
        return [span for span in spans if span.start < span.stop]

    def lack(self, seconds: float) -> str:
        """Say which source does not cover the signal of a tag."""
        times = rough_times(self._path, self._received(np.array([seconds])))
        for end, when in reversed(list(zip(self._path.terminals, times, strict=True))):
            if not end.trajectory.covers(when.seconds)[0]:
                return end.trajectory.lack(float(when.seconds[0]))
        return "an ephemeris ends there"
