"""One solver's record over a run of epochs, filled in from series or epoch by epoch."""

import functools
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np

from orbits.time.instants import Array, Indices, Instants, Mask
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.path import SignalPath
from pipeline.link.interpolation.diurnal import DiurnalPanels
from pipeline.link.interpolation.panel_series import TERMS, Panels, Spans
from pipeline.link.records import Record, Rounding, arrays, roundings, with_arrays
from relativity.jit.compiling import jit
from relativity.jit.lanes import put, take, width

_AVERAGED = (Rounding.SHIFT, Rounding.SHIFT_RATE)


class Fitted(NamedTuple):
    """A record's series, on the panels where they are good."""

    shape: Any
    """A record of the same kind."""
    spans: Spans
    powers: Array
    """(row, panel, term): see `Series.powers`."""
    fastest_km_s: float


class Piece(NamedTuple):
    """Series, and the epochs from each first to each stop that their panels serve."""

    fitted: Fitted
    firsts: Indices
    stops: Indices

    def within(self, first: int, size: int) -> "Piece":
        """Return the part that serves some of the epochs, which are counted from `first`."""
        wanted = (self.stops > first) & (self.firsts < first + size)
        fitted = self.fitted._replace(
            spans=self.fitted.spans.only(wanted), powers=self.fitted.powers.compress(wanted, axis=1)
        )
        firsts = np.maximum(self.firsts[wanted] - first, 0)
        return Piece(fitted, firsts, np.minimum(self.stops[wanted] - first, size))


@jit
def _sum_series(
    powers: Array,
    spans: Array,
    firsts: Indices,
    stops: Indices,
    whole: Array,
    rest: Array,
    out: Array,
) -> None:
    """Fill `out` (row, epoch), for each panel's run of epochs."""
    places = np.empty(whole.size)
    for panel in range(firsts.size):
        run = slice(firsts[panel], stops[panel])
        x = places[: run.stop - run.start]
        own_whole = whole[run]
        own_rest = rest[run]
        for i in range(0, x.size, width()):
            seconds = (take(own_whole, i) - spans[0, panel]) + take(own_rest, i)
            put(x, i, (seconds - spans[1, panel]) / spans[2, panel] - 1)
        for row in range(len(powers)):
            c = powers[row, panel]
            target = out[row, run]
            for i in range(0, x.size, width()):
                place = take(x, i)
                squared = place * place
                even = c[TERMS - 1]
                odd = 0.0
                for power in range(TERMS - 3, -1, -2):  # two short chains are quicker than one
                    even = even * squared + c[power]
                    odd = odd * squared + c[power + 1]
                put(target, i, c[TERMS] + (even + odd * place))


def as_slice(epochs: Indices) -> Indices | slice:
    """Return epochs that are in order as a slice, if none is skipped. It is quicker."""
    is_unbroken = epochs[-1] - epochs[0] < epochs.size
    return slice(epochs[0], epochs[-1] + 1) if is_unbroken else epochs


class Tabulation(Generic[Record]):
    """Each is interpolated where it can be, whatever the others need."""

    def __init__(
        self, solver: Callable[[SignalPath, list[Event]], Record], size: int, slow: bool = False
    ) -> None:
        self.solver = solver
        self.slow = slow
        self.pending = np.ones(size, dtype=bool)
        self.fastest_km_s = 0.0
        """The most that the ends' speeds come to in any panel."""
        self.pieces: list[Piece] = []
        self._shape: Record | None = None
        self._values = np.empty((0, size))

    def _make_room(self, record: Record, rows: int) -> None:
        if self._shape is None:
            self._shape = record
            self._values = np.empty((rows, self.pending.size))

    def solve(self, path: SignalPath, events: list[Event], epochs: Indices | slice) -> None:
        """Fill in some epochs from their own events."""
        record = self.solver(path, events)
        rows = arrays(record)
        self._make_room(record, len(rows))
        for values, row in zip(self._values, rows, strict=True):
            values[epochs] = row

    def solve_some(
        self, path: SignalPath, events: list[Event], epochs: Indices, panels: DiurnalPanels
    ) -> None:
        """As `solve`, but with these panels interpolated where that is good to rounding."""
        shape, fitted, terms, basis = panels.fit(functools.partial(self.solver, path))
        self._make_room(shape, terms.shape[1])
        for rows, own in zip(fitted, terms, strict=True):
            self._values[:, as_slice(epochs[rows])] = own @ basis
        is_left = np.ones(epochs.size, bool)
        is_left[fitted] = False
        if (left := np.flatnonzero(is_left)).size:
            self.solve(path, [event.only(left) for event in events], epochs[left])

    def _rows(self, path: SignalPath, events: list[Event]) -> list[Array]:
        return arrays(self.solver(path, events))

    def fit(
        self, path: SignalPath, panels: Panels, most_checks: int, count_s: float
    ) -> tuple[Fitted, Mask]:
        """Return the series of the good panels, and which those are."""
        at_nodes = self.solver(path, panels.events)
        kinds = list(roundings(at_nodes))
        solve = functools.partial(self._rows, path)
        series = panels.fit(arrays(at_nodes), kinds, solve, most_checks)
        rows = [index for index, kind in enumerate(kinds) if kind in _AVERAGED]
        if count_s and rows:
            series.terms[rows] = panels.averaged(series.terms[rows], count_s)
        spans = panels.spans.only(series.good)
        fastest = float(panels.speed_km_s.max())
        return Fitted(at_nodes, spans, series.powers(), fastest), series.good

    def keep(self, piece: Piece) -> None:
        """Take these series for their epochs, which are then no longer pending."""
        self.pieces.append(piece)
        self.fastest_km_s = max(self.fastest_km_s, piece.fitted.fastest_km_s)
        for first, stop in zip(piece.firsts.tolist(), piece.stops.tolist(), strict=True):
            self.pending[first:stop] = False

    def fill(self, time: Instants) -> None:
        """Fill in the epochs whose series have been kept."""
        for fitted, firsts, stops in self.pieces:
            self._make_room(fitted.shape, len(fitted.powers))
            _sum_series(
                fitted.powers, fitted.spans.rows, firsts, stops, time.whole, time.rest, self._values
            )

    def near(self, epochs: Indices, time: Instants) -> Record:
        """Return the record at times close to some epochs, in order, that are not `pending`."""
        assert self._shape is not None
        values = np.empty((len(self._values), epochs.size))
        for fitted, firsts, stops in self.pieces:
            lows, highs = np.searchsorted(epochs, [firsts, stops])
            _sum_series(
                fitted.powers, fitted.spans.rows, lows, highs, time.whole, time.rest, values
            )
        return with_arrays(self._shape, values)

    @property
    def record(self) -> Record:
        """The solver's record at every time, once `tabulate` has run."""
        assert self._shape is not None
        return with_arrays(self._shape, self._values)
