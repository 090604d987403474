"""A scenario whose target is several bodies of one file, as a scenario for each."""

import collections
import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from orbits.dynamics.analytic.sgp4_orbit import InTurn, Sgp4Group, Sgp4Orbit
from orbits.ephemeris.subjects import Selection
from orbits.errors import InputError, located, muted_warnings, recording_warnings, warn
from orbits.formats.common.segment import Segment
from orbits.formats.read import read_together
from orbits.formats.sgp4 import satellites
from orbits.reading.recognition import Format, recognise
from orbits.reading.text import squeeze
from orbits.space.bodies import body_code
from orbits.time.instants import Indices
from pipeline.link.geometry.path import SignalPath
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.scenario.sections import Scenario, require_scenario

ALL = "all"
_MAX_SAID = 5
# Within this distance, not even the Moon can occult a satellite.
_FARTHEST_KM = 300_000.0
# The span is widened by this, which is far more than the light time.
_MARGIN_S = 300.0

Result = TypeVar("Result")
Progress = Callable[[int, int], None]
"""It takes the number of members that are done, and their total."""


class Member(NamedTuple):
    name: str
    id: str
    """What chooses it from the file."""
    whole: Scenario
    """That of all the members."""
    sets: Sequence[Segment] = ()
    """A satellite's are handed on, so that a large catalogue is read only once."""

    @property
    def scenario(self) -> Scenario:
        chosen = {"source": Selection(list(self.sets), [])} if self.sets else {"id": self.id}
        return self.whole.replace(target=chosen)


def _satellite(scenario: Scenario, sets: list[Segment]) -> Member:
    label = sets[0].target_name
    number = sets[0].catalogue_number
    return Member(
        label.partition(" #")[0], label if number is None else str(number), scenario, sets
    )


def _body(scenario: Scenario, word: str) -> Member:
    return Member(word, word, scenario)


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


class Failures(list[tuple[Member, InputError]]):
    def attempt(self, member: Member, work: Callable[[Scenario], Result]) -> Result | None:
        """Return None for a member that fails, and note why."""
        try:
            return work(member.scenario)
        except InputError as error:
            self.append((member, error))
            return None


@contextlib.contextmanager
def reporting_briefly(count: int) -> Iterator[Failures]:
    """Give only the first few warnings and failures of so many members, unless all fail."""
    failures = Failures()
    with recording_warnings() as said, muted_warnings():
        earlier = len(said)
        yield failures
    if len(failures) == count:
        raise failures[0][1]
    left_out = [f"{member.name} is left out: {error}" for member, error in failures]
    _say_some(left_out, "are left out.")
    _say_some(said[earlier:], "warnings are not shown. Choose one body with id to see its own.")


def _lone_orbit(member: Member, span_s: tuple[float, float]) -> Sgp4Orbit | None:
    """Return a satellite's orbit, if one set of elements serves for the whole span."""
    first, last = span_s[0] - _MARGIN_S, span_s[1] + _MARGIN_S
    serving = [own for own in member.sets if own.start <= first and last <= own.stop]
    with contextlib.suppress(InputError):  # its own link will say what is wrong
        orbit = satellites.orbit_over(serving[0], (first, last)) if serving else None
        if orbit and orbit.apogee_km < _FARTHEST_KM:
            begins, ends = orbit.coverage[0]
            return orbit if begins <= first and last <= ends else None
    return None


class Batch(NamedTuple):
    """Satellites that can share one link, or one member that needs a link of its own."""

    places: list[int]
    """In the list of members."""
    group: Sgp4Group | None = None


def one_by_one(chosen: Sequence[Member]) -> Iterator[Batch]:
    return (Batch([place]) for place in range(len(chosen)))


def batches(chosen: Sequence[Member], span_s: tuple[float, float], size: int) -> Iterator[Batch]:
    """Yield the members in batches of up to a size.

    `span_s` is that of the time tags, in TDB seconds. A batch's warnings are given here.
    """
    has_kernels = bool(chosen[0].whole.model.kernels)  # one of them may outrank the elements
    for first in range(0, len(chosen), size):
        orbits = {}
        for place in range(first, min(first + size, len(chosen))):
            orbit = None if has_kernels else _lone_orbit(chosen[place], span_s)
            if orbit is None:
                yield Batch([place])
                continue
            orbits[place] = orbit
            for caution in orbit.cautions(*span_s):
                warn(caution.text)
        if orbits:
            yield Batch(list(orbits), Sgp4Group(list(orbits.values())))


def with_satellites(
    setup: LinkSetup, path: SignalPath, group: Sgp4Group, members: Indices
) -> SignalPath:
    """Return the path with a different satellite as its target at each epoch of one batch."""
    trajectory = setup.in_frame(InTurn(group, members))
    terminals = tuple(
        replace(end, trajectory=trajectory) if end.role == "target" else end
        for end in path.terminals
    )
    return replace(path, terminals=terminals)
