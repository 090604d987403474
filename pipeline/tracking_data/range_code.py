"""The DSN's sequential ranging: a delay as the phase of a code that is locked to the uplink."""

from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Instants, Mask
from pipeline.link.carrier.ramps import Ramps

US_PER_S = 1e6
_MAX_ITERATIONS = 50
# Each step shrinks the error by the ramps' relative change, 1e-4 or less, so this is the last.
_TOLERANCE_US = 1e-3


class RangeCode(NamedTuple):
    """The code repeats, so a range tells a delay only to within multiples of the range modulus."""

    ramps: Ramps
    """What the transmitter sent, in its own time."""
    units_per_cycle: float
    """Range units for each cycle of the uplink."""
    modulus_ru: float
    station_delay_s: float
    """In the transmitter's and the receiver's equipment together."""

    def _span(self, tags: Instants, delays_us: Array) -> tuple[Array, Array]:
        """Return the tags (TT) in the ramps' time, and how long before each the code left."""
        return tags.since(self.ramps.origin), delays_us / US_PER_S + self.station_delay_s

    def units(self, tags: Instants, delays_us: Array) -> Array:
        """Return the range units that are sent during round trips."""
        closes, seconds = self._span(tags, delays_us)
        return np.asarray(
            self.units_per_cycle * self.ramps.mean_hz(closes - seconds, closes) * seconds
        )

    def is_known(self, tags: Instants, delays_us: Array) -> Mask:
        """Return for which round trips the ramps say all that was sent."""
        closes, seconds = self._span(tags, delays_us)
        return np.asarray((closes >= seconds) & ~self.ramps.silent(closes - seconds, closes))

    def delays_us(self, tags: Instants, units: Array, near_us: Array) -> Array:
        """Return the delays that give these range units, and are nearest to some others."""
        half_turn = self.modulus_ru / 2
        delays_us = near_us
        for _ in range(_MAX_ITERATIONS):
            short = (units - self.units(tags, delays_us) + half_turn) % self.modulus_ru - half_turn
            step_us = short / self.modulus_ru * self.modulus_us
            delays_us = delays_us + step_us
            if not np.any(np.abs(step_us) > _TOLERANCE_US):
                return delays_us
        raise ConvergenceError(
            f"The delays of the ranges did not converge. Check the ramps in {self.ramps.source}."
        )

    @property
    def modulus_us(self) -> float:
        """It follows the ramps, which change it by a few parts in 1e5."""
        return float(
            US_PER_S * self.modulus_ru / (self.units_per_cycle * self.ramps.frequencies_hz[0])
        )
