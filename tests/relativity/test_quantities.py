"""Quantities in any unit give what the same numbers in km and s give."""

import dataclasses
import inspect

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Column
from numpy.testing import assert_allclose

import relativity
from relativity import GeometryError

KM_S = u.km / u.s
AU_D = u.au / u.d
A = np.array([-1.5e8, 7e5, 0]), np.array([0, -29.8, 0])
C = np.array([5e7, 7e5, 1e5]), np.array([34.4, 51.6, 0])


def length(km):
    return km, (km * u.km).to(u.au)


def speed(km_s):
    return km_s, (km_s * KM_S).to(AU_D)


def state(pair):
    return tuple(zip(length(pair[0]), speed(pair[1]), strict=True))


def number(value):
    return value, 100 * value * u.percent


PLAIN_AND_QUANTITY = {
    **dict.fromkeys(["x"], length(5e7)),
    **dict.fromkeys(["X", "D"], length(7e5)),
    **dict.fromkeys(["radial", "x_dot"], speed(34.0)),
    **dict.fromkeys(["start", "position"], length(A[0])),
    **dict.fromkeys(["a", "b", "emitter"], state(A)),
    **dict.fromkeys(["c", "receiver"], state(C)),
    **dict.fromkeys(["eta", "at_emitter"], number(1e-4)),
    "at_receiver": number(2e-4),
    "sigma": number(1.0),
    "transverse": speed(51.0),
    "velocity": speed(A[1]),
    "end": length(C[0]),
    "m": (1.477, 1477 * u.m),
    "phi_dot": (1e-6, (1e-6 * u.rad / u.s).to(u.deg / u.d)),
    "gm_km3_s2": (1.3e11, 1.3e20 * u.m**3 / u.s**2),
    "coordinate": ("r", "r"),
    "source": ("r", "r"),
    "target": ("rbar", "rbar"),
    "method": ("auto", "auto"),
}
FUNCTIONS = [name for name in relativity.__all__ if inspect.isfunction(getattr(relativity, name))]


def numbers_in(result):
    assert not isinstance(result, u.Quantity)
    if dataclasses.is_dataclass(result):
        result = dataclasses.astuple(result)
    return (
        np.hstack(list(map(numbers_in, result))) if isinstance(result, tuple) else np.ravel(result)
    )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_converts_every_argument(name):
    function = getattr(relativity, name)
    pairs = {each: PLAIN_AND_QUANTITY[each] for each in inspect.signature(function).parameters}
    if name == "solve_round_trip":
        pairs |= {"a": length(A[0]), "c": length(C[0]), "b": length(A[0])}
    plain, quantities = zip(*pairs.values(), strict=True)
    expected = numbers_in(function(*plain))
    assert_allclose(numbers_in(function(*quantities)), expected, rtol=1e-12)
    by_name = dict(zip(pairs, quantities, strict=True))
    assert_allclose(numbers_in(function(**by_name)), expected, rtol=1e-12)


def test_a_list_of_quantities_and_a_column_are_converted():
    expected = relativity.ray_constant([7e5, 8e5], 1.477, "r")
    for radii in ([7e8 * u.m, 8e5 * u.km], Column([7e8, 8e8], unit="m")):
        assert_allclose(relativity.ray_constant(radii, 1.477, "r"), expected, rtol=1e-15)


def test_a_quantity_of_the_wrong_kind_is_refused_by_name():
    with pytest.raises(GeometryError, match="m must be a length, but its unit is 'solMass'"):
        relativity.two_way_shift(A, C, A, 1 * u.M_sun, "r")
    with pytest.raises(GeometryError, match="c must be a speed"):
        relativity.two_way_shift(A, (C[0] * u.km, C[1] * u.km), A, 1.477, "r")
