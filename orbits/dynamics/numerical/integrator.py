"""Integrate an orbit step by step, stopping at events.

Near a planet the state is kept relative to it, since a barycentric position has only 0.03 mm.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbits.dynamics import picard_chebyshev
from orbits.dynamics.forces.base import SUN_ROW, Centre, Force, ForceContext
from orbits.dynamics.numerical.third_bodies import Attractors, PerturbingBodies
from orbits.dynamics.numerical.unmodelled_forces import UnmodelledForce
from orbits.dynamics.picard_chebyshev import NODES, TO_SERIES
from orbits.errors import ConvergenceError
from orbits.space.bodies import body_itself
from orbits.time.instants import DAY_S, Array, Instants
from orbits.time.scales import describe_tdb
from orbits.trajectories.trajectory import Trajectory

EVENT_S = 5e-3  # how near a step must end to one
_FINE = np.linspace(-1, 1, 257)
_TO_FINE = TO_SERIES @ chebyshev.chebvander(_FINE, NODES.size - 1).T

# A step is kept if its last terms, over its length, are under this part of the speed.
_TOLERANCE = 2e-15
_LONGEST_STEP_S = 100 * DAY_S
_SHORTEST_STEP_S = 1e-6
# The next step's length follows from the error of the last, which grows as its 15th power.
_ORDER = 15
_FIRST_STEP_RAD = 0.3
_MAX_ROUNDS = 20
# The further forces are iterated until they change by under this part of the tolerance.
_CONVERGED_PART = 0.01
# What a step misses of the point masses' attraction does not cancel, so they get this part of a
# tolerance.
_POINT_MASS_TOLERANCE_PART = 1e-3
# A step whose nodes are all this many radii from a body's centre does not reach its surface.
_CLEAR_RADII = 1.03
_SHORT_OF_JOINT_S = 1e-6
_PAST_JOINT_S = 1e-3


def _zoom_on_root(series: Array, bracket: Array, starts_positive: bool) -> float:
    """Return the last place in a bracket before a series changes its sign."""
    for _ in range(3):
        places = np.linspace(bracket[0], bracket[1], 1001)
        has_changed = (chebyshev.chebval(places, series) > 0) != starts_positive
        after = max(int(np.argmax(has_changed)), 1)
        bracket = places[after - 1 : after + 1]
    return float(bracket[0])


def first_root(switches: Array, half: float) -> float | None:
    """Return the seconds to the first change of sign that is not at either end of the step."""
    is_positive = switches @ _TO_FINE > 0
    roots = []
    for row, index in np.argwhere(np.diff(is_positive)):
        series = switches[row] @ TO_SERIES
        root = _zoom_on_root(series, _FINE[index : index + 2], is_positive[row, index])
        if abs(root) < 1 - EVENT_S / abs(half):
            roots.append(root)
    return (min(roots) + 1) * half if roots else None


class Step(NamedTuple):
    start: float
    stop: float
    """In seconds from the epoch; before `start` when going backwards."""
    attractors: Attractors
    primary: int | None
    """The row of the body that the series is relative to; None for the barycentre."""
    relative_mass: float
    series: Array
    """(9, terms)"""
    variations: Array
    """(parameter, 9, terms)"""

    @property
    def primary_trajectory(self) -> Trajectory | None:
        return None if self.primary is None else self.attractors.trajectories[self.primary]


class Impact(NamedTuple):
    body: int
    height_km: float
    """Above the surface, where a re-entry ends the orbit."""


class ForceModel(NamedTuple):
    """All that moves an orbit, and all that it is varied by."""

    epoch: Instants
    centre: Centre
    perturbers: PerturbingBodies
    forces: Sequence[Force]
    unmodelled_forces: Sequence[UnmodelledForce]
    parameters: Sequence[str]
    """The first six, if there are any, are the state's."""


class _Trial(NamedTuple):
    context: ForceContext
    states: Array
    acceleration: Array
    origin_velocity: Array | float
    bodies_at_end: Array
    """Barycentric."""
    error: float
    """As a part of the tolerance."""


def _shrinking(error: float) -> float:
    """Return the factor on the length of a step that failed."""
    return float(max(0.85 * error ** (-1 / _ORDER), 0.3))


