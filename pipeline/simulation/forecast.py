"""A covariance analysis: how well a schedule of tracking would determine the parameters."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from orbits.errors import InputError, located, warn
from orbits.parameter import Parameter
from orbits.time.scales import Times
from pipeline.estimation.diagnostics.model_selection import REJECTION_DELTA_CHI2, listed
from pipeline.estimation.parameters.registry import solve_words
from pipeline.estimation.parameters.solve_for import with_a_priori
from pipeline.estimation.prepare import as_states
from pipeline.estimation.results import records
from pipeline.estimation.results.summary import (
    consider_effects,
    consider_sentence,
    fitted_values,
    held_names,
    pass_bias_values,
    solved_parameters,
)
from pipeline.estimation.results.tables import considered_table
from pipeline.estimation.solver.batch import Estimate
from pipeline.estimation.solver.problem import Problem
from pipeline.link.geometry.path import ALPHA, GAMMA
from pipeline.reporting.text_table import Table
from pipeline.reporting.verdict_result import html_table
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.simulation.covariance_analysis import LinearModel, analyse
from pipeline.simulation.noise import Noise
from pipeline.simulation.schedule import schedule_run, scheduled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS_IN_A_HISTORY = 60
_CAVEAT = (
    "This is a linear analysis about the scenario's own values, for a fit that weighs each "
    "observation by its sigma."
)

# From here three digits are a whole number, and from 1000 they would take an exponent.
_WHOLE_FROM = 100


class ForecastSummary(NamedTuple):
    """Its fields are the keys of the public summary."""

    link: str
    rows_used: dict[str, int]
    passes: int
    sigma: records.ByUnit
    correlation_time_s: float
    parameters: dict[str, records.FittedValue]
    covariance: records.CovarianceMatrix
    held: list[list[str]]
    considered: list[records.ConsiderEffect]
    verdict: str
    caveat: str


@dataclass(frozen=True, repr=False)
class Forecast(records.RecordedResult):
    """The result of `forecast`.

    Attributes
    ----------
    summary : dict
        The schedule, the noise, the errors and the verdict: what `to_json` writes.
    verdict : str
        The result in a few sentences.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> list(pipeline.forecast(probe, solve="gamma,alpha").history())
    ['time_tdb', 'gamma', 'alpha']
    """

    _record: ForecastSummary
    _model: LinearModel = field(repr=False)
    _solved: list[Parameter] = field(repr=False)
    _first: Times = field(repr=False)

    def parameters(self) -> pd.DataFrame:
        """Return the solve-for parameters.

        Returns
        -------
        pandas.DataFrame
            The scenario's value, the uncertainty, and the formal uncertainty, which lacks the
            consider parameters' part. Each is in the unit that its name states.
        """
        found = records.as_json(self._record.parameters)
        return pd.DataFrame.from_dict(found, orient="index", dtype=float)

    def covariance(self) -> pd.DataFrame:
        """Return the parameters' covariance, with the part of the consider parameters.

        Returns
        -------
        pandas.DataFrame
            In the units that the names state.
        """
        names, matrix = self._record.covariance
        return pd.DataFrame(matrix, names, names, dtype=float)

    def history(self, formal: bool = False) -> pd.DataFrame:
        """Return each parameter's uncertainty, if the arc were to end at each of 60 times.

        Parameters
        ----------
        formal : bool, default False
            Leave out the consider parameters' part.

        Returns
        -------
        pandas.DataFrame
            It is NaN until the observations determine all that the whole arc does.
        """
        seconds = self._model.seconds
        evenly = np.linspace(0, seconds[-1], _POINTS_IN_A_HISTORY + 1)[1:]
        cuts_s = np.unique(seconds[np.searchsorted(seconds, evenly, "right") - 1])
        sigmas = np.full((cuts_s.size, len(self._solved)), np.nan)
        for row, until_s in zip(sigmas, cuts_s, strict=True):
            step, noise_sqrt, considered = self._model.errors(until_s)
            if len(step.held) <= len(self._record.held):
                parts = [noise_sqrt] if formal else [noise_sqrt, considered]
                row[:] = np.linalg.norm(np.hstack(parts), axis=1)
        times = Times(self._first.scale, self._first.count + cuts_s)
        columns: dict[str, Any] = {f"time_{times.scale}": times.iso()}
        for parameter, own in zip(self._solved, sigmas.T, strict=True):
            is_held = self._record.parameters[parameter.name].uncertainty is None
            columns[parameter.name] = own / (np.nan if is_held else parameter.unit_size)
        return pd.DataFrame(columns)

    def figure(self) -> "Figure":
        """Draw how each error falls through the arc.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` saves it.
        """
        from pipeline.simulation.forecast_figure import forecast_figure

        formal = self.history(formal=True) if self._record.considered else None
        return forecast_figure(self._solved, self.history(), formal, self._first)

    def tables(self) -> list[Table]:
        """Return the tables that the command prints."""
        rows = [
            [name, f"{value:.9g}", *(f"{error:.3g}" if error else "held" for error in errors)]
            for name, (value, *errors) in self._record.parameters.items()
        ]
        errors = Table("Forecast, 1σ", ["parameter", "value", "uncertainty", "formal"], rows)
        return [
            table for table in (errors, considered_table(self._record.considered)) if table.rows
        ]

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.verdict)}</p>{''.join(map(html_table, self.tables()))}"


def _check_determined(found: Estimate) -> list[list[str]]:
    """Return the combinations that are held. As in a fit, only an orbit's may be."""
    solution = found.solutions["rho"]
    held = held_names(found, solution)
    names = {name for combination in held for name in combination}
    solved = solved_parameters(found, solution)
    is_all = len(held) == len(solved)
    lost = [own.name for own in solved if own.name in names and (is_all or np.isnan(own.scale))]
    if lost:
        raise InputError(
            f"This schedule cannot determine {listed(lost)}. Solve for less, give an a priori "
            "error, or add observations."
        )
    if held:
        listing = "; ".join(", ".join(combination) for combination in held)
        warn(
            f"This schedule cannot determine {len(held)} combination{'s' * (len(held) > 1)} of the "
            f"parameters ({listing}). These are held, as a fit would hold them, and the "
            "uncertainties take them as known. An a priori error would bound them."
        )
    return held


def _verdict(solved: list[Parameter], values: dict[str, records.FittedValue]) -> str:
    errors = {name: fitted.uncertainty or np.nan for name, fitted in values.items()}
    sentences = []
    if sigma := errors.get(ALPHA.name):
        can_tell = sigma**-2 > REJECTION_DELTA_CHI2
        distance = 1 / sigma
        apart = f"{distance:.3g}" if distance < _WHOLE_FROM else f"{distance:.0f}"
        sentences.append(
            f"α would be known to ±{sigma:.2g}, so r (α = 1) and rho (α = 0) would be "
            f"{apart}σ apart: these data {'could' if can_tell else 'could not'} tell them "
            "apart."
        )
    if sigma := errors.get(GAMMA.name):
        sentences.append(f"γ would be known to ±{sigma:.2g}.")
    for family in ("position", "velocity"):
        members = [parameter for parameter in solved if parameter.family == family]
        if size := np.sqrt(np.nansum([errors[parameter.name] ** 2 for parameter in members])):
            sentences.append(
                f"The target's {family} at its epoch would be known to {size:.2g} "
                f"{members[0].unit}."
            )
    return " ".join(sentences) or "The table gives each parameter's uncertainty."


def forecast(
    scenario: Scenario,
    *,
    solve: str | Iterable[str] = "state",
    sigma: Any = None,
    delay_sigma: Any = None,
    correlation_time: Any = None,
    prior: Mapping[str, Any] | None = None,
    forces_known: bool = False,
) -> Forecast:
    """Say how well tracking at the arc's visible epochs would determine the orbit, γ and α.

    Parameters
    ----------
    scenario : Scenario
        The link, whose arc is the schedule. Its observer may be a network.
    solve : str or iterable of str, default "state"
        The solve-for parameters, as for `fit`.
    sigma, delay_sigma, correlation_time : str, Quantity or float, optional
        The noise, as for `simulate`.
    prior : mapping, optional
        A priori errors, as in ``{"position": "100 km"}``.
    forces_known : bool, default False
        Take the dynamics as exact, so that there are no consider parameters.

    Returns
    -------
    Forecast
        The uncertainties that a fit would have, and how they fall through the arc.

    Raises
    ------
    InputError
        If the target is never visible, or the schedule cannot determine a parameter.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> errors = pipeline.forecast(probe, solve="state,alpha", sigma=1e-12).parameters()
    >>> print(errors["uncertainty"].round(2)["alpha"])
    0.03
    """
    with located("solve"):
        solve_for = solve_words(solve, require_scenario(scenario))
    run = schedule_run(as_states(scenario, solve_for))
    noise = Noise.read(run.signal, sigma, delay_sigma, correlation_time)
    if not all(noise.sigmas.values()):
        raise InputError("A forecast needs noise: each sigma must be positive.")
    problem = Problem.of(scheduled(run, noise, solve_for), solve_for, given=scenario)
    problem.parameters = with_a_priori(prior or {}, problem.parameters)
    if not problem.parameters:
        raise InputError("solve: pass-bias alone leaves nothing to forecast. Add a parameter.")
    model, found = analyse(problem, noise, forces_known)
    held = _check_determined(found)

    observations = problem.observations
    solution = found.solutions["rho"]
    solved = solved_parameters(found, solution)
    errors = solution.total_covariance_sqrt / [[parameter.unit_size] for parameter in solved]
    covariance = errors @ errors.T
    values = fitted_values(solved, solution) | pass_bias_values(found, solution)
    effects = consider_effects(found)
    summary = ForecastSummary(
        link=run.describe(),
        rows_used={unit: int(own.sum()) for unit, own in observations.by_unit.items()},
        passes=np.unique(observations.passes).size,
        sigma=records.ByUnit(noise.sigmas),
        correlation_time_s=noise.correlation_time_s,
        parameters=values,
        covariance=records.CovarianceMatrix([own.name for own in solved], covariance.tolist()),
        held=held,
        considered=effects,
        verdict=_verdict(solved, values),
        caveat=_CAVEAT + consider_sentence(effects),
    )
    return Forecast(summary, model, solved, observations.times[[0]])
