"""Places on the surface of the Moon, the planets and other bodies."""

import math
from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError, InputError
from orbits.rotation.body_constants import Radii
from orbits.rotation.rotation import Rotation
from orbits.space.bodies import body_label
from orbits.time.instants import Array, Instants
from orbits.trajectories.site import Site
from orbits.trajectories.trajectory import Caution, Trajectory
from orbits.trajectories.windows import ALWAYS

_NORMAL_ITERATIONS = 200
_ROUNDING = 4e-15


class ReferenceEllipsoid(NamedTuple):
    """A body that has a surface to stand on."""

    code: int
    radii: Radii
    rotation: Rotation

    def under(self, direction: Array) -> Array:
        """Return the point of the ellipsoid that lies in a direction from its centre."""
        return np.asarray(direction / np.linalg.norm(direction / np.array(self.radii)))

    def facing(self, normal: Array) -> Array:
        """Return the point of the ellipsoid that has this outward normal."""
        radii = np.array(self.radii)
        return np.asarray(radii**2 * normal / np.linalg.norm(radii * normal))

    def normals(self, points: Array) -> Array:
        """Return the ellipsoid's normals (3, n) through points, in its body-fixed frame."""
        squares = np.square(self.radii)[:, None]
        height = np.zeros(points.shape[1])
        # A point is (a² + t) times its normal, for one t, which Newton's method finds.
        for _ in range(_NORMAL_ITERATIONS):
            normals = points / (squares + height)
            excess = (squares * normals**2).sum(axis=0) - 1
            slope = 2 * (squares * normals**2 / (squares + height)).sum(axis=0)
            step = np.maximum(excess / slope, -(height + squares.min()) / 2)
            if np.all(np.abs(step) < _ROUNDING * (squares.max() + np.abs(height))):
                return np.asarray(normals / np.linalg.norm(normals, axis=0))
            height += step
        raise ConvergenceError(
            f"The vertical of a point on {body_label(self.code)} did not converge."
        )


def direction_of(lat_rad: float, lon_rad: float) -> Array:
    if not abs(lat_rad) <= math.pi / 2:
        raise InputError(f"A latitude lies within ±90 deg, not at {math.degrees(lat_rad):g} deg.")
    across = math.cos(lat_rad)
    return np.array([across * math.cos(lon_rad), across * math.sin(lon_rad), math.sin(lat_rad)])


class Spherical(NamedTuple):
    lat_rad: float
    lon_rad: float
    """East, from 0 to 2π."""
    radius_km: float

    @classmethod
    def of(cls, point: Array) -> "Spherical":
        x, y, z = point.tolist()
        return cls(
            math.atan2(z, math.hypot(x, y)), math.atan2(y, x) % math.tau, math.hypot(x, y, z)
        )

    def point(self) -> Array:
        return self.radius_km * direction_of(self.lat_rad, self.lon_rad)

    def derivatives(self) -> Array:
        """Return how the point changes (3, 3) with each of the three."""
        up = direction_of(self.lat_rad, self.lon_rad)
        east = direction_of(0.0, self.lon_rad + math.pi / 2)
        north = np.cross(up, east)
        return np.array(
            [self.radius_km * north, self.radius_km * math.cos(self.lat_rad) * east, up]
        )


def _latitude(radians: float) -> str:
    return f"{abs(math.degrees(radians)):.4f}{'S' if radians < 0 else 'N'}"


def horizon_axes(ellipsoid: ReferenceEllipsoid, points: Array) -> Array:
    """Return north, east and up (3, 3, n) at points, all on the body-fixed axes."""
    up = ellipsoid.normals(points)
    longitude = np.arctan2(points[1], points[0])
    toward_east = np.array([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    north = np.cross(up, toward_east, axis=0)
    north /= np.linalg.norm(north, axis=0)
    return np.array([north, np.cross(north, up, axis=0), up])


class BodySite(Site):
    """A point that is fixed to a body. Its states are from the body's centre."""

    def __init__(
        self,
        ellipsoid: ReferenceEllipsoid,
        fixed_km: Array,
        name: str = "",
        coverage: Array = ALWAYS,
    ) -> None:
        self.ellipsoid = ellipsoid
        self.fixed_km = np.array(fixed_km, dtype=float)
        self.spherical = Spherical.of(self.fixed_km)
        if not self.spherical.radius_km:
            raise InputError("A site cannot be at its body's centre. Give that as body.")
        body = body_label(ellipsoid.code).rpartition(" (")[0] or body_label(ellipsoid.code)
        place = f"{_latitude(self.spherical.lat_rad)} {math.degrees(self.spherical.lon_rad):.4f}E"
        super().__init__(name or f"{body} {place}", ellipsoid.code, coverage)
        self._axes = horizon_axes(ellipsoid, self.fixed_km[:, None])[:, :, 0]

    def moved_to(self, fixed_km: Array) -> "BodySite":
        return BodySite(self.ellipsoid, fixed_km, self.name, self.coverage)

    @property
    def height_km(self) -> float:
        """Above the ellipsoid."""
        up = self._axes[2]
        return float((self.fixed_km - self.ellipsoid.facing(up)) @ up)

    def describe(self) -> str:
        """Say where it is in each of the ways that are easily confused."""
        lat_rad, lon_rad, radius_km = self.spherical
        east = math.degrees(lon_rad)
        side = "below" if self.height_km < 0 else "above"
        return (
            f"planetocentric {_latitude(lat_rad)} {east:.4f}E ({-east % 360:.4f}W), radius "
            f"{radius_km:.3f} km; geodetic {_latitude(math.asin(self._axes[2, 2]))}, "
            f"{abs(self.height_km):.3f} km {side} the ellipsoid"
        )

    def carried(self, vectors: Array, time: Instants) -> Array:
        """Return the states (k, 9, n) of vectors (k, 3) that are fixed to the body."""
        orientation = self.ellipsoid.rotation.orientation(time)
        return np.asarray(np.einsum("ka,asn->ksn", vectors, orientation))

    def evaluate(self, time: Instants) -> Array:
        return np.asarray(self.carried(self.fixed_km[None], time)[0])

    def horizon(self, time: Instants) -> Array:
        return np.asarray(np.einsum("ka,acn->kcn", self._axes, self.ellipsoid.rotation.axes(time)))

    def cautions(self, start: float, stop: float) -> list[Caution]:
        return self.ellipsoid.rotation.cautions(start, stop)


class TabulatedSite(Site):
    """A lander or a rover whose place is given by a table, from its body's centre."""

    def __init__(self, ellipsoid: ReferenceEllipsoid, from_centre: Trajectory) -> None:
        super().__init__(from_centre.name, ellipsoid.code, from_centre.coverage)
        self._ellipsoid = ellipsoid
        self._from_centre = from_centre

    def evaluate(self, time: Instants) -> Array:
        return self._from_centre.evaluate(time)

    def horizon(self, time: Instants) -> Array:
        axes = self._ellipsoid.rotation.axes(time)
        points = np.einsum("acn,cn->an", axes, self.evaluate(time)[:3])
        return np.asarray(np.einsum("kan,acn->kcn", horizon_axes(self._ellipsoid, points), axes))
