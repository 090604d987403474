"""A scenario whose target is several bodies of one file, as a scenario for each."""

import collections
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from orbits.ephemeris.subjects import Selection
from orbits.errors import InputError, located, muted_warnings, recording_warnings, warn
from orbits.formats.common.segment import Segment
from orbits.formats.read import read_together
from orbits.formats.sgp4 import satellites
from orbits.reading.recognition import Format, recognise
from orbits.reading.text import squeeze
from orbits.space.bodies import body_code
from pipeline.scenario.sections import Scenario, require_scenario

ALL = "all"
_MAX_SAID = 5

Result = TypeVar("Result")


class Member(NamedTuple):
    name: str
    id: str
    """What chooses it from the file."""
    scenario: Scenario


def _satellite(scenario: Scenario, sets: list[Segment]) -> Member:
    """Its sets are handed on, so that a large catalogue is read only once."""
    label = sets[0].target_name
    name = label.partition(" #")[0]
    number = sets[0].catalogue_number
    own = scenario.replace(target={"source": Selection(sets, [])})
    return Member(name, label if number is None else str(number), own)


def _body(scenario: Scenario, word: str) -> Member:
    return Member(word, word, scenario.replace(target={"id": word}))


def _by_label(segments: list[Segment]) -> dict[str, list[Segment]]:
    grouped = collections.defaultdict(list)
    for segment in segments:
        grouped[segment.target_name or str(segment.target)].append(segment)
    return grouped


def members(scenario: Scenario, without_id: bool = False) -> list[Member] | None:
    """Return None unless the target's id is "all" or a list.

    `without_id` also takes every satellite of a catalogue from which none is chosen.
    """
    target = require_scenario(scenario).target
    wanted = str(target.id or "")
    is_unchosen = without_id and target.id is None
    if not target.file or not (is_unchosen or squeeze(wanted) == ALL or "," in wanted):
        return None
    with located("target"):
        if is_unchosen and recognise(target.file[0]).format not in (Format.TLE, Format.OMM):
            return None
        center = None if target.center is None else body_code(target.center)
        files = read_together(target.file, center, target.frame)
        segments = [segment for own in files for segment in own]
        bodies = _by_label(segments)
        are_satellites = all(segment.kind == satellites.KIND for segment in segments)
        if is_unchosen and not (are_satellites and len(bodies) > 1):
            return None
        if any(label.partition(" #")[0] == wanted for label in bodies):
            return None
        if "," in wanted:
            words = list(dict.fromkeys(filter(None, map(str.strip, wanted.split(",")))))
            if not words:
                raise InputError("id lists nothing.")
            if not are_satellites:
                return [_body(scenario, word) for word in words]
            bodies = _by_label([])
            for word in words:
                sets = satellites.of_satellite(segments, word)
                bodies[sets[0].target_name] = sets
    if are_satellites:
        return [_satellite(scenario, sets) for sets in bodies.values()]
    return [_body(scenario, label) for label in bodies]


def _say_some(messages: list[str], of_the_rest: str) -> None:
    for message in messages[:_MAX_SAID]:
        warn(message)
    if len(messages) > _MAX_SAID:
        warn(f"{len(messages) - _MAX_SAID} more {of_the_rest}")


def for_each(
    chosen: list[Member], work: Callable[[Scenario], Result]
) -> list[tuple[Member, Result]]:
    """Do the work for each member. One that fails is left out with a warning, unless all do."""
    done = []
    failures: list[tuple[Member, InputError]] = []
    with recording_warnings() as said, muted_warnings():
        earlier = len(said)
        for member in chosen:
            try:
                done.append((member, work(member.scenario)))
            except InputError as error:
                failures.append((member, error))
    if not done:
        raise failures[0][1]
    left_out = [f"{member.name} is left out: {error}" for member, error in failures]
    _say_some(left_out, "are left out.")
    _say_some(said[earlier:], "warnings are not shown. Choose one body with id to see its own.")
    return done
