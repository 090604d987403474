"""The passes of many satellites at once.

Plain geometry on SGP4's own positions rules out most of the time, with a margin that cannot lose a
pass. The link itself then refines every event of every satellite together.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from orbits.dynamics.analytic.sgp4_orbit import Sgp4Group
from orbits.earth.frames import of_date_to_icrf
from orbits.earth.stations import Station
from orbits.errors import ConvergenceError
from orbits.time.instants import Array, Indices, Mask
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.pointing import pointing_terms
from pipeline.link.interpolation.panels import Method
from pipeline.observing.passes.extremes import Extremes, samples_in
from pipeline.observing.passes.visibility import VisibilityFunctions
from pipeline.observing.passes.windows import Window
from pipeline.prediction.execution.run import Run
from pipeline.prediction.setup.multi_target import with_satellites

STEP_S = 120.0
# No satellite passes the escape speed at the surface, to which the Earth's rotation adds ωr.
_FASTEST_KM_S = 11.2
_EARTHS_RATE_RAD_S = 7.3e-5
# Plain geometry is out by the light time and by leap seconds, which are under this.
_TIME_ERROR_S = 30.0
_MIN_STEPS = 8
_CROSSING_S = 1e-3
_PEAK_S = 0.02
# What closes the link is sought this far outside a window.
_OUTSIDE_S = 0.01
# A longer batch that is tagged when sent would be solved first on a sample of its epochs.
_EPOCHS_AT_ONCE = 4096


def can_search(run: Run) -> bool:
    """Return whether the horizons of stations on the Earth are all that closes the link."""
    path = run.signal.path
    stations = [end.earth_station for end in path.terminals if end.role != "target"]
    return (
        all(stations) and not (run.network or path.target.surface) and bool(path.spacetime.planets)
    )


class _Samples(NamedTuple):
    """In runs, each of one satellite and in order of time."""

    members: Indices
    seconds: Array
    opens_run: Mask

    @property
    def neighbours(self) -> tuple[Indices, Indices]:
        """Each one's place before and after, within its run."""
        places = np.arange(self.seconds.size)
        return places - ~self.opens_run, places + ~np.append(self.opens_run[1:], True)


def _least(
    values: Callable[..., Array], bracket: Sequence[Array], *arguments: Indices
) -> tuple[Array, Array]:
    """Return where each function is least, and its value, from three points round that."""
    if not bracket[0].size:
        return bracket[0], bracket[0]
    first, middle, last = bracket
    found = elementwise.find_minimum(
        values, (first, middle, last), args=arguments, tolerances={"xatol": _PEAK_S, "xrtol": 0.0}
    )
    if not found.success.all():
        raise ConvergenceError("The search for the peak of a pass did not converge.")
    return found.x, found.f_x


