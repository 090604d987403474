"""The sixteen largest asteroids, integrated together from one published state each.

That places them well enough for their attraction on other bodies, with no large file.
"""

import math
import threading
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from orbits.space.bodies import (
    ASTEROIDS,
    BARYCENTER,
    C_KM_S,
    MASSES,
    NUMBERED_ASTEROIDS,
    SUN,
)
from orbits.time.instants import DAY_S, Array, Indices, Instants
from orbits.trajectories.trajectory import Trajectory
from orbits.trajectories.windows import evenly_between
from relativity.jit.compiling import jit

# 2015-01-01T00:00 TDB. The states are heliocentric, in km and km/s on ICRF axes, from JPL's
# sb441-n16.
_EPOCH_S = 473342400.0
_STATES = {
    1: (-58134721.0, -382697211.2, -168556746.7, 16.870146429, -2.042789592, -4.399785626),
    2: (-251162155.9, -332726200.8, 83545018.8, 11.277035721, -13.180345059, 1.819931981),
    3: (-167461944.5, 281668748.0, 59720996.7, -20.383012433, -6.999860033, -0.496531562),
    4: (96768691.5, -284703321.3, -126084618.6, 20.088898760, 5.896869984, -0.279773600),
    7: (-309223291.4, 177991233.3, 41699038.9, -13.129286067, -12.372015010, -6.460435229),
    10: (-79496073.4, 457409269.3, 201139813.6, -15.064861937, -3.018987018, -2.444699878),
    15: (147169837.3, -333507200.5, -146434468.0, 15.156860144, 7.550133365, 7.305797233),
    16: (376875299.0, -58282279.5, -32885093.3, 2.320138569, 18.359519864, 6.888347077),
    31: (-65310652.6, -405646251.9, -403274719.7, 12.909437968, 0.822953231, -3.542105290),
    52: (253179908.8, 340821037.9, 88331951.8, -15.393984707, 8.272961973, 4.467077086),
    65: (68923158.7, -425322297.0, -158314631.3, 17.748600176, 2.090311886, 0.283929288),
    87: (-550756032.1, -84787368.1, 70553460.9, 1.817637391, -12.932125653, -6.861351169),
    88: (292341216.3, 242265622.2, 137120630.7, -10.224984876, 14.273853919, 5.354442173),
    107: (-427879560.5, -294187395.3, -60901835.5, 8.250823970, -13.188431560, -3.359844167),
    511: (-406648993.2, 81523551.7, 143567246.0, -7.697576030, -15.979994730, -3.144003634),
    704: (-498549559.9, -39522.2, -170756766.9, 1.689571309, -13.197625138, -6.038745248),
}
_STEP_S = 4 * DAY_S
_STEPS_AT_ONCE = 500


@jit
def _rates(states: Array, planets: Array, gm: Array) -> Array:
    """Return the rates of barycentric states (asteroid, 6).

    The first of `planets` is the Sun. `gm` is of the planets and then the asteroids.
    """
    rates = np.zeros((len(states), 6))
    for row in range(len(states)):
        x, y, z, vx, vy, vz = states[row]
        rates[row, 0] = vx
        rates[row, 1] = vy
        rates[row, 2] = vz
        for body in range(gm.size):
            asteroid = body - len(planets)
            if asteroid == row:
                continue
            place = planets[body] if body < len(planets) else states[asteroid]
            apart = (x - place[0], y - place[1], z - place[2])
            r = math.sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2)
            outward = -gm[body] / r**3
            forward = 0.0
            if body == 0:  # Schwarzschild's terms, in harmonic coordinates
                size = gm[body] / (C_KM_S**2 * r**3)
                outward += size * (4 * gm[body] / r - (vx * vx + vy * vy + vz * vz))
                forward = size * 4 * (apart[0] * vx + apart[1] * vy + apart[2] * vz)
            for axis in range(3):
                rates[row, 3 + axis] += outward * apart[axis] + forward * states[row, 3 + axis]
    return rates


def _runge_kutta(start: Array, step_s: float, planets: Array) -> Array:
    """Return the states after each step. `planets` (time, body, 3) are at every half step."""
    gm = np.array([mass.gm_km3_s2 for mass in (*MASSES.values(), *ASTEROIDS.values())])
    states = [start]
    for now, middle, then in zip(planets[:-1:2], planets[1::2], planets[2::2], strict=True):
        state = states[-1]
        k1 = _rates(state, now, gm)
        k2 = _rates(state + step_s / 2 * k1, middle, gm)
        k3 = _rates(state + step_s / 2 * k2, middle, gm)
        k4 = _rates(state + step_s * k3, then, gm)
        states.append(state + step_s / 6 * (k1 + 2 * (k2 + k3) + k4))
    return np.array(states[1:])


