"""Tables and states in a body's own frame, against the same ones that SPICE has turned."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from orbits import Ephemeris, InputError, load_trajectory
from orbits.rotation.binary_pck import lunarsky_data
from orbits.rotation.body_fixed_frames import Frame
from orbits.time.instants import Instants
from pipeline import Scenario, orbit
from tests.samples import EPOCH, TUMBLER, date, numbers, text_pck, write, write_spk

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
SECONDS = EPOCH + 30.0 * np.arange(20)
FRAMES = [("IAU_MARS", 4), ("MOON_PA", 301), ("MOON_ME", 301), ("MOON_PA_DE421", 301)]


@pytest.fixture
def pck(spice, tmp_path):
    path = write(tmp_path, "a.tpc", text_pck(TUMBLER))
    lunar = ["pck/moon_pa_de421_1900-2050.bpc", "fk/satellites/moon_080317.tf"]
    spice.furnsh([str(path), *(str(lunarsky_data() / name) for name in lunar)])
    return path


def inertial(spice, seconds):
    return np.array([spice.conics([4e3, 0.1, 1, 2, 3, 0, EPOCH, 4e4], each) for each in seconds])


def turned(spice, frame):
    matrices = np.array([spice.sxform("J2000", frame, each) for each in SECONDS])
    return np.einsum("nij,nj->ni", matrices, inertial(spice, SECONDS))


def assert_is_the_orbit(spice, trajectory, center):
    time = Instants.from_seconds(SECONDS[5:9] + 11)
    found = (trajectory.states(time) - Ephemeris().body(center).states(time))[:6].T
    assert_allclose(found[:, :3], inertial(spice, time.seconds)[:, :3], atol=1e-6, rtol=0)
    assert_allclose(found[:, 3:], inertial(spice, time.seconds)[:, 3:], atol=2e-8, rtol=0)


@pytest.mark.parametrize(("frame", "center"), FRAMES)
def test_a_table(spice, tmp_path, pck, frame, center):
    rows = zip(SECONDS, turned(spice, frame), strict=True)
    lines = [f"{date(time)},{numbers(row, ',')}\n" for time, row in rows]
    header = f"# frame: {frame}\ntime_tdb,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n"
    path = write(tmp_path, "a.csv", header + "".join(lines))
    assert_is_the_orbit(spice, load_trajectory(path, kernels=[pck]), center)


@pytest.mark.parametrize(("frame", "center"), FRAMES)
def test_an_spk_file(spice, tmp_path, pck, frame, center):
    segment = {"center": center, "frame": frame, "times": SECONDS, "rows": turned(spice, frame)}
    path = write_spk(tmp_path / "a.bsp", segment)
    assert_is_the_orbit(spice, load_trajectory(path, kernels=[pck]), center)


def first_state(target, kernels):
    arc = {"times": [date(EPOCH)], "scale": "tdb"}
    model = {"kernels": kernels, "field": "solar-system"}
    table = orbit(Scenario(target=target, arc=arc, model=model), relative_to=4)
    return table.iloc[0, 1:].to_numpy(float, copy=True)


@pytest.mark.parametrize("dynamics", ["kepler", "n-body", "opm"])
def test_one_state(spice, tmp_path, pck, dynamics):
    given = turned(spice, "IAU_MARS")[0]
    vectors = {"r": [f"{x} km" for x in given[:3]], "v": [f"{v} km/s" for v in given[3:]]}
    state = {"epoch": date(EPOCH), "frame": "IAU_MARS", **vectors}
    target = {"center": 4, "state": state, "dynamics": dynamics}
    if dynamics == "opm":
        keys = zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], given, strict=True)
        lines = ["CCSDS_OPM_VERS = 2.0", "CENTER_NAME = MARS", "REF_FRAME = IAU_MARS"]
        lines += ["TIME_SYSTEM = TDB", f"EPOCH = {date(EPOCH)}", *(f"{k} = {v}" for k, v in keys)]
        target = write(tmp_path, "a.opm", "\n".join(lines))
    assert_allclose(first_state(target, [pck]), inertial(spice, [EPOCH])[0], atol=1e-6, rtol=0)


def test_elements_count_from_the_equator_and_its_node_on_the_icrfs(spice, pck):
    angles = dict.fromkeys(("inc", "raan", "argp", "nu"), "0 deg")
    elements = {"epoch": date(EPOCH), "a": "9000 km", "ecc": 0, "frame": "mars equator", **angles}
    state = first_state({"center": 4, "elements": elements}, [pck])
    pole = spice.pxform("IAU_MARS", "J2000", EPOCH)[:, 2]
    assert_allclose(spice.vhat(np.cross(state[:3], state[3:])), pole, atol=1e-10)
    assert_allclose(spice.vhat(state[:3]), spice.vhat(np.cross([0, 0, 1], pole)), atol=1e-10)


def test_the_mean_equator_is_that_of_horizons():
    """Venus from Jupiter on 2014-12-23, from Horizons with REF_PLANE=BODY EQUATOR.

    Jupiter's centre, which it counts from, is under 230 km from the barycentre.
    """
    time = Instants.from_julian(2457014.5, 0.0)
    given = [6.328358274962267e8, -6.445093030399079e8, 6.839306818190792e4]
    venus, jupiter = (Ephemeris().body(code).states(time)[:3, 0] for code in (299, 5))
    found = Frame("Body Mean Equator and Node of Date", 599).axes_at(time) @ given
    assert np.linalg.norm(found - (venus - jupiter)) < 300


@pytest.mark.parametrize(
    ("frame", "center", "says"),
    [("IAU_MARS", 301, "belongs to mars"), ("body equator", 399, "itrf, tod or mod")],
)
def test_another_bodys_frame_is_refused(frame, center, says):
    with pytest.raises(InputError, match=says):
        Frame(frame, center).check_center()


@pytest.mark.parametrize("center", [301, 899])
def test_a_pole_that_swings_widely_has_no_mean(center):
    with pytest.raises(InputError, match="no one mean equator"):
        Frame("body mean equator", center).axes_at(Instants.from_seconds(0.0))


def test_elements_cannot_turn_with_the_body():
    with pytest.raises(InputError, match="body equator"):
        Frame("IAU_MARS", 4).axes_at(Instants.from_seconds(0.0))
