"""SP3 files, written here from a circle that astropy turns into the ITRF."""

import functools

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import GCRS, ITRS, TEME, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers
from numpy.testing import assert_allclose

from orbits import CoverageError, DopplerWarning, InputError
from pipeline import Scenario, orbit
from tests.samples import write

RADIUS = 26560.0
RATE = (398600.44 / RADIUS**3) ** 0.5
START = Time("2022-01-01T00:00:00", scale="tai")
STEP = 600


def circle(seconds):
    cos, sin = np.cos(RATE * seconds), np.sin(RATE * seconds)
    return RADIUS * np.array([cos, 0.6 * sin, 0.8 * sin])


@functools.cache
def fixed(offset_s, frame=ITRS):
    seconds = STEP * np.arange(30.0) + offset_s
    time = START + seconds * units.s
    with iers.conf.set_temp("auto_download", False):
        place = GCRS(CartesianRepresentation(circle(seconds) * units.km), obstime=time)
        return place.transform_to(frame(obstime=time)).cartesian.xyz.value.T


def sp3(system="GPS", behind_tai_s=19, velocity_unit=None, names=("G07",), frame=ITRS):
    positions = fixed(behind_tai_s, frame)
    lines = ["#dP2022  1  1  0  0  0.00000000      30 ORBIT IGb14 FIT TEST"]
    lines += ["## 2190 518400.00000000   600.00000000 59580 0.0000000000000"]
    lines += [f"%c M  cc {system} ccc cccc", "/* PCV:IGS"]
    for row, position in enumerate(positions):
        lines.append(f"*  2022  1  1 {row // 6:2} {row % 6 * 10:2}  0.00000000")
        for index, name in enumerate(names):
            lines.append(f"P{name}" + "".join(f"{x * (-1) ** index:14.6f}" for x in position))
            lines[-1] += " 999999.999999"
            if velocity_unit:
                velocity = (fixed(behind_tai_s + 1) - fixed(behind_tai_s - 1))[row] / 2
                lines.append(f"V{name}" + "".join(f"{v / velocity_unit:14.6f}" for v in velocity))
    return "\n".join([*lines, "EOF", ""])


def position(folder, text, seconds=7500.0, **keys):
    arc = {"times": START + [seconds] * units.s}
    texts = text if isinstance(text, list) else [text]
    target = {"file": [write(folder, f"{n}.sp3", each) for n, each in enumerate(texts)], **keys}
    table = orbit(Scenario(target=target, arc=arc), relative_to="earth")
    return table[["x_km", "y_km", "z_km"]].to_numpy()[0]


@pytest.mark.filterwarnings("error::pipeline.DopplerWarning")
@pytest.mark.parametrize(
    "choices", [(), ("TAI", 0), ("UTC", 37), ("BDT", 33), ("GAL", 19, 1e-4)], ids=str
)
def test_the_circle_comes_back_in_each_time_system(tmp_path, choices):
    """Astropy leaves out the pole's offsets dX and dY, which are worth 5 cm here."""
    assert_allclose(position(tmp_path, sp3(*choices)), circle(7500.0), atol=1e-4, rtol=0)


def test_one_of_several_satellites_is_chosen_by_id(tmp_path):
    text = sp3(names=("G07", "E11"))
    assert_allclose(position(tmp_path, text, id="E11"), -circle(7500.0), atol=1e-4, rtol=0)
    with pytest.raises(InputError, match="several bodies: G07, E11"):
        position(tmp_path, text)
    with pytest.raises(InputError, match="G07, E11"):
        position(tmp_path, text, id="E12")


def test_a_satellite_that_is_not_there_is_not_taken_for_the_only_one(tmp_path):
    with pytest.raises(InputError, match="It holds G07"):
        position(tmp_path, sp3(), id="G08")


def test_velocities_in_another_unit_are_not_used(tmp_path):
    with pytest.warns(DopplerWarning, match="not in dm/s"):
        found = position(tmp_path, sp3(velocity_unit=1e-3))
    assert_allclose(found, circle(7500.0), atol=1e-4, rtol=0)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize("row", ["PG07" + "      0.000000" * 3, "{}" + " " * 18 + "M"])
