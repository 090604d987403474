"""Each candidate's residuals, for a ranking.

A large catalogue is first solved in flat space, all together, as differences from one satellite's
whole link. Only the candidates that come near the top then get a link of their own.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from orbits.dynamics.analytic.sgp4_orbit import Sgp4Group
from orbits.errors import InputError, muted_warnings, warn
from orbits.time.instants import Array, Indices, Instants
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.estimation.prepare import Prepared, Selection, prepare
from pipeline.estimation.solver.linear_step import System
from pipeline.estimation.solver.outliers import medians
from pipeline.estimation.solver.problem import Problem
from pipeline.link.geometry.flat import flat_logs, straight_legs
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.path import SignalPath
from pipeline.link.geometry.pointing import pointing_terms
from pipeline.link.interpolation.panels import DIRECT_BATCH
from pipeline.prediction.setup.multi_target import (
    Batch,
    Failures,
    Member,
    Progress,
    batches,
    one_by_one,
    with_satellites,
)
from pipeline.scenario.sections import Scenario
from pipeline.tracking_data.reading import read_observations
from pipeline.tracking_data.tracks import TrackingData

# Refraction, and the elements' error, let a satellite be heard this far below the horizon.
_LOWEST_HEARD_DEG = -2.0
# Up to this many candidates, each has its own link.
_FEW = 24
_BATCH = 250


class CandidateLink(NamedTuple):
    prepared: Prepared
    problem: Problem
    blunders: list[str]
    """What would be wrong with the observations, if this were the one that was heard."""


class Candidate(NamedTuple):
    member: Member
    link: CandidateLink
    """Another's, unless `is_exact`."""
    system: System
    rows_below_horizon: int
    is_exact: bool

    @property
    def spread_hz(self) -> float:
        """A size of the residuals that no outlier can raise."""
        residuals = self.system.residuals
        groups = self.system.groups
        series = self.link.problem.observations.series
        offsets = medians(residuals, series if groups is None else groups)
        return float(np.median(np.abs(residuals - offsets)))


def _below_horizon(elevation_deg: Array) -> Indices:
    return np.asarray(np.sum(elevation_deg < _LOWEST_HEARD_DEG, axis=-1))


def _in_flat_space(track: MeasurementModel, path: SignalPath, time: Instants) -> Array:
    """Return what the shift adds to each value, and the elevation."""
    events = solve_events(path, time)
    _, log_ratio = flat_logs(events, straight_legs(events))
    sky = pointing_terms(path, events).receiver
    elevation = sky.above_deg() if sky else np.full(len(time), np.nan)
    return np.array([track.first_order(0 * log_ratio, np.expm1(log_ratio)), elevation])


def _of_group(link: CandidateLink, track: MeasurementModel, group: Sgp4Group) -> Array:
    """Return `_in_flat_space` as (2, satellite, n)."""
    middles = track.middles()
    size = len(group) * len(middles)
    parts = []
    for first in range(0, size, DIRECT_BATCH):
        members, rows = np.divmod(np.arange(first, min(first + DIRECT_BATCH, size)), len(middles))
        path = with_satellites(link.prepared.setup, track.signal.path, group, members)
        parts.append(_in_flat_space(track, path, middles[rows]))
    return np.hstack(parts).reshape(2, len(group), -1)


def _is_of_one_object(data: TrackingData) -> bool:
    """If the observations name several, each candidate has other observations."""
    tracks = [track for track in data.tracks if len(track.times)]
    return len({track.transmitter if track.legs == 1 else track.target for track in tracks}) == 1


class Candidates:
    def __init__(
        self,
        observations: Any,
        solve_for: Collection[str],
        selection: Selection,
        failures: Failures,
    ) -> None:
        self._data = read_observations(observations)
        self._solve_for = solve_for
        self._selection = selection
        self._failures = failures

    def _solved(self, member: Member, scenario: Scenario) -> Candidate:
        blunders: list[str] = []
        found = prepare(scenario, self._data, self._solve_for, self._selection, blunders.append)
        if found.observations.weighs_passes:
            raise InputError("weights: passes cannot be weighted until the satellite is known.")
        if set(found.observations.by_unit) != {"Hz"}:
            raise InputError(
                "Only Doppler can be ranked, and it needs the frequency that was sent."
            )
        problem = Problem.of(found, self._solve_for)
        system = problem.system(problem.a_priori, "rho")
        below = int(_below_horizon(found.observations.predicted.elevation_deg))
        return Candidate(
            member, CandidateLink(found, problem, blunders), system, below, is_exact=True
        )

    def exact(self, member: Member) -> Candidate:
        """Return one that was rough with a link of its own. Its warnings have been given."""
        with muted_warnings():
            return self._solved(member, member.scenario)

    def _attempt(self, member: Member) -> Candidate | None:
        return self._failures.attempt(member, lambda scenario: self._solved(member, scenario))

    def _rough(self, chosen: Sequence[Member], group: Sgp4Group) -> list[Candidate]:
        """Return nothing if each needs its own link, which also tells why."""
        try:
            known = self._solved(chosen[0], chosen[0].scenario)
            observations = known.link.problem.observations
            # A transponder's own oscillator has one leg's Doppler, which no one shift gives.
            if any(track.signal.mixing_sign for track in observations.tracks):
                return []
            by_track = [_of_group(known.link, track, group) for track in observations.tracks]
        except InputError:
            return []
        values, elevations_deg = observations.gather([np.concatenate(by_track, axis=-1)])
        residuals = known.system.residuals + values[0] - values
        rows = zip(chosen, residuals, _below_horizon(elevations_deg).tolist(), strict=True)
        rough = [
            Candidate(member, known.link, known.system._replace(residuals=own), below, False)
            for member, own, below in rows
        ]
        return [known, *rough[1:]]

    def _of_batch(self, chosen: Sequence[Member], batch: Batch) -> Iterator[tuple[int, Candidate]]:
        own = [chosen[place] for place in batch.places]
        rough = self._rough(own, batch.group) if batch.group else []
        for place, found in zip(batch.places, rough or map(self._attempt, own), strict=True):
            if found:
                yield place, found

    def every(self, chosen: Sequence[Member], progress: Progress | None) -> list[Candidate]:
        planned = one_by_one(chosen)
        if len(chosen) > _FEW and chosen[0].sets and _is_of_one_object(self._data):
            planned = batches(chosen, self._data.span_s(), _BATCH)
        found: dict[int, Candidate] = {}
        for batch in planned:
            found.update(self._of_batch(chosen, batch))
            if progress:
                progress(len(found) + len(self._failures), len(chosen))
        return [found[place] for place in sorted(found)]


def with_every_row(found: list[Candidate]) -> list[Candidate]:
    most = max(candidate.system.residuals.size for candidate in found)
    if short := [own.member.name for own in found if own.system.residuals.size < most]:
        warn(f"{len(short)} candidates, such as {short[0]}, are left out: they lack some rows.")
    return [candidate for candidate in found if candidate.system.residuals.size == most]
