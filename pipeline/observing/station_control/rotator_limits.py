"""Where a rotator can go, which is not always what rotctld says.

Hamlib adds an offset (-o, -O) to each position, with south_zero turns its azimuth by half, and then
checks it against the limits. So it accepts the limits less the offset, but reports them plus the
offset, and it does not report the offset itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.observing.station_control.hamlib import Daemon, Refusal
from pipeline.observing.station_control.slewing import TURN_DEG, Aim, Limits

_STATE_KEYS = ("min_az", "max_az", "min_el", "max_el")
_MODEL_KEYS = ("Min Azimuth", "Max Azimuth", "Min Elevation", "Max Elevation")
# Up to Hamlib 4.5.0 the state's lines have no keys.
_LIMIT_LINES = slice(2, 6)
_SOUTH_ZERO_LINE = slice(6, 7)
_HALF_TURN_DEG = 180.0
# Limits are usually whole quarter turns, and an offset is less than one.
_QUARTER_TURN_DEG = 90.0
_LAST_DIGIT_DEG = 0.01
_EDGE_DEG = 0.1


def _moved(limits: Limits, by_deg: Sequence[float]) -> Limits:
    return Limits(*(limits + np.repeat(by_deg, 2)).tolist())


class Travel(NamedTuple):
    limits: Limits = Limits()
    """Of the true azimuth, which runs on unbroken from one stop to the other, and the elevation."""
    has_south_zero: bool = False
    azimuth_offset_deg: float = 0.0
    measured_axes: tuple[int, ...] = ()

    def command(self, aim: Aim) -> str:
        azimuth = round(aim.azimuth_deg, 2)
        # Hamlib adds half a turn below 180 and takes it away from there on, so which turn of the
        # rotator is meant depends on the side of 180 on which the azimuth is sent.
        with_offset = azimuth + self.azimuth_offset_deg
        is_sent_higher = -_HALF_TURN_DEG <= with_offset < 0 or with_offset >= _HALF_TURN_DEG
        if self.has_south_zero and is_sent_higher:
            azimuth += TURN_DEG
        return f"P {azimuth:.2f} {aim.elevation_deg:.2f}"

    def position(self, reading: Aim, near: Aim | None) -> Aim:
        """With south_zero a reading does not tell the turn; take the one that is likeliest."""
        if not self.has_south_zero:
            return reading
        low, high = self.limits[:2]
        expected = near.azimuth_deg if near else (low + high) / 2
        turns = [reading.azimuth_deg + TURN_DEG * count for count in (0, -1, 1)]
        azimuth = min(
            turns, key=lambda angle: (max(low - angle, angle - high, 0), abs(angle - expected))
        )
        return reading._replace(azimuth_deg=azimuth)


def _limits(written: Sequence[str | None]) -> Limits | None:
    try:
        values = [float(text or "") for text in written]
    except ValueError:
        return None
    is_whole = len(values) == len(Limits._fields) and np.isfinite(values).all()
    return Limits(*values) if is_whole and values[0] < values[1] else None


def limits_in(state: list[str]) -> Limits | None:
    """Return the limits as rotctld reports them."""
    keyed = dict(line.split("=", 1) for line in state if "=" in line)
    return _limits([keyed.get(key) for key in _STATE_KEYS]) or _limits(state[_LIMIT_LINES])


def _offsets_deg(daemon: Daemon, reported: Limits) -> list[float]:
    """Return how far each axis's limits are moved, both alike, from those of the model."""
    if not any(limit % _QUARTER_TURN_DEG for limit in reported):
        return [0.0, 0.0]
    keyed = dict(
        line.split(":", 1) for line in daemon.probe("\\dump_caps", "RPRT 0") if ":" in line
    )
    of_model = _limits([keyed.get(key) for key in _MODEL_KEYS]) or reported
    return [
        low if abs(high - low) < _LAST_DIGIT_DEG and abs(low) < _QUARTER_TURN_DEG else 0.0
        for low, high in np.subtract(reported, of_model).reshape(2, 2).tolist()
    ]


def stated_travel(daemon: Daemon) -> Travel | None:
    state = daemon.probe("\\dump_state", last="done")
    reported = limits_in(state)
    if reported is None:
        return None
    has_south_zero = "south_zero=1" in state or state[_SOUTH_ZERO_LINE] == ["1"]
    offsets_deg = _offsets_deg(daemon, reported)
    limits = _moved(reported, [-2 * offset for offset in offsets_deg])
    if has_south_zero:
        limits = _moved(limits, [-_HALF_TURN_DEG, 0.0])
    return Travel(limits, has_south_zero, offsets_deg[0])


def _accepts(daemon: Daemon, travel: Travel, aim: Aim) -> bool:
    try:
        daemon.order(travel.command(aim))
    except Refusal:
        return False
    return True


def _edge_deg(daemon: Daemon, travel: Travel, good: Aim, axis: int, refused_deg: float) -> float:
    """Bisect for the last angle that is accepted. Each trial lies on the way to the target."""
    accepted_deg = good[axis]
    while abs(refused_deg - accepted_deg) > _EDGE_DEG:
        middle_deg = round((accepted_deg + refused_deg) / 2, 2)
        if _accepts(daemon, travel, good._replace(**{Aim._fields[axis]: middle_deg})):
            accepted_deg = middle_deg
        else:
            refused_deg = middle_deg
    return accepted_deg


def _with_edge(travel: Travel, axis: int, is_upper: bool, edge_deg: float) -> Travel:
    """The first edge that is found on an axis shows an offset, which moves the other edge too."""
    limits = np.reshape(travel.limits, (2, 2)).astype(float)
    offset_deg = travel.azimuth_offset_deg
    if axis not in travel.measured_axes:
        shift_deg = edge_deg - float(limits[axis, int(is_upper)])
        limits[axis] += shift_deg - np.sign(shift_deg) * _EDGE_DEG  # within the true edge
        offset_deg -= shift_deg / 2 if axis == 0 else 0.0
    limits[axis, int(is_upper)] = edge_deg
    measured = (*travel.measured_axes, axis)
    return Travel(Limits(*limits.ravel().tolist()), travel.has_south_zero, offset_deg, measured)


def measured_travel(
    daemon: Daemon, travel: Travel, refused: Aim, known: Sequence[Aim | None]
) -> Travel | None:
    """Return the limits that explain a refusal, if any do. `known` are places it has been."""
    middle = Aim(*np.reshape(travel.limits, (2, 2)).mean(axis=1).tolist())
    trials = [*filter(None, known), middle]
    good = next((trial for trial in trials if _accepts(daemon, travel, trial)), None)
    if good is None:
        return None
    measured = travel
    for axis, name in enumerate(Aim._fields):
        if not _accepts(daemon, travel, good._replace(**{name: refused[axis]})):
            edge_deg = _edge_deg(daemon, travel, good, axis, refused[axis])
            measured = _with_edge(measured, axis, refused[axis] > good[axis], edge_deg)
    return None if measured is travel else measured
