"""Fit orbits to Doppler and delay, separately for each identification and for flat space."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from orbits.errors import InputError, located, warn
from pipeline.estimation.engine import Estimate, estimate
from pipeline.estimation.fitted_scenario import fitted_scenario, with_motion
from pipeline.estimation.hold_out import hold_out_summary, rows_in_span
from pipeline.estimation.orbit_parameters import FittedEnd
from pipeline.estimation.preparing import prepare
from pipeline.estimation.priors import prior_sigmas
from pipeline.estimation.problem import Problem
from pipeline.estimation.residuals import CAVEAT as KNOWN_ORBITS
from pipeline.estimation.residuals import Residuals
from pipeline.estimation.summary import (
    covariance_of,
    held_names,
    names_of,
    residual_table,
    summarise,
)
from pipeline.estimation.words import fit_words, target_words
from pipeline.export.scenario_file import scenario_toml
from pipeline.link.records import MODELS
from pipeline.prediction.world import World
from pipeline.scenario.sections import Scenario, require_scenario
from pipeline.scenario.values import choice, words

CAVEAT = (
    "Each model has its own fitted orbit. The dynamics, and any end that was not fitted, are taken "
    "as known; the planets of DE440 are in harmonic coordinates."
)
model_name = choice(*MODELS)


@dataclass(frozen=True, repr=False)
class Fit(Residuals):
    """The result of `fit`: that of `residuals`, and the fitted scenarios."""

    _scenario: Scenario = field(repr=False)
    _estimate: Estimate = field(repr=False)

    def scenario(self, identification: str = "rho") -> Scenario:
        """Return the scenario as fitted for "r", "rbar", "rho" or "flat"."""
        return fitted_scenario(self._scenario, self._estimate, model_name(identification))

    def covariance(self, identification: str = "rho") -> pd.DataFrame:
        """Return the parameters' covariance, in the units that their names state."""
        solution = self._estimate.solutions[model_name(identification)]
        names = names_of(self._estimate, solution)
        return pd.DataFrame(covariance_of(self._estimate, solution), names, names)

    def to_toml(self, identification: str = "rho", folder: str | os.PathLike[str] = ".") -> str:
        """Return the fitted scenario as the text of a file that is to be kept in `folder`."""
        name = model_name(identification)
        heading = (
            f"# Fitted to {sum(self.summary['rows_used'].values())} rows for {name}: use that "
            "model's columns.\n"
        )
        return heading + scenario_toml(self.scenario(name), Path(folder))


def _as_states(scenario: Scenario, wanted: Collection[str]) -> tuple[Scenario, list[str]]:
    """Write the ends to be fitted as states, so that what is fitted is what is saved."""
    roles = []
    if any(word in wanted for word in target_words()):
        roles.append("target")
    if "observer-state" in wanted:
        roles.append("observer")
    world = World(scenario)
    for role in roles:
        with located(role):
            if (motion := world.motion(role)) is None:
                if world.has(role):
                    world.terminal(role)  # a file's own fault comes first
                raise InputError(
                    "only elements or a state can be fitted. `orbit` writes the states of a body "
                    f"or a file; put one in [{role}.state], with its dynamics."
                )
        for note in motion.notes:
            warn(f"{motion.label}: {note}")
        scenario = with_motion(scenario, role, motion)
    return scenario, roles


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
) -> Fit:
    """Fit the parameters named in `solve` by weighted least squares.

    `solve` holds any of "state", "observer-state", "manoeuvres", the key of a force such as "a2",
    and what `residuals` can fit. `prior` gives sigmas about the scenario's values, as in
    {"position": "100 km"}. `hold_out` is a start and a stop: rows between them are predicted and
    not fitted. `progress` is called with a line for each step. The rest is as for `residuals`.
    """
    with located("solve"):
        wanted = set(map(choice(*fit_words()), words(solve)))
        if not wanted:
            raise InputError("name something to solve for, such as state.")
    scenario, roles = _as_states(require_scenario(scenario), wanted)
    scenario, world, read, rows = prepare(
        scenario, observations, wanted, sigma, whole_path_rate, links
    )
    ends = [FittedEnd(world, role, wanted) for role in roles]
    held_out = None if hold_out is None else rows_in_span(rows, hold_out, scenario.arc.time_scale)
    problem = Problem(scenario, rows, wanted, ends, held_out)
    problem.prior_sigmas = prior_sigmas(prior or {}, problem.unknowns)
    found = estimate(problem, reject, progress)
    if held := held_names(found, found.solutions["rho"]):
        listing = "; ".join(", ".join(each) for each in held)
        warn(
            f"The data cannot determine {len(held)} combination{'s' * (len(held) > 1)} of the "
            f"parameters ({listing}). These are held, and the uncertainties take them as known."
        )
    summary = summarise(found, read, CAVEAT if ends else KNOWN_ORBITS)
    if held_out is not None:
        summary["hold_out"] = hold_out_summary(found)
    return Fit(residual_table(found), summary, scenario, found)
