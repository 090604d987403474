"""A test particle of the Schwarzschild metric (Eq. 11), exactly, in any of its three coordinates.

With Darwin's (1959) anomaly χ, u = 1/r = (1 + e cos χ)/p, as on a conic. The time τ on that conic
and the angle then give the true ones:

    dt/dτ = f₀ w(u)      w = 1/((1 − 2mu) S)      dφ/dχ = √k/S
    S = √(1 − 2kmu)      k = 1/(1 − 4m/p)         f₀² = k((1 − 2m/p)² − 4e²m²/p²)

Of w = 1 + (2 + k)mu + u²g(u), the first two terms integrate in closed form, and g and dφ/dχ are
Fourier series in χ. So nothing accumulates from one revolution to the next.
"""

import math
from collections.abc import Callable

import numpy as np

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.errors import ConvergenceError, InputError
from orbits.space.bodies import C_KM_S
from orbits.time.instants import Array, Instants
from orbits.trajectories.trajectory import Trajectory

_MAX_ITERATIONS = 200
_MAX_HARMONICS = 8192
_ROUNDING = 1e-15


def _from_standard(r: Array, m: float, coordinate: str) -> tuple[Array, Array, Array]:
    """Return a coordinate less r, and its first two derivatives by r (Eq. 5, Eq. 9)."""
    if coordinate != "rbar":
        offset = -m if coordinate == "rho" else 0.0
        return np.full_like(r, offset), np.ones_like(r), np.zeros_like(r)
    root = np.sqrt(r * (r - 2 * m))
    return -m - m * m / (2 * (r - m + root)), (1 + (r - m) / root) / 2, -m * m / (2 * root**3)


def _shape(r: float, radial: float, across: float, m: float) -> tuple[float, float]:
    """Return p and e sin χ from r and its rates dr/dt and r dφ/dt, over c."""
    u = 1 / r
    lapse = 1 - 2 * m / r
    kinetic = radial**2 / lapse + across**2
    if not kinetic < lapse:
        raise InputError("The velocity is that of light or more. Check its unit.")
    proper_squared = lapse - kinetic
    momentum_squared = (r * across) ** 2 / proper_squared
    binding = (2 * m * u * lapse - kinetic) / proper_squared  # 1 − E²

    def cubic(x: float) -> float:
        """L² (du/dφ)², whose two lesser roots are the turning points."""
        return momentum_squared * x * x * (2 * m * x - 1) + 2 * m * x - binding

    barrier = (1 + math.sqrt(max(1 - 12 * m * m / max(momentum_squared, 1e-300), 0))) / (6 * m)
    if momentum_squared <= 12 * m * m or u >= barrier or cubic(barrier) >= 0:
        raise InputError(
            "This geodesic is a plunge: it has too little angular momentum to turn before the "
            "horizon, in its future or its past."
        )
    third = 1 / (2 * m)
    for _ in range(_MAX_ITERATIONS):  # from above, Newton's method falls to the greatest root
        step = cubic(third) / (momentum_squared * third * (6 * m * third - 2) + 2 * m)
        third -= step
        if step <= _ROUNDING * third:
            break
    else:
        raise ConvergenceError("The turning points of the geodesic did not converge.")
    p = 2 * momentum_squared * third / (1 - binding / (2 * m * third))
    return p, p * u * radial / (across * math.sqrt(1 - 4 * m / p - 2 * m * u))