def _growth(error: float) -> float:
    """Return the factor on the length of a step that was kept."""
    ideal = 0.9 * max(error, 1e-9) ** (-1 / _ORDER)
    # An error that is only rounding does not fall with the step, so a good step always grows.
    least = 1.05 if error < 0.3 else 0.0
    return float(min(max(ideal, least), 2))


def context_of(
    attractors: Attractors, primary: int | None, time: Instants, relative_mass: float
) -> tuple[ForceContext, Array]:
    """Return the context about a primary, and the bodies' barycentric states at its last node."""
    bodies = attractors.states(time)
    at_end = bodies[:, :, -1].copy()
    origin = 0.0 if primary is None else bodies[primary, :3].copy()
    bodies[:, :3] -= origin
    follows_kernel = primary in attractors.from_kernels
    about = primary, attractors.constants, relative_mass, origin, follows_kernel
    return ForceContext(time, attractors.masses, bodies, *about), at_end


def whole_gradient(
    forces: Sequence[Force], context: ForceContext, position: Array, velocity: Array
) -> Array:
    """Return the acceleration's partials by position, and by velocity if any force has them.

    The shape is (3, 3, n) or (3, 6, n). Terms of order v²/c² are neglected.
    """
    total = picard_chebyshev.newtonian_gradient(context.states, context.masses.gm_km3_s2, position)
    for force in forces:
        if force.acts and (own := force.gradient(context, position, velocity)) is not None:
            if own.shape[1] > total.shape[1]:
                total = np.hstack([total, np.zeros_like(total)])
            total[:, : own.shape[1]] += own
    return total


