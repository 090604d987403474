"""From any frame that is read to the ICRF. Those of the Earth are worked out in `earth.frames`."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbits.earth import frames as of_earth
from orbits.errors import InputError
from orbits.rotation.body_constants import BUILT_IN, BodyConstants
from orbits.rotation.iau import iau_rotation
from orbits.rotation.iau_constants import ELEMENTS
from orbits.rotation.rotation import Rotation
from orbits.space.bodies import EARTH, MOON, body_itself, body_label
from orbits.space.frames import BodyFrame, body_frame, frame_name
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Caution, Part, Trajectory

# A term slower than this, in degrees a century, is part of the precession, as Mars's largest are.
_SECULAR = 1.0
# A pole that swings by more than this, as the Moon's and Neptune's do, is far from any mean.
_NUTATION_DEG = 0.01


class _Equator(Rotation):
    """z is a body's pole of date, and x its equator's ascending node on the ICRF's.

    As is usual, a velocity in it is an inertial one: the pole's own slow motion is not in it.
    """

    def __init__(self, body: Rotation) -> None:
        super().__init__(body.name)
        self._body = body

    def orientation(self, time: Instants) -> Array:
        pole = self._body.pole(time)
        node = np.array([-pole[1], pole[0], 0 * pole[2]]) / np.hypot(pole[0], pole[1])
        orientation = np.zeros((3, 9, len(time)))
        orientation[:, :3] = node, np.cross(pole, node, axis=0), pole
        return orientation


def _mean_pole(code: int) -> Rotation:
    """Return the IAU's series without its periodic terms, as JPL Horizons takes it."""
    elements = ELEMENTS.get(body_itself(code))
    slow = [term for term in elements.terms if abs(term.per_century) < _SECULAR] if elements else []
    if elements is None or any(
        abs(term.dec) > _NUTATION_DEG for term in {*elements.terms} - {*slow}
    ):
        raise InputError(
            f"{body_label(code)} has no one mean equator. Give the states in icrf, or in the frame "
            '"body equator", which is the true one.'
        )
    return iau_rotation("the IAU's mean pole", elements._replace(terms=tuple(slow)))


def rotation_of(frame: BodyFrame, center: int, constants: BodyConstants) -> Rotation:
    body = frame.body or center
    if frame.kind == "mean equator":
        return _Equator(_mean_pole(body))
    if frame.kind == "pa":
        return constants.lunar_principal_axes(frame.ephemeris)
    if frame.kind == "iau" and body in (EARTH, MOON):
        return constants.series(body) or constants.rotation(body)
    return constants.rotation(body) if frame.turns else _Equator(constants.rotation(body))


class Frame(NamedTuple):
    """A frame as it was named, about a centre."""

    name: str
    center: int
    constants: BodyConstants = BUILT_IN

    @property
    def turns(self) -> bool:
        """Whether it is fixed to its body."""
        own = body_frame(self.name)
        return own.turns if own else frame_name(self.name) == "itrf"

    def check_center(self) -> None:
        """Refuse a body's own frame about another body, where it could mean that one's."""
        own = body_frame(self.name)
        if own is None:
            of_earth.check_center(self.name, self.center)
        elif own.body is None and self.center == EARTH:
            raise InputError(f"About the Earth, {self.name} could be itrf, tod or mod. Say which.")
        elif own.body not in (None, body_itself(self.center)):
            raise InputError(
                f"The frame {self.name} belongs to {body_label(own.body or 0)}, but the centre is "
                f"{body_label(self.center)}. The states must be rotated to icrf."
            )

    def axes_at(self, epoch: Instants) -> Array:
        """Return the rotation to the ICRF, with a frame of date frozen at `epoch`."""
        own = body_frame(self.name)
        if own is None:
            return of_earth.axes_at(self.name, epoch)
        if own.turns:
            raise InputError(
                "Elements and burns need a frame that does not rotate with its body, as "
                f"{self.name} "
                'does. For angles from the body\'s equator, write frame = "body equator".'
            )
        return rotation_of(own, self.center, self.constants).axes(epoch)[:, :, 0].T

    def state_in_icrf(self, epoch: Instants, state: Array) -> Array:
        """Return one position and velocity (6,) on ICRF axes."""
        own = body_frame(self.name)
        if own is None:
            return of_earth.state_in_icrf(self.name, epoch, state)
        orientation = rotation_of(own, self.center, self.constants).orientation(epoch)
        return of_earth.carried_round(np.append(state, np.zeros(3))[:, None], orientation)[:6, 0]


class InBodyFrame(Trajectory):
    """A motion that is given, and interpolated, in a body's own frame."""

    def __init__(
        self, given: Trajectory, frame: BodyFrame, constants: BodyConstants = BUILT_IN
    ) -> None:
        super().__init__(given.name, given.center, given.coverage)
        self.given = given
        self.frame = frame
        self.seams = given.seams
        self._constants = constants

    @functools.cached_property
    def rotation(self) -> Rotation:
        return rotation_of(self.frame, self.center, self._constants)

    def turned_by(self, constants: BodyConstants) -> "InBodyFrame":
        """A file is read before it is known which kernels go with it."""
        return InBodyFrame(self.given, self.frame, constants)

    def evaluate(self, time: Instants) -> Array:
        return of_earth.carried_round(self.given.evaluate(time), self.rotation.orientation(time))

    def parts(self, start: float, stop: float) -> Iterator[Part]:
        yield Part(self, start, stop)
        yield from self.given.parts(start, stop)

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return self.rotation.cautions(start, stop)
