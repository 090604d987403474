"""Numbers, units and bytes as people write them."""

import numpy as np
import pytest

from orbits import InputError
from orbits.reading import text
from orbits.reading.numbers import parse_number, parse_numbers
from orbits.reading.units import parse_quantity


@pytest.mark.parametrize(
    "written",
    [
        "-1234.5",
        "−1234.5",
        "-1.2345D+03",
        "-1.2345d3",
        "-1234,5",
        "-1,234.5",
        "-1.234,5",
        "-1 234,5",
    ],
)
def test_spellings_of_one_number(written):
    assert parse_number(written) == -1234.5


@pytest.mark.parametrize(
    "written", ["1,234", "nan", "inf", "1e999", "", "12 km", "1.2.3", "1,23,4"]
)
def test_doubtful_numbers_are_refused(written):
    with pytest.raises(InputError):
        parse_number(written)


def test_a_column_settles_what_a_comma_means():
    assert parse_numbers(["1,234", "5,6"], str).tolist() == [1.234, 5.6]
    assert parse_numbers(["1,234", "1,234,567"], str).tolist() == [1234, 1234567]
    with pytest.raises(InputError, match="could be a decimal mark"):
        parse_numbers(["1.234", "5,6"], str)


@pytest.mark.parametrize(
    ("written", "kind", "expected"),
    [
        ("1 AU", "length", 149597870.7),
        ("2 Mm", "length", 2000),
        ("3 KM", "length", 3),
        ("60s", "duration", 60),
        ("1,5 h", "duration", 5400),
        ("2d", "duration", 172800),
        ("8.4GHz", "frequency", 8.4e9),
        ("8400 Mhz", "frequency", 8.4e9),
        ("5 mHz", "frequency", 0.005),
        ("−180°", "angle", -np.pi),
        ("1.327D11 km3/s2", "GM", 1.327e11),
        ("1.327e20 m^3 s^-2", "GM", 1.327e11),
    ],
)
def test_quantities(written, kind, expected):
    assert float(parse_quantity(written, kind)) == pytest.approx(expected, rel=3e-16, abs=0)


@pytest.mark.parametrize(
    ("written", "cause"), [(60, "has no unit"), ("60 m", "not a unit of duration")]
)
def test_a_missing_or_wrong_unit_is_refused(written, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(written, "duration")


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.TEXT_LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="limit for a text file is 1073741824"):
        text.read_text(tmp_path / "huge.csv")
