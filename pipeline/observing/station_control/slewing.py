"""Plan a rotator's moves for a whole pass, within its limits.

Each way of following the pass is tried on a model rotator, and the one that is off the target for
the least time is taken.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array
from pipeline.observing.passes.sky_track import SkyTrack

# Hamlib does not tell a rotator's speed. This is that of common ones, such as Yaesu's G-5500.
SLEW_DEG_S = 6.0
_OFF_TARGET_DEG = 5.0
TURN_DEG = 360.0
_ZENITH_DEG = 90.0
# A flip or an overwind must gain this much time on target, over a plainer way.
_WORTHWHILE_S = 1.0


class Limits(NamedTuple):
    least_azimuth: float = 0.0
    greatest_azimuth: float = TURN_DEG
    least_elevation: float = 0.0
    greatest_elevation: float = _ZENITH_DEG


class Aim(NamedTuple):
    """In a rotator's own degrees, which may pass 360 in azimuth and 90 in elevation."""

    azimuth_deg: float
    elevation_deg: float


def _directions(azimuth_deg: Array, elevation_deg: Array) -> Array:
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.cos(elevation)
    return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def _eased(seconds: Array, azimuth_deg: Array) -> Array:
    """Near the zenith the azimuth outruns any rotator. Begin that swing early, and end it late."""
    is_too_fast = np.abs(np.diff(azimuth_deg)) > SLEW_DEG_S * np.diff(seconds)
    if not is_too_fast.any():
        return azimuth_deg
    first, last = np.flatnonzero(is_too_fast)[[0, -1]] + [0, 1]
    while first > 0 or last < seconds.size - 1:
        swing_deg = abs(azimuth_deg[last] - azimuth_deg[first])
        if swing_deg <= SLEW_DEG_S * (seconds[last] - seconds[first]):
            break
        first = max(first - 1, 0)
        last = min(last + 1, seconds.size - 1)
    eased = azimuth_deg.copy()
    swing = slice(first, last + 1)
    eased[swing] = np.interp(seconds[swing], seconds[[first, last]], azimuth_deg[[first, last]])
    return eased


def _nearest_elevation(track: SkyTrack, azimuth_deg: Array) -> Array:
    """Return the elevation, up to 180, that comes nearest to the target from each azimuth."""
    elevation = np.radians(track.elevation_deg)
    ahead = np.cos(elevation) * np.cos(np.radians(track.azimuth_deg - azimuth_deg))
    return np.asarray(np.degrees(np.arctan2(np.maximum(np.sin(elevation), 0), ahead)))


def _azimuths(track: SkyTrack, limits: Limits) -> Iterator[Array]:
    """Yield the unbroken ways to face the target: forward, flipped, and over the top."""
    is_past_the_top = np.arange(track.seconds.size) > track.elevation_deg.argmax()
    flips = [np.zeros_like(is_past_the_top)]
    if limits.greatest_elevation > _ZENITH_DEG:
        flips += [np.ones_like(is_past_the_top), is_past_the_top, ~is_past_the_top]
    for is_flipped in flips:
        facing = np.unwrap(track.azimuth_deg + TURN_DEG / 2 * is_flipped, period=TURN_DEG)
        yield _eased(track.seconds, facing)


def _within(azimuth_deg: Array, limits: Limits) -> Iterator[Array]:
    """Yield ways to keep between the stops: on each turn, waiting or unwinding at a stop."""
    low, high = limits[:2]
    first_turn = math.ceil((low - azimuth_deg.max()) / TURN_DEG)
    last_turn = math.floor((high - azimuth_deg.min()) / TURN_DEG)
    for turns in range(min(first_turn, last_turn), max(first_turn, last_turn) + 1):
        turned = azimuth_deg + TURN_DEG * turns
        waiting = np.clip(turned, low, high)
        yield waiting
        if (waiting != turned).any():
            unwound = turned - TURN_DEG * np.ceil((turned - high) / TURN_DEG) * (turned > high)
            unwound += TURN_DEG * np.ceil((low - turned) / TURN_DEG) * (turned < low)
            yield np.where((low <= unwound) & (unwound <= high), unwound, waiting)


def _followed(wanted_deg: Array, reaches_deg: Array, start_deg: float) -> Array:
    """Return where an axis gets to, if it can move so far before each sample."""
    reached = []
    for wanted, reach in zip(wanted_deg.tolist(), reaches_deg.tolist(), strict=True):
        start_deg += min(max(wanted - start_deg, -reach), reach)
        reached.append(start_deg)
    return np.array(reached)


def _time_off_target_s(plan: SkyTrack, track: SkyTrack, start: Aim | None, now_s: float) -> float:
    steps_s = np.diff(np.maximum(track.seconds, now_s), prepend=now_s)
    start = start or Aim(plan.azimuth_deg[0], plan.elevation_deg[0])
    reached = (
        _followed(wanted, SLEW_DEG_S * steps_s, float(own))
        for wanted, own in zip(plan[1:], start, strict=True)
    )
    cosines = np.sum(_directions(*reached) * _directions(*track[1:]), axis=0)
    errors_deg = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    # A narrow beam misses by less, so a small error counts in part.
    return float(np.minimum(errors_deg / _OFF_TARGET_DEG, 1)[1:] @ steps_s[1:])


def plan_pass(track: SkyTrack, limits: Limits, start: Aim | None, now_s: float) -> SkyTrack:
    """Return the pass in the rotator's own degrees. `start` is where it is now, if known."""
    best = track
    least_s = math.inf
    for facing in _azimuths(track, limits):
        options = list(_within(facing, limits))
        if start:
            options.sort(key=lambda plan: abs(plan[0] - start.azimuth_deg))
        for azimuth_deg in options:
            elevation_deg = np.clip(_nearest_elevation(track, azimuth_deg), *limits[2:])
            plan = SkyTrack(track.seconds, azimuth_deg, elevation_deg)
            off_s = _time_off_target_s(plan, track, start, now_s)
            if off_s < least_s - _WORTHWHILE_S:
                best = plan
                least_s = off_s
    return best
