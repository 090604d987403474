"""CCSDS Tracking Data Messages (CCSDS 503.0-B-2), in KVN or XML.

By the standard, RECEIVE_FREQ plus FREQ_OFFSET is the mean received frequency over the count,
and DOPPLER_* is a range rate in km/s, so positive when receding.
"""

import re
from dataclasses import replace

import numpy as np

from orbits.errors import InputError, warn
from orbits.reading.ccsds import is_our_own, read_blocks
from orbits.reading.keywords import CCSDS_HEADER, Keywords
from orbits.time.instants import Indices
from pipeline.link.carrier.bands import band_turnaround
from pipeline.tracking_data.tdm_segments import TdmSegment
from pipeline.tracking_data.tdm_transmissions import TRANSMISSION, Sent, Transmissions
from pipeline.tracking_data.tracks import Track, TrackingData

KEYWORDS = Keywords(
    used="TIME_SYSTEM PARTICIPANT_[1-5] MODE PATH (TRANSMIT|RECEIVE)_BAND TURNAROUND_NUMERATOR "
    "TURNAROUND_DENOMINATOR TIMETAG_REF INTEGRATION_INTERVAL INTEGRATION_REF FREQ_OFFSET "
    "(TRANSMIT|RECEIVE)_DELAY_[1-5] CORRECTION_(DOPPLER|RECEIVE|TRANSMIT) CORRECTIONS_APPLIED",
    # Past the first line, these describe kinds of data whose rows are counted as not used.
    harmless=f"{CCSDS_HEADER} TRACK_ID DATA_TYPES START_TIME STOP_TIME EPHEMERIS_NAME(_[1-5])? "
    "PATH_[12] RANGE_(MODE|MODULUS|UNITS) ANGLE_TYPE REFERENCE_FRAME INTERPOLATION(_DEGREE)? "
    "DOPPLER_COUNT_(BIAS|SCALE|ROLLOVER) CORRECTION_(ANGLE_[12]|MAG|RANGE|RCS) "
    "CORRECTION_ABERRATION_(YEARLY|DIURNAL)",
    warned_of="DATA_QUALITY",
)
# Our own messages have this comment if it is so. Without it their range rates are barycentric.
GEOCENTRIC_COMMENT = "COMMENT Range rates are geocentric."
_SOUND_QUALITIES = ("", "RAW", "VALIDATED")
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_MEASUREMENT = re.compile(r"RECEIVE_FREQ(?:_(\d))?|DOPPLER_INSTANTANEOUS|DOPPLER_INTEGRATED")


def _why_unusable(segment: TdmSegment, keyword: str) -> str | None:
    metadata = segment.block.metadata
    match = _MEASUREMENT.fullmatch(keyword)
    if match is None:
        return f"{keyword} is not a kind of data that is modelled"
    if metadata.get("MODE", "SEQUENTIAL").upper() != "SEQUENTIAL":
        return f"MODE = {metadata['MODE']} is not modelled"
    if segment.path and len(segment.path) not in (2, 3):
        return f"PATH = {metadata['PATH']} is not a one-, two- or three-way link"
    if metadata.get("TIMETAG_REF", "RECEIVE").upper() not in ("RECEIVE", "TRANSMIT"):
        return f"TIMETAG_REF = {metadata['TIMETAG_REF']} is neither RECEIVE nor TRANSMIT"
    if segment.path and match[1] not in (None, segment.path[-1]):
        return f"{keyword} is not at the end of PATH = {metadata['PATH']}"
    return None


def _count(segment: TdmSegment, keyword: str) -> tuple[float | None, float]:
    """Return the count time, and the seconds from the time tag to its middle."""
    place = segment.block.place
    metadata = segment.block.metadata
    if keyword == "DOPPLER_INSTANTANEOUS":
        return 0.0, 0.0
    reference = metadata.get("INTEGRATION_REF", "").upper()
    if reference and reference not in _TO_MIDDLE:
        raise InputError(f"{place}: INTEGRATION_REF must be START, MIDDLE or END, not {reference}.")
    if not metadata.get("INTEGRATION_INTERVAL"):
        if _TO_MIDDLE.get(reference):
            warn(
                f"{place}: INTEGRATION_REF has no INTEGRATION_INTERVAL, so tags are taken as "
                "mid-count."
            )
        return None, 0.0
    count = segment.number("INTEGRATION_INTERVAL")
    if count < 0:
        raise InputError(f"{place}: INTEGRATION_INTERVAL cannot be negative.")
    if count and not reference:
        warn(f"{place}: INTEGRATION_REF is missing, so tags are taken as mid-count.")
    return count, count * _TO_MIDDLE.get(reference, 0.0)


