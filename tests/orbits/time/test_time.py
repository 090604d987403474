"""Dates and time scales against astropy and the calendar."""

import datetime
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
from astropy.time import Time, TimeDelta
from astropy.utils import iers

from orbits import DopplerWarning, InputError
from orbits.reading.dates import parse_date
from orbits.time.instants import Instants
from orbits.time.leap_seconds import leap_seconds
from orbits.time.scales import Times
from pipeline.prediction.predict import as_datetimes


def read(text, scale="utc"):
    return Times.from_stamps([parse_date(text)], scale)


@pytest.mark.parametrize(
    "written",
    [
        "2025-03-26T18:00:00",
        "2025-03-26 18:00",
        "2025-03-26t18:00:00z",
        "2025-03-26T20:00:00+02:00",
        "2025-03-27 03:30 +0930",
        "2025-03-26T13:00:00−05:00",
        "2025-085T18:00:00Z",
        "2025-Mar-26 18:00",
        "A.D. 2025-MAR-26 18:00:00.0000 UT",
        "26 March 2025 6:00 PM",
        "Mar 26, 2025 18:00",
        "26.03.2025 18:00:00,000",
        "03/26/2025 18:00",
        "2025/03/26 18:00",
        "20250326T180000",
        "2025-085T18:00:00:000000",
        "JD 2460761.25",
        "2460761.25",
        "MJD 60760.75",
        "2025-03-26T18:00:37 TAI",
        datetime.datetime(2025, 3, 26, 18),
        datetime.datetime(2025, 3, 26, 19, tzinfo=datetime.timezone(datetime.timedelta(hours=1))),
    ],
)
def test_spellings_of_one_instant(written):
    assert read(written).iso(9) == ["2025-03-26T18:00:00.000000000"]


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("03/04/2025", "ambiguous"),
        ("60760.75", "does not say what it counts"),
        ("2025-02-29", "not a real date"),
        ("2025-366", "no day 366"),
        ("2025-03-26T25:00", "not a real date"),
        ("2025-03-26T23:59:60", "no leap second"),
        ("2025-03-26T12:00:60", "only at 23:59:60"),
        ("2025-03-26 18:00 EST", "not a date"),
    ],
)
def test_doubtful_dates_are_refused(written, cause):
    with pytest.raises(InputError, match=cause):
        read(written)


@pytest.mark.parametrize("scale", ["utc", "tai", "tt", "tcb", "tcg", "ut1"])
def test_conversion_to_tdb_and_back_matches_astropy(scale):
    rng = np.random.default_rng(0)
    first = 41400 if scale == "ut1" else 38400  # astropy does not invert UT1 before 1972
    labels = Time(rng.uniform(first, 60600, 60), format="mjd", scale="tai", precision=6).isot
    times = Times.from_stamps([parse_date(label) for label in labels], scale)
    expected = Time(labels, scale=scale).tdb
    assert np.abs(times.tdb().since(Instants.from_julian(expected.jd1, expected.jd2))).max() < 1e-10
    assert Times.from_tdb(times.tdb(), scale).iso(6) == list(labels)


def test_labels_follow_the_calendar_for_eight_thousand_years():
    seconds = np.random.default_rng(1).integers(-5e10, 2e11, 3000)
    expected = np.datetime64("2000-01-01T12:00:00.000") + seconds.astype("timedelta64[s]")
    assert Times("tt", Instants.from_seconds(seconds)).iso() == expected.astype(str).tolist()


def test_a_leap_second_reads_and_prints_as_sixty():
    assert read("2017-01-01T00:59:60.5+01:00").iso() == ["2016-12-31T23:59:60.500"]
    assert read("2016-12-31T23:59:60.5").to("tai").iso() == ["2017-01-01T00:00:36.500"]
    assert Times.from_astropy(Time("2016-12-31T23:59:60.5")).iso() == ["2016-12-31T23:59:60.500"]


@pytest.mark.parametrize("digits", [1, 3, 6])
@pytest.mark.parametrize("start", ["2016-12-31T23:59:57", "2020-02-29T23:59:57"])
def test_labels_round_across_midnight_and_a_leap_second_as_astropys_do(start, digits):
    rest = np.random.default_rng(digits).uniform(size=70)
    rest[::3] = 1 - 0.3 * 10.0**-digits  # these carry into the next second
    times = Time(start, precision=digits) + TimeDelta(np.arange(70) // 10 + rest, format="sec")
    assert Times.from_astropy(times).iso(digits) == times.isot.tolist()


@pytest.mark.parametrize(
    ("date", "words"), [("1965-01-01", "before 1972"), ("2090-01-01", "known only to")]
)
def test_uncertain_utc_warns(date, words):
    with pytest.warns(DopplerWarning, match=words):
        read(date).warn_if_uncertain()


def test_z_beside_another_scale_is_pointed_out():
    with pytest.warns(DopplerWarning, match="end in Z"):
        assert read("2025-03-26T18:00Z", "tdb").iso(0) == ["2025-03-26T18:00:00"]


def test_astropys_settings_are_left_as_they_were():
    with iers.conf.set_temp("auto_max_age", 77):
        read("2020-01-01", "tcb").tdb()
        assert iers.conf.auto_max_age == 77


@pytest.fixture
def negative_leap_second(tmp_path, monkeypatch):
    """The installed table, and then a second left out in 2039 and one put in in 2040."""
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text("latin-1").rstrip()
    offset = int(text.split()[-1])
    rows = [text, f"66154.0 1 1 2040 {offset - 1}", f"66520.0 1 1 2041 {offset}", ""]
    (tmp_path / "leaps").write_text("\n".join(rows), "latin-1")
    monkeypatch.setattr(astropy_iers_data, "IERS_LEAP_SECOND_FILE", tmp_path / "leaps")
    leap_seconds.cache_clear()
    yield offset
    leap_seconds.cache_clear()


def test_a_negative_leap_second_ends_its_day_at_58(negative_leap_second):
    """As ITU-R TF.460 has it: 23:59:58 is followed, one second later, by 00:00:00."""
    labels = ["2039-12-31T23:59:57.5", "2039-12-31T23:59:58.5", "2040-01-01T00:00:00.5"]
    times = Times("utc", (read(labels[0]).count + np.arange(3.0)).normalised())
    assert times.iso(1) == labels
    assert [f"{each:%FT%T}.5" for each in as_datetimes(times)] == labels
    assert read("2040-06-01T00:00").to("tai").iso(0) == [
        f"2040-06-01T00:00:{negative_leap_second - 1}"
    ]
    for label in ("2016-12-31T23:59:60.5", "2040-12-31T23:59:60.5", "2041-03-01T00:00:00.5"):
        assert read(label).to("tt").to("utc").iso(1) == [label]
    with pytest.raises(InputError, match="negative leap second"):
        read("2039-12-31T23:59:59.5")
