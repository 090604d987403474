"""An `Orbit` under one of poliastro's propagators, sampled into Chebyshev series."""

import math
import threading
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from numpy.polynomial import chebyshev

from orbits.dynamics.picard_chebyshev import NODES, TERMS, TO_SERIES, sum_series
from orbits.errors import InputError
from orbits.formats.poliastro.objects import (
    attractor_of,
    frame_of,
    impulses_of,
    is_orbit,
    state_of,
    with_state,
)
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import BARYCENTER
from orbits.time.instants import Array, Instants
from orbits.time.scales import as_tdb, describe_tdb
from orbits.trajectories.trajectory import RoughSpan, Trajectory

PIECE_LIMIT = 100_000
# A series is good if its last terms are under this part of the position and of the velocity.
_CONVERGED = 1e-13
# Under this, terms that hardly fall when a piece is cut are the propagator's own noise.
_NOISE = 1e-9
_HARDLY = 0.03
_CUTS = 4
# Against dense samples, a series errs by up to three times its last three terms.
_ERROR_PER_TAIL = 4
_MAX_ROUNDS = 12
# Each extension propagates from the epoch again, so it reaches a little further than is needed.
_SPARE_PART = 0.05
_SPARE_S = 60.0
_EXTENDING = threading.RLock()


class SamplingError(NamedTuple):
    """The most by which the series differ from the propagator, as their last terms estimate it."""

    position_km: float
    velocity_km_s: float


class _Pieces(NamedTuple):
    """In the order of time, in seconds from the epoch."""

    starts: Array
    stops: Array
    series: Array
    """(piece, 9, term)."""
    errors: Array
    """(piece, 2), in km and km/s."""

    @classmethod
    def joined(cls, parts: list["_Pieces"]) -> "_Pieces":
        fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
        order = np.argsort(fields[0])
        return cls._make(field[order] for field in fields)


def check_propagator(propagator: Any) -> None:
    is_object = hasattr(propagator, "propagate") and not isinstance(propagator, type)
    is_function = callable(propagator) and not isinstance(propagator, type)  # before poliastro 0.17
    if not (is_object or is_function):
        raise InputError("it must be an instance of a propagator, such as CowellPropagator().")


def _propagated(orbit: Any, propagator: Any, seconds: Array) -> Array:
    """Return the states (n, 6) at distinct times in order, on the axes of the orbit's plane."""
    try:
        # `propagate_many` integrates only forward, and extrapolates to any earlier time.
        if hasattr(propagator, "propagate_many") and hasattr(orbit, "state") and seconds[0] >= 0:
            r, v = propagator.propagate_many(orbit.state, seconds << u.s)
            states = np.hstack([r.to_value("km"), v.to_value("km/s")])
        else:
            later = (orbit.propagate(t * u.s, method=propagator) if t else orbit for t in seconds)
            states = np.array(list(map(state_of, later)))
    except Exception as error:  # it may run any code of the user's
        reason = f"{type(error).__name__}: {error}"
    else:
        if states.shape == (seconds.size, 6) and np.isfinite(states).all():
            return states
        reason = "it stopped at an event, or gave a state that is not finite"
    when = as_tdb(orbit.epoch).seconds[0] + max(seconds, key=abs)
    raise InputError(f"{type(propagator).__name__} cannot reach {describe_tdb(when)} ({reason}).")


def after_each_impulse(orbit: Any, maneuver: Any, propagator: Any) -> list[Any]:
    """Return an `Orbit`, and those that begin at the impulses. The propagator joins them."""
    orbits = [orbit]
    for delay_s, dv in impulses_of(maneuver):
        last = orbits[-1]
        state = _propagated(last, propagator, np.array([delay_s]))[0] if delay_s else state_of(last)
        state[3:] += dv
        orbits.append(with_state(last, state, last.epoch.tdb + delay_s * u.s))
    return orbits


