"""Biases and drifts: what belongs to the measurements, and not to the signal."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Mask
from pipeline.estimation.observed_rows import UNIT_KEYS, ObservedRows
from pipeline.scenario.sections import Offset
from pipeline.scenario.values import Moment, as_times


class Term(NamedTuple):
    name: str
    kind: str
    """"bias" or "drift"."""
    unit: str
    one_way: bool | None
    """Which rows of the unit it is for, if they are of both sorts."""
    column: Array


def terms_of(rows: ObservedRows, wanted: Collection[str]) -> list[Term]:
    terms = []
    since = rows.times.count.since(rows.middle.count)
    for unit, of_unit in rows.by_unit.items():
        for one_way in (False, True) if np.unique(rows.one_way[of_unit]).size == 2 else (None,):
            own = of_unit if one_way is None else of_unit & (rows.one_way == one_way)
            key = UNIT_KEYS[unit]
            suffix = "_one_way" if one_way else ""
            if "bias" in wanted and "pass-bias" not in wanted:
                terms.append(Term(f"bias_{key}{suffix}", "bias", unit, one_way, own.astype(float)))
            if "drift" in wanted:
                terms.append(
                    Term(f"drift_{key}_per_s{suffix}", "drift", unit, one_way, own * since)
                )
    return terms


def not_fitted_anew(offsets: Iterable[Offset], wanted: Collection[str]) -> tuple[Offset, ...]:
    """Return a scenario's offsets, less what a fit is about to replace."""
    kept = []
    for offset in offsets:
        is_general = offset.start is None and offset.stop is None and offset.receiver is None
        if "pass-bias" in wanted or ("bias" in wanted and is_general):
            offset = offset.model_copy(update={"bias": 0.0})
        if "drift" in wanted and is_general:
            offset = offset.model_copy(update={"drift_per_s": 0.0})
        if offset.bias or offset.drift_per_s:
            kept.append(offset)
    return tuple(kept)


def seconds_after(rows: ObservedRows, moment: Moment, scale: str) -> Array:
    return rows.times.count.since(as_times(moment, scale).to(rows.times.scale).count)


def _applies(rows: ObservedRows, offset: Offset, scale: str) -> Mask:
    applies: Mask = rows.units == offset.unit
    if offset.receiver is not None:
        applies &= rows.receivers == str(offset.receiver)
    if offset.one_way is not None:
        applies &= rows.one_way == offset.one_way
    if offset.start is not None:
        applies &= seconds_after(rows, offset.start, scale) > -1e-6
    if offset.stop is not None:
        applies &= seconds_after(rows, offset.stop, scale) < 1e-6
    return applies


def known_offsets(rows: ObservedRows, offsets: Iterable[Offset], scale: str) -> Array:
    total = np.zeros(len(rows))
    for offset in offsets:
        since = 0.0 if offset.epoch is None else seconds_after(rows, offset.epoch, scale)
        total += _applies(rows, offset, scale) * (offset.bias + offset.drift_per_s * since)
    return total
