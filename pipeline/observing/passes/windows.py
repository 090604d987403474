"""The windows in which a link is open."""

import math
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import DAY_S, Array, Indices
from pipeline.link.geometry.light_time import Event, solve_events
from pipeline.link.geometry.path import norm
from pipeline.observing.passes.coverage import Span
from pipeline.observing.passes.visibility import VisibilityFunctions, zoom_on_peaks, zoom_on_zeros
from pipeline.prediction.execution.run import Run

# No orbit about a planet or a moon takes under 80 minutes, so this step samples each revolution.
LONGEST_STEP_S = 300.0
SAMPLE_LIMIT = 2_000_000
_MIN_STEPS = 8
_EPOCHS_TO_CHOOSE_A_STEP = 64
# A crossing is found to this part of a step.
_FINEST = 1e-5


class Window(NamedTuple):
    start: float
    stop: float
    opened_by: str
    closed_by: str


def _turning_time_s(event: Event) -> float:
    """Return the least time in which an end's acceleration could turn its velocity."""
    speed = norm(event.states[3:6]) + 1  # an end at rest must not make this vanish
    acceleration = norm(event.states[6:]) + 1e-30
    return float(np.min(speed / acceleration))


def _grid(run: Run, visibility: VisibilityFunctions, span: Span) -> Array:
    times = visibility.times(np.linspace(*span, _EPOCHS_TO_CHOOSE_A_STEP))
    events = solve_events(run.signal.path, run.received(times))
    # An orbit about a compact mass turns faster than any about a planet.
    step = min(LONGEST_STEP_S, min(map(_turning_time_s, events)) / 2)
    steps = (span.stop - span.start) / step
    if steps > SAMPLE_LIMIT:
        raise InputError(
            f"The search for this link's passes has a limit of {SAMPLE_LIMIT * step / DAY_S:.4g} "
            "days. Shorten the arc."
        )
    return np.linspace(*span, max(math.ceil(steps), _MIN_STEPS) + 1)


class _Brackets(NamedTuple):
    """Spans in each of which one row of the margins changes its sign once."""

    rows: Indices
    low: Array
    high: Array


def _brief_crossings(
    visibility: VisibilityFunctions, grid: Array, margins: Array, finest_s: float
) -> list[_Brackets]:
    """A margin may cross zero and come back between two samples, where it turns."""
    padded = np.pad(np.abs(margins), ((0, 0), (1, 1)), mode="reflect")
    size = padded[:, 1:-1]
    lesser_neighbour, greater_neighbour = np.sort([padded[:, :-2], padded[:, 2:]], axis=0)
    may_reach_zero = size < 4 * (greater_neighbour - size)
    rows, at = np.nonzero((size <= lesser_neighbour) & may_reach_zero)
    if not rows.size:
        return []

    def both_signs(seconds: Array) -> Array:
        found = visibility.margins(seconds)
        return np.vstack([found, -found])

    low = grid[np.maximum(at - 1, 0)]
    high = grid[np.minimum(at + 1, grid.size - 1)]
    toward_zero = rows + len(margins) * (margins[rows, at] > 0)
    turn, past_zero = zoom_on_peaks(both_signs, toward_zero, low, high, 100 * finest_s)
    crosses = past_zero > 0
    return [
        _Brackets(rows[crosses], low[crosses], turn[crosses]),
        _Brackets(rows[crosses], turn[crosses], high[crosses]),
    ]


def _crossings(visibility: VisibilityFunctions, grid: Array) -> Array:
    """Return the times at which any margin changes its sign."""
    margins = visibility.margins(grid)
    finest_s = _FINEST * (grid[1] - grid[0])
    rows, cells = np.nonzero(np.diff(margins > 0))
    brackets = [_Brackets(rows, grid[cells], grid[cells + 1])]
    brackets += _brief_crossings(visibility, grid, margins, finest_s)
    rows, low, high = map(np.concatenate, zip(*brackets, strict=True))
    return zoom_on_zeros(visibility.margins, rows, low, high, finest_s)


def _windows_in(
    run: Run, visibility: VisibilityFunctions, span: Span, whole_s: float
) -> list[Window]:
    grid = _grid(run, visibility, span)
    edges = np.unique(np.append(_crossings(visibility, grid), span))
    # One crossing may be found twice.
    is_new = np.diff(edges) > 3 * _FINEST * (grid[1] - grid[0])
    edges = edges[np.append(True, is_new)]
    margins = visibility.margins((edges[:-1] + edges[1:]) / 2)
    names = visibility.causes(span.start)
    # What closes the link before the first edge, between each two, and after the last.
    causes = [
        "arc" if span.start == 0 else "coverage",
        *(names[row] for row in (margins <= 0).argmax(axis=0)),
        "arc" if span.stop == whole_s else "coverage",
    ]
    is_open = (margins > 0).all(axis=0)
    changes = np.flatnonzero(np.diff(is_open, prepend=False, append=False))
    return [
        Window(edges[opens], edges[closes], causes[opens], causes[closes + 1])
        for opens, closes in changes.reshape(-1, 2)
    ]


def find_windows(
    run: Run, visibility: VisibilityFunctions, spans: list[Span], whole_s: float
) -> list[Window]:
    """Return the windows in the covered `spans` of the first `whole_s` seconds."""
    return [window for span in spans for window in _windows_in(run, visibility, span, whole_s)]
