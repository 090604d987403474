import erfa
import numpy as np
from numpy.testing import assert_allclose

from orbits.time.long_series import DAYS, celestial_pole, daily_tdb_minus_tt


def test_the_kept_values_are_erfas_inside_the_file_and_beyond_it():
    edges = np.add.outer([DAYS.start, DAYS.stop], [-1, 0, 1])
    days = np.append(np.random.default_rng(0).integers(DAYS.start, DAYS.stop, 500), edges).astype(
        float
    )
    assert_allclose(celestial_pole(days), erfa.xys06a(2451544.5, days), atol=1e-17, rtol=0)
    assert_allclose(
        daily_tdb_minus_tt(days)[0], erfa.dtdb(2451545.0, days, 0, 0, 0, 0), atol=1e-17, rtol=0
    )
