"""Invariant velocities and clock rates (Eqs. 13-15), in km and s."""

import numpy as np
from numpy.typing import ArrayLike

from relativity.constants import C_KM_S, Array
from relativity.errors import GeometryError
from relativity.metrics import Coordinate, metric_exponents
from relativity.quantities import LENGTH, SPEED, converting


@converting(x=LENGTH, radial=SPEED, transverse=SPEED, m=LENGTH)
def invariant_speed(
    x: ArrayLike, radial: ArrayLike, transverse: ArrayLike, m: float, coordinate: Coordinate
) -> Array:
    """Return V (Eq. 13) from ẋ and the whole velocity across the radius, xφ̇ in the report."""
    lam, mu, nu = metric_exponents(x, m, coordinate)
    return np.asarray(np.hypot(np.exp(mu - lam) * radial, np.exp(nu - lam) * transverse))


@converting(x=LENGTH, radial=SPEED, transverse=SPEED, m=LENGTH)
def log_clock_rate(
    x: ArrayLike, radial: ArrayLike, transverse: ArrayLike, m: float, coordinate: Coordinate
) -> Array:
    """Return ln(ds/dt) (Eq. 14, Eq. 15). The logarithm keeps the digits that ds/dt ≈ 1 loses."""
    beta = invariant_speed(x, radial, transverse, m, coordinate) / C_KM_S
    if not np.all(beta < 1):
        raise GeometryError("A clock moves at the speed of light or faster.")
    return np.asarray(metric_exponents(x, m, coordinate).lam + np.log1p(-beta * beta) / 2)
