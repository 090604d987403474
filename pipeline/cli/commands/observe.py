"""The commands for a dish and a radio: passes and tune."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.commands.arguments import (
    ARC_FLAGS,
    Json,
    Plot,
    ScenarioFile,
    output_option,
)
from pipeline.cli.options import Changes, with_scenario_flags


@with_scenario_flags("count_time")
def passes(
    changes: Changes,
    scenario: ScenarioFile = None,
    output: Annotated[
        Path | None, output_option("Save the list as .csv, or as an .ics calendar.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
    min_sun_angle: Annotated[
        str | None, typer.Option(metavar="ANGLE", help="The least from the Sun.")
    ] = None,
) -> None:
    """List the windows in which the target is visible."""
    from pipeline.cli.observing import run_passes

    run_passes(scenario, changes, output, plot, json, min_sun_angle)


@with_scenario_flags(*ARC_FLAGS, "tag", "count_time")
def tune(
    changes: Changes,
    scenario: ScenarioFile = None,
    rig: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Of rigctld, or of GQRX.")
    ] = None,
    transmit_rig: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="A radio for the uplink, or split: --rig's VFO B."),
    ] = None,
    rotator: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Of rotctld.")] = None,
    offset: Annotated[
        str, typer.Option(metavar="FREQUENCY", help="The oscillator of the rig's converter.")
    ] = "0Hz",
    transmit_offset: Annotated[
        str, typer.Option(metavar="FREQUENCY", help="The same, for --transmit-rig.")
    ] = "0Hz",
    correct: Annotated[
        str | None,
        typer.Option(metavar="WAY", help="To your own echo, the target, or the other station."),
    ] = None,
    deadband: Annotated[
        str, typer.Option(metavar="ANGLE", help="The rotator's least move.")
    ] = "0.2deg",
    park: Annotated[
        str | None, typer.Option(metavar="AZ,EL", help="Or home: where the dish rests.")
    ] = None,
    interval: Annotated[str, typer.Option(metavar="DURATION", help="Between settings.")] = "1s",
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Rehearse from this UTC.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="DURATION", help="By default, until Ctrl-C.")
    ] = None,
) -> None:
    """Follow the clock, and set radios and a rotator through Hamlib."""
    from pipeline.cli.observing import run_tune

    run_tune(
        scenario,
        changes,
        rig=rig,
        transmit_rig=transmit_rig,
        rotator=rotator,
        offset=offset,
        transmit_offset=transmit_offset,
        correct=correct,
        deadband=deadband,
        park=park,
        interval=interval,
        start=start,
        duration=duration,
    )
