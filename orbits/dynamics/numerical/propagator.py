"""An orbit under the planets and further forces, integrated as far as it is asked for."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbits.dynamics.forces import components
from orbits.dynamics.forces.base import Centre
from orbits.dynamics.initial_conditions import InitialConditions, Manoeuvre, local_axes
from orbits.dynamics.numerical.integrator import ForceModel, Integrator, Step
from orbits.dynamics.numerical.third_bodies import Bodies, PerturbingBodies
from orbits.dynamics.numerical.unmodelled_forces import UNMODELLED_FORCES
from orbits.dynamics.numerical.unmodelled_report import UnmodelledForceReport
from orbits.dynamics.picard_chebyshev import sum_series
from orbits.earth.geocentric import as_barycentric_difference
from orbits.errors import InputError
from orbits.space.bodies import (
    BARYCENTER,
    SUN,
    body_itself,
    body_label,
    is_planetary,
)
from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import describe_tdb
from orbits.trajectories.trajectory import Caution, Trajectory
from orbits.trajectories.windows import SLACK_S

STEP_LIMIT = 500_000
# After each run of so many steps, their pace shows whether the limit will be passed by a margin.
_STEPS_TO_JUDGE = 5000
_PACE_MARGIN = 1.2
STATE = ("x", "y", "z", "vx", "vy", "vz")
# A state may lie this far under a body's mean surface, as a lander's does.
_DEEPEST_START_KM = 1.0
_FIRST_REACH_S = 1e-3
_TIME_ROUNDING_S = 2e-7
_EXTENDING = threading.RLock()


def burn_parameters(index: int) -> list[str]:
    return [f"dv{index + 1}_{axis}" for axis in range(1, 4)]


class _Steps(NamedTuple):
    """The steps in both directions, in the order of time."""

    edges: Array
    starts: Array
    halves: Array
    series: Array
    variations: Array
    primaries: list[Trajectory | None]
    """Each body that a series is relative to; None for the barycentre."""
    primary_of_step: Indices

    @classmethod
    def of(cls, steps: list[Step]) -> "_Steps":
        starts = np.array([step.start for step in steps])
        stops = np.array([step.stop for step in steps])
        variations = np.array([step.variations[:, :6] for step in steps])
        count, parameters, _, terms = variations.shape
        numbers: dict[Trajectory | None, int] = {}
        primary_of_step = [
            numbers.setdefault(step.primary_trajectory, len(numbers)) for step in steps
        ]
        return cls(
            np.maximum(starts, stops)[:-1],
            starts,
            (stops - starts) / 2,
            np.array([step.series for step in steps]),
            variations.reshape(count, 6 * parameters, terms),
            list(numbers),
            np.array(primary_of_step),
        )


class NBodyOrbit(Trajectory):
    """Its steps depend only on the start, so no result depends on what was asked for before."""

    def __init__(
        self,
        motion: InitialConditions,
        center: Trajectory,
        bodies: Bodies,
        parameters: Sequence[str] = (),
    ) -> None:
        """`center` is barycentric. `parameters` begin with `STATE`, if given."""
        self._motion = motion
        self._center = center
        self._parameters = list(parameters)
        self.is_geocentric = motion.is_geocentric
        from_center = motion.state
        if motion.is_geocentric:
            sun = bodies.always[SUN]
            from_center = as_barycentric_difference(from_center, motion.epoch, center, sun)
        perturbers = PerturbingBodies(
            motion, from_center + center.states(motion.epoch)[:6, 0], bodies
        )
        self._origin = origin = float(motion.epoch.seconds[0])
        needed = list(perturbers.always.values())
        if motion.gm_km3_s2 and not is_planetary(motion.center):
            needed.append(center)
        spans = np.array([_span_round(trajectory, origin) for trajectory in needed])
        coverage = np.array([[spans[:, 0].max(), spans[:, 1].min()]])
        super().__init__(motion.label or "The n-body orbit", BARYCENTER, coverage)
        self._burns = sorted(
            (float(burn.time.since(motion.epoch)[0]), index)
            for index, burn in enumerate(motion.forces.manoeuvres)
        )
        centre = Centre(motion.center, center)
        forces = components(motion.forces, centre, parameters)
        breaks = Instants.from_seconds([seconds for force in forces for seconds in force.breaks])
        self._stops = [*(offset for offset, _ in self._burns), *breaks.since(motion.epoch).tolist()]
        self.seams = np.union1d(self.seams, origin + np.array(self._stops))
        unmodelled_forces = [
            kind(motion.forces) for kind in UNMODELLED_FORCES if {*kind.names()} & {*parameters}
        ]
        self._force_model = ForceModel(
            motion.epoch, centre, perturbers, forces, unmodelled_forces, self._parameters
        )
        self._integrators = [Integrator(self._force_model, from_center, way) for way in (-1, 1)]
        _check_start(self._integrators[0])
        self._reviews: dict[tuple[float, float], list[str]] = {}
        self._reached = (0.0, 0.0)
        self._extend(np.array([origin - _FIRST_REACH_S, origin + _FIRST_REACH_S]))

    @property
    def central_gm_km3_s2(self) -> float:
        """That with which the centre attracts at the epoch. It may include some of its moons'."""
        masses = self._integrators[1].steps[0].attractors.masses
        row = list(map(body_itself, masses.codes)).index(body_itself(self._motion.center))
        return float(masses.gm_km3_s2[row])

    def _burn(self, integrator: Integrator, index: int, burn: Manoeuvre) -> None:
        """Apply a burn, or on the way back undo it."""
        axes = np.eye(3)
        before = None
        if burn.frame != "icrf":
            state = integrator.barycentric() - self._center.states(burn.time)[:6, 0]
            before = state if integrator.direction > 0 else burn.undone(state)
            axes = local_axes(burn.frame, before[:3], before[3:])
        integrator.state[3:] += integrator.direction * (burn.dv_km_s @ axes)
        integrator.relative_mass *= burn.mass_ratio**integrator.direction
        if not self._parameters:
            return
        change = np.zeros_like(integrator.variations)
        for name, axis in zip(burn_parameters(index), axes, strict=True):
            if name in self._parameters:
                change[self._parameters.index(name), 3:] = integrator.direction * axis
        if before is not None:  # the axes are those before the burn, and turn with that state
            varied_before = integrator.variations + (change if integrator.direction < 0 else 0)
            change[:, 3:] += integrator.direction * _turned(burn, before, varied_before)
        integrator.variations = integrator.variations + change

    def _advance(self, integrator: Integrator, wanted: float) -> None:
        """Step until past `wanted` seconds from the epoch, or to an impact or the planets' end."""
        direction = integrator.direction
        is_forward = direction > 0
        side = int(is_forward)
        end = float(self.coverage[0, side]) - self._origin
        # A state at the very time of a burn is the one before it.
        burns = [(offset, index) for offset, index in self._burns if (offset >= 0) == is_forward]
        goal = min(direction * wanted, direction * end)
        while integrator.impact is None and direction * integrator.reached < goal:
            for offset, index in burns[::direction]:
                if offset == integrator.reached:
                    self._burn(integrator, index, self._motion.forces.manoeuvres[index])
            ahead = [stop for stop in self._stops if direction * (stop - integrator.reached) > 0]
            boundary = min([*ahead, end], key=abs)
            integrator.step(boundary)
            self._check_step_count(integrator, min(goal, direction * boundary))
        if integrator.impact is not None:
            self.coverage = self.coverage.copy()
            self.coverage[0, side] = self._origin + integrator.reached

    def _check_step_count(self, integrator: Integrator, goal_s: float) -> None:
        """Refuse as soon as it is plain that the steps will not last to `goal_s` from the epoch."""
        count = len(integrator.steps)
        if count <= STEP_LIMIT and count % _STEPS_TO_JUDGE:
            return
        recent = integrator.steps[-_STEPS_TO_JUDGE:]
        pace_s = abs(integrator.reached - recent[0].start) / len(recent)
        reach_s = abs(integrator.reached) + (STEP_LIMIT - count) * pace_s
        if count > STEP_LIMIT or goal_s > _PACE_MARGIN * reach_s:
            when = describe_tdb(self._origin + integrator.direction * reach_s)
            raise InputError(
                f"The orbit passes the limit of {STEP_LIMIT} steps at about {when}. Shorten the "
                "arc, or give a state nearer to it."
            )

    def _extend(self, seconds: Array) -> None:
        """Integrate far enough both ways to cover these times."""
        if not seconds.size:
            return
        wanted = np.clip([seconds.min() - SLACK_S, seconds.max() + SLACK_S], *self.coverage[0])
        first, last = wanted - self._origin
        earliest, latest = self._reached
        if earliest <= first + _TIME_ROUNDING_S and last - _TIME_ROUNDING_S <= latest:
            return
        with _EXTENDING:
            back, forth = self._integrators
            self._advance(back, first)
            self._advance(forth, last)
            self._steps = _Steps.of([*reversed(back.steps), *forth.steps])
            self._reached = back.reached, forth.reached

    def nearest_covered(self, seconds: Array) -> Array:
        self._extend(seconds)
        return super().nearest_covered(seconds)

    def spans(self, time: Instants) -> bool:
        self._extend(np.array(time.span if len(time) else ()))
        return super().spans(time)

    def covers(self, seconds: Array) -> Mask:
        self._extend(seconds)
        return super().covers(seconds)

    def lack(self, seconds: float) -> str:
        integrator = self._integrators[int(seconds > self._origin)]
        if integrator.impact is None:
            return super().lack(seconds)
        body = body_label(integrator.impact.body)
        when = describe_tdb(self._origin + integrator.reached)
        if height_km := integrator.impact.height_km:
            verb = "re-enters" if integrator.direction > 0 else "rises out of"
            return f"{self.name} {verb} the atmosphere of {body}, {height_km:g} km up, at {when}"
        verb = "hits" if integrator.direction > 0 else "leaves the surface of"
        return f"{self.name} {verb} {body} at {when}"

    def _places(self, time: Instants) -> tuple[_Steps, Indices, Array]:
        if not self.spans(time):
            self.require(time.seconds)
        steps = self._steps
        epoch = self._motion.epoch
        rows = np.searchsorted(steps.edges, time.since(epoch))
        within = ((time.whole - epoch.whole) - steps.starts[rows]) + (time.rest - epoch.rest)
        return steps, rows, within / steps.halves[rows] - 1

    def evaluate(self, time: Instants) -> Array:
        steps, rows, x = self._places(time)
        states = sum_series(steps.series, rows, x)
        numbers = steps.primary_of_step[rows]
        for number in np.flatnonzero(np.bincount(numbers)).tolist():
            if primary := steps.primaries[number]:
                own = slice(None) if (numbers == number).all() else numbers == number
                states[:, own] += primary.evaluate(time[own])
        return states

    def partials(self, time: Instants) -> Array:
        """Return the derivatives (parameter, 6, n) of the state by the parameters given."""
        steps, rows, x = self._places(time)
        return sum_series(steps.variations, rows, x).reshape(-1, 6, len(time))

    def cautions(self, start: float, stop: float) -> list[Caution]:
        self._extend(np.array([start, stop]))
        reach = min(start - self._origin, 0.0), max(stop - self._origin, 0.0)
        # Both legs of a link ask, for times a light time apart.
        key = float(f"{reach[0]:.2g}"), float(f"{reach[1]:.2g}")
        if key not in self._reviews:
            review = UnmodelledForceReport(self._motion, self._force_model)
            for integrator, until in zip(self._integrators, reach, strict=True):
                review.follow(integrator.steps, until)
            self._reviews[key] = review.sentences()
        texts = [*self._motion.notes, *self._reviews[key]]
        return [Caution(f"{self.name}: {text}") for text in texts]


