"""Read any source of positions into segments."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from orbits.dynamics.initial_conditions import InitialConditions
from orbits.errors import InputError, shortened
from orbits.formats.ccsds.oem import read_oem
from orbits.formats.ccsds.opm import read_opm
from orbits.formats.common.segment import Segment
from orbits.formats.jpl.horizons import read_horizons, read_horizons_state
from orbits.formats.jpl.small_bodies import answers_to, read_mpc, read_sbdb
from orbits.formats.poliastro.objects import is_ephem, read_ephem
from orbits.formats.sgp4.satellites import read_satellites
from orbits.formats.spice.meta_kernel import listed_frame_kernels, listed_kernels, listed_pcks
from orbits.formats.spice.spk import read_spk
from orbits.formats.tabular.sp3 import read_sp3
from orbits.formats.tabular.state_csv import read_states
from orbits.reading.recognition import Format, Recognised, recognise
from orbits.reading.tabular.tables import is_table_object, table_from_object
from orbits.reading.text import read_bytes, read_text
from orbits.rotation.body_constants import BUILT_IN, BodyConstants

_ONE_STATE = (Format.OPM, Format.SBDB, Format.MPC_ELEMENTS)
_WANTED = (
    "a trajectory, such as a CSV with the header time_tdb,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
)
# The readers that need nothing but the file.
_READERS: dict[Format, Callable[[Recognised], list[Segment]]] = {
    Format.SPK: lambda file: read_spk(file.path),
    Format.HORIZONS: lambda file: read_horizons(file.text, file.name),
    Format.OEM: lambda file: read_oem(file.text, file.name),
    Format.TLE: read_satellites,
    Format.OMM: read_satellites,
}
READABLE = (*_READERS, Format.SP3, Format.META_KERNEL, Format.STATES, *_ONE_STATE)


def read_segments(
    source: Any, center: int | None = None, frame: str | None = None
) -> list[Segment]:
    """Read a path, a table or an `Ephem`. `center` and `frame` fill in what it lacks."""
    return read_together([source], center, frame)[0]


def read_together(
    sources: Sequence[Any], center: int | None, frame: str | None
) -> list[list[Segment]]:
    """Return the segments of each source. SP3 files that follow one another are joined."""
    segments: dict[int, list[Segment]] = {}
    sp3_files: dict[int, Recognised] = {}
    for index, source in enumerate(sources):
        if is_table_object(source):
            segments[index] = read_states(table_from_object(source), center, frame)
        elif is_ephem(source):
            segments[index] = read_ephem(source, center)
        elif (file := recognise(Path(source))).format is Format.SP3:
            sp3_files[index] = file
        else:
            segments[index] = segments_in(file, Path(source), center, frame)
    segments.update(zip(sp3_files, read_sp3(list(sp3_files.values()), frame), strict=True))
    return [segments[index] for index in range(len(sources))]


def motion_in(
    file: Recognised, wanted: str | int | None, constants: BodyConstants = BUILT_IN
) -> InitialConditions | None:
    """Return the one state or set of elements in a file; None if it is not that kind of file."""
    motion = None
    if file.format is Format.MPC_ELEMENTS:
        return read_mpc(file.text, file.name, wanted)
    if file.format is Format.OPM:
        motion = read_opm(file.text, file.name, constants)
    elif file.format is Format.SBDB:
        motion = read_sbdb(file.text, file.name)
    elif file.format is Format.HORIZONS:
        motion = read_horizons_state(file.text, file.name, constants)
    if motion and wanted is not None and not answers_to(wanted, motion.name, motion.code):
        raise InputError(f"{file.name} does not hold {shortened(wanted)}. It holds {motion.name}.")
    return motion


def segments_in(
    file: Recognised, given: Path, center: int | None = None, frame: str | None = None
) -> list[Segment]:
    """Read a recognised file. `given` is its path before it was unpacked."""
    if file.format in _READERS:
        return _READERS[file.format](file)
    if file.format is Format.SP3:
        return read_sp3([file], frame)[0]
    if file.format is Format.META_KERNEL:
        listed = map(recognise, listed_kernels(file.text, given))
        if spks := [recognised.path for recognised in listed if recognised.format is Format.SPK]:
            return [segment for path in spks for segment in read_spk(path)]
        raise InputError(f"{file.name} is a meta-kernel that lists no SPK file.")
    if file.format in _ONE_STATE:
        raise InputError(
            f"{file.name} is {file.description}, which starts an orbit. It must be an end's only "
            "file; an SPK file that places its centre goes in kernels."
        )
    if file.table and file.format in (Format.STATES, Format.OTHER):
        if "datetime_jd" in file.table.headings and "RA" in file.table.headings:
            raise InputError(
                f"{file.name} is astroquery's ephemerides(), which holds no states. Use vectors()."
            )
        return read_states(file.table, center, frame)
    raise file.refusal(_WANTED if file.format is Format.OTHER else "a trajectory", READABLE)


def files_behind(path: Path) -> list[Path]:
    """Return a file with those that it lists, if it is a meta-kernel that can be read."""
    try:
        is_list = b"\\begindata" in read_bytes(path, 1 << 20)
        if not is_list:
            return [path]
        text = read_text(path)
        constants = [*listed_pcks(text, path), *listed_frame_kernels(text, path)]
        return [path, *listed_kernels(text, path), *filter(Path.exists, constants)]
    except InputError:
        return [path]
