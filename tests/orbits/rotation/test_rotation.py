"""Every rotation against SPICE, which reads NAIF's kernels or ones that are written here."""

import itertools
from ctypes import byref, c_double, c_int

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spiceypy.utils.libspicehelper import libspice

from orbits import DopplerWarning, Ephemeris, InputError
from orbits.rotation.binary_pck import lunarsky_data
from orbits.rotation.body_constants import BUILT_IN
from orbits.rotation.iau_constants import ELEMENTS
from orbits.rotation.rotation import EulerRotation
from orbits.time.instants import Instants
from tests.samples import EPOCH, TUMBLER, text_pck, write

SECONDS = np.array([-7e8, 1234.5, EPOCH, 1.2e9])
TIMES = Instants.from_seconds(SECONDS)
KEYS = ("POLE_RA", "POLE_DEC", "PM")
LUNAR_KERNELS = ["pck/moon_pa_de421_1900-2050.bpc", "fk/satellites/moon_080317.tf"]


def assert_turns_as(spice, rotation, frame, seconds=SECONDS, atol=2e-10):
    turning = rotation.orientation(Instants.from_seconds(seconds))
    expected = np.array([spice.sxform(frame, "J2000", each)[:, :3] for each in seconds]).T
    assert_allclose(turning[:, :3], expected[:, :3], atol=atol, rtol=0)
    assert_allclose(turning[:, 3:6], expected[:, 3:], atol=atol * 2e-4, rtol=0)


@pytest.mark.parametrize("body", ELEMENTS)
def test_each_built_in_series_is_summed_as_spice_sums_it(spice, tmp_path, body):
    """tests/test_public_data.py holds the numbers themselves to NAIF's kernel."""
    elements = ELEMENTS[body]
    keys = dict(zip(("POLE_RA", "POLE_DEC", "PM"), elements[:3], strict=True))
    variables = {f"BODY{body}_{key}": (*each, 0, 0)[:3] for key, each in keys.items()}
    if elements.terms:
        terms = np.array(elements.terms)
        variables[f"BODY{body // 100}_NUT_PREC_ANGLES"] = terms[:, :2].ravel()
        for key, column in zip(("RA", "DEC", "PM"), terms.T[2:5], strict=True):
            variables[f"BODY{body}_NUT_PREC_{key}"] = column
    spice.furnsh(str(write(tmp_path, "a.tpc", text_pck(variables))))
    assert_turns_as(spice, BUILT_IN.series(body), f"IAU_{spice.bodc2n(body)}")


def test_the_moon_follows_its_integrated_librations(spice):
    spice.furnsh([str(lunarsky_data() / name) for name in LUNAR_KERNELS])
    assert_turns_as(spice, BUILT_IN.rotation(301), "MOON_ME", atol=3e-12)
    assert_turns_as(spice, BUILT_IN.gravity_axes(301), "MOON_PA", atol=3e-12)


def test_past_2050_the_moon_follows_the_series_and_says_so():
    time = Instants.from_seconds([EPOCH, 2e9])
    apart = np.abs(BUILT_IN.rotation(301).axes(time) - BUILT_IN.series(301).axes(time))
    assert 1e-6 < apart[..., 0].max() < 1e-4
    assert not apart[..., 1].any()
    assert not BUILT_IN.rotation(301).cautions(0, EPOCH)
    assert "Outside that" in BUILT_IN.rotation(301).cautions(0, 2e9)[0].text


@pytest.mark.parametrize("body", [301, 499, 199])
def test_the_acceleration_is_the_derivative_of_the_velocity(body):
    rotation = BUILT_IN.rotation(body)
    change = (rotation.orientation(TIMES + 2.0) - rotation.orientation(TIMES - 2.0))[:, 3:6] / 4
    assert_allclose(rotation.orientation(TIMES)[:, 6:], change, atol=1e-6 * np.abs(change).max())


def test_a_text_kernel_outranks_what_is_built_in(spice, tmp_path):
    path = write(tmp_path, "a.tpc", text_pck(TUMBLER))
    spice.furnsh(str(path))
    constants = Ephemeris([path]).constants
    assert_turns_as(spice, constants.rotation(4), "IAU_MARS")
    assert tuple(constants.radii(499)) == (3400, 3390, 3300)
    assert Ephemeris().constants.radii(499).z_km == 3376.2


