"""Orbit fits to public tracking data, for all four models. They need ORBIT_DOPPLER_DATA."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path

import pipeline
from benchmarks.library import seconds_taken

FITS = {
    "Apophis, 50 radar rows, state and A2": (
        "apophis/to-fit.toml",
        "*RADAR_20[02]*.dat",
        "state,a2",
    ),
    "MESSENGER, five ODFs, state": ("messenger-2009/messenger.toml", "*odf.dat", "state"),
}


def rows(folder: Path) -> Iterator[list[str]]:
    if not (data := os.environ.get("ORBIT_DOPPLER_DATA")):
        yield ["Skipped", "ORBIT_DOPPLER_DATA does not name the public files' folder"]
        return
    for name, (file, pattern, solve) in FITS.items():
        path = Path(data, file)
        files = sorted(path.parent.glob(pattern))
        work = functools.partial(pipeline.fit, pipeline.load_scenario(path), files, solve=solve)
        used = sum(work().summary["rows_used"].values())
        yield [name, f"{seconds_taken(work):.1f} s for {used} rows"]
