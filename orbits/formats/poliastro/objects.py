"""An `Orbit`, a `Maneuver`, an `Ephem` and a body, known by their attributes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.initial_conditions import Manoeuvre
from orbits.errors import InputError
from orbits.formats.common.segment import Segment
from orbits.formats.common.state_table import StateTable
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import BARYCENTER, EARTH, body_code
from orbits.time.instants import Array
from orbits.time.scales import Times, as_tdb
from orbits.trajectories.trajectory import Caution

_FRAMES = {"EARTH_EQUATOR": "icrf", "EARTH_ECLIPTIC": "ecliptic"}
# No body of the solar system comes nearer to the Earth.
_NEAREST_BODY_KM = 3.5e5
_ABERRATION_RAD = 1.02e-4
# The obliquities differ by 0.042 arcseconds, and the frame bias adds to that.
_BETWEEN_ECLIPTICS_RAD = 2.1e-7


def is_orbit(candidate: object) -> bool:
    # Ask the class, since a property of the object may be slow or fail.
    return all(hasattr(type(candidate), name) for name in ("attractor", "epoch", "r", "v"))


def is_ephem(candidate: object) -> bool:
    return all(hasattr(type(candidate), name) for name in ("epochs", "sample", "plane"))


def is_orbit_list(candidate: object) -> bool:
    return isinstance(candidate, list | tuple) and bool(candidate) and all(map(is_orbit, candidate))


def is_body(candidate: object) -> bool:
    return all(hasattr(type(candidate), name) for name in ("parent", "k", "name", "R"))


def frame_of(plane: Any) -> str:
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
    frame = frame_of(orbit.plane)
    return KeplerOrbit.from_state(orbit.epoch, r, v, gm_km3_s2=gm, center=center, frame=frame)


def impulses_of(maneuver: Any) -> list[tuple[float, Array]]:
    """Return each impulse's delay in seconds after the one before, and its Δv in km/s."""
    if not hasattr(maneuver, "impulses"):
        raise InputError(f"it must be a poliastro Maneuver, not a {type(maneuver).__name__}.")
    impulses = [(float(dt.to_value("s")), dv.to_value("km/s")) for dt, dv in maneuver.impulses]
    for number, (delay_s, dv) in enumerate(impulses, 1):
        if not np.isfinite([delay_s, *dv]).all():
            raise InputError(f"impulse {number} is not finite.")
        if delay_s < 0:
            raise InputError(
                f"the impulses are out of order: number {number} has a negative delay, and each "
                "delay counts from the impulse before."
            )
    return impulses


def manoeuvres_of(orbit: Any, maneuver: Any) -> tuple[Manoeuvre, ...]:
    """A `Maneuver`'s Δv are on the axes of the orbit's plane."""
    time = as_tdb(orbit.epoch)
    axes = Frame(frame_of(orbit.plane), BARYCENTER).axes_at(time)
    burns = []
    for delay_s, dv in impulses_of(maneuver):
        time = (time + delay_s).normalised()
        burns.append(Manoeuvre(time, axes @ dv))
    return tuple(burns)


def with_state(orbit: Any, state: Array, epoch: Any) -> Any:
    """Return an `Orbit` about the same attractor, through a state (6,) on the same axes."""
    r, v = state[:3] << orbit.r.to("km").unit, state[3:] << orbit.v.to("km/s").unit
    return type(orbit).from_vectors(orbit.attractor, r, v, epoch, orbit.plane)


def state_of(orbit: Any) -> Array:
    """Return its state (6,) in km and km/s, on the axes of its own plane."""
    return np.append(orbit.r.to_value("km"), orbit.v.to_value("km/s"))


def _ephem_cautions(center: int | None, frame: str, states: Array) -> Iterator[Caution]:
    """`Ephem.from_body` goes through astropy's frames, and does not record that it did."""
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    if center == EARTH and distances_km.min() > _NEAREST_BODY_KM:
        yield Caution(
            "If this Ephem came from Ephem.from_body with the Earth as attractor, it is in an "
            "apparent frame, with annual aberration: up to "
            f"{_ABERRATION_RAD * distances_km.max():.2g} km from the geometric position that is "
            'needed. Make it with no attractor, on the equator, and give center = "ssb".'
        )
    if center == BARYCENTER and frame == "ecliptic":
        yield Caution(
            "If this Ephem came from Ephem.from_body, its ecliptic is that of IAU 2006, and it is "
            "read in that of IAU 1976, as an Orbit's is: up to "
            f"{_BETWEEN_ECLIPTICS_RAD * distances_km.max():.2g} km apart. Make it with "
            "plane=Planes.EARTH_EQUATOR."
        )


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
    frame = frame_of(ephem.plane)
    cautions = tuple(_ephem_cautions(center, frame, states))
    table = StateTable("The Ephem", "Ephem", times, states, place, center, frame, cautions=cautions)
    return table.segments()
