import pytest

from pipeline.reporting.text_table import with_error


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (-60108740.99, 1198.5, "-60108700 ± 1200"),
        (-4.09168046, 4.7e-5, "-4.091680 ± 0.000047"),
        (0.9712, 0.268, "0.97 ± 0.27"),
        (-2.9031e-14, 2.81e-16, "-2.903e-14 ± 2.8e-16"),
        (0.25, None, "0.25 (held)"),
    ],
)
def test_a_value_is_shown_to_the_second_digit_of_its_error(value, error, shown):
    assert with_error(value, error) == shown
