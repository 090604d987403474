"""The transmitted frequency, as straight pieces in the transmitter's time."""

from dataclasses import dataclass, replace

import numpy as np

from orbits.errors import CoverageError, InputError
from orbits.time.instants import Array, Indices, Instants
from orbits.time.scales import Times


@dataclass(frozen=True)
class Ramps:
    """From each start (TT seconds after `origin`) until the next, frequency + rate × elapsed."""

    source: str
    origin: Instants
    starts_s: Array
    frequencies_hz: Array
    rates_hz_s: Array

    @classmethod
    def from_rows(
        cls, source: str, times: Times, frequencies_hz: Array, rates_hz_s: Array, places: list[str]
    ) -> "Ramps":
        tt = times.to("tt").count
        origin = tt[int(np.argmin(tt.seconds))]
        rows = np.column_stack([tt.since(origin), frequencies_hz, rates_hz_s])
        rows, kept = np.unique(rows, axis=0, return_index=True)
        for row in np.flatnonzero(np.diff(rows[:, 0]) < 1e-9):
            raise InputError(
                f"{places[kept[row + 1]]} and {places[kept[row]]} give two ramps for one time."
            )
        for row in np.flatnonzero(rows[:, 1] <= 0):
            raise InputError(f"{places[kept[row]]}: a transmitted frequency must be positive.")
        return cls(source, origin, rows[:, 0], rows[:, 1], rows[:, 2])

    def delayed(self, seconds: float) -> "Ramps":
        return replace(self, origin=self.origin + seconds)

    def piece_at(self, seconds: Array) -> Indices:
        if seconds.size and seconds.min() < -1e-6:
            first, needed = (
                Times("tt", self.origin + s).to("utc").iso()[0] for s in (0.0, seconds.min())
            )
            raise CoverageError(
                f"The ramps in {self.source} begin at {first} UTC, but the signal was sent at "
                f"{needed} UTC, a light time before it was received."
            )
        return np.maximum(np.searchsorted(self.starts_s, seconds, side="right") - 1, 0)

    def above_first_hz(self, seconds: Array, piece: Indices) -> Array:
        """Return the frequency less the table's first, which keeps its digits in a mean."""
        ramp = self.rates_hz_s[piece] * (seconds - self.starts_s[piece])
        return np.asarray(self.frequencies_hz[piece] - self.frequencies_hz[0] + ramp)
