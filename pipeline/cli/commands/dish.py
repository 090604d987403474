"""The commands for a dish and a radio: passes and tune."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.commands.arguments import (
    ARC_FLAGS,
    Json,
    ScenarioFile,
    output_option,
)
from pipeline.cli.options import Changes, with_scenario_flags


@with_scenario_flags("count_time")
def passes(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[Path | None, output_option("Save the list as CSV.")] = None,
    json: Json = False,
    min_sun_angle: Annotated[
        str | None, typer.Option(metavar="ANGLE", help="The least from the Sun.")
    ] = None,
) -> None:
    """List the windows in which the target is visible."""
    from pipeline.cli.observing import run_passes

    run_passes(scenario, changes, output, json, min_sun_angle)


@with_scenario_flags(*ARC_FLAGS, "tag", "count_time")
def tune(
    changes: Changes,
    rig: Annotated[str, typer.Option(metavar="HOST:PORT", help="Of rigctld, or of GQRX.")],
    scenario: ScenarioFile = None,
    rotator: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Of rotctld.")] = None,
    offset: Annotated[
        str, typer.Option(metavar="FREQUENCY", help="A converter's, to be subtracted.")
    ] = "0Hz",
    interval: Annotated[str, typer.Option(metavar="DURATION", help="Between settings.")] = "1s",
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Rehearse from this UTC.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="DURATION", help="By default, until Ctrl-C.")
    ] = None,
) -> None:
    """Follow the clock, and set a radio and a rotator through Hamlib."""
    from pipeline.cli.observing import run_tune

    run_tune(
        scenario,
        changes,
        rig,
        rotator,
        offset=offset,
        interval=interval,
        start=start,
        duration=duration,
    )
