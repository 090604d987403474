"""Keplerian orbits of every shape, from elements or a state vector."""

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbits.dynamics.analytic.kepler_equation import conic_states, time_since_periapsis
from orbits.errors import ConvergenceError, InputError
from orbits.reading.units import PI
from orbits.rotation.body_fixed_frames import Frame
from orbits.space.bodies import BARYCENTER, SUN, body_label, body_with_gm, mass_of
from orbits.space.frames import rotation_about
from orbits.time.instants import Array, Instants
from orbits.time.scales import as_tdb
from orbits.trajectories.trajectory import Trajectory

# A state's rounding comes back magnified by r/p, so past this it is worse than 1e-10.
_MIN_P_OVER_R = 1e-6
_LARGEST_ANGLE = 1e15  # past this a double holds no fraction of a radian


class KeplerOrbit(Trajectory):
    """A test particle's Newtonian orbit. Make one with `from_elements` or `from_state`.

    Attributes
    ----------
    periapsis_km, ecc, gm_km3_s2 : float
        The periapsis distance, the eccentricity, and the centre's GM.
    period_s : float
        Infinite if the orbit is not bound.

    Examples
    --------
    >>> from astropy.time import Time
    >>> import orbits
    >>> time = Time("2024-06-01", scale="tdb")
    >>> orbit = orbits.KeplerOrbit.from_elements(time, a_km=149597870.7, ecc=0.0)
    >>> round(orbit.period_s / 86400, 2)
    365.26
    """

    def __init__(
        self, periapsis: Instants, q_km: float, ecc: float, axes: Array, gm: float, center: int
    ) -> None:
        super().__init__("The Keplerian orbit", center)
        self.periapsis = periapsis
        self.axes = np.ascontiguousarray(axes)
        self.gm_km3_s2 = float(gm)
        self.periapsis_km = float(q_km)
        self.ecc = float(ecc)
        self.period_s = math.tau * math.sqrt((q_km / (1 - ecc)) ** 3 / gm) if ecc < 1 else math.inf
        self._shape = float(ecc), float(gm), float(q_km)

    @classmethod
    def from_elements(
        cls,
        epoch: Any,
        *,
        ecc: float,
        a_km: float | None = None,
        q_km: float | None = None,
        inc_rad: float = 0.0,
        raan_rad: float = 0.0,
        argp_rad: float = 0.0,
        nu_rad: float | Decimal | None = None,
        mean_anomaly_rad: float | None = None,
        gm_km3_s2: float | None = None,
        center: int | None = None,
        frame: str = "ecliptic",
    ) -> "KeplerOrbit":
        """Make a conic from its classical elements.

        Parameters
        ----------
        epoch : astropy.time.Time
            When they hold.
        ecc : float
            The eccentricity.
        a_km, q_km : float, optional
            One of the semi-major axis, negative for a hyperbola, and the periapsis distance.
        inc_rad, raan_rad, argp_rad : float, default 0
            The inclination, the longitude of the ascending node, and the argument of periapsis.
        nu_rad, mean_anomaly_rad : float, optional
            The true or the mean anomaly. With neither, the epoch is at periapsis.
        gm_km3_s2 : float, optional
            The centre's GM. By default it is that of `center`.
        center : int, optional
            The centre's NAIF id. By default it is DE440's body of that GM, or the Sun.
        frame : str, default "ecliptic"
            The axes, such as "ecliptic" (J2000) or "icrf".

        Returns
        -------
        KeplerOrbit
            Its states are relative to the centre.

        Examples
        --------
        >>> from astropy.time import Time
        >>> import orbits
        >>> time = Time("2024-06-01", scale="tdb")
        >>> orbit = orbits.KeplerOrbit.from_elements(time, a_km=1e8, ecc=0.25)
        >>> orbit.periapsis_km
        75000000.0
        """
        center, gm_km3_s2 = _attractor(center, gm_km3_s2)
        angles = inc_rad, raan_rad, argp_rad, nu_rad or 0, mean_anomaly_rad or 0
        if not all(abs(float(angle)) < _LARGEST_ANGLE for angle in angles):
            raise InputError("The angles of an orbit must be finite.")
        q_km = _periapsis_distance(a_km, q_km, ecc)
        if mean_anomaly_rad is None:
            since_periapsis = _since_periapsis(nu_rad or 0.0, ecc, gm_km3_s2, q_km)
        elif nu_rad is not None:
            raise InputError("Give the true anomaly or the mean anomaly, not both.")
        elif ecc == 1:
            raise InputError("A parabola has no mean anomaly; give nu or periapsis_time.")
        else:
            angle = math.remainder(mean_anomaly_rad, math.tau) if ecc < 1 else mean_anomaly_rad
            since_periapsis = angle * math.sqrt((q_km / abs(1 - ecc)) ** 3 / gm_km3_s2)
        about = Frame(frame, center)
        about.check_center()
        axes = about.axes_at(_earlier(epoch, 0)) @ conic_axes(inc_rad, raan_rad, argp_rad)
        return cls(_earlier(epoch, since_periapsis), q_km, ecc, axes, gm_km3_s2, center)

    @classmethod
    def from_state(
        cls,
        epoch: Any,
        r_km: ArrayLike,
        v_km_s: ArrayLike,
        *,
        gm_km3_s2: float | None = None,
        center: int | None = None,
        frame: str = "ecliptic",
    ) -> "KeplerOrbit":
        """Make a conic from a position and a velocity.

        Its axes come from the state itself, so circular and equatorial orbits are not singular.

        Parameters
        ----------
        epoch : astropy.time.Time
            When they hold.
        r_km, v_km_s : array_like
            Three components each, relative to the centre.
        gm_km3_s2 : float, optional
            The centre's GM. By default it is that of `center`.
        center : int, optional
            The centre's NAIF id. By default it is DE440's body of that GM, or the Sun.
        frame : str, default "ecliptic"
            The axes, such as "ecliptic" (J2000) or "icrf".

        Returns
        -------
        KeplerOrbit
            Its states are relative to the centre.

        Examples
        --------
        >>> from astropy.time import Time
        >>> import orbits
        >>> time = Time("2024-06-01", scale="tdb")
        >>> orbit = orbits.KeplerOrbit.from_state(time, [7000, 0, 0], [0, 8, 0], center=399)
        >>> round(orbit.ecc, 4)
        0.1239
        """
        center, gm_km3_s2 = _attractor(center, gm_km3_s2)
        r = np.asarray(r_km, dtype=float)
        v = np.asarray(v_km_s, dtype=float)
        if r.shape != (3,) or v.shape != (3,) or not np.isfinite([r, v]).all() or not r.any():
            raise InputError("r and v need three finite components each, and r cannot be zero.")
        about = Frame(frame, center)
        about.check_center()
        if about.turns:
            r, v = about.state_in_icrf(_earlier(epoch, 0), np.append(r, v)).reshape(2, 3)
            about = Frame("icrf", center)
        distance = float(np.linalg.norm(r))
        momentum = np.cross(r, v)
        p = float(momentum @ momentum) / gm_km3_s2
        if p < _MIN_P_OVER_R * distance:
            raise InputError(
                "The velocity is so nearly along the radius that the orbit is a straight fall, "
                f"which cannot be propagated accurately (the limit is p/r = {_MIN_P_OVER_R:g}). "
                "Give the trajectory as a table of states."
            )
        outward = r / distance
        forward = np.cross(momentum, outward) / np.linalg.norm(momentum)
        ecc_cos = p / distance - 1
        ecc_sin = math.sqrt(p / gm_km3_s2) * float(v @ outward)
        ecc = math.hypot(ecc_cos, ecc_sin)
        nu = math.atan2(ecc_sin, ecc_cos)
        axes = np.column_stack([outward, forward]) @ rotation_about(2, -nu)[:2, :2]
        q_km = p / (1 + ecc)
        periapsis = _earlier(epoch, _since_periapsis(nu, ecc, gm_km3_s2, q_km))
        return cls(
            periapsis, q_km, ecc, about.axes_at(_earlier(epoch, 0)) @ axes, gm_km3_s2, center
        )

    def evaluate(self, time: Instants) -> Array:
        whole = time.whole - self.periapsis.whole
        rest = time.rest - self.periapsis.rest
        try:
            states = conic_states(whole, rest, *self._shape, self.axes)
            if np.isfinite(states).all():
                return states
        except (AssertionError, ZeroDivisionError):  # boinor's own checks of its series
            pass
        raise ConvergenceError(
            f"Kepler's equation did not converge for the orbit with ecc = {self._shape[0]:.12g}."
        )


