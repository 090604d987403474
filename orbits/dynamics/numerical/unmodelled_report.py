"""The velocity error that unmodelled forces cause, for a conic and for an integrated orbit."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orbits.dynamics import picard_chebyshev
from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.forces import FORCES, is_small_body
from orbits.dynamics.forces.base import (
    Centre,
    Force,
    ForceContext,
    body_fixed_to_icrf,
    to_body_fixed,
)
from orbits.dynamics.forces.spherical_harmonics import field_in_use
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.dynamics.numerical.integrator import ForceModel, Step, context_of, whole_gradient
from orbits.dynamics.numerical.third_bodies import Attractors
from orbits.dynamics.numerical.unmodelled_forces import UNMODELLED_FORCES, unplaced_round
from orbits.dynamics.picard_chebyshev import NODES
from orbits.parameter import Parameter
from orbits.rotation.body_constants import BUILT_IN
from orbits.space.bodies import (
    C_KM_S,
    MASSES,
    SUN,
    body_itself,
    body_label,
    system_of,
)
from orbits.time.instants import TINY, Array, Instants
from orbits.trajectories.trajectory import Trajectory

# 1 mm/s is 0.06 Hz two-way at X band, about the accuracy of radar.
MATTERS_KM_S = 1e-6

_MIN_SAMPLES = 48
_SAMPLES_PER_TURN = 24
_MAX_SAMPLES = 2048

_STEPS_AT_ONCE = 256
_DRAWS = 4
# Higher degrees hardly change how an error grows.
_GRADIENT_DEGREE = 8
# An orbit that comes within this factor of a moon's distance from its planet may meet the moon.
_NEAR_A_MOONS_ORBIT = 1.2
_NEAR_A_WEIGHTLESS_BODY_KM = 1e4


def describe_speed(km_s: float, digits: int = 2) -> str:
    value, unit = (km_s * 1e3, "m/s") if km_s >= 1e-3 else (km_s * 1e6, "mm/s")
    return f"{float(f'{value:.{digits}g}'):g} {unit}"


def _tides(position: Array, time: Instants, own: int, bodies: Mapping[int, Trajectory]) -> Array:
    """Return the third-body acceleration at a position relative to the body `own`."""
    others = [code for code in bodies if code != own]
    gm, radius = np.array([MASSES[code] for code in others]).T[:, :, None, None]
    places = np.array([bodies[code].evaluate(time)[:3] for code in others])
    places -= bodies[own].evaluate(time)[:3]

    def pull_per_gm(toward: Array) -> Array:
        distance = np.maximum(np.linalg.norm(toward, axis=1, keepdims=True), radius)
        return np.asarray(toward / distance**3)

    return np.asarray(np.sum(gm * (pull_per_gm(places - position) - pull_per_gm(places)), axis=0))


def _disturbance(
    orbit: KeplerOrbit, time: Instants, bodies: Mapping[int, Trajectory]
) -> tuple[Array, Array]:
    """Return a conic's states, and what it ignores: other bodies, 1PN and its centre's shape."""
    states = orbit.evaluate(time)
    own = orbit.center if orbit.center in bodies else system_of(orbit.center) or SUN
    x = states[:3]
    v = states[3:6]
    gm = orbit.gm_km3_s2
    r = np.linalg.norm(x, axis=0)
    total = _tides(x, time, own, bodies)
    # Schwarzschild's terms, in harmonic coordinates.
    total += gm / (C_KM_S**2 * r**3) * ((4 * gm / r - (v * v).sum(0)) * x + 4 * (x * v).sum(0) * v)
    if field := FIELDS.get(body_itself(own)):
        orientation = BUILT_IN.gravity_axes(field.body).orientation(time)
        total += body_fixed_to_icrf(
            orientation, field.acceleration(to_body_fixed(orientation, x), field.degree)
        )
    return states, total


def _transition(orbit: KeplerOrbit, epoch: Instants, time: Instants, states: Array) -> Array:
    """Return the derivatives (n, 6, 6) of a conic's states by its state at `epoch`."""
    start = orbit.evaluate(epoch)[:6, 0]
    steps = 1e-8 * np.repeat(np.linalg.norm(start.reshape(2, 3), axis=1), 3)
    nearby = (
        KeplerOrbit.from_state(
            epoch, *np.split(start + nudge, 2), gm_km3_s2=orbit.gm_km3_s2, frame="icrf"
        )
        for nudge in np.diag(steps)
    )
    return np.asarray(
        np.array([orbit.evaluate(time)[:6] - states[:6] for orbit in nearby]).T / steps
    )


