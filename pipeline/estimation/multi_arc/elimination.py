"""Helmert blocking: eliminate each arc's own parameters, and solve for the shared ones.

An arc's residuals and shared partials are projected off all that its own parameters can do. What is
left of every arc is one least-squares problem in the shared parameters alone, whose solution is
that of the whole (Kaula, 1966, section 5.2). So time and memory grow in step with the arcs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from orbits.parameter import Parameter
from orbits.time.instants import Array, Indices, Mask
from pipeline.estimation.multi_arc.records import Block, Key, SharedErrors, Start
from pipeline.estimation.solver.batch import Solution
from pipeline.estimation.solver.covariance import Jackknife, inflation, robust_covariance_sqrt
from pipeline.estimation.solver.linear_step import WEAKEST, Step, System, group_means, solve
from pipeline.estimation.solver.problem import Problem
from pipeline.estimation.solver.weights import degrees_of_freedom

# Arcs clearly disagree if white noise would make them do so less often than this.
_CLEAR_CHANCE = 0.05


def _own_system(system: System, is_own: Mask) -> System:
    return system._replace(
        design=system.design[:, is_own],
        scales=system.scales[is_own],
        a_priori_sigmas=system.a_priori_sigmas[is_own],
        from_a_priori=system.from_a_priori[is_own],
    )


def shared_mask(problem: Problem) -> Mask:
    return np.array([parameter.is_shared for parameter in problem.parameters], bool)


def eliminated(
    problem: Problem, model: str, values: Array, weights: Array, effects: Array
) -> tuple[Block, System]:
    """Return an arc's block, and its whole system. `effects` are the consider parameters'."""
    whole = problem.system(values, model)
    active = problem.active(model)
    is_shared = shared_mask(problem)
    shared_design = whole.design[:, is_shared[active]]
    own = _own_system(whole, ~is_shared[active])
    step = solve(own, weights)

    columns = np.hstack([shared_design, effects])
    sizes = np.linalg.norm(columns * weights[:, None], axis=0)
    if own.groups is not None and columns.size:
        columns = columns - group_means(columns, weights**2, own.groups)
    response = step.to_parameters @ (step.basis.T @ (columns * weights[:, None]))
    used = weights > 0
    has_prior = np.isfinite(own.a_priori_sigmas)
    of_observations = (columns - step.design @ response) * weights[:, None]
    left = np.vstack([of_observations[used], -(response / own.a_priori_sigmas[:, None])[has_prior]])
    # What the own parameters absorb wholly leaves only the partials' rounding.
    left *= np.linalg.norm(left, axis=0) > WEAKEST * sizes
    of_priors = -(own.from_a_priori + step.step) / own.a_priori_sigmas
    count = shared_design.shape[1]
    block = Block(
        values=values,
        keys=[Key.of(problem.parameters[at]) for at in np.flatnonzero(active & is_shared)],
        shared_values=values[active & is_shared],
        residuals=np.append((step.residuals * weights)[used], of_priors[has_prior]),
        design=left[:, :count],
        effects=left[:, count:],
        own_step=step.step,
        response=response[:, :count],
        routes=problem.observations.routes[used],
        dof=degrees_of_freedom(problem, step, used),
    )
    return block, whole


def with_shared_errors(
    own: Solution, active: Mask, whole: System, response: Array, shared: SharedErrors
) -> Solution:
    """Return an arc's solution for all its `active` parameters, from that for its own."""
    is_own = own.active[active]
    to_all = np.eye(is_own.size)[:, is_own]
    by_shared = np.eye(is_own.size)[:, ~is_own] - to_all @ response
    last = replace(
        own.last,
        step=np.zeros(is_own.size),
        design=whole.design,
        held=own.last.held @ to_all.T,
        scales=to_all @ own.last.scales,
    )
    return replace(
        own,
        active=active,
        system=whole,
        last=last,
        covariance_sqrt=np.hstack(
            [to_all @ own.covariance_sqrt, by_shared @ shared.covariance_sqrt]
        ),
        considered=to_all @ own.considered + by_shared @ shared.considered,
    )


