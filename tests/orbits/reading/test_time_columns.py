"""One instant, spread over columns in the ways that people spread it."""

import warnings

import pytest

from orbits import DopplerWarning, InputError
from orbits.reading.tabular.delimited import find_table
from orbits.reading.tabular.time_columns import read_times

# 2006-02-27 is day 58, MJD 53793 and Unix second 1140998400; 03:06:29.5 is 11189.5 s into it.
RIGHT = "2006-02-27T03:06:29.500"


def read(headings, *rows, delimiter=",", above=""):
    lines = [f"{headings}{delimiter}frequency_hz", *(f"{row}{delimiter}8.4e9" for row in rows)]
    return read_times(find_table(above + "\n".join(lines), "a.csv"))


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("date,time_utc", "2006-02-27,03:06:29.5"),
        ("time_utc,date", "3:06:29.5,20060227"),
        ("date_utc,time", "2006-02-27 00:00:00,03:06:29.5"),
        ("date_utc,time (hh:mm:ss)", "2006-02-27,03:06:29.5"),
        ("date_utc,time_utc", "2006-02-27,2006-02-27T03:06:29.5"),
        ("date_utc,time_utc", "2006-02-27,030629.5"),
        ("date_utc,hhmmss", "2006-02-27,30629.5"),
        ("date_utc,seconds_of_day", "2006-02-27,11189.5"),
        ("date_utc,time_s", "2006-02-27,11189.5"),
        ("date_utc,hours", "2006-02-27,3.10819444444"),
        ("date_utc,hour,minute,second", "2006-02-27,3,6,29.5"),
        ("year,month,day,hour,minute,second,scale", "2006,Feb,27,3,6,29.5,UTC"),
        ("year,doy,sec_utc", "2006,58,11189.5"),
        ("year,doy,utc", "2006,58,03:06:29.5"),
        ("date,time_utc,ms", "2006-02-27,03:06:29,500"),
        ("time_utc,microseconds", "2006-02-27T03:06:29,500000"),
        ("time_utc,fraction", "2006-02-27T03:06:29,0.5"),
        ("time_utc,seconds", "2006-02-27T03:06,29.5"),
        ("time_utc,seconds", "2006-02-27T03:06:29.5,12"),
        ("date_utc,time,am_pm", "2006-02-27,3:06:29.5,AM"),
        ("date,time,timezone", "2006-02-27,04:06:29.5,+01:00"),
        ("mjd_utc,sod", "53793,11189.5"),
        ("mjd_utc,time", "53793,03:06:29.5"),
        ("jd1_utc,jd2", "2453794.0,-0.37049189814815"),
        ("date_utc,mjd_utc", "2006-02-27,53793.12950810185"),
        ("time_utc,mjd_utc", "2006-02-27T03:06,53793.12950810185"),
        ("mjd_utc,time_utc", "53793.1295,2006-02-27T03:06:29.5"),
        ("date,time,time_utc", "2006-02-26,22:06:29.5,2006-02-27T03:06:29.5"),
        ("date,time,date_utc,time_utc", "2006-02-26,22:06:29.5,2006-02-27,03:06:29.5"),
        ("time,unix", "2006-02-26 22:06:29.5,1141009589.5"),
        ("timestamp", "1141009589.5"),
        ("unix_ms", "1141009589500"),
        ("timestamp", "1141009589500000000"),
        ("timestamp,ns", "1141009589,500000000"),
    ],
)
def test_the_time_is_read_whole(headings, row):
    with warnings.catch_warnings(action="error"):
        times = read(headings, row)
    assert (times.scale, times.iso()) == ("utc", [RIGHT])


def test_seconds_from_one_epoch_and_a_scale_in_a_comment():
    rows = "2006-02-27T03:00:00,0", "2006-02-27T03:00:00,389.5"
    times = read("epoch,elapsed_s", *rows, above="# time_system = TT\n")
    assert (times.scale, times.iso()[1]) == ("tt", RIGHT)


@pytest.mark.parametrize(
    ("headings", "row", "cause"),
    [
        ("date_utc,time", "2006-02-27,11189.5", "hhmmss, hours or seconds"),
        ("date_utc,time", "2006-02-27,0306", "hhmmss, hours or seconds"),
        ("date_utc,uhrzeit", "2006-02-27,03:06:29.5", "not read as their clock"),
        ("date_utc,time_tdb", "2006-02-27,03:06:29.5", "different time scales"),
        ("date,time,time_utc", "2006-02-26,22:06:29.5,03:06:29.5", "the clocks"),
        ("time_tdb", "194281654.7", "no column holds a date"),
    ],
)
def test_what_is_unclear_is_refused(headings, row, cause):
    with pytest.raises(InputError, match=cause):
        read(headings, row)


@pytest.mark.parametrize(
    ("headings", "rows", "cause"),
    [
        ("time_utc,mjd_utc", ["2006-02-27T03:06:29.5,53793.17117476851"], "3600 s from"),
        ("time_utc", ["1141009589.5"], "read as Unix time"),
        ("mjd_utc", ["53793.12951", "53793.1302", "53793.1309"], "rounded to 0.864 s"),
        ("time_utc", ["2/27/2006 3:06", "2/27/2006 3:07", "2/27/2006 3:08"], "no seconds"),
    ],
)
def test_what_is_doubtful_is_warned_of(headings, rows, cause):
    with pytest.warns(DopplerWarning, match=cause):
        read(headings, *rows)