def conic_axes(inc_rad: float, raan_rad: float, argp_rad: float) -> Array:
    """Return the directions of periapsis and of the velocity there, as columns."""
    turns = rotation_about(2, raan_rad) @ rotation_about(0, inc_rad) @ rotation_about(2, argp_rad)
    return turns[:, :2]


def _attractor(center: int | None, gm: float | None) -> tuple[int, float]:
    """Return the centre and the GM. Either implies the other, and the default is the Sun."""
    if gm is None:
        center = SUN if center is None else center
        mass = mass_of(SUN if center == BARYCENTER else center)
        if mass is None:
            raise InputError(f"The GM of {body_label(center)} is not known; give gm_km3_s2.")
        return center, mass.gm_km3_s2
    _check_gm(gm)
    return (body_with_gm(gm) or SUN) if center is None else center, gm


def _check_gm(gm: float) -> None:
    if not 1e-30 < gm < 1e30:
        raise InputError(
            f"A Keplerian orbit needs a positive GM within the limit of 1e±30, not {gm:g} km3/s2."
        )


def _earlier(epoch: Any, seconds: float) -> Instants:
    time = as_tdb(epoch)
    if len(time) != 1:
        raise InputError(f"An orbit has one epoch, not {len(time)}.")
    return Instants(time.whole - round(seconds), time.rest - (seconds - round(seconds)))


