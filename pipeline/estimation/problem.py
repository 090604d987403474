"""What is to be fitted: the rows, the unknowns, and the residuals at any values of them."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Mask
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.least_squares import LARGEST_ERROR, System
from pipeline.estimation.modelling import Modelled
from pipeline.estimation.observed_rows import ObservedRows
from pipeline.estimation.offsets import PASS_BIAS, known_offsets, not_fitted_anew, terms_of
from pipeline.estimation.orbit_parameters import FittedEnd, StatePartials
from pipeline.estimation.signal_parameters import SignalParameter, signal_parameters
from pipeline.estimation.unknowns import Unknown
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.partials import Variation
from pipeline.link.records import MODELS
from pipeline.scenario.sections import Scenario


class VariedEnd(NamedTuple):
    role: str
    unknowns: int
    partials: StatePartials

    def at(self, event: Event) -> Array:
        """Return the derivatives of an event's state, which are zero if it is another end's."""
        if event.terminal.role == self.role and not event.terminal.site:
            return self.partials(event.time)
        return np.zeros((self.unknowns, 6, len(event.time)))


def variation(ends: Sequence[VariedEnd]) -> Variation:
    return lambda event: np.vstack([end.at(event) for end in ends])


def _with_trajectories(modelled: Modelled, trajectories: Mapping[str, Trajectory]) -> Modelled:
    """Return a track whose ends follow other trajectories, which are given by role."""
    path = modelled.signal.path
    terminals = tuple(
        dataclasses.replace(end, trajectory=trajectories[end.role])
        if end.role in trajectories and not end.site
        else end
        for end in path.terminals
    )
    moved = dataclasses.replace(path, terminals=terminals)
    return modelled.with_signal(dataclasses.replace(modelled.signal, path=moved))


def _starting_value(fitted: SignalParameter, tracks: Iterable[Modelled]) -> float:
    for track in tracks:
        if (value := fitted.value_in(track.signal)) is not None:
            return value
    raise InputError(
        f"The {fitted.parameter.key} cannot be fitted: these data have had it taken out."
    )


class Problem:
    """The ends' unknowns come first; then the signal's and the offsets', which are linear."""

    def __init__(
        self,
        scenario: Scenario,
        rows: ObservedRows,
        wanted: Collection[str],
        ends: Sequence[FittedEnd] = (),
        held_out: Mask | None = None,
    ) -> None:
        self.rows = rows
        self.ends = ends
        self.signal_parameters = [
            each for key, each in signal_parameters().items() if key in wanted
        ]
        self.terms = terms_of(rows, wanted)
        self.held_out = np.zeros(len(rows), bool) if held_out is None else held_out
        self.groups = rows.pass_groups(self.held_out) if PASS_BIAS in wanted else None
        self.offsets = not_fitted_anew(scenario.offsets, wanted)
        known = known_offsets(rows, self.offsets, scenario.arc.time_scale)
        self._measured = rows.above_base - known

        self.unknowns = [each for end in ends for each in end.unknowns]
        self.of_orbits = slice(len(self.unknowns))
        self.unknowns += [
            Unknown.of(each.parameter, _starting_value(each, rows.tracks))
            for each in self.signal_parameters
        ]
        self.of_signal = slice(self.of_orbits.stop, len(self.unknowns))
        self.of_offsets = slice(self.of_signal.stop, None)
        self.unknowns += [term.unknown for term in self.terms]
        self.start = np.array([each.start for each in self.unknowns])
        self.prior_sigmas = np.full(self.start.size, np.inf)
        self._largest_error = LARGEST_ERROR

        # These hold for the orbits that were last asked for.
        self._orbit_values = np.empty(0)
        self._tracks = rows.tracks
        self.predicted = rows.predicted
        self._by_orbit = np.zeros((0, len(rows)))
        self._by_signal: Array | None = None

    def split(self, values: Array) -> list[list[float]]:
        """Return each end's values."""
        stops = np.cumsum([len(end.unknowns) for end in self.ends])
        return [part.tolist() for part in np.split(values, stops)[:-1]]

    def active(self, model: str) -> Mask:
        """Return which unknowns a model has. Flat space has no γ."""
        active = np.ones(len(self.unknowns), bool)
        active[self.of_signal] = [each.belongs_to(model) for each in self.signal_parameters]
        return active

    def _move_to(self, values: Array) -> None:
        if np.array_equal(values[self.of_orbits], self._orbit_values):
            return
        span = self.rows.times[[0, -1]].tdb()
        trajectories = {}
        varied = []
        for end, own in zip(self.ends, self.split(values), strict=True):
            trajectories[end.role], partials = end.placed(own, span)
            varied.append(VariedEnd(end.role, len(own), partials))
        tracks = [_with_trajectories(each, trajectories) for each in self.rows.tracks]
        predicted = self.rows.gather_predictions([each.predict() for each in tracks])
        # Nothing is kept until all has been solved, since a trial orbit may fail.
        self._by_orbit = self.rows.gather(each.partials(variation(varied)) for each in tracks)
        self._tracks = tracks
        self.predicted = predicted
        self._orbit_values = values[self.of_orbits].copy()

    def _derivative(self, fitted: SignalParameter, start: float) -> Array:
        step = fitted.difference_step
        moved = (
            each.with_signal(fitted.set_in(each.signal, start + step)) for each in self._tracks
        )
        values: Array = self.rows.gather(each.predict().values for each in moved)
        return (values - self.predicted.values) / step

    def _signal_partials(self) -> Array:
        """Return (parameter, model, n)."""
        if self._by_signal is None:
            starts = self.start[self.of_signal].tolist()
            derivatives = list(map(self._derivative, self.signal_parameters, starts))
            self._by_signal = np.reshape(derivatives, (-1, len(MODELS), len(self.rows)))
        return self._by_signal

    def refresh(self) -> None:
        """Have the signal's partials found anew, for the orbit that is next asked for."""
        self._by_signal = None

    def hold_errors_above(self, natural_sizes: float) -> None:
        """From now on, and for every model, hold each combination with a greater error."""
        self._largest_error = natural_sizes

    def system(self, values: Array, model: str) -> System:
        """Return the residuals of a model at these values, with their derivatives."""
        self._move_to(values)
        index = MODELS.index(model)
        by_offsets = [term.derivative for term in self.terms]
        by_linear = np.vstack([self._signal_partials()[:, index], *by_offsets])
        moved = values - self.start
        linear_part = moved[self.of_orbits.stop :] @ by_linear
        residuals = self._measured - self.predicted.values[index] - linear_part
        if not np.isfinite(residuals).all():
            raise InputError("The link cannot be solved for this orbit.")
        design = np.vstack([self._by_orbit, by_linear]).T
        sizes = np.array([each.natural_size for each in self.unknowns])
        active = self.active(model)
        return System(
            residuals,
            design[:, active],
            sizes[active],
            self.prior_sigmas[active],
            moved[active],
            self.groups,
            self._largest_error,
        )
