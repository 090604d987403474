"""What the metadata of CCSDS orbit messages (CCSDS 502.0) share: the object and the frame."""

import re
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError, located
from orbits.reading.ccsds import Block
from orbits.reading.text import squeeze
from orbits.space.bodies import EARTH, FIRST_SMALL_BODY, described_body, reach_km, same_body
from orbits.space.frames import OF_DATE, frame_name
from orbits.time.instants import DAY_S, Array, Instants

METADATA = "OBJECT_NAME OBJECT_ID CENTER_NAME REF_FRAME REF_FRAME_EPOCH TIME_SYSTEM"
# The SANA registry's names for the frames of date, frozen at REF_FRAME_EPOCH.
_OF_EPOCH = {"toeearth": "tod", "moeearth": "mod", "temeofepoch": "teme"}


class Identity(NamedTuple):
    name: str
    code: int | None
    """The NAIF id."""
    catalogue_number: int | None
    """A number of some other kind, such as NORAD's."""


def _is_name_of(name: str, code: int) -> bool:
    try:
        return same_body(described_body(name)) == same_body(code)
    except InputError:
        return False


def identity_of(block: Block) -> Identity:
    """OBJECT_ID is free text, so 2 is Venus only where OBJECT_NAME says so too."""
    name = block.metadata.get("OBJECT_NAME", "")
    written = block.metadata.get("OBJECT_ID", "")
    if not re.fullmatch(r"-?[0-9]{1,9}", written):
        return Identity(name, None, None)
    number = int(written)
    if number < 0 or number >= FIRST_SMALL_BODY or _is_name_of(name, number):
        return Identity(name, number, None)
    return Identity(name, None, number)


class Frame(NamedTuple):
    name: str
    frozen_at: Instants | None = None
    """For a frame of date, the date whose axes it keeps."""
    notes: tuple[str, ...] = ()


def frame_of(block: Block, written: str) -> Frame:
    """Return a frame that a message names, with what REF_FRAME_EPOCH means for it."""
    if of_date := _OF_EPOCH.get(squeeze(written)):
        return Frame(of_date, block.time("REF_FRAME_EPOCH").tdb())
    if not block.metadata.get("REF_FRAME_EPOCH"):
        return Frame(written)
    epoch = block.time("REF_FRAME_EPOCH").tdb()
    with located(block.place):
        kind = frame_name(written)
    if kind in OF_DATE:
        return Frame(written, epoch)
    is_j2000 = abs(epoch.seconds[0]) < DAY_S
    if is_j2000:
        return Frame(written)
    note = f"REF_FRAME_EPOCH is not used, since the axes of {written} do not depend on it."
    return Frame(written, None, (note,))


def is_geocentric(center: int, positions_km: Array) -> bool:
    """A message about the Earth is geocentric, unless its body is always far from the Earth."""
    nearest_km = np.linalg.norm(positions_km, axis=-1).min()
    return center == EARTH and bool(nearest_km < reach_km(EARTH))