def _periapsis_distance(a_km: float | None, q_km: float | None, ecc: float) -> float:
    if not 0 <= ecc < 1e15:
        raise InputError(f"ecc must be zero or positive, and below the limit of 1e15, not {ecc:g}.")
    if q_km is None and a_km is not None:
        if ecc == 1:
            raise InputError("A parabola has no semi-major axis; give q, the periapsis distance.")
        # Near 1, the digits of ecc as it was written say more than the double nearest to them.
        is_near_one = abs(1 - ecc) < 0.01
        q_km = a_km * (float(1 - Decimal(repr(float(ecc)))) if is_near_one else 1 - ecc)
        if not q_km > 0:
            raise InputError(
                "a must be positive for ecc < 1 and negative for a hyperbola, ecc > 1."
            )
    elif q_km is None or a_km is not None:
        raise InputError("Give one of a, the semi-major axis, and q, the periapsis distance.")
    if not 1e-30 < q_km < 1e30:
        raise InputError(f"The periapsis distance must be positive and finite, not {q_km:g} km.")
    return q_km


def _since_periapsis(true_anomaly: float | Decimal, ecc: float, gm: float, q_km: float) -> float:
    exact = Decimal(true_anomaly).remainder_near(2 * PI)
    nu = float(exact)
    p_over_r = 1 + ecc * math.cos(nu)
    if p_over_r <= 0:
        limit = math.degrees(math.acos(-1 / ecc))
        raise InputError(
            f"With ecc = {ecc:g}, nu must lie inside the asymptotes at ±{limit:.4f} deg."
        )
    # Far out on a hyperbola, rounding nu to a double would move the body by a tenth of a metre.
    seconds_per_rad = math.sqrt((q_km * (1 + ecc)) ** 3 / gm) / p_over_r**2
    rounded_away = float(exact - Decimal(nu)) * seconds_per_rad
    return time_since_periapsis(nu, float(ecc), float(gm), float(q_km)) + rounded_away
