"""All tracks as one set of observations, divided into tracking passes."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times
from pipeline.estimation.observations.measurement_model import MeasurementModel, Predicted
from pipeline.link.geometry.light_time import covered, solve_events
from pipeline.link.geometry.pointing import pointing_terms
from pipeline.scenario.sections import SCALES
from pipeline.tracking_data.tracks import TrackingData

GAP_S = 2 * 3600.0
LONGEST_S = 16 * 3600.0
# A gap is looked into if it is longer than both of these.
_SHORTEST_SETTING_S = 600.0
_USUAL_STEPS = 3
_PLACES_IN_A_GAP = np.array([0.25, 0.5, 0.75])

UNIT_KEYS = {"Hz": "hz", "us": "us", "km/s": "km_s"}


def after_a_setting(measurement: MeasurementModel) -> Mask:
    """Return the observations before which the target was below the receiver's horizon."""
    tags = measurement.track.times.tdb()
    order = np.argsort(tags.seconds)
    steps = np.diff(tags.seconds[order])
    found = np.zeros(order.size, bool)
    path = measurement.signal.path
    if not (steps.any() and path.terminals[-1].site):
        return found
    shortest_s = max(_SHORTEST_SETTING_S, _USUAL_STEPS * np.median(steps[steps > 0]))
    gaps = np.flatnonzero((shortest_s < steps) & (steps <= GAP_S))
    owners = gaps.repeat(_PLACES_IN_A_GAP.size)
    time = tags[order[owners]] + np.outer(steps[gaps], _PLACES_IN_A_GAP).ravel()
    is_known = covered(path, time) if gaps.size else np.zeros(0, bool)
    if is_known.any():
        sky = pointing_terms(path, solve_events(path, time[is_known])).receiver
        assert sky
        found[order[owners[is_known][sky.z < 0] + 1]] = True
    return found


def _pieces(seconds: Array) -> Indices:
    """Number the equal pieces, each short enough to be a pass, of an unbroken run."""
    elapsed = seconds - seconds[0]
    count = max(int(np.ceil(elapsed[-1] / LONGEST_S)), 1)
    piece = (elapsed * count / max(elapsed[-1], 1.0)).astype(np.int64)
    return np.asarray(np.minimum(piece, count - 1))


def number_passes(
    seconds: Array, receivers: Indices, gap_s: float = GAP_S, has_set: Mask | None = None
) -> Indices:
    """Number, from 0, the passes of observations that are in time order."""
    first_row_of_pass = np.zeros(seconds.size, np.int64)
    for receiver in np.unique(receivers):
        observations = np.flatnonzero(receivers == receiver)
        steps = np.diff(seconds[observations])
        opens = steps > gap_s
        if has_set is not None:  # another track's observation may have opened the pass already
            opens |= has_set[observations[1:]] & (steps > _SHORTEST_SETTING_S)
        for run in np.split(observations, np.flatnonzero(opens) + 1):
            piece = _pieces(seconds[run])
            first_row_of_pass[run] = run[np.searchsorted(piece, piece)]
    return np.unique(first_row_of_pass, return_inverse=True)[1]


def independent_blocks(seconds: Array, passes: Indices) -> Indices:
    """Join passes that mostly overlap: two stations that hear one signal share its noise."""
    count = passes.max() + 1
    starts = np.full(count, np.inf)
    stops = np.full(count, -np.inf)
    np.minimum.at(starts, passes, seconds)
    np.maximum.at(stops, passes, seconds)
    lengths = stops - starts
    block = np.arange(count)
    latest = 0  # of the passes so far, the last to end
    for number in range(1, count):
        overlap = min(stops[number], stops[latest]) - starts[number]
        if overlap >= min(lengths[number], lengths[latest]) / 2:
            block[number] = block[latest]
        if stops[number] >= stops[latest]:
            latest = number
    return np.asarray(np.unique(block, return_inverse=True)[1][passes])


def _codes(*keys: Any) -> Any:
    """Number the observations so that those that agree in every key have one number."""
    codes = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        kinds, own = np.unique(key, return_inverse=True)
        codes = np.unique(codes * kinds.size + own, return_inverse=True)[1]
    return codes