def _check_start(integrator: Integrator) -> None:
    body, floor_km = integrator.ground
    height_km = integrator.altitude_km() + floor_km
    if height_km < -_DEEPEST_START_KM:
        raise InputError(
            f"The orbit starts {-height_km:.6g} km under the surface of {body_label(body)}. "
            "Positions count from the centre."
        )
    if floor_km and height_km < floor_km:
        raise InputError(
            f"The orbit starts {height_km:.4g} km above {body_label(body)}. Drag is modelled only "
            f"above {floor_km:g} km."
        )


def _turned(burn: Manoeuvre, state: Array, variations: Array) -> Array:
    """Return how each variation (k, 6) of the state turns a burn that is given in local axes."""
    sizes = np.repeat(np.linalg.norm(state.reshape(2, 3), axis=1), 3)
    scales = 1e-6 / np.maximum(np.abs(variations / sizes).max(axis=1, keepdims=True), 1e-300)
    nudged = ((state + sign * scales * variations).T for sign in (1, -1))
    ahead, behind = (local_axes(burn.frame, nearby[:3], nearby[3:]) for nearby in nudged)
    return np.asarray(np.einsum("a,ack->kc", burn.dv_km_s, ahead - behind) / (2 * scales))


def _span_round(trajectory: Trajectory, seconds: float) -> Array:
    trajectory.require(np.array([seconds]))
    return np.asarray(
        trajectory.coverage[np.searchsorted(trajectory.coverage[:, 1] + SLACK_S, seconds)]
    )
