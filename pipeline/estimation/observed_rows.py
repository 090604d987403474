"""All tracks as one set of rows, to fit together."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from orbits.time.instants import Array, Instants, Mask
from orbits.time.scales import Times
from pipeline.estimation.modelling import Modelled, Predicted
from pipeline.estimation.passes import independent_blocks, number_passes
from pipeline.scenario.sections import SCALES
from pipeline.tracking.tracks import Observations

UNIT_KEYS = {"Hz": "hz", "us": "us", "km/s": "km_s"}


def _codes(*keys: Any) -> Any:
    """Number the rows so that those that agree in every key have one number."""
    codes = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        kinds, own = np.unique(key, return_inverse=True)
        codes = np.unique(codes * kinds.size + own, return_inverse=True)[1]
    return codes


class ObservedRows:
    """Every track's rows together, in time order and without exact repeats."""

    def __init__(
        self, screened: list[tuple[Modelled, Predicted]], observations: Observations
    ) -> None:
        self.tracks = tracks = [each for each, _ in screened]
        first_scale = tracks[0].track.times.scale
        scale = first_scale if first_scale in SCALES else "utc"
        counts = [each.track.times.to(scale).count for each in tracks]
        time = Instants(np.hstack([c.whole for c in counts]), np.hstack([c.rest for c in counts]))
        track = np.repeat(np.arange(len(tracks)), [len(each) for each in counts])
        paths = [each.signal.path for each in tracks]
        units, transmitters, receivers, links = np.array(
            [
                (each.unit, path.terminals[0].label, path.terminals[-1].label, path.mode)
                for each, path in zip(tracks, paths, strict=True)
            ]
        ).T
        route = _codes(units, transmitters, receivers, links)[track]
        observed = np.hstack([each.observed for each in tracks])
        self._order = self._without_repeats(
            (observed, route, time.rest, time.whole), track, observations
        )

        track = track[self._order]
        self.observed = observed[self._order]
        self.times = Times(scale, time[self._order])
        self.seconds = self.times.count.since(self.times.count[0])
        self.units = units[track]
        self.links = links[track]
        self.transmitters = transmitters[track]
        self.receivers = receivers[track]
        self.one_way: Mask = np.array([len(path.legs) == 1 for path in paths])[track]
        self.above_base: Array = self.observed - np.array([each.base for each in tracks])[track]
        self.rounding: Array = np.array([each.rounding for each in tracks])[track]
        self.sigmas = self.gather(each.track.sigmas * abs(each.scale) for each in tracks)
        self.predicted = Predicted._make(
            map(self.gather, zip(*(p for _, p in screened), strict=True))
        )
        self.by_unit: dict[str, Mask] = {
            unit: self.units == unit for unit in UNIT_KEYS if unit in units
        }

        self.routes = route[self._order]
        """Rows of one unit, transmitter and receiver share a number."""
        self.series = _codes(_codes(units)[track], self.one_way)
        """Rows of one unit share a number, but for one-way rows: they have their own clock."""
        self.passes = number_passes(self.seconds, _codes(receivers)[track])
        self.blocks = independent_blocks(self.seconds, self.passes)

    def _without_repeats(
        self, keys: tuple[Any, ...], track: Any, observations: Observations
    ) -> Any:
        order = np.lexsort(keys)
        repeats = np.zeros(order.size, bool)
        repeats[order[1:]] = np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
        for index in np.unique(track[repeats]):
            places = self.tracks[index].track.places[repeats[track == index]]
            observations.skip("it repeats another row exactly", places)
        return order[~repeats[order]]

    def __len__(self) -> int:
        return int(self._order.size)

    def gather(self, by_track: Iterable[Any]) -> Any:
        """Return an array for each track as one, in the order of the rows."""
        return np.hstack(list(by_track))[..., self._order]

    def place(self, row: int) -> str:
        index = int(self._order[row])
        for each in self.tracks:
            if index < len(each.track.places):
                break
            index -= len(each.track.places)
        return each.track.places(index)

    def pass_groups(self, *apart: Mask) -> Any:
        """Number the rows that share a pass's offset."""
        return _codes(self.passes, self.series, *apart)

    @property
    def middle(self) -> Times:
        return Times(self.times.scale, self.times.count[0] + np.round(self.seconds[-1] / 2, 3))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
