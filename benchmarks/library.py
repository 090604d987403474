"""`pipeline.predict` beside its peers, in epochs a second."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pipeline
from benchmarks import peers
from benchmarks.spacecraft import BODY, write_cruise
from orbits.time.instants import Array

LINK = {"frequency": "7.175 GHz", "turnaround": "X/X"}
REPEATS = 5
# The peers take the same time for each epoch, so they are given the start of a long arc.
SPICE_EPOCHS = 20_000
SKYFIELD_EPOCHS = 2_000
PUBLIC_KERNELS = {
    "JWST, type 13": ("jwst_horizons_20200101_20240101_v01.bsp", "-170", "2022-06-01", 10**6),
    "Psyche, type 1": ("psyche_sc-eph_231013-231112_230913_v1.bsp", "-255", "2023-10-15", 200_000),
    "Artemis I, type 9": ("Artemis1.bsp", "-56", "2022-11-17", 200_000),
}


def seconds_taken(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def arc(start: str, count: int, step_s: int) -> tuple[dict[str, str], Array]:
    """Return an arc, and its epochs in seconds since J2000 for the peers."""
    first = np.datetime64(start, "s")
    stop = first + np.timedelta64((count - 1) * step_s, "s")
    offset = (first - np.datetime64("2000-01-01T12:00:00")).astype(float)
    keys = {"start": str(first), "stop": str(stop), "step": f"{step_s} s"}
    return keys, offset + step_s * np.arange(count, dtype=float)


def rates(
    scenario: pipeline.Scenario, seconds: Array, peer: Any, most: int = SPICE_EPOCHS, **how: Any
) -> list[float]:
    """Return the median rates with one thread, with two, and of the peer, taken in turn."""
    runs = [
        (seconds.size, lambda: pipeline.predict(scenario, threads=1, **how)),
        (seconds.size, lambda: pipeline.predict(scenario, threads=2, **how)),
    ]
    if peer:
        its = seconds[seconds > 0][:most]  # SPICE's Earth orientation begins in 2000
        runs.append((its.size, lambda: peer(its)))
    rounds = [[count / seconds_taken(work) for count, work in runs] for _ in range(REPEATS + 1)]
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def row(name: str, found: list[float]) -> list[str]:
    ratios = f"{found[0] / found[2]:.1f} / {found[1] / found[2]:.1f}" if found[2:] else ""
    return [name, *(f"{rate:,.0f}" for rate in found), *([] if found[2:] else [""]), ratios]


def from_goldstone(keys: dict[str, str], target: object) -> pipeline.Scenario:
    return pipeline.Scenario(arc=keys, link=LINK, observer="DSS-14", target=target)


def rows(folder: Path) -> Iterator[list[str]]:
    """Yield name, our rates with one thread and two, the peer's rate, and the ratios."""
    dense, seconds = arc("2021-02-03", 10**6, 10)
    short, short_seconds = arc("2021-02-03", 140_000, 10)
    mars = from_goldstone(dense, "mars barycenter")
    skyfield = peers.skyfield_to_mars()
    yield row(
        "Mars, 1e6 epochs at 10 s, against Skyfield",
        rates(mars, seconds, skyfield, SKYFIELD_EPOCHS),
    )
    with peers.spice("MARS BARYCENTER") as spice:
        direct = rates(mars.replace(arc=short), short_seconds, spice, interpolate=False)
        yield row("Mars at 10 s, solving every epoch", direct)

    spk, oem = write_cruise(folder, seconds[0], seconds[-1])
    with peers.spice(str(BODY), spk) as spice:
        for name, path in (("SPK", spk), ("OEM", oem)):
            yield row(
                f"Cruise {name}, 1e6 epochs at 10 s",
                rates(from_goldstone(dense, path), seconds, spice),
            )
    if data := os.environ.get("ORBIT_DOPPLER_DATA"):
        for name, (file, body, start, count) in PUBLIC_KERNELS.items():
            keys, epochs = arc(start, count, 10)
            with peers.spice(body, path := Path(data, "spk", file)) as spice:
                yield row(
                    f"{name}, {count:,} at 10 s", rates(from_goldstone(keys, path), epochs, spice)
                )

    keys, epochs = arc("2029-12-02", 10**6, 10)
    yield row(
        "Keplerian pair, 1e6 epochs at 10 s",
        rates(pipeline.load_example("report-probe", arc=keys), epochs, None),
    )
