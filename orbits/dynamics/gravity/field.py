"""A body's gravity field, less its central term."""

import bisect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from orbits.dynamics.gravity.coefficients import Coefficient
from orbits.dynamics.gravity.harmonics import Coefficients, Series, derivatives
from orbits.errors import InputError
from orbits.time.instants import Array

# A degree whose acceleration is less than this is not summed. In a decade that adds up to 0.03
# µm/s.
_NEGLIGIBLE_KM_S2 = 1e-19
# Where no degree is given, those are used that add this acceleration at the orbit's lowest point.
_WORTH_USING_KM_S2 = 1e-12
HIGHEST_CHOSEN_DEGREE = 360
# The distinct second derivatives, and each one's places in the gradient.
_PAIRS = np.triu_indices(3)
_PAIR_AT = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


@dataclass(frozen=True, eq=False)
class GravityField:
    name: str
    body: int
    """The NAIF id of the body itself."""
    gm_km3_s2: float
    radius_km: float
    coefficients: Coefficients
    """All that are known, fully normalised, from degree 0."""
    degree: int
    """The highest in use."""
    path: Path | None = None
    """None for one that is built in."""
    has_permanent_tide: bool = False
    """Whether its C20 holds the mean of the solid tide, as in the Earth's zero-tide system."""
    has_own_gm: bool = False
    """Whether its GM was given or fitted, in place of its source's."""
    changed: tuple[Coefficient, ...] = ()
    """The coefficients that were given or fitted likewise."""

    def _require(self, place: Coefficient) -> None:
        if place.degree > self.degree:
            raise InputError(
                f"{place.name} is above the degree in use, which is {self.degree}. Give gravity a "
                f"degree of {place.degree} or more."
            )

    def coefficient(self, place: Coefficient) -> float:
        self._require(place)
        return float((self.coefficients[place.degree, place.order] / place.unit).real)

    def with_values(self, gm: float | None, values: Mapping[Coefficient, float]) -> "GravityField":
        coefficients = self.coefficients.copy() if values else self.coefficients
        for place, value in values.items():
            self._require(place)
            old = coefficients[place.degree, place.order]
            new = complex(old.real, -value) if place.is_sine else complex(value, old.imag)
            coefficients[place.degree, place.order] = new
        return replace(
            self,
            gm_km3_s2=self.gm_km3_s2 if gm is None else gm,
            coefficients=coefficients,
            has_own_gm=self.has_own_gm or gm is not None,
            changed=tuple(sorted({*self.changed, *values})),
        )

    @property
    def known_degree(self) -> int:
        return len(self.coefficients) - 1

    @cached_property
    def _surface_pulls(self) -> Array:
        """The RMS acceleration of each degree, over the reference sphere."""
        n = np.arange(self.known_degree + 1)
        sizes = np.linalg.norm(self.coefficients, axis=1) * np.sqrt((n + 1) * (2 * n + 1)) * (n > 0)
        return np.asarray(self.gm_km3_s2 / self.radius_km**2 * sizes)

    def for_height(self, least_distance_km: float) -> "GravityField":
        """Return the field with the degrees that count for an orbit which comes so near."""
        shrinking = min(self.radius_km / least_distance_km, 1.0)
        pulls = self._surface_pulls * shrinking ** np.arange(2, self.known_degree + 3)
        degree = int(np.flatnonzero(pulls > _WORTH_USING_KM_S2).max(initial=2))
        return replace(self, degree=min(degree, self.known_degree, HIGHEST_CHOSEN_DEGREE))

    @cached_property
    def _reaches_km(self) -> list[float]:
        """From the highest degree down: the distance beyond which it and all above fade out."""
        pulls = self._surface_pulls[: self.degree + 1]
        reaches = self.radius_km * (pulls / _NEGLIGIBLE_KM_S2) ** (1 / np.arange(2, pulls.size + 2))
        return list(np.maximum.accumulate(reaches[:0:-1]).tolist())

    def degree_at(self, distance_km: float) -> int:
        return self.degree - bisect.bisect(self._reaches_km, distance_km)

    def acceleration_km_s2(self, degree: int, distance_km: float) -> float:
        """Return the RMS acceleration of one degree."""
        shrinking = min(self.radius_km / distance_km, 1.0)
        return float(self._surface_pulls[degree] * math.pow(shrinking, degree + 2))

    @cached_property
    def _slopes(self) -> Coefficients:
        return derivatives(self.coefficients[1 : self.degree + 1, : self.degree + 1], 1)

    @cached_property
    def _acceleration(self) -> Series:
        return Series.of(self._slopes * self.gm_km3_s2 / self.radius_km**2, 2)

    @cached_property
    def _gradient(self) -> Series:
        curvatures = derivatives(self._slopes, 2)[_PAIRS]
        return Series.of(curvatures * self.gm_km3_s2 / self.radius_km**3, 3)

    def acceleration(self, points_km: Array, degree: int) -> Array:
        """Return (3, n), in the body-fixed axes as the points are."""
        return self._acceleration.at(points_km / self.radius_km, degree + 1)

    def gradient(self, points_km: Array, degree: int) -> Array:
        """Return the acceleration's derivative (3, 3, n) by position."""
        return np.asarray(self._gradient.at(points_km / self.radius_km, degree + 2)[_PAIR_AT])
