"""Solve a run of epochs: from series where those are good to rounding, else one by one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.time.instants import Instants
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.path import SignalPath
from pipeline.link.interpolation.diurnal import DiurnalPanels
from pipeline.link.interpolation.recall import Memory
from pipeline.link.interpolation.refinement import fit_panels
from pipeline.link.interpolation.sharing import Share
from pipeline.link.interpolation.tabulation import Tabulation, as_slice

# Long enough that threads seldom meet at the interpreter's lock. Rows whose length is a power of 2
# would all fall in the same few lines of the cache.
DIRECT_BATCH = 12_300


class Method(NamedTuple):
    interpolate: bool = True
    memory: Memory | None = None
    """With one, a single epoch is taken from the series of the hours round it."""
    share: Share | None = None
    """With one, the share's own times use a longer run's series. Other times are fitted afresh."""
    batch: int = DIRECT_BATCH
    """How many epochs to solve at once, where no series serves."""


def _solve_directly(
    tabulations: Sequence[Tabulation[Any]], path: SignalPath, time: Instants, method: Method
) -> None:
    # Epochs that need the same tabulations share their events. Each tabulation has one bit here.
    needs = np.zeros(len(time), np.min_scalar_type(2 ** len(tabulations)))
    for tabulation in tabulations:
        needs <<= 1
        needs |= tabulation.pending
    left = np.flatnonzero(needs)
    needs = needs[left]
    for need in np.flatnonzero(np.bincount(needs)):
        alike = left[needs == need]
        wanting = [tabulation for tabulation in tabulations if tabulation.pending[alike[0]]]
        may_fit = method.interpolate and any(tabulation.slow for tabulation in wanting)
        for first in range(0, alike.size, method.batch):
            batch = alike[first : first + method.batch]
            events = solve_events(path, time[as_slice(batch)])
            panels = DiurnalPanels.of(events) if may_fit else None
            for tabulation in wanting:
                if panels and tabulation.slow:
                    tabulation.solve_some(path, events, batch, panels)
                else:
                    tabulation.solve(path, events, as_slice(batch))


def tabulate(
    tabulations: Sequence[Tabulation[Any]],
    path: SignalPath,
    time: Instants,
    method: Method,
    count_s: float = 0.0,
) -> None:
    """Fill in each tabulation's record at every time.

    With `count_s`, shifts are means over a count wherever a tabulation's `pending` ends up false.
    """
    if method.memory is not None and len(time) == 1:
        method.memory.recall(tabulations, path, time, count_s)
    elif method.share is not None and method.share.time is time:
        method.share.hand_out(tabulations, path, count_s)
    elif method.interpolate:
        fit_panels(tabulations, path, time, count_s)
    for tabulation in tabulations:
        tabulation.fill(time)
    if pending := [tabulation for tabulation in tabulations if tabulation.pending.any()]:
        _solve_directly(pending, path, time, method)
