"""What every reader of observations returns."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.reading.places import Places
from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.carrier.ramps import Ramps
from pipeline.tracking_data.range_code import RangeCode

Kind = Literal["frequency", "doppler", "range rate", "delay"]


@dataclass(frozen=True)
class Track:
    """Rows of one kind over one link, in Hz, km/s or µs. What is None comes from the scenario."""

    kind: Kind
    times: Times
    values: Array
    sigmas: Array
    """NaN where the file gives none."""
    places: Places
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
    tagged_when_sent: bool = False
    transponder_delay_s: float = 0.0
    """How long the target holds the signal. Ramps are already later by this much."""
    removed_media: tuple[str, ...] = ()
    """Those that the file's maker has taken out of the values already."""
    spacecraft: int | None = None
    """The DSN's number for it."""
    mission: str = ""
    """In JPL's planetary ranges: the spacecraft, whose transponder has a bias of its own."""
    optional: bool = False
    """Whether it is left out unless its kind of link is asked for."""
    bounce: Literal["centre", "surface"] | None = None
    """What an echo is referred to, if the file says."""
    range_code: RangeCode | None = None
    """For delays that are known only to within multiples of the range modulus."""
    is_geocentric: bool | None = None
    """Whether a range rate is that of the geocentric frame, if the file says."""

    def with_ambiguity_resolved(self, near_us: Array) -> "Track":
        """Return the delays that agree with its ranges, and are nearest to a prediction."""
        code = self.range_code
        assert code
        tags = self.times.to("tt").count
        return replace(self, values=code.delays_us(tags, code.units(tags, self.values), near_us))

    def keep(self, wanted: Mask | Indices) -> "Track":
        places = self.places[wanted]
        values = self.values[wanted]
        sigmas = self.sigmas[wanted]
        return replace(self, times=self.times[wanted], values=values, sigmas=sigmas, places=places)


class Skipped(NamedTuple):
    rows: int
    reason: str
    first: str

    def sentence(self) -> str:
        rows = "1 row" if self.rows == 1 else f"{self.rows} rows"
        return f"{rows}: {self.reason} (first: {self.first})"


@dataclass
class TrackingData:
    format: str
    tracks: list[Track] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Sentences on what is unusual in the files, and what was made of it."""
    _skipped: dict[str, Skipped] = field(default_factory=dict)

    def skip(self, reason: str, places: Places) -> None:
        if len(places):
            self._count(Skipped(len(places), reason, places(0)))

    def _count(self, more: Skipped) -> None:
        known = self._skipped.get(more.reason, more._replace(rows=0))
        self._skipped[more.reason] = known._replace(rows=known.rows + more.rows)

    def without(self, track: Track, unwanted: Mask, reason: str) -> Track:
        """Return a track less some rows, which are counted."""
        self.skip(reason, track.places[unwanted])
        return track.keep(~unwanted) if unwanted.any() else track

    def span_s(self) -> tuple[float, float]:
        """Return the first and the last time tag, in TDB seconds; zeros if there is none."""
        spans = [track.times.tdb().span for track in self.tracks if len(track.times)]
        return (float(np.min(spans)), float(np.max(spans))) if spans else (0.0, 0.0)

    def skipped(self) -> list[Skipped]:
        return list(self._skipped.values())

    def copy(self) -> "TrackingData":
        """Return one whose rows can be screened without counting them here."""
        return TrackingData(self.format, [*self.tracks], [*self.warnings], dict(self._skipped))

    def extend(self, other: "TrackingData") -> None:
        self.tracks += other.tracks
        self.warnings += other.warnings
        for skipped in other.skipped():
            self._count(skipped)


def merged_skips(*groups: Iterable[Skipped]) -> list[Skipped]:
    """Return one for each reason."""
    total = TrackingData("")
    for skipped in itertools.chain(*groups):
        total._count(skipped)
    return total.skipped()


def alike(*keys: NDArray[Any]) -> list[Indices]:
    """Return the rows in groups that agree in every key, in the order of their first rows."""
    if not len(keys[0]):
        return []
    if all((key == key[0]).all() for key in keys):
        return [np.arange(len(keys[0]))]
    codes = np.column_stack([np.unique(key, return_inverse=True)[1] for key in keys])
    order = np.lexsort(codes.T)
    groups = np.split(order, np.flatnonzero(np.diff(codes[order], axis=0).any(axis=1)) + 1)
    return sorted(groups, key=lambda rows: int(rows[0]))
