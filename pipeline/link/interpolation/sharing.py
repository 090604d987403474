"""Series that are fitted once, for all the blocks that a long run of epochs is cut into.

Blocks must be short to spare memory, and each fitting has a fixed cost.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from orbits.time.instants import Instants
from pipeline.link.geometry.path import SignalPath
from pipeline.link.interpolation.refinement import fit_panels
from pipeline.link.interpolation.tabulation import Piece, Tabulation


class SharedSeries:
    """For one path and one count time. The first thread to ask fits them."""

    def __init__(self, time: Instants) -> None:
        self._time = time
        self._lock = threading.Lock()
        self._pieces: dict[Callable[..., Any], list[Piece]] = {}

    def share(self, first: int, stop: int) -> "Share":
        return Share(self, first, self._time[first:stop])

    def pieces(
        self, tabulations: Sequence[Tabulation[Any]], path: SignalPath, count_s: float
    ) -> list[list[Piece]]:
        """Return the series of each tabulation's solver, over the whole run."""
        with self._lock:
            unknown = [
                Tabulation(tabulation.solver, len(self._time), tabulation.slow)
                for tabulation in tabulations
                if tabulation.solver not in self._pieces
            ]
            if unknown:
                fit_panels(unknown, path, self._time, count_s)
                self._pieces |= {tabulation.solver: tabulation.pieces for tabulation in unknown}
        return [self._pieces[tabulation.solver] for tabulation in tabulations]


class Share(NamedTuple):
    """One block's epochs, from the run's epoch `first` on."""

    series: SharedSeries
    first: int
    time: Instants

    def hand_out(
        self, tabulations: Sequence[Tabulation[Any]], path: SignalPath, count_s: float
    ) -> None:
        """Have each tabulation keep the series that cover these epochs."""
        whole_run = self.series.pieces(tabulations, path, count_s)
        for tabulation, pieces in zip(tabulations, whole_run, strict=True):
            for piece in pieces:
                own = piece.within(self.first, len(self.time))
                if own.firsts.size:
                    tabulation.keep(own)
