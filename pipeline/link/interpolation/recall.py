"""Series that are kept from call to call, for callers who ask for one epoch at a time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Instants
from pipeline.link.geometry.path import SignalPath
from pipeline.link.interpolation.panel_series import Panels, Spans
from pipeline.link.interpolation.tabulation import Fitted, Piece, Tabulation

_LENGTHS_S = (16384.0, 2048.0, 256.0)
_MAX_KEPT = 2048
_MAX_CHECKS = 256
_FIRST = np.array([0])
_STOP = np.array([1])


class _Span(NamedTuple):
    start: float
    length_s: float
    count_s: float


class Memory:
    """The series of fixed spans of time, for one path. A span is fitted on its second visit."""

    def __init__(self) -> None:
        self._visited: set[float] = set()
        # None marks a span where the solver's series is no good.
        self._series: dict[tuple[Callable[..., Any], _Span], Fitted | None] = {}

    def recall(
        self,
        tabulations: Sequence[Tabulation[Any]],
        path: SignalPath,
        time: Instants,
        count_s: float,
    ) -> None:
        """Have each tabulation keep the series round one epoch, if there is one."""
        if len(self._series) + len(self._visited) >= _MAX_KEPT:
            self._series.clear()
            self._visited.clear()
        seconds = float(time.whole[0] + time.rest[0])
        longest = seconds // _LENGTHS_S[0]
        if longest not in self._visited:
            self._visited.add(longest)
            return
        for length in _LENGTHS_S:
            span = _Span(length * (seconds // length), length, count_s)
            tabulations = [tabulation for tabulation in tabulations if tabulation.pending[0]]
            unknown = [
                tabulation
                for tabulation in tabulations
                if (tabulation.solver, span) not in self._series
            ]
            if unknown:
                self._fit(unknown, path, span)
            for tabulation in tabulations:
                if fitted := self._series[tabulation.solver, span]:
                    tabulation.keep(Piece(fitted, _FIRST, _STOP))

    def _fit(self, tabulations: list[Tabulation[Any]], path: SignalPath, span: _Span) -> None:
        self._series |= {(tabulation.solver, span): None for tabulation in tabulations}
        start, length, count = span
        try:
            panels = Panels(path, Spans(np.array([[start], [-count / 2], [(length + count) / 2]])))
            for tabulation in tabulations:
                fitted, good = tabulation.fit(path, panels, _MAX_CHECKS, count)
                self._series[tabulation.solver, span] = fitted if good[0] else None
        except InputError:
            return  # the span may reach past an ephemeris; the epoch itself will tell
