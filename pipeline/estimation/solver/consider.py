"""The consider parameters of a fit: what it does not solve for, and yet must allow for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError, warn
from orbits.parameter import Parameter
from orbits.time.instants import Array
from pipeline.estimation.solver.linear_step import System
from pipeline.estimation.solver.problem import Problem

# An effect under this many times a computed value's rounding is below the noise of any tracking.
_FELT_ROUNDINGS = 10


class ConsiderParameters(NamedTuple):
    parameters: Sequence[Parameter]
    effects: Array
    """(n, parameter): what each, at its a priori σ, adds to the computed values."""

    @classmethod
    def nothing(cls, problem: Problem) -> "ConsiderParameters":
        return cls((), np.empty((len(problem.observations), 0)))

    def augment(self, system: System) -> System:
        """Return a system in which each is free within its a priori σ."""
        return system.widened(self.effects, a_priori_sigmas=1.0)


def _of_ends(problem: Problem, values: Array) -> ConsiderParameters:
    arc = problem.arc
    own_values = {end: values[arc.columns[end]] for end in arc.ends}
    varied = {end: list(end.considered(arc.observations, own_values[end])) for end in arc.ends}
    parameters = [parameter for listed in varied.values() for parameter in listed]
    if not parameters:
        return ConsiderParameters.nothing(problem)
    try:
        evaluation = arc.evaluated(values, varied)
        by_end = [end.partials(evaluation, own_values[end], "rho") for end in varied if varied[end]]
    except InputError as error:
        words = ", ".join(
            dict.fromkeys(parameter.word for parameter in parameters if not parameter.is_local)
        )
        warn(
            f"The uncertainties and the verdict do not allow for {words or 'other forces'}: {error}"
        )
        return ConsiderParameters.nothing(problem)
    effects = np.vstack(by_end).T * [parameter.a_priori_sigma for parameter in parameters]
    is_felt = np.any(np.abs(effects) > _FELT_ROUNDINGS * arc.observations.rounding[:, None], axis=0)
    kept = [at for at, parameter in enumerate(parameters) if is_felt[at] or not parameter.is_local]
    return ConsiderParameters([parameters[at] for at in kept], effects[:, kept])


def _of_other_parts(problem: Problem, values: Array) -> Iterator[ConsiderParameters]:
    arc = problem.arc
    for part in arc.parts:
        parameters, partials = part.consider_partials(arc.at(values).evaluation)
        sigmas = [parameter.a_priori_sigma for parameter in parameters]
        yield ConsiderParameters(parameters, partials.T * sigmas)


def consider(problem: Problem, values: Array) -> ConsiderParameters:
    found = [_of_ends(problem, values), *_of_other_parts(problem, values)]
    parameters = [parameter for part in found for parameter in part.parameters]
    return ConsiderParameters(parameters, np.hstack([part.effects for part in found]))
