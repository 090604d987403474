"""An orbit under the planets and further forces, integrated as far as it is asked for."""

import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orbits.dynamics.collocation import sum_series
from orbits.dynamics.forces import components
from orbits.dynamics.forces.force import Masses
from orbits.dynamics.motion import Manoeuvre, Motion, local_axes
from orbits.dynamics.neglected import left_out_near
from orbits.dynamics.stepping import Attractors, March, Step
from orbits.earth.geocentric import as_barycentric_difference
from orbits.errors import InputError
from orbits.space.bodies import (
    ASTEROIDS,
    BARYCENTER,
    MASSES,
    PLUTO,
    SUN,
    Mass,
    body_label,
    is_planetary,
    mass_of,
    same_body,
)
from orbits.time.instants import Array, Indices, Instants, Mask
from orbits.time.scales import describe_tdb
from orbits.trajectories.trajectory import Caution, Trajectory
from orbits.trajectories.windows import SLACK_S

STEP_LIMIT = 500_000
STATE = ("x", "y", "z", "vx", "vy", "vz")
# An orbit that starts this near to an asteroid's centre, and counts from elsewhere, is its own.
_SAME_ASTEROID_RADII = 10
# A state may lie this far under a body's mean surface, as a lander's does.
_DEEPEST_START_KM = 1.0
_MOST_ITERATIONS = 200
_FIRST_REACH_S = 1e-3
_TIME_ROUNDING_S = 2e-7
# The places in each step at which what is left out is estimated.
_SAMPLED_PLACES = (-0.7, 0.0, 0.7)
_EXTENDING = threading.RLock()


def burn_parameters(index: int) -> list[str]:
    return [f"dv{index + 1}_{axis}" for axis in range(1, 4)]


class _Steps(NamedTuple):
    """Both marches' steps, in the order of time."""

    edges: Array
    starts: Array
    halves: Array
    hosts: Indices
    series: Array
    variations: Array

    @classmethod
    def of(cls, steps: list[Step]) -> "_Steps":
        starts, stops, hosts, series, variations = map(np.array, zip(*steps, strict=True))
        edges = np.maximum(starts, stops)[:-1]
        count, parameters, _, terms = variations.shape
        of_states = variations[:, :, :6].reshape(count, 6 * parameters, terms)
        return cls(edges, starts, (stops - starts) / 2, hosts, series, of_states)


