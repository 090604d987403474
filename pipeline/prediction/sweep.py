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
    """Return `task(scenario, **keywords)` for each case, in order.

    A key of a case that begins with a table's name, such as "target.elements.ecc", changes the
    scenario as in `Scenario.replace`. Any other, such as "seed", is given to the task. The workers
    of an `executor` must see the files under the same paths, and warnings are given there.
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
