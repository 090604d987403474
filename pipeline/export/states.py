"""An end's states at the arc's times, a block at a time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbits.earth.geocentric import ToGeocentric
from orbits.errors import InputError, located
from orbits.space.bodies import BARYCENTER, EARTH, SUN, body_code, body_label
from orbits.time.instants import Array, Instants
from orbits.time.scales import Times
from orbits.trajectories.composites import Sum
from orbits.trajectories.interpolation import InterpolatedTrajectory
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.reception.warnings import CHECKED_EPOCHS, warn_of_end
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.epochs import Epochs, ListedEpochs, epochs_of
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import choice

BLOCK_STATES = 100_000
HEADINGS = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
# The rows that a reader interpolates through: Hermite's polynomial of degree 7.
POINTS = 4
_NEAR_SEAM_S = 1e-6
# An epoch this near to a seam gives way to the seam itself.
_SAME_KNOT_S = 1e-3


class Stretch(NamedTuple):
    """A part of the arc with no jump in it: some of its epochs, and a seam at either end."""

    opening: Instants
    """The seam, or no time at all where the stretch opens with the arc."""
    epochs: range
    closing: Instants

    @property
    def size(self) -> int:
        return len(self.opening) + len(self.epochs) + len(self.closing)


class Knots(NamedTuple):
    """Some of a stretch's states (6, n), at TDB times."""

    time: Instants
    states: Array
    own: slice
    """The rest are their neighbours, which belong to the blocks before and after."""


@dataclass(frozen=True)
class States:
    """One end, with the times at which it is wanted."""

    trajectory: Trajectory
    center: int | None
    """None for a mass that is no body of DE440."""
    name: str
    code: int | None
    epochs: Epochs

    @property
    def frame(self) -> str:
        return "gcrf" if self.center == EARTH and self.trajectory.is_geocentric else "icrf"

    def describe(self) -> str:
        center = "the central mass" if self.center is None else body_label(self.center)
        return f"{self.name}, from {center} in {self.frame}: {self.epochs.count} epochs"

    def blocks(self) -> Iterator[tuple[Times, Array]]:
        """Yield the times, as they were given, with their states (6, n)."""
        for first in range(0, self.epochs.count, BLOCK_STATES):
            times = self.epochs.block(first, BLOCK_STATES)
            yield times, self.trajectory.states(times.tdb())[:6]

    def stretches(self) -> Iterator[Stretch]:
        """Yield the arc in order, cut at each manoeuvre or other seam."""
        epochs = self.epochs.in_order()
        if epochs.count < 2:
            raise InputError("An OEM or an SPK file needs two or more times.")
        first, last = epochs.spread(2).tdb().seconds
        seams = self.trajectory.seams
        inner = seams[(seams > first - _NEAR_SEAM_S) & (seams < last + _NEAR_SEAM_S)]
        for start, stop in itertools.pairwise([-np.inf, *inner, np.inf]):
            inside = epochs.count_before(np.array([start + _SAME_KNOT_S, stop - _SAME_KNOT_S]))
            stretch = Stretch(_if_finite(start), range(*inside), _if_finite(stop))
            if stretch.size < 2:
                continue
            first_step = self.knot_times(stretch, 0, 2).seconds
            is_gap = not self.trajectory.covers(first_step.mean(keepdims=True))[0]
            if stretch.epochs or not is_gap:
                yield stretch

    def knot_times(self, stretch: Stretch, first: int, stop: int) -> Instants:
        """Return the times of a stretch's knots from `first` to before `stop`."""
        ahead = len(stretch.opening)
        chosen = stretch.epochs[max(first - ahead, 0) : max(stop - ahead, 0)]
        indices = np.arange(chosen.start, chosen.stop)
        pieces = [self.epochs.in_order().at(indices).tdb().normalised()]
        if first == 0:
            pieces.insert(0, stretch.opening)
        if stop >= stretch.size:
            pieces.append(stretch.closing)
        return Instants.joined(pieces)

    def knots(self, stretch: Stretch) -> Iterator[Knots]:
        for own_first in range(0, stretch.size, BLOCK_STATES):
            own_stop = min(own_first + BLOCK_STATES, stretch.size)
            first = max(own_first - POINTS, 0)
            stop = min(own_stop + POINTS, stretch.size)
            time = self.knot_times(stretch, first, stop)
            # At a seam, take the state from just inside and carry it out to the end.
            inward_s = np.zeros(len(time))
            if first == 0 and len(stretch.opening):
                inward_s[0] = _NEAR_SEAM_S
            if stop == stretch.size and len(stretch.closing):
                inward_s[-1] = -_NEAR_SEAM_S
            states = self.trajectory.states(time + inward_s)
            own = slice(own_first - first, own_stop - first)
            yield Knots(time, states[:6] - inward_s * states[3:], own)


def _if_finite(seconds: float) -> Instants:
    return Instants.from_seconds([seconds] if np.isfinite(seconds) else [])


def _own_epochs(trajectory: Trajectory) -> Epochs:
    """Return the times of a table's own rows, for converting it whole."""
    parts = trajectory.parts(trajectory.coverage[0, 0], trajectory.coverage[-1, 1])
    rows = [
        part.trajectory.joints(part.start, part.stop)
        for part in parts
        if isinstance(part.trajectory, InterpolatedTrajectory)
    ]
    if not rows:
        raise InputError("arc: it lacks start, stop and step, or times, and the end is no table.")
    seconds = np.unique(np.hstack(rows))
    whole = np.floor(seconds)
    return ListedEpochs(Times("tdb", Instants(whole, (seconds - whole).round(6))))


def _recentred(
    setup: LinkSetup, trajectory: Trajectory, center: int, wanted: int, as_geocentric: bool
) -> Trajectory:
    there = setup.ephemeris.body(wanted)
    if wanted == EARTH and center == BARYCENTER and as_geocentric:
        return ToGeocentric(trajectory, there, setup.ephemeris.body(SUN))
    offset = Sum(there, setup.ephemeris.body(center), center, subtract=True)
    return Sum(trajectory, offset, wanted, subtract=True)


def states_of(
    scenario: Scenario, of: str, relative_to: str | int | None, may_be_geocentric: bool = True
) -> States:
    """An end that was given as geocentric comes back so, if `may_be_geocentric`."""
    with located("of"):
        role = choice("target", "observer", "transmitter")(of)
    setup = LinkSetup(require_scenario(scenario))
    end = setup.terminal(role)
    epochs = epochs_of(scenario.arc) if scenario.arc.has_times else _own_epochs(end.trajectory)
    sample = epochs.spread(CHECKED_EPOCHS)
    sample.warn_if_uncertain()
    warn_of_end(setup.spacetime, end, sample.tdb(), epochs.any_within)

    trajectory = end.trajectory
    center = BARYCENTER if setup.spacetime.planets else setup.spacetime.center
    wanted = center if relative_to is None else body_code(relative_to)
    if wanted is not None and wanted != center:
        if center is None:
            raise InputError("This gm is no body of DE440, so its orbits are relative to it alone.")
        parts = trajectory.parts(*sample.tdb().span)
        is_geocentric = may_be_geocentric and any(part.trajectory.is_geocentric for part in parts)
        trajectory = _recentred(setup, trajectory, center, wanted, is_geocentric)
    return States(trajectory, wanted, end.label.partition(" in ")[0], end.code, epochs)
