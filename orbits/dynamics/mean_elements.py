"""An Earth satellite by SGP4, through the `sgp4` package.

SGP4's own velocity differs from the derivative of its position by up to a few cm/s, and both are
rough at 1e-12. So its positions are fitted by Chebyshev series, whose derivatives are used.
"""

import math
import threading
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from sgp4.api import SGP4_ERRORS

from orbits.dynamics.collocation import TERMS, sum_series
from orbits.earth.frames import of_date_to_icrf
from orbits.errors import CoverageError
from orbits.space.bodies import EARTH
from orbits.time.instants import DAY_S, Array, Instants
from orbits.time.scales import Times, describe_tdb
from orbits.trajectories.trajectory import Caution, Trajectory
from orbits.trajectories.windows import evenly_between

_NODES = chebyshev.chebpts1(TERMS + 5)
_TO_SERIES = np.array(
    [
        np.pad(
            chebyshev.chebder(np.linalg.pinv(chebyshev.chebvander(_NODES, TERMS - 1)), order),
            ((0, order), (0, 0)),
        )
        for order in range(3)
    ]
)
# Drag makes a low orbit's elements go stale sooner. SGP4 divides the two at this period.
_DEEP_SPACE_S, _FRESH_DAYS, _FRESH_DEEP_DAYS = 13500.0, 7, 30
_PROPAGATING = threading.Lock()  # a satellite's record is written to as it is propagated


class Sgp4Orbit(Trajectory):
    def __init__(self, name: str, record: Any, epoch: Times) -> None:
        super().__init__(name, EARTH)
        self._record, self.epoch = record, epoch.tdb()
        period_s = 60 * math.tau / record.no_kozai
        # Kepler's equation has a pole this far, in mean anomaly, from the real axis.
        root = math.sqrt(1 - record.ecco**2)
        pole_rad = math.log((1 + root) / max(record.ecco, 1e-6)) - root
        self._span_s = min(period_s * min(pole_rad, math.pi) / math.tau, 8 * 3600.0)
        self.smooth_s = self._span_s / 7
        self._fresh_s = DAY_S * (_FRESH_DAYS if period_s < _DEEP_SPACE_S else _FRESH_DEEP_DAYS)

    def _positions(self, time: Instants) -> Array:
        elapsed = Times.from_tdb(time, "tt").count.since(Times.from_tdb(self.epoch, "tt").count)
        days, seconds = np.divmod(elapsed, DAY_S)
        record = self._record
        with _PROPAGATING:
            errors, teme, _ = record.sgp4_array(
                record.jdsatepoch + days, record.jdsatepochF + seconds / DAY_S
            )
        if errors.any():
            row = int(np.argmax(errors > 0))
            raise CoverageError(
                f"SGP4 cannot carry {self.name} from {describe_tdb(self.epoch.seconds[0], 'utc')} "
                f"to {describe_tdb(time.seconds[row], 'utc')}: {SGP4_ERRORS[errors[row]]}. Get "
                "elements "
                "of that date."
            )
        return np.asarray(np.einsum("abn,nb->an", of_date_to_icrf("teme", time)[0], teme))

    def evaluate(self, time: Instants) -> Array:
        if not len(time):
            return np.empty((9, 0))
        half, epoch = self._span_s / 2, self.epoch
        pieces, rows = np.unique(np.floor(time.since(epoch) / self._span_s), return_inverse=True)
        middles = (2 * pieces + 1) * half
        positions = self._positions(epoch + np.add.outer(middles, half * _NODES).ravel())
        series = np.einsum(
            "otn,apn->poat",
            _TO_SERIES / half ** np.arange(3.0)[:, None, None],
            positions.reshape(3, -1, _NODES.size),
        )
        within = ((time.whole - epoch.whole) - middles[rows]) + (time.rest - epoch.rest)
        return sum_series(np.ascontiguousarray(series).reshape(-1, 9, TERMS), rows, within / half)

    def joints(self, start: float, stop: float) -> Array:
        return evenly_between(self.epoch.seconds[0], self._span_s, start, stop)

    def cautions(self, start: float, stop: float) -> list[Caution]:
        epoch = float(self.epoch.seconds[0])
        sides = (
            (epoch - start, -np.inf, epoch - self._fresh_s),
            (stop - epoch, epoch + self._fresh_s, np.inf),
        )
        return [
            Caution(
                f"The elements of {self.name} are from {describe_tdb(epoch, 'utc')}, "
                f"{age / DAY_S:.0f} "
                "days from this arc, so they are too old. SGP4 drifts by 1 to 3 km a day, and more "
                "with drag or a manoeuvre; in low orbit 7 km is a second of timing.",
                *span,
            )
            for age, *span in sides
            if age > self._fresh_s
        ]
