"""From a table of states, in any order, to the unbroken runs that can be interpolated."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbits.earth.frames import EarthFixed, axes_at, of_date_to_icrf
from orbits.earth.geocentric import is_geocentric_frame
from orbits.earth.stations import Station, station_if_fixed
from orbits.errors import InputError, UnstatedError, located, shortened
from orbits.formats.common.segment import Segment
from orbits.rotation.body_fixed_frames import Frame, InBodyFrame
from orbits.space.bodies import EARTH
from orbits.space.frames import OF_DATE, body_frame, frame_name, rotate_states
from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import L_B, L_G, Times, describe_tdb
from orbits.trajectories.composites import Sum, Unusable
from orbits.trajectories.interpolation import InterpolatedTrajectory
from orbits.trajectories.trajectory import Caution, Cautioned, Trajectory

HERMITE_POINTS = 4
_CHOICES = {
    "center": 'center = "sun", "ssb", "earth" or another body',
    "frame": 'frame = "icrf", "ecliptic" or another frame',
}
# A step this many times both its neighbours and the table's usual step is a gap.
_GAP_RATIO = 4.5
_SAME_TIME_S = 1e-9
_SAME_PLACE_KM = 1e-3
# Lengths that go with TCB and TCG are larger by the same factor as their seconds.
_LENGTH_SCALE = {"tcb": 1 - L_B, "tcg": 1 - L_G}


def _gaps(steps: Array) -> Mask:
    # Medians of the three steps to each side, so that a lone row does not bridge a gap.
    padded = np.pad(steps, 3)
    low = np.minimum(padded[:-2], padded[2:])
    high = np.maximum(padded[:-2], padded[2:])
    medians = np.clip(padded[1:-1], low, high, out=low)
    nearby = np.maximum(medians[:-4], medians[4:])
    usual = np.quantile(steps, 0.5, method="lower")
    return np.asarray(steps > _GAP_RATIO * np.maximum(nearby, usual))


@dataclass(frozen=True)
class StateTable:
    """Rows (n, 6) in km and km/s, as a file gives them. `place` names a row for a message."""

    source: str
    kind: str
    times: Times
    states: Array
    place: Callable[[int], str]
    center: int | None
    frame: str | None
    target: int | None = None
    target_name: str = ""
    hermite: bool = True
    points: int = HERMITE_POINTS
    usable: tuple[float, float] = (-np.inf, np.inf)
    site: Trajectory | None = None
    """Where the origin is, if not at the centre of `center`."""
    frame_epoch: Instants | None = None
    """The date at which a frame of date is frozen, if it is."""
    cautions: tuple[Caution, ...] = ()
    catalogue_number: int | None = None
    is_geocentric: bool = False
    """Whether the format makes the rows geocentric, whatever their frame is called."""

    def segments(self) -> list[Segment]:
        knots, states, starts, cautions = self._in_order()
        seconds = knots.seconds
        segments = []
        for first, last in zip(starts, [*starts[1:], len(knots)], strict=True):
            start = max(seconds[first], self.usable[0])
            stop = min(seconds[last - 1], self.usable[1])
            if start < stop:
                run = knots[first:last], states[first:last], np.array([[start, stop]])
                load = functools.partial(self._load, *run, cautions)
                segments.append(self._segment(f"{last - first} rows", start, stop, load))
        if segments:
            return segments
        fault = "no rows to interpolate in the usable span, which lies in a gap or outside them"
        unusable = functools.partial(Unusable, f"{self.source} has {fault}")
        start, stop = np.clip(self.usable, seconds[0], seconds[-1])
        return [self._segment(fault, start, max(stop, start + 1e-3), unusable)]

    def _segment(
        self, detail: str, start: float, stop: float, load: Callable[[], Trajectory]
    ) -> Segment:
        return Segment(
            source=self.source,
            kind=f"{self.kind}, {detail}",
            target=self.target,
            target_name=self.target_name,
            center=self.center,
            frame=self.frame,
            scale=self.times.scale,
            start=start,
            stop=stop,
            load=load,
            catalogue_number=self.catalogue_number,
        )

    def _in_order(self) -> tuple[Instants, Array, list[int], list[Caution]]:
        """Return sorted, distinct rows where each run of them starts, and the cautions."""
        if not np.isfinite(self.states).all():
            row = int(np.argmin(np.isfinite(self.states).all(axis=1)))
            raise InputError(f"{self.place(row)}: the state is not finite.")
        cautions = [*self.cautions, *(Caution(*doubt) for doubt in self.times.warnings())]
        knots = self.times.tdb().normalised()
        order = np.arange(len(knots))
        states = self.states
        if not np.all(knots[1:].since(knots[:-1]) >= _SAME_TIME_S):
            order = np.lexsort((knots.rest, knots.whole))
            same_time = knots[order[1:]].since(knots[order[:-1]]) < _SAME_TIME_S
            same_state = (states[order[1:]] == states[order[:-1]]).all(axis=1)
            order = order[np.append(True, ~(same_time & same_state))]
            knots = knots[order]
            states = states[order]
        if len(order) < 2:
            whose = f" of {shortened(self.target_name)}" if self.target_name else ""
            raise InputError(
                f"{self.source} has one state{whose}; interpolation needs two or more."
            )

        steps = knots[1:].since(knots[:-1])
        repeated = steps < _SAME_TIME_S
        for row in np.flatnonzero(repeated).tolist():
            # One place with two velocities, in the order of the file, is a manoeuvre.
            moved = np.linalg.norm(states[row + 1, :3] - states[row, :3]) > _SAME_PLACE_KM
            if moved or np.any(np.diff(order[max(row - 1, 0) : row + 3]) < 0):
                raise InputError(
                    f"{self.place(order[row + 1])} gives another state for the time of "
                    f"{self.place(order[row])}. Keep one of them."
                )
            when = float(knots[row].seconds[0])
            text = (
                f"{self.place(order[row + 1])} repeats {describe_tdb(when)} with another "
                "velocity, which is read as a manoeuvre."
            )
            nearby = knots[[max(row - self.points, 0), min(row + self.points, len(knots) - 1)]]
            cautions.append(Caution(text, *nearby.seconds))
        starts = [0, *(np.flatnonzero(_gaps(steps) | repeated) + 1).tolist()]
        return knots, states, starts, cautions

    def _load(
        self, knots: Instants, states: Array, coverage: Array, cautions: list[Caution]
    ) -> Trajectory:
        if self.center is None or self.frame is None:
            keys = [key for key in ("center", "frame") if getattr(self, key) is None]
            raise UnstatedError(
                f"{self.source} does not state its {' or '.join(keys)}. Give what its maker "
                f"used, as {' and '.join(_CHOICES[key] for key in keys)}."
            )
        with located(self.source):
            Frame(self.frame, self.center).check_center()
            table = states * np.repeat([_LENGTH_SCALE.get(self.times.scale, 1.0), 1.0], 3)
            if own := body_frame(self.frame):
                given = self._through(knots, table, coverage, self.center)
                return InBodyFrame(Cautioned(given, cautions), own)
            trajectory = self._in_icrf(knots, table, coverage, self.center, frame_name(self.frame))
        if self.center == EARTH and not isinstance(trajectory, Station):
            trajectory.is_geocentric = self.is_geocentric or is_geocentric_frame(self.frame)
        if self.site is not None:
            trajectory = Sum(trajectory, self.site, self.center)
        is_plain = not cautions or isinstance(trajectory, Station)
        return trajectory if is_plain else Cautioned(trajectory, cautions)

    def _through(
        self, knots: Instants, rows: Array, coverage: Array, center: int
    ) -> InterpolatedTrajectory:
        method = self.points, self.hermite
        return InterpolatedTrajectory(self.source, center, coverage, knots, rows, *method)

    def _in_icrf(
        self, knots: Instants, table: Array, coverage: Array, center: int, frame: str
    ) -> Trajectory:
        def through(rows: Array) -> InterpolatedTrajectory:
            return self._through(knots, rows, coverage, center)

        if frame == "itrf":
            name = self.target_name or self.source
            return station_if_fixed(knots.seconds, table.T, name) or EarthFixed(through(table))
        if frame not in OF_DATE or self.frame_epoch is not None:
            return through(rotate_states(table.T, axes_at(frame, self.frame_epoch or knots[0])).T)
        rotation, rotation_rate = of_date_to_icrf(frame, knots)
        still = np.einsum("ijn,nkj->nki", rotation, table.reshape(-1, 2, 3)).reshape(-1, 6)
        moving = still.copy()
        moving[:, 3:] += np.einsum("ijn,nj->ni", rotation_rate, table[:, :3])
        # Most makers leave the frame's own precession out of the velocities. The rows show if not.
        usual = through(still)
        other = through(moving)
        is_other = self.hermite and other.inconsistency_km_s() < usual.inconsistency_km_s() / 2
        return other if is_other else usual
