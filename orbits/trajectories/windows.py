"""Spans of time as rows of start and stop, in TDB seconds since J2000."""

import numpy as np

from orbits.time.instants import Array
from orbits.time.scales import describe_tdb

ALWAYS = np.array([[-np.inf, np.inf]])
NEVER = np.empty((0, 2))
SLACK_S = 1e-6  # spans are single doubles, good to about this


def describe_windows(windows: Array, near: float) -> str:
    first = max(int(np.searchsorted(windows[:, 0], near)) - 2, 0) if len(windows) > 4 else 0
    spans = [f"{describe_tdb(a)} to {describe_tdb(b)}" for a, b in windows[first : first + 4]]
    others = len(windows) - len(spans)
    return " and ".join(spans + ([f"{others} other spans"] if others else [])) or "no time at all"


def between(times: Array, start: float, stop: float) -> Array:
    """Return those of some sorted times that lie in a span."""
    return times[np.searchsorted(times, start) : np.searchsorted(times, stop, "right")]


def evenly_between(origin: float, step: float, start: float, stop: float) -> Array:
    first = np.ceil((start - origin) / step)
    last = np.floor((stop - origin) / step)
    return np.asarray(origin + step * np.arange(first, last + 1))


def merge_windows(windows: Array) -> Array:
    if not len(windows):
        return NEVER
    starts, stops = windows[np.argsort(windows[:, 0])].T
    reach = np.maximum.accumulate(stops)
    opens = np.append(True, starts[1:] > reach[:-1] + SLACK_S)
    return np.column_stack([starts[opens], reach[np.append(opens[1:], True)]])


def intersect_windows(first: Array, second: Array) -> Array:
    starts = np.maximum.outer(first[:, 0], second[:, 0]).ravel()
    stops = np.minimum.outer(first[:, 1], second[:, 1]).ravel()
    return np.column_stack([starts, stops])[starts <= stops]
