"""Simulated tracking with known truth, for the tests of convergence, coverage and verdicts."""

import astropy.units as u
import numpy as np
import pandas as pd
from astropy.time import Time

from pipeline import Scenario, predict

NAMES = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]


class Case:
    """A true orbit, and its Doppler whenever it is 10° above the station's horizon."""

    def __init__(self, epoch, state, center, arc, sigma_hz, **tables):
        self.epoch, self.center, self.sigma_hz, self.tables = epoch, center, sigma_hz, tables
        self.state = np.array(state, float)
        table = predict(self.scenario().replace(arc=arc, link={"min_elevation": "10 deg"}))
        self.times = Time(list(table["time_utc"][table["visible"]]))

    def scenario(self, offset=0.0, **dynamics):
        r, v = (self.state + offset).reshape(2, 3).tolist()
        vectors = {"r": [f"{x} km" for x in r], "v": [f"{x} km/s" for x in v]}
        target = {
            "center": self.center,
            "state": {"epoch": self.epoch, "frame": "icrf", **vectors},
            "dynamics": {"model": "n-body"} | dynamics,
        }
        return Scenario(target=target, **self.tables)

    def doppler_hz(self, **dynamics):
        table = predict(self.scenario(**dynamics).replace(arc={"times": self.times}))
        return table["doppler_rho_hz"].to_numpy()

    def measured(self, hertz, random):
        noisy = hertz + random.normal(0, self.sigma_hz, hertz.size)
        columns = {"doppler_hz": noisy, "sigma_hz": self.sigma_hz}
        return pd.DataFrame({"time_utc": self.times.isot} | columns)

    def scores(self, result):
        found = result.parameters().loc[NAMES]
        return ((found["value"] - self.state) / found["uncertainty"]).to_numpy()


def low_orbit():
    """Its first pass is ten turns after its epoch."""
    return Case(
        "2025-03-10",
        [6783, 0, 0, 0, 4.762, 6.008],
        "earth",
        {"start": "2025-03-10T12:00", "duration": "12 h", "step": "20 s"},
        5.0,
        observer="52N,6E",
        link={"mode": "downlink", "frequency": "437 MHz"},
    )


def orbiter():
    """Twelve hours round Mercury, from a state 600 km above it."""
    return Case(
        "2011-03-18T13:00",
        [-1230, -990, 2590, -3.22, 0.476, -1.349],
        "mercury",
        {"start": "2011-03-18T13:00", "duration": "3 d", "step": "10 min"},
        0.01,
        observer="DSS-14",
        link={"frequency": "8.4 GHz"},
    )


def probe():
    """A month of a probe 0.1 au from the Earth."""
    return Case(
        "2027-01-10T00:00:00 TDB",
        [-60107848.8, 132820553.0, 52548651.2, -29.2109815, -11.1979549, -4.09171653],
        "sun",
        {"start": "2027-02-01", "duration": "30 d", "step": "1 h"},
        0.005,
        observer="DSS-14",
        link={"frequency": "8.4 GHz"},
    )


def any_way(random, km, km_s):
    """Return an offset of these sizes, in random directions."""
    directions = random.normal(size=(2, 3))
    return (directions / np.linalg.norm(directions, axis=1)[:, None] * [[km], [km_s]]).ravel()


def slow_noise(random, seconds, days):
    """Return noise of unit size whose correlation is exp(−t/days)."""
    values = random.normal(size=seconds.size)
    for row, kept in enumerate(np.exp(-np.diff(seconds) / (days * u.day.to(u.s))), 1):
        values[row] = kept * values[row - 1] + np.sqrt(1 - kept**2) * values[row]
    return values
