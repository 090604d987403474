"""Catalogues of satellites: their passes beside Skyfield's `find_events`, and a ranking."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from skyfield.api import EarthSatellite

import pipeline
from benchmarks.library import seconds_taken
from tests import satellites

_DAY = {"start": "2024-03-01", "duration": "1 d"}
_LINK = {"mode": "downlink", "frequency": f"{satellites.CARRIER_HZ} Hz"}


def _sets(count: int) -> dict[str, tuple[str, str]]:
    return {
        f"SAT {n}": satellites.lines(40000 + n, raan=37 * n, anomaly=91.3 * n, inc=50 + n / 2 % 50)
        for n in range(count)
    }


def _listening(folder: Path, count: int) -> pipeline.Scenario:
    target = {"file": satellites.catalogue(folder / f"{count}.tle", _sets(count)), "id": "all"}
    return pipeline.Scenario(target=target, observer=satellites.SITE, arc=_DAY, link=_LINK)


def _passes(folder: Path, count: int, rounds: int) -> list[str]:
    scenario = _listening(folder, count)
    sets = _sets(count)

    def by_skyfield() -> None:
        for lines in sets.values():
            satellite = EarthSatellite(*lines, ts=satellites.SCALES)
            satellite.find_events(satellites.PLACE, satellites.DAY, satellites.DAY + 1)

    jobs = [lambda: pipeline.passes(scenario), by_skyfield]
    taken = [list(map(seconds_taken, jobs)) for _ in range(rounds)]
    ours, peer = map(statistics.median, zip(*taken, strict=True))
    name = f"A day's passes of {count:,}"
    return [name, f"{ours:.2f} s", f"{peer:.2f} s", f"{peer / ours:.1f}"]


def _ranking(folder: Path, count: int) -> list[str]:
    scenario = _listening(folder, count)
    heard = satellites.heard(_sets(count)["SAT 7"], noise_hz=3.0)
    taken = [seconds_taken(lambda: pipeline.rank(scenario, heard)) for _ in range(3)]
    return [f"Ranking {count:,} on {len(heard)} rows", f"{statistics.median(taken):.2f} s", "", ""]


def rows(folder: Path) -> Iterator[list[str]]:
    yield _passes(folder, 100, rounds=7)
    yield _passes(folder, 10_000, rounds=1)
    yield _ranking(folder, 1000)
