"""The orbit command."""

import sys
from pathlib import Path

from pipeline.cli.options import Changes
from pipeline.cli.terminal import reporting, say, scenario_from
from pipeline.export.states import states_of, write_orbit, write_states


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
            write_states(states_of(scenario, of, relative_to), sys.stdout.buffer, "csv", None)
        else:
            write_orbit(scenario, output, of=of, relative_to=relative_to, naif_id=naif_id)
            say(f"Wrote {output}.")
