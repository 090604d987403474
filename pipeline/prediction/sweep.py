"""One task for each of many changes to a scenario."""

import functools
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, TypeVar

from orbits.errors import located
from pipeline.scenario.sections import Scenario, require_scenario

Result = TypeVar("Result")


def _run(
    task: Callable[..., Result], number: int, scenario: Scenario, keywords: Mapping[str, Any]
) -> Result:
    with located(f"case {number}"):
        return task(scenario, **keywords)


def sweep(
    task: Callable[..., Result],
    scenario: Scenario,
    cases: Iterable[Mapping[str, Any]],
    *,
    executor: Executor | None = None,
    **keywords: Any,
) -> list[Result]:
    """Run one task for each of many changes to a scenario.

    Parameters
    ----------
    task : callable
        Such as `predict` or `compare`. It is called as ``task(scenario, **keywords)``.
    scenario : Scenario
        The link, its ends and its arc.
    cases : iterable of mapping
        A key that begins with a table's name, such as "target.elements.ecc", changes the scenario
        as in `Scenario.replace`. Any other, such as "seed", goes to the task.
    executor : concurrent.futures.Executor, optional
        Its workers must see the files under the same paths, and warnings are given there.
    **keywords
        Given to the task in every case.

    Returns
    -------
    list
        The results, in the order of the cases.

    Examples
    --------
    >>> import pipeline
    >>> probe = pipeline.load_example("report-probe", arc__step="1 d")
    >>> cases = [{"arc.step": step} for step in ("1 d", "2 d")]
    >>> [len(table) for table in pipeline.sweep(pipeline.predict, probe, cases)]
    [61, 31]
    """
    calls = []
    for number, case in enumerate(cases, 1):
        changes = {
            key: value
            for key, value in case.items()
            if key.replace("__", ".").partition(".")[0] in Scenario.model_fields
        }
        own = {key: value for key, value in case.items() if key not in changes}
        with located(f"case {number}"):
            calls.append((number, require_scenario(scenario).replace(**changes), keywords | own))
    run = functools.partial(_run, task)
    if executor is None:
        return [run(*call) for call in calls]
    futures = [executor.submit(run, *call) for call in calls]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
