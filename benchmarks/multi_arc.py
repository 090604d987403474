"""Multi-arc fits of a simulated orbiter of Mercury, and what its small forces cost."""

import functools
import statistics
from collections.abc import Iterator
from pathlib import Path

import pipeline
from benchmarks.command import measured
from benchmarks.library import seconds_taken

_ORBITER = """
observer = "DSN"
link = {{ frequency = "7.18 GHz", turnaround = "X/X" }}
arc = {{ start = "2024-03-14T01:00", duration = "{seconds} s", step = "4 min" }}

[target]
center = "mercury"
dynamics = {{ model = "n-body", area_to_mass = "0.015 m2/kg", gravity = {{ degree = 8{gm} }} }}

[target.state]
epoch = "2024-03-14T00:00:00"
frame = "icrf"
r = ["1020.73 km", "-1997.44 km", "15062.70 km"]
v = ["-0.6461788 km/s", "0.1645136 km/s", "-0.0332264 km/s"]
"""
_FLAGS = ("--solve", "state,gm,c20,c22", "--arc-length", "1d", "--forces-known")
_FORCES = {
    "planet_area_to_mass": "0.04 m2/kg",
    "solid_tides": True,
    "empirical": ["1e-8 m/s2"] * 3,
}


def _fit(folder: Path, days: int, workers: int) -> tuple[float, float]:
    truth, start, data = (folder / name for name in ("truth.toml", "start.toml", f"{days}.csv"))
    seconds = days * 86400 - 1
    truth.write_text(_ORBITER.format(seconds=seconds, gm=', gm = "22032.1 km3/s2"'))
    start.write_text(_ORBITER.format(seconds=seconds, gm=""))
    table = pipeline.simulate(pipeline.load_scenario(truth), sigma="0.003 Hz", seed=0)
    table.to_csv(data, index=False)
    return measured("fit", str(start), str(data), *_FLAGS, "--workers", str(workers))


def _integration(folder: Path) -> list[str]:
    plain = pipeline.load_scenario(folder / "start.toml", arc={"duration": "5 d", "step": "1 d"})
    runs = [
        functools.partial(pipeline.orbit, scenario)
        for scenario in (plain, plain.replace(target={"dynamics": _FORCES}))
    ]
    rounds = [list(map(seconds_taken, runs)) for _ in range(6)]
    without, with_all = map(statistics.median, zip(*rounds[1:], strict=True))
    name = "Five days with planetary radiation, tides and empirical accelerations"
    return [name, f"{with_all:.2f} s, {with_all / without:.2f} times that without"]


def rows(folder: Path) -> Iterator[list[str]]:
    _fit(folder, 2, 1)  # it compiles
    few_s, few_mb = _fit(folder, 6, 1)
    yield ["6 daily arcs", f"{few_s:.1f} s, peak {few_mb:.0f} MB"]
    many_s, many_mb = _fit(folder, 60, 1)
    yield ["60", f"{many_s:.1f} s, {many_s / few_s:.1f} times that; peak {many_mb:.0f} MB"]
    parallel_s, _ = _fit(folder, 60, 2)
    yield ["60, with two workers", f"{parallel_s:.1f} s, {many_s / parallel_s:.2f} times as fast"]
    yield _integration(folder)
