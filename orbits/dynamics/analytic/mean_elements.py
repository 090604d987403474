"""SGP4's mean elements, and the span over which they describe a satellite in orbit."""

import math
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import WGS72, Satrec

from orbits.time.calendar import Stamp
from orbits.time.instants import DAY_S, Array

MINUTES_PER_DAY = 1440.0
_DAYS_FROM_1950 = 18263  # SGP4 counts from 1949-12-31

# Past a decay SGP4's polynomials turn round, and it gives positions again with no error. The
# faulty stretch between is longer than the time before it, so steps of 10 % cannot miss it.
_SEARCHED_MINUTES = np.geomspace(1.0, 100 * 365.25 * MINUTES_PER_DAY, 190)
# SGP4 reports a decay only at a perigee. From this mean height on, each revolution is checked.
_LOW_PERIGEE_KM = 40.0
_LOW_TURNS = 64
_SAMPLES_PER_TURN = 64


class MeanElements(NamedTuple):
    epoch: Stamp
    """In UTC."""
    revolutions_per_day: float
    ecc: float
    inc_deg: float
    raan_deg: float
    argp_deg: float
    mean_anomaly_deg: float
    bstar: float

    def record(self, number: int = 0) -> Any:
        """Return the `sgp4` package's record. SGP4 does not use the mean motion's derivatives."""
        epoch = self.epoch
        days = _DAYS_FROM_1950 + epoch.day + (epoch.second + epoch.fraction) / DAY_S
        record = Satrec()
        record.sgp4init(
            WGS72,
            "i",
            number,
            days,
            self.bstar,
            0.0,
            0.0,
            self.ecc,
            math.radians(self.argp_deg),
            math.radians(self.inc_deg),
            math.radians(self.mean_anomaly_deg),
            self.revolutions_per_day * math.tau / MINUTES_PER_DAY,
            math.radians(self.raan_deg),
        )
        return record


def _is_low(record: Any, minutes: float) -> bool:
    error, _, _ = record.sgp4_tsince(minutes)
    perigee_km = (record.am * (1 - record.em) - 1) * record.radiusearthkm
    return bool(error) or not perigee_km > _LOW_PERIGEE_KM


def _last_high_minute(record: Any, minutes: Array) -> float | None:
    """Return when the mean perigee first comes low; None if it never does."""
    high = 0.0
    for low in minutes.tolist():
        if _is_low(record, low):
            break
        high = low
    else:
        return None
    while abs(low - high) > 1:
        middle = (low + high) / 2
        if _is_low(record, middle):
            low = middle
        else:
            high = middle
    return high


def seconds_to_decay(record: Any, direction: int, limit_s: float = math.inf) -> float:
    """Return how long SGP4 runs soundly from the epoch, forward (1) or back (−1).

    It is infinite if no decay comes within `limit_s`.
    """
    count = np.searchsorted(_SEARCHED_MINUTES, limit_s / 60) + 1
    high = _last_high_minute(record, direction * _SEARCHED_MINUTES[:count])
    if high is None:
        return math.inf
    step = direction * math.tau / record.no_kozai / _SAMPLES_PER_TURN
    minutes = high + step * np.arange(_LOW_TURNS * _SAMPLES_PER_TURN)
    errors, _, _ = record.sgp4_array(
        np.full(minutes.size, record.jdsatepoch), record.jdsatepochF + minutes / MINUTES_PER_DAY
    )
    last_sound = max(int(np.argmax(errors > 0)) - 1, 0) if errors.any() else -1
    return 60 * abs(float(minutes[last_sound]))
