"""A link that several stations track in turn: its routes, and a block made of theirs."""

import functools
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.network import Elevations, carried_elevations, choose
from pipeline.link.geometry.path import SignalPath
from pipeline.link.geometry.pointing import pointing_terms
from pipeline.link.interpolation.panels import Method, tabulate
from pipeline.link.interpolation.tabulation import Tabulation
from pipeline.link.reception.signal import Reception
from pipeline.link.records import Record, arrays, with_arrays
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.columns import STATION, TRANSMITTER, Column
from pipeline.prediction.setup.link_setup import LinkSetup

HAND_OVER = "hand-over"
_EPOCHS_WORTH_A_SLICE = 100


class Route(NamedTuple):
    """Two places in a network's list of stations."""

    station: int
    transmitter: int


class Network:
    def __init__(self, setup: LinkSetup, mode: str, lowest_sine: float) -> None:
        self._setup = setup
        self._mode = mode
        self._lowest_sine = lowest_sine
        self.stations = setup.network
        self.names = [station.name for station in self.stations]
        self._paths: dict[Route, SignalPath] = {}

    def path(self, route: Route) -> SignalPath:
        if route not in self._paths:
            ends = {"observer": self.stations[route.station]}
            mode = self._mode
            if route.transmitter != route.station:
                ends["transmitter"] = self.stations[route.transmitter]
                mode = "three-way"
            self._paths[route] = self._setup.path(mode, None, **ends)
        return self._paths[route]

    def _exact(self, received: Instants, like: Elevations) -> Elevations:
        paths = [self.path(Route(index, index)) for index in range(len(self.stations))]
        skies = [pointing_terms(path, solve_events(path, received)) for path in paths]
        return Elevations(
            tuple(sky.receiver.z for sky in skies if like.when_received and sky.receiver),
            tuple(sky.transmitter.z for sky in skies if like.when_sent and sky.transmitter),
            np.zeros(len(received)),
        )

    def elevations(self, received: Instants, method: Method, station: int | None) -> Elevations:
        """They are estimates, but exact wherever that could change the route."""
        tabulation = Tabulation(functools.partial(carried_elevations, self.stations), len(received))
        tabulate([tabulation], self.path(Route(0, 0)), received, Method(method.interpolate))
        found = tabulation.record
        is_close = choose(found, self._lowest_sine).margin < found.doubt
        if station is not None:
            is_close |= choose(found, self._lowest_sine, station).margin < found.doubt
        if is_close.any():
            exact = self._exact(received[is_close], found)
            for estimates, values in zip(arrays(found), arrays(exact), strict=True):
                estimates[is_close] = values
        return found

    def routes(self, found: Elevations, station: int | None) -> Iterator[tuple[Route, Indices]]:
        """Yield each route that is used, with its rows."""
        choice = choose(found, self._lowest_sine, station)
        count = len(self.stations)
        codes = choice.station * count + choice.transmitter
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            yield Route(*divmod(code, count)), np.flatnonzero(codes == code)

    def sees(self, found: Elevations) -> bool:
        sines = found.when_received or found.when_sent
        return any(sine.max() > self._lowest_sine for sine in sines)

    def describe(self) -> str:
        path = self.path(Route(0, 0))
        network = "/".join(self.names)
        labels = [network if end.role == "observer" else end.label for end in path.terminals]
        return f"{path.mode.capitalize()}, {' to '.join(labels)}"


class RouteBlock(NamedTuple):
    route: Route
    rows: Indices
    block: Block


