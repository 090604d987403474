"""Dynamics as a scenario gives them, files of one state, and the files that `orbit` writes."""

import json
import re
import warnings

import numpy as np
import pytest
import spiceypy
from astropy.time import Time
from numpy.testing import assert_allclose
from oem import OrbitEphemerisMessage

from orbits.dynamics.numerical.propagator import NBodyOrbit
from pipeline import DopplerWarning, InputError, Scenario, orbit, predict, write_orbit
from tests import samples
from tests.samples import AU, ELEMENTS, EPOCH, GM, write

BURN = {"time": "2024-01-02T07:10:00.5", "dv": ["10 m/s", "0 m/s", "-5 m/s"]}
ARC = {"start": "2024-01-01", "stop": "2024-01-04", "step": "1 h", "scale": "tdb"}
PROBE = Scenario(
    arc=ARC, target={"elements": ELEMENTS, "dynamics": {"model": "n-body", "manoeuvres": [BURN]}}
)
OFF_GRID = {"times": ["2024-01-02T07:09:00", "2024-01-02T07:11:00", "2024-01-03T11:11:11"]}


def rows(scenario, **keys):
    return orbit(scenario, **keys).iloc[:, 1:].to_numpy()


def assert_same_states(found, expected, km=1e-6):
    assert_allclose(found[:, :3], expected[:, :3], atol=km, rtol=0)
    assert_allclose(found[:, 3:], expected[:, 3:], atol=km * 1e-3, rtol=0)


def test_spice_and_the_oem_package_read_what_is_written_across_a_burn(tmp_path, spice):
    expected = rows(PROBE.replace(arc=OFF_GRID), relative_to="sun")
    times = Time(OFF_GRID["times"], scale="tdb")
    write_orbit(PROBE, tmp_path / "a.bsp", naif_id=-77)
    spice.furnsh(str(tmp_path / "a.bsp"))
    seconds = np.round((times - Time("2000-01-01T12:00", scale="tdb")).sec)
    assert_same_states(np.array([spice.spkgeo(-77, t, "J2000", 10)[0] for t in seconds]), expected)
    write_orbit(PROBE, tmp_path / "a.oem", relative_to="sun")
    message = OrbitEphemerisMessage.open(tmp_path / "a.oem")
    assert_same_states(np.array([message(time).vector[:6] for time in times]), expected, 1e-5)


def test_the_command_converts_between_formats_with_no_arc(command, tmp_path):
    write(tmp_path, "0.txt", samples.horizons_text())
    for source, name in [("0.txt", "1.oem"), ("1.oem", "2.bsp"), ("2.bsp", "3.csv")]:
        assert command("orbit", "--target", source, "--relative-to", "sun", "-o", name).status == 0
    assert (
        (tmp_path / "3.csv")
        .read_text()
        .startswith("# center = sun\n# frame = icrf\ntime_tdb,x_km,")
    )
    assert_same_states(rows(Scenario(target=tmp_path / "3.csv"), relative_to=10), samples.states())


def test_a_coarse_file_is_warned_of(tmp_path):
    with pytest.warns(DopplerWarning, match="a reader will be up to"):
        write_orbit(Scenario(arc=ARC | {"step": "18 h"}, target="DSS-14"), tmp_path / "a.oem")


@pytest.mark.parametrize(
    ("center", "elements", "days"),
    [
        ("sun", ELEMENTS, 30),
        ("sun", ELEMENTS, 2000),
        ("earth", ELEMENTS | {"q": "9000 km", "frame": "icrf"}, 0.5),
    ],
)
def test_a_conic_says_about_how_wrong_it_is(center, elements, days):
    arc = {
        "start": "2024-01-01",
        "stop": samples.date(EPOCH + days * 86400),
        "step": f"{days / 50} d",
    }
    conic = Scenario(arc=arc, observer="venus", target={"center": center, "elements": elements})
    with pytest.warns(DopplerWarning, match=r'target__dynamics__model="n-body"') as caught:
        predict(conic)
    number, unit = re.search(r"about (\S+) (m+)/s", str(caught[0].message)).groups()
    said = float(number) / 1e3 ** len(unit)
    with warnings.catch_warnings(action="ignore"):
        error = rows(conic.replace(target={"dynamics": "n-body"})) - rows(conic)
    assert 0.8 < said / np.linalg.norm(error[:, 3:], axis=1).max() < 1.25


