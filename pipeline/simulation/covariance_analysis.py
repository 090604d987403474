"""The errors that a least-squares fit of planned observations would have."""

from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Mask
from pipeline.estimation.solver.batch import Estimate, Solution
from pipeline.estimation.solver.consider import ConsiderParameters, consider
from pipeline.estimation.solver.linear_step import Step, System, group_means, solve
from pipeline.estimation.solver.problem import Problem
from pipeline.estimation.solver.weights import degrees_of_freedom
from pipeline.simulation.noise import Noise


class Errors(NamedTuple):
    step: Step
    noise_sqrt: Array
    """Times its transpose, the covariance from the noise and the a priori errors."""
    considered: Array
    """(parameter, item): how each consider parameter, at its a priori σ, moves the values."""


class LinearModel(NamedTuple):
    """The observations' partials at the scenario's own values, in the order of time."""

    system: System
    effects: Array
    """As in `ConsiderParameters`."""
    sigmas: Array
    seconds: Array
    observables: list[Mask]
    noise: Noise

    def _noise_sqrt(self, step: Step, used: Mask) -> Array:
        """A fit weighs correlated noise as if it were white, so its covariance is a sandwich."""
        if not self.noise.correlation_time_s:
            return step.to_parameters
        basis = step.basis[used]
        covariance = np.eye(basis.shape[1]) - basis.T @ basis  # the a priori part
        for own in self.observables:
            rows = own & used
            coloured = self.noise.coloured(self.seconds[rows], step.basis[rows], transposed=True)
            covariance += coloured.T @ coloured
        variances, axes = np.linalg.eigh(covariance)
        return np.asarray(step.to_parameters @ axes * np.sqrt(np.maximum(variances, 0)))

    def errors(self, until_s: float = np.inf) -> Errors:
        """Return those of a fit of the observations up to some seconds from the first."""
        used = self.seconds <= until_s
        weights = used / self.sigmas
        step = solve(self.system, weights)
        effects = self.effects
        if self.system.groups is not None:
            effects = effects - group_means(effects, weights**2, self.system.groups)
        considered = step.to_parameters @ (step.basis.T @ (effects * weights[:, None]))
        return Errors(step, self._noise_sqrt(step, used), considered)


def analyse(problem: Problem, noise: Noise, forces_known: bool) -> tuple[LinearModel, Estimate]:
    """Return the linear model, and the estimate for ρ that exact observations would give."""
    observations = problem.observations
    values = problem.a_priori
    system = problem.system(values, "rho")._replace(residuals=np.zeros(len(observations)))
    consideration = (
        ConsiderParameters.nothing(problem) if forces_known else consider(problem, values)
    )
    observables = list(observations.by_unit.values())
    model = LinearModel(
        system, consideration.effects, observations.sigmas, observations.seconds, observables, noise
    )
    step, noise_sqrt, considered = model.errors()
    everything = np.ones(len(observations), bool)
    solution = Solution(
        values=values,
        active=problem.active("rho"),
        system=system,
        last=step,
        dof=degrees_of_freedom(problem, step, everything),
        inflation=1.0,
        covariance_sqrt=noise_sqrt,
        considered=considered,
        has_converged=True,
        is_differenced=False,
    )
    solutions = {"rho": solution}
    return model, Estimate(problem, ~everything, model.sigmas, solutions, consideration, False)