class ObservationSet:
    """Every track's observations together, in time order and without exact repeats."""

    def __init__(
        self,
        screened: list[tuple[MeasurementModel, Predicted]],
        data: TrackingData,
        pass_gap_s: float | None = None,
        weighs_passes: bool = False,
    ) -> None:
        self.weighs_passes = weighs_passes
        """Whether each pass has a noise of its own, which its scatter shows."""
        self.tracks = tracks = [measurement for measurement, _ in screened]
        first_scale = tracks[0].track.times.scale
        scale = first_scale if first_scale in SCALES else "utc"
        counts = [track.track.times.to(scale).count for track in tracks]
        time = Instants.joined(counts)
        observed = np.hstack([track.observed for track in tracks])

        # These have one entry for each track.
        paths = [track.signal.path for track in tracks]
        units = np.array([track.unit for track in tracks])
        transmitters = np.array([path.terminals[0].label for path in paths])
        receivers = np.array([path.terminals[-1].label for path in paths])
        links = np.array([path.mode for path in paths])
        routes = _codes(units, transmitters, receivers, links)

        track_of_row = np.repeat(np.arange(len(tracks)), [len(count) for count in counts])
        sort_keys = (observed, routes[track_of_row], time.rest, time.whole)
        self._order = self._without_repeats(sort_keys, track_of_row, data)
        track = track_of_row[self._order]

        self.observed = observed[self._order]
        self.times = Times(scale, time[self._order])
        self.seconds = self.times.count.since(self.times.count[0])
        self.units = units[track]
        self.links = links[track]
        self.transmitters = transmitters[track]
        missions = np.array([measurement.track.mission for measurement in tracks])
        self.missions = missions[track]
        self.receivers = receivers[track]
        self.one_way: Mask = np.array([len(path.legs) == 1 for path in paths])[track]
        self.bases: Array = np.array([track.base for track in tracks])[track]
        self.above_base: Array = self.observed - self.bases
        self.rounding: Array = np.array([track.rounding for track in tracks])[track]
        self.sigmas = self.gather(track.track.sigmas * abs(track.scale) for track in tracks)
        self.predicted = self.gather_predictions([predicted for _, predicted in screened])
        self.by_unit: dict[str, Mask] = {
            unit: self.units == unit for unit in UNIT_KEYS if unit in units
        }
        self.routes = routes[track]
        """Observations of one unit, transmitter and receiver share a number."""
        self.series = _codes(_codes(units)[track], self.one_way)
        """One number for each unit, and another if it is one-way, which has its own clock."""
        stations = _codes(receivers)[track]
        has_set = None
        if pass_gap_s is None:
            has_set = self.gather(after_a_setting(track) for track in tracks)
        self.passes = number_passes(self.seconds, stations, pass_gap_s or GAP_S, has_set)
        self.blocks = independent_blocks(self.seconds, self.passes)

    def _without_repeats(
        self, sort_keys: tuple[Any, ...], track_of_row: Indices, data: TrackingData
    ) -> Indices:
        """Return the observations in order, less any that repeats every key of the one before."""
        order = np.lexsort(sort_keys)
        agreements = [key[order[1:]] == key[order[:-1]] for key in sort_keys]
        repeats = np.zeros(order.size, bool)
        repeats[order[1:]] = np.all(agreements, axis=0)
        for index in np.unique(track_of_row[repeats]):
            places = self.tracks[index].track.places[repeats[track_of_row == index]]
            data.skip("it repeats another row exactly", places)
        return np.asarray(order[~repeats[order]])

    @property
    def models(self) -> tuple[str, ...]:
        return self.tracks[0].signal.models

    def __len__(self) -> int:
        return int(self._order.size)

    def only(self, wanted: Mask) -> "ObservationSet":
        """Return some of the observations. They keep their numbers of pass, route and series."""
        part = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(part, name, value[wanted])
        part.times = self.times[wanted]
        part.predicted = Predicted._make(array[..., wanted] for array in self.predicted)
        part.by_unit = {
            unit: own[wanted] for unit, own in self.by_unit.items() if own[wanted].any()
        }
        lengths = [len(track.track.places) for track in self.tracks]
        in_tracks = np.zeros(sum(lengths), bool)
        in_tracks[part._order] = True
        part._order = (np.cumsum(in_tracks) - 1)[part._order]
        by_track = zip(self.tracks, np.split(in_tracks, np.cumsum(lengths)[:-1]), strict=True)
        part.tracks = [
            replace(measurement, track=measurement.track.keep(kept))
            for measurement, kept in by_track
            if kept.any()
        ]
        return part

    def thinned(self, most: int) -> Mask:
        """Return about so many observations, spread evenly over each series."""
        chosen = np.zeros(len(self), bool)
        for series in np.unique(self.series):
            own = np.flatnonzero(self.series == series)
            chosen[own[np.linspace(0, own.size - 1, min(own.size, most)).astype(np.int64)]] = True
        return chosen

    def gather(self, by_track: Iterable[Any]) -> Any:
        """Return an array for each track as one, in the order of the observations."""
        return np.hstack(list(by_track))[..., self._order]

    def gather_predictions(self, by_track: Iterable[Predicted]) -> Predicted:
        return Predicted._make(map(self.gather, zip(*by_track, strict=True)))

    def place(self, row: int) -> str:
        index = int(self._order[row])
        for places in (measurement.track.places for measurement in self.tracks):
            if index < len(places):
                break
            index -= len(places)
        return places(index)

    def pass_groups(self, *apart: Mask) -> Any:
        """Number the observations that share a pass's offset."""
        return _codes(self.passes, self.series, *apart)

    @property
    def middle(self) -> Times:
        return self.middle_of(np.ones(len(self), bool))

    def middle_of(self, wanted: Mask) -> Times:
        first, last = np.flatnonzero(wanted)[[0, -1]]
        half_s = np.round((self.seconds[last] - self.seconds[first]) / 2, 3)
        return Times(self.times.scale, self.times.count[first] + half_s)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
