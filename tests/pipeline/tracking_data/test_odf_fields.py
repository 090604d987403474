"""The fractions, dates and oddities of an ODF, each packed by hand from TRK-2-18's tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pipeline.tracking_data.odf import read_odfs
from pipeline.tracking_data.odf_ramps import station_ramps
from pipeline.tracking_data.odf_records import decode_odf
from tests.odf_samples import doppler, odf, ramp

REFERENCE_HZ = 7.18e9
COUNT = doppler("2024-01-02T01:30", 5, REFERENCE_HZ)


def span(start, stop, hertz=REFERENCE_HZ):
    return ramp(f"2024-01-02T{start}", f"2024-01-02T{stop}", hertz, 0)


def warnings(rows, ramps, after=b""):
    return read_odfs([decode_odf(odf(rows, ramps) + after, "a")]).warnings


@pytest.mark.parametrize("day", ["1999-01-01", "2016-12-31", "2017-01-01"])
def test_a_tag_keeps_its_milliseconds_on_either_side_of_a_leap_second(day):
    count = doppler(f"{day}T12:00:07", "-12.625", REFERENCE_HZ + 0.125, milliseconds=250)
    (track,) = read_odfs([decode_odf(odf([count], []), "a")]).tracks
    assert track.times.iso() == [f"{day}T12:00:07.250"]
    expected_hz = 880 / 749 * (REFERENCE_HZ + 0.125) + 12.625
    assert track.values[0] == pytest.approx(expected_hz, abs=1e-5, rel=0)


def test_a_ramp_keeps_the_fractions_of_its_times_frequency_and_rate():
    records = [
        ramp("2024-01-02T01:00:00.25", "2024-01-02T01:00:10.5", "7180000000.375", "-2.75"),
        ramp("2024-01-02T01:00:10.75", "2024-01-02T01:00:10.875", "7180000100.5", "0.125"),
    ]
    ramps = station_ramps([decode_odf(odf([], records), "a")])[25, 2]
    assert_allclose(ramps.origin.rest % 1, (0.25 + 69.184) % 1)  # TT − UTC is 69.184 s
    assert_allclose(ramps.starts_s, [0, 10.5], atol=1e-9)
    assert ramps.frequencies_hz.tolist() == [7180000000.375, 7180000100.5]
    assert ramps.rates_hz_s.tolist() == [-2.75, 0.125]
    assert_allclose(ramps.silences_s, [[10.25, 10.5], [10.625, np.inf]], atol=1e-9)


def test_a_sound_file_has_no_oddity():
    joined = [span("01:00:00", "02:00:00.5"), span("02:00:00.5", "03:00:00")]
    assert warnings([COUNT], joined, after=bytes(72)) == []


@pytest.mark.parametrize(
    ("second", "said"),
    [
        (("02:00:00.75", "03:00:00"), "that follow a gap"),
        (("02:00:00.25", "03:00:00"), "that overlap an earlier one"),
        (("03:00:00.5", "03:00:00.25"), "that end before they start"),
    ],
)
def test_each_oddity_of_the_ramps_is_named_alone(second, said):
    (found,) = warnings([COUNT], [span("01:00:00", "02:00:00.5"), span(*second)])
    assert said in found
    assert found.endswith("(1).")


def test_lost_phase_and_bytes_after_the_end_are_counted():
    wild = doppler("2024-01-02T01:31", -6e6, REFERENCE_HZ)
    after, lost = warnings([COUNT, wild], [span("01:00:00", "02:00:00")], after=b"12345")
    assert "5 bytes after its end" in after
    assert "lost phase (1)" in lost
