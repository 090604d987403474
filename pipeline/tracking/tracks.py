"""What every reader of observations returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.ramps import Ramps

Kind = Literal["frequency", "doppler", "range rate", "delay"]


@dataclass(frozen=True)
class Track:
    """Rows of one kind over one link, in Hz, km/s or µs. What is None comes from the scenario."""

    kind: Kind
    times: Times
    values: Array
    sigmas: Array
    """NaN where the file gives none."""
    places: list[str]
    legs: int | None = None
    transmitter: str | None = None
    target: str | None = None
    receiver: str | None = None
    """With one leg, `transmitter` and `receiver` are its two ends and there is no `target`."""
    carrier: float | Ramps | None = None
    carrier_from: Instants | None = None
    """The time in TT from which the file vouches for a steady carrier."""
    turnaround: float | None = None
    band_turnaround: float | None = None
    count_s: float | None = None
    """0 for an instantaneous value."""
    tag_to_middle_s: float = 0.0

    def keep(self, wanted: Mask) -> "Track":
        places = [self.places[row] for row in np.flatnonzero(wanted)]
        values, sigmas = self.values[wanted], self.sigmas[wanted]
        return replace(self, times=self.times[wanted], values=values, sigmas=sigmas, places=places)


class Skipped(NamedTuple):
    rows: int
    reason: str
    first: str

    def sentence(self) -> str:
        rows = "1 row" if self.rows == 1 else f"{self.rows} rows"
        return f"{rows}: {self.reason} (first: {self.first})"


@dataclass
class Observations:
    format: str
    tracks: list[Track] = field(default_factory=list)
    _skipped: dict[str, list[str]] = field(default_factory=dict)

    def skip(self, reason: str, places: Iterable[str]) -> None:
        for place in places:
            self._skipped.setdefault(reason, []).append(place)

    def without(self, track: Track, unwanted: Mask, reason: str) -> Track:
        """Return a track less some rows, which are counted."""
        self.skip(reason, (track.places[row] for row in np.flatnonzero(unwanted)))
        return track.keep(~unwanted)

    def skipped(self) -> list[Skipped]:
        return [Skipped(len(places), reason, places[0]) for reason, places in self._skipped.items()]