class Integrator:
    def __init__(self, model: ForceModel, state: Array, direction: int) -> None:
        """`state` is relative to the model's centre."""
        center = model.centre.trajectory
        self._force_model = model
        self._forces = [force for force in model.forces if force.acts]
        self._epoch = model.epoch
        self._origin = float(model.epoch.seconds[0])
        self.direction = direction
        self.reached = 0.0
        self.relative_mass = 1.0
        self.variations = np.eye(len(model.parameters), 6)
        self.steps: list[Step] = []
        self.impact: Impact | None = None
        start = state + center.states(model.epoch)[:6, 0]
        self._attractors = model.perturbers.at(self._origin, direction, start[:3])
        self._bodies = self._attractors.states(model.epoch)[:, :, 0]
        # Going by way of the barycentre would round the state.
        rows = [
            row
            for row, trajectory in enumerate(self._attractors.trajectories)
            if trajectory is center
        ]
        self._primary = (rows[0] or None) if rows else None
        self.state = start if self._primary is None else state.copy()
        self._length = math.inf
        self._choose_primary()

    def time_at(self, offsets: Array) -> Instants:
        """Return the instants so many seconds after the point reached."""
        whole = math.floor(self.reached)
        rest = self._epoch.rest + (self.reached - whole)
        return Instants(np.full(offsets.size, self._epoch.whole[0] + whole), rest + offsets)

    def barycentric(self) -> Array:
        return self.state if self._primary is None else self.state + self._bodies[self._primary, :6]

    def _choose_attractors(self) -> None:
        state = self.barycentric()
        now = self._origin + self.reached
        attractors = self._force_model.perturbers.at(now, self.direction, state[:3])
        if attractors is not self._attractors:
            self._attractors = attractors
            self._bodies = attractors.states(self.time_at(np.zeros(1)))[:, :, 0]
            self._primary = None
            self.state = state

    def _choose_primary(self) -> None:
        """Follow the body with the strongest gravity gradient, unless that is the Sun."""
        state = self.barycentric()
        distances = np.sqrt(((self._bodies[:, :3] - state[:3]) ** 2).sum(axis=1))
        steepness = self._attractors.masses.gm_km3_s2 / np.maximum(distances, 1e-3) ** 3
        row = int(steepness.argmax())
        primary = None if row == SUN_ROW else row
        if primary != self._primary:
            self.state = state if primary is None else state - self._bodies[row, :6]
            self._primary = primary
        if self._length == math.inf:
            self._length = _FIRST_STEP_RAD / math.sqrt(steepness[row])

    @property
    def ground(self) -> Impact:
        """What the orbit would meet if it fell: the primary, or else the Sun."""
        code = self._attractors.masses.codes[self._primary or SUN_ROW]
        floors = [force.floor_km(body_itself(code)) for force in self._forces]
        return Impact(code, max(floors, default=0.0))

    def _altitude(self, offset: Array, time: Instants) -> Array | None:
        """Return the heights above `ground` of points (3, n) from the primary; None if far."""
        code, floor_km = self.ground
        radius_km = self._attractors.masses.radii_km[self._primary or SUN_ROW]
        distance = np.sqrt((offset * offset).sum(axis=0))
        if distance.min() > _CLEAR_RADII * radius_km + floor_km:
            return None
        constants = self._attractors.constants
        radii = constants.radii(code)
        if radii and radii.flattening and (rotation := constants.rotation_if_known(code)):
            radius_km = radii.beneath(rotation.pole(time), offset)
        return np.asarray(distance - radius_km - floor_km)

    def _from_ground(self) -> Array:
        return self.state - (self._bodies[SUN_ROW, :6] if self._primary is None else 0)

    def altitude_km(self) -> float:
        """Return the height above `ground`, which is without end if it is nowhere near."""
        altitude = self._altitude(self._from_ground()[:3, None], self.time_at(np.zeros(1)))
        return math.inf if altitude is None else float(altitude[0])

    def _primary_acceleration(self, context: ForceContext, primary: int) -> Array:
        """Return the acceleration of the origin.

        A moon's kernel includes perturbations that this model may lack, such as those of its fellow
        moons. They move its orbiter alike, so it is the model's own attraction on the moon that is
        taken out.
        """
        if not context.follows_kernel:
            return np.asarray(context.states[primary, 6:])
        masses = context.masses.without(primary)
        others = ForceContext(
            context.time, masses, np.delete(context.states, primary, 0), None, context.constants
        )
        places = others.states[:, :3]
        distances = np.linalg.norm(places, axis=1, keepdims=True)
        total = np.einsum("b,ban->an", masses.gm_km3_s2, places / distances**3)
        origin = context.states[primary, :3]
        velocity = context.states[primary, 3:6]
        for force in self._forces:
            if force.is_gravity:
                total += force.acceleration(others, origin, velocity)
        return np.asarray(total)

    def _allowed_error(self, half: float) -> float:
        """Return the error in acceleration that a step of this half length may have."""
        speeds = [math.hypot(*state[3:].tolist()) for state in (self.barycentric(), self.state)]
        return _TOLERANCE * max(*speeds, 1.0) / abs(2 * half)

    def _try(self, half: float) -> _Trial | None:
        """Return a step, if its iteration converges."""
        time = self.time_at(half * (NODES + 1))
        context, bodies_at_end = context_of(
            self._attractors, self._primary, time, self.relative_mass
        )
        origin_velocity: Array | float = 0.0
        fictitious = np.zeros((3, NODES.size))
        if self._primary is not None:
            origin_velocity = context.states[self._primary, 3:6]
            fictitious = -self._primary_acceleration(context, self._primary)
        acceleration = np.zeros((3, NODES.size))
        states = np.empty((6, NODES.size))

        def picard_iterate(further: Array) -> bool:
            """Iterate Newton's law, with the further forces held fixed."""
            bodies = context.states, context.masses.gm_km3_s2
            return picard_chebyshev.picard_iterate(
                self.state, half, *bodies, further, acceleration, states
            )

        strictest = self._allowed_error(half)
        further = fictitious
        last_change = 0.0
        for _ in range(_MAX_ROUNDS):
            if not picard_iterate(further):
                return None
            earlier = further
            further = self._plus_forces(
                fictitious, context, states[:3], states[3:] + origin_velocity
            )
            tolerance = sum(force.acceleration_tolerance_km_s2(context) for force in self._forces)
            allowed = strictest + tolerance
            change = float(np.abs(further - earlier).max())
            # Each round gains as many digits as the last, so the next change can be foreseen.
            gain = min(change / last_change, 1.0) if last_change else 1.0
            if change * gain <= _CONVERGED_PART * allowed:
                if not picard_iterate(further):
                    return None
                error = picard_chebyshev.tail(acceleration) / allowed
                if tolerance:
                    of_masses = picard_chebyshev.tail(acceleration - further + fictitious)
                    error = max(
                        error, of_masses / (strictest + _POINT_MASS_TOLERANCE_PART * tolerance)
                    )
                return _Trial(context, states, acceleration, origin_velocity, bodies_at_end, error)
            last_change = change
        return None

    def _plus_forces(
        self, total: Array, context: ForceContext, position: Array, velocity: Array
    ) -> Array:
        for force in self._forces:
            total = total + force.acceleration(context, position, velocity)
        return total

    def _event(self, trial: _Trial, half: float) -> float | None:
        """Return the seconds to the surface or a shadow's edge, if the step crosses one."""
        context = trial.context
        position = trial.states[:3]
        offset = position if self._primary is not None else position - context.states[SUN_ROW, :3]
        switches = [force.switches(context, position) for force in self._force_model.forces]
        if (altitude := self._altitude(offset, context.time)) is not None:
            switches.append(altitude[None])
        return first_root(np.vstack(switches), half) if any(map(len, switches)) else None

    def _primary_joint(self, stop: float) -> float:
        """Stop where the primary's own records meet, since its acceleration may jump there."""
        if self._primary is None or abs(stop - self.reached) < _PAST_JOINT_S:
            return stop
        origin = self._origin
        span = sorted((origin + self.reached + self.direction * _PAST_JOINT_S, origin + stop))
        parts = self._attractors.trajectories[self._primary].parts(*span)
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
        self._choose_attractors()
        self._choose_primary()
        change = self._force_model.perturbers.next_change(
            self._origin + self.reached, self.direction
        )
        limit = min(limit, change - self._origin, key=abs)
        while True:
            wanted = self.reached + self.direction * min(self._length, _LONGEST_STEP_S)
            allowed = min(wanted, limit) if self.direction > 0 else max(wanted, limit)
            trial, stop = self._try_until_event(self._primary_joint(allowed))
            length = abs(stop - self.reached)
            if trial and trial.error <= 1:
                break
            self._length = length * _shrinking(trial.error) if trial else length / 3
            if not self._length >= _SHORTEST_STEP_S:
                when = describe_tdb(self._origin + self.reached)
                raise ConvergenceError(f"The orbit cannot be integrated past {when}.")
        if stop == wanted:
            self._length = length * _growth(trial.error)
        self._keep(trial, stop)
        self._bodies = trial.bodies_at_end
        self._note_impact()

    def _note_impact(self) -> None:
        relative = self._from_ground()
        is_falling = self.direction * (relative[:3] @ relative[3:]) < 0
        if is_falling and self.altitude_km() < 2 * EVENT_S * np.linalg.norm(relative[3:]):
            self.impact = self.ground

    def _keep(self, trial: _Trial, stop: float) -> None:
        half = (stop - self.reached) / 2
        series = picard_chebyshev.series_of(self.state[None], half, trial.acceleration[None])[0]
        varied = self._vary(trial, half) if self._force_model.parameters else np.empty((0, 9, 0))
        about = self._attractors, self._primary, self.relative_mass
        self.steps.append(Step(self.reached, stop, *about, series, varied))
        self.state = trial.states[:, -1].copy()
        self.reached = stop

    def _vary(self, trial: _Trial, half: float) -> Array:
        """Carry the partial derivatives over a step."""
        context = trial.context
        position = trial.states[:3]
        velocity = trial.states[3:] + trial.origin_velocity
        parameters = self._force_model.parameters
        totals = np.zeros((len(parameters), 3, NODES.size))
        for force in self._force_model.forces:
            for key in force.values.keys() & {*parameters}:
                totals[parameters.index(key)] = force.partial(key, context, position, velocity)
        for unmodelled in self._force_model.unmodelled_forces:
            drawn = unmodelled.accelerations(context, self._attractors, position)
            for key, acceleration in zip(
                unmodelled.names(), () if drawn is None else drawn, strict=False
            ):
                if key in parameters:
                    totals[parameters.index(key)] = acceleration
        gradient = whole_gradient(self._forces, context, position, velocity)
        starts = self.variations
        self.variations = picard_chebyshev.converged_variations(starts, half, gradient, totals)
        return picard_chebyshev.series_of(starts, half, totals)
