"""A target that holds the signal for a moment before it sends it back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbits.time.instants import Array, Instants
from pipeline.link.geometry.flat import flat_logs, straight_legs
from pipeline.link.geometry.light_time import solve_events
from pipeline.link.geometry.path import SignalPath


class TransponderDelayTerms(NamedTuple):
    """What a delay in the transponder adds to ln(dt_emitted/dt_received) and to ln(ratio)."""

    log_intervals: Array
    log_ratio: Array


def uplink_of(path: SignalPath) -> SignalPath:
    return replace(path, mode="uplink", terminals=path.terminals[:2])


def transponder_delay_terms(
    path: SignalPath, received: Instants, delay_s: float
) -> TransponderDelayTerms:
    """The uplink arrives `delay_s` before the downlink leaves, so it has that moment's shift."""
    uplink = uplink_of(path)
    leaves = solve_events(path, received)[1].time

    def logs(arrives: Instants) -> Array:
        events = solve_events(uplink, arrives)
        return np.array(flat_logs(events, straight_legs(events)))

    return TransponderDelayTerms(*(logs(leaves - delay_s) - logs(leaves)))
