"""An OEM's identity, and the keywords that are not rows."""

import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from orbits import DopplerWarning, load_trajectory
from orbits.formats.spice.spk import read_spk
from pipeline import Scenario, write_orbit
from tests import samples
from tests.samples import oem_segment, oem_text, write


@pytest.mark.parametrize(
    ("name", "written", "code"),
    [("SAT", 2, -999), ("ISS", 25544, -999), ("PHOBOS", 401, 401), ("SAT", -74, -74)],
)
def test_an_object_id_is_a_naif_id_only_where_it_can_be_nothing_else(tmp_path, name, written, code):
    source = write(tmp_path, "a.oem", oem_text(OBJECT_NAME=name, OBJECT_ID=written))
    write_orbit(Scenario(target=source), tmp_path / "a.bsp")
    assert {segment.target for segment in read_spk(tmp_path / "a.bsp")} == {code}


def test_objects_of_one_name_are_told_apart_by_their_numbers(tmp_path):
    moved = oem_segment(rows=samples.states() + np.array([5, 0, 0, 0, 0, 0]), OBJECT_ID=3)
    path = write(tmp_path, "a.oem", oem_text(OBJECT_ID=2) + moved)
    time = Time("2024-01-02", scale="tdb")
    second, third = (load_trajectory(path, id=number).state(time)[0] for number in (2, 3))
    assert_allclose(third - second, [[5, 0, 0]], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (oem_text(LIGHT_TIME_CORRECTED="YES"), "LIGHT_TIME_CORRECTED is not known"),
        (oem_text().replace("ORIGINATOR", "UNITS"), "UNITS is not known"),
        (samples.oem_xml().replace("<data>", "<data><scale>2</scale>"), "SCALE is not known"),
        (oem_text(STOP_TIME="2024-01-06T00:00:00"), "before STOP_TIME"),
    ],
    ids=["metadata", "header", "xml", "truncated"],
)
def test_what_is_not_used_is_warned_of(tmp_path, text, message):
    with pytest.warns(DopplerWarning, match=message):
        load_trajectory(write(tmp_path, "a.oem", text))
