"""Reading a million rows, each file in a process of its own."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 10**6
_OEM = """CCSDS_OEM_VERS = 2.0
META_START
OBJECT_NAME = PROBE
CENTER_NAME = SUN
REF_FRAME = ICRF
TIME_SYSTEM = TDB
META_STOP
"""
_TDM = """CCSDS_TDM_VERS = 2.0
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = DSS-14
PARTICIPANT_2 = PROBE
PATH = 2,1
META_STOP
DATA_START
"""
_MEASURE = """
import resource, sys, time
import pandas, pyarrow.compute, pyarrow.csv
from orbits import load_trajectory
from pipeline.tracking_data.reading import read_observations
read = load_trajectory if sys.argv[1] == "states" else read_observations
read(sys.argv[2])
def peak():
    lines = open("/proc/self/status") if sys.platform == "linux" else ()
    own = [int(line.split()[1]) for line in lines if line.startswith("VmHWM")]
    return 1024 * own[0] if own else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
before, started = peak(), time.perf_counter()
read(sys.argv[3])
print(time.perf_counter() - started, peak() - before)
"""


def _files(count: int) -> Iterator[tuple[str, str, str]]:
    """Yield each file's name, kind and text."""
    times = (np.datetime64("2021-01-01T00:00:00.000") + 10_000 * np.arange(count)).astype(str)
    turn = np.exp(2e-6j * np.arange(count))
    parts = {"x_km": 1.5e8 * turn, "vx_km_s": 30j * turn}
    columns = {
        name.replace("x", axis): values
        for name, each in parts.items()
        for axis, values in zip("xyz", (each.real, 0.8 * each.imag, 0.6 * each.imag), strict=True)
    }
    states = pd.DataFrame({"time_tdb": times} | columns).round(9).to_csv(index=False)
    heard = pd.DataFrame(
        {"time_utc": times, "frequency_hz": np.round(8.4e9 + 1e5 * turn.imag, 5)}
    ).to_csv(index=False)
    rows = heard.partition("\n")[2].replace(",", " ").splitlines(keepends=True)
    yield "OEM", "states", _OEM + states.partition("\n")[2].replace(",", " ")
    yield "CSV of states", "states", "# center = sun\n# frame = icrf\n" + states
    yield (
        "TDM",
        "observations",
        _TDM + "".join(f"RECEIVE_FREQ_1 = {row}" for row in rows) + "DATA_STOP\n",
    )
    yield "CSV of frequencies", "observations", heard


def rows(folder: Path) -> Iterator[list[str]]:
    short = folder / "short"
    long = folder / "long"
    for (name, kind, few), (*_, text) in zip(_files(9), _files(ROWS), strict=True):
        short.write_text(few)
        long.write_text(text)
        seconds, growth = map(
            float,
            subprocess.check_output([sys.executable, "-c", _MEASURE, kind, short, long]).split(),
        )
        yield [name, f"{len(text) / 1e6:.0f} MB", f"{seconds:.1f} s", f"{growth / len(text):.1f}"]
