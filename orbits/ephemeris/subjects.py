"""Which body a list of files is about, and which of them only place its centre."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple, cast

from orbits.errors import InputError, UnstatedError, warn
from orbits.formats.common.segment import Segment
from orbits.reading.text import squeeze
from orbits.space.bodies import LAST_MAJOR_BODY, body_code, body_label, same_body

Identity = int | str | None
_Naming = tuple[int | None, str, int | None]
# How likely a body is to be what its file is about, the least first.
_CENTER, _PLANET, _SMALL_BODY, _CRAFT = range(4)
_MAX_BODIES_LISTED = 40


class Selection(NamedTuple):
    subject: list[Segment]
    """The body's own segments, the last taking precedence."""
    support: list[Segment]
    """Those of every other body that has an id."""


def identity(segment: Segment) -> Identity:
    """Return a segment's id; failing that, the id for its name, or the name itself."""
    if segment.target is not None:
        return same_body(segment.target)
    if segment.catalogue_number is not None:
        return f"{squeeze(segment.target_name)} #{segment.catalogue_number}"
    try:
        return same_body(body_code(segment.target_name))
    except InputError:
        return squeeze(segment.target_name) or None


def _naming(segment: Segment) -> _Naming:
    return segment.target, segment.target_name, segment.catalogue_number


def _is_called(segment: Segment, wanted: str | int) -> bool:
    name = squeeze(str(wanted))
    has_name = bool(name) and name == squeeze(segment.target_name)
    return has_name or str(wanted) == str(segment.catalogue_number)


def _bodies(segments: Sequence[Segment]) -> dict[Identity, list[Segment]]:
    bodies: dict[Identity, list[Segment]] = {}
    known: dict[_Naming, Identity] = {}
    for segment in segments:
        key = _naming(segment)
        if key not in known:
            known[key] = identity(segment)
        bodies.setdefault(known[key], []).append(segment)
    return bodies


def _listing(segments: Sequence[Segment]) -> str:
    labels = list(dict.fromkeys(segment.body_label() or "an unnamed body" for segment in segments))
    if len(labels) > _MAX_BODIES_LISTED:
        labels[_MAX_BODIES_LISTED:] = ["…"]
    return ", ".join(labels)


def source_names(segments: Sequence[Segment]) -> str:
    names = list(dict.fromkeys(segment.source for segment in segments))
    return " with ".join(names) if len(names) < 5 else f"{names[0]} with {len(names) - 1} others"


def _centers(bodies: dict[Identity, list[Segment]]) -> set[Identity]:
    return {same_body(s.center) for own in bodies.values() for s in own if s.center is not None}


def _ranks(bodies: dict[Identity, list[Segment]], elsewhere: set[Identity]) -> dict[Identity, int]:
    """Rank a file's bodies as its subject. A mission's file also carries planets and moons."""
    ranks = {}
    centers = _centers(bodies)
    for body, own in bodies.items():
        is_craft = not isinstance(body, int) or body < 0 or (len(bodies) == 1 and not own[0].is_spk)
        if body in elsewhere or (body in centers and not is_craft):
            ranks[body] = _CENTER
        elif is_craft:
            ranks[body] = _CRAFT
        else:
            ranks[body] = _SMALL_BODY if cast(int, body) > LAST_MAJOR_BODY else _PLANET
    return ranks


def _unasked(files: list[dict[Identity, list[Segment]]]) -> list[list[Segment]]:
    centers = [_centers(bodies) for bodies in files]
    # A body is a centre elsewhere if a file that does not hold it is centred on it.
    elsewhere = {c for bodies, own in zip(files, centers, strict=True) for c in own - set(bodies)}
    ranks = [_ranks(bodies, elsewhere) for bodies in files]
    best = max(rank for ranked in ranks for rank in ranked.values())
    subjects = {body for ranked in ranks for body, rank in ranked.items() if rank == best}
    has_spacecraft_id = any(isinstance(body, int) and body < 0 for body in subjects)
    chosen = []
    for bodies, ranked in zip(files, ranks, strict=True):
        own = [bodies[body] for body in bodies if body in subjects]
        small = [bodies[body] for body, rank in ranked.items() if rank == _SMALL_BODY]
        # A table that updates an asteroid's kernel may name it in a way that is not known.
        own = own or (small if len(small) == 1 and not has_spacecraft_id else [])
        if len(own) > 1:
            segments = list(itertools.chain(*own))
            raise UnstatedError(
                f"{source_names(segments)} holds several bodies: {_listing(segments)}. Choose one "
                "with id."
            )
        chosen += own
    return chosen


def _asked(files: list[dict[Identity, list[Segment]]], wanted: str | int) -> list[list[Segment]]:
    everything = [segment for bodies in files for body in bodies.values() for segment in body]
    centers = set().union(*map(_centers, files))
    named = {identity(segment) for segment in everything if _is_called(segment, wanted)}
    if not named and all(
        len(bodies) == 1 and not isinstance(next(iter(bodies)), int) for bodies in files
    ):
        return [segments for bodies in files for segments in bodies.values()]
    meant = named or {same_body(body_code(wanted))}
    chosen = [
        segments
        for bodies in files
        for body, segments in bodies.items()
        # A table of one body has its maker's name or number for it, which id cannot also be.
        if body in meant
        or (len(bodies) == 1 and not segments[0].is_spk and not centers & (meant | {body}))
    ]
    if not any(body in meant for bodies in files for body in bodies):
        raise InputError(
            f"{source_names(everything)} does not hold {body_label(body_code(wanted))}. It holds "
            f"{_listing(everything)}."
        )
    return chosen


def _with_id(segment: Segment, code: int) -> Segment:
    return dataclasses.replace(segment, target=code) if segment.target is None else segment


def select(files: Sequence[Sequence[Segment]], wanted: str | int | None) -> Selection:
    """Pick one body from files in their order of precedence, whatever each calls it."""
    everything = [segment for segments in files for segment in segments]
    if wanted is None and len(set(map(_naming, everything))) == 1:
        return Selection(everything, [])
    by_body = [_bodies(segments) for segments in files]
    chosen = _unasked(by_body) if wanted is None else _asked(by_body, wanted)
    if len({identity(own[0]) for own in chosen}) > 1:
        latest = {identity(own[0]): own[0] for own in chosen}
        latest[identity(chosen[-1][0])] = latest.pop(identity(chosen[-1][0]))
        *earlier, last = (
            f"{segment.body_label() or 'the unnamed body'} in {segment.source}"
            for segment in latest.values()
        )
        warn(
            f"These are taken as one body: {', '.join(earlier)} and {last}, which comes last and "
            "takes precedence. If they are not, list only the files of the one that you want."
        )
    subject = [segment for own in chosen for segment in own]
    support = []
    for bodies in by_body:
        for body, own in bodies.items():
            is_subject = any(own is group for group in chosen)
            if isinstance(body, int) and not is_subject:
                support += [_with_id(segment, body) for segment in own]
    return Selection(subject, support)
