"""The result of a fit: its parameters, scenarios and page, and what is to be said of them."""

import html
import itertools
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbits.dynamics.forces.central_body import central_field
from orbits.errors import (
    ConvergenceError,
    InputError,
    muted_warnings,
    warn,
)
from orbits.formats.common.element_set import ElementSet
from orbits.parameter import Parameter
from orbits.time.instants import Mask
from pipeline.estimation.parameters.orbit import FittedOrbit
from pipeline.estimation.parameters.planets import FittedPlanets
from pipeline.estimation.parameters.sgp4_elements import FittedElements
from pipeline.estimation.parameters.site import FittedSite
from pipeline.estimation.residuals import CAVEAT as KNOWN_ORBITS
from pipeline.estimation.residuals import Residuals
from pipeline.estimation.results import tables as fit_tables
from pipeline.estimation.results.fitted_scenario import fitted_scenario
from pipeline.estimation.results.records import as_json
from pipeline.estimation.solver.batch import Estimate, Solution, fit_model
from pipeline.estimation.solver.problem import Problem
from pipeline.export.element_files import omm_text, omm_xml, tle_text
from pipeline.export.gravity_file import icgem_text
from pipeline.export.scenario_file import scenario_toml
from pipeline.link.geometry.path import ALPHA
from pipeline.link.records import MODELS
from pipeline.prediction.covariance.planet_partials import PLANETS
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.reporting.text_table import Table
from pipeline.reporting.verdict_result import html_table
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice

CAVEAT = (
    "Each model has its own fitted orbit. Any end that was not fitted is taken as known; the "
    "planets of DE440 are in harmonic coordinates."
)
SITE_CAVEAT = (
    "Each model has its own fitted site, but its body's orbit is taken as known. DE440 is in "
    "harmonic coordinates, and was fitted to data such as these, so it favours rho by construction."
)
ELEMENTS_CAVEAT = (
    "Each model has its own mean elements. The uncertainties take SGP4 as exact, but it follows a "
    "real orbit only to about 1 km."
)
PLANETS_CAVEAT = (
    "Each model has its own orbits for the Earth and the ends' planets. The other planets, the "
    "asteroids and the Moon's orbit about the Earth are DE440's, which was fitted to such data."
)
_CAVEATS = {
    FittedPlanets: PLANETS_CAVEAT,
    FittedElements: ELEMENTS_CAVEAT,
    FittedOrbit: CAVEAT,
    FittedSite: SITE_CAVEAT,
}
NO_ELEMENTS = "Only a fit of one satellite's mean elements can be written as a TLE or an OMM."
NO_FIELD = "No gravity field is fitted. Add gm, or a coefficient such as c20, to --solve."
_CAPTION = "Observed minus computed, after each model's own fit. Long gaps in time are cut out."
model_name = choice(*MODELS)


class FitError(ConvergenceError):
    """A fit did not converge on an orbit.

    Attributes
    ----------
    residuals : Residuals
        Those where it stopped, with no uncertainties and no verdict.

    Examples
    --------
    >>> import pipeline
    >>> issubclass(pipeline.FitError, pipeline.InputError)
    True
    """

    residuals: Residuals


def _past_bounds(estimate: Estimate, solution: Solution) -> Mask:
    lows, highs = np.reshape(
        [parameter.bounds for parameter in estimate.problem.parameters], (-1, 2)
    ).T
    return np.asarray((solution.values < lows) | (solution.values > highs))


def _within_bounds(estimate: Estimate, model: str) -> Solution:
    """Return a model's fit. What no scenario can hold is put back, and the rest fitted again."""
    solution = estimate.solutions[model]
    problem = estimate.problem
    while (past := _past_bounds(estimate, solution)).any():
        problem = problem.with_fixed(past)
        start = np.where(past, problem.a_priori, solution.values)
        solution = fit_model(
            problem, model, start, estimate.weights, estimate.consideration, lambda line: None
        )
        if not solution.has_converged:
            names = ", ".join(
                parameter.name for parameter in itertools.compress(problem.parameters, past)
            )
            raise ConvergenceError(
                f"The fit for {model} did not converge once {names} was put back within its "
                "limits. Give it an a priori error, or do not solve for it."
            )
    return solution


