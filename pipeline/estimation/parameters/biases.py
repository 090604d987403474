"""Biases and drifts: what belongs to the measurements, and not to the signal."""

import functools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.parameter import Parameter
from orbits.time.instants import Array, Indices, Mask
from orbits.time.scales import Times
from pipeline.estimation.observations.measurement_model import MeasurementModel
from pipeline.estimation.observations.observation_set import UNIT_KEYS, ObservationSet
from pipeline.estimation.parameters.orbit_keys import time_label
from pipeline.estimation.parameters.solve_for import Evaluation, SolveFor, solved
from pipeline.link.media import MEDIA
from pipeline.link.media.corona import Corona
from pipeline.scenario.outline import given_keys
from pipeline.scenario.sections import Offset, Scenario
from pipeline.scenario.values import Moment, as_times


class OffsetKind(NamedTuple):
    """An offset that is common to all the observations of one unit."""

    word: str
    result_name: str
    """With {} for the observations' unit."""
    key: str
    """In a scenario's [[offsets]]."""
    power: int
    """Its derivative is this power of the seconds from the middle of the data."""


BIAS = OffsetKind("bias", "bias_{}", "bias", power=0)
_KINDS = (BIAS, OffsetKind("drift", "drift_{}_per_s", "drift_per_s", power=1))
# A bias for each pass, which takes the place of the common one.
PASS_BIAS = "pass-bias"
OFFSET_WORDS = (*(kind.word for kind in _KINDS), PASS_BIAS)
PASS_CORONA = "pass-corona"
# An observation that is tagged with the very start or stop of an offset is inside it.
_SAME_TIME_S = 1e-6


class Bias(SolveFor):
    """One bias or drift."""

    is_linear = True

    def __init__(
        self, kind: OffsetKind, unit: str, one_way: bool | None, epoch: Times, mission: str | None
    ) -> None:
        """`one_way` and `mission` say which of the unit's observations it is for, if not all."""
        self._kind = kind
        self._epoch = epoch
        self._offset = Offset(unit=unit, one_way=one_way, mission=mission)
        name = kind.result_name.format(UNIT_KEYS[unit]) + ("_one_way" if one_way else "")
        if mission is not None:
            name += f"_{mission or 'other'}".lower().replace(" ", "_")
        family = f"{kind.word}_{UNIT_KEYS[unit]}"
        self.parameters = [solved(Parameter(kind.key, name, word=kind.word, family=family))]

    def partials(self, evaluation: Evaluation, values: Array, model: str) -> Array:
        observations = evaluation.observations
        seconds = observations.times.count.since(self._epoch.count)
        return np.atleast_2d(_applies(observations, self._offset, "") * seconds**self._kind.power)

    def save(self, scenario: Scenario, values: Array) -> Scenario:
        keys = given_keys(self._offset) | {self._kind.key: float(values[0])}
        if self._kind.power:
            keys["epoch"] = time_label(self._epoch)
        return scenario.replace(offsets=[*scenario.offsets, keys])


def biases(
    observations: ObservationSet, solve_for: Collection[str], epoch: Times, by_mission: bool
) -> Iterator[Bias]:
    kinds = [kind for kind in _KINDS if kind.word in solve_for]
    if PASS_BIAS in solve_for and BIAS in kinds:
        kinds.remove(BIAS)
    for unit, of_unit in observations.by_unit.items():
        # One-way observations have a clock of their own, and so biases of their own.
        is_mixed = np.unique(observations.one_way[of_unit]).size == 2
        for one_way in (False, True) if is_mixed else (None,):
            own = of_unit if one_way is None else of_unit & (observations.one_way == one_way)
            missions = np.unique(observations.missions[own]).tolist() if by_mission else []
            for mission in missions if len(missions) > 1 else [None]:
                for kind in kinds:
                    bias = Bias(kind, unit, one_way, epoch, mission)
                    # Its name does not say so, and yet no other arc's two-way bias is the same.
                    if one_way is None and observations.one_way[own].all():
                        bias.parameters = [replace(bias.parameters[0], subject="one way")]
                    yield bias


def not_fitted_anew(offsets: Iterable[Offset], solve_for: Collection[str]) -> tuple[Offset, ...]:
    """Return a scenario's offsets, less what a fit is about to replace."""
    kept = []
    for offset in offsets:
        is_common = offset.start is None and offset.stop is None and offset.receiver is None
        replaced = [kind.key for kind in _KINDS if is_common and kind.word in solve_for]
        if PASS_BIAS in solve_for:
            replaced.append(BIAS.key)
        if PASS_CORONA in solve_for and offset.corona:
            replaced.append(Corona.name)
        left = offset.model_copy(update=dict.fromkeys(replaced, 0.0))
        if left.corona or any(getattr(left, kind.key) for kind in _KINDS):
            kept.append(left)
    return tuple(kept)


def pass_offset(observations: ObservationSet, members: Indices, **sizes: float) -> Offset:
    """Return one that applies to these observations, which are of one pass and one series."""
    first, last = members[[0, -1]]
    return Offset(
        unit=str(observations.units[first]),
        start=observations.times[[first]],
        stop=observations.times[[last]],
        receiver=str(observations.receivers[first]),
        one_way=bool(observations.one_way[first]),
        **{key: float(size) for key, size in sizes.items()},
    )


def corona_effect(observations: ObservationSet, tracks: Iterable[MeasurementModel]) -> Array:
    """Return what the corona adds to each computed value, at a scale of 1."""
    by_track = (
        track.effect_of(MEDIA[Corona.name]) * (Corona.name not in track.track.removed_media)
        for track in tracks
    )
    return np.asarray(observations.gather(by_track))


def seconds_after(observations: ObservationSet, moment: Moment, scale: str) -> Array:
    return observations.times.count.since(
        as_times(moment, scale).to(observations.times.scale).count
    )


def _applies(observations: ObservationSet, offset: Offset, scale: str) -> Mask:
    applies: Mask = observations.units == offset.unit
    if offset.receiver is not None:
        applies &= observations.receivers == str(offset.receiver)
    if offset.mission is not None:
        applies &= observations.missions == str(offset.mission)
    if offset.one_way is not None:
        applies &= observations.one_way == offset.one_way
    if offset.start is not None:
        applies &= seconds_after(observations, offset.start, scale) > -_SAME_TIME_S
    if offset.stop is not None:
        applies &= seconds_after(observations, offset.stop, scale) < _SAME_TIME_S
    return applies


def known_offsets(observations: ObservationSet, offsets: Iterable[Offset], scale: str) -> Array:
    """Return what a scenario's offsets add to each observation's prediction."""
    total = np.zeros(len(observations))
    corona = functools.cache(lambda: corona_effect(observations, observations.tracks))
    for offset in offsets:
        since = 0.0 if offset.epoch is None else seconds_after(observations, offset.epoch, scale)
        value = sum(getattr(offset, kind.key) * since**kind.power for kind in _KINDS)
        if offset.corona:
            value += offset.corona * corona()
        total += _applies(observations, offset, scale) * value
    return total
