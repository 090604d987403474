"""What stands between the ends, as smooth margins that are positive while the link is open."""

from collections.abc import Callable

import numpy as np

from orbits.time.instants import Array, Indices
from orbits.time.scales import Times
from pipeline.link.gravity.occultation import occulting_body_names, stands_on_centre
from pipeline.link.reception.clearances import planet_clearances
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.run import BLOCK_EPOCHS, Run

_PROBES = np.linspace(0, 1, 9)
# Planets that cannot occult the signal for this long, which is two steps of a search, are not
# sought.
_OUT_OF_THE_WAY_S = 600.0


class VisibilityFunctions:
    """A run at any seconds from `origin`."""

    def __init__(self, run: Run, origin: Times, least_sun_deg: float) -> None:
        self._run = run
        self._origin = origin
        self._least_sun_deg = least_sun_deg

    def times(self, seconds: Array) -> Times:
        return Times(self._origin.scale, (self._origin.count + seconds).normalised())

    def block(self, seconds: Array) -> Block:
        return self._run.solve(self.times(seconds))

    def _margins(self, block: Block) -> dict[str, Array]:
        path = block.signal.path
        vacuum = block.reception.vacuum
        _, centre, *planets = occulting_body_names(path)
        margins = block.horizons()
        if path.spacetime.radius_km and not stands_on_centre(path):
            margins[centre] = vacuum.closest_km / path.spacetime.radius_km - 1
        clearances = np.ones((len(planets), len(block.times)))
        if vacuum.time_to_occultation_s.min() < _OUT_OF_THE_WAY_S:
            clearances = planet_clearances(path, block.received, block.signal.method)
        margins.update(zip(planets, clearances, strict=True))
        if self._least_sun_deg:
            margins["sun angle"] = vacuum.sun_angle_deg - self._least_sun_deg
        return margins or {"nothing": np.ones(len(block.times))}

    def margins(self, seconds: Array) -> Array:
        """Return (cause, n)."""
        parts = []
        for first in range(0, seconds.size, BLOCK_EPOCHS):
            margins = self._margins(self.block(seconds[first : first + BLOCK_EPOCHS]))
            parts.append(np.array(list(margins.values())))
        return np.hstack(parts)

    def causes(self, seconds: float) -> list[str]:
        """Return the names of the rows of `margins`. Any time that is covered will do."""
        return list(self._margins(self.block(np.array([seconds]))))


def zoom_on_peaks(
    values: Callable[[Array], Array], rows: Indices, low: Array, high: Array, finest_s: float
) -> tuple[Array, Array]:
    """Return the time and the size of the greatest value of a row of `values` in each span."""
    spans = np.arange(rows.size)
    while True:
        probes = low[:, None] + (high - low)[:, None] * _PROBES
        found = values(probes.ravel()).reshape(-1, *probes.shape)[rows, spans]
        best = np.nan_to_num(found, nan=-np.inf).argmax(axis=1)
        low = probes[spans, np.maximum(best - 1, 0)]
        high = probes[spans, np.minimum(best + 1, _PROBES.size - 1)]
        if (high - low).max() < finest_s:
            return probes[spans, best], found[spans, best]


def zoom_on_zeros(
    values: Callable[[Array], Array], rows: Indices, low: Array, high: Array, finest_s: float
) -> Array:
    """Return where a row of `values` changes its sign in each span."""
    spans = np.arange(rows.size)
    while (high - low).max(initial=0) > finest_s:
        probes = low[:, None] + (high - low)[:, None] * _PROBES
        above = values(probes.ravel()).reshape(-1, *probes.shape)[rows, spans] > 0
        changed = above != above[:, :1]
        changed[:, -1] = True
        after = changed.argmax(axis=1)
        low = probes[spans, after - 1]
        high = probes[spans, after]
    return (low + high) / 2
