"""Biases and drifts: what belongs to the measurements, and not to the signal."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Mask
from pipeline.estimation.observations.observation_set import UNIT_KEYS, ObservationSet
from pipeline.estimation.parameters.solve_for import Unknown
from pipeline.scenario.sections import Offset
from pipeline.scenario.values import Moment, as_times


class OffsetKind(NamedTuple):
    """An offset that is common to all the rows of one unit."""

    word: str
    result_name: str
    """With {} for the rows' unit."""
    key: str
    """In a scenario's [[offsets]]."""
    power: int
    """Its derivative is this power of the seconds from the middle of the data."""


BIAS = OffsetKind("bias", "bias_{}", "bias", power=0)
_KINDS = (BIAS, OffsetKind("drift", "drift_{}_per_s", "drift_per_s", power=1))
# A bias for each pass, which takes the place of the common one.
PASS_BIAS = "pass-bias"
OFFSET_WORDS = (*(kind.word for kind in _KINDS), PASS_BIAS)
# A row that is tagged with the very start or stop of an offset is inside it.
_SAME_TIME_S = 1e-6


class Term(NamedTuple):
    """An offset that is fitted."""

    kind: OffsetKind
    unit: str
    one_way: bool | None
    """Which rows of the unit it is for, if they are of both sorts."""
    derivative: Array

    @property
    def unknown(self) -> Unknown:
        unit_key = UNIT_KEYS[self.unit]
        name = self.kind.result_name.format(unit_key) + ("_one_way" if self.one_way else "")
        return Unknown(name, f"{self.kind.word}_{unit_key}", 0.0)


def terms_of(rows: ObservationSet, wanted: Collection[str]) -> list[Term]:
    kinds = [kind for kind in _KINDS if kind.word in wanted]
    if PASS_BIAS in wanted and BIAS in kinds:
        kinds.remove(BIAS)
    from_middle_s = rows.times.count.since(rows.middle.count)
    terms = []
    for unit, of_unit in rows.by_unit.items():
        # One-way rows have a clock of their own, and so offsets of their own.
        is_mixed = np.unique(rows.one_way[of_unit]).size == 2
        for one_way in (False, True) if is_mixed else (None,):
            own = of_unit & (rows.one_way == one_way) if is_mixed else of_unit
            terms += [Term(kind, unit, one_way, own * from_middle_s**kind.power) for kind in kinds]
    return terms


def not_fitted_anew(offsets: Iterable[Offset], wanted: Collection[str]) -> tuple[Offset, ...]:
    """Return a scenario's offsets, less what a fit is about to replace."""
    kept = []
    for offset in offsets:
        is_common = offset.start is None and offset.stop is None and offset.receiver is None
        replaced = [kind for kind in _KINDS if is_common and kind.word in wanted]
        if PASS_BIAS in wanted:
            replaced.append(BIAS)
        left = offset.model_copy(update={kind.key: 0.0 for kind in replaced})
        if any(getattr(left, kind.key) for kind in _KINDS):
            kept.append(left)
    return tuple(kept)


def seconds_after(rows: ObservationSet, moment: Moment, scale: str) -> Array:
    return rows.times.count.since(as_times(moment, scale).to(rows.times.scale).count)


def _applies(rows: ObservationSet, offset: Offset, scale: str) -> Mask:
    applies: Mask = rows.units == offset.unit
    if offset.receiver is not None:
        applies &= rows.receivers == str(offset.receiver)
    if offset.one_way is not None:
        applies &= rows.one_way == offset.one_way
    if offset.start is not None:
        applies &= seconds_after(rows, offset.start, scale) > -_SAME_TIME_S
    if offset.stop is not None:
        applies &= seconds_after(rows, offset.stop, scale) < _SAME_TIME_S
    return applies


def known_offsets(rows: ObservationSet, offsets: Iterable[Offset], scale: str) -> Array:
    """Return what a scenario's offsets add to each row's prediction."""
    total = np.zeros(len(rows))
    for offset in offsets:
        since = 0.0 if offset.epoch is None else seconds_after(rows, offset.epoch, scale)
        value = sum(getattr(offset, kind.key) * since**kind.power for kind in _KINDS)
        total += _applies(rows, offset, scale) * value
    return total
