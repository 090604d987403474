"""The compiled solver of Eqs. 22-23 against SciPy's quadrature and root finding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relativity.compiled.exact_rays import exact_rays
from relativity.compiled.weak_field_rays import (
    BEND_END,
    BEND_START,
    CLOSEST_KM,
    CONSTANT_KM,
    EXCESS_KM,
)
from tests.relativity import scipy_rays


@pytest.mark.parametrize("farthest", [5, 100, 1e6])
@pytest.mark.parametrize("lean", [0, 300, -300], ids=["any", "nearly radial", "nearly through"])
def test_rays_agree(farthest, lean):
    random = np.random.default_rng(1)
    first, second = random.normal(size=(2, 3, 2000))
    radii = np.exp(random.uniform(np.log(2.92), np.log(farthest), (2, 2000)))
    start, end = (
        each * r / np.linalg.norm(each, axis=0)
        for each, r in zip((first, second + lean * first), radii, strict=True)
    )
    found, expected = exact_rays(start, end, 1.0), scipy_rays.exact_rays(start, end, 1.0)
    for row in (EXCESS_KM, CONSTANT_KM, CLOSEST_KM):
        assert_allclose(
            found[row] / radii.max(axis=0), expected[row] / radii.max(axis=0), atol=1e-12, rtol=0
        )
    assert_allclose(
        found[BEND_START : BEND_END + 3], expected[BEND_START : BEND_END + 3], atol=1e-11, rtol=0
    )
