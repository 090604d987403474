"""March an orbit one way from its epoch, a step at a time, with its partial derivatives.

Near a planet the state is kept relative to it, since a barycentric position has only 0.03 mm.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbits.dynamics import collocation
from orbits.dynamics.collocation import NODES, TO_SERIES
from orbits.dynamics.forces.force import SUN_ROW, Force, Masses, Scene
from orbits.errors import ConvergenceError
from orbits.space.figures import FIGURES
from orbits.time.instants import DAY_S, Array, Instants
from orbits.time.scales import describe_tdb
from orbits.trajectories.trajectory import Trajectory

# A step is kept if its last terms, over its length, are under this part of the speed.
_TOLERANCE = 2e-15
_LONGEST_STEP_S = 100 * DAY_S
_SHORTEST_STEP_S = 1e-6
_EVENT_S = 5e-3  # how near a step must end to a shadow's edge or the ground
# The next step's length follows from the error of the last, which grows as its 15th power.
_ORDER = 15
_FIRST_STEP_RAD = 0.3
_MOST_ROUNDS = 20
# The further forces are iterated until they change by under this part of the tolerance.
_SETTLED_PART = 0.01
# Further than this above the Sun, no step can reach it.
_CLEAR_OF_SUN_KM = 1e6
_SHORT_OF_JOINT_S = 1e-6
_PAST_JOINT_S = 1e-3
_NUDGE = 1e-5
_FINE = np.linspace(-1, 1, 257)
_TO_FINE = TO_SERIES @ chebyshev.chebvander(_FINE, NODES.size - 1).T


class Attractors(NamedTuple):
    masses: Masses
    trajectories: Sequence[Trajectory]
    minor_center: int | None = None
    """The last row, if that is an orbit's centre which DE440 does not move: a moon or asteroid."""

    def states(self, time: Instants) -> Array:
        return np.array([each.evaluate(time) for each in self.trajectories])


class Step(NamedTuple):
    start: float
    stop: float
    """In seconds from the epoch; before `start` when going backwards."""
    host: int
    """The row of the body that the series is relative to, or −1 for the barycentre."""
    series: Array
    """(9, terms)"""
    variations: Array
    """(parameter, 9, terms)"""


class _Trial(NamedTuple):
    scene: Scene
    states: Array
    acceleration: Array
    origin_velocity: Array | float
    bodies_at_end: Array
    """Barycentric."""
    error: float
    """As a part of the tolerance."""


def _zoom_on_root(series: Array, bracket: Array, starts_positive: bool) -> float:
    """Return the last place in a bracket before a series changes its sign."""
    for _ in range(3):
        places = np.linspace(bracket[0], bracket[1], 1001)
        has_changed = (chebyshev.chebval(places, series) > 0) != starts_positive
        after = max(int(np.argmax(has_changed)), 1)
        bracket = places[after - 1 : after + 1]
    return float(bracket[0])


def _first_root(switches: Array, half: float) -> float | None:
    """Return the seconds to the first change of sign that is not at either end of the step."""
    is_positive = switches @ _TO_FINE > 0
    roots = []
    for row, index in np.argwhere(np.diff(is_positive)):
        series = switches[row] @ TO_SERIES
        root = _zoom_on_root(series, _FINE[index : index + 2], is_positive[row, index])
        if abs(root) < 1 - _EVENT_S / abs(half):
            roots.append(root)
    return (min(roots) + 1) * half if roots else None


def _shrinking(error: float) -> float:
    """Return the factor on the length of a step that failed."""
    return float(max(0.85 * error ** (-1 / _ORDER), 0.3))


def _growth(error: float) -> float:
    """Return the factor on the length of a step that was kept."""
    ideal = 0.9 * max(error, 1e-9) ** (-1 / _ORDER)
    # An error that is only rounding does not fall with the step, so a good step always grows.
    least = 1.05 if error < 0.3 else 0.0
    return float(min(max(ideal, least), 2))


def _gradient_of(force: Force, scene: Scene, position: Array, velocity: Array) -> Array:
    """Return a force's derivative (3, 3, n) by position, from central differences."""
    step = _NUDGE * np.abs(position).max()
    columns = []
    for nudge in step * np.eye(3)[:, :, None]:
        ahead = force.per_strength(scene, position + nudge, velocity)
        behind = force.per_strength(scene, position - nudge, velocity)
        columns.append(force.strength * (ahead - behind) / (2 * step))
    return np.stack(columns, axis=1)


