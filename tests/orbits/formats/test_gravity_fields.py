"""Files of gravity fields, written here from one set of coefficients."""

import pytest
from numpy.testing import assert_allclose

from orbits import DopplerWarning, InputError
from orbits.formats.force_data.gravity_fields import Body, read_field
from tests.fields import EARTH_GM, EARTH_RADIUS, earthlike, gmat, icgem, shadr, unnormalised
from tests.samples import write

pytestmark = pytest.mark.filterwarnings("error")
C, S = earthlike(12)
PLAIN = unnormalised(C), unnormalised(S)
EARTH = Body(399, 398600.4355, 6378.137)
YEAR = 365.25 * 86400


def read(folder, text, degree=None, body=EARTH, epoch=0.0):
    return read_field(write(folder, "a", text), body, degree, epoch)


def assert_is_the_field(field, c=C, s=S):
    assert (field.gm_km3_s2, field.radius_km) == pytest.approx((EARTH_GM, EARTH_RADIUS), rel=1e-13)
    assert_allclose(field.coefficients[2:], (c - 1j * s)[2:], rtol=1e-12)


FILES = {
    "ICGEM": icgem(C, S),
    "ICGEM with Fortran's exponents": icgem(C, S).replace("e-", "D-").replace("e+", "D+"),
    "ICGEM, not normalised": icgem(*PLAIN, norm="unnormalized"),
    "SHADR": shadr(C, S),
    "SHADR, not normalised": shadr(*PLAIN, norm=0),
    "GMAT": gmat(C, S),
    "GMAT, not normalised": gmat(*PLAIN, norm=0),
}


@pytest.mark.parametrize("name", FILES)
def test_each_form_gives_the_same_field(tmp_path, name):
    assert_is_the_field(read(tmp_path, FILES[name]))


def test_gmats_columns_touch_from_degree_100(tmp_path):
    c, s = earthlike(101)
    assert_is_the_field(read(tmp_path, gmat(c, s)), c, s)


@pytest.mark.parametrize(
    "text",
    [
        shadr(C, S, EARTH_RADIUS * 1e3, EARTH_GM * 1e9),
        shadr(C, S, EARTH_GM * 1e9, EARTH_RADIUS * 1e3),
        shadr(C, S, EARTH_GM, EARTH_RADIUS),
        icgem(C, S, EARTH_GM / 1e9, EARTH_RADIUS / 1e3),
    ],
    ids=["metres", "metres, GM first", "GM first", "km"],
)
def test_a_header_in_other_units_is_settled_by_the_body(tmp_path, text):
    with pytest.warns(DopplerWarning, match="GM = 398600.4415 km3/s2 and radius = 6378.1363 km"):
        assert_is_the_field(read(tmp_path, text))


def test_another_bodys_field_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"suit venus.*those of earth"):
        read(tmp_path, icgem(C, S), body=Body(299, 324858.592, 6051.8))


def test_a_small_bodys_radius_is_settled_by_its_density(tmp_path):
    eros = Body(2000433, 4.5e-4, None)
    with pytest.warns(DopplerWarning, match="radius = 16 km"):
        read(tmp_path, shadr(C, S, 16000.0, 4.4627e-4), body=eros)


@pytest.mark.parametrize(
    "text", [icgem(*PLAIN), shadr(*earthlike(3), norm=0)], ids=["full", "none"]
)
def test_a_wrong_word_on_normalisation_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="wrong about the normalisation"):
        read(tmp_path, text)


@pytest.mark.parametrize("name", ["ICGEM", "SHADR", "GMAT"])
def test_no_cut_passes_in_silence(tmp_path, name):
    text = FILES[name]
    end = len(text.removesuffix("END\n").removesuffix(", 1.0E-10, 1.0E-10\n").rstrip())
    for length in [*range(end - 130, end), *range(20, end, 97)]:
        with pytest.raises((InputError, DopplerWarning)):
            read(tmp_path, text[:length])


def test_a_cut_file_serves_to_the_degree_that_is_whole(tmp_path):
    text = FILES["ICGEM"].partition("gfc    9    4")[0]
    with pytest.warns(DopplerWarning, match="whole only to degree 8"):
        assert read(tmp_path, text, degree=8).degree == 8
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path, text, degree=9)


def test_a_file_by_order_that_is_cut_lacks_a_part_of_every_degree(tmp_path):
    lines = FILES["ICGEM"].splitlines()
    by_order = [*lines[:10], *sorted(lines[10:], key=lambda line: int(line.split()[2])), ""]
    assert_is_the_field(read(tmp_path, "\n".join(by_order)))
    with pytest.raises(InputError, match="whole only to degree 5"):
        read(tmp_path, "\n".join([*by_order[:-32], ""]))


@pytest.mark.parametrize(
    ("text", "degree", "says"),
    [
        (FILES["SHADR"], 13, "goes to degree 12"),
        (FILES["ICGEM"] + "gfc 3 1 1e-6 0\n", None, "given twice"),
        (FILES["ICGEM"] + "gfc 3 4 1e-6 0\n", None, "above its degree"),
        (FILES["ICGEM"].replace("gfc    5    1", "gfc    5    x"), None, "line 27"),
        (FILES["ICGEM"].replace("fully_normalized", "schmidt"), None, "its norm"),
        (shadr(C, S, norm=2), None, "normalisation is 2"),
        ("time_utc,frequency_hz\n2024-01-01,8e9\n", None, "not a gravity field"),
    ],
    ids=range(7),
)
def test_faults_are_named(tmp_path, text, degree, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path, text, degree)


@pytest.mark.parametrize("version", [1, 2])
def test_terms_that_vary_are_taken_at_the_epoch(tmp_path, version):
    """2.25 years on, the trend has added 2.25 of itself, the sine all, and the cosine nothing."""
    start, span = ("20000101.1200", "") if version == 1 else ("20000101.1200 20100101.0000",) * 2
    rows = [f"gfct 2 0 -4.8e-4 0 {start}", f"trnd 2 0 1e-8 0 {span}"]
    rows += [f"asin 2 0 1e-9 0 {span} 1.0", f"acos 2 0 1e-7 0 {span} 1.0"]
    if version == 2:
        rows.append("gfct 2 0 -1e-4 0 20100101.0000 20200101.0000")
    lines = FILES["ICGEM"].replace("errors no", f"format icgem{version}.0").splitlines()
    lines[13:14] = rows
    field = read(tmp_path, "\n".join([*lines, ""]), epoch=2.25 * YEAR)
    assert field.coefficients[2, 0] == pytest.approx(-4.8e-4 + 2.25e-8 + 1e-9, abs=1e-17)


@pytest.mark.parametrize("years", [-1, 21])
def test_an_epoch_outside_a_coefficients_spans_is_refused(tmp_path, command, years):
    lines = FILES["ICGEM"].replace("errors no", "format icgem2.0").splitlines()
    at = next(at for at, line in enumerate(lines) if line.split()[:3] == ["gfc", "3", "0"])
    lines[at : at + 1] = [f"gfct 3 0 1e-6 0 20{n}00101 20{n + 1}00101" for n in (0, 1)]
    text = "\n".join([*lines, ""])
    with pytest.raises(InputError, match=r"degree 3, order 0 .* span 2000-01-01 to 2020-01-01"):
        read(tmp_path, text, epoch=years * YEAR)
    assert read(tmp_path, text, degree=2, epoch=years * YEAR).coefficients[2, 0] == C[2, 0]
    assert command("inspect", write(tmp_path, "b", text.replace(" 2000", " 2005"))).status == 0
