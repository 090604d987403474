"""Fit orbits to Doppler and delay, separately for each identification and for flat space."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from orbits.errors import (
    InputError,
    located,
    recording_warnings,
)
from pipeline.estimation.diagnostics.model_selection import (
    has_diverged,
    judge,
    why_diverged,
    why_not_converged,
)
from pipeline.estimation.fitted import (
    Fit,
    FitError,
    FittedScenarios,
    caveat_of,
    warn_of_odd_values,
    warn_of_what_is_held,
)
from pipeline.estimation.multi_arc.fit_arcs import Request, fit_in_arcs
from pipeline.estimation.parameters.registry import solve_words
from pipeline.estimation.parameters.solve_for import with_a_priori
from pipeline.estimation.prepare import Selection, as_states, positive, prepare
from pipeline.estimation.residuals import Residuals
from pipeline.estimation.results.hold_out import held_out_by, hold_out_summary
from pipeline.estimation.results.summary import (
    held_names,
    residual_table,
    summarise,
    summarise_failure,
)
from pipeline.estimation.solver.batch import estimate
from pipeline.estimation.solver.problem import Problem
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import words


def fit(
    scenario: Scenario,
    observations: Any,
    *,
    solve: str | Iterable[str] = "state",
    prior: Mapping[str, Any] | None = None,
    hold_out: Any = None,
    sigma: Any = None,
    whole_path_rate: bool = False,
    links: str | Iterable[str] | None = None,
    reject: bool = True,
    progress: Callable[[str], None] | None = None,
    forces_known: bool = False,
    between: Any = None,
    average: Any = None,
    object: str | int | None = None,
    pass_gap: Any = None,
    datetimes: bool = False,
    range: bool = False,
    weights: str | None = None,
    arc_length: Any = None,
    shared: str | Iterable[str] = (),
    executor: Executor | None = None,
) -> Fit:
    """Fit an orbit and other parameters by batch least squares, for each identification.

    Parameters
    ----------
    scenario : Scenario
        The link and its ends, which give the a priori values.
    observations : path, DataFrame, or a list of them
        Tracking data: an ODF, a TDM, radar astrometry, ranges or a table.
    solve : str or iterable of str, default "state"
        The solve-for parameters: any of "state", "observer-state", "site", "manoeuvres", a force's
        key such as "a2", a `CustomForce`'s name, and those of `residuals`. "gm", "k2" and
        coefficients such as "c20" are those of the target's centre; "degree4" is every coefficient
        to that degree. Of a TLE or an OMM, "state" is the mean elements and "drag" is BSTAR.
        "planets" corrects the orbits of the Earth and the ends' planets, and allows "beta" and
        "sun_gm".
    prior : mapping, optional
        A priori errors, as in ``{"position": "100 km"}``.
    hold_out : pair of times, optional
        Observations from this start to this stop are predicted, and not fitted.
    sigma : str or Quantity, optional
        Such as "0.05 Hz", for observations in Hz that state none. By default their scatter serves.
    whole_path_rate : bool, default False
        A TDM's two-way range rates are not halved.
    links : str or iterable of str, optional
        Any of "one-way", "two-way" and "three-way".
    reject : bool, default True
        Reject outliers.
    progress : callable, optional
        Called with a line of text at each step.
    forces_known : bool, default False
        Take the dynamics as exact, so that there are no consider parameters.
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
    arc_length : str or Quantity, optional
        Cut the data into arcs of this length, such as "1 d", counted from the first observation.
        Each has its own state, which starts from its neighbour's fit. See `fit_arcs`.
    shared : str or iterable of str, optional
        The words that those arcs share, beside the physical constants.
    executor : concurrent.futures.Executor, optional
        It runs those arcs, with the same result.

    Returns
    -------
    Fit
        The residuals, the verdict, and each model's parameters and fitted scenario. With an
        `arc_length` it is a `MultiArcFit`.

    Raises
    ------
    FitError
        If the fit does not converge on an orbit.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> table = pipeline.predict(probe.replace(model__gamma=1.5)).dropna()
    >>> data = table[["time_tdb"]].assign(doppler_hz=table["doppler_rho_hz"], sigma_hz=1e-4)
    >>> found = pipeline.fit(probe, data, solve="state,gamma").parameters()
    >>> print(found["value"].round(3)["gamma"])
    1.5
    """
    given = require_scenario(scenario)
    selection = Selection(
        sigma, whole_path_rate, links, between, average, object, pass_gap, range, weights
    )
    if length_s := positive("arc_length", arc_length, "duration"):
        if hold_out is not None:
            raise InputError("hold_out is for one arc. Several are checked by leaving each out.")
        request = Request(
            solve, shared, prior, selection, reject, forces_known, datetimes, executor, progress
        )
        return fit_in_arcs(given, observations, length_s, request)
    if words(shared):
        raise InputError("shared says what several arcs have in common. Give --arc-length too.")
    with located("solve"):
        solve_for = solve_words(solve, given)
    with recording_warnings() as warnings:
        prepared = prepare(as_states(given, solve_for), observations, solve_for, selection)
        held_out = None
        if hold_out is not None:
            held_out = held_out_by(prepared.observations, hold_out, given.arc.time_scale)
        problem = Problem.of(prepared, solve_for, held_out, given)
        problem.parameters = with_a_priori(prior or {}, problem.parameters)
        caveat = caveat_of(problem, solve_for)
        found = estimate(problem, reject, progress, forces_known)
        if not (reason := why_not_converged(found)):
            verdict = judge(found)
            reason = why_diverged(problem) if has_diverged(found, verdict) else None
        if reason:
            error = FitError(reason)
            summary = summarise_failure(found, reason, prepared.data, caveat)
            error.residuals = Residuals(residual_table(found, datetimes), summary)
            raise error
        warn_of_what_is_held(held_names(found, found.solutions["rho"]))
        warn_of_odd_values(problem.parameters, found.solutions["rho"].values)
        summary = summarise(found, verdict, prepared.data, caveat)
    if held_out is not None:
        summary = summary._replace(hold_out=hold_out_summary(found))
    table = residual_table(found, datetimes)
    return Fit(table, summary, FittedScenarios(found), given, tuple(warnings))
