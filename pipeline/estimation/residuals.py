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
    """The result of `residuals`.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each observation that could be modelled, in time order, in the unit that its
        column `unit` states.
    summary : dict
        The counts, each model's statistics and the verdict: what `to_json` writes.
    verdict : str
        The result in a few sentences.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> table = pipeline.predict(probe).dropna()
    >>> data = table[["time_tdb"]].assign(doppler_hz=table["doppler_rho_hz"], sigma_hz=1e-4)
    >>> print(pipeline.residuals(probe, data).table["residual_rho"].abs().max() < 1e-6)
    True
    """

    table: pd.DataFrame
    _record: Summary

    def figure(self) -> "Figure":
        """Draw the residuals against time.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` saves it.
        """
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
    weights: str | None = None,
) -> Residuals:
    """Compare observations with each identification and flat space, taking the orbits as known.

    Parameters
    ----------
    scenario : Scenario
        The link and its ends. The times are those of the observations.
    observations : path, DataFrame, or a list of them
        Tracking data: an ODF, a TDM, radar astrometry, ranges or a table.
    fit : str or iterable of str, optional
        Linear parameters to solve for: any of "bias", "drift", "pass-bias", "gamma", "alpha",
        "corona" and "pass-corona".
    sigma : str or Quantity, optional
        Such as "0.05 Hz", for observations in Hz that state none. By default their scatter serves.
    whole_path_rate : bool, default False
        A TDM's two-way range rates are not halved.
    links : str or iterable of str, optional
        Any of "one-way", "two-way" and "three-way".
    reject : bool, default True
        Reject outliers.
    between : pair of times, optional
        Use only the observations from a start to a stop.
    average : str or Quantity, optional
        Compress Doppler counts into means of this length, such as "60 s".
    object : str or int, optional
        Whose observations to use, of several in a file.
    pass_gap : str or Quantity, optional
        The gap that separates two tracking passes.
    datetimes : bool, default False
        Add a last column of real datetimes, to plot against.
    range : bool, default False
        Also use an ODF's sequential ranges.
    weights : {"sigma", "pass"}, default "sigma"
        With "pass", each pass's sigmas are scaled to its own scatter.

    Returns
    -------
    Residuals
        Observed minus computed for each model, and which models the data reject.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> table = pipeline.predict(probe).dropna()
    >>> data = table[["time_tdb"]].assign(doppler_hz=table["doppler_rho_hz"], sigma_hz=1e-4)
    >>> pipeline.residuals(probe, data).summary["rejected"]
    ['r', 'flat']
    """
    with located("fit"):
        solve_for = set(map(choice(*LINEAR_WORDS), words(fit)))
    selection = Selection(
        sigma, whole_path_rate, links, between, average, object, pass_gap, range, weights
    )
    prepared = prepare(scenario, observations, solve_for, selection)
    found = estimate(Problem.of(prepared, solve_for), reject)
    if held := [name for names in held_names(found, found.solutions["rho"]) for name in names]:
        raise InputError(
            f"These {found.used.sum()} observations cannot determine "
            f"{', '.join(dict.fromkeys(held))}. Fit fewer parameters."
        )
    summary = summarise(found, judge(found), prepared.data, CAVEAT)
    return Residuals(residual_table(found, datetimes), summary)