def test_a_low_orbit_is_told_what_is_left_out():
    elements = ELEMENTS | {"q": "6750 km", "ecc": 0.001, "frame": "icrf"}
    low = PROBE.replace(target={"center": "earth", "elements": elements, "dynamics": "n-body"})
    with pytest.warns(DopplerWarning, match="higher harmonics.*drag"):
        orbit(low)


def test_a_signal_sent_before_an_impact_is_still_received_after_it():
    state = {
        "epoch": "2024-01-01",
        "r": ["9000 km", "0 km", "0 km"],
        "v": ["-5 km/s", "0 km/s", "0 km/s"],
    }
    target = {"center": "mars barycenter", "state": state | {"frame": "icrf"}, "dynamics": "n-body"}
    scenario = Scenario(observer="earth", target=target, arc={"times": ["2024-01-01T00:35"]})
    with pytest.warns(DopplerWarning):
        assert len(predict(scenario)) == 1
    with pytest.raises(InputError, match=r"hits mars barycenter \(4\) at 2024-01-01T00:1"):
        predict(scenario.replace(arc={"times": ["2024-01-01T00:45"]}))


@pytest.mark.parametrize(
    ("end", "cause"),
    [
        ({"elements": ELEMENTS, "dynamics": {"a2": "1e-14 au/d2"}}, 'belongs to model = "n-body"'),
        ({"elements": ELEMENTS, "dynamics": {"model": "n-body", "coordinate": "r"}}, "geodesic"),
        ({"body": "mars", "dynamics": "n-body"}, "no meaning beside body"),
        ({"elements": ELEMENTS | {"ecc": 2}, "dynamics": "precessing"}, "ellipse"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(end, cause):
    with pytest.raises(InputError, match=cause):
        orbit(Scenario(arc=ARC, target=end))


def opm_pairs():
    state = dict(
        zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], samples.states([EPOCH])[0], strict=True)
    )
    head = {
        "CENTER_NAME": "SUN",
        "REF_FRAME": "EME2000",
        "TIME_SYSTEM": "TDB",
        "EPOCH": "2024-01-01T00:00:00",
    }
    craft = {"MASS": 500, "SOLAR_RAD_AREA": 10, "SOLAR_RAD_COEFF": 1.5}
    burns = [
        (f"MAN_{key}", value)
        for day, frame in ((2, "RTN"), (3, "EME2000"))
        for key, value in {
            "EPOCH_IGNITION": f"2024-01-0{day}T00:10:00",
            "DURATION": 120,
            "REF_FRAME": frame,
            "DV_1": 0.001,
            "DV_2": 0.002,
            "DV_3": 0,
        }.items()
    ]
    return [*(head | state | craft).items(), *burns]


@pytest.mark.parametrize("form", ["kvn", "xml"])
def test_an_opm_gives_its_state_sunlight_and_burns(tmp_path, form):
    kvn = "CCSDS_OPM_VERS = 2.0\n" + "".join(
        f"{k} = {v}{' [km]' * (k == 'X')}\n" for k, v in opm_pairs()
    )
    path = write(tmp_path, "a", kvn if form == "kvn" else f"<opm>{samples.tags(opm_pairs())}</opm>")
    burns = [
        {"time": f"2024-01-0{day}T00:11", "dv": ["1 m/s", "2 m/s", "0 m/s"], "frame": frame}
        for day, frame in ((2, "rtn"), (3, "icrf"))
    ]
    same = PROBE.replace(target={"dynamics": {"manoeuvres": burns, "area_to_mass": "0.03 m2/kg"}})
    with pytest.warns(DopplerWarning, match="impulses"):
        assert_same_states(rows(PROBE.replace(target=path)), rows(same))


def by_spice(elements, mean_anomaly, epoch, seconds):
    conic = [*elements[:2], *np.radians([*elements[2:], mean_anomaly]), epoch, GM]
    return spiceypy.sxform("ECLIPJ2000", "J2000", 0) @ spiceypy.conics(conic, seconds)


def test_jpls_json_gives_its_elements_and_yarkovsky_term(tmp_path):
    values = {"e": 0.25, "q": 1.8e8 / AU, "i": 12, "om": 40, "w": 70, "tp": "2460250.5"}
    pars = {"A2": "-2.9e-14", "ALN": "1.", "NK": "0.", "NM": "2.", "R0": "1."}
    listed = [[{"name": k, "value": str(v)} for k, v in each.items()] for each in (values, pars)]
    answer = {
        "signature": {"source": "NASA/JPL Small-Body Database (SBDB) API"},
        "object": {"spkid": "20000433", "fullname": "433 Eros (A898 PA)"},
        "orbit": {"epoch": "2460310.5", "elements": listed[0], "model_pars": listed[1]},
    }
    elements = ELEMENTS | {"mean_anomaly": None, "periapsis_time": "JD 2460250.5"}
    arc = {"times": ["2024-01-01", "2026-01-01"], "scale": "tdb"}
    dynamics = {"model": "n-body", "a2": "-2.9e-14 au/d2", "asteroids": True}
    same = {"elements": elements, "dynamics": dynamics}
    found = rows(
        Scenario(arc=arc, target={"file": write(tmp_path, "a", json.dumps(answer)), "id": "Eros"}),
        relative_to="sun",
    )
    assert_same_states(found, rows(Scenario(arc=arc, target=same), relative_to="sun"), 1e-4)
    assert_same_states(
        found[:1], by_spice([1.8e8, 0.25, 12, 40, 70], 0, EPOCH - 60 * 86400, EPOCH)[None]
    )
    in_km = [each | {"units": "km"} if each["name"] == "q" else each for each in listed[0]]
    for change, says in (({"equinox": "B1950"}, "equinox"), ({"elements": in_km}, "q is in 'km'")):
        other = write(tmp_path, "b", json.dumps(answer | {"orbit": answer["orbit"] | change}))
        with pytest.raises(InputError, match=says):
            rows(Scenario(arc=arc, target=other))


MPC_LINES = [
    "A0001   15.0   0.15 K2411  30.00000   70.00000   40.00000   12.00000  0.2500000  0.48700000"
    + "   1.6000000".ljust(75)
    + "(100001) Sample",
    "    CK23X010  2023 11  2.5000  1.200000  1.010000   70.0000   40.0000   12.0000  20240101"
    "   9.0  4.0  C/2023 X1 (Sample Comet)",
]


@pytest.mark.parametrize(
    ("wanted", "ecc", "mean_anomaly", "days_before"),
    [(100001, 0.25, 30, 0), ("C/2023 X1", 1.01, 0, 59.5)],
)
def test_minor_planet_center_lines(tmp_path, wanted, ecc, mean_anomaly, days_before):
    path = write(tmp_path, "a", "A header\n------\n" + "\n".join(MPC_LINES))
    scenario = Scenario(arc={"times": ["2024-01-01 TT"]}, target={"file": path, "id": wanted})
    expected = by_spice([1.2 * AU, ecc, 12, 40, 70], mean_anomaly, -days_before * 86400, 0)
    # TDB and TT drift apart by 1.4 ms over the comet's two months, which is 50 m.
    assert_same_states(
        rows(scenario, relative_to="sun"), expected[None], 0.1 if days_before else 1e-5
    )
    with pytest.raises(InputError, match="several bodies"):
        orbit(scenario.replace(target=path))


@pytest.mark.parametrize("name", ["a.csv", "a.oem", "a.bsp"])
@pytest.mark.parametrize("block", [5, 8, 33])
def test_a_long_arc_is_streamed_with_no_trace_of_its_blocks(tmp_path, monkeypatch, name, block):
    arc = {"start": "2024-01-01T00:07", "stop": "2024-01-03T23:00", "step": "17 min"}
    write_orbit(PROBE, tmp_path / name)
    whole = rows(PROBE.replace(arc=arc, target=tmp_path / name))
    sizes, states = [], NBodyOrbit.states
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.export.states.BLOCK_STATES", block)
        patch.setattr("pipeline.export.states.CHECKED_EPOCHS", 2)
        patch.setattr(NBodyOrbit, "states", lambda it, t: sizes.append(len(t)) or states(it, t))
        write_orbit(PROBE, tmp_path / name)
    assert block <= max(sizes) <= block + 8
    assert_same_states(rows(PROBE.replace(arc=arc, target=tmp_path / name)), whole, 1e-7)


@pytest.mark.parametrize(("name", "advises"), [("orbit", False), ("predict", True)])
def test_a_lack_of_memory_advises_only_flags_that_exist(command, monkeypatch, name, advises):
    def run_out(*_, **__):
        raise MemoryError

    monkeypatch.setattr("pipeline.scenario.sections.Scenario.__init__", run_out)
    status, _, said = command(name, "--target", "4")
    assert (status, "--threads" in said) == (2, advises)
