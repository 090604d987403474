"""The partial derivatives of an end's state by its parameters."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.dynamics.forces import force_parameters
from orbits.dynamics.forces.central_body import central_parameters
from orbits.dynamics.initial_conditions import Forces, InitialConditions
from orbits.dynamics.numerical.propagator import STATE, NBodyOrbit, burn_parameters
from orbits.dynamics.numerical.unmodelled_forces import UNMODELLED_FORCES
from orbits.errors import InputError
from orbits.parameter import Parameter
from orbits.rotation.sites import BodySite
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory
from pipeline.link.geometry.partials import Variation
from pipeline.link.geometry.path import Terminal
from pipeline.prediction.setup.link_setup import LinkSetup
from pipeline.prediction.setup.mission_design import departed
from pipeline.prediction.setup.orbit_ends import about_one_mass, known_gm

StatePartials = Callable[[Instants], Array]
"""Gives (parameter, 6, n)."""

# Two keys stand for a whole change of model, from 0 without it to 1 with it.
ASTEROIDS = "asteroids"
N_BODY = "n-body"
BURNS = "manoeuvres"
_MIN_SPEED_KM_S = 1e-3

# Central differences of the fourth order, over this part of the state, leave about 1e-12.
DIFFERENCE_WEIGHTS = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_DIFFERENCE_STEP = 1e-4


def orbit_parameters(
    motion: InitialConditions, role: str, words: Collection[str] = ()
) -> dict[str, Parameter]:
    """Return all that an end's orbit can be varied by, under the keys of `varied_orbit`.

    The centre's GM and harmonics are among them only if they are the target's, and in `words`.
    """
    prefix = "" if role == "target" else f"{role}_"
    distance, speed = np.linalg.norm(motion.state.reshape(2, 3), axis=1)
    speed = max(speed, np.sqrt((motion.gm_km3_s2 or 0.0) / distance), _MIN_SPEED_KM_S)
    word = "state" if role == "target" else f"{role}-state"
    state = dict(zip(STATE, motion.state.tolist(), strict=True))
    position = Parameter("", "", "length", "km", 0.0, distance, word, f"{prefix}position")
    velocity = Parameter("", "", "speed", "km/s", 0.0, speed, word, f"{prefix}velocity")
    found = [replace(position, key=key, name=f"{key}_km", a_priori=state[key]) for key in STATE[:3]]
    found += [
        replace(velocity, key=key, name=f"{key}_km_s", a_priori=state[key]) for key in STATE[3:]
    ]
    forces = motion.forces
    found += [
        replace(parameter, a_priori=forces.value(parameter))
        for parameter in force_parameters(forces)
        if parameter.name
    ]
    if role == "target" and motion.propagator == "n-body":
        found += central_parameters(motion, words)
    for index, burn in enumerate(forces.manoeuvres):
        for key, dv in zip(burn_parameters(index), burn.dv_km_s.tolist(), strict=True):
            found.append(Parameter(key, f"{key}_m_s", "speed", "m/s", dv, speed, BURNS, BURNS))
    for kind in UNMODELLED_FORCES:
        draw = Parameter(kind.key, family=prefix + kind.key, is_local=True, remedy=kind.remedy)
        draw = replace(draw, consider_sigma=float(kind.is_lacking(forces)))
        found += [replace(draw, key=key, name=key) for key in kind.names()]
    found += [Parameter(ASTEROIDS, ASTEROIDS), Parameter(N_BODY, "n_body", word="model")]
    names = [parameter.name.lower() for parameter in found]
    if repeated := [force.name for force in forces.custom if names.count(force.name.lower()) > 1]:
        raise InputError(f"{repeated[0]} is the name of another parameter. Rename the force.")
    return {parameter.key: replace(parameter, name=prefix + parameter.name) for parameter in found}


def burn_keys(motion: InitialConditions) -> list[str]:
    return [key for index in range(len(motion.forces.manoeuvres)) for key in burn_parameters(index)]


def conic_partials(
    motion: InitialConditions, reach_s: float, keys: Sequence[str] = STATE
) -> StatePartials:
    """Differentiate an orbit about one mass by its state or burns, within `reach_s` of it."""
    distance, speed = np.linalg.norm(motion.state.reshape(2, 3), axis=1)
    gm = known_gm(motion.center, motion.gm_km3_s2)
    # A step grows with each radian of mean anomaly, so it must start that much smaller.
    radians = reach_s * max(2 * gm / distance - speed * speed, 0.0) ** 1.5 / gm
    known = [*STATE, *burn_keys(motion)]
    sizes = np.repeat([distance, max(speed, np.sqrt(gm / distance))], [3, len(known) - 3])
    changes = np.diag(sizes * _DIFFERENCE_STEP / (1 + radians))[list(map(known.index, keys))]
    steps = changes.sum(axis=1)

    def nudged(change: Array) -> Trajectory:
        of_burns = zip(motion.forces.manoeuvres, change[6:].reshape(-1, 3), strict=True)
        burns = tuple(burn._replace(dv_km_s=burn.dv_km_s + more) for burn, more in of_burns)
        forces = replace(motion.forces, manoeuvres=burns)
        return about_one_mass(replace(motion, state=motion.state + change[:6], forces=forces))

    orbits = [[nudged(count * change) for count in DIFFERENCE_WEIGHTS] for change in changes]

    def partials(time: Instants) -> Array:
        states = np.array([[orbit.evaluate(time)[:6] for orbit in row] for row in orbits])
        differences = np.einsum("k,pkan->pan", list(DIFFERENCE_WEIGHTS.values()), states)
        return np.asarray(differences / steps[:, None, None])

    return partials


def varied_orbit(
    setup: LinkSetup, motion: InitialConditions, keys: Sequence[str], reach_s: float
) -> tuple[Trajectory, StatePartials]:
    """Return an orbit in the field's frame, and its derivatives by `keys`.

    They serve within `reach_s` of its epoch. An orbit about one mass borrows its derivatives by
    the forces from the n-body orbit of the same state.
    """
    is_conic = motion.propagator != "n-body"
    of_conic = [key for key in keys if is_conic and key in (*STATE, *burn_keys(motion))]
    # The integrator always varies the state, whether or not that is asked for.
    of_forces = [key for key in keys if key not in (*STATE, *of_conic, ASTEROIDS, N_BODY)]
    integrated_keys = [*STATE, *of_forces]
    orbit, in_frame = setup.placed(motion, integrated_keys)
    integrated = orbit if isinstance(orbit, NBodyOrbit) else None
    by_conic = conic_partials(motion, reach_s, of_conic) if of_conic else None
    changed: dict[str, Trajectory] = {}
    if is_conic and (of_forces or N_BODY in keys):
        burns_alone = Forces(manoeuvres=motion.forces.manoeuvres)
        twin = departed(replace(motion, propagator="n-body", forces=burns_alone), setup.ephemeris)
        integrated = setup.ephemeris.integrated(twin, integrated_keys)
        changed[N_BODY] = integrated
    if ASTEROIDS in keys:
        forces = replace(motion.forces, asteroids=True)
        changed[ASTEROIDS] = setup.placed(replace(motion, forces=forces))[1]

    def partials(time: Instants) -> Array:
        rows: dict[str, Array] = {}
        if integrated:
            rows.update(zip(integrated_keys, integrated.partials(time), strict=True))
        if by_conic:
            rows.update(zip(of_conic, by_conic(time), strict=True))
        for key, other in changed.items():
            rows[key] = (other.states(time) - in_frame.evaluate(time))[:6]
        return np.array([rows[key] for key in keys])

    return in_frame, partials


class VariedEnd(NamedTuple):
    role: str
    parameters: int
    partials: StatePartials

    def moves(self, terminal: Terminal) -> bool:
        return terminal.role == self.role and not terminal.earth_station

    def at(self, terminal: Terminal, time: Instants) -> Array:
        return self.partials(time)


class VariedEnds(NamedTuple):
    """A `Variation` by the parameters of several, in turn."""

    ends: Sequence[Variation]

    @property
    def parameters(self) -> int:
        return sum(end.parameters for end in self.ends)

    def moves(self, terminal: Terminal) -> bool:
        return any(end.moves(terminal) for end in self.ends)

    def at(self, terminal: Terminal, time: Instants) -> Array:
        stops = np.cumsum([end.parameters for end in self.ends])
        partials = np.zeros((self.parameters, 6, len(time)))
        for end, stop in zip(self.ends, stops, strict=True):
            if end.moves(terminal):
                partials[stop - end.parameters : stop] = end.at(terminal, time)
        return partials


# In the order of `Spherical`.
SITE_PARAMETERS = (
    Parameter("site_lat", "site_lat_deg", "angle", "deg", word="site"),
    Parameter("site_lon", "site_lon_deg", "angle", "deg", word="site"),
    Parameter("site_radius", "site_radius_km", "length", "km", word="site"),
)


def site_partials(site: BodySite) -> StatePartials:
    derivatives = site.spherical.derivatives()

    def partials(time: Instants) -> Array:
        return np.ascontiguousarray(site.carried(derivatives, time)[:, :6])

    return partials
