"""Run the arcs' tasks in rounds, and solve for the shared parameters after each round."""

import collections
import functools
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbits.errors import ConvergenceError, InputError
from orbits.parameter import Parameter
from orbits.time.instants import Array, Indices
from pipeline.estimation.diagnostics.model_selection import HOPELESS, listed
from pipeline.estimation.multi_arc.elimination import JointSolution
from pipeline.estimation.multi_arc.handover import Neighbour
from pipeline.estimation.multi_arc.records import Failure, Job, Key, Linearised, Report, Start
from pipeline.estimation.multi_arc.tasks import Started, fit_arc, start_arc
from pipeline.estimation.parameters.solve_for import with_a_priori
from pipeline.estimation.solver.batch import CONVERGED_SIGMAS
from pipeline.estimation.solver.levenberg_marquardt import Progress
from pipeline.prediction.covariance.state_partials import BURNS

_MAX_ROUNDS = 10
_ROUNDS_FOR_THE_WEIGHTS = 3
# Outliers and sigmas are found again if the shared step moves the residuals by this part of χ².
_STALE_PART = 0.05
_NEIGHBOURS_TRIED = 2


class _Deferred(Future[Any]):
    """A task that is run in this thread, when its result is asked for."""

    def __init__(self, task: Callable[..., Any], *arguments: Any) -> None:
        super().__init__()
        self._work = functools.partial(task, *arguments)

    def result(self, timeout: float | None = None) -> Any:
        return self._work()


class _Chain(NamedTuple):
    """Arcs that each start from the one before. The first has been submitted."""

    numbers: Sequence[int]
    neighbours: Sequence[Neighbour]
    future: Future[Any]


class Joint(NamedTuple):
    """Every model's shared parameters, with the same weights."""

    numbers: list[int]
    """Of the arcs, in the order of the blocks."""
    solutions: dict[str, JointSolution]
    inflations: Array
    considered: list[Parameter]


class Outcome(NamedTuple):
    jobs: dict[int, Job]
    arcs: dict[int, Linearised]
    failures: dict[int, Failure]
    joint: Joint


def report_of(arc: Linearised) -> Report:
    assert arc.report
    return arc.report


def _shared_parameters(arcs: Iterable[Linearised]) -> dict[Key, Parameter]:
    """The first arc gives the a priori value. A name that two bodies have gains the body's."""
    shared: dict[Key, Parameter] = {}
    for arc in arcs:
        for parameter in arc.parameters:
            if parameter.is_shared:
                shared.setdefault(Key.of(parameter), parameter)
    counts = collections.Counter(key.name for key in shared)
    owners: dict[str, Key] = {}
    for key, parameter in shared.items():
        prefix = key.subject.partition(" (")[0].lower().replace(" ", "_")
        name = f"{prefix}_{key.name}" if prefix and counts[key.name] > 1 else key.name
        if (other := owners.setdefault(name, key)) != key:
            raise InputError(
                f"The arcs cannot share {key.name}: one has it for {other.subject}, and another "
                f"for {key.subject}."
            )
        shared[key] = replace(parameter, name=name)
    return shared


def _consider_columns(arcs: Mapping[int, Linearised]) -> tuple[list[Parameter], list[Indices]]:
    """A force has one error in all the arcs of a target; a manoeuvre has its own in each."""
    columns: dict[tuple[str, str, int], int] = {}
    parameters = []
    by_arc = []
    for number, arc in arcs.items():
        own = []
        for parameter in arc.editing.consideration.parameters:
            key = parameter.name, arc.target, number if parameter.word == BURNS else 0
            if key not in columns:
                columns[key] = len(columns)
                parameters.append(parameter)
            own.append(columns[key])
        by_arc.append(np.array(own, np.int64))
    return parameters, by_arc


def _joint(arcs: Mapping[int, Linearised], inflations: Array | None = None) -> Joint:
    """With no `inflations`, each arc's is found from what its best model leaves."""
    shared = _shared_parameters(arcs.values())
    considered, columns = _consider_columns(arcs)
    models = list(next(iter(arcs.values())).blocks)
    if any(list(arc.blocks) != models for arc in arcs.values()):
        raise InputError("Give alpha in the [model] of every arc, or of none.")

    def solved(factors: Array) -> dict[str, JointSolution]:
        blocks = {model: [arc.blocks[model] for arc in arcs.values()] for model in models}
        return {model: JointSolution(blocks[model], shared, factors, columns) for model in models}

    if inflations is None:
        # An arc that fits badly must not drag the first solution.
        rho = [arc.blocks["rho"] for arc in arcs.values()]
        inflations = np.array([max(own.residuals @ own.residuals / own.dof, 1) for own in rho])
        for _ in range(_ROUNDS_FOR_THE_WEIGHTS):
            inflations = np.min([own.inflations() for own in solved(inflations).values()], axis=0)
    assert inflations is not None
    return Joint(list(arcs), solved(inflations), inflations, considered)


def _is_stale(joint: Joint) -> bool:
    rho = joint.solutions["rho"]
    chi2 = max(float(np.sum(rho.step.residuals**2)), rho.arcs.size)
    return rho.unweighted_change > _STALE_PART * chi2


def _unconverged(joint: Joint) -> list[str]:
    return [
        model
        for model, own in joint.solutions.items()
        if own.step.gain > CONVERGED_SIGMAS**2 * max(own.step.chi2 / own.arcs.size, 1.0)
    ]