def test_nothing_is_interpolated_over_a_missing_row_or_a_manoeuvre(tmp_path, row):
    lines = sp3().split("\n")
    lines[5 + 2 * 13] = row.format(lines[5 + 2 * 13])
    with pytest.raises(CoverageError):
        position(tmp_path, "\n".join(lines))
    assert_allclose(position(tmp_path, "\n".join(lines), 3300.0), circle(3300.0), atol=1e-4)


def test_a_cut_is_noticed(tmp_path):
    with pytest.warns(DopplerWarning, match="no line EOF"):
        position(tmp_path, sp3().removesuffix("EOF\n"))
    with pytest.raises(InputError, match=r"line 64.*truncated"):
        position(tmp_path, sp3()[:-22])


@pytest.mark.parametrize(
    ("label", "frame"),
    [
        *((label, GCRS) for label in ("EME2K", "EME00", "J2000", " GCRF", "ICRF ")),
        (" TEME", TEME),
        *((label, ITRS) for label in ("ITR97", "IGc20", "SLR08", "WGS84", " ECEF", "     ")),
    ],
)
@pytest.mark.parametrize("spaces", [" ", "  "])
def test_the_frame_is_the_one_that_the_header_names(tmp_path, label, frame, spaces):
    first, rest = sp3(frame=frame).replace("IGb14", label).split("\n", 1)
    if label.strip():
        first = first.replace(" ", spaces)
    assert_allclose(position(tmp_path, f"{first}\n{rest}"), circle(7500.0), atol=1e-2, rtol=0)


def test_an_unknown_frame_is_refused_unless_the_user_says_what_it_is(tmp_path):
    text = sp3(frame=GCRS).replace("IGb14", "MYSYS")
    with pytest.raises(InputError, match="frame 'MYSYS', which is not known"):
        position(tmp_path, text)
    assert_allclose(position(tmp_path, text, frame="gcrf"), circle(7500.0), atol=1e-4, rtol=0)


def test_the_time_system_is_read_where_the_files_type_is_blank(tmp_path):
    text = sp3("UTC", 37).replace("%c M ", "%c   ").replace("/*", "%c cc cc ccc ccc\n/*")
    assert_allclose(position(tmp_path, text), circle(7500.0), atol=1e-4, rtol=0)
    with pytest.raises(InputError, match="time system TT"):
        position(tmp_path, sp3("TT "))


@pytest.mark.parametrize("written", [" 1 60  0.0", " 1 59 60.0"])
def test_a_minute_or_second_of_60_is_carried(tmp_path, written):
    text = sp3().replace("1  2  0  0.0", f"1 {written}")
    assert written in text
    assert_allclose(position(tmp_path, text), circle(7500.0), atol=1e-4, rtol=0)


def rows_of(text, first, stop):
    lines = text.split("\n")
    return "\n".join([*lines[:4], *lines[4 + 2 * first : 4 + 2 * stop], "EOF", ""])


@pytest.mark.parametrize("seconds", [7000.0, 7500.0, 8000.0])
def test_files_that_follow_one_another_are_interpolated_as_one(tmp_path, seconds):
    """In either order, or one after the other in a file, and with the 5 cm of the whole file."""
    early, late = rows_of(sp3(), 0, 13), rows_of(sp3(), 13, 30)
    whole = position(tmp_path, sp3(), seconds)
    for texts in ([early, late], [late, early], early + late):
        assert_allclose(position(tmp_path, texts, seconds), whole, atol=1e-8, rtol=0)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_files_are_not_joined_over_a_missing_row_or_a_manoeuvre(tmp_path):
    flagged = rows_of(sp3(), 13, 30).replace("999999.999999", f"999999.999999{'M':>19}", 1)
    for late in (rows_of(sp3(), 14, 30), flagged):
        with pytest.raises(CoverageError):
            position(tmp_path, [rows_of(sp3(), 0, 13), late])
