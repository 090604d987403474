"""TRK-2-23's series, against the sums that it defines, written out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pipeline.link.media.calibrations import SEASONAL, Calibration, total_metres, uncovered

YEAR_S = 365.25 * 86400


def test_a_fourier_series_has_cosine_and_sine_in_turn():
    series = Calibration("wet", "C10", 50.0, 900.0, "TRIG", (400.0, 1.0, 0.2, 0.3, 0.05, -0.07))

    def by_hand(seconds):
        angle = 2 * np.pi * (seconds - 50) / 400
        first = 0.2 * np.cos(angle) + 0.3 * np.sin(angle)
        second = 0.05 * np.cos(2 * angle) - 0.07 * np.sin(2 * angle)
        return 1 + first + second

    seconds = np.array([80.0, 190.0, 333.0])
    metres, rate = series.metres(seconds)
    assert_allclose(metres, by_hand(seconds), rtol=1e-14)
    assert_allclose(rate, (by_hand(seconds + 0.01) - by_hand(seconds - 0.01)) / 0.02, rtol=1e-6)


def test_a_polynomials_variable_runs_from_minus_one_to_one():
    series = Calibration("wet", "C10", 100.0, 300.0, "NRMPOW", (1.0, 2.0, 4.0))
    metres, rate = series.metres(np.array([100.0, 200.0, 300.0]))
    assert_allclose(metres, [3, 1, 7])
    assert_allclose(rate, [-0.06, 0.02, 0.1])


@pytest.mark.parametrize(
    ("site", "wettest_months"), [("C10", (7, 8)), ("C60", (6, 7, 8, 9)), ("C40", (12, 1, 2))]
)
def test_the_seasonal_vapour_is_greatest_in_each_complexs_summer(site, wettest_months):
    """Goldstone has the monsoon of July and August."""
    wet = [each for each in SEASONAL if (each.site, each.part) == (site, "wet")]
    middles_of_months = (24 + (np.arange(12) + 0.5) / 12) * YEAR_S
    metres, _ = total_metres(wet, middles_of_months)
    assert metres.argmax() + 1 in wettest_months


def test_forms_and_sites_add_up_and_a_later_command_replaces_an_earlier():
    commands = [
        Calibration("wet", "C10", 0.0, 100.0, "CONST", (1.0,)),
        Calibration("wet", "C10", 50.0, 200.0, "CONST", (2.0,)),
        Calibration("wet", "C10", 0.0, 100.0, "NRMPOW", (0.1,)),
        Calibration("wet", "14", 0.0, 100.0, "CONST", (0.01,)),
    ]
    metres, _ = total_metres(commands, np.array([-1.0, 10.0, 60.0, 150.0, 201.0]))
    assert_allclose(metres, [0, 1.11, 2.11, 2, 0])
    assert_allclose(uncovered(commands), [[-np.inf, 0], [200, np.inf]], atol=0.01)


def test_commands_a_millisecond_apart_leave_no_gap():
    commands = [
        Calibration("wet", "C10", 0.0, 100.0, "CONST", (1.0,)),
        Calibration("wet", "C10", 100.001, 200.0, "CONST", (2.0,)),
    ]
    assert len(uncovered(commands)) == 2
    assert total_metres(commands, np.array([100.0005]))[0] == 2
