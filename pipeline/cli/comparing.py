"""The compare command."""

from pathlib import Path
from typing import Any

from pipeline.cli.options import Changes
from pipeline.cli.outputs import Document, Outputs
from pipeline.cli.terminal import print_result, reporting, scenario_from
from pipeline.comparison.layout import comparison_tables
from pipeline.comparison.statistics import compare


def run_compare(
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
        comparison = compare(scenario, **noise)
        outputs.write([comparison.to_html], comparison.figure)
    if as_json:
        print(comparison.to_json())
    else:
        print_result(comparison.summary, comparison_tables(comparison.summary))
