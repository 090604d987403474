"""An orbit as one state and a law of motion."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from orbits.dynamics.atmosphere.space_weather import SpaceWeather
from orbits.dynamics.custom_force import CustomForce
from orbits.dynamics.gravity.field import GravityField
from orbits.errors import ConvergenceError, InputError
from orbits.parameter import Parameter
from orbits.reading.text import squeeze
from orbits.time.instants import Array, Instants
from orbits.time.scales import describe_tdb

PROPAGATORS = ("kepler", "precessing", "geodesic", "n-body")
_MAX_ITERATIONS = 200
_VELOCITY_ROUNDING = 1e-15
_LOCAL_FRAMES = dict.fromkeys(("rtn", "rsw", "ric", "qsw"), "rtn") | {"tnw": "tnw", "vnb": "vnb"}


def local_frame(name: str) -> str | None:
    """Return "rtn", "tnw" or "vnb" for the name of a frame that follows the orbit."""
    return _LOCAL_FRAMES.get(squeeze(name))


def local_axes(frame: str, position: Array, velocity: Array) -> Array:
    """Return such a frame's three axes, as an array (3, 3, ...) of axis and component."""
    normal = np.cross(position, velocity, axis=0)
    if not np.all(np.linalg.norm(normal, axis=0) > 0):
        raise InputError(f"A motion along the radius has no {frame.upper()} axes.")
    first = position if frame == "rtn" else velocity
    first, normal = (axis / np.linalg.norm(axis, axis=0) for axis in (first, normal))
    across = np.cross(normal, first, axis=0)
    return np.array([first, normal, -across] if frame == "vnb" else [first, across, normal])


class Manoeuvre(NamedTuple):
    time: Instants
    dv_km_s: Array
    frame: str = "icrf"
    """Or a local frame, about the orbit's centre and just before the burn."""
    mass_ratio: float = 1.0
    """The mass after the burn over that before it."""

    def _change_km_s(self, position: Array, velocity: Array) -> Array:
        if self.frame == "icrf":
            return self.dv_km_s
        return self.dv_km_s @ local_axes(self.frame, position, velocity)

    def applied(self, before: Array) -> Array:
        """Return the state (6,) after it, from the centre."""
        return np.append(before[:3], before[3:] + self._change_km_s(before[:3], before[3:]))

    def undone(self, after: Array) -> Array:
        """Its local axes are those of the velocity before it, which must be found from them."""
        velocity = after[3:]
        for _ in range(_MAX_ITERATIONS):
            earlier = velocity
            velocity = after[3:] - self._change_km_s(after[:3], earlier)
            if np.linalg.norm(velocity - earlier) <= _VELOCITY_ROUNDING * np.linalg.norm(after[3:]):
                return np.append(after[:3], velocity)
        raise ConvergenceError(
            f"The manoeuvre at {describe_tdb(self.time.seconds[0])} cannot be undone: the velocity "
            f"before it, which sets its {self.frame.upper()} axes, did not converge. Give it in "
            "ICRF, or give a state from before it."
        )


class DistanceLaw(NamedTuple):
    """Marsden's g(r) = α (r/r₀)^−m [1 + (r/r₀)^n]^−k, with r in au. The default is 1/r²."""

    alpha: float = 1.0
    r0_au: float = 1.0
    m: float = 2.0
    n: float = 1.0
    k: float = 0.0


@dataclass(frozen=True)
class Forces:
    """The settings of an n-body orbit. A conic has only manoeuvres."""

    values: Mapping[str, float] = field(default_factory=dict)
    """By the keys of the forces' parameters. One that is not here has its default."""
    asteroids: bool = False
    law: DistanceLaw = field(default_factory=DistanceLaw)
    manoeuvres: tuple[Manoeuvre, ...] = ()
    gravity: tuple[GravityField, ...] = ()
    """These take the place of their bodies' built-in fields."""
    space_weather: SpaceWeather | None = None
    custom: tuple[CustomForce, ...] = ()
    planet_albedo: float | None = None
    """In place of the primary's own."""

    def value(self, parameter: Parameter) -> float:
        return self.values.get(parameter.key, parameter.a_priori)

    def with_values(self, changes: Mapping[str, float]) -> "Forces":
        return replace(self, values={**self.values, **changes})


@dataclass(frozen=True, eq=False)
class InitialConditions:
    epoch: Instants
    state: Array
    """Position and velocity (6,) from `center`, on ICRF axes."""
    center: int
    gm_km3_s2: float | None
    """Of the centre, if it is known."""
    propagator: str = "n-body"
    coordinate: str = "rho"
    forces: Forces = field(default_factory=Forces)
    name: str = ""
    code: int | None = None
    notes: tuple[str, ...] = ()
    """What its source says that the n-body model does not follow exactly."""
    source: str = ""
    """The name of the file that it came from."""
    is_geocentric: bool = False
    """Whether the state is in the Earth's own lengths and seconds."""
    time_scale: str = "tdb"
    """That in which its source gave the times."""
    covariance_sqrt: Array | None = None
    """If its source gives a covariance: this, times its transpose."""

    @property
    def label(self) -> str:
        return " in ".join(filter(None, [self.name, self.source]))
