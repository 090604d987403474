"""The orbit command."""

import sys
from pathlib import Path

from pipeline.cli.console.terminal import reporting, say, scenario_from
from pipeline.cli.options import Changes
from pipeline.export.orbit_files import save_orbit, write_csv
from pipeline.export.states import states_of


def run_orbit(
    file: Path | None,
    changes: Changes,
    output: Path | None,
    of: str,
    relative_to: str | None,
    naif_id: int | None,
) -> None:
    with reporting():
        scenario = scenario_from(file, changes)
        if output is None or output == Path("-"):
            states = states_of(scenario, of, relative_to)
            write_csv(states, sys.stdout.buffer)
            say(states.describe())
        else:
            say(save_orbit(scenario, output, of, relative_to, naif_id).describe())
            say(f"Wrote {output}.")
