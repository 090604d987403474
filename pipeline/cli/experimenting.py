"""The experiment command."""

from pathlib import Path
from typing import Any

from pipeline.cli.options import Changes
from pipeline.cli.outputs import Document, Outputs
from pipeline.cli.terminal import print_result, reporting, say, scenario_from
from pipeline.simulation.answer import experiment_table
from pipeline.simulation.trials import experiment


def run_experiment(
    file: Path | None,
    changes: Changes,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **noise: Any,
) -> None:
    with reporting():
        scenario = scenario_from(file, changes)
        outputs = Outputs([Document(output, (".html", ".htm"))], plot, scenario.input_files())
        result = experiment(scenario, progress=say, **noise)
        outputs.write([result.to_html], result.figure)
    if as_json:
        print(result.to_json())
    else:
        print_result(result.summary, [experiment_table(result.summary)])
