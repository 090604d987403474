"""The orbit command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.commands.arguments import ScenarioFile, output_option
from pipeline.cli.options import Changes, with_scenario_flags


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
    "alpha",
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
    from pipeline.cli.console.terminal import reporting, say, scenario_from
    from pipeline.export.orbit_files import save_orbit, write_csv
    from pipeline.export.states import states_of

    with reporting():
        loaded = scenario_from(scenario, changes)
        if output is None or output == Path("-"):
            states = states_of(loaded, of, relative_to)
            write_csv(states, sys.stdout.buffer)
            say(states.describe())
        else:
            say(save_orbit(loaded, output, of, relative_to, naif_id).describe())
            say(f"Wrote {output}.")
