"""Between geocentric states and differences of barycentric ones.

The Earth's own frame, the GCRS with TT, has other lengths, other seconds and another sense of "at
the same time" than the barycentric frame with TDB (IERS Conventions 2010, chapters 10 and 11). They
differ by 2.5 parts in 1e8, which makes a geostationary orbit drift 42 m a day.
"""

import numpy as np

from orbits.reading.text import squeeze
from orbits.space.bodies import C_KM_S, EARTH, MASSES, SUN
from orbits.space.frames import OF_DATE, frame_name
from orbits.time.instants import Array, Instants
from orbits.time.scales import L_B, L_G
from orbits.trajectories.composites import Sum
from orbits.trajectories.trajectory import Trajectory

L_C = L_B - L_G


def is_geocentric_frame(written: str) -> bool:
    """Return whether states about the Earth in this frame are geocentric by its very name."""
    return "gcr" in squeeze(written) or frame_name(written) in (*OF_DATE, "itrf")


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=0))


def barycentric_excess(states: Array, earth: Array, sun: Array) -> Array:
    """Return what to add to geocentric states (9, n) to make them barycentric differences (6, n).

    `earth` and `sun` are barycentric. The terms are those of order 1/c².
    """
    position, velocity, acceleration = states.reshape(3, 3, -1)
    earth_velocity = earth[3:6]
    earth_acceleration = earth[6:]
    sun_distance = np.linalg.norm(earth[:3] - sun[:3], axis=0)
    potential = MASSES[SUN].gm_km3_s2 / sun_distance / C_KM_S**2
    kinetic = _dot(earth_velocity, earth_velocity) / (2 * C_KM_S**2)
    # At one TDB, a clock ahead of the Earth in its orbit reads this much earlier.
    simultaneity_s = _dot(earth_velocity, position) / C_KM_S**2
    simultaneity_rate = (
        _dot(earth_velocity, velocity) + _dot(earth_acceleration, position)
    ) / C_KM_S**2
    # Half the Earth's velocity, times that, is the Lorentz contraction.
    carried = velocity + earth_velocity / 2
    carried_rate = acceleration + earth_acceleration / 2
    position_excess = -(potential + L_C) * position - simultaneity_s * carried
    velocity_excess = (
        -(2 * potential + kinetic) * velocity
        - simultaneity_rate * carried
        - simultaneity_s * carried_rate
    )
    return np.vstack([position_excess, velocity_excess])


def as_barycentric_difference(
    state: Array, epoch: Instants, earth: Trajectory, sun: Trajectory
) -> Array:
    """Convert one geocentric position and velocity (6,) of a body in free fall."""
    position = state[:3]
    distance = max(float(np.linalg.norm(position)), MASSES[EARTH].radius_km)
    gravity = -MASSES[EARTH].gm_km3_s2 * position / distance**3
    states = np.append(state, gravity)[:, None]
    return np.asarray(
        state + barycentric_excess(states, earth.states(epoch), sun.states(epoch))[:, 0]
    )


class FromGeocentric(Sum):
    """A geocentric trajectory in the barycentric frame."""

    def __init__(self, geocentric: Trajectory, earth: Trajectory, sun: Trajectory) -> None:
        super().__init__(geocentric, earth, earth.center)
        self._sun = sun

    def evaluate(self, time: Instants) -> Array:
        states = self.part.evaluate(time)
        earth = self.base.evaluate(time)
        states[:6] += barycentric_excess(states, earth, self._sun.evaluate(time))
        return np.asarray(states + earth)


class ToGeocentric(Sum):
    """A barycentric trajectory in the geocentric frame."""

    is_geocentric = True

    def __init__(self, barycentric: Trajectory, earth: Trajectory, sun: Trajectory) -> None:
        super().__init__(barycentric, earth, EARTH, subtract=True)
        self._sun = sun

    def evaluate(self, time: Instants) -> Array:
        earth = self.base.evaluate(time)
        states = self.part.evaluate(time) - earth
        states[:6] -= barycentric_excess(states, earth, self._sun.evaluate(time))
        return np.asarray(states)
