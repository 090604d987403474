"""Which identification do the measurements prefer, if the orbits are known?"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from orbits.errors import InputError, located
from pipeline.estimation.diagnostics.model_selection import judge
from pipeline.estimation.parameters.registry import LINEAR_WORDS
from pipeline.estimation.prepare import Selection, prepare
from pipeline.estimation.results.records import RecordedResult, Summary
from pipeline.estimation.results.summary import held_names, residual_table, summarise
from pipeline.estimation.solver.batch import estimate
from pipeline.estimation.solver.problem import Problem
from pipeline.scenario.sections import Scenario
from pipeline.scenario.values import choice, words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "The orbits are taken as known. An orbit that was fitted to these same data in harmonic "
    "coordinates, as JPL's are, favours rho by construction; `fit` refits it for each model."
)


@dataclass(frozen=True, repr=False)
class Residuals(RecordedResult):
    """The result of `residuals`."""

    table: pd.DataFrame
    """One row for each observation that could be modelled, in time order."""
    _record: Summary

    def figure(self) -> "Figure":
        from pipeline.estimation.results.plots import residual_figure

        return residual_figure(self.table, self._record)


def residuals(
    scenario: Scenario,
    observations: Any,
    *,
    fit: str | Iterable[str] = (),
    sigma: Any = None,
    whole_path_rate: bool = False,
    links: str | Iterable[str] | None = None,
    reject: bool = True,
    between: Any = None,
    average: Any = None,
    object: str | int | None = None,
    pass_gap: Any = None,
    datetimes: bool = False,
    range: bool = False,
) -> Residuals:
    """Compare observations with each identification and flat space.

    `observations` is a path, a DataFrame or a list of them. `fit` holds any of "bias", "drift",
    "pass-bias", "gamma" and "corona". `sigma`, such as "0.05 Hz", serves for rows in Hz that have
    none; without it their scatter does. `whole_path_rate` says that a TDM's two-way range rates are
    not halved. `links` holds any of "one-way", "two-way" and "three-way". `reject` sets outliers
    aside. `between` is a start and a stop, `object` one of several in a file, and `average` the
    length of the means that counts are joined into. `pass_gap` is what parts two passes.
    `range` also uses an ODF's sequential ranges. `datetimes` adds a last column of real datetimes
    to the table.
    """
    with located("fit"):
        solve_for = set(map(choice(*LINEAR_WORDS), words(fit)))
    selection = Selection(sigma, whole_path_rate, links, between, average, object, pass_gap, range)
    prepared = prepare(scenario, observations, solve_for, selection)
    found = estimate(Problem.of(prepared, solve_for), reject)
    if held := [name for each in held_names(found, found.solutions["rho"]) for name in each]:
        raise InputError(
            f"These {found.used.sum()} observations cannot determine "
            f"{', '.join(dict.fromkeys(held))}. Fit fewer parameters."
        )
    summary = summarise(found, judge(found), prepared.data, CAVEAT)
    return Residuals(residual_table(found, datetimes), summary)