def conic_error_km_s(
    orbit: KeplerOrbit, epoch: float, until: float, bodies: Mapping[int, Trajectory]
) -> float:
    """Estimate the largest error of a conic's velocity between its epoch and another time."""
    turns = abs(until - epoch) / orbit.period_s
    count = int(min(max(turns * _SAMPLES_PER_TURN, _MIN_SAMPLES), _MAX_SAMPLES))
    # Over very many revolutions the error grows in step with the time, so the first ones stand for
    # all.
    sampled = min(_MAX_SAMPLES / _SAMPLES_PER_TURN / max(turns, 1e-300), 1.0)
    step = (until - epoch) * sampled / count
    time = Instants.from_seconds(epoch + step * (np.arange(count) + 0.5))
    states, acceleration = _disturbance(orbit, time, bodies)
    # By variation of constants: each impulse is carried back to the epoch, and their sum forward.
    transition = _transition(orbit, Instants.from_seconds(epoch), time, states)
    impulses = np.vstack([0 * acceleration, acceleration * step]).T[:, :, None]
    at_epoch = np.cumsum(np.linalg.solve(transition, impulses), axis=0)
    error = np.linalg.norm((transition @ at_epoch)[:, 3:, 0], axis=1).max() / sampled
    return float(min(error, 2 * np.linalg.norm(states[3:6], axis=0).max()))


class _Stretch(NamedTuple):
    """Consecutive steps about one primary, at all their nodes."""

    halves: Array
    attractors: Attractors
    context: ForceContext
    position: Array
    velocity: Array
    """Barycentric."""


def _stretch(steps: Sequence[Step], epoch: Instants, until: float) -> _Stretch:
    """The last step is cut short at `until`, in seconds from the epoch."""
    starts = np.array([step.start for step in steps])
    stops = np.array([step.stop for step in steps])
    halves = (np.copysign(np.minimum(np.abs(stops), abs(until)), until) - starts) / 2
    into_step = np.outer(halves, NODES + 1)
    rows = np.arange(len(steps)).repeat(NODES.size)
    places = (2 * into_step / (stops - starts)[:, None] - 1).ravel()
    states = picard_chebyshev.sum_series(np.array([step.series for step in steps]), rows, places)
    first = steps[0]
    time = epoch + (starts[:, None] + into_step).ravel()
    context, _ = context_of(first.attractors, first.primary, time, first.relative_mass)
    context = dataclasses.replace(context, highest_gradient_degree=_GRADIENT_DEGREE)
    origin_velocity = 0.0 if first.primary is None else context.states[first.primary, 3:6]
    return _Stretch(halves, first.attractors, context, states[:3], states[3:6] + origin_velocity)


def _stretches(steps: Sequence[Step], epoch: Instants, until: float) -> Iterator[_Stretch]:
    used = [step for step in steps if abs(step.start) < abs(until)]
    for _, alike in itertools.groupby(
        used, lambda step: (id(step.attractors), step.primary, step.relative_mass)
    ):
        run = list(alike)
        for first in range(0, len(run), _STEPS_AT_ONCE):
            yield _stretch(run[first : first + _STEPS_AT_ONCE], epoch, until)


def _unstated_forces(motion: InitialConditions, centre: Centre) -> list[tuple[Force, Parameter]]:
    """Return those that a spacecraft feels, and of which nothing is said."""
    forces = [] if is_small_body(motion) else [kind(motion.forces, centre) for kind in FORCES]
    return [(force, parameter) for force in forces for parameter in force.unstated()]


def _closest_km(stretch: _Stretch, body: Trajectory) -> float:
    """Return the least distance from a body, along straight lines between the nodes."""
    context = stretch.context
    known = body.covers(context.time.seconds)
    if known.sum() < 2:
        return np.inf
    time = context.time[known]
    apart = stretch.position[:, known] - body.evaluate(time)[:3]
    if context.primary is not None:
        apart += stretch.attractors.trajectories[context.primary].evaluate(time)[:3]
    start = apart[:, :-1]
    along = np.diff(apart)
    part = np.clip(-(start * along).sum(axis=0) / ((along * along).sum(axis=0) + TINY), 0, 1)
    return float(np.linalg.norm(start + part * along, axis=0).min())


