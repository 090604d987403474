"""Each label of a date axis, read with the last larger period to its left, is its tick's date."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from pipeline.reporting.plotting import date_axis


@pytest.mark.parametrize(
    ("start", "stop", "labels"),
    [
        ("2002-06-06", "2002-07-07", ["08 Jun\n2002", "15 Jun", "22 Jun", "01 Jul"]),
        ("2023-10-20", "2024-02-10", ["Nov\n2023", "Dec", "Jan\n2024", "Feb"]),
        (
            "2024-02-29T21:30",
            "2024-03-01T01:30",
            ["22:00\n29 Feb 2024", "23:00", "00:00\n01 Mar 2024", "01:00"],
        ),
        ("2004-09-01", "2008-06-01", ["2005", "2006", "2007", "2008"]),
    ],
)
def test_the_larger_period_is_named_where_it_begins(start, stop, labels):
    axes = Figure().subplots()
    axes.set_xlim(np.datetime64(start), np.datetime64(stop))
    date_axis(axes, "utc")
    first, _ = axes.get_xlim()
    assert [
        each.get_text() for each in axes.get_xticklabels() if each.get_position()[0] >= first
    ] == labels
