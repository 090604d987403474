"""Solutions of δẍ = G(t) δx + δa along a planet's ephemeris.

G is the gradient of the attraction of the Sun and the other planets, which keep their ephemeris.
"""

import math
import threading
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from orbits.dynamics.picard_chebyshev import (
    NODES,
    TERMS,
    converged_variations,
    newtonian_gradient,
    series_of,
    sum_series,
)
from orbits.dynamics.planets.mechanics import SUN_GM, Forcing
from orbits.errors import warn
from orbits.space.bodies import BARYCENTER, MASSES, SUN, planetary_system
from orbits.time.instants import DAY_S, Array, Indices, Instants
from orbits.trajectories.trajectory import Trajectory

_STEP_RAD = 0.4
# The Sun's own motion follows Mercury's and Venus's, so even a slow planet needs these steps.
_LONGEST_STEP_S = 32 * DAY_S
_STEPS_AT_ONCE = 16
# The terms that are left out grow as δx²/r.
_LINEAR_KM = 10_000


class _Table(NamedTuple):
    series: Array
    """(step, solution, 9, term), outward from the epoch."""
    ends: Array
    """(solution, 6)."""


class Variations:
    """Some solutions for one planet, integrated as far as they are asked for.

    The steps depend only on the epoch, so no result depends on what was asked for before.
    """

    def __init__(
        self,
        system: int,
        epoch_s: float,
        bodies: Mapping[int, Trajectory],
        starts: Array,
        forcing: Forcing,
    ) -> None:
        """`bodies` are barycentric. `starts` (k, 6) and `forcing` define the k solutions."""
        self.planet = bodies[system]
        self._sun = bodies[SUN]
        self._epoch_s = epoch_s
        self._forcing = forcing
        others = [code for code in MASSES if planetary_system(code) != system]
        self._others = [bodies[code] for code in others]
        self._gm = np.array([MASSES[code].gm_km3_s2 for code in others])
        # The Sun falls toward the planet too.
        own_gm = sum(mass.gm_km3_s2 for code, mass in MASSES.items() if code not in others)
        self._gm[others.index(SUN)] += own_gm
        self.at_epoch = self._heliocentric(Instants.from_seconds(epoch_s))[:, 0]
        radian_s = math.sqrt(np.linalg.norm(self.at_epoch[:3]) ** 3 / SUN_GM)
        self._step_s = min(round(_STEP_RAD * radian_s), _LONGEST_STEP_S)
        empty = _Table(np.empty((0, len(starts), 9, TERMS)), starts)
        self._tables = {-1: empty, 1: empty}
        self._lock = threading.Lock()

    def _heliocentric(self, time: Instants) -> Array:
        return (self.planet.states(time) - self._sun.states(time))[:6]

    def _extended(self, table: _Table, direction: int, count: int) -> _Table:
        numbers = len(table.series) + np.arange(count)
        seconds = direction * self._step_s * (numbers[:, None] + (NODES + 1) / 2).ravel()
        # Nodes past the ephemeris's end serve only the last step.
        time = Instants.from_seconds(self._sun.nearest_covered(self._epoch_s + seconds))
        others = np.array([body.evaluate(time)[:3] for body in self._others])
        gradient = newtonian_gradient(others, self._gm, self.planet.evaluate(time)[:3].copy())
        forcing = self._forcing(time, self._heliocentric(time))
        half_s = direction * self._step_s / 2
        starts = table.ends
        series = []
        for first in range(0, len(time), NODES.size):
            nodes = slice(first, first + NODES.size)
            totals = forcing[..., nodes].copy()
            ends = converged_variations(starts, half_s, gradient[..., nodes].copy(), totals)
            series.append(series_of(starts, half_s, totals))
            starts = ends
        return _Table(np.concatenate([table.series, series]), starts)

    def _series(self, direction: int, steps: Indices) -> Array:
        with self._lock:
            table = self._tables[direction]
            if (lacking := int(steps.max()) + 1 - len(table.series)) > 0:
                count = _STEPS_AT_ONCE * math.ceil(lacking / _STEPS_AT_ONCE)
                table = self._tables[direction] = self._extended(table, direction, count)
        return table.series

    def states(self, time: Instants, factors: Array | None = None) -> Array:
        """Return each solution (k, 9, n); or with `factors` (j, k), those j sums of them."""
        elapsed_s = (time.whole - self._epoch_s) + time.rest
        count = len(self._tables[1].ends if factors is None else factors)
        states = np.empty((count * 9, len(time)))
        for direction, own in ((-1, elapsed_s < 0), (1, elapsed_s >= 0)):
            if own.any():
                steps, parts = np.divmod(direction * elapsed_s[own] / self._step_s, 1)
                used, rows = np.unique(steps.astype(np.int64), return_inverse=True)
                series = self._series(direction, used)[used]
                if factors is not None:
                    series = np.einsum("jk,skat->sjat", factors, series)
                by_row = np.ascontiguousarray(series).reshape(used.size, -1, TERMS)
                states[:, own] = sum_series(by_row, rows, 2 * parts - 1)
        return states.reshape(count, 9, -1)


class Correction(Trajectory):
    """One sum of a planet's variations, to be added to its ephemeris."""

    def __init__(self, variations: Variations, factors: Array) -> None:
        super().__init__(variations.planet.name, BARYCENTER)
        self._variations = variations
        self._factors = factors[None]

    def evaluate(self, time: Instants) -> Array:
        states: Array = self._variations.states(time, self._factors)[0]
        if np.abs(states[:3]).max(initial=0) > _LINEAR_KM:
            warn(
                f"The orbit of {self.name} is over {_LINEAR_KM:.0f} km from DE440's, where its "
                "linear correction errs by a kilometre or so, and more beyond. Put the epoch of "
                "[planets] nearer to the arc."
            )
        return states
