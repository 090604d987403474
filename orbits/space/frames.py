"""The names of frames, and the inertial ones as rotations to the ICRF."""

import math
import re

import numpy as np

from orbits.errors import InputError, shortened
from orbits.reading.text import squeeze
from orbits.time.instants import Array

# Horizons' obliquities, in arcseconds.
_OBLIQUITY_J2000 = 84381.448
_OBLIQUITY_B1950 = 84404.8362512

# As in SPICE and JPL's ephemerides, J2000 and EME2000 mean the ICRF: no frame bias is applied.
_ICRF = "icr[fs][123]?|[gb]cr[fs]|j2000(?:0)?|eme2000|emej2000"
_SPICE = ("b1950", "fk4", "eclipb1950", "galactic", "marsiau")
_FILLER = "frame|axes|of|and|the|mean|equinox|inertial|earths?"
_PATTERNS = {
    "icrf": f"(?=.*(?:{_ICRF}|equator))(?:{_ICRF}|equator(?:ial)?|{_FILLER})+",
    "ecliptic": f"(?=.*eclip)(?:{_ICRF}|eclip(?:tic)?|{_FILLER})+",
    "ecliptic fk4": "eclipticfk4",
    "itrf": r"itr[fs]\d*|ece?f|ecr|earthfixed|wgs84|ig[sb]\d+",
    "teme": "teme(?:ofdate)?",
    "tod": "tod(?:earth)?|tete|trueofdate",
    "mod": "mod(?:earth)?|meanofdate",
} | {name: name for name in _SPICE}
OF_DATE = ("teme", "tod", "mod")


def frame_name(written: str) -> str:
    """Return the one name that is used inside for a frame, from every word of what was written."""
    name = squeeze(written)
    for known, pattern in _PATTERNS.items():
        if len(name) < 80 and re.fullmatch(pattern, name):
            return known
    raise InputError(
        f"The frame {shortened(written)} is not supported. The states must be rotated, not "
        "renamed, to one of icrf, ecliptic (of J2000), itrf, teme, tod and mod."
    )


def rotation_about(axis: int, angle: float) -> Array:
    """Return the matrix that turns a vector anticlockwise about a coordinate axis."""
    matrix = np.eye(3)
    i = (axis + 1) % 3
    j = (axis + 2) % 3
    matrix[i, i] = matrix[j, j] = math.cos(angle)
    matrix[j, i] = math.sin(angle)
    matrix[i, j] = -math.sin(angle)
    return matrix


def rotation_to_icrf(frame: str) -> Array:
    name = frame_name(frame)
    if name == "icrf":
        return np.eye(3)
    if name == "ecliptic":
        return rotation_about(0, math.radians(_OBLIQUITY_J2000 / 3600))
    if name == "ecliptic fk4":
        return rotation_to_icrf("fk4") @ rotation_about(0, math.radians(_OBLIQUITY_B1950 / 3600))
    if name in _SPICE:
        from orbits.space import spice

        return spice.rotation_to_j2000(name.upper())
    raise InputError(f"The frame {frame} turns with time, so it has no one rotation to the ICRF.")


def same_frame(first: str, second: str) -> bool:
    """Return whether two names mean one frame, or variants of B1950."""
    names = frame_name(first), frame_name(second)
    return names[0] == names[1] or set(names) in ({"b1950", "fk4"}, {"eclipb1950", "ecliptic fk4"})


def rotate_states(states: Array, rotation: Array) -> Array:
    """Rotate each vector of states with shape (3k, n)."""
    return np.asarray(rotation @ states.reshape(len(states) // 3, 3, -1)).reshape(states.shape)
