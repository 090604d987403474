"""ODFs packed by hand from a prediction, with TRK-2-18's conventions applied here."""

import contextlib
import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pipeline import DopplerWarning, InputError, Scenario, predict, residuals
from pipeline.reporting.file_description import describe_file
from tests.odf_samples import doppler, odf, ramp
from tests.samples import ELEMENTS

TARGET = Scenario(target={"elements": ELEMENTS})
TAGS = Time("2024-01-02T03:00:00") + np.arange(6) * 600 * u.s
RAMPS = [
    ramp("2024-01-02T01:00", "2024-01-02T02:50", 7.18e9, -2.5),
    ramp("2024-01-02T02:50", "2024-01-02T05:00", 7.18e9 - 16500, 1.25),
]
REFERENCE = 7.1799e9
pytestmark = pytest.mark.filterwarnings("ignore:The target's orbit feels only")


def counts(folder, receiver=25, down=2, delays=(0, 0)):
    """The observable is the turned-round reference less the sky's frequency."""
    starts = Time(["2024-01-02T01:00", "2024-01-02T02:50"], precision=9) + delays[1] * u.ns
    rows = zip(starts.isot, (7.18e9, 7.18e9 - 16500), (-2.5, 1.25), strict=True)
    path = folder / "ramps.csv"
    path.write_text(
        "time_utc,frequency_hz,rate_hz_s\n" + "".join(f"{t},{f},{r}\n" for t, f, r in rows)
    )
    ratio = {2: 880, 3: 3344}[down]
    link = {"ramps": path, "turnaround": f"{ratio}/749", "count_time": "60 s", "mode": "three-way"}
    scenario = TARGET.replace(
        arc={"times": TAGS - delays[0] * u.ns},
        link=link,
        transmitter="DSS-25",
        observer=f"DSS-{receiver}",
    )
    observables = REFERENCE * ratio / 749 - predict(scenario)["frequency_rho_hz"]
    kind = 12 if receiver == 25 else 13
    return [
        doppler(tag, value, REFERENCE, kind, receiver, down=down, delays=delays)
        for tag, value in zip(TAGS.isot, observables, strict=True)
    ]


def saved(folder, data, name="a"):
    (folder / name).write_bytes(data)
    return folder / name


@pytest.mark.parametrize(
    ("receiver", "down", "delays"), [(25, 2, (0, 0)), (34, 3, (77000, 2000000))]
)
def test_counts_are_sky_frequencies(tmp_path, receiver, down, delays):
    table = residuals(
        TARGET, saved(tmp_path, odf(counts(tmp_path, receiver, down, delays), RAMPS))
    ).table
    assert table["residual_rho"].abs().max() < 2e-5
    assert set(table["link"]) == {"two-way" if receiver == 25 else "three-way"}
    assert (set(table["transmitter"]), set(table["receiver"])) == ({"DSS-25"}, {f"DSS-{receiver}"})


def test_a_ramped_receivers_reference_is_its_mean_over_the_count(tmp_path):
    """TRK-2-18. The first count spans the change of rate at 02:50, and the last has no ramp."""
    tags = ["2024-01-02T02:50:10", "2024-01-02T03:00:00", "2024-01-02T05:00:00"]
    at_the_change_hz = 7.18e9 - 16500
    means_hz = [
        at_the_change_hz + (2.5 * 20**2 / 2 + 1.25 * 40**2 / 2) / 60,
        at_the_change_hz + 1.25 * 600,
    ]
    rows = [doppler(tag, 1000, REFERENCE, not_ramped=0) for tag in tags]
    with pytest.warns(DopplerWarning, match="its receiver was ramped"):
        table = residuals(TARGET, saved(tmp_path, odf(rows, RAMPS))).table
    expected_hz = 880 / 749 * np.array(means_hz) - 1000
    assert table["observed"].to_numpy() == pytest.approx(expected_hz, abs=1e-5, rel=0)