def _track(segment: TdmSegment, keyword: str, rows: Indices, sent: Sent) -> Track:
    times, values, places = segment.series(rows)
    if is_frequency := keyword.startswith("RECEIVE"):
        values = values + (segment.number("FREQ_OFFSET") + segment.correction("CORRECTION_RECEIVE"))
    else:
        values = values + segment.correction("CORRECTION_DOPPLER")
    count, to_middle = _count(segment, keyword)
    names = [segment.participant(index) for index in segment.path]
    above, below = (segment.number(f"TURNAROUND_{part}") for part in ("NUMERATOR", "DENOMINATOR"))
    if (above or below) and not (above > 0 and below > 0):
        raise InputError(
            f"{segment.block.place}: TURNAROUND_NUMERATOR and TURNAROUND_DENOMINATOR go together, "
            "and are positive."
        )
    receiver = segment.path[-1] if segment.path else segment.likely_receiver(keyword)
    when_sent = segment.block.metadata.get("TIMETAG_REF", "").upper() == "TRANSMIT"
    if when_sent:
        sender = segment.path[0] if segment.path else ""
        to_antenna = segment.number(f"TRANSMIT_DELAY_{sender}")
    else:
        to_antenna = -segment.number(f"RECEIVE_DELAY_{receiver}")
    metadata = segment.block.metadata
    bands = band_turnaround(metadata.get("TRANSMIT_BAND", ""), metadata.get("RECEIVE_BAND", ""))
    return Track(
        "frequency" if is_frequency else "range rate",
        times,
        values,
        np.full(len(rows), np.nan),
        places,
        legs=len(names) - 1 if names else None,
        transmitter=names[0] if names else None,
        target=segment.transponder(),
        receiver=segment.block.metadata.get(f"PARTICIPANT_{receiver}"),
        carrier=sent.carrier,
        carrier_from=sent.first_tag,
        turnaround=above / below if above else None,
        band_turnaround=float(bands) if bands else None,
        count_s=count,
        tag_to_middle_s=to_middle + to_antenna,
        tagged_when_sent=when_sent,
        transponder_delay_s=segment.transponder_delay_s(),
    )


def _notes(segment: TdmSegment) -> list[str]:
    """Return what a segment says of its measurements that is not acted on."""
    metadata = segment.block.metadata
    notes = []
    quality = metadata.get("DATA_QUALITY", "").upper()
    if quality not in _SOUND_QUALITIES:
        notes.append(
            f"its maker marks these data as {quality}. They are used; to leave them out, remove "
            "the segment."
        )
    delays = [key for key in metadata if "_DELAY_" in key and KEYWORDS.knows(key)]
    if not segment.path and sum(bool(segment.number(key)) for key in delays) > 1:
        notes.append("with no PATH, only the delays at the two ends of the link are used.")
    return notes


def _segment_tracks(
    segment: TdmSegment, transmissions: Transmissions, observations: TrackingData
) -> list[Track]:
    tracks = []
    for keyword, rows in segment.by_keyword.items():
        if TRANSMISSION.fullmatch(keyword):
            continue
        if reason := _why_unusable(segment, keyword):
            observations.skip(reason, segment.places(rows))
            continue
        blank = segment.are_blank(rows)
        observations.skip("it has no value", segment.places(rows[blank]))
        if not blank.all():
            tracks.append(_track(segment, keyword, rows[~blank], transmissions.heard_in(segment)))
    return tracks


def read_tdm(text: str, name: str) -> TrackingData:
    observations = TrackingData("CCSDS TDM")
    segments = [TdmSegment.of(block) for block in read_blocks(text, name)]
    keywords = (keyword for segment in segments for keyword in segment.block.keywords)
    observations.warnings += [f"{name}: {note}" for note in KEYWORDS.warnings(keywords)]
    transmissions = Transmissions(segments, name)
    for segment in segments:
        if tracks := _segment_tracks(segment, transmissions, observations):
            observations.tracks += tracks
            observations.warnings += [f"{segment.block.place}: {note}" for note in _notes(segment)]
    if is_our_own(text):
        is_geocentric = GEOCENTRIC_COMMENT in text
        observations.tracks = [
            replace(track, is_geocentric=is_geocentric) for track in observations.tracks
        ]
    return observations
