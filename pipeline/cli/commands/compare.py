"""The commands that compare the identifications: compare and experiment."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.commands.arguments import Json, Plot, ScenarioFile, Threads, output_option
from pipeline.cli.options import Changes, with_scenario_flags

if TYPE_CHECKING:
    from pipeline.comparison.statistics import Comparison
    from pipeline.reporting.text_table import Table
    from pipeline.scenario.sections import Scenario
    from pipeline.simulation.trials import Experiment


def _run_report(
    study: Callable[["Scenario"], "Comparison | Experiment"],
    tables: Callable[[Any], Sequence["Table"]],
    file: Path | None,
    changes: Changes,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    inputs: Sequence[Path] = (),
) -> None:
    """Print a verdict with its tables, and save its figure and its page."""
    from orbits.errors import recording_warnings
    from pipeline.cli.console.outputs import Document, Outputs
    from pipeline.cli.console.terminal import print_result, reporting, scenario_from

    with reporting(), recording_warnings():  # the page shows those of reading the scenario too
        scenario = scenario_from(file, changes)
        outputs = Outputs(
            [Document(output, (".html", ".htm"))], plot, [*inputs, *scenario.input_files()]
        )
        result = study(scenario)
        outputs.write([result.to_html], result.figure)
    if as_json:
        print(result.to_json())
    else:
        print_result(result.summary, tables(result))


@with_scenario_flags()
def compare(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, output_option("Save an HTML report.")] = None,
    plot: Plot = None,
    json: Json = False,
    allan_deviation: Annotated[float, typer.Option(help="The noise level.")] = 1e-14,
    allan_time: Annotated[str, typer.Option(metavar="DURATION", help="Its count time.")] = "1000s",
    threads: Threads = None,
) -> None:
    """Say how much the identification matters, when, and whether it can be seen."""
    from pipeline.comparison import layout, statistics

    study = functools.partial(
        statistics.compare, threads=threads, allan_deviation=allan_deviation, allan_time=allan_time
    )
    _run_report(
        study,
        lambda found: layout.comparison_tables(found.summary),
        scenario,
        changes,
        output,
        plot,
        json,
    )


@with_scenario_flags(
    "transmitter",
    "id",
    "center",
    "frame",
    "dynamics",
    "ramps",
    "receive",
    "min_elevation",
    "tag",
    "calibration",
    "tides",
    "alpha",
    "mechanics",
)
def experiment(
    changes: Changes,
    scenario: ScenarioFile = None,
    observations: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[OBSERVATIONS...]", help="Of a planet; else data are simulated."),
    ] = None,
    solve: Annotated[
        str | None, typer.Option(metavar="LIST", help="With observations: beside the planets.")
    ] = None,
    output: Annotated[Path | None, output_option("Save an HTML page.")] = None,
    plot: Plot = None,
    json: Json = False,
    seed: Annotated[int, typer.Option(help="Of the simulated noise.")] = 0,
    noise: Annotated[float, typer.Option(help="Of each frequency ratio.")] = 1e-14,
    delay_noise: Annotated[str, typer.Option(metavar="DURATION", help="Of each delay.")] = "10ns",
) -> None:
    """Run the report's test: which radius is that of classical mechanics?"""
    from orbits.errors import InputError
    from pipeline.cli.console.terminal import say
    from pipeline.simulation import trials

    if scenario is None and "target" not in changes:
        raise InputError(
            "Give a scenario with two orbits about one mass, or an example: experiment-circles "
            "or experiment-eccentric. `orbit-doppler example experiment-circles` prints one."
        )

    study = functools.partial(
        trials.experiment,
        observations=observations or None,
        progress=say,
        seed=seed,
        noise=noise,
        delay_noise=delay_noise,
        solve=solve,
    )
    inputs = observations or ()
    _run_report(study, lambda found: found.tables(), scenario, changes, output, plot, json, inputs)