def test_one_file_may_hold_the_ramps_of_another(tmp_path):
    files = [saved(tmp_path, odf(counts(tmp_path), [])), saved(tmp_path, odf([], RAMPS), "b")]
    assert residuals(TARGET, files).table["residual_rho"].abs().max() < 2e-5
    with pytest.raises(InputError, match="transmitted frequency"):
        residuals(TARGET, files[0])


def test_rows_sent_in_a_gap_between_ramps_are_left_out(tmp_path):
    """The round trip takes 20 minutes, so the gap reaches into the second count alone."""
    short = ramp("2024-01-02T01:00", "2024-01-02T02:45", 7.18e9, -2.5)
    with pytest.warns(DopplerWarning, match="no ramp is given|follow a gap"):
        summary = residuals(
            TARGET, saved(tmp_path, odf(counts(tmp_path), [short, RAMPS[1]]))
        ).summary
    assert (summary["rows_used"], summary["rows_skipped"]) == ({"Hz": 5}, 1)


def test_only_coherent_rows_are_used_unless_others_are_asked_for(tmp_path):
    link = {"mode": "downlink", "frequency": f"{2.3e9 * 11 / 3!r} Hz", "count_time": "60 s"}
    shift = predict(TARGET.replace(arc={"times": TAGS[:1]}, observer="DSS-25", link=link))[
        "doppler_rho_hz"
    ][0]
    others = [
        doppler(TAGS[0].isot, -shift, 2.3e9, kind=11, transmitter=0, up=0),
        *(doppler(TAGS[0].isot, 5, REFERENCE, kind) for kind in (41, 51)),
        doppler(TAGS[1].isot, 5, REFERENCE, invalid=1),
    ]
    path = saved(tmp_path, odf(counts(tmp_path) + others, RAMPS))
    with pytest.warns(DopplerWarning, match="Not used"):
        summary = residuals(TARGET, path).summary
    reasons = " ".join(each["reason"] for each in summary["skipped"])
    assert all(word in reasons for word in ("one-way", "range", "angle", "invalid"))
    with pytest.warns(DopplerWarning, match="Not used"):
        table = residuals(TARGET, path, links="one-way").table
    assert (table["link"].tolist(), abs(table["residual_rho"][0]) < 2e-5) == (["downlink"], True)


WHOLE = odf([doppler(tag, -3e5, REFERENCE) for tag in TAGS.isot], RAMPS)
PLACES = st.integers(0, len(WHOLE) - 1)


@settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(st.tuples(PLACES, st.integers(0, 255)), max_size=12), st.none() | PLACES)
def test_a_cut_or_damaged_file_is_read_or_refused(tmp_path, damage, cut):
    data = bytearray(WHOLE)
    for place, byte in damage:
        data[place] = byte
    path = saved(tmp_path, bytes(data[:cut]))
    with warnings.catch_warnings(record=True) as caught, contextlib.suppress(InputError):
        warnings.simplefilter("always")
        assert list(describe_file(path))
        assert np.isfinite(residuals(TARGET, path).table["residual_rho"]).all()
        assert cut is None or any("truncated" in str(each.message) for each in caught)
    assert all(each.category is DopplerWarning for each in caught)


@pytest.mark.parametrize("apart_s", [0, 4])
def test_a_second_receiver_channel_is_no_new_observation(tmp_path, apart_s):
    """Both channels count one signal for two minutes, and the second goes on for one more."""
    start = Time("2024-01-02T03:00:05")

    def channel(number, seconds):
        tags = (start + np.array(seconds) * u.s).isot
        return [doppler(tag, 0, REFERENCE, count=10, lowest_component=number) for tag in tags]

    records = sorted(channel(1, range(0, 120, 10)) + channel(2, range(apart_s, 180, 10)))
    path = saved(tmp_path, odf(records, RAMPS))
    with pytest.warns(DopplerWarning, match="12 rows: another receiver channel"):
        assert residuals(TARGET, path, reject=False).summary["rows_used"] == {"Hz": 18}
    with pytest.warns(DopplerWarning, match="12 rows: another receiver channel"):
        assert residuals(TARGET, path, average="60 s").summary["rows_used"] == {"Hz": 3}