class NBodyOrbit(Trajectory):
    """Its steps depend only on the start, so no result depends on what was asked for before."""

    def __init__(
        self,
        motion: Motion,
        center: Trajectory,
        bodies: Mapping[int, Trajectory],
        parameters: Sequence[str] = (),
    ) -> None:
        """`center` and `bodies` are barycentric. `parameters` begin with `STATE`, if given."""
        self._motion = motion
        self._center = center
        self._parameters = list(parameters)
        self.is_geocentric = motion.is_geocentric
        from_center = motion.state
        if motion.is_geocentric:
            from_center = as_barycentric_difference(from_center, motion.epoch, center, bodies[SUN])
        start = from_center + center.states(motion.epoch)[:6, 0]
        self._attractors = _attractors(motion, start, center, bodies)
        self._origin = origin = float(motion.epoch.seconds[0])
        spans = np.array([_span_round(each, origin) for each in self._attractors.trajectories])
        coverage = np.array([[spans[:, 0].max(), spans[:, 1].min()]])
        super().__init__(motion.label or "The n-body orbit", BARYCENTER, coverage)
        self._burns = sorted(
            (float(burn.time.since(motion.epoch)[0]), index)
            for index, burn in enumerate(motion.forces.manoeuvres)
        )
        self.seams = np.union1d(self.seams, [origin + offset for offset, _ in self._burns])

        codes = self._attractors.masses.codes
        forces = components(motion.forces, parameters)
        host = codes.index(motion.center) if motion.center in codes[1:] else None
        state = start if host is None else from_center
        self._marches = [
            March(self._attractors, forces, motion.epoch, state, host, direction, self._parameters)
            for direction in (-1, 1)
        ]
        if (altitude := self._marches[0].altitude_km()) < -_DEEPEST_START_KM:
            raise InputError(
                f"The orbit starts {-altitude:.6g} km under the surface of "
                f"{body_label(codes[self._marches[0].host or 0])}. Positions count from the centre."
            )
        self._reached = (0.0, 0.0)
        self._extend(np.array([origin - _FIRST_REACH_S, origin + _FIRST_REACH_S]))

    def _burn(self, march: March, index: int, burn: Manoeuvre) -> None:
        """Apply a burn, or on the way back undo it."""
        axes = np.eye(3)
        before = None
        if burn.frame != "icrf":
            state = march.barycentric() - self._center.states(burn.time)[:6, 0]
            before = state if march.direction > 0 else _state_before(burn, state)
            axes = local_axes(burn.frame, before[:3], before[3:])
        march.state[3:] += march.direction * (burn.dv_km_s @ axes)
        march.relative_mass *= burn.mass_ratio**march.direction
        if not self._parameters:
            return
        change = np.zeros_like(march.variations)
        for name, axis in zip(burn_parameters(index), axes, strict=True):
            if name in self._parameters:
                change[self._parameters.index(name), 3:] = march.direction * axis
        if before is not None:  # the axes are those before the burn, and turn with that state
            varied_before = march.variations + (change if march.direction < 0 else 0)
            change[:, 3:] += march.direction * _turned(burn, before, varied_before)
        march.variations = march.variations + change

    def _advance(self, march: March, wanted: float) -> None:
        """Step until past `wanted` seconds from the epoch, or to an impact or the planets' end."""
        direction = march.direction
        is_forward = direction > 0
        side = int(is_forward)
        end = float(self.coverage[0, side]) - self._origin
        # A state at the very time of a burn is the one before it.
        burns = [(offset, index) for offset, index in self._burns if (offset >= 0) == is_forward]
        goal = min(direction * wanted, direction * end)
        while march.struck is None and direction * march.reached < goal:
            for offset, index in burns[::direction]:
                if offset == march.reached:
                    self._burn(march, index, self._motion.forces.manoeuvres[index])
            ahead = [offset for offset, _ in burns if direction * (offset - march.reached) > 0]
            march.step(min([*ahead, end], key=abs))
            if len(march.steps) > STEP_LIMIT:
                raise InputError(
                    f"The orbit passes the limit of {STEP_LIMIT} steps at "
                    f"{describe_tdb(self._origin + march.reached)}. Give a state nearer to the arc."
                )
        if march.struck is not None:
            self.coverage = self.coverage.copy()
            self.coverage[0, side] = self._origin + march.reached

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
            back, forth = self._marches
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
        march = self._marches[int(seconds > self._origin)]
        if march.struck is None:
            return super().lack(seconds)
        body = body_label(self._attractors.masses.codes[march.struck])
        verb = "hits" if march.direction > 0 else "leaves the surface of"
        return f"{self.name} {verb} {body} at {describe_tdb(self._origin + march.reached)}"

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
        hosts = steps.hosts[rows]
        steps_by_host = np.bincount(hosts + 1)[1:]  # −1 is the barycentre
        for host in np.flatnonzero(steps_by_host).tolist():
            own = slice(None) if (hosts == host).all() else hosts == host
            states[:, own] += self._attractors.trajectories[host].evaluate(time[own])
        return states

    def partials(self, time: Instants) -> Array:
        """Return the derivatives (parameter, 6, n) of the state by the parameters given."""
        steps, rows, x = self._places(time)
        return sum_series(steps.variations, rows, x).reshape(-1, 6, len(time))

    def cautions(self, start: float, stop: float) -> list[Caution]:
        self._extend(np.array([start, stop]))
        steps = self._steps
        codes = self._attractors.masses.codes
        first = min(start - self._origin, 0.0)
        last = max(stop - self._origin, 0.0)
        ends = np.clip([steps.starts, steps.starts + 2 * steps.halves], first, last)
        seconds = np.abs(ends[1] - ends[0])
        near_a_body = np.flatnonzero((steps.hosts >= 0) & (seconds > 0))
        samples = len(_SAMPLED_PLACES)
        rows = near_a_body.repeat(samples)
        relative = sum_series(steps.series, rows, np.tile(_SAMPLED_PLACES, near_a_body.size))
        texts = list(self._motion.notes)
        for host in np.unique(steps.hosts[rows]):
            own = steps.hosts[rows] == host
            texts += left_out_near(codes[host], relative[:, own], seconds[rows[own]] / samples)
        return [Caution(f"{self.name}: {text}") for text in texts]


