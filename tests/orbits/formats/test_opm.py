"""All that an OPM states is used, cannot change a number, or is warned of."""

import warnings

import numpy as np
import pytest
import spiceypy
from numpy.testing import assert_allclose

from orbits.formats.ccsds.opm import read_opm
from pipeline import DopplerWarning, InputError, Scenario, orbit
from pipeline.estimation.parameters.orbit_keys import with_motion
from pipeline.prediction.setup.link_setup import LinkSetup
from tests.samples import AU, EPOCH, C, write, write_spk

DAY = 86400.0
CRUISE = {
    "OBJECT_NAME": "PROBE",
    "CENTER_NAME": "SUN",
    "REF_FRAME": "EME2000",
    "TIME_SYSTEM": "TDB",
    "EPOCH": "2024-01-01T00:00:00",
    "X": 0,
    "Y": 0,
    "Z": AU,
    "X_DOT": 29.8,
    "Y_DOT": 0,
    "Z_DOT": 0,
}
SAIL = {"MASS": 1000, "SOLAR_RAD_AREA": 100, "SOLAR_RAD_COEFF": 1}
CIRCLE = {"X": 850, "Y": 0, "Z": 0, "X_DOT": 0, "Y_DOT": 0, "Z_DOT": 0.25}


def opm(*burns, **changes):
    pairs = [*(CRUISE | changes).items(), *(pair for each in burns for pair in each.items())]
    return "CCSDS_OPM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in pairs)


def burn(ignition, duration=0, spent=0, dv=0, frame="EME2000"):
    keys = ("EPOCH_IGNITION", "DURATION", "DELTA_MASS", "REF_FRAME", "DV_1", "DV_2", "DV_3")
    values = (ignition, duration, -spent, frame, 0, dv, 0)
    return {f"MAN_{key}": value for key, value in zip(keys, values, strict=True)}


def scenario_of(folder, text, time, kernels=(), **keys):
    return Scenario(
        target={"file": write(folder, "a.opm", text), **keys},
        arc={"times": time, "scale": "tdb"},
        model={"kernels": kernels},
    )


def state(folder, text, time, center="sun", **keys):
    table = orbit(scenario_of(folder, text, time, **keys), relative_to=center)
    return table.iloc[0, 1:].to_numpy(float)


@pytest.mark.parametrize(
    ("ignition", "time", "hours_at_each_mass"),
    [
        ("2024-01-01T01:00", "2024-01-01T03:00", {1000: 1, 600: 2}),
        ("2023-12-31T23:00", "2023-12-31T21:00", {1000: -1, 1400: -2}),
    ],
)
def test_sunlight_pushes_the_mass_that_a_burn_leaves(tmp_path, ignition, time, hours_at_each_mass):
    lit = state(tmp_path, opm(burn(ignition, spent=400), **SAIL), time)
    dark = state(tmp_path, opm(), time)
    newtons = 1361 * 100 / (C * 1e3)  # the solar constant, on 100 m²
    expected_m_s = sum(newtons / mass * 3600 * hours for mass, hours in hours_at_each_mass.items())
    assert 1e3 * (lit - dark)[5] == pytest.approx(expected_m_s, rel=1e-4)


@pytest.mark.parametrize(("time", "dv"), [("2024-01-01T01:00", 0.02), ("2023-12-31T23:00", -0.01)])
def test_the_state_holds_the_part_of_a_burn_that_is_done(tmp_path, time, dv):
    burning = state(tmp_path, opm(burn("2023-12-31T23:50", 1800, dv=0.03)), time)
    assert (burning - state(tmp_path, opm(), time))[4] == pytest.approx(dv, rel=1e-5)


@pytest.mark.parametrize("frame", ["TOD", "TRUE_OF_DATE", "TOD_EARTH", "TOE_EARTH", "TETE"])
def test_a_frame_of_date_is_frozen_under_any_of_its_names(frame):
    text = opm(burn("2024-02-01", dv=1, frame=frame), REF_FRAME=frame, REF_FRAME_EPOCH="2000-01-01")
    motion = read_opm(text, "a")
    # The true pole of 2000 is 8″ from the ICRF's, and that of 2024 is 480″ from it.
    assert np.degrees(np.hypot(*motion.state[:2]) / AU) * 3600 == pytest.approx(8, abs=0.2)
    assert abs(motion.forces.manoeuvres[0].dv_km_s[0]) < 1e-4


@pytest.mark.parametrize("model", ["n-body", "kepler"])
@pytest.mark.parametrize(
    ("center", "stated", "keys", "gm"),
    [
        (2000001, {}, {}, 62.628889),  # DE440's
        (2000001, {"GM": 70}, {}, 70),
        (2000433, {"GM": 70}, {}, 70),
        (2000433, {"GM": 70}, {"gm": "55 km3/s2"}, 55),
    ],
)
def test_any_centre_with_a_gm_attracts(tmp_path, model, center, stated, keys, gm):
    kernels = [write_spk(tmp_path / "a.bsp", {"body": center})]
    text = opm(CENTER_NAME=center, **CIRCLE, **stated)
    dynamics = {"model": model, **keys}
    scenario = scenario_of(tmp_path, text, "2024-01-01T02:00", kernels, dynamics=dynamics)
    expected = spiceypy.prop2b(gm, list(CIRCLE.values()), 7200.0)
    saved = with_motion(scenario, "target", LinkSetup(scenario).motion("target"))
    for each in (scenario, saved):  # the Sun's tide is half a metre
        found = orbit(each, relative_to=center).iloc[0, 1:4].to_numpy(float)
        assert_allclose(found, expected[:3], atol=2e-3)


