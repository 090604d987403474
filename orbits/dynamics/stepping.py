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
    drift: Array | float
    """The origin's barycentric velocity."""
    error: float
    """As a part of the tolerance."""


def _first_root(switches: Array, half: float) -> float | None:
    """Return the seconds to the first change of sign that is not at either end of the step."""
    margin = _EVENT_S / abs(half)
    fine = switches @ _TO_FINE > 0
    roots = []
    for row in np.flatnonzero(fine.any(axis=1) & ~fine.all(axis=1)):
        series = switches[row] @ TO_SERIES
        for index in np.flatnonzero(np.diff(fine[row])):
            near = _FINE[index : index + 2]
            for _ in range(3):
                x = np.linspace(near[0], near[1], 1001)
                after = max(
                    int(np.argmax((chebyshev.chebval(x, series) > 0) != fine[row, index])), 1
                )
                near = x[after - 1 : after + 1]
            roots += [near[0]] if abs(near[0]) < 1 - margin else []
    return (min(roots) + 1) * half if roots else None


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
        if (host := None if row == SUN_ROW else row) != self.host:
            self.state = state if host is None else state - self._bodies[row, :6]
            self.host = host
        if self._length == math.inf:
            self._length = 0.3 / math.sqrt(steepness[row])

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

    def _try(self, half: float) -> tuple[_Trial, Array] | None:
        """Return a step and the bodies' barycentric states at its end, if the iteration settles."""
        time = self.time_at(half * (NODES + 1))
        bodies = self._attractors.states(time)
        masses = self._attractors.masses
        at_end = bodies[:, :, -1].copy()
        steady = np.zeros((3, NODES.size))
        drift: Array | float = 0.0
        if self.host is not None:
            bodies[:, :3] -= bodies[self.host, :3].copy()
            drift = bodies[self.host, 3:6]
            steady = -self._host_acceleration(time, bodies, self.host)
        scene = Scene(time, masses, bodies, self.host, self.relative_mass)
        extra = steady
        total = np.zeros((3, NODES.size))
        states = np.empty((6, NODES.size))
        speed = max(
            float(np.linalg.norm(self.barycentric()[3:])),
            float(np.linalg.norm(self.state[3:])),
            1.0,
        )
        allowed = _TOLERANCE * speed / abs(2 * half)
        last_change = 0.0
        for _ in range(20):
            if not collocation.settle(
                self.state, half, bodies, masses.gm_km3_s2, extra, total, states
            ):
                return None
            velocity = states[3:] + drift
            fresh = steady
            for force in self._forces:
                if force.strength:
                    fresh = fresh + force.strength * force.per_strength(scene, states[:3], velocity)
            change = float(np.abs(fresh - extra).max())
            extra = fresh
            # Each round gains as many digits as the last, so the next change can be foreseen.
            if change * min(change / last_change if last_change else 1.0, 1.0) <= 0.01 * allowed:
                collocation.settle(self.state, half, bodies, masses.gm_km3_s2, extra, total, states)
                return _Trial(
                    scene, states, total, drift, collocation.tail(total) / allowed
                ), at_end
            last_change = change
        return None

    def _event(self, trial: _Trial, half: float) -> float | None:
        scene = trial.scene
        position = trial.states[:3]
        offset = position if self.host is not None else position - scene.states[SUN_ROW, :3]
        altitude = self._altitude(offset, scene.time.seconds)
        switches = [force.switches(scene, position) for force in self._forces]
        if self.host is None and altitude.min() > 1e6 and not any(map(len, switches)):
            return None
        return _first_root(np.vstack([altitude, *switches]), half)

    def _host_joint(self, stop: float) -> float:
        """Stop where the host's own records meet, since its acceleration may jump there."""
        if self.host is None:
            return stop
        origin = float(self._epoch.seconds[0])
        span = sorted((origin + self.reached + self.direction * 1e-3, origin + stop))
        parts = self._attractors.trajectories[self.host].parts(*span)
        joints = np.concatenate([each.joints(a, b) for each, a, b in parts])
        if not joints.size or abs(stop - self.reached) < 1e-3:
            return stop
        nearest = joints.min() if self.direction > 0 else joints.max()
        # Just short of it, so that the last node is on this side.
        return float((nearest - self._epoch.whole[0]) - self._epoch.rest[0]) - self.direction * 1e-6

    def step(self, limit: float) -> None:
        """Take one step, but not past `limit` seconds from the epoch."""
        self._choose_host()
        while True:
            wanted = self.reached + self.direction * min(self._length, _LONGEST_STEP_S)
            stop = self._host_joint(
                min(wanted, limit) if self.direction > 0 else max(wanted, limit)
            )
            while (tried := self._try((stop - self.reached) / 2)) and (
                event := self._event(tried[0], (stop - self.reached) / 2)
            ):
                stop = self.reached + event
            length = abs(stop - self.reached)
            error = tried[0].error if tried else math.inf
            if error <= 1:
                break
            self._length = length * max(0.85 * error ** (-1 / 15), 0.3) if tried else length / 3
            if not self._length >= _SHORTEST_STEP_S:
                when = describe_tdb(float(self._epoch.seconds[0]) + self.reached)
                raise ConvergenceError(f"The orbit cannot be integrated past {when}.")
        assert tried
        if stop == wanted:
            self._length = length * min(
                max(0.9 * max(error, 1e-9) ** (-1 / 15), 1.05 * (error < 0.3)), 2
            )
        self._keep(tried[0], stop)
        self._bodies = tried[1]
        falling = self.altitude_km() < 2 * _EVENT_S * np.linalg.norm(self.state[3:])
        offset = self.state - (self._bodies[SUN_ROW, :6] if self.host is None else 0)
        if falling and self.direction * (offset[:3] @ offset[3:]) < 0:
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
        velocity = trial.states[3:] + trial.drift
        gradient = collocation.newtonian_gradient(scene.states, scene.masses.gm_km3_s2, position)
        totals = np.zeros((len(self._parameters), 3, NODES.size))
        for force in self._forces:
            if force.parameter.key in self._parameters:
                row = self._parameters.index(force.parameter.key)
                totals[row] = force.per_strength(scene, position, velocity)
            for axis in range(3 if force.strength and force.is_steep(scene) else 0):
                nudge = 1e-5 * np.abs(position).max() * np.eye(3)[:, [axis]]
                ahead, behind = (
                    force.per_strength(scene, position + s * nudge, velocity) for s in (1, -1)
                )
                gradient[:, axis] += force.strength * (ahead - behind) / (2 * nudge.max())
        starts = self.variations
        self.variations = collocation.settle_variations(starts, half, gradient, totals)
        return collocation.series_of(starts, half, totals)