class _Integral:
    """The integral from χ = 0 of an even function of period 2π."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        count = 8
        while count <= _MAX_HARMONICS:
            values = function(np.linspace(0, math.tau, 2 * count, endpoint=False))
            terms = np.fft.rfft(values).real / count
            if np.abs(terms[count // 2 :]).max() <= _ROUNDING * np.abs(values).max():
                self._mean = terms[0] / 2
                self._terms = terms[1 : count // 2] / np.arange(1, count // 2)
                return
            count *= 2
        raise InputError("This geodesic is too near to a plunge for its orbit to be summed.")

    def __call__(self, chi: Array) -> Array:
        twice_cosine = 2 * np.cos(chi)
        new = np.zeros_like(chi)
        old = np.zeros_like(chi)
        for term in self._terms[::-1]:  # Clenshaw's sum of the sines
            new, old = term + twice_cosine * new - old, new
        return np.asarray(self._mean * chi + new * np.sin(chi))


class GeodesicOrbit(Trajectory):
    def __init__(self, epoch: Instants, state: Array, gm: float, center: int, coordinate: str):
        """The state is given, and the orbit returned, in `coordinate`."""
        super().__init__("The geodesic", center)
        self._m = gm / C_KM_S**2
        self._gm = gm
        self._coordinate = coordinate
        m = self._m
        x = float(np.linalg.norm(state[:3]))
        r = x + {"r": 0.0, "rho": m, "rbar": m + m * m / (4 * max(x, 1e-300))}[coordinate]
        if not (r > 3 * m and x > m):
            raise InputError(
                f"This geodesic starts inside r = 3m ({3 * m:.4g} km): it is a plunge."
            )
        outward = state[:3] / x
        forward = np.cross(np.cross(outward, state[3:]), outward)
        radial = float(state[3:] @ outward / _from_standard(np.array(r), m, coordinate)[1])
        across = float(np.linalg.norm(forward))
        p, e_sin = _shape(r, radial / C_KM_S, across * r / x / C_KM_S, m)
        speed = math.sqrt(gm / p)
        self._conic = KeplerOrbit.from_state(
            epoch, [r, 0, 0], [speed * e_sin, speed * p / r, 0], gm_km3_s2=gm, frame="icrf"
        )
        self._axes = np.column_stack([outward, forward / across])
        ecc = self._conic.ecc
        self._p = p
        self._k = 1 / (1 - 4 * m / p)
        self._momentum = speed * p
        self._beta = gm * (1 - ecc) / self._conic.periapsis_km
        self._log_f0 = math.log1p(4 * (1 - ecc * ecc) * (m / p) ** 2 * self._k) / 2
        self._dwell = _Integral(lambda chi: self._g((1 + ecc * np.cos(chi)) / p))
        self._advance = _Integral(lambda chi: self._extra_turn((1 + ecc * np.cos(chi)) / p))
        _, chi, lag = self._on_conic(epoch)
        self._lag_at_epoch = lag
        self._advance_at_epoch = self._advance(chi)

    def _g(self, u: Array) -> Array:
        z = 2 * self._m * u
        k = self._k
        s = np.sqrt(1 - k * z)
        second = k * k * (2 + s) / (2 * s * (1 + s) ** 2)
        return np.asarray(4 * self._m**2 * (second * (1 + z) + k / 2 + 1 / ((1 - z) * s)))

    def _extra_turn(self, u: Array) -> Array:
        """Return dφ/dχ − 1."""
        return np.asarray(np.expm1(-np.log1p(-self._m * (4 / self._p + 2 * u)) / 2))

    def _slowness(self, u: Array) -> Array:
        """Return dt/dτ."""
        z = 2 * self._m * u
        return np.asarray(math.exp(self._log_f0) / ((1 - z) * np.sqrt(1 - self._k * z)))

    def _on_conic(self, tau: Instants) -> tuple[Array, Array, Array]:
        """Return the conic's states, the unwrapped χ, and t − τ counted from periapsis."""
        conic = self._conic
        states = self._conic.evaluate(tau)
        along, across = conic.axes.T @ states[:3]
        since = tau.since(conic.periapsis)
        chi = np.arctan2(across, along)
        if conic.ecc < 1:
            chi += math.tau * np.rint(since / conic.period_s - chi / math.tau)
        # ∫u dτ = (r·v + βτ)/GM, and u² dτ = dχ/h.
        first = ((states[:3] * states[3:6]).sum(axis=0) + self._beta * since) / self._gm
        beyond = (2 + self._k) * self._m * first + self._dwell(chi) / self._momentum
        return states, chi, math.expm1(self._log_f0) * since + math.exp(self._log_f0) * beyond

    def _solve(self, time: Instants) -> tuple[Array, Array]:
        """Find the lag t − τ at each time, and return the conic's states and χ there."""
        lag = np.zeros(len(time))
        low = np.full(len(time), -np.inf)
        high = np.full(len(time), np.inf)
        for _ in range(_MAX_ITERATIONS):
            states, chi, found = self._on_conic(time - lag)
            r = np.hypot(*states[:2])
            step = (found - self._lag_at_epoch - lag) / self._slowness(1 / r)
            # Such a step moves the body by under a part in 1e16, or is the lag's own rounding.
            speed = np.hypot(*states[3:5])
            negligible_s = 1e-16 * r / speed + 2 * _ROUNDING * (np.abs(found) + np.abs(lag))
            if np.all(np.abs(step) <= negligible_s):
                return states, chi
            # Newton's method, kept inside a bracket.
            low = np.where(step > 0, lag, low)
            high = np.where(step < 0, lag, high)
            lag = lag + step
            strayed = (lag < low) | (lag > high)
            lag[strayed] = (low[strayed] + high[strayed]) / 2
        raise ConvergenceError("The time along the geodesic did not converge.")

    def evaluate(self, time: Instants) -> Array:
        states, chi = self._solve(time)
        m = self._m
        h = self._momentum
        r = np.hypot(*states[:2])
        u = 1 / r
        radial = (states[:2] * states[3:5]).sum(axis=0) / r
        slowness = self._slowness(u)
        turn = 1 + self._extra_turn(u)
        # The rates by τ of the logarithms of these two.
        turn_rate = -m * turn**2 * u * u * radial
        slowing = turn_rate - 2 * m / (1 - 2 * m * u) * u * u * radial
        r_dot = radial / slowness
        r_ddot = ((h * h * u - self._gm) * u * u - radial * slowing) / slowness**2
        phi_dot = turn * h * u * u / slowness
        phi_ddot = phi_dot * (turn_rate - slowing - 2 * u * radial) / slowness
        offset, slope, curve = _from_standard(r, m, self._coordinate)
        x = r + offset
        x_dot = slope * r_dot
        x_ddot = slope * r_ddot + curve * r_dot**2
        angle = self._advance(chi) - self._advance_at_epoch
        cosine = (states[0] * np.cos(angle) - states[1] * np.sin(angle)) * u
        sine = (states[0] * np.sin(angle) + states[1] * np.cos(angle)) * u
        outward = self._axes @ [cosine, sine]
        forward = self._axes @ [-sine, cosine]
        parts = (
            (x, 0),
            (x_dot, x * phi_dot),
            (x_ddot - x * phi_dot**2, x * phi_ddot + 2 * x_dot * phi_dot),
        )
        return np.vstack([along * outward + across * forward for along, across in parts])
