"""The gravity fields that are built in.

A row is one degree: its fully normalised C0, C1, S1, C2, S2 and so on, in units of 1e-9.
`published` names their sources.

EGM2008 is the NGA's, GRGM660PRIM is Goddard's, and JGMESS, JGMRO and MGNP are JPL's.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbits.dynamics.gravity import built_in
from orbits.dynamics.gravity.field import GravityField
from orbits.space.bodies import EARTH, MOON, SUN, mass_of

EARTH_FROM_5 = (
    (69, -63, -94, 652, -323, -452, -215, -295, 50, 175, -669),
    (-150, -76, 27, 49, -374, 57, 9, -86, -471, -267, -536, 9, -237),
    (91, 281, 95, 330, 93, 250, -217, -275, -124, 2, 18, -359, 152, 2, 24),
    (49, 23, 59, 80, 65, -19, -86, -244, 70, -26, 89, -66, 309, 67, 75, -124, 121),
)  # fmt: skip
MOON_FROM_3 = (
    (-3197, 26368, 5455, 14172, 4878, 12275, -1774),
    (3235, -6013, 1664, -7116, -6777, -1350, -13445, -6007, 3927),
    (-224, -1012, -4119, 4400, 1057, 466, 8699, 2754, 68, 3111, -2755),
    (3818, 1528, -2600, -4397, -2168, -3318, -3427, 341, -4058, 1454, -10342, -4684, 7230),
    (5593, 7472, -120, -650, 2411, 599, 2357, -844, 757, -207, 1069, -1065, 1100, -1820, -1600),
    (2347, 4, 1098, 3009, 1931, -1889, 954, 3409, -528, -1248, 2919, -1660, -2115, -1510, 3269,
     -2486, 2116),
)  # fmt: skip
MARS_FROM_3 = (
    (-11897, 3805, 25177, -15947, 8362, 35056, 25571),
    (5129, 4216, 3763, -953, -8981, 6457, -194, 308, -12873),
    (-1727, 484, 2123, -4298, -1166, 3313, 271, -4641, -3382, -4449, 3780),
    (1346, 1802, -1519, 862, 1469, 956, 333, 1009, 2639, 1658, 1623, 2762, 821),
    (1060, 1375, -227, 2814, -630, 880, -397, 2469, -422, -192, -1359, -560, -1901, 440, -1776),
    (144, -133, 751, 1810, 507, -1207, -1341, 1588, 148, -2792, -1630, -914, -1790, -474, 1645,
     -311, -250),
)  # fmt: skip
MERCURY_FROM_3 = (
    (-4771, -3598, -2640, 950, -596, 638, 1649),
    (-5809, 1719, 3347, 1903, 2819, -826, 1441, 28, -343),
    (189, 666, 938, 664, 843, 1194, 1070, 1465, -1028, 1597, -527),
    (1621, 686, 1078, 140, 303, -162, 131, -1236, -549, 2351, 3160, 1327, -1579),
    (-443, 408, -496, -2053, 915, -163, 572, -662, -383, -298, 3185, 198, -1086, -376, 41),
    (-1124, 161, 186, -483, 1659, -2102, 614, -144, -143, -809, -948, 170, -975, 311, -498, -1176,
     448),
)  # fmt: skip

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
        _field(199, "JGMESS_160A", 2440.0, _MERCURY | _listed(built_in.MERCURY_FROM_3)),
        _field(299, "MGNP180U", 6051.0, _VENUS),
        _field(EARTH, "EGM2008", 6378.1363, _EARTH | _listed(built_in.EARTH_FROM_5), degree=4),
        _field(MOON, "GRGM660PRIM", 1738.0, _MOON | _listed(built_in.MOON_FROM_3)),
        _field(499, "JGMRO_120D", 3396.0, _MARS | _listed(built_in.MARS_FROM_3)),
        _field(599, "Juno's", 71492.0, _zonal(1.46965e-2, -5.8661e-4, 3.420e-5)),
        _field(699, "Cassini's", 60330.0, _zonal(1.62906e-2, -9.3531e-4, 8.634e-5)),
        _field(799, "Jacobson's of 2014", 25559.0, _zonal(3.5107e-3, -3.42e-5)),
        _field(899, "Jacobson's of 2009", 25225.0, _zonal(3.4084e-3, -3.34e-5)),
    )
}
