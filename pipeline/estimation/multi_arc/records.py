"""What passes between the driver of a multi-arc fit and its tasks. All of it can be pickled."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times
from pipeline.estimation.diagnostics.model_selection import Misfit
from pipeline.estimation.prepare import Selection
from pipeline.estimation.results.records import Summary
from pipeline.estimation.solver.consider import ConsiderParameters
from pipeline.scenario.sections import Scenario
from pipeline.tracking_data.tracks import TrackingData


class Key(NamedTuple):
    """What makes a parameter of one arc the same as one of another."""

    name: str
    subject: str

    @classmethod
    def of(cls, parameter: Parameter) -> "Key":
        return cls(parameter.name, parameter.subject)


class Options(NamedTuple):
    """Those that hold for every arc."""

    shared: frozenset[str]
    """The words that are shared, beside the physical constants."""
    prior: Mapping[str, Any]
    selection: Selection
    reject: bool
    forces_known: bool
    datetimes: bool
    bias_epoch: Times | None
    """That of a shared bias, if it may drift."""


class Job(NamedTuple):
    """One arc. Each task builds its problem from this, so a worker keeps nothing."""

    number: int
    """From 1."""
    scenario: Scenario
    data: TrackingData
    solve_for: frozenset[str]
    options: Options
    span_s: tuple[float, float]
    """Of its time tags, in TDB seconds."""
    meetings_s: tuple[float | None, float | None] = (None, None)
    """When it meets the arc before it and the arc after it, if it does."""


class Start(NamedTuple):
    """Where one model's descent begins, in one arc."""

    values: Array
    own_step: Array | None = None
    """To be taken from there, by the arc's own active parameters."""
    shared: Mapping[Key, float] | None = None
    """In place of those among the values."""


class Editing(NamedTuple):
    """What is settled for all of an arc's models."""

    outliers: Mask
    sigmas: Array
    consideration: ConsiderParameters


class Block(NamedTuple):
    """One model's linear system in one arc, with the arc's own parameters eliminated.

    Its rows are the weighted observations that are used, and then the arc's a priori values.
    """

    values: Array
    """Of all the arc's parameters, where it was linearised."""
    keys: list[Key]
    """The shared parameters that it has."""
    shared_values: Array
    residuals: Array
    design: Array
    """(row, key)"""
    effects: Array
    """(row, consider parameter)"""
    own_step: Array
    """What the own parameters would take, if the shared ones stayed."""
    response: Array
    """(own, key): how far each falls as a shared one rises."""
    routes: Indices
    """Of the observations."""
    dof: int
    """Before the shared parameters are fitted."""


class SharedErrors(NamedTuple):
    """Those of the shared parameters that one arc has, in the order of its block."""

    covariance_sqrt: Array
    considered: Array
    """(key, item), for that arc's consider parameters."""


class Report(NamedTuple):
    """All that the user is told of one arc."""

    summary: Summary
    table: pd.DataFrame
    scenarios: dict[str, Scenario | InputError]
    misfit: Misfit
    meeting_states: list[Array | None]
    """The target's, for ρ and from its centre, at the job's meetings."""


class Linearised(NamedTuple):
    """One arc, at the minimum of its own parameters."""

    parameters: Sequence[Parameter]
    target: str
    """Its name and its centre."""
    editing: Editing
    blocks: dict[str, Block]
    report: Report | None
    warnings: list[str]


class Failure(NamedTuple):
    reason: str
    is_of_convergence: bool = True
