"""A scenario made ready to predict, and the blocks that its arc is solved in.

The scenario alone sets the cuts, so no result depends on chunks, threads or workers.
"""

import copy
import dataclasses
import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from orbits.errors import warn
from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.geometry.network import Elevations
from pipeline.link.interpolation.panels import DIRECT_BATCH, Method
from pipeline.link.interpolation.sharing import Share
from pipeline.link.reception.counting import counted
from pipeline.link.reception.signal import Signal
from pipeline.link.reception.warnings import CHECKED_EPOCHS, EpochTest, warn_of_link, warn_of_media
from pipeline.prediction.covariance.propagation import OrbitErrors
from pipeline.prediction.execution.block import Block
from pipeline.prediction.execution.network import Network, NetworkBlock, Route, RouteBlock
from pipeline.prediction.setup.kept_setups import needs_no_warning, setup_of
from pipeline.prediction.setup.signal_options import (
    Media,
    carried,
    carrier_of,
    spacecraft_number,
    warn_if_mode_is_unmeant,
)
from pipeline.scenario.epochs import EPOCH_LIMIT, Epochs, epochs_of
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import words

BLOCK_EPOCHS = 32_000
_PORTION_EPOCHS = 8 * BLOCK_EPOCHS
_MIN_SHARED = 30_000  # a dense arc longer than this makes two portions, for two threads
_SPARSE_STEP_S = 1200.0


class Cuts(NamedTuple):
    portion_epochs: int
    block_epochs: int


def cuts_of(count: int, step_s: float | None, interpolate: bool) -> Cuts:
    """Portions are equal, and even in number, so that neither of two threads is left idle."""
    is_sparse = not interpolate or (step_s or 0) >= _SPARSE_STEP_S
    # Epochs that are solved one by one share nothing, and cost more.
    most = DIRECT_BATCH if is_sparse else _PORTION_EPOCHS
    if count <= min(most, _MIN_SHARED):
        return Cuts(most, most)
    pairs = math.ceil(count / (2 * most))
    portion_epochs = math.ceil(count / (2 * pairs))
    blocks = math.ceil(portion_epochs / BLOCK_EPOCHS)
    return Cuts(portion_epochs, math.ceil(portion_epochs / blocks))


