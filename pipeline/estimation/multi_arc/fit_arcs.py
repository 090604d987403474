"""Fit several arcs at once, with the parameters that they share."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import InputError, located, recording_warnings
from orbits.time.instants import Instants
from orbits.time.scales import Times
from pipeline.estimation.fitted import (
    Fit,
    FittedScenarios,
    warn_of_odd_values,
    warn_of_what_is_held,
)
from pipeline.estimation.multi_arc.cutting import cut, keep_wanted, with_meetings
from pipeline.estimation.multi_arc.driver import Driver, report_of
from pipeline.estimation.multi_arc.handover import PER_MASS, ROLES
from pipeline.estimation.multi_arc.records import Job, Options
from pipeline.estimation.multi_arc.summary import joined_table, summarise_arcs, warn_of_arcs
from pipeline.estimation.parameters.biases import BIAS, PASS_BIAS, PASS_CORONA
from pipeline.estimation.parameters.registry import fitted_orbits, read_words, solve_words
from pipeline.estimation.prepare import Selection, as_states, read_between, with_planets_epoch
from pipeline.estimation.results import tables
from pipeline.estimation.results.records import FittedValue
from pipeline.estimation.results.summary import warn_of_unused
from pipeline.prediction.covariance.planet_partials import PLANETS
from pipeline.prediction.covariance.state_partials import BURNS
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.reporting.text_table import Table
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import words
from pipeline.tracking_data.tracks import TrackingData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEVER_SHARED = (*ROLES, BURNS, PASS_BIAS, PASS_CORONA)
_CAPTION = "Observed minus computed for ρ in each arc, and the checks between the arcs."


@dataclass(frozen=True, repr=False)
class MultiArcFit(Fit):
    """The result of `fit_arcs`, or of `fit` with an `arc_length`.

    `parameters` and `covariance` are those of the shared parameters. `scenario` and `to_toml` give
    the last arc's, from which to predict onward. `table` has a last column, `arc`.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="6 h")
    >>> data = pipeline.simulate(probe, sigma="1e-4 Hz", seed=1)
    >>> result = pipeline.fit_arcs([(probe, data[:120]), (probe, data[120:])], solve="bias,gamma")
    >>> list(result.parameters().index), list(result.arc_parameters().index)
    (['gamma'], [(1, 'bias_hz'), (2, 'bias_hz')])
    """

    _by_arc: dict[int, FittedScenarios] = field(repr=False)
    _caption = _CAPTION

    def arc_parameters(self, identification: str = "rho") -> pd.DataFrame:
        """Return each arc's own parameters.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.

        Returns
        -------
        pandas.DataFrame
            As from `parameters`, indexed by the arc's number and the parameter's name.
        """
        arcs = self._record.models[self._model(identification)].arcs or []
        rows = [(own.arc, name, *value) for own in arcs for name, value in own.fit.items()]
        table = pd.DataFrame(rows, columns=["arc", "parameter", *FittedValue._fields])
        return table.set_index(["arc", "parameter"]).astype(float)

    def scenarios(self, identification: str = "rho") -> dict[int, Scenario]:
        """Return each arc's fitted scenario.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.

        Returns
        -------
        dict
            By the arc's number. Each has the shared values too, and its covariance.
        """
        model = self._model(identification)
        return {number: own.of(model) for number, own in self._by_arc.items()}

    def _about_each_arc(self) -> dict[int, Fit]:
        """Return copies whose `scenario`, and so whose saved files, are those of one arc."""
        return {number: replace(self, _scenarios=own) for number, own in self._by_arc.items()}

    def figure(self) -> "Figure":
        """Draw each arc's residuals, the overlaps, and the shared values without each arc.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` saves it.
        """
        from pipeline.estimation.results.arc_plots import arcs_figure

        return arcs_figure(self.table, self._record)

    def _tables(self) -> list[Table]:
        return [*super()._tables(), *tables.arc_tables(self._record)]

    def _further_tables(self) -> list[Table]:
        return [tables.arc_parameter_table(self._record), *super()._further_tables()]


class Request(NamedTuple):
    """What `fit` and `fit_arcs` were asked, but for the arcs themselves."""

    solve: str | Iterable[str]
    shared: str | Iterable[str]
    prior: Mapping[str, Any] | None
    selection: Selection
    reject: bool
    forces_known: bool
    datetimes: bool
    executor: Executor | None
    progress: Callable[[str], None] | None

    def listed(self) -> "Request":
        """Return it with words that can be read again for each arc, and sent to a worker."""
        links = self.selection.links
        selection = self.selection._replace(links=links and words(links))
        return self._replace(
            solve=words(self.solve), shared=words(self.shared), selection=selection
        )

    def words_for(self, scenario: Scenario) -> tuple[frozenset[str], frozenset[str]]:
        """Return the words to solve for, and those among them that the user shares."""
        with located("solve"):
            solve_for = read_words(self.solve, scenario)
        with located("shared"):
            shared = read_words(self.shared, scenario)
        with located("solve"):
            solve_for = solve_words(solve_for | shared, scenario)
        if refused := sorted(shared & {*_NEVER_SHARED}):
            raise InputError(f"shared: {refused[0]} belongs to one arc, and cannot be shared.")
        return frozenset(solve_for), frozenset(shared)


def _jobs(request: Request, arcs: Sequence[tuple[Scenario, TrackingData]]) -> list[Job]:
    everything = TrackingData("observations", [track for _, data in arcs for track in data.tracks])
    middle = Times("tdb", Instants.from_seconds(round(np.mean(everything.span_s()))))
    jobs = []
    for number, (scenario, data) in enumerate(arcs, 1):
        solve_for, shared = request.words_for(scenario)
        options = Options(
            shared=shared,
            prior=dict(request.prior or {}),
            selection=request.selection._replace(between=None),
            reject=request.reject,
            forces_known=request.forces_known,
            datetimes=request.datetimes,
            bias_epoch=middle if BIAS.word in shared else None,
        )
        scenario = with_planets_epoch(scenario, solve_for, everything)
        jobs.append(Job(number, scenario, data, solve_for, options, data.span_s()))
    laws = [(job.scenario.model.mechanics, job.scenario.planets) for job in jobs]
    if PLANETS in jobs[0].solve_for and any(law != laws[0] for law in laws):
        raise InputError("To share the planets, every arc needs the same mechanics and [planets].")
    return jobs


def _fitted(
    request: Request,
    jobs: Sequence[Job],
    epoch_s: float | None,
    read: TrackingData,
    given: Scenario,
    warnings: list[str],
) -> MultiArcFit:
    outcome = Driver(jobs, request.executor, request.progress).run(epoch_s)
    summary = summarise_arcs(outcome, read.skipped())
    warn_of_arcs(outcome, summary, given=warnings)
    rho = outcome.joint.solutions["rho"]
    warn_of_what_is_held(summary.models["rho"].held)
    warn_of_odd_values(rho.parameters, rho.values)
    warn_of_unused(read, summary.skipped)
    by_arc = {
        number: FittedScenarios(None, report_of(arc).scenarios)
        for number, arc in outcome.arcs.items()
    }
    last = by_arc[max(by_arc)]
    return MultiArcFit(joined_table(outcome), summary, last, given, tuple(warnings), by_arc)


def _chain_epoch_s(
    scenario: Scenario, solve_for: Collection[str], shared: Collection[str]
) -> float | None:
    """Return the epoch of the state from which the arcs start in turn, if one is fitted."""
    setup = LinkSetup(scenario)
    roles = [role for word, role in ROLES.items() if word in solve_for]
    motions = [setup.motion(role) for role in fitted_orbits(setup, solve_for) if role in roles]
    if not (motions and motions[0]):
        return None
    loses_mass = any(burn.mass_ratio != 1 for burn in motions[0].forces.manoeuvres)
    if loses_mass and (per_mass := [word for word in PER_MASS if word in shared]):
        raise InputError(
            f"shared: {per_mass[0]} differs between the arcs, since a manoeuvre has a mass_ratio."
        )
    return float(motions[0].epoch.seconds[0])


def fit_in_arcs(
    given: Scenario, observations: Any, length_s: float, request: Request
) -> MultiArcFit:
    request = request.listed()
    solve_for, shared = request.words_for(given)
    with recording_warnings() as warnings:
        scenario = as_states(given, solve_for)
        read = read_between(scenario, observations, request.selection.between)
        keep_wanted(scenario, read, request.selection)
        jobs = _jobs(request, [(scenario, data) for data in cut(read, length_s)])
        epoch_s = _chain_epoch_s(scenario, solve_for, shared)
        return _fitted(request, with_meetings(jobs, length_s), epoch_s, read, given, warnings)


def fit_arcs(
    arcs: Iterable[tuple[Scenario, Any]],
    *,
    solve: str | Iterable[str] = "state",
    shared: str | Iterable[str] = (),
    executor: Executor | None = None,
    prior: Mapping[str, Any] | None = None,
    reject: bool = True,
    progress: Callable[[str], None] | None = None,
    forces_known: bool = False,
    datetimes: bool = False,
    **choices: Any,
) -> MultiArcFit:
    """Fit several arcs at once, separately for each identification.

    Physical constants are shared by the arcs. A spacecraft's parameters, the biases and the
    corona's scale are each arc's own. An arc that fails is left out, with a warning.

    Parameters
    ----------
    arcs : iterable of (Scenario, observations)
        Each as `fit` takes them. They may be of different targets.
    solve : str or iterable of str, default "state"
        The solve-for parameters, as for `fit`.
    shared : str or iterable of str, optional
        Further words that have one value for all the arcs, such as "area_to_mass".
    executor : concurrent.futures.Executor, optional
        It runs the arcs, with the same result. Its workers must see the scenarios' files.
    prior : mapping, optional
        A priori errors, as in ``{"position": "100 km"}``.
    reject : bool, default True
        Reject outliers.
    progress : callable, optional
        Called with a line of text as each arc finishes a round.
    forces_known : bool, default False
        Take the dynamics as exact, so that there are no consider parameters.
    datetimes : bool, default False
        Add a column of real datetimes, to plot against.
    **choices
        The keywords of `fit` that select and weight observations.

    Returns
    -------
    MultiArcFit
        The shared parameters, each arc's own, the residuals and the verdict.

    Raises
    ------
    InputError
        If no arc can be fitted, or the shared parameters do not converge.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="6 h")
    >>> data = pipeline.simulate(probe.replace(model__gamma=1.5), sigma="1e-4 Hz", seed=1)
    >>> arcs = [(probe, data[:120]), (probe, data[120:])]
    >>> found = pipeline.fit_arcs(arcs, solve="bias,gamma").parameters()
    >>> print(found["value"].round(3)["gamma"])
    1.5
    """
    if unknown := [name for name in choices if name not in Selection._fields]:
        raise TypeError(f"fit_arcs() got an unexpected keyword argument {unknown[0]!r}")
    pairs = list(arcs) if isinstance(arcs, Iterable) and not isinstance(arcs, Scenario) else []
    if not pairs or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise InputError("Give the arcs as a list of pairs, each a scenario and its observations.")
    selection = Selection(**choices)
    request = Request(
        solve, shared, prior, selection, reject, forces_known, datetimes, executor, progress
    ).listed()
    with recording_warnings() as warnings:
        read = TrackingData("observations")
        own_data = []
        for number, (scenario, observations) in enumerate(pairs, 1):
            with located(f"arc {number}"):
                data = read_between(require_scenario(scenario), observations, selection.between)
                keep_wanted(scenario, data, request.selection)
            read.extend(data)
            own_data.append((scenario, TrackingData(data.format, data.tracks)))
        jobs = with_meetings(_jobs(request, own_data))
        return _fitted(request, jobs, None, read, pairs[0][0], warnings)
