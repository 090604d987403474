"""One leg's light time in the field, for one identification, as a change from the flat leg."""

from typing import NamedTuple

import numpy as np

from orbits.errors import ConvergenceError
from orbits.time.instants import Array
from orbits.time.scales import describe_tdb
from pipeline.link.geometry.light_time import Event, within_taylor_range
from pipeline.link.geometry.path import Identification, Spacetime, norm
from relativity.compiled.curved_legs import clock_excess, curved_leg, identify
from relativity.compiled.point_masses import body_when_passed
from relativity.compiled.weak_field_rays import CLOSEST_KM, CONSTANT_KM
from relativity.compiled.weak_legs import CONVERGED_S_PER_KM, weak_leg
from relativity.rays import isotropic_rays, needs_exact

_MAX_ITERATIONS = 15
_STRICT_ITERATIONS = 7


class RadialStep(NamedTuple):
    """From an orbit's radius x to the isotropic radius that it stands for; see `identify`."""

    rho_less_x: float
    weight: Array
    """At each epoch, the factor on the step from ρ to r̄."""

    @classmethod
    def of(cls, identification: Identification, m_km: float, magnification: Array) -> "RadialStep":
        """If x = r̄, its difference from x = ρ is magnified by this factor at each epoch."""
        if identification.is_isotropic:
            return cls(0.0, 1 - magnification)
        return cls(0.0 - identification.alpha * m_km, np.ones_like(magnification))


class SolvedLeg(NamedTuple):
    lag_s: Array
    """How much later than in flat space the signal leaves."""
    interval: Array
    """dt_start/dt_end − 1."""
    start_clock: Array
    end_clock: Array
    """(ds/dt)² − 1, for the central mass."""
    constant_km: Array
    closest_km: Array
    """Isotropic."""


class LegSolver:
    """It is solved in one compiled pass where that holds, and else with exact rays and orbits."""

    def __init__(self, spacetime: Spacetime, start: Event, end: Event, delay_s: Array) -> None:
        """`delay_s` is what the planets add."""
        self._spacetime = spacetime
        self._start = start
        self._end = end
        self._delay_s = delay_s
        self._passed = body_when_passed(start.states, end.states, start.central, end.central)
        self._delay_scale = (1 + spacetime.gamma) / 2
        self._is_weak = True

    def solve(self, radial: RadialStep, end_lag_s: Array, guess_s: Array) -> SolvedLeg:
        if self._is_weak:
            leg = self._in_one_pass(radial, end_lag_s, guess_s)
            if self._holds(leg, end_lag_s):
                return leg
            self._is_weak = False
        return self._step_by_step(radial, end_lag_s, guess_s)

    def _in_one_pass(self, radial: RadialStep, end_lag_s: Array, guess_s: Array) -> SolvedLeg:
        start = self._start
        end = self._end
        ends = start.states, start.central, end.states, end.central
        lags = (self._delay_s, end_lag_s, guess_s)
        spacetime = (self._spacetime.m_km, self._delay_scale)
        return SolvedLeg(*weak_leg(*ends, self._passed, *lags, *spacetime, *radial))

    def _holds(self, leg: SolvedLeg, end_lag_s: Array) -> bool:
        spacetime = self._spacetime
        if np.isnan(leg.lag_s).any():
            return False
        if needs_exact(leg.closest_km, spacetime.m_km, spacetime.radius_km).any():
            return False
        # In the solar system lags are under a millisecond; near a compact mass, much of an orbit.
        if spacetime.planets:
            return True
        start_holds = within_taylor_range(self._start.states, leg.lag_s).all()
        end_holds = within_taylor_range(self._end.states, end_lag_s).all()
        return bool(start_holds and end_holds)

    def _motion(self, event: Event, lag: Array, radial: RadialStep) -> Array:
        """Return the isotropic motion `lag` seconds after an event."""
        states = event.states
        motion = states[3:] * lag
        motion[:3] += states[6:] * (lag * lag / 2)
        motion[3:] += states[3:6]
        if not self._spacetime.planets and (far := ~within_taylor_range(states, lag)).any():
            rows = slice(None) if far.all() else far
            trajectory = event.terminal.trajectory
            now = event.of(trajectory)[:, rows]
            later = trajectory.states((event.time + lag)[rows])
            # An echo's specular point, or a displaced end, drifts from its trajectory.
            drift = states[3:6, rows] - now[3:6]
            motion[:3, rows] = (later[:3] - now[:3]) + drift * lag[rows]
            motion[3:, rows] = later[3:6] + drift
        return identify(states, motion, event.central, self._spacetime.m_km, *radial)

    def _step_by_step(self, radial: RadialStep, end_lag_s: Array, lag: Array) -> SolvedLeg:
        start = self._start
        end = self._end
        m = self._spacetime.m_km
        start_from_mass = start.states[:3] - self._passed[:3]
        end_from_mass = end.states[:3] - self._passed[:3]
        chord = end.states[:3] - start.states[:3]
        last = self._motion(end, end_lag_s, radial)
        rounding = CONVERGED_S_PER_KM * (norm(start_from_mass) + norm(end_from_mass))
        for iteration in range(_MAX_ITERATIONS):
            first = self._motion(start, lag, radial)
            ray = isotropic_rays(
                start_from_mass + first[:3],
                end_from_mass + last[:3],
                m,
                "auto",
                self._spacetime.radius_km,
            )
            extra, interval, c_minus_k_dot_v = curved_leg(
                chord, first, last, ray, self._passed, self._delay_scale
            )
            step = (end_lag_s - lag - extra - self._delay_s) / c_minus_k_dot_v
            lag = lag + step
            # An eccentric orbit's own rounding can exceed that of its radius.
            converged = np.abs(step) <= rounding * 3.0 ** max(iteration - _STRICT_ITERATIONS, 0)
            if iteration and converged.all():
                return SolvedLeg(
                    lag,
                    interval,
                    clock_excess(start.states, first, start.central, m),
                    clock_excess(end.states, last, end.central, m),
                    ray[CONSTANT_KM],
                    ray[CLOSEST_KM],
                )
        when = describe_tdb(end.time.seconds[np.argmin(converged)])
        raise ConvergenceError(f"The light time in the field did not converge at {when}.")
