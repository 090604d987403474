"""Interpolated arcs against the same arcs solved epoch by epoch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from orbits import station_names
from pipeline import Scenario, predict
from pipeline.link.interpolation.tabulation import Tabulation
from pipeline.prediction.execution.run import Cuts
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
TOLERANCES = {"_hz_s": 1e-6, "_deg": 2e-8, "_km": 2e-3, "_km_s": 1e-9, "_s": 1e-9, "_hz": 2e-5}


def random_target(rng):
    kind = rng.choice(["body", "earth", "earth", "sun", "mars barycenter", "moon"])
    if kind == "body":
        return str(rng.choice(["moon", "venus", "mercury", "mars barycenter", "6"]))
    q_km = {"earth": (6600, 5e4), "sun": (1e7, 5e8)}.get(kind, (3600, 2e4))
    angles = {key: f"{rng.uniform(0, 180)} deg" for key in ("inc", "raan", "argp", "nu")}
    shape = {"q": f"{np.exp(rng.uniform(*np.log(q_km)))} km", "ecc": rng.choice([0.001, 0.3, 0.7])}
    elements = {"epoch": "2023-11-10", "frame": "icrf", **shape, **angles}
    return {"center": str(kind), "elements": elements}


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    step, count = rng.choice([0.5, 3, 10, 30, 60, 120]), rng.choice([None, None, "1 s", "60 s"])
    start = 7.528e8 + rng.integers(0, 1_000_000)  # about Mars's conjunction
    stop = start + step * (600 if count else 4500)
    link = {"mode": rng.choice(["two-way", "uplink", "downlink", "three-way"]), "count_time": count}
    return Scenario(
        arc={"start": samples.date(start), "stop": samples.date(stop), "step": f"{step} s"},
        link=link | {"frequency": "8.4 GHz"},
        model={"media": ["troposphere", "corona"][: rng.choice([0, 1, 1, 2])]},
        observer=str(rng.choice(station_names())),
        transmitter=str(rng.choice(station_names())),
        target=random_target(rng),
    )


def assert_interpolation_changes_nothing(scenario):
    fast, direct = (predict(scenario, interpolate=flag) for flag in (True, False))
    # A short leg between barycentric points has 3e-8 km of rounding in its direction.
    leg_km = np.fmin(direct["light_time_rho_s"].min(), 1e4) * 3e5
    rounding = 2e-17 + 1e-7 / leg_km * 1e-4
    for name in direct.select_dtypes("number"):
        ending = next((each for each in TOLERANCES if name.endswith(each)), None)
        within = TOLERANCES.get(ending, 3e-16 + rounding if "ratio" in name else rounding)
        within += {"_hz": 8.4e9, "_km_s": 3e5}.get(ending, 0) * rounding
        within += (name[0] == "D") * 1e-7 / leg_km * 1.5e8
        assert_allclose(fast[name], direct[name], atol=within, rtol=0, err_msg=name)
    assert fast.select_dtypes(exclude="number").equals(direct.select_dtypes(exclude="number"))


@pytest.mark.parametrize("seed", range(48))
def test_random_orbits_stations_steps_counts_and_media(seed):
    assert_interpolation_changes_nothing(random_scenario(seed))


@pytest.mark.parametrize("seed", range(12))
def test_blocks_that_share_their_series_and_end_inside_panels(monkeypatch, seed):
    monkeypatch.setattr("pipeline.prediction.execution.run.cuts_of", lambda *_: Cuts(2000, 170))
    tag = "transmission" if seed % 3 == 0 else "reception"
    assert_interpolation_changes_nothing(random_scenario(seed).replace(arc={"tag": tag}))


def test_shared_series_leave_no_epoch_of_a_smooth_arc_to_be_solved_singly(monkeypatch):
    monkeypatch.setattr("pipeline.prediction.execution.run.cuts_of", lambda *_: Cuts(2000, 170))
    monkeypatch.delattr(Tabulation, "solve")  # so solving any epoch singly is an error
    arc = {"start": "2024-01-01", "duration": "3999 s", "step": "1 s"}
    assert len(predict(Scenario(arc=arc, observer="DSS-14", target="mars"))) == 4000


@pytest.mark.parametrize("kind", [5, 13])
def test_one_wrong_row_between_two_nodes_is_not_smoothed_away(tmp_path, kind):
    times = samples.EPOCH + 600.0 * np.arange(300)
    rows = samples.states(times)
    rows[140, 3] += 1e-3
    path = samples.write_spk(tmp_path / "a.bsp", {"kind": kind, "times": times, "rows": rows})
    arc = {"start": samples.date(times[9]), "stop": samples.date(times[-1]), "step": "60 s"}
    scenario = Scenario(arc=arc | {"scale": "tdb"}, observer="venus", target=path)
    fast, direct = (predict(scenario, interpolate=flag) for flag in (True, False))
    assert np.abs(np.diff(direct["shift_rho"], 2)).max() > 1e-11
    assert_allclose(fast["shift_rho"], direct["shift_rho"], atol=1e-17, rtol=0)
    assert_allclose(fast["r_minus_rho"], direct["r_minus_rho"], atol=1e-18, rtol=0)


def sparse(target, step="1 h", start="2021-11-01", **tables):
    arc = {"start": start, "duration": "900 d" if step == "1 h" else "400 d", "step": step}
    return Scenario(arc=arc, observer="DSS-14", target=target).replace(**tables)


@pytest.mark.parametrize(
    "scenario",
    [
        sparse("mars barycenter"),  # with a solar conjunction, and occultations by the Moon
        sparse("venus", "30 min", "2016-03-01", link={"mode": "uplink"}),  # with a leap second
        sparse("jupiter barycenter", "2 h", link={"mode": "downlink"}),
        sparse("mars barycenter", "2 h", observer="earth"),
    ],
)
def test_the_field_is_interpolated_over_most_of_a_sparse_arc_to_rounding(monkeypatch, scenario):
    direct = predict(scenario, interpolate=False)
    solved = []
    solve = Tabulation.solve

    def counting(self, path, events, epochs):
        solved.append(self.slow * len(events[0].time))
        solve(self, path, events, epochs)

    monkeypatch.setattr(Tabulation, "solve", counting)
    fast = predict(scenario)
    assert sum(solved) < 0.6 * len(fast)
    for name in ("shift_rho", "r_minus_rho"):
        assert_allclose(fast[name], direct[name], atol=2e-18, rtol=0)
    assert_allclose(fast["light_time_rho_s"], direct["light_time_rho_s"], atol=2e-12, rtol=0)
    assert_allclose(fast.filter(regex="^D"), direct.filter(regex="^D"), atol=2e-4, rtol=0)
    assert fast.select_dtypes(exclude="number").equals(direct.select_dtypes(exclude="number"))


def test_a_wrong_row_is_not_smoothed_away_from_the_field_of_a_sparse_arc(tmp_path):
    times = samples.EPOCH + 3600.0 * np.arange(820)
    rows = samples.states(times)
    rows[200, :3] += 300.0
    path = samples.write_spk(tmp_path / "a.bsp", {"kind": 5, "times": times, "rows": rows})
    arc = {"start": samples.date(times[9]), "stop": samples.date(times[-1]), "step": "1 h"}
    link = {"mode": "downlink"}
    scenario = Scenario(arc=arc | {"scale": "tdb"}, observer="DSS-14", target=path, link=link)
    fast, direct = (predict(scenario, interpolate=flag) for flag in (True, False))
    assert_allclose(fast["shift_rho"], direct["shift_rho"], atol=2e-18, rtol=0)


@pytest.mark.parametrize("step", ["60 s", "10 s"])
def test_the_means_of_the_media_from_neighbouring_counts_are_those_by_quadrature(step):
    arc = {"start": "2023-11-10", "duration": "14 h", "step": step}
    link = {"frequency": "8.4 GHz", "count_time": "60 s"}
    model = {"media": ["troposphere", "corona"]}
    scenario = Scenario(arc=arc, link=link, model=model, observer="DSS-63", target="mars")
    fast, direct = (predict(scenario, interpolate=flag)["shift_rho"] for flag in (True, False))
    assert_allclose(fast, direct, atol=2e-17, rtol=0)


def test_a_graze_between_the_nodes_of_a_count_blocks_it():
    def circle(radius, nu, inc):
        angles = {"inc": inc, "raan": "0 deg", "argp": "0 deg", "nu": nu}
        return {"elements": {"epoch": "2024-01-01", "a": radius, "ecc": 0, **angles}}

    base = Scenario(
        observer=circle("1 au", "90 deg", "0 deg"),
        target=circle("5 au", "270 deg", "0.33 deg"),
        link={"mode": "downlink"},
        arc={"start": "2023-12-31T22:00", "stop": "2024-01-01T02:00", "step": "1 s"},
    )
    dense = predict(base)
    nearest = dense.loc[dense["closest_approach_km"].idxmin()]
    tag = np.datetime64(nearest["time_utc"]) + np.timedelta64(110, "s")
    for margin, blocked in ((0.02, True), (-0.02, False)):
        radius = f"{nearest['closest_approach_km'] + margin} km"
        link, arc = {"count_time": "1000 s"}, {"times": [str(tag)]}
        counted = predict(base.replace(model={"radius": radius}, link=link, arc=arc))
        assert counted["occulted"].item() == blocked
