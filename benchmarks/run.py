"""Print the benchmark as Markdown tables. A table's name as an argument runs just that one."""

import os
import platform
import sys
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    arcs,
    catalogue,
    command,
    cores,
    first_runs,
    fitting,
    integration,
    library,
    multi_arc,
    orbiter,
    planning,
    reading,
    surfaces,
)
from pipeline import DopplerWarning

_RATES = ["Epochs a second", "One thread", "Two", "Peer", "Times the peer"]
TABLES = {
    "arcs": (arcs.rows, _RATES),
    "cores": (cores.rows, ["Over one thread", "Two threads", "Two processes"]),
    "library": (library.rows, _RATES),
    "integration": (integration.rows, ["asteroid-decade", "Time", "From the reference"]),
    "orbiter": (orbiter.rows, ["low-earth", "Time", "From Orekit at its tightest"]),
    "surfaces": (surfaces.rows, ["Speed, as a part of the centre's", "A site", "An echo"]),
    "planning": (planning.rows, ["From DSS-14 to Mars", "The plain job", "Times that"]),
    "catalogue": (catalogue.rows, ["Satellites", "Time", "Skyfield", "Times the peer"]),
    "fitting": (fitting.rows, ["Fit, warm", "Time"]),
    "multi-arc": (multi_arc.rows, ["An orbiter of Mercury", "Result"]),
    "reading": (reading.rows, ["A million rows", "File", "Time", "Memory ÷ file"]),
    "first": (first_runs.rows, ["The command", "First run", "Which adds", "Warm"]),
    "command": (command.rows, ["The command", "Result"]),
}


def main() -> None:
    warnings.simplefilter("ignore", DopplerWarning)
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "spiceypy", "skyfield", "pandas")
    )
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"{packages}"
    )
    for name in sys.argv[1:] or TABLES:
        rows, headings = TABLES[name]
        print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
        with tempfile.TemporaryDirectory() as folder:
            for row in rows(Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