class PropagatedOrbit(Trajectory):
    """A poliastro `Orbit`, as one of poliastro's propagators moves it.

    It is sampled as far as it is asked for, into series that follow the propagator to 1e-13 of the
    state, or to the propagator's own noise. ``End(source=orbit, propagator=...)`` makes one.

    Parameters
    ----------
    orbit : Orbit
        The state, the attractor and the epoch, from which the propagator's time counts.
    propagator : object
        Such as ``CowellPropagator(f=...)``.

    Attributes
    ----------
    sampling_error : tuple of float
        The estimated `position_km` and `velocity_km_s` by which the series so far differ from the
        propagator. The propagator's own error is set by its tolerance, and is not included.

    Examples
    --------
    >>> import astropy.units as u
    >>> from boinor.bodies import Earth
    >>> from boinor.twobody import Orbit
    >>> from boinor.twobody.propagation import CowellPropagator
    >>> import orbits
    >>> start = Orbit.circular(Earth, 700 * u.km)
    >>> sampled = orbits.PropagatedOrbit(start, CowellPropagator())
    >>> position, velocity = sampled.state(start.epoch + 1 * u.h)
    >>> sampled.sampling_error.position_km < 1e-5
    True
    """

    def __init__(self, orbit: Any, propagator: Any) -> None:
        if not is_orbit(orbit):
            raise InputError(f"A poliastro Orbit is needed, not a {type(orbit).__name__}.")
        check_propagator(propagator)
        center, gm = attractor_of(orbit)
        super().__init__(f"The sampling of {type(propagator).__name__}", center or BARYCENTER)
        self._orbit = orbit
        self._propagator = propagator
        self._epoch = as_tdb(orbit.epoch)
        self._axes = Frame(frame_of(orbit.plane), self.center).axes_at(self._epoch)
        distance, speed = np.linalg.norm(state_of(orbit).reshape(2, 3), axis=1)
        self._radian_s = distance / max(speed, math.sqrt(gm / distance))
        self._pieces = _Pieces(np.empty(0), np.empty(0), np.empty((0, 9, TERMS)), np.empty((0, 2)))
        self._reached = (0.0, 0.0)

    @property
    def sampling_error(self) -> SamplingError:
        return SamplingError(*self._pieces.errors.max(axis=0, initial=0.0).tolist())

    def _fitted(self, starts: Array, stops: Array, reach_s: float) -> tuple[_Pieces, Array]:
        """Return the series over some spans, and their errors as parts of the state."""
        halves = (stops - starts) / 2
        nodes = starts[:, None] + halves[:, None] * (NODES + 1)
        nodes[:, -1] = stops
        # With the same last time, an integrator takes the same steps in every round.
        seconds, places = np.unique(np.append(nodes, reach_s), return_inverse=True)
        states = _propagated(self._orbit, self._propagator, seconds)[places[:-1]]
        vectors = states.reshape(-1, NODES.size, 2, 3) @ self._axes.T
        values = vectors.reshape(-1, NODES.size, 6).transpose(0, 2, 1)
        series = np.zeros((starts.size, 9, TERMS))
        series[:, :6, : NODES.size] = (values - values[..., :1]) @ TO_SERIES
        series[:, :6, 0] += values[..., 0]
        series[:, 6:, :-1] = chebyshev.chebder(series[:, 3:6], axis=2) / halves[:, None, None]
        tails = series[:, :6, NODES.size - 3 : NODES.size].reshape(-1, 2, 9)
        errors = _ERROR_PER_TAIL * np.linalg.norm(tails, axis=2)
        sizes = np.linalg.norm(vectors, axis=3).max(axis=1)
        return _Pieces(starts, stops, series, errors), (errors / sizes).max(axis=1)

    def _sampled(self, start: float, stop: float) -> _Pieces:
        count = math.ceil((stop - start) / self._radian_s)
        edges = np.linspace(start, stop, min(count, PIECE_LIMIT + 1) + 1)
        starts, stops = edges[:-1], edges[1:]
        before = np.full(starts.size, np.inf)
        kept: list[_Pieces] = []
        for round_ in range(1, _MAX_ROUNDS + 1):
            if starts.size > PIECE_LIMIT:
                raise InputError(
                    f"{self.name} passes the limit of {PIECE_LIMIT} series. Shorten the arc, or "
                    "tighten the propagator's tolerance."
                )
            pieces, errors = self._fitted(starts, stops, max(start, stop, key=abs))
            is_noise = (errors < _NOISE) & (errors > _HARDLY * before)
            is_done = (errors < _CONVERGED) | is_noise | (round_ == _MAX_ROUNDS)
            kept.append(_Pieces._make(field[is_done] for field in pieces))
            if is_done.all():
                break
            cuts = np.linspace(starts[~is_done], stops[~is_done], _CUTS + 1, axis=1)
            starts, stops = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
            before = errors[~is_done].repeat(_CUTS)
        return _Pieces.joined(kept)

    def _extended(self, reached_s: float, wanted_s: float) -> _Pieces:
        spare_s = math.copysign(_SPARE_S + _SPARE_PART * abs(wanted_s), wanted_s)
        try:
            return self._sampled(*sorted([reached_s, wanted_s + spare_s]))
        except InputError:  # the user's forces may be known no further than the arc
            return self._sampled(*sorted([reached_s, wanted_s]))

    def _extend(self, first_s: float, last_s: float) -> None:
        with _EXTENDING:
            earliest, latest = self._reached
            parts = [self._pieces]
            if first_s < earliest:
                parts.append(self._extended(earliest, first_s))
            if last_s > latest or (len(parts) == 1 and earliest == latest):
                parts.append(self._extended(latest, last_s or _SPARE_S))
            if len(parts) > 1:
                self._pieces = pieces = _Pieces.joined(parts)
                self._reached = pieces.starts[0], pieces.stops[-1]

    def evaluate(self, time: Instants) -> Array:
        seconds = time.since(self._epoch)
        self._extend(seconds.min(initial=0.0), seconds.max(initial=0.0))
        starts, stops, series, _ = self._pieces
        rows = np.searchsorted(stops[:-1], seconds)
        within = ((time.whole - self._epoch.whole) - starts[rows]) + (time.rest - self._epoch.rest)
        return sum_series(series, rows, 2 * within / (stops - starts)[rows] - 1)

    def rough_spans(self, start: float, stop: float, least_km_s: float) -> list[RoughSpan]:
        origin = float(self._epoch.seconds[0])
        starts, stops, _, errors = self._pieces
        is_rough = (
            (errors[:, 1] >= least_km_s) & (starts < stop - origin) & (stops > start - origin)
        )
        return [
            RoughSpan(self.name, origin + starts[at], origin + stops[at], errors[at, 1])
            for at in np.flatnonzero(is_rough)
        ]
