"""One linear step, against the normal equations of a Gaussian posterior."""

import numpy as np
from numpy.testing import assert_allclose

from pipeline.estimation.solver.linear_step import System, solve

RANDOM = np.random.default_rng(5)
DESIGN = RANDOM.normal(size=(12, 3))
RESIDUALS = RANDOM.normal(size=12)
WEIGHTS = RANDOM.uniform(0.5, 2, size=12)
NO_SIZES = np.full(3, np.nan)


def test_a_prior_pulls_its_parameter_back_to_where_it_started():
    a_priori_sigmas = np.array([0.2, np.inf, 0.5])
    moved = np.array([1.0, 5.0, -2.0])
    found = solve(System(RESIDUALS, DESIGN, NO_SIZES, a_priori_sigmas, moved), WEIGHTS)

    weighted = DESIGN.T * WEIGHTS**2
    information = weighted @ DESIGN + np.diag(a_priori_sigmas**-2)
    step = np.linalg.solve(information, weighted @ RESIDUALS - moved / a_priori_sigmas**2)
    assert_allclose(found.step, step, rtol=1e-12)
    assert_allclose(found.to_parameters @ found.to_parameters.T, np.linalg.inv(information))
    assert_allclose(found.gain, step @ information @ step)
    assert_allclose(found.residuals, RESIDUALS - DESIGN @ step)
    assert_allclose(found.residuals_before, RESIDUALS)


def test_an_offset_for_each_group_is_a_column_of_ones_for_each():
    groups = np.repeat([0, 1, 2], 4)
    system = System(RESIDUALS, DESIGN, NO_SIZES, np.full(3, np.inf), np.zeros(3), groups)
    found = solve(system, WEIGHTS)

    whole = np.hstack([DESIGN, np.eye(3)[groups]])
    step = np.linalg.lstsq(whole * WEIGHTS[:, None], RESIDUALS * WEIGHTS)[0]
    assert_allclose(found.step, step[:3])
    assert_allclose(found.residuals, RESIDUALS - whole @ step)


def test_a_combination_that_the_data_do_not_see_is_held():
    twins = np.column_stack([DESIGN[:, 0], DESIGN[:, 0], DESIGN[:, 1]])
    found = solve(System(RESIDUALS, twins, NO_SIZES, np.full(3, np.inf), np.zeros(3)), WEIGHTS)
    assert_allclose(np.abs(found.held), [[0.5**0.5, 0.5**0.5, 0]], atol=1e-12)
    assert_allclose(found.step[0], found.step[1])
