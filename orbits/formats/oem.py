"""CCSDS Orbit Ephemeris Messages (CCSDS 502.0), in KVN or XML."""

import re

import numpy as np

from orbits.errors import InputError, located
from orbits.formats.segment import Segment
from orbits.formats.state_tables import HERMITE_POINTS, StateTable
from orbits.reading.ccsds import Block, read_blocks
from orbits.reading.grids import cells_of, widths_of
from orbits.reading.numbers import parse_number, parse_numbers
from orbits.reading.text import squeeze
from orbits.space.bodies import described_body
from orbits.space.frames import OF_DATE
from orbits.time.instants import Instants
from orbits.trajectories.trajectory import Caution

DEGREE_LIMIT = 31
_ENDS = ("START", "STOP")


def read_oem(text: str, name: str) -> list[Segment]:
    segments = [segment for block in read_blocks(text, name) for segment in _segments(block, name)]
    if not segments:
        raise InputError(f"{name} has no segment with two or more states.")
    return segments


def _interpolation(block: Block) -> tuple[bool, int]:
    """Return whether the method is Hermite, and the number of rows that it takes."""
    method = block.metadata.get("INTERPOLATION", "").upper()
    if method == "LINEAR":
        return False, 2
    if method not in ("HERMITE", "LAGRANGE"):
        return True, HERMITE_POINTS
    degree = parse_number(block.metadata.get("INTERPOLATION_DEGREE") or "7")
    if not 1 <= degree <= DEGREE_LIMIT:
        raise InputError(f"INTERPOLATION_DEGREE is {degree:g}; the limit is 1 to {DEGREE_LIMIT}.")
    return (True, max(int(degree) // 2 + 1, 2)) if method == "HERMITE" else (False, int(degree) + 1)


def _time(block: Block, *keys: str) -> Instants | None:
    key = next((key for key in keys if block.metadata.get(key)), None)
    return block.times([block.metadata[key]], f"{block.place}, {key}").tdb() if key else None


def _usable_span(block: Block) -> tuple[float, float]:
    start, stop = (_time(block, f"USEABLE_{end}_TIME", f"USABLE_{end}_TIME") for end in _ENDS)
    return start.seconds[0] if start else -np.inf, stop.seconds[0] if stop else np.inf


def _segments(block: Block, name: str) -> list[Segment]:
    places = block.row_places
    widths = widths_of(block.rows)
    for index in np.flatnonzero((widths != 7) & (widths != 10)).tolist():
        raise InputError(
            f"{places(index)}: a state is an epoch and 6 numbers, or 9 with accelerations, but "
            f"this has {widths[index] - 1}."
        )
    if len(block.rows) < 2:
        return []
    columns = [parse_numbers(cells_of(block.rows, column), places) for column in range(1, 7)]
    center_name, frame = block.required("CENTER_NAME"), block.required("REF_FRAME")
    with located(block.place):
        center, (hermite, points) = described_body(center_name), _interpolation(block)
        is_of_date = squeeze(frame) in OF_DATE
    method, cautions = block.metadata.get("INTERPOLATION", ""), []
    if method.upper() not in ("", "HERMITE", "LAGRANGE", "LINEAR"):
        cautions = [Caution(f"{block.place}: Hermite stands in for INTERPOLATION = {method}.")]
    object_id = block.metadata.get("OBJECT_ID", "")
    return StateTable(
        name,
        f"OEM, {'Hermite' if hermite else 'Lagrange'} on {points} points",
        block.times(cells_of(block.rows, 0), places),
        np.column_stack(columns),
        places,
        center,
        frame,
        target=int(object_id) if re.fullmatch(r"-?[0-9]{1,9}", object_id) else None,
        target_name=block.metadata.get("OBJECT_NAME", ""),
        hermite=hermite,
        points=points,
        usable=_usable_span(block),
        frame_epoch=_time(block, "REF_FRAME_EPOCH") if is_of_date else None,
        cautions=tuple(cautions),
    ).segments()
