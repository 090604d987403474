"""The fields that serve when no file is given: to degree 2, and the Earth's to degree 4.

EGM2008 is the NGA's, GRGM660PRIM is Goddard's, and JGMESS, JGMRO and MGNP are JPL's.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbits.dynamics.gravity import low_degrees
from orbits.dynamics.gravity.field import GravityField
from orbits.space.bodies import EARTH, MOON, SUN, mass_of

Terms = dict[tuple[int, int], tuple[float, float]]
"""Fully normalised C and S, by degree and order."""


def _zonal(*even_j: float) -> Terms:
    """Return the terms for J2, J4 and so on."""
    return {(2 * k, 0): (-j / math.sqrt(4 * k + 1), 0.0) for k, j in enumerate(even_j, 1)}


def _listed(rows: Sequence[Sequence[int]]) -> Terms:
    """Return the terms in rows of `low_degrees`."""
    terms: Terms = {}
    for zonal, *others in rows:
        degree = len(others) // 2
        pairs = [(zonal, 0), *zip(others[::2], others[1::2], strict=True)]
        terms |= {(degree, order): (c * 1e-9, s * 1e-9) for order, (c, s) in enumerate(pairs)}
    return terms


def _field(body: int, name: str, radius_km: float, terms: Terms, degree: int = 2) -> GravityField:
    known = max(n for n, _ in terms)
    coefficients = np.zeros((known + 1, known + 1), complex)
    for place, (c, s) in terms.items():
        coefficients[place] = complex(c, -s)
    mass = mass_of(body)
    assert mass
    return GravityField(name, body, mass.gm_km3_s2, radius_km, coefficients, degree)


_EARTH = {
    (2, 0): (-4.841651438e-4, 0.0),
    (2, 1): (-2.066e-10, 1.3844e-9),
    (2, 2): (2.4393836e-6, -1.4002737e-6),
    (3, 0): (9.571612e-7, 0.0),
    (3, 1): (2.0304620e-6, 2.482004e-7),
    (3, 2): (9.047879e-7, -6.190055e-7),
    (3, 3): (7.213218e-7, 1.4143493e-6),
    (4, 0): (5.399659e-7, 0.0),
    (4, 1): (-5.361574e-7, -4.735673e-7),
    (4, 2): (3.505016e-7, 6.624800e-7),
    (4, 3): (9.908568e-7, -2.009567e-7),
    (4, 4): (-1.885196e-7, 3.088039e-7),
}
_MERCURY = {(2, 0): (-2.2502537e-5, 0.0), (2, 2): (1.2455397e-5, -2.4419e-8)}
_VENUS = {(2, 0): (-1.9697234e-6, 0.0), (2, 2): (8.5778e-7, -9.554e-8)}
_MOON = {(2, 0): (-9.0882924e-5, 0.0), (2, 2): (3.4670944e-5, 0.0)}
_MARS = {(2, 0): (-8.750220925e-4, 0.0), (2, 2): (-8.4633027e-5, 4.8939418e-5)}

FIELDS = {
    field.body: field
    for field in (
        _field(SUN, "DE440's", 696000.0, _zonal(2.1961391516529825e-7)),
        _field(199, "JGMESS_160A", 2440.0, _MERCURY | _listed(low_degrees.MERCURY_FROM_3)),
        _field(299, "MGNP180U", 6051.0, _VENUS),
        _field(EARTH, "EGM2008", 6378.1363, _EARTH | _listed(low_degrees.EARTH_FROM_5), degree=4),
        _field(MOON, "GRGM660PRIM", 1738.0, _MOON | _listed(low_degrees.MOON_FROM_3)),
        _field(499, "JGMRO_120D", 3396.0, _MARS | _listed(low_degrees.MARS_FROM_3)),
        _field(599, "Juno's", 71492.0, _zonal(1.46965e-2, -5.8661e-4, 3.420e-5)),
        _field(699, "Cassini's", 60330.0, _zonal(1.62906e-2, -9.3531e-4, 8.634e-5)),
        _field(799, "Jacobson's of 2014", 25559.0, _zonal(3.5107e-3, -3.42e-5)),
        _field(899, "Jacobson's of 2009", 25225.0, _zonal(3.4084e-3, -3.34e-5)),
    )
}
