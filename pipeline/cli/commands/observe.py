"""The commands for a dish and a radio: passes and tune."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.commands.arguments import (
    ARC_FLAGS,
    Json,
    Plot,
    ScenarioFile,
    output_option,
)
from pipeline.cli.options import Changes, with_scenario_flags

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from pipeline.observing.passes.table import Schedule


_HEADINGS = {
    "duration_s": "seconds",
    "peak_elevation_deg": "peak (°)",
    "start_azimuth_deg": "from az",
    "stop_azimuth_deg": "to az",
    "greatest_rate_hz_s": "Hz/s",
}


def _figure(found: "Schedule") -> "Figure":
    from pipeline.observing.passes.figure import pass_figure

    return pass_figure(found)


def _print_passes(table: "DataFrame") -> None:
    from pipeline.cli.console.terminal import cell, print_table

    whose = [name for name in ("target", "station") if name in table]
    table = table[[*table.columns[:2], *whose, *table.columns[2:].drop(whose)]]
    names = list(table.columns)
    headings = [
        _HEADINGS.get(name, name.replace("frequency_rho_", "").replace("_", " ")) for name in names
    ]
    rows = []
    for start, stop, *others in table.itertuples(index=False):
        to_the_second = [label.partition(".")[0] for label in (start, stop)]
        cells = [cell(name, value, 1) for name, value in zip(names[2:], others, strict=True)]
        rows.append(to_the_second + cells)
    print_table("1 pass" if len(rows) == 1 else f"{len(rows)} passes", headings, rows)


@with_scenario_flags("count_time", "alpha")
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
    from pipeline.cli.console.outputs import Document, Outputs
    from pipeline.cli.console.terminal import catalogue_progress, reporting, say, scenario_from
    from pipeline.export.text_cells import csv_text
    from pipeline.observing.passes.calendar import calendar_text
    from pipeline.observing.passes.table import schedule

    with reporting():
        loaded = scenario_from(scenario, changes)
        outputs = Outputs([Document(output, (".csv", ".ics"))], plot, loaded.input_files())
        with catalogue_progress() as progress:
            found = schedule(loaded, min_sun_angle, tracks=plot is not None, progress=progress)
        table = found.table
        say(table.attrs["link"])
        is_calendar = output is not None and output.suffix.lower() == ".ics"
        outputs.write(
            [lambda: calendar_text(found) if is_calendar else csv_text(table)],
            lambda: _figure(found),
        )
    if json:
        print(table.to_json(orient="records", indent=2, double_precision=6))
    elif table.empty:
        print("The target is not visible at any time in this span.")
    else:
        _print_passes(table)


@with_scenario_flags(*ARC_FLAGS, "tag", "count_time", "alpha")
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
    from pipeline.cli.console.terminal import reporting, say, scenario_from
    from pipeline.cli.console.tune_panel import display
    from pipeline.observing.station_control import tuning

    with reporting(), contextlib.suppress(KeyboardInterrupt):
        loaded = scenario_from(scenario, changes)
        link = loaded.link
        is_sent = link.mode != "uplink" and (link.frequency or link.ramps or link.transponder)
        with display(has_frequency=bool(is_sent or link.receive)) as show:
            tuning.tune(
                loaded,
                watch=show,
                progress=say,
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