class March:
    def __init__(
        self,
        attractors: Attractors,
        forces: Sequence[Force],
        epoch: Instants,
        state: Array,
        host: int | None,
        direction: int,
        parameters: Sequence[str],
    ) -> None:
        """`state` is relative to `host`. The first six parameters, if any, are that state's."""
        self._attractors = attractors
        self._forces = forces
        self._epoch = epoch
        self._parameters = parameters
        self.direction = direction
        self.state = state.copy()
        self.host = host
        self.reached = 0.0
        self.relative_mass = 1.0
        self.variations = np.eye(len(parameters), 6)
        self.steps: list[Step] = []
        self.struck: int | None = None
        """The row of the body that the orbit has hit."""
        self._bodies = attractors.states(epoch)[:, :, 0]
        self._length = math.inf

    def time_at(self, offsets: Array) -> Instants:
        """Return the instants so many seconds after the point reached."""
        whole = math.floor(self.reached)
        rest = self._epoch.rest + (self.reached - whole)
        return Instants(np.full(offsets.size, self._epoch.whole[0] + whole), rest + offsets)

    def barycentric(self) -> Array:
        return self.state if self.host is None else self.state + self._bodies[self.host, :6]

    def _choose_host(self) -> None:
        """Follow the body whose pull changes fastest with position, unless that is the Sun."""
        state = self.barycentric()
        distances = np.sqrt(((self._bodies[:, :3] - state[:3]) ** 2).sum(axis=1))
        steepness = self._attractors.masses.gm_km3_s2 / np.maximum(distances, 1e-3) ** 3
        row = int(steepness.argmax())
        host = None if row == SUN_ROW else row
        if host != self.host:
            self.state = state if host is None else state - self._bodies[row, :6]
            self.host = host
        if self._length == math.inf:
            self._length = _FIRST_STEP_RAD / math.sqrt(steepness[row])

    def _altitude(self, offset: Array, seconds: Array) -> Array:
        """Return about how far points (3, n) from the host, or the Sun, are above its ground."""
        masses = self._attractors.masses
        row = self.host or SUN_ROW
        distance = np.sqrt((offset * offset).sum(axis=0))
        radius = masses.radii_km[row]
        figure = FIGURES.get(masses.codes[row])
        if figure and distance.min() < 2 * radius:
            sine = (figure.pole(seconds) * offset).sum(axis=0) / np.maximum(distance, 1e-9)
            radius = radius / np.sqrt(1 + sine**2 * ((1 - figure.flattening) ** -2 - 1))
        return np.asarray(distance - radius)

    def altitude_km(self) -> float:
        self._choose_host()
        offset = self.state[:3] - (self._bodies[SUN_ROW, :3] if self.host is None else 0)
        return float(self._altitude(offset[:, None], self._epoch.seconds + self.reached)[0])

    def _host_acceleration(self, time: Instants, bodies: Array, host: int) -> Array:
        """Return the acceleration of the origin, from the bodies' states about it.

        A moon's kernel holds pulls that this model lacks, such as those of its fellow moons. They
        move its orbiter alike, so it is the model's own pull on the moon that is taken out.
        """
        if host != self._attractors.minor_center:
            return np.asarray(bodies[host, 6:])
        codes, gm, radii = self._attractors.masses
        others = Scene(time, Masses(codes[:host], gm[:host], radii[:host]), bodies[:host], None)
        places = others.states[:, :3]
        distances = np.linalg.norm(places, axis=1, keepdims=True)
        total = np.einsum("b,ban->an", gm[:host], places / distances**3)
        origin = bodies[host, :3]
        velocity = bodies[host, 3:6]
        for force in self._forces:
            if force.is_gravity and force.strength:
                total += force.strength * force.per_strength(others, origin, velocity)
        return np.asarray(total)

    def _allowed_error(self, half: float) -> float:
        """Return the error in acceleration that a step of this half length may have."""
        speeds = [float(np.linalg.norm(each[3:])) for each in (self.barycentric(), self.state)]
        return _TOLERANCE * max(*speeds, 1.0) / abs(2 * half)

    def _try(self, half: float) -> _Trial | None:
        """Return a step, if its iteration settles."""
        time = self.time_at(half * (NODES + 1))
        masses = self._attractors.masses
        bodies = self._attractors.states(time)
        bodies_at_end = bodies[:, :, -1].copy()
        origin_velocity: Array | float = 0.0
        fictitious = np.zeros((3, NODES.size))
        if self.host is not None:
            bodies[:, :3] -= bodies[self.host, :3].copy()
            origin_velocity = bodies[self.host, 3:6]
            fictitious = -self._host_acceleration(time, bodies, self.host)
        scene = Scene(time, masses, bodies, self.host, self.relative_mass)
        acceleration = np.zeros((3, NODES.size))
        states = np.empty((6, NODES.size))

        def settle(further: Array) -> bool:
            """Iterate Newton's law, with the further forces held fixed."""
            gm = masses.gm_km3_s2
            return collocation.settle(self.state, half, bodies, gm, further, acceleration, states)

        allowed = self._allowed_error(half)
        further = fictitious
        last_change = 0.0
        for _ in range(_MOST_ROUNDS):
            if not settle(further):
                return None
            earlier = further
            further = self._plus_forces(fictitious, scene, states[:3], states[3:] + origin_velocity)
            change = float(np.abs(further - earlier).max())
            # Each round gains as many digits as the last, so the next change can be foreseen.
            gain = min(change / last_change, 1.0) if last_change else 1.0
            if change * gain <= _SETTLED_PART * allowed:
                settle(further)
                error = collocation.tail(acceleration) / allowed
                return _Trial(scene, states, acceleration, origin_velocity, bodies_at_end, error)
            last_change = change
        return None

    def _plus_forces(self, total: Array, scene: Scene, position: Array, velocity: Array) -> Array:
        for force in self._forces:
            if force.strength:
                total = total + force.strength * force.per_strength(scene, position, velocity)
        return total

    def _event(self, trial: _Trial, half: float) -> float | None:
        """Return the seconds to the ground or a shadow's edge, if the step crosses one."""
        scene = trial.scene
        position = trial.states[:3]
        offset = position if self.host is not None else position - scene.states[SUN_ROW, :3]
        altitude = self._altitude(offset, scene.time.seconds)
        switches = [force.switches(scene, position) for force in self._forces]
        is_clear = self.host is None and altitude.min() > _CLEAR_OF_SUN_KM
        if is_clear and not any(map(len, switches)):
            return None
        return _first_root(np.vstack([altitude, *switches]), half)

    def _host_joint(self, stop: float) -> float:
        """Stop where the host's own records meet, since its acceleration may jump there."""
        if self.host is None or abs(stop - self.reached) < _PAST_JOINT_S:
            return stop
        origin = float(self._epoch.seconds[0])
        span = sorted((origin + self.reached + self.direction * _PAST_JOINT_S, origin + stop))
        parts = self._attractors.trajectories[self.host].parts(*span)
        joints = np.concatenate([part.trajectory.joints(part.start, part.stop) for part in parts])
        if not joints.size:
            return stop
        nearest = joints.min() if self.direction > 0 else joints.max()
        from_epoch = float((nearest - self._epoch.whole[0]) - self._epoch.rest[0])
        return from_epoch - self.direction * _SHORT_OF_JOINT_S  # so the last node is on this side

    def _try_until_event(self, stop: float) -> tuple[_Trial | None, float]:
        """Return a step, and where it stops: at `stop`, or at an event before that."""
        while True:
            half = (stop - self.reached) / 2
            trial = self._try(half)
            event_s = self._event(trial, half) if trial else None
            if not event_s:
                return trial, stop
            stop = self.reached + event_s

    def step(self, limit: float) -> None:
        """Take one step, but not past `limit` seconds from the epoch."""
        self._choose_host()
        while True:
            wanted = self.reached + self.direction * min(self._length, _LONGEST_STEP_S)
            allowed = min(wanted, limit) if self.direction > 0 else max(wanted, limit)
            trial, stop = self._try_until_event(self._host_joint(allowed))
            length = abs(stop - self.reached)
            if trial and trial.error <= 1:
                break
            self._length = length * _shrinking(trial.error) if trial else length / 3
            if not self._length >= _SHORTEST_STEP_S:
                when = describe_tdb(float(self._epoch.seconds[0]) + self.reached)
                raise ConvergenceError(f"The orbit cannot be integrated past {when}.")
        if stop == wanted:
            self._length = length * _growth(trial.error)
        self._keep(trial, stop)
        self._bodies = trial.bodies_at_end
        self._note_impact()

    def _note_impact(self) -> None:
        is_at_ground = self.altitude_km() < 2 * _EVENT_S * np.linalg.norm(self.state[3:])
        relative = self.state - (self._bodies[SUN_ROW, :6] if self.host is None else 0)
        is_falling = self.direction * (relative[:3] @ relative[3:]) < 0
        if is_at_ground and is_falling:
            self.struck = self.host or SUN_ROW

    def _keep(self, trial: _Trial, stop: float) -> None:
        half = (stop - self.reached) / 2
        series = collocation.series_of(self.state[None], half, trial.acceleration[None])[0]
        varied = self._vary(trial, half) if self._parameters else np.empty((0, 9, 0))
        host = -1 if self.host is None else self.host
        self.steps.append(Step(self.reached, stop, host, series, varied))
        self.state = trial.states[:, -1].copy()
        self.reached = stop

    def _vary(self, trial: _Trial, half: float) -> Array:
        """Carry the partial derivatives over a step. They leave out terms of order v²/c²."""
        scene = trial.scene
        position = trial.states[:3]
        velocity = trial.states[3:] + trial.origin_velocity
        gradient = collocation.newtonian_gradient(scene.states, scene.masses.gm_km3_s2, position)
        totals = np.zeros((len(self._parameters), 3, NODES.size))
        for force in self._forces:
            if force.parameter.key in self._parameters:
                row = self._parameters.index(force.parameter.key)
                totals[row] = force.per_strength(scene, position, velocity)
            if force.strength and force.is_steep(scene):
                gradient += _gradient_of(force, scene, position, velocity)
        starts = self.variations
        self.variations = collocation.settle_variations(starts, half, gradient, totals)
        return collocation.series_of(starts, half, totals)
