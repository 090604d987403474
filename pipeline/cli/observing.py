"""The passes and tune commands."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pipeline.cli.console.outputs import Document, Outputs
from pipeline.cli.console.terminal import cell, print_table, reporting, say, scenario_from
from pipeline.cli.options import Changes
from pipeline.export.text_cells import csv_text
from pipeline.observing.passes.calendar import calendar_text
from pipeline.observing.passes.table import Schedule, schedule
from pipeline.observing.station_control.tuning import tune

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = {
    "duration_s": "seconds",
    "peak_elevation_deg": "peak (°)",
    "start_azimuth_deg": "from az",
    "stop_azimuth_deg": "to az",
    "greatest_rate_hz_s": "Hz/s",
}


def _figure(found: Schedule) -> "Figure":
    from pipeline.observing.passes.figure import pass_figure

    return pass_figure(found)


def _print_passes(table: pd.DataFrame) -> None:
    if "target" in table:
        table = table[[*table.columns[:2], "target", *table.columns[2:].drop("target")]]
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


def run_passes(
    file: Path | None,
    changes: Changes,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    min_sun_angle: str | None,
) -> None:
    with reporting():
        scenario = scenario_from(file, changes)
        outputs = Outputs([Document(output, (".csv", ".ics"))], plot, scenario.input_files())
        found = schedule(scenario, min_sun_angle, tracks=plot is not None)
        table = found.table
        say(table.attrs["link"])
        is_calendar = output is not None and output.suffix.lower() == ".ics"
        outputs.write(
            [lambda: calendar_text(found) if is_calendar else csv_text(table)],
            lambda: _figure(found),
        )
    if as_json:
        print(table.to_json(orient="records", indent=2, double_precision=6))
    elif table.empty:
        print("The target is not visible at any time in this span.")
    else:
        _print_passes(table)


def run_tune(file: Path | None, changes: Changes, **choices: Any) -> None:
    from pipeline.cli.console.tune_panel import display

    with reporting(), contextlib.suppress(KeyboardInterrupt):
        scenario = scenario_from(file, changes)
        link = scenario.link
        is_sent = link.mode != "uplink" and (link.frequency or link.ramps or link.transponder)
        with display(has_frequency=bool(is_sent or link.receive)) as show:
            tune(scenario, watch=show, progress=say, **choices)
