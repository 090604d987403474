"""What α, a network and a forecast cost, beside the plain job."""

import functools
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

import pipeline
from benchmarks.library import seconds_taken

_ARCS = {
    "a day at 60 s": {"start": "2025-01-01", "duration": "1 d", "step": "60 s"},
    "a month at 10 s": {"start": "2025-01-01", "duration": "30 d", "step": "10 s"},
    "a year at 60 s": {"start": "2025-01-01", "duration": "365 d", "step": "60 s"},
    "five years at 1 h": {"start": "2020-01-01", "duration": "1826 d", "step": "1 h"},
}


def _row(name: str, plain: Callable[[], object], other: Callable[[], object]) -> list[str]:
    rounds = [(seconds_taken(plain), seconds_taken(other)) for _ in range(8)]
    before, after = map(statistics.median, zip(*rounds[1:], strict=True))
    return [name, f"{1e3 * before:.3g} ms", f"{after / before:.2f}"]


def rows(folder: Path) -> Iterator[list[str]]:
    for title, change in (
        ("With α", {"model__alpha": 0.5}),
        ("Three stations", {"observer": "DSN"}),
    ):
        for name, arc in _ARCS.items():
            plain = pipeline.Scenario(
                observer="DSS-14", target="mars barycenter", arc=arc, link={"frequency": "8.4 GHz"}
            )
            jobs = (
                functools.partial(pipeline.predict, own) for own in (plain, plain.replace(**change))
            )
            yield _row(f"{title}, {name}", *jobs)
    for step in ("1 h", "2 min"):
        cassini = pipeline.load_example("cassini-2002", arc__step=step)
        solve = "state,gamma,alpha"
        fit = functools.partial(pipeline.fit, cassini, pipeline.simulate(cassini), solve=solve)
        forecast = functools.partial(pipeline.forecast, cassini, solve=solve)
        yield _row(f"A forecast beside a fit, Cassini at {step}", fit, forecast)
