"""Seeded fits of state and γ through Cassini's solar conjunction, against the truth's χ².

`python -m benchmarks.conjunctions` prints the table of docs/validation.md.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import pipeline

TRIALS = 100
TRUTHS = ("rho", "r")
OBSERVERS = ("earth", "DSS-25", "DSS-55")
SIGMA_HZ = 1e-4
GAMMA_SPREAD = 1e-3
# The start is off by about this much in each component of its position and velocity.
START_ERROR_KM = 1000.0
START_ERROR_KM_S = 1e-4
HEADINGS = "| Truth | Fits | Above its χ² | Below it by: least, mean | Rejected | RMS error of γ |"


class Trial(NamedTuple):
    truth: str
    chi2: float
    true_chi2: float
    is_rejected: bool
    gamma_sigmas: float
    """The fitted γ less the true one, over its uncertainty."""


def trial(seed: int, progress: Callable[[str], None] | None = None) -> Trial:
    random = np.random.default_rng(seed)
    truth = TRUTHS[seed % len(TRUTHS)]
    observer = OBSERVERS[seed % len(OBSERVERS)]
    gamma = 1 + random.normal(0, GAMMA_SPREAD)
    scenario = pipeline.load_example("cassini-2002", arc__step="2 h", observer=observer)
    table = pipeline.predict(scenario.replace(model__gamma=gamma))
    table = table[table["visible"]]
    noise = random.normal(size=len(table))
    hertz = table[f"doppler_{truth}_hz"] + SIGMA_HZ * noise
    data = table[["time_tdb"]].assign(doppler_hz=hertz, sigma_hz=SIGMA_HZ)
    state = scenario.target.state
    start = scenario.replace(
        target__state__r=[f"{x} km" for x in random.normal(state.r, START_ERROR_KM)],
        target__state__v=[f"{v} km/s" for v in random.normal(state.v, START_ERROR_KM_S)],
    )
    result = pipeline.fit(start, data, solve="state,gamma", forces_known=True, progress=progress)
    model = result.summary["models"][truth]
    fitted = model["fit"]["gamma"]
    sigmas = (fitted["value"] - gamma) / fitted["uncertainty"]
    return Trial(truth, model["chi2"], noise @ noise, truth in result.summary["rejected"], sigmas)


def main() -> None:
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        trials = list(pool.map(trial, range(TRIALS)))
    print(HEADINGS)
    for truth in TRUTHS:
        own = [each for each in trials if each.truth == truth]
        below = np.array([each.true_chi2 - each.chi2 for each in own])
        rejected = sum(each.is_rejected for each in own)
        spread = np.sqrt(np.mean([each.gamma_sigmas**2 for each in own]))
        print(
            f"| {truth} | {len(own)} | {np.sum(below < 0)} | {below.min():.1f}, {below.mean():.1f} "
            f"| {rejected} | {spread:.2f}σ |"
        )


if __name__ == "__main__":
    main()
