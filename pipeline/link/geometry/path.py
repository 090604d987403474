"""The signal's path, ready to solve: its ends and the field between them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.earth.stations import Station
from orbits.parameter import Parameter
from orbits.rotation.body_constants import Radii
from orbits.rotation.rotation import Rotation
from orbits.space.bodies import BARYCENTER, LAST_MAJOR_BODY, body_itself
from orbits.time.instants import Array, Instants
from orbits.trajectories.site import Site
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.records import MODELS
from relativity.jit.compiling import jit
from relativity.jit.lanes import put, width
from relativity.jit.vectors import dot as dot_in_lanes
from relativity.jit.vectors import load

# The PPN parameter, which scales the central body's Shapiro delay by (1 + γ)/2.
GAMMA = Parameter("gamma", "gamma", a_priori=1.0, bounds=(-10.0, 10.0), is_shared=True)
# Brumberg's coordinate parameter: an orbit's radius x is r − (1 − α)m.
ALPHA = Parameter("alpha", "alpha", bounds=(-1000.0, 1000.0), is_shared=True)


class Identification(NamedTuple):
    """The Schwarzschild coordinate that an orbit's radius is taken to be."""

    name: str
    alpha: float
    is_isotropic: bool = False
    """Whether it is r̄ (Eq. 5), which has α = 0 only to first order in m."""


STANDARD = Identification("r", alpha=1.0)  # r = ρ + m (Eq. 9)
ISOTROPIC = Identification("rbar", alpha=0.0, is_isotropic=True)
HARMONIC = Identification("rho", alpha=0.0)
REPORTS_IDENTIFICATIONS = (STANDARD, ISOTROPIC, HARMONIC)


class Unperturbed(NamedTuple):
    """For an end that feels only its centre: its conic, and when that holds (TDB seconds)."""

    conic: KeplerOrbit
    epoch: float
    planet: int | None = None
    """The one whose own osculating orbit it is, if it starts at its centre and stays with it."""


class Surface(NamedTuple):
    """What an echo comes from."""

    body: int | None
    radii: Radii
    rotation: Rotation | None
    spin_rad_s: float | None = None
    """For a ball whose rate of rotation is known, and whose pole is not."""

    @property
    def has_spread(self) -> bool:
        return self.rotation is not None or self.spin_rad_s is not None


@dataclass(frozen=True)
class Terminal:
    """An end of the link, with its trajectory in the frame that light time is solved in."""

    role: str
    label: str
    trajectory: Trajectory
    site: Site | None = None
    """If it stands on a body: its place there, which gives it a horizon."""
    keeps_tt: bool = False
    """Whether its clock keeps TT. Any other keeps its own proper time."""
    code: int | None = None
    """Its NAIF id, if it has one."""
    unperturbed: Unperturbed | None = None
    surface: Surface | None = None
    """For an echo's leading edge. `trajectory` is then that of the body's centre."""

    def is_on(self, body: int) -> bool:
        """Return whether it stands on a body, or is an echo from that body's surface."""
        ground = self.site.center if self.site else self.surface and self.surface.body
        return ground == body_itself(body)

    @property
    def earth_station(self) -> Station | None:
        """Its site, if that is on the Earth: under its atmosphere, and with its coordinates."""
        return self.site if isinstance(self.site, Station) else None

    @property
    def is_major_body(self) -> bool:
        """Whether it is the Sun, a planet, a moon or a barycentre of theirs."""
        return self.code is not None and BARYCENTER <= self.code <= LAST_MAJOR_BODY


class Planet(NamedTuple):
    code: int
    trajectory: Trajectory
    m_km: float
    radius_km: float


class OccultingBody(NamedTuple):
    """A body that can stand in a signal's way."""

    code: int
    trajectory: Trajectory
    gm_km3_s2: float
    """0 if it is not known."""
    radius_km: float
    flattening: float = 0.0
    rotation: Rotation | None = None
    """It is needed only for a flattened body."""
    centre: Trajectory | None = None
    """The planet itself, if `trajectory` is its system's barycentre and kernels tell more."""

    def states(self, time: Instants) -> Array:
        """Where its kernel does not reach, it is held at the nearest place that is known."""
        if not self.trajectory.spans(time):
            time = Instants.from_seconds(self.trajectory.nearest_covered(time.seconds))
        states = self.trajectory.evaluate(time)
        if self.centre and (known := self.centre.covers(time.seconds)).any():
            states[:, known] = self.centre.evaluate(time[known])
        return states


@dataclass(frozen=True)
class Spacetime:
    name: str
    center: int | None
    """The NAIF id of the central body, if it has one."""
    central: Trajectory
    m_km: float
    radius_km: float
    planets: tuple[Planet, ...] = ()
    gamma: float = GAMMA.a_priori
    occulting_bodies: tuple[OccultingBody, ...] = ()
    """The planets, in their order, and then the moons and small bodies of kernels."""
    identifications: tuple[Identification, ...] = REPORTS_IDENTIFICATIONS

    @property
    def models(self) -> tuple[str, ...]:
        """Its identifications and flat space."""
        return MODELS[: len(self.identifications) + 1]

    def identification(self, name: str) -> Identification:
        return next(known for known in self.identifications if known.name == name)

    def with_every_alpha(self, alpha: float) -> "Spacetime":
        """Return it as a fit of α has it: each identification is that member of the family."""
        members = tuple(Identification(known.name, alpha) for known in self.identifications)
        return replace(self, identifications=members)


@dataclass(frozen=True)
class SignalPath:
    mode: str
    terminals: tuple[Terminal, ...]
    """In the order that the signal meets them."""
    spacetime: Spacetime

    def has_site_on(self, body: int | None) -> bool:
        return any(end.site and end.site.center == body for end in self.terminals)

    @property
    def target_index(self) -> int:
        return [end.role for end in self.terminals].index("target")

    @property
    def target(self) -> Terminal:
        return self.terminals[self.target_index]

    def describe(self) -> str:
        return f"{self.mode.capitalize()}, {' to '.join(end.label for end in self.terminals)}"

    @property
    def legs(self) -> tuple[str, ...]:
        """The name of each leg's constant."""
        return {"uplink": ("D",), "downlink": ("Dprime",)}.get(self.mode, ("D", "Dprime"))


@jit
def dot(first: Array, second: Array) -> Array:
    """Return the scalar products of vectors with shape (3, n)."""
    out = np.empty(first.shape[1])
    for i in range(0, out.size, width()):
        put(out, i, dot_in_lanes(load(first, 0, i), load(second, 0, i)))
    return out


def norm(rows: Array) -> Array:
    squared = dot(rows, rows)
    return np.sqrt(squared, squared)