def test_a_later_kernel_adds_to_and_replaces_an_earlier_one(tmp_path):
    first = write(tmp_path, "a.tpc", "\\begindata\nBODY606_RADII = ( 1, 2 )\nBODY606_GM = 5\n")
    second = write(tmp_path, "b.tpc", "\\begindata\nBODY606_RADII += 3\nBODY606_GM = (7D+1)\n")
    constants = Ephemeris([first, second]).constants
    assert (*constants.radii(606), constants.gm(606)) == (1, 2, 3, 70)


def test_a_binary_kernel_outranks_text_within_its_span(spice, tmp_path):
    text, binary = write(tmp_path, "a.tpc", text_pck(TUMBLER)), tmp_path / "a.bpc"
    handle = spice.pckopn(str(binary), "test", 0)
    series = [0.3, 0.01, 0.002, 0.5, -0.02, 0.001, 2.0, 30.0, 0.1]
    spice.pckw02(handle, 499, "ECLIPJ2000", 0.0, 1e6, "test", 1e6, 1, 2, series, 0.0)
    spice.pckcls(handle)
    spice.furnsh([str(binary), str(text)])
    meta = write(tmp_path, "a.tm", "\\begindata\nKERNELS_TO_LOAD = ( 'a.bpc', 'a.tpc' )\n")
    for kernels in ([binary, text], [meta]):
        assert_turns_as(spice, Ephemeris(kernels).constants.rotation(499), "IAU_MARS")


def test_a_meta_kernels_missing_pck_is_named_when_a_rotation_is_used(tmp_path):
    write(tmp_path, "a.tpc", text_pck({"BODY606_GM": [1]}))
    meta = write(tmp_path, "a.tm", "\\begindata\nKERNELS_TO_LOAD = ( 'a.tpc', 'gone.tpc' )\n")
    constants = Ephemeris([meta]).constants
    with pytest.warns(DopplerWarning, match="gone.tpc"):
        constants.rotation(499)


@pytest.mark.parametrize(
    ("data", "says"),
    [
        ("BODY499_PM = ( 1 2 3", "line 2.*truncated"),
        ("BODY499_PM = ( 1 2 3 )", "needs each of"),
        ("BODY499_PM = ( 1 x 3 )", "'x' is not a number"),
        (
            "BODY499_PM = 1\nBODY499_POLE_RA = 1\nBODY499_POLE_DEC = 1\nBODY499_NUT_PREC_PM = 1",
            "BODY4_NUT_PREC_ANGLES",
        ),
    ],
)
def test_a_faulty_text_kernel_is_refused(tmp_path, data, says):
    with pytest.raises(InputError, match=f"a.tpc.*{says}"):
        Ephemeris([write(tmp_path, "a.tpc", f"\\begindata\n{data}\n")]).constants.rotation(499)


def test_a_body_with_no_rotation_asks_for_a_kernel():
    with pytest.raises(InputError, match=r"titan.*PCK"):
        BUILT_IN.rotation(606)


def test_the_axes_acceleration_is_the_difference_of_their_velocity():
    """All three angles move quickly here, so that every product of their rates shows."""
    start, rate, push = np.array([[0.4, 1.1, 2.0], [0.3, -0.5, 0.7], [0.2, 0.1, -0.4]])[..., None]

    def angles(time):
        t = time.seconds
        return np.vstack([start + rate * t + push * t**2 / 2, rate + push * t, push + 0 * t])

    turning = EulerRotation("", angles).orientation(
        Instants.from_seconds(np.array([-1e-5, 0, 1e-5]))
    )
    differences = (turning[:, :6, 2] - turning[:, :6, 0]) / 2e-5
    assert_allclose(turning[:, 3:, 1], differences, atol=1e-9)


@pytest.mark.parametrize("ids", [(20000433,), (2000433, 20000433), (20000433, 2000433)])
def test_an_asteroids_constants_are_found_under_either_id(tmp_path, ids):
    kernels = [
        write(tmp_path, f"{n}.tpc", text_pck({f"BODY{code}_GM": [n], f"BODY{code}_RADII": [n] * 3}))
        for n, code in enumerate(ids, 1)
    ]
    constants = Ephemeris(kernels).constants
    for code in (2000433, 20000433):
        assert (constants.gm(code), *constants.radii(code)) == (len(ids),) * 4


