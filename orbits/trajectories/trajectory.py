"""The one interface to every source of positions."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import CoverageError, warn
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import as_tdb, describe_tdb
from orbits.trajectories.windows import ALWAYS, SLACK_S, describe_windows


class RoughSpan(NamedTuple):
    """Where a table is too coarse, in TDB seconds, with the estimated error in velocity."""

    source: str
    start: float
    stop: float
    error_km_s: float


class Caution(NamedTuple):
    """A warning for a run that uses a trajectory between two times, in TDB seconds."""

    text: str
    start: float = -np.inf
    stop: float = np.inf


class Part(NamedTuple):
    """A trajectory that another is made of, between two times."""

    trajectory: "Trajectory"
    start: float
    stop: float


class Trajectory(ABC):
    """Any source of positions: in km and s, on ICRF axes, at times in TDB.

    Parameters
    ----------
    name : str
        Its name in messages.
    center : int
        The NAIF id of the body that its states are relative to; 0 is the barycentre.
    coverage : numpy.ndarray, optional
        Rows of start and stop, in TDB seconds from J2000. By default there is no limit.

    Examples
    --------
    >>> import orbits
    >>> orbits.Ephemeris().body("moon").center
    0
    """

    smooth_s = np.inf
    """Over longer than this, a link to it is known not to follow one short series."""

    is_geocentric = False
    """Whether it was given in the Earth's own lengths and seconds; see `earth.geocentric`."""

    def __init__(self, name: str, center: int, coverage: Array = ALWAYS) -> None:
        self.name = name
        self.center = center
        # Sorted, disjoint (start, stop) rows in TDB seconds since J2000.
        self.coverage = coverage
        # Times at which the state may jump.
        self.seams = coverage[np.isfinite(coverage)]

    def state(self, time: Any) -> tuple[Array, Array]:
        """Return the position and the velocity at some times.

        Parameters
        ----------
        time : astropy.time.Time
            One time or n, in any scale.

        Returns
        -------
        position, velocity : numpy.ndarray
            Each of shape (n, 3), in km and km/s.

        Raises
        ------
        CoverageError
            If a time is outside `coverage`. Nothing is extrapolated.

        Examples
        --------
        >>> from astropy.time import Time
        >>> import orbits
        >>> time = Time("2024-06-01", scale="tdb")
        >>> moon = orbits.Ephemeris().body("moon")
        >>> position, velocity = moon.state(time)
        >>> position.shape
        (1, 3)
        """
        states = self.states(as_tdb(time))
        return states[:3].T, states[3:6].T

    def states(self, time: Instants) -> Array:
        """Return position, velocity and acceleration as (9, n). It never extrapolates."""
        if not self.spans(time):
            self.require(time.seconds)
        return self.evaluate(time)

    @abstractmethod
    def evaluate(self, time: Instants) -> Array:
        """Return a new (9, n) array of states at times known to be covered."""

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        """Yield all that this rests on between two times. The next three methods are theirs."""
        yield Part(self, start, stop)

    def rough_spans(self, start: float, stop: float, least_km_s: float) -> list[RoughSpan]:
        """Return the spans between two times where interpolation errs by `least_km_s` or more."""
        return []

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return []

    def joints(self, start: float, stop: float) -> Array:
        """Return the times, in order, at which one piece of stored data gives way to the next."""
        return np.empty(0)

    def warn_of_cautions(self) -> None:
        """Give every warning now, for a caller who may use any of the coverage."""
        for part in self.parts(self.coverage[0, 0], self.coverage[-1, 1]):
            if isinstance(part.trajectory, Cautioned):
                for caution in part.trajectory.cautions(part.start, part.stop):
                    warn(caution.text)

    def nearest_covered(self, seconds: Array) -> Array:
        starts, stops = self.coverage.T
        if len(starts) == 1:
            return np.asarray(np.minimum(np.maximum(seconds, starts[0]), stops[0]))
        window = np.searchsorted((stops[:-1] + starts[1:]) / 2, seconds)
        return np.asarray(np.clip(seconds, starts[window], stops[window]))

    def spans(self, time: Instants) -> bool:
        """Return whether the first window holds all these times, which is quick to tell."""
        (first, last) = time.span
        windows = self.coverage
        return bool(len(windows) and windows[0, 0] <= first and last <= windows[0, 1])

    def covers(self, seconds: Array) -> Mask:
        if not len(self.coverage):
            return np.zeros(seconds.shape, dtype=bool)
        return np.asarray(np.abs(self.nearest_covered(seconds) - seconds) <= SLACK_S)

    def require(self, seconds: Array) -> None:
        covered = self.covers(seconds)
        if not covered.all():
            needed = float(seconds[np.argmin(covered)])
            raise CoverageError(f"{self.lack(needed)}; it is needed at {describe_tdb(needed)}.")

    def lack(self, seconds: float) -> str:
        """Say why a time is not covered."""
        return f"{self.name} covers {describe_windows(self.coverage, seconds)}"


class Cautioned(Trajectory):
    """A trajectory with warnings, which only a run that uses their spans is given."""

    def __init__(self, inner: Trajectory, cautions: Sequence[Caution]) -> None:
        super().__init__(inner.name, inner.center, inner.coverage)
        self._inner = inner
        self._cautions = cautions
        self.seams = inner.seams
        self.is_geocentric = inner.is_geocentric

    def evaluate(self, time: Instants) -> Array:
        return self._inner.evaluate(time)

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        yield Part(self, start, stop)
        yield from self._inner.parts(start, stop)

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return [
            caution for caution in self._cautions if caution.start <= stop and caution.stop >= start
        ]

    def lack(self, seconds: float) -> str:
        return self._inner.lack(seconds)