class FittedScenarios:
    """Each model's scenario, made when it is first asked for."""

    def __init__(
        self, estimate: Estimate | None, made: Mapping[str, Scenario | InputError] | None = None
    ) -> None:
        """Give an estimate, or every model's scenario."""
        self._estimate = estimate
        self._made = dict(made or {})
        self._models = list(estimate.solutions if estimate else self._made)

    def _outcome(self, model: str) -> Scenario | InputError:
        if model not in self._made:
            estimate = self._estimate
            assert estimate
            try:
                solution = _within_bounds(estimate, model)
                self._made[model] = fitted_scenario(estimate, solution)
            except InputError as error:
                self._made[model] = error
        return self._made[model]

    def of(self, model: str) -> Scenario:
        outcome = self._outcome(model)
        if isinstance(outcome, InputError):
            raise outcome
        return outcome

    def __getstate__(self) -> dict[str, Any]:
        """An estimate holds whole ephemerides, so only the scenarios go to another process."""
        made = {model: self._outcome(model) for model in self._models}
        return {"_made": made, "_models": self._models}


@dataclass(frozen=True, repr=False)
class Fit(Residuals):
    """The result of `fit`: all that `Residuals` has, with the fitted parameters and scenarios.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> table = pipeline.predict(probe.replace(model__gamma=1.5)).dropna()
    >>> data = table[["time_tdb"]].assign(doppler_hz=table["doppler_rho_hz"], sigma_hz=1e-4)
    >>> result = pipeline.fit(probe, data, solve="gamma")
    >>> round(result.scenario("rho").model.gamma, 3)
    1.5
    >>> list(result.parameters())
    ['value', 'uncertainty', 'formal_uncertainty']
    """

    _scenarios: FittedScenarios = field(repr=False)
    _given: Scenario = field(repr=False)
    _warnings: tuple[str, ...] = field(repr=False)
    _caption = _CAPTION

    def _model(self, identification: str) -> str:
        name = model_name(identification)
        if name not in self._record.models:
            if ALPHA.name not in self._record.models["rho"].fit:
                raise InputError("This fit has no alpha. Solve for it, or give it in [model].")
            return "rho"  # every identification has found the same α
        return name

    def scenario(self, identification: str = "rho") -> Scenario:
        """Return the fitted scenario.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.

        Returns
        -------
        Scenario
            With its covariance, so that `predict` gives the error of each prediction.
        """
        return self._scenarios.of(self._model(identification))

    def parameters(self, identification: str = "rho") -> pd.DataFrame:
        """Return the solve-for parameters.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.

        Returns
        -------
        pandas.DataFrame
            The value, uncertainty and formal uncertainty, in the unit that each name states.
        """
        found = self._record.models[self._model(identification)].fit
        return pd.DataFrame.from_dict(as_json(found), orient="index", dtype=float)

    def covariance(self, identification: str = "rho") -> pd.DataFrame:
        """Return the parameters' covariance, with the part of the consider parameters.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.

        Returns
        -------
        pandas.DataFrame
            In the units that the names state.
        """
        names, matrix = self._record.models[self._model(identification)].covariance
        return pd.DataFrame(matrix, names, names, dtype=float)

    def to_toml(self, identification: str = "rho", folder: str | os.PathLike[str] = ".") -> str:
        """Return the fitted scenario as the text of a file.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.
        folder : path, default "."
            Where it is to be kept, since its paths are relative.

        Returns
        -------
        str
            TOML.
        """
        name = self._model(identification)
        columns = ALPHA.key if ALPHA.name in self._record.models[name].fit else name
        heading = (
            f"# Fitted to {sum(self._record.rows_used.values())} rows for {columns}: use that "
            "model's columns.\n"
        )
        return heading + scenario_toml(self.scenario(name), Path(folder))

    def _element_set(self, identification: str) -> ElementSet:
        satellite = self.scenario(identification).target.sgp4
        if satellite is None:
            raise InputError(NO_ELEMENTS)
        return satellite.element_set()

    def to_tle(self, identification: str = "rho") -> str:
        """Return a satellite's fitted mean elements as a TLE.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.

        Returns
        -------
        str
            Two lines, under its name.
        """
        return tle_text(self._element_set(identification))

    def to_omm(self, identification: str = "rho", xml: bool = False) -> str:
        """Return a satellite's fitted mean elements as a CCSDS OMM, which keeps more digits.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.
        xml : bool, default False
            XML in place of KVN.

        Returns
        -------
        str
            The message.
        """
        return (omm_xml if xml else omm_text)(self._element_set(identification))

    def to_gfc(self, identification: str = "rho") -> str:
        """Return the gravity field of the target's centre, with its fitted GM and coefficients.

        Parameters
        ----------
        identification : {"rho", "r", "rbar", "flat", "alpha"}, default "rho"
            The model whose fit is wanted.

        Returns
        -------
        str
            The text of a file in ICGEM's format, to the degree in use.
        """
        with muted_warnings():  # the fit has given them
            motion = LinkSetup(self.scenario(identification)).motion("target")
        field = central_field(motion.forces, motion.center) if motion else None
        if field is None or not (field.has_own_gm or field.changed):
            raise InputError(NO_FIELD)
        fitted = self._record.models[self._model(identification)].fit
        return icgem_text(field, {name: own.uncertainty or 0.0 for name, own in fitted.items()})

    def _tables(self) -> list[Table]:
        summary = self._record
        tables = [
            fit_tables.parameter_table(summary),
            fit_tables.considered_table(summary.considered),
            fit_tables.model_table("Residuals", summary.models),
        ]
        if summary.hold_out:
            tables.append(fit_tables.hold_out_table(summary.hold_out))
        return [table for table in tables if table.rows]

    def _further_tables(self) -> list[Table]:
        """Return those that only the page has room for."""
        return [fit_tables.link_table(self._record), fit_tables.pass_table(self._record)]

    def to_html(self) -> str:
        """Return a page in one file that needs no network.

        Returns
        -------
        str
            HTML.
        """
        from pipeline.reporting.page import Page, page_html

        summary = self._record
        links = "; ".join(summary.links)
        title = "The fitted orbit, and what the data say of the models"
        page = Page(
            title, links, self.verdict, summary.caveat, self._caption, self._given, self._warnings
        )
        return page_html(page, self.figure(), [*self._tables(), *self._further_tables()])

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.verdict)}</p>{''.join(map(html_table, self._tables()))}"