def test_a_pole_with_no_meridian_keeps_the_iaus_as_spice_would(spice, tmp_path):
    """SPICE is given the IAU's Saturn first, as NAIF's general kernel would give it."""
    usual = {f"BODY699_{key}": each for key, each in zip(KEYS, ELEMENTS[699], strict=False)}
    pole = write(tmp_path, "b.tpc", text_pck({"BODY699_POLE_RA": [41], "BODY699_POLE_DEC": [83]}))
    spice.furnsh([str(write(tmp_path, "a.tpc", text_pck(usual))), str(pole)])
    with pytest.warns(DopplerWarning, match="no BODY699_PM"):
        assert_turns_as(spice, Ephemeris([pole]).constants.rotation(699), "IAU_SATURN")


def test_part_of_a_rotation_stops_only_what_needs_that_rotation(tmp_path):
    kernel = write(tmp_path, "a.tpc", text_pck({"BODY606_POLE_RA": [41], "BODY606_GM": [5]}))
    constants = Ephemeris([kernel]).constants
    assert (constants.gm(606), constants.rotation_if_known(606)) == (5, None)
    with pytest.raises(InputError, match="lacks BODY606_POLE_DEC and BODY606_PM"):
        constants.rotation(606)


@pytest.mark.parametrize("center", ["499", "'MARS'"])
def test_a_frames_kernel_gives_a_binary_kernel_its_body(spice, tmp_path, center):
    binary = tmp_path / "a.bpc"
    handle = spice.pckopn(str(binary), "test", 0)
    series = [0.3, 0.01, 0.002, 0.5, -0.02, 0.001, 2.0, 30.0, 0.1]
    spice.pckw02(handle, 1499007, "J2000", 0.0, 1e6, "test", 1e6, 1, 2, series, 0.0)
    spice.pckcls(handle)
    keys = {"NAME": "'OWN'", "CLASS": 2, "CLASS_ID": 1499007, "CENTER": center}
    lines = [f"FRAME_1400000_{key} = {value}" for key, value in keys.items()]
    text = "\n".join(
        ["KERNELS_TO_LOAD = ( 'x' )", "\\begindata", "FRAME_OWN = 1400000", *lines, ""]
    )
    frames = write(tmp_path, "a.tf", text)
    spice.furnsh([str(binary), str(frames)])
    meta = write(tmp_path, "a.tm", "\\begindata\nKERNELS_TO_LOAD = ( 'a.tf', 'a.bpc' )\n")
    for kernels in ([binary, frames], [meta]):
        assert_turns_as(spice, Ephemeris(kernels).constants.rotation(499), "OWN", [1e3, 9e5])
    with pytest.warns(DopplerWarning, match="a.bpc has the frame class 1499007"):
        Ephemeris([binary]).constants.rotation(499)


def write_type_3(spice, path, edges):
    """By NAIF's own PCK03B, PCK03A and PCK03E, with random series for α, δ and W."""
    handle = c_int(spice.pckopn(str(path), "test", 0))
    span = (byref(c_double(each)) for each in (edges[0], edges[-1]))
    libspice.pck03b_(
        byref(handle), b"test", byref(c_int(499)), b"ECLIPJ2000", *span, byref(c_int(2)), 4, 10
    )
    random = np.random.default_rng(3)
    for start, stop in itertools.pairwise(edges):
        angles = random.uniform(-40, 40, (3, 3))
        packet = [(start + stop) / 2, (stop - start) / 2, *angles.ravel(), *[0.0] * 9]
        libspice.pck03a_(
            byref(handle), byref(c_int(1)), (c_double * 20)(*packet), byref(c_double(start))
        )
    libspice.pck03e_(byref(handle))
    spice.pckcls(handle.value)


def test_a_binary_kernel_of_type_3_turns_as_in_spice(spice, tmp_path):
    """Its 150 records are unequal, and enough to have a directory."""
    edges = np.cumsum(np.random.default_rng(1).uniform(1e3, 1e4, 151))
    write_type_3(spice, path := tmp_path / "a.bpc", edges)
    spice.furnsh(str(path))
    seconds = np.linspace(edges[0] + 1, edges[-1] - 1, 300)
    expected = np.array([spice.pxform("IAU_MARS", "J2000", each) for each in seconds]).T
    axes = Ephemeris([path]).constants.rotation(499).axes(Instants.from_seconds(seconds))
    assert_allclose(axes, expected, atol=1e-12, rtol=0)
