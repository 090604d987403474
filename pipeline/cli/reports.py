"""The body of `compare` and `experiment`: a verdict with tables, a figure and a page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbits.errors import recording_warnings
from pipeline.cli.console.outputs import Document, Outputs
from pipeline.cli.console.terminal import print_result, reporting, scenario_from
from pipeline.cli.options import Changes
from pipeline.scenario.sections import Scenario

if TYPE_CHECKING:
    from pipeline.comparison.statistics import Comparison
    from pipeline.reporting.text_table import Table
    from pipeline.simulation.trials import Experiment


def run_report(
    study: Callable[[Scenario], "Comparison | Experiment"],
    tables: Callable[[dict[str, Any]], Sequence["Table"]],
    file: Path | None,
    changes: Changes,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    with reporting(), recording_warnings():  # the page shows those of reading the scenario too
        scenario = scenario_from(file, changes)
        outputs = Outputs([Document(output, (".html", ".htm"))], plot, scenario.input_files())
        result = study(scenario)
        outputs.write([result.to_html], result.figure)
    if as_json:
        print(result.to_json())
    else:
        print_result(result.summary, tables(result.summary))
