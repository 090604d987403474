"""Sort the files under `kernels` into trajectories and the constants of bodies."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

from orbits.ephemeris.subjects import identity
from orbits.errors import InputError
from orbits.formats.common.segment import Segment
from orbits.formats.read import segments_in
from orbits.formats.spice.meta_kernel import listed_frame_kernels, listed_kernels, listed_pcks
from orbits.reading.recognition import Format, Recognised, recognise
from orbits.reading.text import read_text
from orbits.rotation.body_constants import BUILT_IN, PCK_FORMATS, BodyConstants

Paths = Sequence[str | os.PathLike[str]]


class Kernels(NamedTuple):
    segments: list[Segment]
    constants: BodyConstants


def _with_ids(segments: list[Segment]) -> list[Segment]:
    codes = [identity(segment) for segment in segments]
    if not all(isinstance(code, int) for code in codes):
        raise InputError(
            f"{segments[0].source} gives no NAIF id or known name for its body, so it cannot be a "
            "kernel. List it under file, at the end of the link that it describes."
        )
    return [
        segment
        if segment.target is not None
        else dataclasses.replace(segment, target=cast(int, code))
        for segment, code in zip(segments, codes, strict=True)
    ]


def read_kernels(paths: Paths) -> Kernels:
    segments: list[Segment] = []
    constants: list[Recognised] = []
    absent: list[str] = []
    frame_kernels: list[Path] = []
    for path in map(Path, paths):
        file = recognise(path)
        if file.format in PCK_FORMATS:
            constants.append(file)
            continue
        is_list = file.format is Format.META_KERNEL
        pcks = listed_pcks(file.text, path) if is_list else []
        frame_kernels += listed_frame_kernels(file.text, path) if is_list else []
        present = [recognise(pck) for pck in pcks if pck.exists()]
        constants += [recognised for recognised in present if recognised.format in PCK_FORMATS]
        absent += [pck.name for pck in pcks if not pck.exists()]
        if not present or listed_kernels(file.text, path):
            segments += _with_ids(segments_in(file, path))
    # A mission's frames kernels matter here only for what they say of a binary PCK.
    if any(constant.format is Format.BINARY_PCK for constant in constants):
        kind = Format.FRAME_KERNEL
        constants += [
            Recognised(kernel, kind, kind.value, read_text(kernel)) for kernel in frame_kernels
        ]
    return Kernels(segments, BodyConstants(constants, absent) if constants or absent else BUILT_IN)
