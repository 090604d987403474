"""Series of solid harmonics, by Cunningham's method (Montenbruck and Gill, 2000, section 3.2).

    V_nm + i W_nm = (R/r)^(n+1) P_nm(sin φ) exp(i m λ)

These are fully normalised, and found from x, y and z alone, so the poles are no special place. The
derivative of such a series is another, one degree higher. So one sum serves for the acceleration
and for its gradient, each with its own coefficients.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time.instants import Array
from relativity.jit.compiling import jit_sum

Coefficients = NDArray[np.complex128]
"""C_nm − i S_nm, as (..., degree, order)."""

# The sectoral terms that start the recursion underflow too soon beyond about degree 1900.
HIGHEST_DEGREE = 1200


def derivatives(coefficients: Coefficients, lowest: int) -> Coefficients:
    """Return the series (3, ...) of ∂/∂x, ∂/∂y and ∂/∂z, with R = 1 (Eq. 3.33, normalised).

    The rows given start at the degree `lowest`, and those returned at the next.
    """
    rows, orders = coefficients.shape[-2:]
    n = lowest + np.arange(rows)[:, None]
    m = np.arange(orders)
    given = np.where(m == 0, coefficients.real, coefficients) * (m <= n)
    common = given * np.sqrt((2 * n + 1) / (2 * n + 3))
    below_order = np.maximum(n - m + 1, 0)
    raised, lowered, level = np.zeros((3, *given.shape[:-1], orders + 1), complex)
    raised[..., 1:] = -common * np.sqrt((n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1))
    down = common * np.sqrt(below_order * (n - m + 2) * np.where(m == 1, 2, 1))
    lowered[..., :-2] = down[..., 1:]
    level[..., :-1] = -common * np.sqrt((n + m + 1) * below_order)
    return np.array([(raised + lowered) / 2, (raised - lowered) / 2j, level])


@functools.cache
def _recursion(highest: int) -> Array:
    """Return the factors (2, term) of Eqs. 3.29 and 3.30, normalised."""
    n, m = np.array(np.tril_indices(highest + 1), float)
    with np.errstate(divide="ignore", invalid="ignore"):
        from_last = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m)))
        from_second = from_last * np.sqrt((n + m - 1) * (n - m - 1) / ((2 * n - 1) * (2 * n - 3)))
        sectoral = np.sqrt((2 * n + 1) / np.where(n == 1, 1, 2 * n))
    return np.nan_to_num([np.where(m == n, sectoral, from_last), from_second], posinf=0.0)


@jit_sum
def _sum(c: Array, s: Array, lowest: int, highest: int, factors: Array, points: Array) -> Array:
    """Return Σ C V + S W for each row of coefficients (Eq. 3.28), at points in units of R."""
    first = np.uint64(lowest * (lowest + 1) // 2)  # unsigned indices are not tested for wrapping
    terms = np.uint64((highest + 1) * (highest + 2) // 2)
    V = np.zeros(terms)
    W = np.zeros(terms)
    a, b = factors[0], factors[1]
    out = np.empty((len(c), points.shape[1]))
    for i in range(points.shape[1]):
        inverse_square = 1 / (points[0, i] ** 2 + points[1, i] ** 2 + points[2, i] ** 2)
        x = points[0, i] * inverse_square
        y = points[1, i] * inverse_square
        z = points[2, i] * inverse_square
        V[0] = np.sqrt(inverse_square)  # Eq. 3.31
        for n in range(1, highest + 1):
            row = np.uint64(n * (n + 1) // 2)
            last = np.uint64(n * (n - 1) // 2)
            second = np.uint64((n - 1) * (n - 2) // 2)
            for m in range(np.uint64(n)):  # Eq. 3.30
                up = a[row + m] * z
                back = b[row + m] * inverse_square
                V[row + m] = up * V[last + m] - back * V[second + m]
                W[row + m] = up * W[last + m] - back * W[second + m]
            V[row + n] = a[row + n] * (x * V[last + n - 1] - y * W[last + n - 1])  # Eq. 3.29
            W[row + n] = a[row + n] * (x * W[last + n - 1] + y * V[last + n - 1])
        for k in range(len(c)):
            total = 0.0
            for term in range(terms - first):
                total += c[k, term] * V[first + term] + s[k, term] * W[first + term]
            out[k, i] = total
    return out


class Series(NamedTuple):
    """Several series over the same degrees, laid out for summing."""

    c: Array
    s: Array
    """(series, term)"""
    lowest: int
    highest: int

    @classmethod
    def of(cls, coefficients: Coefficients, lowest: int) -> "Series":
        rows, orders = coefficients.shape[-2:]
        is_term = np.arange(orders) <= lowest + np.arange(rows)[:, None]
        listed = coefficients.reshape(-1, rows, orders)[:, is_term]
        c, s = np.ascontiguousarray([listed.real, -listed.imag])
        return cls(c, s, lowest, lowest + rows - 1)

    def at(self, points: Array, highest: int) -> Array:
        """Return (series, n), summed no further than a degree, at points (3, n) in units of R."""
        highest = min(highest, self.highest)
        if highest < self.lowest:
            return np.zeros((len(self.c), points.shape[1]))
        return _sum(self.c, self.s, self.lowest, highest, _recursion(self.highest), points)
