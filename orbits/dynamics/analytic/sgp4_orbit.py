"""An Earth satellite by SGP4, through the `sgp4` package.

SGP4's own velocity differs from the derivative of its position by up to a few cm/s, and both are
rough at 1e-12. So its positions are fitted by Chebyshev series, whose derivatives are used.
"""

import math
import threading
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from sgp4.api import SGP4_ERRORS, SatrecArray

from orbits.dynamics.analytic.mean_elements import MeanElements, seconds_to_decay
from orbits.dynamics.picard_chebyshev import TERMS, sum_series
from orbits.earth.frames import of_date_to_icrf
from orbits.errors import CoverageError, InputError
from orbits.space.bodies import EARTH
from orbits.time.instants import DAY_S, J2000_JD, Array, Indices, Instants
from orbits.time.leap_seconds import leap_seconds
from orbits.time.scales import Times, describe_tdb
from orbits.trajectories.trajectory import Caution, Trajectory
from orbits.trajectories.windows import evenly_between

_NODES = chebyshev.chebpts1(TERMS + 5)
_FIT = np.linalg.pinv(chebyshev.chebvander(_NODES, TERMS - 1))
# From positions at the nodes to the series of position, velocity and acceleration.
_TO_SERIES = np.array(
    [np.pad(chebyshev.chebder(_FIT, order), ((0, order), (0, 0))) for order in range(3)]
)
_LONGEST_PIECE_S = 8 * 3600.0
_PANELS_PER_PIECE = 7
_MAX_PIECES_KEPT = 2000
# Drag makes a low orbit's elements go stale sooner. SGP4 divides the two at this period.
_DEEP_SPACE_S = 13500.0
_FRESH_DAYS = 7
_FRESH_DEEP_DAYS = 30
# A satellite that is coming down is rough after this part of the time that it has left.
_FRESH_PART_OF_LIFE = 0.1
_NO_PIECE = np.iinfo(np.int64).max
_PROPAGATING = threading.Lock()  # a satellite's record is written to as it is propagated


def _piece_s(period_s: float, ecc: float) -> float:
    """Return how long a stretch one series can follow."""
    # Kepler's equation has a pole this far, in mean anomaly, from the real axis.
    root = math.sqrt(1 - ecc**2)
    pole_rad = math.log((1 + root) / max(ecc, 1e-6)) - root
    return min(period_s * min(pole_rad, math.pi) / math.tau, _LONGEST_PIECE_S)


def _series_of(teme: Array, time: Instants, halves_s: Array) -> Array:
    """Return the series (piece, 9, term) through positions (n, 3) at each piece's nodes."""
    positions = np.einsum("abn,nb->an", of_date_to_icrf("teme", time)[0], teme)
    series = np.einsum("otn,apn->poat", _TO_SERIES, positions.reshape(3, -1, _NODES.size))
    series /= (halves_s[:, None] ** np.arange(3.0))[:, :, None, None]
    return np.ascontiguousarray(series).reshape(-1, 9, TERMS)


def _in_tt(time: Instants) -> Instants:
    return Times.from_tdb(time, "tt").count


