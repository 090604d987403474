"""Orbits and rays about one mass, in mpmath. It shares no code with the product.

Lengths are in km and times in s. A path is a function from time to a position, as a 3-vector.
"""

import functools

import numpy as np
from mpmath import mp, mpf
from mpmath.calculus.quadrature import GaussLegendre

DIGITS = 60
with mp.workdps(DIGITS):
    C = mpf("299792.458")
    _NODES = GaussLegendre(mp).calc_nodes(5, mp.prec)  # 48 of them

# The standard radius r of a point whose distance is identified as each coordinate (Eqs. 5 and 9).
AREAL = {
    "r": lambda x, m: x,
    "rbar": lambda x, m: x * (1 + m / (2 * x)) ** 2,
    "rho": lambda x, m: x + m,
}


def vector(parts):
    return np.array([mpf(part) for part in parts], object)


def norm(a):
    return mp.sqrt(a @ a)


def cross(a, b):
    return np.roll(a, -1) * np.roll(b, 1) - np.roll(a, 1) * np.roll(b, -1)


def angle(a, b):
    return mp.atan2(norm(cross(a, b)), a @ b)


def integral(function, start, stop, longest=2):
    pieces = int(abs(stop - start) / longest) + 1
    half = (stop - start) / (2 * pieces)
    middles = [start + (2 * piece + 1) * half for piece in range(pieces)]
    return half * mp.fsum(w * function(middle + half * x) for middle in middles for x, w in _NODES)


def root(function, guess, step=1e-9):
    """The secant method, which converges faster than linearly, so a step of 1e-35 leaves 1e-50."""
    x0, x1 = mpf(guess), guess + mpf(step)
    f0 = function(x0)
    for _ in range(60):
        f1 = function(x1)
        x0, x1, f0 = x1, x1 - f1 * (x1 - x0) / (f1 - f0), f1
        if abs(x1 - x0) < 1e-35:
            return x1
    raise ArithmeticError("The secant method did not converge.")


def identified(path, coordinate, m):
    """Return the path in the standard coordinate, when its distance is read as `coordinate`."""

    def standard(time):
        position = path(time)
        return position * (AREAL[coordinate](norm(position), m) / norm(position))

    return standard


def ray(first, second, m):
    """Return cT, D and the least radius of the null geodesic between two points (Eqs. 21 to 23).

    With r = X cosh ξ, where X is the turning radius, no integrand is singular there.
    """
    inner, outer = sorted((first, second), key=norm)
    r1, r2, between = norm(inner), norm(outer), angle(inner, outer)

    def slowing(X, cosine):
        return mp.sqrt(1 - 2 * m / X * (cosine + 1 / (1 + cosine)))

    def ends(xi):
        X = r1 / mp.cosh(xi)
        return X, mp.acosh(r2 / X)

    def excess_angle(xi):
        X, last = ends(xi)
        limits = mp.atan(mp.sinh(xi)), mp.atan(mp.sinh(last))
        return integral(lambda chi: 1 / slowing(X, mp.cos(chi)), *limits, longest=4) - between

    chord = outer - inner
    xi = root(excess_angle, mp.asinh(inner @ chord / norm(cross(inner, chord))))
    X, last = ends(xi)
    D = X / mp.sqrt(1 - 2 * m / X)

    def path_rate(at):
        r = X * mp.cosh(at)
        return X * r / (D * (1 - 2 * m / r) * slowing(X, X / r))

    return integral(path_rate, xi, last), D, X if xi < 0 else r1


def proper_interval(path, start, stop, m):
    """Return Δs along a path in the standard coordinate, over a very short time (Eq. 1)."""
    a, b = path(start), path(stop)
    r = (norm(a) + norm(b)) / 2
    potential = 1 - 2 * m / r
    moved = (norm(b) - norm(a)) ** 2 / potential + (r * angle(a, b)) ** 2
    return mp.sqrt(potential * (stop - start) ** 2 - moved / C**2)