def test_the_suns_relativity_pulls_a_centre_and_its_orbiter_alike(tmp_path):
    """Alone, either would move 1e-13 km/s² × (2 hours)² ÷ 2, which is 3 mm."""
    kernels = [write_spk(tmp_path / "a.bsp", {"body": 2000433})]
    text = opm(CENTER_NAME=2000433, GM=0.01, **CIRCLE)  # too light for relativity of its own
    with_it, without = (
        state(tmp_path, text, "2024-01-01T02:00", 2000433, kernels=kernels, dynamics=dynamics)
        for dynamics in ({"relativity": 1}, {"relativity": 0})
    )
    assert_allclose(with_it[:3], without[:3], atol=3e-7, rtol=0)


def test_a_pull_that_the_centres_kernel_holds_moves_its_orbiter_too(tmp_path):
    times = EPOCH + 600.0 * np.arange(-20, 40)
    swing = np.array([np.cos((times - EPOCH) / 5000), np.sin((times - EPOCH) / 5000), 0 * times])
    velocity = np.array([-swing[1], swing[0], 0 * times]) * 100 / 5000
    rows = np.vstack([100 * swing + [[0], [0], [30 * AU]], velocity]).T.copy()
    kernels = [write_spk(tmp_path / "a.bsp", {"body": 2000433, "times": times, "rows": rows})]
    text = opm(CENTER_NAME=2000433, GM=70, **CIRCLE)
    found = state(tmp_path, text, "2024-01-01T02:00", 2000433, kernels=kernels)
    assert_allclose(found, spiceypy.prop2b(70, list(CIRCLE.values()), 7200.0), atol=1e-4)


def test_a_centre_of_unknown_gm_is_refused_with_the_key_that_gives_it(tmp_path):
    kernels = [write_spk(tmp_path / "a.bsp", {"body": 2000433})]
    with pytest.raises(InputError, match=r"GM of eros .* not known.* gm ="):
        state(tmp_path, opm(CENTER_NAME="EROS", **CIRCLE), "2024-01-02", kernels=kernels)
    with pytest.raises(InputError, match="DE440 lacks"):
        state(tmp_path, opm(), "2024-01-02", dynamics={"gm": "5 km3/s2"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"SOLAR_RAD_ARAE": 5}, "SOLAR_RAD_ARAE is not known.*Did you mean 'SOLAR_RAD_AREA'"),
        ({"USER_DEFINED_THRUST": 1}, "USER_DEFINED_THRUST is not known"),
        ({"DRAG_AREA": 5}, "DRAG_AREA lacks"),
        ({"GM": 1.327e11}, "its GM.*is not used"),
        ({"GM": 132712440041.3, "SEMI_MAJOR_AXIS": 2 * AU}, "does not agree with the state"),
        ({"REF_FRAME_EPOCH": "2020-01-01"}, "REF_FRAME_EPOCH is not used"),
    ],
)
def test_what_is_not_used_is_warned_of(tmp_path, changes, message):
    with pytest.warns(DopplerWarning, match=message):
        state(tmp_path, opm(**changes), "2024-01-02")


def test_what_cannot_change_a_number_is_passed_in_silence(tmp_path):
    harmless = {"MESSAGE_ID": 1, "MASS": 100, "SOLAR_RAD_AREA": 0, "SOLAR_RAD_COEFF": 1}
    elements = {"GM": 132712440018, "SEMI_MAJOR_AXIS": 1.001 * AU, "TRUE_ANOMALY": 0}
    with warnings.catch_warnings(action="error"):
        state(tmp_path, opm(REF_FRAME_EPOCH="2000-01-01", **harmless, **elements), "2024-01-02")


@pytest.mark.parametrize(("spent", "message"), [(-5, "negative"), (1000, "more than its MASS")])
def test_an_impossible_change_of_mass_is_refused(spent, message):
    with pytest.raises(InputError, match=message):
        read_opm(opm(burn("2024-01-02", spent=spent), **SAIL), "a")


def covariance(**entries):
    names = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
    zeros = {f"C{a}_{b}": 0 for row, a in enumerate(names) for b in names[: row + 1]}
    return zeros | entries


def test_a_covariance_is_turned_to_the_icrf():
    """The probe is on the z axis and moves along x, so R, T and N are z, x and y."""
    entries = covariance(CX_X=1, CY_Y=4, CZ_Z=9, CY_X=0.5, CY_DOT_Y_DOT=1e-6, CY_DOT_X=-1e-4)
    root = read_opm(opm(COV_REF_FRAME="RTN", **entries), "a").covariance_sqrt
    expected = np.diag([4, 9, 1, 1e-6, 0, 0])
    expected[0, 2] = expected[2, 0] = 0.5
    expected[2, 3] = expected[3, 2] = -1e-4
    assert_allclose(root @ root.T, expected, atol=1e-12)
    root = read_opm(opm(**entries), "a").covariance_sqrt
    assert_allclose(np.diag(root @ root.T), [1, 4, 9, 0, 1e-6, 0], atol=1e-6)


@pytest.mark.parametrize("entries", [{"CX_X": 1}, covariance(CX_X=1, CY_Y=1, CY_X=2)])
def test_a_covariance_that_is_cut_short_or_impossible_is_not_used(entries):
    with pytest.warns(DopplerWarning, match="covariance is not used"):
        assert read_opm(opm(**entries), "a").covariance_sqrt is None


def test_the_drag_area_is_used():
    motion = read_opm(opm(MASS=500, DRAG_AREA=5, DRAG_COEFF=2.2), "a.opm")
    assert motion.forces.values["drag"] == pytest.approx(0.022)
