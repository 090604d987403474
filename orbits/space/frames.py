"""The names of frames, and the inertial ones as rotations to the ICRF."""

import contextlib
import math
import re
from typing import NamedTuple

import numpy as np

from orbits.errors import InputError, shortened
from orbits.reading.text import squeeze
from orbits.space.bodies import EARTH, MOON, body_code, body_itself
from orbits.time.instants import Array

# Horizons' obliquities, in arcseconds.
_OBLIQUITY_J2000 = 84381.448
_OBLIQUITY_B1950 = 84404.8362512

# As in SPICE and JPL's ephemerides, J2000 and EME2000 mean the ICRF: no frame bias is applied.
_ICRF = "icr[fs][123]?|[gb]cr[fs]|j2000(?:0)?|eme2000|emej2000"
_LONGEST_NAME = 80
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
_LUNAR = re.compile(r"moon(?P<kind>pa|me)(?:de(?P<ephemeris>403|418|421|440)(?:me421)?)?")
_OF_A_BODY = {
    "iau": re.compile(r"iau(?P<body>.+)"),
    "fixed": re.compile(r"(?P<body>.+?)fixed"),
    "mean equator": re.compile(r"(?P<body>.+?)meanequator(?:andnode)?(?:ofdate)?"),
    "equator": re.compile(r"(?P<body>.+?)(?:true)?equator(?:ial)?(?:ofdate)?"),
}


class BodyFrame(NamedTuple):
    """A frame that follows a body other than the Earth, or the Earth by the IAU's rough series."""

    kind: str
    """One of "iau", "fixed", "equator", "mean equator" and "pa", the Moon's principal axes."""
    body: int | None
    """None for whichever body is the centre."""
    ephemeris: int | None = None
    """That whose principal axes are meant, if the name says."""

    @property
    def turns(self) -> bool:
        return "equator" not in self.kind


def body_frame(written: str) -> BodyFrame | None:
    """Return the frame that a name such as IAU_MARS, MOON_PA or "mars equator" means."""
    name = squeeze(written)[:_LONGEST_NAME]
    if _standard_name(name):
        return None
    if lunar := _LUNAR.fullmatch(name):
        if lunar["kind"] == "me":
            return BodyFrame("fixed", MOON)
        return BodyFrame("pa", MOON, int(lunar["ephemeris"] or 0) or None)
    for kind, pattern in _OF_A_BODY.items():
        if match := pattern.fullmatch(name):
            with contextlib.suppress(InputError):
                body = None if match["body"] == "body" else body_itself(body_code(match["body"]))
                return BodyFrame(kind, body) if kind == "iau" or body != EARTH else None
    return None


def _standard_name(squeezed: str) -> str | None:
    if len(squeezed) >= _LONGEST_NAME:
        return None
    return next(
        (name for name, pattern in _PATTERNS.items() if re.fullmatch(pattern, squeezed)), None
    )


def frame_name(written: str) -> str:
    """Return the one name that is used inside for a frame, from every word of what was written."""
    if name := _standard_name(squeeze(written)):
        return name
    if body_frame(written):
        return squeeze(written)
    raise InputError(
        f"The frame {shortened(written)} is not supported. The states must be rotated, not "
        "renamed, to one of icrf, ecliptic (of J2000), itrf, teme, tod and mod, or to a body's "
        'own, such as IAU_MARS, MOON_PA, MOON_ME or "mars equator".'
    )


def rotation_about(axis: int, angle: float) -> Array:
    """Return the matrix that rotates a vector anticlockwise about a coordinate axis."""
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
    raise InputError(f"The frame {frame} rotates with time, so it has no one rotation to the ICRF.")


def same_frame(first: str, second: str) -> bool:
    """Return whether two names mean one frame, or variants of B1950."""
    names = frame_name(first), frame_name(second)
    if own := body_frame(first):
        return own == body_frame(second)
    return names[0] == names[1] or set(names) in ({"b1950", "fk4"}, {"eclipb1950", "ecliptic fk4"})


def rotate_states(states: Array, rotation: Array) -> Array:
    """Rotate each vector of states with shape (3k, n)."""
    return np.asarray(rotation @ states.reshape(len(states) // 3, 3, -1)).reshape(states.shape)