class SatelliteSearch:
    """`run` is the link of any one satellite. Times are seconds from the start of its arc."""

    def __init__(self, run: Run, visibility: VisibilityFunctions, group: Sgp4Group) -> None:
        self._run = run
        self._times = visibility.times
        self._group = group
        self._lowest_sine = math.sin(run.scenario.link.min_elevation)

    def _in_batches(
        self, solve: Callable[[Run, Array], Sequence[Array]], seconds: Array, members: Indices
    ) -> Array:
        parts = []
        for first in range(0, seconds.size, _EPOCHS_AT_ONCE):
            rows = slice(first, first + _EPOCHS_AT_ONCE)
            run = self._run.over(self._run.epochs)
            path = with_satellites(run.setup, run.signal.path, self._group, members[rows])
            run.signal = dataclasses.replace(
                run.signal, path=path, method=Method(interpolate=False)
            )
            parts.append(np.array(solve(run, seconds[rows])))
        return np.hstack(parts)

    def columns(self, names: Sequence[str], seconds: Array, members: Indices) -> Array:
        """Return some columns (name, n) of a prediction."""

        def solve(run: Run, own: Array) -> list[Array]:
            return list(map(run.solve(self._times(own)).numbers, names))

        return self._in_batches(solve, seconds, members)

    def _horizons(self, seconds: Array, members: Indices) -> Array:
        """Return the margins of `Block.horizons`, without the rest of the link."""

        def solve(run: Run, own: Array) -> list[Array]:
            path = run.signal.path
            pointing = pointing_terms(path, solve_events(path, run.received(self._times(own))))
            return [sky.z for sky in (pointing.receiver, pointing.transmitter) if sky]

        return self._in_batches(solve, seconds, members) - self._lowest_sine

    def _margin(self, seconds: Array, members: Indices) -> Array:
        return np.asarray(self._horizons(seconds, members).min(axis=0))

    def _may_be_up(self, station: Station, grid: Array) -> Mask:
        """Return (satellite, cell): where its height above the elevation mask may be positive."""
        time = self._times(grid).tdb()
        to_icrf = of_date_to_icrf("teme", time)[0]
        site, up = (
            np.einsum("abn,an->nb", to_icrf, vector[:3])
            for vector in (station.evaluate(time), station.zenith(time))
        )
        sight = self._group.teme_positions(time) - site
        distance = np.sqrt(np.einsum("snb,snb->sn", sight, sight))
        height = np.einsum("snb,nb->sn", sight, up) - distance * self._lowest_sine
        # That height changes no faster than the satellite moves over the ground, times 1 + |sin e|.
        farthest = np.fmax.reduce(distance, axis=1, keepdims=True) + np.linalg.norm(site[0])
        fastest = (_FASTEST_KM_S + _EARTHS_RATE_RAD_S * farthest) * (1 + abs(self._lowest_sine))
        reach = fastest * (grid[1] - grid[0] + 2 * _TIME_ERROR_S)
        return np.asarray(~(height[:, :-1] + height[:, 1:] + reach < 0))

    def _samples(self, whole_s: float) -> _Samples:
        """Return the ends of the cells that may hold a pass, in runs."""
        grid = np.linspace(0, whole_s, max(math.ceil(whole_s / STEP_S), _MIN_STEPS) + 1)
        observer = next(end for end in self._run.signal.path.terminals if end.role == "observer")
        assert observer.earth_station
        possible = np.pad(self._may_be_up(observer.earth_station, grid), ((0, 0), (1, 1)))
        # With a cell to spare on each side, every peak has a lower sample before it and after it.
        cells = np.pad(possible[:, :-2] | possible[:, 1:-1] | possible[:, 2:], ((0, 0), (1, 1)))
        members, places = np.nonzero(cells[:, :-1] | cells[:, 1:])
        opens_run = ~cells[members, places]
        # The arc's ends have none to spare, so there a second sample shows the slope.
        inward = np.where(places == 0, 1, np.where(places == grid.size - 1, -1, 0))
        copies = 1 + (inward != 0)
        rows = np.repeat(np.arange(places.size), copies)
        is_copy = np.append(False, np.diff(rows) == 0)
        is_inner = np.where(inward[rows] > 0, is_copy, ~is_copy)
        inside_s = min(_PEAK_S, grid[1] / 2)
        seconds = grid[places[rows]] + inside_s * inward[rows] * is_inner
        return _Samples(members[rows], seconds, opens_run[rows] & ~is_copy)

    def _with_turning_points(self, samples: _Samples, margins: Array) -> tuple[_Samples, Array]:
        """A margin may cross zero and come back between two samples, where it turns."""
        before, after = samples.neighbours
        signs = np.where(margins > 0, 1, -1)
        size, earlier, later = (signs * margins[own] for own in (slice(None), before, after))
        may_reach_zero = (signs < 0) | (size < 4 * (np.maximum(earlier, later) - size))
        at = np.flatnonzero((size < earlier) & (size < later) & may_reach_zero)
        bracket = [samples.seconds[own] for own in (before[at], at, after[at])]
        seconds, least = _least(
            lambda own, members, sign: sign * self._margin(own, members),
            bracket,
            samples.members[at],
            signs[at],
        )
        # The turning point takes the place of the sample beside it, which has the same sign.
        samples.seconds[at] = seconds
        margins[at] = signs[at] * least
        return samples, margins

    def _crossings(self, samples: _Samples, earlier: Indices) -> Array:
        """Return where the margin is zero, between some samples and the next."""
        if not earlier.size:
            return np.empty(0)
        found = elementwise.find_root(
            self._margin,
            (samples.seconds[earlier], samples.seconds[earlier + 1]),
            args=(samples.members[earlier],),
            tolerances={"xatol": _CROSSING_S, "xrtol": 0.0},
        )
        if not found.success.all():
            raise ConvergenceError("The search for the start or end of a pass did not converge.")
        return np.asarray(found.x)

    def _causes(self, seconds: Array, members: Indices) -> list[str]:
        sender, *_, receiver = self._run.signal.path.terminals
        ends = {"horizon": receiver, "transmitter's horizon": sender}
        names = [name for name, end in ends.items() if end.site]
        if len(names) == 1 or not seconds.size:
            return names[:1] * seconds.size
        return [names[row] for row in (self._horizons(seconds, members) <= 0).argmax(axis=0)]

    def windows(self, whole_s: float) -> tuple[list[Window], Indices]:
        """Return those in the first `whole_s` seconds, and the satellite of each."""
        samples = self._samples(whole_s)
        if not samples.seconds.size:
            return [], samples.members
        margins = self._margin(samples.seconds, samples.members)
        samples, margins = self._with_turning_points(samples, margins)
        before, after = samples.neighbours
        is_open = margins > 0
        places = np.arange(is_open.size)
        firsts = np.flatnonzero(is_open & ((before == places) | ~is_open[before]))
        lasts = np.flatnonzero(is_open & ((after == places) | ~is_open[after]))
        inside = np.append(firsts, lasts)
        outside = np.append(before[firsts], after[lasts])
        crosses = inside != outside
        edges = samples.seconds[inside]
        edges[crosses] = self._crossings(samples, np.minimum(inside, outside)[crosses])
        causes = np.full(edges.size, "arc", object)
        just_outside = edges + _OUTSIDE_S * (outside - inside)
        causes[crosses] = self._causes(just_outside[crosses], samples.members[inside][crosses])
        rows = zip(*edges.reshape(2, -1).tolist(), *causes.reshape(2, -1), strict=True)
        return list(map(Window._make, rows)), samples.members[firsts]

    def extremes(
        self, windows: Sequence[Window], members: Indices, names: Sequence[str]
    ) -> list[Extremes]:
        """Return those of some columns, in each window."""
        starts, stops = np.array([window[:2] for window in windows]).T
        # A point just inside each edge shows whether a column still rises from there.
        counts = samples_in(stops - starts) + 2
        firsts = np.cumsum(counts) - counts
        owners = np.repeat(np.arange(counts.size), counts)
        steps = np.arange(owners.size) - firsts[owners]
        parts = np.clip((steps - 1) / (counts[owners] - 3), 0, 1)
        inside = np.minimum(_PEAK_S / (stops - starts), 1 / (2 * counts))
        parts[firsts + 1] = inside
        parts[firsts + counts - 2] = 1 - inside
        seconds = starts[owners] + parts * (stops - starts)[owners]
        sampled = self.columns(names, seconds, members[owners])

        # Each column is sought as its least, and then as the least of its negative.
        signs = np.tile([1, -1], len(names))
        signed = signs[:, None] * sampled.repeat(2, axis=0)
        least = np.minimum.reduceat(signed, firsts, axis=1)
        places = np.where(signed == least[:, owners], np.arange(owners.size), owners.size)
        best = np.minimum.reduceat(places, firsts, axis=1)
        least_at_s = seconds[best]
        rows, within = np.nonzero((best > firsts) & (best < firsts + counts - 1))

        def signed_column(own: Array, satellites: Indices, row: Indices) -> Array:
            found = self.columns(names, own, satellites)
            return np.asarray(signs[row] * found[row // 2, np.arange(row.size)])

        bracket = [seconds[best[rows, within] + side] for side in (-1, 0, 1)]
        least_at_s[rows, within], least[rows, within] = _least(
            signed_column, bracket, members[within], rows
        )
        return [
            Extremes(-least[row + 1], least[row], least_at_s[row])
            for row in range(0, signs.size, 2)
        ]
