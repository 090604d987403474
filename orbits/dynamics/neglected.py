"""Rough sizes of the forces that a model leaves out, as the change of velocity that they make."""

from collections.abc import Mapping

import numpy as np

from orbits.dynamics.kepler import KeplerOrbit
from orbits.space.bodies import C_KM_S, EARTH, MASSES, MOON, PLUTO, SUN, body_label, system_of
from orbits.space.figures import FIGURES
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory

# 1 mm/s is 0.06 Hz two-way at X band, about the accuracy of radar.
MATTERS_KM_S = 1e-6

# The largest harmonics left out, as one coefficient and its degree: C22, or J2 or J4 as it may be.
_HARMONICS = {
    1: (5e-5, 2), 2: (4e-6, 2), EARTH: (4e-6, 2), MOON: (2e-4, 2), 4: (1.3e-4, 2), 5: (6e-4, 4),
    6: (9e-4, 4), 7: (3.5e-3, 2), 8: (3.4e-3, 2),
}  # fmt: skip
# The GM of a planet's moons, and the radius of the largest one's orbit.
_MOONS = {
    4: (7.1e-4, 9400.0), 5: (26200.0, 1.07e6), 6: (9380.0, 1.22e6), 7: (600.0, 4.4e5),
    8: (1430.0, 3.5e5), 9: (106.0, 1.96e4),
}  # fmt: skip
# Heights (km) and log10 of the air's density (kg/m³) there, for a middling Sun.
_AIR = {
    EARTH: ((0, 100, 150, 200, 300, 400, 600, 1000, 2500),
            (0, -6.3, -8.7, -9.6, -10.7, -11.5, -12.9, -14.5, -18)),
    4: ((0, 100, 150, 250, 500, 1500), (-1.8, -7, -10, -13, -16, -20)),
    2: ((0, 100, 150, 250, 500, 1500), (1.8, -4, -9.5, -14, -16, -20)),
}  # fmt: skip
_NO_AIR = -30
_DRAG_AREA_M2_KG = 0.02
_M_PER_KM = 1000
_FEWEST_SAMPLES = 48
_SAMPLES_PER_TURN = 24
_MOST_SAMPLES = 2048


def describe_speed(km_s: float, digits: int = 2) -> str:
    value, unit = (km_s * 1e3, "m/s") if km_s >= 1e-3 else (km_s * 1e6, "mm/s")
    return f"{float(f'{value:.{digits}g}'):g} {unit}"


def _left_out(code: int, states: Array) -> dict[str, Array]:
    """Return the size of each acceleration that the n-body model lacks near a body."""
    gm, radius = (MASSES | PLUTO)[code]
    distance = np.linalg.norm(states[:3], axis=0)
    speed = np.linalg.norm(states[3:6], axis=0)
    coefficient, degree = _HARMONICS.get(code, (0.0, 2))
    sizes = {"higher harmonics": gm / distance**2 * coefficient * (radius / distance) ** degree}
    if code in _MOONS:
        moons_gm, orbit_km = _MOONS[code]
        sizes["moons"] = moons_gm * orbit_km**2 / np.maximum(distance, orbit_km) ** 4
    if code in _AIR:
        density = 10 ** np.interp(distance - radius, *_AIR[code], right=_NO_AIR)
        sizes["drag"] = _M_PER_KM / 2 * density * _DRAG_AREA_M2_KG * speed**2
    return sizes


def left_out_near(code: int, states: Array, seconds: Array) -> list[str]:
    """Say what the n-body model lacks near a body, from states about it and the time at each."""
    if code not in MASSES | PLUTO:
        return [
            f"{body_label(code)} attracts as a point mass. Its shape is left out, and no bound can "
            "be given for that."
        ]
    changes = {name: float(size @ seconds) for name, size in _left_out(code, states).items()}
    listed = [
        f"{name} ({describe_speed(dv, 1)})" for name, dv in changes.items() if dv > MATTERS_KM_S
    ]
    if not listed:
        return []
    return [
        f"near {body_label(code)} the model leaves out {', '.join(listed)}. Each figure is roughly "
        "the most that it could add to the velocity between the epoch and the arc."
    ]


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
    """Return a conic's states, and the acceleration that it ignores: other bodies, 1PN and J2."""
    states = orbit.evaluate(time)
    own = orbit.center if orbit.center in bodies else system_of(orbit.center) or SUN
    x = states[:3]
    v = states[3:6]
    gm = orbit.gm_km3_s2
    r = np.linalg.norm(x, axis=0)
    total = _tides(x, time, own, bodies)
    # Schwarzschild's terms, in harmonic coordinates.
    total += gm / (C_KM_S**2 * r**3) * ((4 * gm / r - (v * v).sum(0)) * x + 4 * (x * v).sum(0) * v)
    if figure := FIGURES.get(own):
        pole = figure.pole(time.seconds[:1])
        height = (x * pole).sum(axis=0)
        size = 1.5 * gm * figure.j2 * figure.j2_radius_km**2 / r**5
        total += size * ((5 * (height / r) ** 2 - 1) * x - 2 * height * pole)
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