class Sgp4Orbit(Trajectory):
    """Its coverage ends at the first decay, to either side of the epoch."""

    def __init__(
        self,
        name: str,
        elements: MeanElements,
        needed: tuple[float, float] = (-math.inf, math.inf),
        decayed_by: float = math.inf,
    ) -> None:
        """`needed` is the span in which it may be asked for, and `decayed_by` a recorded decay."""
        is_ellipse = elements.revolutions_per_day > 0 and 0 <= elements.ecc < 1
        if not is_ellipse or (record := elements.record()).error:
            raise InputError(f"The elements of {name} are not those of an orbit above the surface.")
        self._record = record
        axis_km = record.a * record.radiusearthkm
        self.apogee_km = float(axis_km * (1 + elements.ecc))
        """The mean one, from the Earth's centre."""
        self.epoch = Times.from_stamps([elements.epoch], "utc").tdb()
        self._epoch_s = epoch = float(self.epoch.seconds[0])
        # A decay well after that span is sought too, since it makes the elements rough before it.
        ahead_s = max(epoch - needed[0], needed[1] - epoch) / _FRESH_PART_OF_LIFE
        first = epoch - seconds_to_decay(record, -1, epoch - needed[0] + _LONGEST_PIECE_S)
        last = epoch + seconds_to_decay(record, 1, ahead_s + _LONGEST_PIECE_S)
        if last == first:
            raise InputError(f"By its elements, {name} decays within minutes of their epoch.")
        super().__init__(name, EARTH, np.array([[first, min(last, max(decayed_by, epoch))]]))
        period_s = DAY_S / elements.revolutions_per_day
        self._sound_s = (first - epoch, last - epoch)
        self._piece_s = min(_piece_s(period_s, elements.ecc), last - first)
        self._kept: dict[float, Array] = {}
        self.smooth_s = self._piece_s / _PANELS_PER_PIECE
        self._fresh_s = DAY_S * (_FRESH_DAYS if period_s < _DEEP_SPACE_S else _FRESH_DEEP_DAYS)

    def _teme(self, elapsed_s: Array) -> Array:
        """Return SGP4's own positions (n, 3), at seconds of TT from the epoch."""
        days, seconds = np.divmod(elapsed_s, DAY_S)
        record = self._record
        with _PROPAGATING:
            errors, teme, _ = record.sgp4_array(
                record.jdsatepoch + days, record.jdsatepochF + seconds / DAY_S
            )
        if errors.any():
            row = int(np.argmax(errors > 0))
            raise CoverageError(
                f"SGP4 cannot carry {self.name} from {describe_tdb(self._epoch_s, 'utc')} to "
                f"{describe_tdb(self._epoch_s + elapsed_s[row], 'utc')}: "
                f"{SGP4_ERRORS[errors[row]]}. Get elements of that date."
            )
        return np.asarray(teme)

    def _fitted(self, middles: Array) -> Array:
        """Return the series (piece, 9, term) about these seconds from the epoch."""
        half = self._piece_s / 2
        time = self.epoch + np.add.outer(middles, half * _NODES).ravel()
        teme = self._teme(_in_tt(time).since(_in_tt(self.epoch)))
        return _series_of(teme, time, np.full(middles.size, half))

    def _series(self, middles: Array) -> Array:
        """A search asks for the same pieces again and again, so they are kept."""
        if middles.size > _MAX_PIECES_KEPT:
            return self._fitted(middles)
        kept = self._kept if len(self._kept) < _MAX_PIECES_KEPT else {}
        if new := [middle for middle in middles.tolist() if middle not in kept]:
            kept.update(zip(new, self._fitted(np.array(new)), strict=True))
        self._kept = kept
        return np.array([kept[middle] for middle in middles.tolist()])

    def evaluate(self, time: Instants) -> Array:
        if not len(time):
            return np.empty((9, 0))
        half = self._piece_s / 2
        epoch = self.epoch
        pieces, rows = np.unique(np.floor(time.since(epoch) / self._piece_s), return_inverse=True)
        # The piece that holds a decay is moved back, to end there.
        earliest, latest = self._sound_s
        middles = np.clip((2 * pieces + 1) * half, earliest + half, latest - half)
        within = ((time.whole - epoch.whole) - middles[rows]) + (time.rest - epoch.rest)
        return sum_series(self._series(middles), rows, within / half)

    def joints(self, start: float, stop: float) -> Array:
        return evenly_between(self._epoch_s, self._piece_s, start, stop)

    def lack(self, seconds: float) -> str:
        first, last = self.coverage[0]
        elements = f"its elements of {describe_tdb(self._epoch_s, 'utc')}"
        if seconds < self._epoch_s:
            return (
                f"SGP4 cannot carry {self.name} back past {describe_tdb(first, 'utc')}, where by "
                f"{elements} it would have decayed"
            )
        return (
            f"SGP4 cannot carry {self.name} past {describe_tdb(last, 'utc')}, where by {elements} "
            "it decays"
        )

    def _too_old(self, age_s: float) -> str:
        return (
            f"The elements of {self.name} are from {describe_tdb(self._epoch_s, 'utc')}, "
            f"{age_s / DAY_S:.0f} days from this arc, so they are too old. SGP4 drifts by 1 to 3 "
            "km a day, and more with drag or a manoeuvre; in low orbit 7 km is a second of timing."
        )

    def cautions(self, start: float, stop: float) -> list[Caution]:
        epoch = self._epoch_s
        cautions = []
        if epoch - start > self._fresh_s:
            cautions.append(Caution(self._too_old(epoch - start), stop=epoch - self._fresh_s))
        if stop - epoch > self._fresh_s:
            cautions.append(Caution(self._too_old(stop - epoch), start=epoch + self._fresh_s))
        decay = float(self.coverage[0, 1])
        age_s = max(epoch - start, stop - epoch)
        if not cautions and age_s > _FRESH_PART_OF_LIFE * (decay - epoch):
            text = (
                f"{self.name} is coming down, and decays at about {describe_tdb(decay, 'utc')}. "
                "Its drag is so strong that the times of its passes may be minutes out."
            )
            cautions.append(Caution(text))
        return cautions


