"""The coming openings and closings of a link."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import DAY_S
from orbits.time.scales import Times
from pipeline.observing.passes.coverage import Coverage
from pipeline.observing.passes.visibility import VisibilityFunctions
from pipeline.observing.passes.windows import find_windows
from pipeline.prediction.execution.run import Run

_LOOK_AHEAD_S = DAY_S


class Change(NamedTuple):
    when: Times
    text: str

    def seconds_from(self, now: Times) -> float:
        return float(self.when.count.since(now.count)[0])


class Events:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._coming: list[Change] = []

    def _look_ahead(self, now: Times) -> list[Change]:
        visibility = VisibilityFunctions(self._run, now, 0.0)
        spans = Coverage(self._run, now).spans(_LOOK_AHEAD_S)
        edges = []
        for window in find_windows(self._run, visibility, spans, _LOOK_AHEAD_S):
            edges.append((window.start, "opens", window.opened_by))
            edges.append((window.stop, "closes", window.closed_by))
        changes = []
        for seconds, verb, cause in edges:
            when = visibility.times(np.array([seconds]))
            if cause != "arc":
                time_of_day = when.iso(0)[0].partition("T")[2]
                changes.append(Change(when, f"{verb} at {time_of_day} ({cause})"))
        last_s = spans[-1].stop if spans else 0.0
        last = visibility.times(np.array([last_s]))
        outcome = "no change before" if last_s == _LOOK_AHEAD_S else "the coverage ends at"
        return [*changes, Change(last, f"{outcome} {last.iso(0)[0]}")]

    def after(self, now: Times) -> Change:
        self._coming = [change for change in self._coming if change.seconds_from(now) > 0]
        if not self._coming:
            self._coming = self._look_ahead(now)
        return self._coming[0]
