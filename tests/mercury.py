"""A simulated orbiter of Mercury, tracked from the geocentre."""

import numpy as np
import pandas as pd

from pipeline import Scenario, predict

SIGMA_HZ = 0.003
# JGMESS_160A's, as published.
C20, C22 = -2.2502537e-5, 1.2455397e-5
STATE = {
    "epoch": "2024-03-14T00:00:00",
    "frame": "icrf",
    "r": ["1020.7308077 km", "-1997.4357364 km", "15062.6990649 km"],
    "v": ["-0.6461788 km/s", "0.1645136 km/s", "-0.0332264 km/s"],
}


def orbiter(days=1.0, step="4 min", **dynamics):
    return Scenario(
        observer="earth",
        link={"frequency": "7.18 GHz", "turnaround": "X/X"},
        target={"center": "mercury", "state": STATE, "dynamics": {"model": "n-body", **dynamics}},
        arc={"start": "2024-03-14T01:00", "duration": f"{days * 86400 - 60} s", "step": step},
    )


def tracked(truth, seed=0, sigma_hz=SIGMA_HZ):
    table = predict(truth, columns=["doppler_rho_hz"]).dropna()
    noise = np.random.default_rng(seed).normal(0, sigma_hz, len(table))
    hertz = table["doppler_rho_hz"] + noise
    return pd.DataFrame({"time_utc": table["time_utc"], "doppler_hz": hertz, "sigma_hz": sigma_hz})


def assert_covers(parameters, truths, most):
    """Each is within 3σ of the truth, and its σ is under that in `most`."""
    for name, true in truths.items():
        value, sigma = parameters.loc[name, ["value", "uncertainty"]]
        assert abs(value - true) < 3 * sigma < 3 * most[name], name
