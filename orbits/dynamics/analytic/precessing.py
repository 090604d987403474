"""The conic with precessing apsides, as the American Ephemeris has it."""

import math

import numpy as np

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.errors import InputError
from orbits.space.bodies import C_KM_S
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory

_MAX_ITERATIONS = 200


def _turn_per_radian(conic: KeplerOrbit) -> float:
    """Return 3m/p: the precession of the apsides for each radian of mean longitude."""
    part = 3 * conic.gm_km3_s2 / C_KM_S**2 / (conic.periapsis_km * (1 + conic.ecc))
    if conic.ecc >= 1 or part > 0.25:
        raise InputError(
            "A precessing orbit is an ellipse with p above 12m. For any other, use "
            'model = "geodesic".'
        )
    return part


class PrecessingOrbit(Trajectory):
    """The mean longitude runs at Kepler's rate n, and the apsides precess at 3nm/p."""

    def __init__(self, conic: KeplerOrbit, epoch: Instants) -> None:
        """`conic` has the elements at `epoch`."""
        super().__init__("The precessing orbit", conic.center)
        self._conic = conic
        self._epoch = epoch
        self._part = _turn_per_radian(conic)
        self._rate = self._part * math.tau / conic.period_s
        self._pole = np.cross(*conic.axes.T)[:, None]

    @classmethod
    def through(cls, epoch: Instants, state: Array, gm: float, center: int) -> "PrecessingOrbit":
        """Return the orbit that has this position and velocity at `epoch`."""
        velocity = state[3:]
        for _ in range(_MAX_ITERATIONS):
            conic = KeplerOrbit.from_state(
                epoch, state[:3], velocity, gm_km3_s2=gm, center=center, frame="icrf"
            )
            orbit = cls(conic, epoch)
            precession = orbit._rate * np.cross(orbit._pole[:, 0], state[:3])
            last = velocity
            velocity = (state[3:] - precession) / (1 - orbit._part)
            if np.abs(velocity - last).max() <= 4e-16 * np.abs(last).max():
                return orbit
        raise InputError('No precessing orbit passes through this state; use model = "geodesic".')

    def evaluate(self, time: Instants) -> Array:
        elapsed = time.since(self._epoch)
        slowing = 1 - self._part
        states = self._conic.evaluate(time - self._part * elapsed).reshape(3, 3, -1)
        x, v, a = states[0], slowing * states[1], slowing**2 * states[2]

        def quarter_turn(vectors: Array) -> Array:
            return np.asarray(np.cross(self._pole, vectors, axis=0))

        rate = self._rate
        angle = self._rate * elapsed
        moving = x, v + rate * quarter_turn(x), a + 2 * rate * quarter_turn(v) - rate**2 * x
        return np.vstack(
            [np.cos(angle) * vector + np.sin(angle) * quarter_turn(vector) for vector in moving]
        )
