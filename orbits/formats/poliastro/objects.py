"""`Orbit` and `Ephem` objects of poliastro, hapsira and boinor, known by their attributes."""

from typing import Any

import numpy as np

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.errors import InputError
from orbits.formats.common.segment import Segment
from orbits.formats.common.state_table import StateTable
from orbits.space.bodies import body_code
from orbits.time.scales import Times

_FRAMES = {"EARTH_EQUATOR": "icrf", "EARTH_ECLIPTIC": "ecliptic"}


def is_orbit(candidate: object) -> bool:
    # Ask the class, since a property of the object may be slow or fail.
    return all(hasattr(type(candidate), name) for name in ("attractor", "epoch", "r", "v"))


def is_ephem(candidate: object) -> bool:
    return all(hasattr(type(candidate), name) for name in ("epochs", "sample", "plane"))


def _frame(plane: Any) -> str:
    if plane.name not in _FRAMES:
        raise InputError(
            f"The plane {plane.name} is not inertial; use EARTH_EQUATOR or EARTH_ECLIPTIC."
        )
    return _FRAMES[plane.name]


def attractor_of(orbit: Any) -> tuple[int | None, float]:
    """Return the NAIF id of an orbit's attractor, if it has one, and its GM in km³/s²."""
    gm = float(orbit.attractor.k.to_value("km3/s2"))
    try:
        return body_code(str(orbit.attractor.name)), gm
    except InputError:
        return None, gm


def from_orbit(orbit: Any, center: int) -> KeplerOrbit:
    """Return the orbit through the object's state, about its own attractor's GM."""
    r = orbit.r.to_value("km")
    v = orbit.v.to_value("km/s")
    gm = attractor_of(orbit)[1]
    frame = _frame(orbit.plane)
    return KeplerOrbit.from_state(orbit.epoch, r, v, gm_km3_s2=gm, center=center, frame=frame)


def read_ephem(ephem: Any, center: int | None) -> list[Segment]:
    """An `Ephem` does not record its centre, so the caller must give it."""
    coordinates = ephem.sample()
    if "s" not in coordinates.differentials:
        raise InputError("The Ephem has no velocities.")
    velocity = coordinates.differentials["s"].d_xyz.to_value("km/s")
    states = np.vstack([coordinates.xyz.to_value("km"), velocity]).reshape(6, -1).T

    def place(row: int) -> str:
        return f"The Ephem, row {row + 1}"

    times = Times.from_astropy(ephem.epochs)
    return StateTable(
        "The Ephem", "Ephem", times, states, place, center, _frame(ephem.plane)
    ).segments()
