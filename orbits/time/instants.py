"""Times in two parts, so that a nanosecond survives beside a century."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

# A floor for a divisor that may be zero.
TINY = 1e-300
DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S
CENTURY_S = 100 * YEAR_S
J2000_JD = 2451545.0


@dataclass(frozen=True, eq=False)
class Instants:
    """Seconds since 2000-01-01T12:00:00, in TDB unless held by a `Times`.

    `whole` holds exact integers. `rest` holds what remains, such as a fraction less a light time.
    """

    whole: Array
    rest: Array

    @classmethod
    def from_seconds(cls, seconds: ArrayLike) -> "Instants":
        values = np.atleast_1d(np.asarray(seconds, dtype=float))
        whole = np.floor(values)
        return cls(whole, values - whole)

    @classmethod
    def from_julian(cls, jd1: ArrayLike, jd2: ArrayLike) -> "Instants":
        first = cls.from_seconds(np.subtract(jd1, J2000_JD) * DAY_S)
        return (first + np.multiply(jd2, DAY_S)).normalised()

    @classmethod
    def joined(cls, parts: Sequence["Instants"]) -> "Instants":
        whole = np.hstack([part.whole for part in parts])
        return cls(whole, np.hstack([part.rest for part in parts]))

    @property
    def seconds(self) -> Array:
        """The two parts added, which is good to about 1e-7 s."""
        return self.whole + self.rest

    @property
    def span(self) -> tuple[float, float]:
        """The earliest and the latest of `seconds`. Many trajectories ask, so it is found once."""
        if "span" not in vars(self):  # before Python 3.12, `cached_property` makes threads queue
            seconds = self.seconds
            vars(self)["span"] = seconds.min(initial=np.inf), seconds.max(initial=-np.inf)
        return cast(tuple[float, float], vars(self)["span"])

    def julian(self) -> tuple[Array, Array]:
        days, seconds = np.divmod(self.whole, DAY_S)
        return J2000_JD + days, (seconds + self.rest) / DAY_S

    def normalised(self) -> "Instants":
        carry = np.floor(self.rest)
        return Instants(self.whole + carry, self.rest - carry)

    def __sub__(self, seconds: Array | float) -> "Instants":
        return self + -seconds

    def since(self, other: "Instants") -> Array:
        return (self.whole - other.whole) + (self.rest - other.rest)

    def batches(self, size: int) -> list["Instants"]:
        return [self[first : first + size] for first in range(0, len(self), size)]

    def each_plus(self, offsets_s: Array) -> "Instants":
        """Return the first time plus each offset, then the second, and so on."""
        repeated = self[np.arange(len(self)).repeat(offsets_s.size)]
        return repeated + np.tile(offsets_s, len(self))

    def __add__(self, seconds: ArrayLike) -> "Instants":
        rest = self.rest + np.asarray(seconds, dtype=float)
        whole = self.whole if rest.shape == self.whole.shape else self.whole + np.zeros_like(rest)
        return Instants(whole, rest)

    def __getitem__(self, index: Any) -> "Instants":
        whole = self.whole[index]
        rest = self.rest[index]
        return Instants(np.ascontiguousarray(whole), np.ascontiguousarray(rest))

    def __len__(self) -> int:
        return len(self.whole)