def _state_before(burn: Manoeuvre, after: Array) -> Array:
    """A burn's local axes are those of the velocity before it, which must be found from them."""
    velocity = after[3:]
    for _ in range(_MOST_ITERATIONS):
        velocity = after[3:] - burn.dv_km_s @ local_axes(burn.frame, after[:3], velocity)
    return np.append(after[:3], velocity)


def _turned(burn: Manoeuvre, state: Array, variations: Array) -> Array:
    """Return how each variation (k, 6) of the state turns a burn that is given in local axes."""
    sizes = np.repeat(np.linalg.norm(state.reshape(2, 3), axis=1), 3)
    scales = 1e-6 / np.maximum(np.abs(variations / sizes).max(axis=1, keepdims=True), 1e-300)
    nudged = ((state + sign * scales * variations).T for sign in (1, -1))
    ahead, behind = (local_axes(burn.frame, each[:3], each[3:]) for each in nudged)
    return np.asarray(np.einsum("a,ack->kc", burn.dv_km_s, ahead - behind) / (2 * scales))


def _span_round(trajectory: Trajectory, seconds: float) -> Array:
    trajectory.require(np.array([seconds]))
    return np.asarray(
        trajectory.coverage[np.searchsorted(trajectory.coverage[:, 1] + SLACK_S, seconds)]
    )


def _minor_center(motion: Motion) -> Mass | None:
    """Return the mass of a centre that is not one of DE440's own bodies."""
    if is_planetary(motion.center):
        return None
    if motion.gm_km3_s2 is None:
        raise InputError(
            f"The GM of {body_label(motion.center)} is not known, so an orbit about it cannot be "
            'integrated. Give it in the end\'s dynamics, as gm = "4.9e-9 km3/s2"; a centre with no '
            'pull has gm = "0 km3/s2".'
        )
    known = mass_of(motion.center)
    return Mass(motion.gm_km3_s2, known.radius_km if known else 0.0) if motion.gm_km3_s2 else None


def _attractors(
    motion: Motion, start: Array, center: Trajectory, bodies: Mapping[int, Trajectory]
) -> Attractors:
    known = MASSES | PLUTO | ASTEROIDS

    def is_itself(asteroid: int) -> bool:
        apart = np.linalg.norm(bodies[asteroid].states(motion.epoch)[:3, 0] - start[:3])
        is_there = apart < _SAME_ASTEROID_RADII * known[asteroid].radius_km
        return bool(same_body(motion.code or 0) == asteroid or is_there)

    codes = [
        code
        for code in bodies
        if code not in ASTEROIDS or not (code == same_body(motion.center) or is_itself(code))
    ]
    masses = [known[code] for code in codes]
    trajectories = [bodies[code] for code in codes]
    minor_row = None
    if minor := _minor_center(motion):
        minor_row = len(codes)
        codes.append(motion.center)
        masses.append(minor)
        trajectories.append(center)
    gm, radii = np.array(masses).T.copy()
    return Attractors(Masses(tuple(codes), gm, radii), trajectories, minor_row)
