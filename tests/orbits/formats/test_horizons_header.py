"""Each line of a Horizons header is used, cannot change a number, or is warned of."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from orbits import DopplerWarning, InputError, load_trajectory
from pipeline import Scenario, orbit
from tests.samples import EPOCH, TUMBLER, date, horizons_text, states, text_pck, write

BARYCENTRIC = horizons_text().replace("Sun (10)", "Solar System Barycenter (0)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARYCENTRIC.replace("DE440", "DE431"), "rest on DE431"),
        (BARYCENTRIC.replace("source: test", "source: ABC_merged_DE424"), "rest on DE424"),
        (horizons_text().replace("source: test", "source: abc_de405"), "rest on DE405"),
        (horizons_text().replace("Output units", "Time offset : 5 s\nOutput units"), "TIME_OFFSET"),
    ],
    ids=["old barycentre", "old target", "old target, new Sun", "unknown line"],
)
def test_what_may_move_a_number_is_warned_of(tmp_path, text, message):
    with pytest.warns(DopplerWarning, match=message):
        load_trajectory(write(tmp_path, "a", text))


@pytest.mark.parametrize(
    "text",
    [
        BARYCENTRIC.replace("DE440", "DE441"),
        horizons_text().replace("DE440", "DE431"),
        " Launch mass : 600 kg\n" + horizons_text(),
    ],
    ids=["DE441", "from the Sun", "facts above"],
)
def test_what_cannot_is_passed_in_silence(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        assert load_trajectory(write(tmp_path, "a", text)).name.startswith("Probe")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("frame : ICRF", "frame : Galactic of J2000.0", "Galactic.*not supported"),
        ("frame : ICRF", "frame : IAU_MARS body equator and node of date", "belongs to mars"),
        ("JDTDB", "JDXYZ", "no time scale that is known"),
        ("KM-S", "M-S", "units 'M-S'"),
    ],
)
def test_no_default_stands_in_for_what_is_stated(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_trajectory(write(tmp_path, "a", horizons_text().replace(old, new)))


def state_at(folder, text, seconds, center="sun", **scenario):
    arc = {"times": [f"{date(seconds)} TDB"]}
    found = orbit(
        Scenario(target=write(folder, "a", text), arc=arc, **scenario), relative_to=center
    )
    return found.iloc[0, 1:].to_numpy(float)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
def test_the_present_wording_of_a_bodys_equator_takes_the_pole_of_its_frame(spice, tmp_path):
    kernel = write(tmp_path, "a.tpc", text_pck(TUMBLER))
    spice.furnsh(str(kernel))
    pole = spice.pxform("IAU_MARS", "J2000", EPOCH) @ [0, 0, 1]
    axes = spice.twovec(pole, 3, np.cross([0, 0, 1], pole), 1)
    text = horizons_text(header="Reference frame : IAU_MARS body equator and node of date")
    text = text.replace("Sun (10)", "Mars Barycenter (4)")
    found = state_at(tmp_path, text, EPOCH, 4, model={"kernels": [kernel]})
    assert_allclose(found[:3], states()[0, :3] @ axes, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::pipeline.DopplerWarning")
@pytest.mark.parametrize(
    "form", [{}, {"csv": True}, {"elements": True}, {"units": "AU-D"}], ids=str
)
def test_a_table_of_one_state_starts_an_orbit(tmp_path, form):
    """It is SPICE's conic an hour on, but for 2 m that the planets add."""
    text = horizons_text("ECLIPJ2000", "Reference frame : Ecliptic of J2000.0", **form)
    header, _, table = text.partition("$$SOE\n")
    first = table.split("\n")[: 1 if "csv" in form else 3]
    found = state_at(tmp_path, "\n".join([f"{header}$$SOE", *first, "$$EOE", ""]), EPOCH + 3600)
    assert_allclose(found, states([EPOCH + 3600])[0], atol=5e-3, rtol=0)
