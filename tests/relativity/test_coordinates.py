"""An arbitrary radial coordinate, against the report's three and against invariance."""

import pickle

import numpy as np
import pytest

import relativity
from relativity import GeometryError, RadialCoordinate

M = 1.477
ISOTROPIC = RadialCoordinate(
    lambda x, m: x * (1 + m / (2 * x)) ** 2, lambda x, m: 1 - (m / (2 * x)) ** 2
)
A = np.array([900.0, 20, 5]), np.array([-300.0, 11000, 50])
C = np.array([-30.0, 40, 10]), np.array([-20000.0, -15000, 4000])
EQUALS = [
    (ISOTROPIC, "rbar"),
    (RadialCoordinate.from_alpha(1), "r"),
    (RadialCoordinate.from_alpha(0), "rho"),
]


@pytest.mark.parametrize(("own", "named"), EQUALS)
def test_it_repeats_the_named_coordinates_in_a_strong_field(own, named):
    def results(coordinate):
        ray = relativity.solve_ray([900.0, 20, 5], [-300.0, 10, 0], M, coordinate)
        return [
            *relativity.metric_exponents(9.0, M, coordinate),
            relativity.two_way_shift(A, C, A, M, coordinate),
            relativity.one_way_shift(A, C, M, coordinate),
            ray.D_km,
            ray.closest_approach_km,
            relativity.m_term(90.0, 12.0, 3e4, 2e4, M, coordinate),
        ]

    assert np.array(results(own)) == pytest.approx(np.array(results(named)), rel=1e-13, abs=1e-15)


@pytest.mark.parametrize("alpha", [-2, 0.3, 1])
def test_the_first_order_term_is_the_limit_of_the_exact_one(alpha):
    probe = 4.987e7, 6.957e5, 34.38, 51.57, M, RadialCoordinate.from_alpha(alpha)
    exact = relativity.m_term(*probe)
    assert relativity.first_order_m_term(*probe) == pytest.approx(exact, rel=1e-5, abs=0)


def test_the_same_events_give_the_same_shift_in_any_coordinate():
    odd = RadialCoordinate(lambda x, m: 2 * x + m * np.log(x), lambda x, m: 2 + m / x)
    a, c = (relativity.transform_state(*state, M, "r", odd) for state in (A, C))
    expected = relativity.two_way_shift(A, C, A, M, "r")
    assert relativity.two_way_shift(a, c, a, M, odd) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("areal", "derivative", "message"),
    [
        (lambda x, m: 2000 - x, lambda x, m: -1, "not monotonic"),
        # It rises at both ends, and falls between them.
        (lambda x, m: x + 90 * np.sin(x / 45), lambda x, m: 1 + 2 * np.cos(x / 45), "monotonic"),
        (ISOTROPIC.areal, lambda x, m: 1, "derivative is not that of areal"),
        (lambda x, m: x - 50, lambda x, m: 1, "outside the horizon"),
    ],
)
def test_what_is_no_coordinate_is_refused(areal, derivative, message):
    with pytest.raises(GeometryError, match=message):
        relativity.two_way_shift(A, C, A, M, RadialCoordinate(areal, derivative))


def test_the_family_goes_to_another_process():
    half = RadialCoordinate.from_alpha(0.5)
    assert pickle.loads(pickle.dumps(half)) == half != RadialCoordinate.from_alpha(0.6)
