"""The commands that work through an arc: predict, compare, experiment and orbit."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.commands.arguments import (
    Json,
    Plot,
    ScenarioFile,
    Threads,
    output_option,
)
from pipeline.cli.options import Changes, with_scenario_flags


@with_scenario_flags()
def predict(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[
        Path | None, output_option(".csv, .ecsv, .parquet, .tdm, .doppler or .ramps; - prints CSV.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(help="csv, ecsv, parquet, tdm, gr-satellites or ramps.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="LIST", help="Their names, or tuning.")
    ] = None,
    plot: Plot = None,
    threads: Threads = None,
    interpolate: Annotated[
        bool, typer.Option(help="Interpolate dense arcs where that is good to rounding.")
    ] = True,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also say how fast the arc was run.")
    ] = False,
) -> None:
    """Predict Doppler over an arc, for r, rbar and rho."""
    from pipeline.cli.predicting import Wanted, run_predict

    wanted = Wanted(output, format, columns, plot, verbose)
    run_predict(scenario, changes, wanted, threads, interpolate)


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
    from pipeline.cli.reports import run_report
    from pipeline.comparison import layout, statistics

    study = functools.partial(
        statistics.compare, threads=threads, allan_deviation=allan_deviation, allan_time=allan_time
    )
    run_report(study, layout.comparison_tables, scenario, changes, output, plot, json)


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
)
def experiment(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, output_option("Save an HTML page.")] = None,
    plot: Plot = None,
    json: Json = False,
    seed: Annotated[int, typer.Option(help="Of the simulated noise.")] = 0,
    noise: Annotated[float, typer.Option(help="Of each frequency ratio.")] = 1e-14,
    delay_noise: Annotated[str, typer.Option(metavar="DURATION", help="Of each delay.")] = "10ns",
) -> None:
    """Simulate the report's test: which radius is that of classical mechanics?"""
    from orbits.errors import InputError
    from pipeline.cli.console.terminal import say
    from pipeline.cli.reports import run_report
    from pipeline.simulation import answer, trials

    if scenario is None and "target" not in changes:
        raise InputError(
            "Give a scenario with two orbits about one mass, or an example: experiment-circles "
            "or experiment-eccentric. `orbit-doppler example experiment-circles` prints one."
        )

    study = functools.partial(
        trials.experiment, progress=say, seed=seed, noise=noise, delay_noise=delay_noise
    )
    run_report(
        study, lambda found: [answer.experiment_table(found)], scenario, changes, output, plot, json
    )


@with_scenario_flags(
    "mode",
    "frequency",
    "ramps",
    "receive",
    "min_elevation",
    "tag",
    "turnaround",
    "transponder",
    "count_time",
    "media",
    "calibration",
)
def orbit(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[
        Path | None, output_option(".csv, .oem or .bsp; else CSV is printed.")
    ] = None,
    of: Annotated[str, typer.Option(help="target, observer or transmitter.")] = "target",
    relative_to: Annotated[
        str | None, typer.Option(metavar="BODY", help="By default ssb, or the field's one mass.")
    ] = None,
    naif_id: Annotated[int | None, typer.Option(help="The body's id in an SPK file.")] = None,
) -> None:
    """Write an end's states at the arc's times, or convert its file."""
    from pipeline.cli.orbiting import run_orbit

    run_orbit(scenario, changes, output, of, relative_to, naif_id)
