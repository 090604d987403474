"""Rotation in the form of the IAU's working group: a pole and a prime meridian, as series."""

import math
from typing import NamedTuple

import numpy as np

from orbits.rotation.rotation import EulerRotation
from orbits.time.instants import CENTURY_S, DAY_S, Array, Instants
from relativity.jit.compiling import jit


class Term(NamedTuple):
    """A periodic term, in degrees. The declination takes its cosine, and the others its sine."""

    phase: float
    per_century: float
    ra: float = 0.0
    dec: float = 0.0
    meridian: float = 0.0
    per_century_squared: float = 0.0


class RotationalElements(NamedTuple):
    """Polynomials in degrees, with the constant first: the pole's in centuries, W's in days."""

    ra: tuple[float, ...]
    dec: tuple[float, ...]
    meridian: tuple[float, ...]
    terms: tuple[Term, ...] = ()
    epoch_s: float = 0.0


@jit
def _euler_angles(polynomials: Array, terms: Array, whole: Array, rest: Array) -> Array:
    """Return 90° + α, 90° − δ and W, with two derivatives, from polynomials (3, 3) and terms."""
    out = np.zeros((9, whole.size))
    for i in range(whole.size):
        centuries = (whole[i] + rest[i]) / CENTURY_S
        for row in range(2):
            constant, linear, square = polynomials[row]
            out[row, i] = constant + centuries * (linear + centuries * square)
            out[3 + row, i] = (linear + 2 * centuries * square) / CENTURY_S
        # The rotations of whole days are taken out first, to keep W's digits.
        days = np.floor(whole[i] / DAY_S)
        part = ((whole[i] - days * DAY_S) + rest[i]) / DAY_S
        constant, linear, square = polynomials[2]
        out[2, i] = (linear * days) % 360 + (constant + linear * part + square * (days + part) ** 2)
        out[5, i] = (linear + 2 * square * (days + part)) / DAY_S
        for k in range(len(terms)):
            phase, per_century, ra, dec, meridian, per_century_squared = terms[k]
            angle = math.radians(
                phase + centuries * (per_century + centuries * per_century_squared)
            )
            rate = math.radians(per_century + 2 * centuries * per_century_squared) / CENTURY_S
            sin, cos = math.sin(angle), math.cos(angle)
            values = (ra * sin, dec * cos, meridian * sin)
            slopes = (ra * cos, -dec * sin, meridian * cos)
            for row in range(3):
                out[row, i] += values[row]
                out[3 + row, i] += rate * slopes[row]
                out[6 + row, i] -= rate * rate * values[row]
        for row in range(9):
            out[row, i] = math.radians(-out[row, i] if row % 3 == 1 else out[row, i])
        out[0, i] += math.pi / 2
        out[1, i] += math.pi / 2
    return out


def iau_rotation(
    name: str, elements: RotationalElements, base_to_icrf: Array | None = None
) -> EulerRotation:
    polynomials = np.array([(*element, 0.0, 0.0)[:3] for element in elements[:3]])
    terms = np.array(elements.terms, dtype=float).reshape(-1, len(Term._fields))

    def angles(time: Instants) -> Array:
        return _euler_angles(polynomials, terms, time.whole, time.rest - elements.epoch_s)

    return EulerRotation(name, angles, base_to_icrf)
