"""CCSDS Orbit Ephemeris Messages (CCSDS 502.0), in KVN or XML."""

from typing import NamedTuple

import numpy as np

from orbits.errors import InputError, located
from orbits.formats.ccsds import odm
from orbits.formats.common.segment import Segment
from orbits.formats.common.state_table import HERMITE_POINTS, StateTable
from orbits.reading.ccsds import Block, is_our_own, read_blocks
from orbits.reading.grids import cells_of, widths_of
from orbits.reading.keywords import CCSDS_COVARIANCE, CCSDS_HEADER, Keywords
from orbits.reading.numbers import parse_numbers
from orbits.space.bodies import described_body
from orbits.time.scales import Times, describe_tdb
from orbits.trajectories.trajectory import Caution

KEYWORDS = Keywords(
    used=f"{odm.METADATA} INTERPOLATION INTERPOLATION_DEGREE USEABLE_START_TIME USEABLE_STOP_TIME "
    "USABLE_START_TIME USABLE_STOP_TIME",
    harmless=f"{CCSDS_HEADER} START_TIME COVARIANCEMATRIX EPOCH {CCSDS_COVARIANCE}",
    warned_of="STOP_TIME",
)
DEGREE_LIMIT = 31
_USUAL_DEGREE = 7
_METHODS = ("HERMITE", "LAGRANGE", "LINEAR")
# An epoch and a state, and those with an acceleration.
_ROW_WIDTHS = (7, 10)


class _Interpolation(NamedTuple):
    is_hermite: bool
    points: int


def read_oem(text: str, name: str) -> list[Segment]:
    # Our own messages say by their frame, GCRF or ICRF, whether they are geocentric.
    is_own = is_our_own(text)
    segments = [
        segment for block in read_blocks(text, name) for segment in _segments(block, name, is_own)
    ]
    if not segments:
        raise InputError(f"{name} has no segment with two or more states.")
    return segments


def _interpolation(block: Block) -> _Interpolation:
    method = block.metadata.get("INTERPOLATION", "").upper()
    if method == "LINEAR":
        return _Interpolation(is_hermite=False, points=2)
    if method not in _METHODS:
        return _Interpolation(is_hermite=True, points=HERMITE_POINTS)
    degree = block.number("INTERPOLATION_DEGREE", _USUAL_DEGREE)
    if not 1 <= degree <= DEGREE_LIMIT:
        raise InputError(
            f"{block.place}: INTERPOLATION_DEGREE is {degree:g}; the limit is 1 to {DEGREE_LIMIT}."
        )
    if method == "HERMITE":
        return _Interpolation(is_hermite=True, points=max(int(degree) // 2 + 1, 2))
    return _Interpolation(is_hermite=False, points=int(degree) + 1)


def _usable_limit(block: Block, end: str, default: float) -> float:
    for keyword in (f"USEABLE_{end}_TIME", f"USABLE_{end}_TIME"):
        if block.metadata.get(keyword):
            return float(block.time(keyword).tdb().seconds[0])
    return default


def _early_end(block: Block, times: Times) -> list[str]:
    """Rows that stop a step or more short of STOP_TIME are the sign of a truncated file."""
    try:
        stated = block.time("STOP_TIME").tdb().seconds[0]
    except InputError:  # nothing else rests on it
        return []
    before_last, last = np.sort(times[-2:].tdb().seconds)
    is_within_a_step = stated - last < 0.99 * (last - before_last)
    runs_backward = last < times[:1].tdb().seconds[0]
    if is_within_a_step or runs_backward:
        return []
    return [
        f"the rows end at {describe_tdb(last, times.scale)}, before STOP_TIME. The file may be "
        "truncated, and its last number incomplete."
    ]


def _notes(block: Block, times: Times) -> list[str]:
    notes = KEYWORDS.warnings(block.keywords) + _early_end(block, times)
    method = block.metadata.get("INTERPOLATION", "")
    if method and method.upper() not in _METHODS:
        notes.append(f"Hermite stands in for INTERPOLATION = {method}.")
    return notes


def _segments(block: Block, name: str, is_own: bool) -> list[Segment]:
    places = block.row_places
    widths = widths_of(block.rows)
    for index in np.flatnonzero(~np.isin(widths, _ROW_WIDTHS)).tolist():
        raise InputError(
            f"{places(index)}: a state is an epoch and 6 numbers, or 9 with accelerations, but "
            f"this has {widths[index] - 1}."
        )
    if len(block.rows) < 2:
        return []
    columns = [parse_numbers(cells_of(block.rows, column), places) for column in range(1, 7)]
    states = np.column_stack(columns)
    center_name = block.required("CENTER_NAME")
    with located(block.place):
        center = described_body(center_name)
    frame = odm.frame_of(block, block.required("REF_FRAME"))
    identity = odm.identity_of(block)
    is_hermite, points = _interpolation(block)
    times = block.times(cells_of(block.rows, 0), places)
    notes = [*frame.notes, *_notes(block, times)]
    return StateTable(
        name,
        f"OEM, {'Hermite' if is_hermite else 'Lagrange'} on {points} points",
        times,
        states,
        places,
        center,
        frame.name,
        target=identity.code,
        target_name=identity.name,
        catalogue_number=identity.catalogue_number,
        hermite=is_hermite,
        points=points,
        usable=(_usable_limit(block, "START", -np.inf), _usable_limit(block, "STOP", np.inf)),
        frame_epoch=frame.frozen_at,
        is_geocentric=not is_own and odm.is_geocentric(center, states[:, :3]),
        cautions=tuple(Caution(f"{block.place}: {note}") for note in notes),
    ).segments()
