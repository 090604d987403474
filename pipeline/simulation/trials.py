"""Fit each mechanics where the m terms are small, and test it where they are large."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from orbits.errors import ConvergenceError, InputError, located, recording_warnings
from orbits.reading.units import parse_quantity
from orbits.time.instants import Mask
from pipeline.estimation.observations.observation_set import UNIT_KEYS
from pipeline.estimation.prepare import prepare
from pipeline.estimation.results.hold_out import hold_out_summary
from pipeline.estimation.results.records import as_json
from pipeline.estimation.results.summary import residual_table, rms_by_unit
from pipeline.estimation.solver.batch import Estimate, estimate
from pipeline.estimation.solver.levenberg_marquardt import Progress
from pipeline.estimation.solver.problem import Problem
from pipeline.link.records import MODELS
from pipeline.prediction.execution.run import Run
from pipeline.reporting.text_table import Table
from pipeline.reporting.verdict_result import VerdictResult
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.simulation.answer import Misfit, Trial, answer, experiment_table
from pipeline.simulation.measured import TESTED_PART, measured_findings, measured_table
from pipeline.simulation.truth import Simulation, TrialNoise, simulate_geodesics, under
from relativity.metrics import COORDINATES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MECHANICS = ("kepler", "precessing", "geodesic")
_STATES = ("state", "observer-state")
# The true model fails each of its two χ² tests this often.
_FALSE_ALARM = 0.001
_MIN_NOISE = 1e-15
_MIN_DELAY_US = 1e-5


@dataclass(frozen=True, repr=False)
class Experiment(VerdictResult):
    """The result of `experiment`.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each mechanics and identification.
    summary : dict
        The noise, the table's rows and the answer: what `to_json` writes.
    verdict : str
        The result in a few sentences.

    Examples
    --------
    >>> import pipeline
    >>> circles = pipeline.load_example("experiment-circles", arc__step="20 d")
    >>> len(pipeline.experiment(circles).table)
    9
    """

    table: pd.DataFrame
    summary: dict[str, Any]
    _residuals: dict[str, pd.DataFrame] = field(repr=False)
    _scenario: Scenario = field(repr=False)
    _warnings: tuple[str, ...] = field(repr=False)

    _caption = (
        "Simulated less fitted. Each panel is linear within the noise and logarithmic beyond it. "
        "The shaded epochs, where the m terms are largest, were left out of the fit. r̄ lies under "
        "ρ."
    )

    def tables(self) -> list[Table]:
        """Return the tables that the command prints."""
        return [experiment_table(self.summary)]

    def figure(self) -> "Figure":
        """Draw each mechanics' residuals.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` saves it.
        """
        from pipeline.simulation.figure import experiment_figure

        return experiment_figure(self._residuals, self.summary)

    def to_html(self) -> str:
        """Return a page in one file that needs no network.

        Returns
        -------
        str
            HTML.
        """
        from pipeline.reporting.page import Page, page_html

        title = "Which radius is that of classical celestial mechanics?"
        page = Page(
            title,
            self.summary["link"],
            self.verdict,
            self.summary["caveat"],
            self._caption,
            self._scenario,
            self._warnings,
        )
        return page_html(page, self.figure(), self.tables())


class _MeasuredExperiment(Experiment):
    def figure(self) -> "Figure":
        from pipeline.simulation.figure import measured_figure

        return measured_figure(self._residuals, self.summary)

    def tables(self) -> list[Table]:
        return [measured_table(self.summary)]

    _caption = (
        "Each panel is linear within the noise and logarithmic beyond it. The conjunctions are "
        "where the angle from the Sun falls to zero. r̄ lies under ρ."
    )


def _strongest(simulation: Simulation) -> Mask:
    """Return the rows of the epochs at which the m terms are largest, in units of the noise."""
    rows = simulation.observations
    sigmas = {track.kind: track.sigmas[0] for track in simulation.data.tracks}
    m_terms = (
        rows.predicted.values[MODELS.index("rho")] - rows.predicted.values[MODELS.index("flat")]
    )
    size = np.hypot(
        m_terms[rows.units == "Hz"] / sigmas["doppler"],
        m_terms[rows.units == "us"] / sigmas["delay"],
    )
    ranks = np.argsort(np.argsort(-size))
    epochs = rows.seconds[rows.units == "Hz"]
    return np.isin(rows.seconds, epochs[ranks < TESTED_PART * size.size])


def _fit(simulation: Simulation, mechanics: str, tested_s: Any) -> Estimate:
    prepared = prepare(under(simulation.scenario, mechanics), simulation.data, ())
    held_out = np.isin(prepared.observations.times.count.seconds, tested_s)
    found = estimate(Problem.of(prepared, _STATES, held_out), reject=False)
    if not all(solution.has_converged for solution in found.solutions.values()):
        raise ConvergenceError("Their fit did not converge.")
    return found


def _trials(mechanics: str, found: Estimate, noise: dict[str, float]) -> list[Trial]:
    """`noise` is by unit."""
    tests = hold_out_summary(found, formal=True).models
    trials = []
    for name in COORDINATES:
        solution = found.solutions[name]
        test = tests[name]
        fit_rms = rms_by_unit(found.problem.observations, solution.residuals, found.used)
        fits = bool(chdtrc(solution.dof, solution.chi2) > _FALSE_ALARM)
        predicts = bool(chdtrc(test.degrees_of_freedom, test.chi2) > _FALSE_ALARM)
        misfits = [
            Misfit(fit_rms[unit], sigma, unit, "in the fit")
            if predicts
            else Misfit(test.rms[unit], test.expected_rms[unit], unit, "in the test")
            for unit, sigma in noise.items()
        ]
        worst = max(misfits, key=lambda misfit: misfit.rms / misfit.expected_rms)
        is_accepted = fits and predicts
        row = {
            "mechanics": mechanics,
            "identification": name,
            **{f"fit_rms_{UNIT_KEYS[unit]}": size for unit, size in fit_rms.items()},
            "fit_reduced_chi2": solution.chi2 / solution.dof,
            **{f"test_{key}": value for key, value in as_json(test).items() if "rms" in key},
            "test_reduced_chi2": test.chi2 / test.degrees_of_freedom,
            "passes": is_accepted,
        }
        trials.append(Trial(mechanics, name, is_accepted, solution.chi2 + test.chi2, worst, row))
    return trials


def experiment(
    scenario: Scenario,
    observations: Any = None,
    *,
    seed: int = 0,
    noise: float = 1e-14,
    delay_noise: Any = "10 ns",
    progress: Progress | None = None,
    solve: str | Iterable[str] | None = None,
) -> Experiment:
    """Run the report's test: fit where the m terms are small, and test where they are large.

    Parameters
    ----------
    scenario : Scenario
        The link of the observations. Without those, its ends are both orbits about one mass, and
        data are simulated from their geodesics.
    observations : path, DataFrame, or a list of them, optional
        Tracking of a planet, as for `fit`. The planets are refitted under every mechanics.
    seed : int, default 0
        Of the simulated noise.
    noise : float, default 1e-14
        The standard deviation of each frequency ratio.
    delay_noise : str or Quantity, default "10 ns"
        That of each delay.
    progress : callable, optional
        Called with a line of text at each step.
    solve : str or iterable of str, optional
        With observations: what to solve for beside the planets. By default a bias, the corona if
        the scenario has it, and the sites of any landers that the observations name.

    Returns
    -------
    Experiment
        Which mechanics and identifications are accepted.

    Examples
    --------
    >>> import pipeline
    >>> circles = pipeline.load_example("experiment-circles", arc__step="20 d")
    >>> pipeline.experiment(circles).verdict.partition(" (")[0]
    'On these orbits the radius of classical mechanics is r.'
    """
    if observations is not None:
        if (seed, noise, delay_noise) not in ((0, 1e-14, "10 ns"), (0, 1e-14, "10ns")):
            raise InputError(
                "seed, noise and delay_noise are for simulated data, not observations."
            )
        with recording_warnings() as warnings:
            summary, residuals = measured_findings(
                require_scenario(scenario), observations, solve, progress
            )
        table = pd.DataFrame(summary["trials"])
        return _MeasuredExperiment(table, summary, residuals, scenario, tuple(warnings))
    if solve is not None:
        raise InputError("solve is for observations. A simulation fits the states of both ends.")
    with located("delay_noise"):
        delay_us = 1e6 * float(parse_quantity(delay_noise, "duration"))
    if not (_MIN_NOISE <= noise < 1 and _MIN_DELAY_US <= delay_us < math.inf and seed >= 0):
        raise InputError(
            "The noise must be at least 1e-15 and 10 ps, to stand above rounding, and the seed "
            "cannot be negative."
        )
    with recording_warnings() as warnings:
        summary, residuals = _tried(scenario, TrialNoise(noise, delay_us, seed), progress)
    table = pd.DataFrame(summary["trials"])
    return Experiment(table, summary, residuals, scenario, tuple(warnings))


def _tried(
    scenario: Scenario, noise: TrialNoise, progress: Progress | None
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the summary, and the residuals of each mechanics."""
    run = Run(scenario)
    simulation = simulate_geodesics(scenario, noise)
    noise_by_unit = {"Hz": simulation.sigma_hz, "us": noise.delay_us}
    tested = _strongest(simulation)
    trials = []
    residuals = {}
    unfitted = {}
    for mechanics in MECHANICS:
        if progress:
            progress(f"Fitting {mechanics} orbits.")
        try:
            found = _fit(simulation, mechanics, simulation.observations.times.count.seconds[tested])
        except InputError as error:
            unfitted[mechanics] = str(error)
            continue
        trials += _trials(mechanics, found, noise_by_unit)
        residuals[mechanics] = residual_table(found)
    if not trials:
        raise InputError(f"No mechanics can be fitted. {unfitted['geodesic']}")
    # Each epoch has a row of Doppler and a row of delay.
    fitted_epochs = int((~tested).sum()) // 2
    tested_epochs = int(tested.sum()) // 2
    summary = {
        "link": run.describe(),
        "time_scale": run.epochs.scale,
        "seed": noise.seed,
        "sigma_hz": simulation.sigma_hz,
        "sigma_us": noise.delay_us,
        "fitted_epochs": fitted_epochs,
        "tested_epochs": tested_epochs,
        "trials": [trial.row for trial in trials],
        "not_fitted": unfitted,
        "verdict": answer(trials, unfitted),
        "caveat": (
            "Both ends truly follow geodesics, from the scenario's states read in "
            f"{simulation.coordinate}. Doppler has white noise of {simulation.sigma_hz:.3g} Hz and "
            f"delay of {noise.delay_us:.3g} µs (seed {noise.seed}). Both orbits were fitted to the "
            f"{fitted_epochs} epochs where the m terms are least, and tested on the other "
            f"{tested_epochs}."
        ),
    }
    return summary, residuals
