"""Frames that follow the Earth: the ITRF, and the equators of date (IAU 2006/2000A)."""

import functools
from collections.abc import Iterator

import erfa
import numpy as np

from orbits.earth.orientation import outside_tables, to_celestial, ut1_minus_tt
from orbits.errors import InputError
from orbits.space.bodies import BARYCENTER, EARTH, SUN, body_label
from orbits.space.frames import OF_DATE, frame_name, rotation_to_icrf
from orbits.time.daily_table import DailyTable
from orbits.time.instants import DAY_S, J2000_JD, Array, Instants
from orbits.trajectories.trajectory import Caution, Part, Trajectory


def _sample(frame: str, days: Array) -> Array:
    if frame == "teme":
        # The true equator, with x where the sidereal time of 1982 counts from (Vallado, 2006).
        ut1 = days + ut1_minus_tt(days) / DAY_S
        lead = erfa.era00(J2000_JD, ut1) - erfa.gmst82(J2000_JD, ut1)
        from_icrf = erfa.rz(lead, erfa.c2i06a(J2000_JD, days))
    else:
        from_icrf = (erfa.pnm06a if frame == "tod" else erfa.pmat06)(J2000_JD, days)
    return np.asarray(from_icrf.transpose(2, 1, 0).reshape(9, -1))


@functools.cache
def _matrices(frame: str) -> DailyTable:
    return DailyTable(functools.partial(_sample, frame), 9)


def of_date_to_icrf(frame: str, time: Instants) -> Array:
    """Return the rotation from a frame of date and its rate, with shape (2, 3, 3, n)."""
    return _matrices(frame)(time).reshape(2, 3, 3, -1)


def axes_at(frame: str, epoch: Instants) -> Array:
    """Return the rotation to the ICRF from an inertial frame, or one of date frozen at `epoch`."""
    name = frame_name(frame)
    if name == "itrf":
        raise InputError("Elements need a frame that does not rotate with the Earth, as itrf does.")
    return of_date_to_icrf(name, epoch)[0, :, :, 0] if name in OF_DATE else rotation_to_icrf(name)


def check_center(frame: str, center: int) -> None:
    """Refuse one of the Earth's frames about another body, where it could mean that body's own."""
    name = frame_name(frame)
    allowed = (EARTH,) if name == "itrf" else (EARTH, 3, SUN, BARYCENTER)
    if name in (*OF_DATE, "itrf") and center not in allowed:
        raise InputError(
            f"The frame {frame} is the Earth's, but the centre is {body_label(center)}. The states "
            "must be rotated to icrf."
        )


def carried_round(states: Array, axes: Array) -> Array:
    """Return the inertial states (9, n) of states on axes that move as (3, 9, n)."""
    out = np.zeros_like(states)
    for axis, orientation in enumerate(axes):
        out += orientation * states[axis]
        out[3:6] += orientation[:3] * states[3 + axis]
        out[6:] += 2 * orientation[3:6] * states[3 + axis] + orientation[:3] * states[6 + axis]
    return out


def fixed_to_celestial(states: Array, time: Instants) -> Array:
    """Return GCRS states (9, n) from states in the ITRF."""
    return carried_round(states, to_celestial(np.eye(3), time))


def state_in_icrf(frame: str, epoch: Instants, state: Array) -> Array:
    """Return one position and velocity (6,) on ICRF axes."""
    if frame_name(frame) == "itrf":
        return fixed_to_celestial(np.append(state, np.zeros(3))[:, None], epoch)[:6, 0]
    return np.asarray(state.reshape(2, 3) @ axes_at(frame, epoch).T).ravel()


class EarthFixed(Trajectory):
    """A motion that is given, and interpolated, in the ITRF."""

    is_geocentric = True

    def __init__(self, fixed: Trajectory) -> None:
        super().__init__(fixed.name, EARTH, fixed.coverage)
        self._fixed = fixed
        self.seams = fixed.seams

    def evaluate(self, time: Instants) -> Array:
        return fixed_to_celestial(self._fixed.evaluate(time), time)

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        yield Part(self, start, stop)
        yield from self._fixed.parts(start, stop)

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return outside_tables(start, stop)