class JointSolution:
    """One model's shared parameters, from the blocks of all the arcs."""

    def __init__(
        self,
        blocks: Sequence[Block],
        shared: Mapping[Key, Parameter],
        inflations: Array,
        consider_columns: Sequence[Indices],
    ) -> None:
        """An arc's weight is 1 over its inflation. Its consider parameters have those columns."""
        self._blocks = blocks
        self._consider_columns = consider_columns
        self._consider_count = max(int(own.max(initial=-1)) for own in consider_columns) + 1
        starts = {
            key: value
            for block in blocks
            for key, value in zip(block.keys, block.shared_values, strict=True)
        }
        self.keys = [key for key in shared if key in starts]
        self.parameters = [shared[key] for key in self.keys]
        self._start = np.array([starts[key] for key in self.keys])
        self._columns = [np.array(list(map(self.keys.index, own.keys)), int) for own in blocks]
        sizes = [block.residuals.size for block in blocks]
        self.arcs = np.repeat(np.arange(len(blocks)), sizes)
        """That of each row."""
        self._rows = np.split(np.arange(self.arcs.size), np.cumsum(sizes)[:-1])
        self.weights = 1 / np.sqrt(inflations)[self.arcs]
        self._system = self._stacked()
        self.step = solve(self._system, self.weights)
        self.values = self._start + self.step.step

    def _stacked(self) -> System:
        design = np.zeros((self.arcs.size, len(self.keys)))
        residuals = np.empty(self.arcs.size)
        for block, rows, columns in zip(self._blocks, self._rows, self._columns, strict=True):
            design[np.ix_(rows, columns)] = block.design
            moved = self._start[columns] - block.shared_values
            residuals[rows] = block.residuals - block.design @ moved
        scales, sigmas, a_priori = np.reshape(
            [(own.scale, own.a_priori_sigma, own.a_priori) for own in self.parameters], (-1, 3)
        ).T
        return System(residuals, design, scales, sigmas, self._start - a_priori)

    def inflations(self) -> Array:
        """Return the factor by which each arc's χ² overstates its evidence, after the step."""
        return np.array(
            [
                inflation(self.step.residuals[rows[: block.routes.size]], block.dof, block.routes)
                for block, rows in zip(self._blocks, self._rows, strict=True)
            ]
        )

    @property
    def unweighted_change(self) -> float:
        """The sum of squares of what the step changes the residuals by, over their sigmas."""
        before = np.concatenate([block.residuals for block in self._blocks])
        return float(np.sum((before - self.step.residuals) ** 2))

    def start_of(self, index: int) -> Start:
        """Back-substitute for an arc's own parameters."""
        block = self._blocks[index]
        values = self.values[self._columns[index]]
        own_step = block.own_step - block.response @ (values - block.shared_values)
        return Start(block.values, own_step, dict(zip(block.keys, values.tolist(), strict=True)))

    def _effects(self) -> Array:
        effects = np.zeros((self.arcs.size, self._consider_count))
        for block, rows, own in zip(self._blocks, self._rows, self._consider_columns, strict=True):
            effects[np.ix_(rows, own)] = block.effects
        return effects

    def with_consider_free(self) -> Step:
        return solve(self._system.widened(self._effects(), a_priori_sigmas=1.0), self.weights)

    @cached_property
    def solution(self) -> Solution:
        """Its covariance is checked by leaving out each arc in turn."""
        step = self.step
        normalised = step.residuals * self.weights
        in_basis = np.zeros((step.basis.shape[1], self._consider_count))
        for block, rows, own in zip(self._blocks, self._rows, self._consider_columns, strict=True):
            in_basis[:, own] += step.basis[rows].T @ (block.effects * self.weights[rows, None])
        robust = robust_covariance_sqrt(step.basis, normalised, self.arcs, 1.0, _CLEAR_CHANCE)
        return Solution(
            values=self.values,
            active=np.ones(len(self.keys), bool),
            system=self._system,
            last=step,
            dof=sum(block.dof for block in self._blocks) - round(float(np.sum(step.basis**2))),
            inflation=1.0,
            covariance_sqrt=step.to_parameters @ robust,
            considered=step.to_parameters @ in_basis,
            has_converged=True,
            is_differenced=False,
        )

    def errors_of(self, index: int) -> SharedErrors:
        """To one arc, the other arcs' consider parameters are so much more noise."""
        solution = self.solution
        rows = self._columns[index]
        own = self._consider_columns[index]
        of_others = np.delete(solution.considered, own, axis=1)
        noise = np.hstack([solution.covariance_sqrt, solution.held_sqrt, of_others])
        return SharedErrors(noise[rows], solution.considered[np.ix_(rows, own)])

    def moves_without_each_arc(self) -> Array:
        """Return (arc, key): how the shared parameters move when that arc is left out."""
        step = self.step
        jackknife = Jackknife.of(step.basis, step.residuals * self.weights, self.arcs)
        return np.asarray(jackknife.moves @ step.to_parameters.T)
