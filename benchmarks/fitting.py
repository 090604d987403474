"""Orbit fits, for all four models. Those to public tracking data need ORBIT_DOPPLER_DATA."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import pipeline
from benchmarks.command import measured
from benchmarks.library import seconds_taken

FITS = {
    "Apophis, 50 radar rows, state and A2": (
        "apophis/to-fit.toml",
        "*RADAR_20[02]*.dat",
        "state,a2",
    ),
    "MESSENGER, five ODFs, state": ("messenger-2009/messenger.toml", "*odf.dat", "state"),
    "The Earth and Mars, 1993 ranges": ("mars-range/mars.toml", "mro*.txt", "planets,bias,corona"),
}


_IN_ORBIT_FILES = ("to-fit.toml", "mess_rs_14024_027_odf.dat")
_IN_ORBIT_FLAGS = (
    "--links two-way --between 2014-01-26T07:00 2014-01-27T02:00 --average 60s --range "
    "--solve state,area_to_mass,bias"
)
_PROBE = """
observer = "DSS-14"
link = {{ frequency = "8.4 GHz", count_time = "1 s" }}
model = {{ media = ["troposphere"] }}

[target]
dynamics = {{ model = "n-body", area_to_mass = "0.015 m2/kg" }}

[target.state]
epoch = "2027-02-10"
frame = "icrf"
r = ["{x_km} km", "87000000 km", "33000000 km"]
v = ["-19.1 km/s", "-21.9 km/s", "-9.0 km/s"]
"""
_PASSES = 20
_COUNTS_IN_A_PASS = 18_500


def _many_rows(folder: Path) -> list[str]:
    """Fit simulated counts of one second, from a start 1000 km off, in a process of its own."""
    truth = folder / "truth.toml"
    start = folder / "start.toml"
    truth.write_text(_PROBE.format(x_km=-135_000_000))
    start.write_text(_PROBE.format(x_km=-135_001_000))
    passes = []
    for day in range(1, _PASSES + 1):
        arc = {"start": f"2027-02-{day:02}T09:00", "duration": f"{_COUNTS_IN_A_PASS - 1} s"}
        scenario = pipeline.load_scenario(truth, arc=arc | {"step": "1 s"})
        passes.append(pipeline.predict(scenario, columns="doppler_rho_hz"))
    table = pd.concat(passes).rename(columns={"doppler_rho_hz": "doppler_hz"})
    table["doppler_hz"] += np.random.default_rng(0).normal(0, 0.02, len(table))
    table.iloc[::5000, 1] += 100
    table.to_csv(folder / "counts.csv", index=False)
    seconds, peak_mb = measured("fit", str(start), str(folder / "counts.csv"))
    return [
        f"{len(table)} counts, state: the whole command",
        f"{seconds:.1f} s, peak {peak_mb:.0f} MB",
    ]


def rows(folder: Path) -> Iterator[list[str]]:
    yield _many_rows(folder)
    if not (data := os.environ.get("ORBIT_DOPPLER_DATA")):
        yield ["Skipped", "ORBIT_DOPPLER_DATA does not name the public files' folder"]
        return
    for name, (file, pattern, solve) in FITS.items():
        path = Path(data, file)
        files = sorted(path.parent.glob(pattern))
        work = functools.partial(pipeline.fit, pipeline.load_scenario(path), files, solve=solve)
        used = sum(work().summary["rows_used"].values())
        yield [name, f"{seconds_taken(work):.1f} s for {used} rows"]
    files = [str(Path(data, "messenger-2014", name)) for name in _IN_ORBIT_FILES]
    seconds, _ = measured("fit", *files, *_IN_ORBIT_FLAGS.split())
    yield ["MESSENGER in orbit, degree 50, with ranges: the whole command", f"{seconds:.1f} s"]
    files = [str(Path(data, "mars-range", name)) for name in ("mars.toml", "mrorange2006-2013.txt")]
    for name, *flags in (("fit", "--solve", "planets,bias,corona"), ("experiment",)):
        seconds, peak_mb = measured(name, *files, *flags)
        yield [f"The Earth and Mars: the whole {name}", f"{seconds:.1f} s, peak {peak_mb:.0f} MB"]
