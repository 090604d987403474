"""An arbitrary radial coordinate x of the Schwarzschild metric (Eq. 11). Lengths are in km."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relativity.constants import Array
from relativity.errors import GeometryError

_CHECKED_RADII = 64
# A central difference over this part of x is good to about the next, unless dr/dx is wrong.
_DIFFERENCE_STEP = 1e-6
_DERIVATIVE_AGREES = 1e-9
_MAX_ITERATIONS = 60
_CONVERGED = 1e-14


@dataclass(frozen=True)
class RadialCoordinate:
    """A radial coordinate x, defined by the standard (areal) radius r that it stands for.

    Its metric is e^2λ = 1 − 2m/r, e^μ = e^−λ dr/dx and e^ν = r/x. Every function that takes a
    `coordinate` takes one.

    Parameters
    ----------
    areal : callable
        r(x, m), for an array x and the gravitational radius m, all in km. It must increase with x.
    derivative : callable
        dr/dx, with the same arguments. It is checked against `areal`.

    Examples
    --------
    >>> import relativity
    >>> own = relativity.RadialCoordinate(lambda x, m: x + 3 * m, lambda x, m: 1.0)
    >>> print(relativity.transform_radius(10.0, 1.0, own, "rho"))
    12.0
    """

    areal: Callable[[Any, float], ArrayLike]
    derivative: Callable[[Any, float], ArrayLike]

    @staticmethod
    def from_alpha(alpha: float) -> "RadialCoordinate":
        """Return a member of Brumberg's family, r = x + (1 − α)m.

        Parameters
        ----------
        alpha : float
            1 for the standard coordinate r, and 0 for the harmonic ρ.

        Returns
        -------
        RadialCoordinate
            It keeps full precision however weak the field.

        Examples
        --------
        >>> import relativity
        >>> halfway = relativity.RadialCoordinate.from_alpha(0.5)
        >>> print(relativity.transform_radius(10.0, 1.0, halfway, "r"))
        10.5
        """
        if not np.isfinite(alpha):
            raise GeometryError(f"alpha must be finite, not {alpha}.")
        return _AlphaFamily(float(alpha))

    def _radius(self, x: Array, m: float) -> Array:
        return np.asarray(self.areal(x, m), dtype=float)

    def slope(self, x: Array, m: float) -> Array:
        """Return dr/dx, with the shape of x."""
        return np.broadcast_to(np.asarray(self.derivative(x, m), dtype=float), x.shape)

    def excess(self, x: Array, m: float) -> Array:
        """Return r − x."""
        return self._radius(x, m) - x

    def check(self, x: Array, m: float) -> None:
        """Raise an error unless this is a coordinate from the least of these radii to the most."""
        if not x.size:
            return
        between = np.geomspace(x.min(), x.max(), _CHECKED_RADII)
        slope = self.slope(between, m)
        radius = self._radius(between, m)
        falls = np.diff(radius, append=np.inf) < -_CONVERGED * np.abs(radius)
        if (is_bad := falls | ~(slope > 0)).any():
            raise GeometryError(
                "The radial coordinate is not monotonic: r must increase with x, and near x = "
                f"{between[np.argmax(is_bad)]:.6g} km it does not."
            )
        step = _DIFFERENCE_STEP * between
        rise = self._radius(between + step, m) - self._radius(between - step, m)
        differenced = rise / (2 * step)
        agrees = np.abs(differenced - slope) <= _DERIVATIVE_AGREES * (slope + radius / between)
        if not agrees.all():
            at = np.argmin(agrees)
            raise GeometryError(
                f"derivative is not that of areal: at x = {between[at]:.6g} km it gives "
                f"{slope[at]:.10g}, and areal has a slope of {differenced[at]:.10g}."
            )

    def from_areal(self, r: Array, m: float) -> Array:
        """Return the x of a standard radius, by Newton's method."""
        x = r
        for _ in range(_MAX_ITERATIONS):
            with np.errstate(divide="ignore", invalid="ignore"):
                step = (self._radius(x, m) - r) / self.slope(x, m)
            x = np.asarray(np.maximum(x - step, x / 2))
            if np.all(np.abs(step) <= _CONVERGED * x):
                self.check(x, m)
                return x
        raise GeometryError(
            "The search for the x of a standard radius r did not converge. The radial coordinate "
            "must be monotonic, and positive at that r."
        )


class _AlphaFamily(RadialCoordinate):
    alpha: float

    def __init__(self, alpha: float) -> None:
        object.__setattr__(self, "alpha", alpha)

    def areal(self, x: Any, m: float) -> ArrayLike:
        return np.asarray(np.add(x, (1 - self.alpha) * m))

    def derivative(self, x: Any, m: float) -> ArrayLike:
        return np.ones_like(x, dtype=float)

    def excess(self, x: Array, m: float) -> Array:
        return np.full(x.shape, (1 - self.alpha) * m)

    def check(self, x: Array, m: float) -> None:
        """It is monotonic everywhere."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _AlphaFamily) and other.alpha == self.alpha

    def __hash__(self) -> int:
        return hash(self.alpha)

    def __repr__(self) -> str:
        return f"RadialCoordinate.from_alpha({self.alpha!r})"