class _Table(NamedTuple):
    first: int
    """The number of the first row's step, from the epoch."""
    states: Array
    """(step, asteroid, 6), barycentric."""


class LargestAsteroids:
    """Integrates only as far as it is asked, in the same steps whatever is asked."""

    def __init__(self, planets: Mapping[int, Trajectory]) -> None:
        """`planets` are the barycentric trajectories of `MASSES`."""
        self._planets = [planets[code] for code in MASSES]
        self._lock = threading.Lock()
        self.coverage = planets[SUN].coverage + np.array([2, -2]) * _STEP_S
        heliocentric = np.array([_STATES[code - NUMBERED_ASTEROIDS] for code in ASTEROIDS])
        sun = planets[SUN].evaluate(Instants.from_seconds(_EPOCH_S))[:6, 0]
        self._table = _Table(0, (heliocentric + sun)[None])
        self._last: tuple[Instants, Array] | None = None
        self.trajectories: dict[int, Trajectory] = {
            code: _Asteroid(self, row, code) for row, code in enumerate(ASTEROIDS)
        }

    def _integrate(self, start: Array, number: int, direction: int) -> Array:
        half_steps = number + direction * np.arange(2 * _STEPS_AT_ONCE + 1) / 2
        # Rows past the planets' end are never used.
        time = Instants.from_seconds(
            self._planets[0].nearest_covered(_EPOCH_S + half_steps * _STEP_S)
        )
        planets = np.array([planet.evaluate(time)[:3] for planet in self._planets])
        return _runge_kutta(start, direction * _STEP_S, planets.transpose(2, 0, 1).copy())

    def _reaching(self, earliest: int, latest: int) -> _Table:
        with self._lock:
            first, states = self._table
            while first > earliest:
                states = np.vstack([self._integrate(states[0], first, -1)[::-1], states])
                first -= _STEPS_AT_ONCE
            while first + len(states) <= latest:
                last = first + len(states) - 1
                states = np.vstack([states, self._integrate(states[-1], last, 1)])
            self._table = _Table(first, states)
            return self._table

    def states(self, time: Instants) -> Array:
        """Return (asteroid, 9, n). An integrator asks for each in turn, so the last is kept."""
        last = self._last
        if last and last[0] is time:
            return last[1]
        steps, parts = np.divmod((time.seconds - _EPOCH_S) / _STEP_S, 1)
        steps = steps.astype(np.int64)
        table = self._reaching(steps.min(initial=0), steps.max(initial=0) + 1)
        states = _between_rows(table.states, steps - table.first, parts)
        self._last = time, states
        return states


@jit
def _between_rows(table: Array, rows: Indices, parts: Array) -> Array:
    """Return (asteroid, 9, n) on the cubics through each two rows' positions and velocities."""
    out = np.empty((table.shape[1], 9, rows.size))
    for i in range(rows.size):
        t = parts[i]
        for body in range(table.shape[1]):
            before = table[rows[i], body]
            after = table[rows[i] + 1, body]
            for axis in range(3):
                travel = after[axis] - before[axis]
                linear = before[3 + axis] * _STEP_S
                cubic = linear + after[3 + axis] * _STEP_S - 2 * travel
                square = travel - linear - cubic
                out[body, axis, i] = before[axis] + t * (linear + t * (square + t * cubic))
                out[body, 3 + axis, i] = (linear + t * (2 * square + 3 * t * cubic)) / _STEP_S
                out[body, 6 + axis, i] = (2 * square + 6 * t * cubic) / _STEP_S**2
    return out


class _Asteroid(Trajectory):
    def __init__(self, everyone: LargestAsteroids, row: int, code: int) -> None:
        super().__init__(f"asteroid {code - NUMBERED_ASTEROIDS}", BARYCENTER, everyone.coverage)
        self._everyone = everyone
        self._row = row

    def evaluate(self, time: Instants) -> Array:
        return np.array(self._everyone.states(time)[self._row])

    def joints(self, start: float, stop: float) -> Array:
        return evenly_between(_EPOCH_S, _STEP_S, start, stop)
