"""A small body keeps its identity, and a line that was cut is not read."""

import warnings

import pytest

from orbits import DopplerWarning, InputError, find_station
from orbits.formats.jpl.small_bodies import read_mpc
from orbits.formats.spice.spk import read_spk
from orbits.reading.recognition import recognise
from orbits.space.designations import unpacked_designation, unpacked_number
from pipeline import Scenario, fit, residuals, write_orbit
from tests.samples import ARC, csv_text, write

# Made up, in the MPC's columns; 0.9856076686 / 2.5123456^1.5 is the mean motion.
ELEMENTS = (
    "{:7}  9.0   0.15 K2411 100.00000   70.00000   80.00000   10.00000  0.1000000  "
    f"{0.9856076686 / 2.5123456**1.5:.8f}   2.5123456"
)
COMET = "0046P         2024 05 19.1000  1.054800  0.658800  356.3300   82.1600   11.7456  20240101"


def test_packed_names_follow_the_minor_planet_centers_examples():
    assert list(map(unpacked_number, ["A0345", "a0017", "~000z", "~AZaz"])) == [
        100345,
        360017,
        620061,
        3140113,
    ]
    assert list(map(unpacked_designation, ["J95X00A", "K07Tf8A"])) == ["1995 XA", "2007 TA418"]


def test_an_asteroid_is_written_under_its_own_id(tmp_path):
    scenario = Scenario(arc=ARC, target=write(tmp_path, "a", ELEMENTS.format("04179")))
    write_orbit(scenario, tmp_path / "a.bsp")
    assert read_spk(tmp_path / "a.bsp")[0].target == 2004179


@pytest.mark.parametrize("command", [residuals, lambda *given: fit(*given, solve="a2")])
@pytest.mark.parametrize(
    ("target", "observed", "is_other"),
    [
        ("04179", "4179 Toutatis", False),
        ("04179", "1989 AC", False),
        ("04179", "99942", True),
        ("04179", "46P", True),
        ("K24Y04R", "2024 YR4", False),
        ("K24Y04R", "2024 YR5", True),
        ("K24Y04R", "99942", True),
    ],
)
def test_another_bodys_echoes_are_warned_of(tmp_path, command, target, observed, is_other):
    scenario = Scenario(target=write(tmp_path, "a", ELEMENTS.format(target)))
    row = f"{observed}\t2024-01-01 00:10:00\t0.0\t0.1\tHz\t8560\t-14\t-14\tC\n"
    with warnings.catch_warnings(record=True, action="always") as said:
        command(scenario, write(tmp_path, "b", row))
    assert any("but the target is" in str(each.message) for each in said) == is_other


@pytest.mark.parametrize(
    "line", [ELEMENTS.format("04179")[:-n] for n in (1, 3, 6)] + [COMET[:-3], COMET[:-12]]
)
def test_a_line_that_is_cut_inside_a_number_is_refused(line):
    with pytest.raises(InputError, match="truncated"):
        read_mpc(line, "a", None)


def test_a_table_that_is_cut_inside_its_last_number_is_warned_of(tmp_path):
    with warnings.catch_warnings(action="error"):
        recognise(write(tmp_path, "a", csv_text().rstrip()))
    with pytest.warns(DopplerWarning, match="truncated"):
        recognise(write(tmp_path, "a", csv_text()[:-11]))


def test_a_coarse_observatory_is_warned_of_and_a_fine_one_is_not():
    with pytest.warns(DopplerWarning, match=r"MPC 506\) to 3 decimals, or 6 km"):
        find_station("MPC506")
    with warnings.catch_warnings(action="error"):
        assert find_station("MPC568").geodetic.height_km == pytest.approx(4.2, abs=0.1)
