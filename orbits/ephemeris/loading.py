"""Turn an end's files into one trajectory, by the manual's order of precedence."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from orbits.dynamics.initial_conditions import InitialConditions
from orbits.ephemeris.kernels import read_kernels
from orbits.ephemeris.solar_system import Ephemeris
from orbits.ephemeris.subjects import Selection, select
from orbits.errors import InputError, located, warn
from orbits.formats.common.segment import Segment
from orbits.formats.read import motion_in, read_together, segments_in
from orbits.formats.sgp4 import satellites
from orbits.formats.tabular import sp3
from orbits.reading.recognition import recognise
from orbits.rotation.body_constants import BodyConstants
from orbits.space.bodies import body_code, body_label, same_body
from orbits.space.frames import same_frame
from orbits.trajectories.trajectory import Trajectory


def _check_agrees(subject: list[Segment], center: int | None, frame: str | None) -> None:
    """A key beside the files must hold for one of them; the others have stated their own."""
    first = subject[0]
    centers = {same_body(segment.center) for segment in subject if segment.center is not None}
    if center is not None and same_body(center) not in centers:
        raise InputError(
            f"{first.source} is centred on {body_label(first.center or 0)}, not "
            f"{body_label(center)}. Leave center out, and the file's own is used."
        )
    frames = {segment.frame for segment in subject if segment.frame}
    with located(first.source):
        if frame and not any(same_frame(frame, own) for own in frames):
            raise InputError(
                f"its frame is {first.frame}, not {frame}. Leave frame out, and the file's own is "
                "used."
            )


def read_body(
    sources: Sequence[Any],
    wanted: str | int | None,
    center: str | int | None,
    frame: str | None,
    constants: BodyConstants,
) -> Selection | InitialConditions:
    """Return the segments of an end's files, or the one state that its only file holds."""
    code = None if center is None else body_code(center)
    if len(sources) == 1 and isinstance(sources[0], str | os.PathLike):
        file = recognise(path := Path(sources[0]))
        if motion := motion_in(file, wanted, constants):
            if frame or code not in (None, motion.center):
                raise InputError(f"{file.name} states its own centre and frame. Leave them out.")
            return dataclasses.replace(motion, source=file.name)
        files = [segments_in(file, path, code, frame)]
    else:
        files = read_together(sources, code, frame)
    if all(own and own[0].kind == satellites.KIND for own in files):
        files = [satellites.of_satellite([segment for own in files for segment in own], wanted)]
        wanted = None
    if wanted is not None and all(own and own[0].kind.startswith(sp3.KIND) for own in files):
        files = sp3.of_satellite(files, wanted)
        wanted = None
    selection = select(files, wanted)
    _check_agrees(selection.subject, code, frame)
    return selection


def load_trajectory(
    source: Any,
    *,
    id: str | int | None = None,
    center: str | int | None = None,
    frame: str | None = None,
    kernels: Sequence[str | os.PathLike[str]] = (),
) -> Trajectory:
    """Read a trajectory.

    Parameters
    ----------
    source : path, list of path, table or Ephem
        A file in any of the formats that are read, or an object that holds states.
    id : str or int, optional
        The body, if the source holds several.
    center : str or int, optional
        The centre, if the source does not state it.
    frame : str, optional
        The frame, if the source does not state it.
    kernels : sequence of path, optional
        SPICE kernels that place the centre.

    Returns
    -------
    Trajectory
        Relative to the solar-system barycentre.

    Examples
    --------
    >>> import orbits, pipeline
    >>> pipeline.write_orbit(pipeline.load_example("venus-radar"), "venus.oem")
    >>> orbits.load_trajectory("venus.oem").center
    0
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    read = read_kernels(kernels)
    selection = read_body(sources, id, center, frame, read.constants)
    if isinstance(selection, InitialConditions):
        for note in selection.notes:
            warn(f"{selection.label}: {note}")
        return Ephemeris(read).integrated(selection)
    trajectory = Ephemeris(read, [selection]).join(selection)
    trajectory.warn_of_cautions()
    return trajectory
