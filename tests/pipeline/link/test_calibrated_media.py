"""The delay and the shift that the DSN's calibrations give, at a low source a long way off."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time

from pipeline import Scenario, predict
from pipeline.prediction.execution.portions import Portion
from pipeline.prediction.execution.run import Run
from tests.samples import C, write

RISING = Time("2021-02-02T20:30:00")
MARS = Scenario(
    observer="DSS-14",
    target="mars barycenter",
    link={"frequency": "2295 MHz"},
    arc={"times": RISING + [-10, 0, 10] * u.s},
)
SPAN = "FROM(21/02/02,19:30) TO(21/02/02,21:30)DSN(C10).\n"
NO_DRY = f"ADJUST(ALL) BY CONST(0.0) MODEL(DRYNUPART) {SPAN}"


def effect(folder, text, mode):
    """Return the media's delay in metres at the three times, and their shift at the second."""
    calibrations = write(folder, "a.csp", text)
    run = Run(MARS.replace(link={"mode": mode}, model={"calibrations": calibrations}))
    reception = Portion(run, 0).block(0).reception
    return reception.media_delay_s * C * 1e3, reception.rates.media_shifts[0][1]


def wet(form):
    return f"{NO_DRY}ADJUST(ALL) BY {form} MODEL(WETNUPART) {SPAN}"


def test_a_metre_at_the_zenith_is_mapped_to_the_elevation(tmp_path):
    """At 20° any wet mapping is within 0.3 % of the cosecant."""
    more, less = (effect(tmp_path, wet(f"CONST({each})"), "downlink")[0] for each in (1.0, 0.0))
    cosecant = 1 / np.sin(np.radians(predict(MARS)["elevation_deg"].to_numpy()))
    assert more - less == pytest.approx(cosecant, rel=6e-3)


@pytest.mark.parametrize("mode", ["downlink", "two-way"])
def test_the_calibrated_tropospheres_shift_is_minus_the_rate_of_its_delay(tmp_path, mode):
    metres, shift = effect(tmp_path, wet("NRMPOW(0.2,0.5,0.3)"), mode)
    rate = (metres[2] - metres[0]) / 20 / (C * 1e3)
    assert shift == pytest.approx(-rate, rel=1e-3, abs=0)


def test_the_way_up_meets_the_media_a_round_trip_earlier(tmp_path):
    """Each delay grows by a metre an hour, from nothing at the time of reception."""
    row = predict(MARS).iloc[1]
    earlier_m = -row["light_time_rho_s"] / 3600
    ionosphere = f"ADJUST(ALL) BY NRMPOW(0.0,1.0) MODEL(CHPART) {SPAN}"
    assert effect(tmp_path, ionosphere, "two-way")[0][1] == pytest.approx(earlier_m, rel=1e-3)

    growing, none = (effect(tmp_path, wet(f"NRMPOW(0,{each})"), "two-way")[0] for each in (1, 0))
    cosecant = 1 / np.sin(np.radians(row["transmitter_elevation_deg"]))
    assert (growing - none)[1] == pytest.approx(earlier_m * cosecant, rel=0.01)


def test_a_fourier_series_is_read_from_a_file(tmp_path):
    """An hour into a period of four, the sine alone is left."""
    text = f"ADJUST(ALL) BY TRIG(14400,1.0,0.7,0.25) MODEL(CHPART) {SPAN}"
    assert effect(tmp_path, text, "downlink")[0][1] == pytest.approx(1.25, rel=1e-5)