class NetworkBlock(Block):
    """Each epoch's values are those of its own route. Its `signal` is that of one of them."""

    def __init__(
        self,
        first: int,
        times: Times,
        parts: list[RouteBlock],
        names: list[str],
        lead: Array | None = None,
    ) -> None:
        """`lead` is given if one station is kept to: how far it has the target above the others."""
        own = parts[0].block
        self.first = first
        self.times = times
        self.signal = own.signal
        self.lowest_sine = own.lowest_sine
        self._parts = parts
        self._names = names
        self._lead = lead

    @cached_property
    def _turns(self) -> list[tuple[int, slice]]:
        """Each unbroken run of epochs, in order: its part, and its rows in that part."""
        turns = []
        for index, (_, rows, _) in enumerate(self._parts):
            edges = [0, *(np.flatnonzero(np.diff(rows) > 1) + 1).tolist(), rows.size]
            turns += [(rows[low], index, slice(low, high)) for low, high in pairwise(edges)]
        return [(index, rows) for _, index, rows in sorted(turns, key=lambda turn: turn[0])]

    def _joined(self, by_part: Iterable[Any], out: Any = None) -> Any:
        values = list(by_part)
        if len(self._turns) * _EPOCHS_WORTH_A_SLICE < len(self.times):
            return np.concatenate([values[index][rows] for index, rows in self._turns], out=out)
        out = np.empty(len(self.times), values[0].dtype) if out is None else out
        for part, own in zip(self._parts, values, strict=True):
            out[part.rows] = own
        return out

    def _joined_record(self, records: list[Record]) -> Record:
        return with_arrays(records[0], map(self._joined, zip(*map(arrays, records), strict=True)))

    @property
    def _blocks(self) -> list[Block]:
        return [part.block for part in self._parts]

    @cached_property
    def received(self) -> Instants:  # type: ignore[override]
        whole = self._joined(block.received.whole for block in self._blocks)
        return Instants(whole, self._joined(block.received.rest for block in self._blocks))

    @cached_property
    def reception(self) -> Reception:  # type: ignore[override]
        """It lacks the media's traces, which only the routes' own columns need."""
        receptions = [block.reception for block in self._blocks]
        return receptions[0]._replace(
            rates=self._joined_record([own.rates for own in receptions]),
            vacuum=self._joined_record([own.vacuum for own in receptions]),
            media_delay_s=self._joined(own.media_delay_s for own in receptions),
            clearance_km=self._joined(own.clearance_km for own in receptions),
        )

    @cached_property
    def occulted(self) -> Mask:
        return np.asarray(self._joined(block.occulted for block in self._blocks))

    @cached_property
    def occulting_bodies(self) -> NDArray[np.int8]:
        return np.asarray(self._joined(block.occulting_bodies for block in self._blocks))

    def horizons(self) -> dict[str, Array]:
        by_part = [block.horizons() for block in self._blocks]
        margins = {name: self._joined(own[name] for own in by_part) for name in by_part[0]}
        return margins if self._lead is None else margins | {HAND_OVER: self._lead}

    @cached_property
    def columns(self) -> dict[str, Column | None]:
        """The routes' own columns fill them."""
        is_sent = self.signal.path.mode != "downlink"
        return self._blocks[0].columns | dict.fromkeys([STATION, TRANSMITTER][: 1 + is_sent])

    def numbers(self, name: str, out: Array | None = None) -> Array:
        return np.asarray(self._joined((block.numbers(name) for block in self._blocks), out))

    def _has_own_transmitter(self) -> bool:
        """Return whether a scenario's [transmitter] sends, and not the network."""
        route, _, block = self._parts[0]
        return block.signal.path.mode == "three-way" and route.station == route.transmitter

    def texts(self, name: str) -> list[str]:
        if name == TRANSMITTER and self._has_own_transmitter():
            return ["", *[self.signal.path.terminals[0].label] * len(self._names)]
        return ["", *self._names] if name in (STATION, TRANSMITTER) else super().texts(name)

    def values(self, name: str) -> NDArray[Any]:
        if name not in (STATION, TRANSMITTER):
            return super().values(name)
        codes = (
            np.full(part.rows.size, 1 + getattr(part.route, name), np.int8) for part in self._parts
        )
        return np.asarray(self._joined(codes))