class Sgp4Group:
    """Several satellites, evaluated together from the series that each would have alone."""

    def __init__(self, orbits: Sequence[Sgp4Orbit]) -> None:
        self._orbits = orbits
        self._epochs = Instants.joined([orbit.epoch for orbit in orbits])
        self._epochs_tt = _in_tt(self._epochs)
        self._halves_s = np.array([orbit._piece_s / 2 for orbit in orbits])
        self._sound_s = np.array([orbit._sound_s for orbit in orbits]).T
        # Each piece that has been fitted, as its number times the satellites' count, plus its own.
        self._known = np.empty(0, np.int64)
        self._series = np.empty((0, 9, TERMS))

    def __len__(self) -> int:
        return len(self._orbits)

    def teme_positions(self, time: Instants) -> Array:
        """Return SGP4's own (satellite, n, 3), which are NaN where it fails.

        A leap second between a satellite's epoch and these times is not counted.
        """
        utc = Times.from_tdb(time, "utc").count
        days, seconds = np.divmod(utc.seconds - leap_seconds().included_in(utc.whole), DAY_S)
        with _PROPAGATING:
            records = SatrecArray([orbit._record for orbit in self._orbits])
            errors, teme, _ = records.sgp4(J2000_JD + days, seconds / DAY_S)
        teme[errors > 0] = np.nan
        return np.asarray(teme)

    def _middles(self, members: Indices, pieces: Indices) -> Array:
        halves = self._halves_s[members]
        earliest, latest = self._sound_s[:, members]
        return np.asarray(np.clip((2 * pieces + 1) * halves, earliest + halves, latest - halves))

    def _fitted(self, keys: Indices) -> Array:
        pieces, members = np.divmod(keys, len(self))
        halves = self._halves_s[members]
        from_epoch = self._middles(members, pieces)[:, None] + halves[:, None] * _NODES
        owners = members.repeat(_NODES.size)
        time = self._epochs[owners] + from_epoch.ravel()
        elapsed_s = _in_tt(time).since(self._epochs_tt[owners])
        teme = np.empty((owners.size, 3))
        order = np.argsort(owners, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            teme[rows] = self._orbits[owners[rows[0]]]._teme(elapsed_s[rows])
        return _series_of(teme, time, halves)

    def _rows(self, keys: Indices) -> Indices:
        """Return where these pieces' series are, once the new ones are fitted."""
        rows = np.searchsorted(self._known, keys)
        is_new = np.append(self._known, _NO_PIECE)[rows] != keys
        if not is_new.any():
            return rows
        new = np.unique(keys[is_new])
        places = np.searchsorted(self._known, new)
        self._series = np.insert(self._series, places, self._fitted(new), axis=0)
        self._known = np.insert(self._known, places, new)
        return np.searchsorted(self._known, keys)

    def evaluate(self, members: Indices, time: Instants) -> Array:
        """Return the states (9, n) of one satellite at each time. They must be covered."""
        epochs = self._epochs[members]
        halves = self._halves_s[members]
        pieces = np.floor(time.since(epochs) / (2 * halves)).astype(np.int64)
        rows = self._rows(pieces * len(self) + members)
        middles = self._middles(members, pieces)
        within = ((time.whole - epochs.whole) - middles) + (time.rest - epochs.rest)
        return sum_series(self._series, rows, within / halves)


class InTurn(Trajectory):
    """A different satellite at each epoch of one batch. It takes only times of that length."""

    def __init__(self, group: Sgp4Group, members: Indices) -> None:
        super().__init__("The satellites", EARTH)
        self._group = group
        self._members = members

    def evaluate(self, time: Instants) -> Array:
        assert len(time) == self._members.size
        return self._group.evaluate(self._members, time)
