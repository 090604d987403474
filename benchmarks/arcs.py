"""The arcs that people really run, from DSS-14 to Mars with every column, beside peers."""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84

import pipeline
from benchmarks import peers
from benchmarks.library import arc, from_goldstone, rates, row, seconds_taken

TESTS = Path(__file__).parent.parent / "tests"
COUNTED = {"link": {"count_time": "60 s"}, "model": {"media": ["troposphere", "corona"]}}
ARCS = {
    "1e6 epochs at 10 s": (10**6, 10, {}),
    "A year at 60 s": (525_600, 60, {}),
    "Ten years at 1 h": (87_660, 3600, {}),
    "Two months of 60 s counts, with media": (86_400, 60, COUNTED),
}
# The epochs, the step, the rounds, and the days by which each round is later than the last.
BESIDE_ANISE = {
    "One pass, 600 epochs at 60 s, another day each time": (600, 60, 100, 1),
    "20 000 epochs at 1 h": (20_000, 3600, 20, 0),
    "100 000 epochs at 60 s": (100_000, 60, 8, 0),
}
_FIRST_CALL = """
import pipeline
from benchmarks.library import arc, from_goldstone, seconds_taken
pipeline.predict(from_goldstone(arc("1980-01-01", 9, 86400)[0], "mars barycenter"))
scenario = from_goldstone(arc("1995-01-01", 10958, 86400)[0], "mars barycenter")
print(10958 / seconds_taken(lambda: pipeline.predict(scenario)))
"""


def _one_epoch() -> Iterator[list[str]]:
    predictor = pipeline.Predictor(from_goldstone({}, "mars barycenter"))
    for name, step in (("a second after the last", 1), ("far from any before", 86400)):
        times = np.datetime64("2021-02-03T00:00:00") + step * np.arange(300)
        taken = [seconds_taken(lambda time=time: predictor.at(str(time))) for time in times]
        yield [
            f"One epoch from a Predictor, {name}",
            f"{1e3 * statistics.median(taken):.2f} ms",
            "",
            "",
            "",
        ]


def _satellite() -> list[str]:
    file = TESTS / "cases/inputs/iss.tle"
    (keys, seconds) = arc("2014-01-21", 86_400, 1)
    link = {"mode": "downlink", "frequency": "437.8 MHz"}
    scenario = pipeline.Scenario(arc=keys, link=link, observer="52.8N,6.4E", target=file)
    site = wgs84.latlon(52.8, 6.4)
    scales = load.timescale(builtin=True)
    sight = EarthSatellite(*file.read_text().splitlines()[1:]) - site

    def skyfield(seconds: np.ndarray) -> object:
        return sight.at(scales.tdb_jd(2451545.0, seconds / 86400)).frame_latlon_and_rates(site)

    return row("A TLE's day at 1 s, against Skyfield", rates(scenario, seconds, skyfield, 5000))


def _beside_anise() -> Iterator[list[str]]:
    anise = peers.anise_to_mars()

    def one_round(start: np.datetime64, count: int, step_s: int) -> list[float]:
        keys, seconds = arc(str(start), count, step_s)
        scenario = from_goldstone(keys, "mars barycenter")
        jobs = [lambda n=n: pipeline.predict(scenario, threads=n) for n in (1, 2)]
        return [count / seconds_taken(job) for job in (*jobs, lambda: anise(seconds))]

    for name, (count, step_s, rounds, days) in BESIDE_ANISE.items():
        starts = np.datetime64("2015-02-03") + days * np.arange(rounds + 1)
        found = [one_round(start, count, step_s) for start in starts]
        yield row(f"{name}, against ANISE", np.median(found[1:], axis=0).tolist())


def rows(folder: Path) -> Iterator[list[str]]:
    yield from _beside_anise()
    with peers.spice("MARS BARYCENTER") as spice:
        for name, (count, step, changes) in ARCS.items():
            keys, seconds = arc("2015-02-03", count, step)
            yield row(
                name,
                rates(from_goldstone(keys, "mars barycenter").replace(**changes), seconds, spice),
            )
        days = arc("2001-01-01", 9000, 86400)[1]
        peer = max(days.size / seconds_taken(lambda: spice(days)) for _ in range(3))
    first = statistics.median(
        float(subprocess.check_output([sys.executable, "-c", _FIRST_CALL])) for _ in range(3)
    )
    yield row("Thirty years at 1 d, first call for those dates", [first, first, peer])
    yield from _one_epoch()
    strong = pipeline.load_scenario(
        next((TESTS / "pipeline/reference/kepler").glob("*strong*.toml"))
    )
    keys, seconds = arc("2030-01-01", 32768, 1)
    yield row(
        "A strong field, every epoch solved",
        rates(strong.replace(arc=keys), seconds[:32768], None, interpolate=False),
    )
    yield _satellite()
