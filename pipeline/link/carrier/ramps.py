"""The transmitted frequency, as straight pieces in the transmitter's time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from orbits.errors import CoverageError, InputError
from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times

_SAME_TIME_S = 1e-9
_EARLY_BY_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Ramps:
    """From each start (TT seconds after `origin`) until the next, frequency + rate × elapsed."""

    source: str
    origin: Instants
    starts_s: Array
    frequencies_hz: Array
    rates_hz_s: Array
    silences_s: Array = field(default_factory=lambda: np.empty((0, 2)))
    """Spans for which the source says nothing of what was sent."""
    reaches_back: bool = False
    """Whether the first ramp may serve for a moment earlier, as a trial orbit in a fit needs."""

    @classmethod
    def from_rows(
        cls,
        source: str,
        times: Times,
        frequencies_hz: Array,
        rates_hz_s: Array,
        place: Callable[[int], str],
    ) -> "Ramps":
        tt = times.to("tt").count
        origin = tt[int(np.argmin(tt.seconds))]
        rows = np.column_stack([tt.since(origin), frequencies_hz, rates_hz_s])
        rows, kept = np.unique(rows, axis=0, return_index=True)
        starts_s, frequencies_hz, rates_hz_s = rows.T
        for row in np.flatnonzero(np.diff(starts_s) < _SAME_TIME_S):
            raise InputError(
                f"{place(kept[row + 1])} and {place(kept[row])} give two ramps for one time."
            )
        for row in np.flatnonzero(frequencies_hz <= 0):
            raise InputError(f"{place(kept[row])}: a transmitted frequency must be positive.")
        return cls(source, origin, starts_s, frequencies_hz, rates_hz_s)

    def delayed(self, seconds: float) -> "Ramps":
        return replace(self, origin=self.origin + seconds)

    def piece_at(self, seconds: Array) -> Indices:
        if seconds.size and seconds.min() < -_EARLY_BY_ROUNDING_S and not self.reaches_back:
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

    def mean_hz(self, opens: Array, closes: Array) -> Array:
        """Return the mean frequency between two times."""
        above_first_hz = self.frequencies_hz - self.frequencies_hz[0]

        def cycles_in(piece: Indices, seconds: Array) -> Array:
            """Count the cycles, above the first frequency's, from the start of a piece."""
            mean_hz = above_first_hz[piece] + self.rates_hz_s[piece] * seconds / 2
            return np.asarray(mean_hz * seconds)

        lengths = np.diff(self.starts_s)
        before_piece = np.append(0, np.cumsum(cycles_in(np.arange(lengths.size), lengths)))

        def cycles_until(seconds: Array) -> Array:
            piece = self.piece_at(seconds)
            return np.asarray(
                before_piece[piece] + cycles_in(piece, seconds - self.starts_s[piece])
            )

        cycles = cycles_until(closes) - cycles_until(opens)
        return np.asarray(self.frequencies_hz[0] + cycles / (closes - opens))

    def silent(self, opens: Array, closes: Array) -> Mask:
        """Return which spans reach into a silence."""
        starts, stops = self.silences_s.T
        return np.asarray(np.searchsorted(starts, closes) > np.searchsorted(stops, opens, "right"))