class Run:
    """Reads the scenario's files once; then any thread may solve any block."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        in_order: bool = False,
        interpolate: bool = True,
        columns: str | Iterable[str] | None = None,
        most_epochs: float = EPOCH_LIMIT,
    ) -> None:
        self.scenario = scenario
        link = require_scenario(scenario).link
        epochs = epochs_of(scenario.arc, most_epochs)
        self.epochs = epochs.in_order() if in_order else epochs
        self.setup = setup_of(scenario)
        self._lowest_sine = math.sin(link.min_elevation)
        self.network: Network | None = None
        """If there is one, `signal` is that of one of its stations."""
        self.route = Route(0, 0)
        self._kept_station: int | None = None
        if self.setup.network:
            self.network = Network(self.setup, link.mode, self._lowest_sine)
        path = self.network.path(self.route) if self.network else self.setup.path(link.mode)
        target = next(end for end in path.terminals if end.role == "target")
        media = Media(scenario.model).toward(spacecraft_number(target.code))
        carrier, turnaround, sign = carried(link, path, carrier_of(link), float(link.turnaround))
        self.signal = Signal(
            path,
            carrier,
            turnaround,
            media,
            method=Method(interpolate),
            holds_reception=bool(link.receive),
            mixing_sign=sign,
        )
        self.orbit_errors = OrbitErrors.of(self.setup, path, scenario.covariance)
        self.choose_columns(columns)
        self.cuts = cuts_of(self.epochs.count, scenario.arc.step, interpolate)

    def over(self, epochs: Epochs) -> "Run":
        """Return the same link at other times."""
        other = copy.copy(self)
        other.epochs = epochs
        return other

    def over_arc(self, scenario: Scenario) -> "Run":
        """Return the run of a scenario that differs from this one's only in its arc."""
        other = self.over(epochs_of(scenario.arc, EPOCH_LIMIT))
        other.scenario = scenario
        other.signal = dataclasses.replace(self.signal, method=Method())
        other.cuts = cuts_of(other.epochs.count, scenario.arc.step, interpolate=True)
        return other

    def choose_columns(self, columns: str | Iterable[str] | None) -> None:
        self._columns = None if columns is None else words(columns)

    def _along(self, route: Route) -> "Run":
        assert self.network
        other = copy.copy(self)
        other.signal = dataclasses.replace(self.signal, path=self.network.path(route))
        other.network = None
        other.route = route
        return other

    def at_station(self, station: int) -> "Run":
        """Return a network's run for one station, which is visible only while it is the highest."""
        other = self._along(Route(station, station))
        other.network = self.network
        other._kept_station = station
        return other

    def _elevations(self, times: Times) -> Elevations:
        assert self.network
        return self.network.elevations(self.received(times), self.signal.method, self._kept_station)

    def by_route(self, times: Times) -> list[tuple["Run", Indices]]:
        """Return each link between two stations that these times use, with its rows."""
        if not self.network:
            return [(self, np.arange(len(times)))]
        routes = self.network.routes(self._elevations(times), self._kept_station)
        return [(self._along(route), rows) for route, rows in routes]

    def received(self, times: Times) -> Instants:
        """Return when the signals that these times name arrive."""
        tags = times.tdb()
        return self.signal.received_at(tags) if self.scenario.arc.tag == "transmission" else tags

    def check_keys(self, applies_offsets: bool = False) -> None:
        link = self.scenario.link
        if (link.turnaround != 1 or link.transponder) and len(self.signal.path.legs) == 1:
            key = "transponder" if link.transponder else "turnaround"
            warn(f"A {link.mode} has no turn-round, so {key} is ignored and frequency is as sent.")
        if self.scenario.transmitter and link.mode != "three-way":
            warn(
                f'[transmitter] is ignored in mode "{link.mode}"; it belongs to mode = "three-way".'
            )
        target = self.scenario.target
        surface = self.signal.path.target.surface
        if surface is None and (target.diameter or target.rotation_period):
            warn('diameter and rotation_period do nothing without bounce = "surface".')
        if surface and self.signal.carrier and not surface.has_spread:
            warn(
                "How the target rotates is not known, so there is no spread_hz. Give "
                "rotation_period."
            )
        if self.scenario.offsets and not applies_offsets:
            warn(
                "The scenario's offsets belong to the measurements that they were fitted to, and "
                "are not applied to a prediction. Add them yourself, if they still hold."
            )
        if link.frequency and link.frequency < 1e3:
            warn(f"The frequency is {link.frequency:g} Hz, which is no radio wave. Check its unit.")

    def check(self, applies_offsets: bool = False) -> None:
        """Give the run's warnings, and fail early if an end of the arc is not covered."""
        self.check_keys(applies_offsets)
        link = self.scenario.link
        sample = self.epochs.spread(CHECKED_EPOCHS)
        received = self.received(sample)

        def has_epoch(windows: Array) -> Mask:
            lags = received.since(sample.tdb())
            return self.epochs.any_within(windows - np.interp(windows, received.seconds, lags))

        if not needs_no_warning(self.setup, self.signal, received, link.count_time or 0.0):
            warn_of_link(self.signal, received, link.count_time, has_epoch)
        warn_if_mode_is_unmeant(link, self.signal.path, received)
        sample.warn_if_uncertain()
        if self.network and self._kept_station is None:
            self._check_network(self.network, sample, has_epoch)

    def _check_network(self, network: Network, sample: Times, has_epoch: EpochTest) -> None:
        for index in range(1, len(network.stations)) if self.signal.media else ():
            signal = self._along(Route(index, index)).signal
            warn_of_media(signal, self.received(sample), has_epoch)
        firsts = range(0, self.epochs.count, BLOCK_EPOCHS)
        blocks = (self.epochs.block(first, BLOCK_EPOCHS) for first in firsts)
        if not any(network.sees(self._elevations(times)) for times in chain([sample], blocks)):
            warn(
                f"No station of the network ({', '.join(network.names)}) has the target above "
                f"{math.degrees(self.scenario.link.min_elevation):g} deg at any epoch of the arc."
            )

    @property
    def portion_firsts(self) -> range:
        """The first epoch of each portion."""
        return range(0, self.epochs.count, self.cuts.portion_epochs)

    def solve(
        self,
        times: Times,
        first: int = 0,
        instantaneous: bool = False,
        share: Share | None = None,
    ) -> Block:
        link = self.scenario.link
        if self.network:
            return self._solve_routes(self.network, times, first, instantaneous)
        if share:
            signal = dataclasses.replace(self.signal, method=Method(share=share))
            received = share.time
        else:
            signal = self.signal
            received = self.received(times)
        reception = counted(signal, received, None if instantaneous else link.count_time)
        lowest = self._lowest_sine
        return Block(first, times, received, reception, self.signal, lowest, self.orbit_errors)

    def _solve_routes(
        self, network: Network, times: Times, first: int, instantaneous: bool
    ) -> Block:
        found = self._elevations(times)
        parts = [
            RouteBlock(route, rows, self._along(route).solve(times[rows], 0, instantaneous))
            for route, rows in network.routes(found, self._kept_station)
        ]
        lead = None
        if self._kept_station is not None:
            others = list(found.when_received or found.when_sent)
            lead = others.pop(self._kept_station) - np.max(others, axis=0, initial=-1.0)
        return NetworkBlock(first, times, parts, network.names, lead)

    def describe_link(self) -> str:
        return self.network.describe() if self.network else self.signal.path.describe()

    def describe(self) -> str:
        path = self.signal.path
        epochs = self.epochs
        ends = epochs.spread(2).iso(epochs.digits)
        tag = ", when sent" if self.scenario.arc.tag == "transmission" else ""
        return (
            f"{self.describe_link()}, in the {path.spacetime.name} field: {epochs.count} epochs "
            f"from {ends[0]} to {ends[-1]} {epochs.scale.upper()}{tag}"
        )

    def names(self, block: Block) -> list[str]:
        """Return the names of the columns that are wanted after the time."""
        return block.names(self._columns)