def _misfits(arcs: Mapping[int, Linearised]) -> dict[int, Failure]:
    """Return the arcs that are far from the noise, if the usual one is not nearly so far."""
    misfits = {number: report_of(arc).misfit for number, arc in arcs.items()}
    usual = statistics.median_low(misfit.times_noise for misfit in misfits.values())
    return {
        number: Failure(f"It leaves {misfit.times_noise:.3g} times the noise. {misfit.why}")
        for number, misfit in misfits.items()
        if misfit.times_noise > HOPELESS * max(usual, 1.0)
    }


class Driver:
    """The tasks, and the order in which their results are used, do not depend on the executor."""

    def __init__(
        self, jobs: Sequence[Job], executor: Executor | None, progress: Progress | None
    ) -> None:
        self._jobs = {job.number: job for job in jobs}
        self._new_future: Callable[..., Future[Any]] = executor.submit if executor else _Deferred
        self._progress = progress or (lambda line: None)
        self._failures: dict[int, Failure] = {}
        self._pending: list[Future[Any]] = []

    def _submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._pending.append(self._new_future(task, *arguments))
        return self._pending[-1]

    def _tell(self, stage: str, done: int, count: int) -> None:
        self._progress(f"{stage}: {done} of {count} arcs")

    def _start_chain(self, numbers: Sequence[int], neighbours: Sequence[Neighbour]) -> _Chain:
        return _Chain(
            numbers, neighbours, self._submit(start_arc, self._jobs[numbers[0]], neighbours)
        )

    def _start(self, epoch_s: float | None) -> dict[int, Future[Any]]:
        """Start every arc. Each one's first fit runs while the next arc is being started."""
        numbers = list(self._jobs)
        branches: list[Sequence[int]] = []
        if epoch_s is None:
            waiting = collections.deque(self._start_chain([number], []) for number in numbers)
        else:
            at = int(np.argmin([abs(np.mean(job.span_s) - epoch_s) for job in self._jobs.values()]))
            given = Neighbour(self._jobs[numbers[at]].scenario)
            waiting = collections.deque([self._start_chain([numbers[at]], [given])])
            branches = [numbers[at + 1 :], numbers[:at][::-1]]
        fits = {}
        while waiting:
            (number, *further), neighbours, future = waiting.popleft()
            started: Started | Failure = future.result()
            if isinstance(started, Started):
                neighbours = [started.as_neighbour, *neighbours][:_NEIGHBOURS_TRIED]
            waiting += [self._start_chain(own, neighbours) for own in (further, *branches) if own]
            branches = []
            if isinstance(started, Started):
                self._jobs[number] = started.job
                fits[number] = self._submit(fit_arc, started.job, {"rho": Start(started.values)})
            else:
                self._failures[number] = started
            self._tell("Starting", len(fits) + len(self._failures), len(numbers))
        return dict(sorted(fits.items()))

    def _gathered(self, futures: Mapping[int, Future[Any]], stage: str) -> dict[int, Linearised]:
        arcs = {}
        for done, (number, future) in enumerate(futures.items(), 1):
            found = future.result()
            if isinstance(found, Failure):
                self._failures[number] = found
            else:
                arcs[number] = found
            self._tell(stage, done, len(futures))
        self._pending.clear()
        if not arcs:
            number, (reason, is_of_convergence) = min(self._failures.items())
            kind = ConvergenceError if is_of_convergence else InputError
            raise kind(f"No arc could be fitted. Arc {number}: {reason}")
        return arcs

    def _round(
        self, count: int, arcs: Mapping[int, Linearised], joint: Joint, is_edited: bool
    ) -> dict[int, Linearised]:
        futures = {}
        for index, number in enumerate(joint.numbers):
            solutions = joint.solutions
            starts = {model: own.start_of(index) for model, own in solutions.items()}
            settled: tuple[Any, ...] = ()
            if is_edited:
                errors = {model: own.errors_of(index) for model, own in solutions.items()}
                settled = arcs[number].editing, errors
            futures[number] = self._submit(fit_arc, self._jobs[number], starts, *settled)
        return self._gathered(futures, f"Round {count}")

    def _iterate(self, epoch_s: float | None) -> Outcome:
        arcs = self._gathered(self._start(epoch_s), "Round 1")
        every = [parameter for arc in arcs.values() for parameter in arc.parameters]
        with_a_priori(next(iter(self._jobs.values())).options.prior, every)
        joint = _joint(arcs)
        is_edited = False
        unconverged = ["rho"]
        for count in range(2, _MAX_ROUNDS + 1):
            is_edited = is_edited or not _is_stale(joint)
            arcs = self._round(count, arcs, joint, is_edited)
            if is_edited and (misfits := _misfits(arcs)):
                self._failures |= misfits
                arcs = {number: arc for number, arc in arcs.items() if number not in misfits}
            if not is_edited or list(arcs) != joint.numbers:
                joint = _joint(arcs)
                continue
            # The arcs were reported at the last solution, so that is the result if it stands.
            checked = _joint(arcs, joint.inflations)
            if not (unconverged := _unconverged(checked)):
                return Outcome(self._jobs, arcs, dict(sorted(self._failures.items())), joint)
            joint = checked
        raise ConvergenceError(
            f"The shared parameters did not converge for {listed(unconverged)} in {_MAX_ROUNDS} "
            "rounds. Start from better values, give a priori errors, or share fewer."
        )

    def run(self, epoch_s: float | None) -> Outcome:
        """With the scenario's `epoch_s`, each arc starts from its neighbour on that side."""
        try:
            return self._iterate(epoch_s)
        finally:
            for future in self._pending:
                future.cancel()
