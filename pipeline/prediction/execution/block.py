"""A solved run of epochs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import Times
from pipeline.link.gravity.occultation import occulting_body_names, stands_on_centre
from pipeline.link.reception.clearances import planet_clearances
from pipeline.link.reception.points import Points, solve_points
from pipeline.link.reception.signal import Reception, Signal
from pipeline.prediction.covariance.propagation import OrbitErrors, Sigmas
from pipeline.prediction.execution.columns import (
    NAMED,
    STATION,
    TRANSMITTER,
    Column,
    all_columns,
    chosen_columns,
    geometry_columns,
    is_numeric,
    tuning_columns,
)

TARGETS_HORIZON = "target's horizon"


@dataclass(eq=False)
class Block:
    first: int
    times: Times
    received: Instants
    reception: Reception
    signal: Signal
    lowest_sine: float
    """Of the least elevation at which a station sees the target."""
    orbit_errors: OrbitErrors | None = None

    @cached_property
    def occulted(self) -> Mask:
        return self.signal.occulted(self.reception)

    @cached_property
    def _blocked_rows(self) -> Indices:
        return np.flatnonzero(self.occulted)

    @cached_property
    def occulting_bodies(self) -> NDArray[np.int8]:
        """What occults each epoch, as its place in `occulting_body_names`."""
        path = self.signal.path
        occulting_bodies = np.zeros(len(self.times), np.int8)
        rows = np.flatnonzero(self.reception.vacuum.time_to_occultation_s <= 0)
        if rows.size:
            clearances = planet_clearances(path, self.received[rows], self.signal.method)
            occulting_bodies[rows] = np.where(
                clearances.min(axis=0) < 0, 2 + clearances.argmin(axis=0), 0
            )
        if not stands_on_centre(path):
            occulting_bodies[self.occulted] = 1
        return occulting_bodies

    def texts(self, name: str) -> list[str]:
        """Return what each code of a column of text stands for."""
        return occulting_body_names(self.signal.path)

    def horizons(self) -> dict[str, Array]:
        """Return how far the signal is above each horizon, as a sine, by that horizon's name."""
        vacuum = self.reception.vacuum
        pointing = vacuum.pointing
        assert pointing
        sender, *_, receiver = self.signal.path.terminals
        margins = {}
        for name, end, direction in (
            ("horizon", receiver, pointing.receiver),
            ("transmitter's horizon", sender, pointing.transmitter),
        ):
            # min_elevation is for the user's own dish, and not for a lander's sky.
            is_lander = end.role == "target" and not end.earth_station
            if direction:
                margins[TARGETS_HORIZON if is_lander else name] = direction.z - (
                    0 if is_lander else self.lowest_sine
                )
        if pointing.at_target:
            margins[TARGETS_HORIZON] = np.minimum(
                *(direction.z for direction in pointing.at_target)
            )
        if vacuum.echo:
            margins[TARGETS_HORIZON] = vacuum.echo.least_sine
        return margins

    @cached_property
    def visible(self) -> Mask:
        visible = (self.occulting_bodies == 0) & ~self.occulted
        for margin in self.horizons().values():
            visible &= margin > 0
        return np.asarray(visible)

    @cached_property
    def columns(self) -> dict[str, Column | None]:
        sigmas = (lambda: self._sigmas) if self.orbit_errors else None
        return all_columns(self.signal, self.reception, sigmas)

    @cached_property
    def _sigmas(self) -> Sigmas:
        assert self.orbit_errors
        return self.orbit_errors.at(self.signal, self.received)

    @cached_property
    def _points(self) -> Points:
        return solve_points(self.signal.path, self.received)

    @cached_property
    def _geometry(self) -> dict[str, Column]:
        return geometry_columns(self.signal.path, lambda: self._points)

    def names(self, asked: str | Iterable[str] | None) -> list[str]:
        """Return the names of the columns that are wanted after the time."""
        usual = list(self.columns)
        if asked is None:
            return usual
        stations = [name for name in (STATION, TRANSMITTER) if name in usual]
        tuning = [*tuning_columns(self.signal), *stations]
        groups = {"all": usual, "tuning": tuning, "geometry": list(self._geometry)}
        return chosen_columns(asked, groups, [*usual, *self._geometry], f"time_{self.times.scale}")

    def numbers(self, name: str, out: Array | None = None) -> Array:
        column = self.columns.get(name) or self._geometry[name]
        if out is None:
            out = np.empty(len(self.times))
        column.fill(out)
        if column.needs_clear_ray and self._blocked_rows.size:
            out[self._blocked_rows] = np.nan
        return out

    def values(self, name: str) -> NDArray[Any]:
        """Return any column; one of text as its codes."""
        if is_numeric(name):
            return self.numbers(name)
        if name == NAMED:
            return self.occulting_bodies
        return self.occulted if name == "occulted" else self.visible