def caveat_of(problem: Problem, solve_for: Collection[str]) -> str:
    fitted = {type(part) for part in problem.arc.parts}
    if PLANETS not in solve_for:
        fitted.discard(FittedPlanets)
    return next((_CAVEATS[kind] for kind in _CAVEATS if kind in fitted), KNOWN_ORBITS)


def warn_of_what_is_held(held: list[list[str]]) -> None:
    if held:
        listing = "; ".join(", ".join(names) for names in held)
        warn(
            f"The data cannot determine {len(held)} combination{'s' * (len(held) > 1)} of the "
            f"parameters ({listing}). These are held, and the uncertainties take them as known; "
            "a saved covariance does not."
        )


def warn_of_odd_values(parameters: Iterable[Parameter], values: Iterable[float]) -> None:
    for parameter, value in zip(parameters, values, strict=True):
        low, high = parameter.bounds
        said = f"{parameter.name} comes to {value / parameter.unit_size:.3g}"
        meaning = "Either these data do not fix it, or it stands in for something else"
        if not low <= value <= high:
            warn(
                f"{said}, past its limits of {low:g} and {high:g}. {meaning}. A saved scenario "
                "keeps its starting value, with the rest fitted to suit."
            )
        elif value < parameter.physical_minimum:
            warn(f"{said}, though it cannot be below {parameter.physical_minimum:g}. {meaning}.")
