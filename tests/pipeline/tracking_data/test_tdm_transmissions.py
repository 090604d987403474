"""What a TDM's transmitter sends, worked by hand from CCSDS 503.0-B-2 §3.4.9 and §3.5.2.9-10."""

import numpy as np
import pytest

from orbits import InputError
from pipeline.tracking_data.tdm import read_tdm
from pipeline.tracking_data.tdm_transmissions import ramps_from_tdm
from tests.samples import date, tdm_text

NAMES = {"TIME_SYSTEM": "TT", "PARTICIPANT_1": "A", "PARTICIPANT_2": "B", "PATH": "1,2,1"}


def segment(*changes, **metadata):
    keywords = {"f": "TRANSMIT_FREQ_1", "r": "TRANSMIT_FREQ_RATE_1", "heard": "RECEIVE_FREQ_1"}
    return NAMES | metadata, [(keywords[key], date(time), value) for key, time, value in changes]


def sent(ramps, time):
    seconds = time - ramps.origin.seconds
    return ramps.frequencies_hz[0] + ramps.above_first_hz(seconds, ramps.piece_at(seconds))[0]


@pytest.mark.parametrize(
    ("segments", "expected"),
    [
        ([[("f", 0, 100), ("r", 0, 1)], [("f", 20, 500)]], 500),
        ([[("f", 0, 100), ("r", 0, 1), ("f", 20, 500)]], 510),
        ([[("f", 0, 100), ("r", 0, 1), ("r", 40, 0)], [("f", 20, 120)]], 130),
        ([[("f", 0, 100)], [("r", 0, 2)]], 160),
        ([[("f", 0, 100)], [("r", 20, 2)]], 120),
        (
            [
                [("f", 0, 9), ("f", 20, 9), ("r", 20, 0)],
                [("f", 20, 50), ("r", 20, 3), ("r", 99, 0)],
            ],
            80,
        ),
        ([[("f", 0, 9), ("r", 0, 1), ("r", 20, 1)], [("f", 20, 50), ("f", 99, 50)]], 50),
    ],
)
def test_the_frequency_at_30_s(segments, expected):
    for order in (segments, segments[::-1]):
        text = tdm_text(*(segment(*changes) for changes in order))
        assert sent(ramps_from_tdm(text, "a"), 30.0) == pytest.approx(expected)


def test_delays_beside_the_received_data_make_the_ramps_later():
    delays = {"TRANSMIT_DELAY_1": 2, "RECEIVE_DELAY_2": 0.5, "TRANSMIT_DELAY_2": 0.25}
    text = tdm_text(segment(("f", 0, 100), ("r", 0, 4)), segment(("heard", 90, 1), **delays))
    assert sent(read_tdm(text, "a").tracks[0].carrier, np.float64(30)) == pytest.approx(209)


def test_two_bands_are_not_run_together():
    text = tdm_text(*(segment(("f", n, 100 + n), TRANSMIT_BAND=b) for n, b in enumerate("XS")))
    with pytest.raises(InputError, match="bands S and X"):
        ramps_from_tdm(text, "a")


def test_a_delay_beside_the_ramps_makes_them_later():
    text = tdm_text(segment(("f", 0, 100), ("r", 0, 4), TRANSMIT_DELAY_1=2))
    assert sent(ramps_from_tdm(text, "a"), 30.0) == pytest.approx(212)
