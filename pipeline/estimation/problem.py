"""What is to be fitted: the rows, the parameters, and the residuals at any values of them."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from orbits.errors import InputError
from orbits.time.instants import Array, Mask
from orbits.trajectories.trajectory import Trajectory
from pipeline.estimation.least_squares import LARGEST_ERROR, System
from pipeline.estimation.modelling import Modelled, Predicted
from pipeline.estimation.observed_rows import UNIT_KEYS, ObservedRows
from pipeline.estimation.offsets import known_offsets, not_fitted_anew, terms_of
from pipeline.estimation.orbit_parameters import FittedEnd, Parameter, StatePartials
from pipeline.link.geometry.light_time import Event
from pipeline.link.geometry.partials import Variation
from pipeline.link.records import MODELS
from pipeline.scenario.sections import Scenario

# Steps that are large enough to stand far above the rounding of a prediction.
_SIGNAL_STEPS = {"gamma": -1.0, "corona": 1e4}
SIGNAL_WORDS = tuple(_SIGNAL_STEPS)
OFFSET_WORDS = ("bias", "drift", "pass-bias")


def variation(ends: Sequence[tuple[str, int, StatePartials]]) -> Variation:
    """Join the partials of several ends, each given with its role and number of parameters."""

    def vary(event: Event) -> Array:
        end = event.terminal
        size = len(event.time)
        return np.vstack(
            [
                partials(event.time)
                if role == end.role and not end.site
                else np.zeros((count, 6, size))
                for role, count, partials in ends
            ]
        )

    return vary


def _with_trajectories(modelled: Modelled, trajectories: Mapping[str, Trajectory]) -> Modelled:
    path = modelled.signal.path
    terminals = tuple(
        dataclasses.replace(end, trajectory=trajectories[end.role])
        if end.role in trajectories and not end.site
        else end
        for end in path.terminals
    )
    moved = dataclasses.replace(path, terminals=terminals)
    return modelled.with_signal(dataclasses.replace(modelled.signal, path=moved))


class Problem:
    """The ends' parameters come first; then the signal's and the offsets', which are linear."""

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
        self.terms = terms_of(rows, wanted)
        self.held_out = np.zeros(len(rows), bool) if held_out is None else held_out
        self.groups = rows.pass_groups(self.held_out) if "pass-bias" in wanted else None
        self.offsets = not_fitted_anew(scenario.offsets, wanted)
        self._measured = rows.above_base - known_offsets(
            rows, self.offsets, scenario.arc.time_scale
        )
        own = {key: value for each in rows.tracks for key, value in each.signal.parameters.items()}
        if "corona" in wanted and "corona" not in own:
            raise InputError("The corona cannot be fitted: these data have had it taken out.")
        self._signal = [Parameter(name, name, own[name]) for name in SIGNAL_WORDS if name in wanted]
        self.parameters = [each for end in ends for each in end.parameters]
        self._orbital = len(self.parameters)
        self.parameters += self._signal
        self.parameters += [
            Parameter(each.name, f"{each.kind}_{UNIT_KEYS[each.unit]}", 0.0) for each in self.terms
        ]
        self.start = np.array([each.start for each in self.parameters])
        self.prior_sigmas = np.full(self.start.size, np.inf)
        self._largest_error = LARGEST_ERROR
        self._tracks = rows.tracks
        self.predicted = rows.predicted
        self._at: Array | None = None
        self._by_orbit = np.zeros((0, len(rows)))
        self._by_signal: Array | None = None

    def split(self, values: Array) -> list[list[float]]:
        """Return each end's values."""
        stops = np.cumsum([len(end.parameters) for end in self.ends])
        return [part.tolist() for part in np.split(values, stops)[:-1]]

    def active(self, model: str) -> Mask:
        """Flat space has no γ."""
        return np.array([model != "flat" or each.name != "gamma" for each in self.parameters], bool)

    def _move_to(self, values: Array) -> None:
        if not self.ends or np.array_equal(values[: self._orbital], self._at):  # type: ignore[arg-type]
            return
        span = self.rows.times[[0, -1]].tdb()
        trajectories = {}
        partials = []
        for end, own in zip(self.ends, self.split(values), strict=True):
            trajectories[end.role], by_state = end.placed(own, span)
            partials.append((end.role, len(own), by_state))
        tracks = [_with_trajectories(each, trajectories) for each in self.rows.tracks]
        vary = variation(partials)
        predictions = zip(*(each.predict() for each in tracks), strict=True)
        predicted = Predicted._make(map(self.rows.gather, predictions))
        self._by_orbit = self.rows.gather(each.partials(vary) for each in tracks)
        self._tracks = tracks
        self.predicted = predicted
        self._at = values[: self._orbital].copy()

    def _change(self, name: str, start: float, step: float) -> Array:
        moved = (
            each.with_signal(each.signal.adjusted(name, start + step)) for each in self._tracks
        )
        values: Array = self.rows.gather(each.predict().values for each in moved)
        return (values - self.predicted.values) / step

    def _signal_partials(self) -> Array:
        """Return (parameter, model, n). The predictions are linear in these parameters."""
        if self._by_signal is None:
            changes = [
                self._change(name, start, _SIGNAL_STEPS[name])
                for name, _, start, *_ in self._signal
            ]
            self._by_signal = np.reshape(changes, (-1, len(MODELS), len(self.rows)))
        return self._by_signal

    def refresh(self) -> None:
        """Have the signal's partials found anew, for the orbit that is next asked for."""
        self._by_signal = None

    def hold_errors_above(self, natural_sizes: float) -> None:
        """From now on, and for every model, hold each combination with a greater error."""
        self._largest_error = natural_sizes

    def system(self, values: Array, model: str) -> System:
        self._move_to(values)
        index = MODELS.index(model)
        active = self.active(model)
        linear = np.vstack(
            [self._signal_partials()[:, index], *(each.column for each in self.terms)]
        )
        moved = values - self.start
        residuals = self._measured - self.predicted.values[index] - moved[self._orbital :] @ linear
        if not np.isfinite(residuals).all():
            raise InputError("The link cannot be solved for this orbit.")
        design = np.vstack([self._by_orbit, linear]).T
        sizes = np.array([each.size for each in self.parameters])
        return System(
            residuals,
            design[:, active],
            sizes[active],
            self.prior_sigmas[active],
            moved[active],
            self.groups,
            self._largest_error,
        )