class UnmodelledForceReport:
    """Follows an orbit's steps once more, with a variation for each force that it lacks."""

    def __init__(self, motion: InitialConditions, model: ForceModel) -> None:
        self._settings = motion.forces
        self._force_model = model
        self._unstated = _unstated_forces(motion, model.centre)
        self._unmodelled = [
            kind(motion.forces, _DRAWS)
            for kind in UNMODELLED_FORCES
            if kind.is_lacking(motion.forces)
        ]
        self._largest_km_s: dict[str, float] = {}
        self._primaries: list[int] = []
        self._crossed: list[int] = []
        self._texts: list[str] = []

    def _lacking(self, stretch: _Stretch) -> dict[str, Array]:
        """Return each unmodelled force, as (draw, 3, n), by its name."""
        _, attractors, context, position, velocity = stretch
        found = {}
        for unmodelled in self._unmodelled:
            drawn = unmodelled.accelerations(context, attractors, position)
            if drawn is not None:
                found[unmodelled.title] = drawn
        for force, parameter in self._unstated:
            partial = force.partial(parameter.key, context, position, velocity)
            if partial.any():
                found[force.title] = parameter.usual_for_spacecraft * partial[None]
        return found

    def _carry(self, stretch: _Stretch, variations: dict[str, Array]) -> None:
        """Carry each force's variations (draw, 6) over a stretch, and note their largest speed."""
        lacking = self._lacking(stretch)
        variations |= {
            name: np.zeros((len(drawn), 6))
            for name, drawn in lacking.items()
            if name not in variations
        }
        if not variations:
            return
        _, _, context, position, velocity = stretch
        gradient = whole_gradient(self._force_model.forces, context, position, velocity)
        fastest_km_s = (
            2 * np.linalg.norm(velocity - context.states[context.primary or 0, 3:6], axis=0).max()
        )
        for name, starts in variations.items():
            forcing = lacking.get(name, np.zeros((len(starts), *position.shape)))
            ends = picard_chebyshev.carry_variations(starts, stretch.halves, gradient, forcing)
            variations[name] = ends[-1]
            speed_km_s = min(np.linalg.norm(ends[:, :, 3:], axis=(1, 2)).max(), fastest_km_s)
            self._largest_km_s[name] = max(self._largest_km_s.get(name, 0.0), float(speed_km_s))

    def _note_unbounded(self, stretch: _Stretch) -> None:
        context = stretch.context
        for code, body in self._force_model.perturbers.weightless.items():
            if _closest_km(stretch, body) < _NEAR_A_WEIGHTLESS_BODY_KM:
                self._texts.append(
                    f"it passes near {body_label(code)}, whose mass is not known, so no bound can "
                    f"be given for its attraction. A text kernel can give it, as BODY{code}_GM."
                )
        if context.primary is None:
            return
        primary = context.masses.codes[context.primary]
        self._primaries.append(primary)
        has_field = context.primary_body in FIELDS or field_in_use(
            self._settings, context.primary_body
        )
        if not has_field:
            self._texts.append(
                f"{body_label(primary)} attracts as a point mass. Its shape is left out, and no "
                "bound can be given for that."
            )
        for code, moon, _, _ in unplaced_round(context, stretch.attractors):
            planet = context.states[context.masses.codes.index(code // 100), :3]
            ratios = np.linalg.norm(stretch.position - planet, axis=0) / moon.orbit_km
            if ratios.min() < _NEAR_A_MOONS_ORBIT and ratios.max() > 1 / _NEAR_A_MOONS_ORBIT:
                self._crossed.append(code)

    def follow(self, steps: Sequence[Step], until: float) -> None:
        """Follow one direction, as far as so many seconds from the epoch."""
        variations: dict[str, Array] = {}
        for stretch in _stretches(steps, self._force_model.epoch, until):
            self._carry(stretch, variations)
            self._note_unbounded(stretch)
            for force in self._force_model.forces:
                if force.acts:
                    self._texts += force.cautions(stretch.context, stretch.position)

    def _sizes(self) -> list[str]:
        by_size = sorted(self._largest_km_s.items(), key=lambda pair: -pair[1])
        large = {name: size for name, size in by_size if size > MATTERS_KM_S}
        if not large:
            return []
        listed = ", ".join(f"{name} ({describe_speed(size, 1)})" for name, size in large.items())
        primaries = " and ".join(map(body_label, dict.fromkeys(self._primaries)))
        text = (
            f"{f'near {primaries} ' if primaries else ''}the model leaves out {listed}. Each "
            "figure is about what that would change the velocity by, between the epoch and the arc."
        )
        assumed = [
            f"{parameter.key} = {parameter.written(parameter.usual_for_spacecraft)!r}".replace(
                "'", '"'
            )
            for force, parameter in self._unstated
            if force.title in large
        ]
        if assumed:
            text += f" A spacecraft with {' and '.join(assumed)} is assumed; give your own, or 0."
        return [text]

    def sentences(self) -> list[str]:
        texts = [*dict.fromkeys(self._texts), *self._sizes()]
        if self._crossed:
            moons = ", ".join(map(body_label, sorted(set(self._crossed))))
            texts.append(
                f"it comes as far from its planet as {moons}, which no kernel holds. A close pass "
                "could change it wholly, so no bound can be given. Add an SPK file of the moons to "
                "kernels."
            )
        return texts
