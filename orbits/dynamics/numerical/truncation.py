"""Stand-ins for the degrees of a field that are not in use.

Those that the field holds are taken as they are. Higher ones are drawn at random, with the sizes of
Kaula's rule, so that several draws show how much the true ones can do.
"""

import functools

import numpy as np

from orbits.dynamics.gravity.field import GravityField
from orbits.dynamics.gravity.harmonics import Coefficients, Series, derivatives
from orbits.space.bodies import EARTH, MOON

# The RMS of a coefficient of degree n is this over n². A gas giant has no such terms to speak of.
_KAULA = {199: 4e-5, 299: 1.2e-5, EARTH: 0.8e-5, MOON: 2.3e-4, 499: 11e-5}
_GAS_GIANTS = (10, 599, 699, 799, 899)
# Those that follow the first ones left out are weaker, and fade faster with height.
_DEGREES = 16
_DEGREES_AVERAGED = 5


def _kaula(field: GravityField) -> float:
    """Return the constant of Kaula's rule: the body's own, or that of the field's last degrees."""
    if field.body in _KAULA or field.body in _GAS_GIANTS:
        return _KAULA.get(field.body, 0.0)
    n = np.arange(2, field.known_degree + 1)[-_DEGREES_AVERAGED:]
    sizes = np.linalg.norm(field.coefficients[n], axis=1) / np.sqrt(2 * n + 1)
    return float(np.mean(sizes * n**2)) if n.size else 0.0


def _drawn(field: GravityField, draw: int) -> Coefficients:
    lowest = field.degree + 1
    n = lowest + np.arange(_DEGREES)[:, None]
    # A stored covariance refers to these draws, so they come from the generator that NumPy froze.
    real, imaginary = np.random.RandomState(draw).normal(size=(2, _DEGREES, lowest + _DEGREES))
    coefficients = (real + 1j * imaginary) * _kaula(field) / n**2
    known = field.coefficients[lowest : lowest + _DEGREES, : lowest + _DEGREES]
    coefficients[: len(known)] = 0
    coefficients[: len(known), : known.shape[1]] = known
    return np.asarray(coefficients)


@functools.lru_cache(maxsize=4)
def left_out_accelerations(field: GravityField, draws: int) -> Series:
    """Return the series of x for each draw, then those of y, and then those of z."""
    coefficients = np.array([_drawn(field, draw) for draw in range(draws)])
    slopes = derivatives(coefficients, field.degree + 1)
    return Series.of(slopes * field.gm_km3_s2 / field.radius_km**2, field.degree + 2)
