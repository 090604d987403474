"""The calls to SPICE. None loads or unloads a kernel, so a caller's own stay as they were."""

import os
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import spiceypy
from spiceypy import cyice
from spiceypy.utils.exceptions import NotFoundError, SpiceyError

from orbits.errors import InputError
from orbits.time.instants import Array

_LOCK = threading.RLock()  # SPICE keeps global state
LAST_INERTIAL_FRAME = 21
_LONGEST_PATH_BYTES = 255


@contextmanager
def _calling() -> Iterator[None]:
    with _LOCK:
        try:
            yield
        except SpiceyError as error:
            detail = f"{getattr(error, 'short', '')} {getattr(error, 'long', '')}".strip()
            raise InputError(f"SPICE reports: {detail or error}") from None


def frame_name(code: int) -> str:
    """Return the name of one of SPICE's built-in frames, or "" for any other."""
    with _calling():
        return str(spiceypy.frmnam(code))


def rotation_to_j2000(frame: str | int) -> Array:
    """Return the rotation from one of SPICE's built-in inertial frames."""
    with _calling():
        code = spiceypy.irfnum(frame) if isinstance(frame, str) else frame
        return np.asarray(spiceypy.irfrot(code, 1))


def body_code(name: str) -> int | None:
    with _calling():
        try:
            return int(spiceypy.bodn2c(name))
        except (NotFoundError, UnicodeError):
            return None


def body_name(code: int) -> str | None:
    with _calling():
        try:
            return str(spiceypy.bodc2n(code))
        except NotFoundError:
            return None


@contextmanager
def _short_name(path: Path) -> Iterator[str]:
    """Yield a name for a file that is short enough for SPICE."""
    if len(os.fsencode(path)) <= _LONGEST_PATH_BYTES:
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "a.bsp")
        try:
            link.symlink_to(path)
        except OSError:  # Windows allows links only to some users
            shutil.copyfile(path, link)
        yield str(link)


def segment_states(path: Path, summary: tuple[float, ...], seconds: Array) -> Array:
    """Return states (6, n) from one SPK segment of any type, in its own frame and centre."""
    with _calling(), _short_name(path) as name:
        descriptor = spiceypy.dafps(2, 6, summary[:2], [int(field) for field in summary[2:]])[:5]
        # SPICE counts the opens of a file, so closing ours leaves a caller's handle valid.
        handle = spiceypy.dafopr(name)
        try:
            _, states, _ = cyice.spkpvn_v(handle, np.ascontiguousarray(descriptor), seconds)
        finally:
            spiceypy.dafcls(handle)
    return np.ascontiguousarray(np.asarray(states).T)


class SpkTable(NamedTuple):
    """States (n, 6) at TDB seconds, and the span among them that they are to serve."""

    start: float
    stop: float
    seconds: Array
    states: Array


def write_spk(path: Path, body: int, center: int, tables: Iterable[SpkTable], points: int) -> None:
    """Write a segment of type 13, in J2000, for each table."""
    with _calling():
        handle = spiceypy.spkopn(str(path), "orbit-doppler", 0)
        try:
            for start, stop, seconds, states in tables:
                about = body, center, "J2000", start, stop, "orbit-doppler"
                degree = 2 * min(points, len(seconds)) - 1
                rows = np.ascontiguousarray(states)
                spiceypy.spkw13(handle, *about, degree, len(seconds), rows, seconds)
        finally:
            spiceypy.dafcls(handle)
