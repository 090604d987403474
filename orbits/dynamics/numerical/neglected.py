"""The size of the forces that a conic leaves out, as the change of velocity that they make."""

from collections.abc import Mapping

import numpy as np

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.forces.base import on_icrf_axes, on_own_axes
from orbits.dynamics.gravity.built_in import FIELDS
from orbits.rotation.body_constants import BUILT_IN
from orbits.space.bodies import (
    C_KM_S,
    MASSES,
    SUN,
    body_itself,
    system_of,
)
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory

# 1 mm/s is 0.06 Hz two-way at X band, about the accuracy of radar.
MATTERS_KM_S = 1e-6

_FEWEST_SAMPLES = 48
_SAMPLES_PER_TURN = 24
_MOST_SAMPLES = 2048


def describe_speed(km_s: float, digits: int = 2) -> str:
    value, unit = (km_s * 1e3, "m/s") if km_s >= 1e-3 else (km_s * 1e6, "mm/s")
    return f"{float(f'{value:.{digits}g}'):g} {unit}"


def _tides(position: Array, time: Instants, own: int, bodies: Mapping[int, Trajectory]) -> Array:
    """Return the other bodies' pull at a position from the body `own`, less their pull on that."""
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
        turning = BUILT_IN.gravity_axes(field.body).turning(time)
        total += on_icrf_axes(turning, field.acceleration(on_own_axes(turning, x), field.degree))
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
    return np.asarray(np.array([each.evaluate(time)[:6] - states[:6] for each in nearby]).T / steps)


def conic_error_km_s(
    orbit: KeplerOrbit, epoch: float, until: float, bodies: Mapping[int, Trajectory]
) -> float:
    """Estimate the largest error of a conic's velocity between its epoch and another time."""
    turns = abs(until - epoch) / orbit.period_s
    count = int(min(max(turns * _SAMPLES_PER_TURN, _FEWEST_SAMPLES), _MOST_SAMPLES))
    # Over very many turns the error grows in step with the time, so the first ones stand for all.
    sampled = min(_MOST_SAMPLES / _SAMPLES_PER_TURN / max(turns, 1e-300), 1.0)
    step = (until - epoch) * sampled / count
    time = Instants.from_seconds(epoch + step * (np.arange(count) + 0.5))
    states, acceleration = _disturbance(orbit, time, bodies)
    # By variation of constants: each push is carried back to the epoch, and their sum forward.
    transition = _transition(orbit, Instants.from_seconds(epoch), time, states)
    pushes = np.vstack([0 * acceleration, acceleration * step]).T[:, :, None]
    at_epoch = np.cumsum(np.linalg.solve(transition, pushes), axis=0)
    error = np.linalg.norm((transition @ at_epoch)[:, 3:, 0], axis=1).max() / sampled
    return float(min(error, 2 * np.linalg.norm(states[3:6], axis=0).max()))