def conic(gm, a, ecc, inc, raan, argp, nu):
    """Return the Keplerian path that has these elements at time 0."""
    node = vector([mp.cos(raan), mp.sin(raan), 0])
    beyond = vector([-mp.sin(raan) * mp.cos(inc), mp.cos(raan) * mp.cos(inc), mp.sin(inc)])
    x_axis = node * mp.cos(argp) + beyond * mp.sin(argp)
    y_axis = beyond * mp.cos(argp) - node * mp.sin(argp)
    sin, cos, arctan = (mp.sin, mp.cos, mp.atan) if ecc < 1 else (mp.sinh, mp.cosh, mp.atanh)

    def mean_anomaly(anomaly):
        return (anomaly - ecc * sin(anomaly)) * mp.sign(a)

    first = mean_anomaly(2 * arctan(mp.sqrt(abs(1 - ecc) / (1 + ecc)) * mp.tan(nu / 2)))

    def path(time):
        mean = first + mp.sqrt(gm / abs(a) ** 3) * time
        low, high = (mean - 1, mean + 1) if ecc < 1 else (-50, 50)
        for _ in range(30):
            middle = mpf(low + high) / 2
            low, high = (middle, high) if mean_anomaly(middle) < mean else (low, middle)
        anomaly = root(lambda at: mean_anomaly(at) - mean, low)
        across = abs(a) * mp.sqrt(abs(1 - ecc**2)) * sin(anomaly)
        return x_axis * (a * (cos(anomaly) - ecc)) + y_axis * across

    return path


def geodesic(m, position, velocity, coordinate):
    """Return a bound geodesic in the standard coordinate, by Darwin's r = p/(1 + e cos χ)."""
    x = norm(position)
    outward = position / x
    across = velocity - outward * (velocity @ outward)
    r = AREAL[coordinate](x, m)
    r_dot = mp.diff(lambda at: AREAL[coordinate](at, m), x) * (velocity @ outward) / C
    phi_dot = norm(across) / x / C
    potential = 1 - 2 * m / r
    dt_ds = 1 / mp.sqrt(potential - r_dot**2 / potential - (r * phi_dot) ** 2)
    E, L = potential * dt_ds, r * r * phi_dot * dt_ds
    cubic = [2 * m, -1, 2 * m / L**2, (E * E - 1) / L**2]  # (du/dφ)², with u = 1/r
    u1, u2, _ = sorted(map(mp.re, mp.polyroots(cubic, maxsteps=500, extraprec=300)))
    p, e = 2 / (u1 + u2), (u2 - u1) / (u1 + u2)

    def radius(chi):
        return p / (1 + e * mp.cos(chi))

    def angle_rate(chi):
        return 1 / mp.sqrt(1 - 2 * m / p * (3 + e * mp.cos(chi)))

    def time_rate(chi):
        return E * radius(chi) ** 2 / (C * L * (1 - 2 * m / radius(chi))) * angle_rate(chi)

    @functools.cache
    def eighths(rate):
        return [integral(rate, k * mp.pi / 4, (k + 1) * mp.pi / 4) for k in range(8)]

    def from_periapsis(rate, chi):
        whole = int(mp.floor(4 * chi / mp.pi))
        turns, rest = divmod(whole, 8)
        parts = eighths(rate)
        return turns * sum(parts) + sum(parts[:rest]) + integral(rate, whole * mp.pi / 4, chi)

    first = mp.sign(r_dot) * mp.acos((p / r - 1) / e)
    first_time, first_angle = (from_periapsis(rate, first) for rate in (time_rate, angle_rate))

    def path(time):
        guess = 2 * mp.pi * (first_time + time) / sum(eighths(time_rate))
        chi = root(lambda at: from_periapsis(time_rate, at) - first_time - time, guess)
        phi = from_periapsis(angle_rate, chi) - first_angle
        return (outward * mp.cos(phi) + across * (mp.sin(phi) / norm(across))) * radius(chi)

    return path
